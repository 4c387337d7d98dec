"""A window as bytes: what changes from one vertex to its like, compressed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, PER_VERTEX, Gaps, HistoryGraph
from historygraph.model.windows.graph import Body
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.byte_ranges import Extent, put_aside
from historygraph.runtime.scratch.spool import release, room
from historygraph.store.damage import Origin, damage
from historygraph.store.letters import BLOCK, Letters, Texts, decode_block, encode_block, lower_block
from historygraph.store.records import (
    ANNEX,
    Records,
    all_records,
    checksum,
    narrowed,
)
from historygraph.store.vertices import Streams, decode, encode


@dataclass(frozen=True, eq=False)
class Packed:
    """A body as bytes. Loaded, equal labels of a branch-tree mostly share their letters."""

    parts: tuple[Extent | Array, ...]  # its records, end to end
    vertices: int
    bases: int
    gap_bases: int  # how many bases of its gaps are known
    crc32: int
    origin: Origin | None = field(default=None, compare=False)  # if it is from a store, and so is checked

    def load(self, labels: bool = True) -> HistoryGraph:
        with self.damage():
            records = Records(*self.read())
            graph = self._unpack(records, labels)
            if self.origin:
                self.origin.check(graph, records.size("allele"))
        return graph

    def damage(self) -> AbstractContextManager[None]:
        return damage(self.origin.store) if self.origin else nullcontext()

    def read(self) -> list[Array]:
        """The bytes of each part. If they do not match the checksum, it raises `ValueError`."""
        parts, value = [part.read() if isinstance(part, Extent) else part for part in self.parts], 0
        for part in parts:
            value = checksum(part, value)
        if value != self.crc32:
            raise ValueError("a window does not match its checksum")
        return parts

    def _unpack(self, records: Records, labels: bool) -> HistoryGraph:
        added = Bridges(*(records.array(f"bridge_{name}", np.int32) for name in Bridges._fields))
        own = records.size("allele")
        if own + len(added.parent) != self.vertices or records.count("plain") != len(_blocks(self.bases)):
            raise ValueError("a window has the wrong size")
        streams = Streams(*(records.array(name, np.uint8) for name in Streams._fields))
        columns, texts = decode(streams, len(added.parent))
        columns.parent[own:], columns.length[own:] = added.parent, added.length
        columns.parent[added.child[added.child >= 0]] = own + np.flatnonzero(added.child >= 0)
        if texts.start[-1] > self.bases:
            raise ValueError("a window has a label that is out of range")
        steps, length, text = (records.integers(f"gap_{name}") for name in Gaps._fields)
        annex = {key: _padded(records.array(ANNEX + key), own, self.vertices)
                 for key in PER_VERTEX if ANNEX + key in records}  # fmt: skip
        bases = self._letters(records, texts) if labels else np.zeros(self.bases, np.uint8)
        return HistoryGraph(
            *columns._replace(bases=bases), gaps=Gaps(np.cumsum(steps), length, text), annex=annex
        )

    def _letters(self, records: Records, texts: Texts) -> Array:
        """The texts of gaps, which follow the labels, are read as one more text."""
        if self.bases > texts.start[-1]:
            texts = Texts(*map(np.append, texts, (self.bases, texts.start[-1], NONE)))
        files = (part.path for part in self.parts if isinstance(part, Extent))
        bases = room(self.bases, next(files, None))
        blocks = (records.pieces(name, np.uint8) for name in Letters._fields)
        for low, *block in zip(_blocks(self.bases), *blocks, strict=True):
            decode_block(texts, low, Letters(*block), bases)
            release(bases)
        if "lower" in records:
            for low, edges in zip(_blocks(self.bases), records.pieces("lower", np.uint8), strict=True):
                lower_block(low, edges, bases)
                release(bases)
        return bases


def _blocks(letters: int) -> range:
    """Where each starts. There is at least one."""
    return range(0, max(letters, 1), BLOCK)


def _padded(column: Array, own: int, vertices: int) -> Array:
    if len(column) != own:
        raise ValueError("a window's annex has the wrong size")
    return np.append(column, np.full(vertices - own, NONE).astype(column.dtype))


class Bridges(NamedTuple):
    """Unlabeled vertices that follow a window's own. They have no genome, and no adjacency but links."""

    parent: Array  # int32 per added vertex
    length: Array  # int32 per added vertex
    child: Array  # int32 per added vertex: the vertex that now hangs below it, or NONE

    def columns(self) -> dict[str, Array]:
        return {f"bridge_{name}": np.asarray(column, np.int32) for name, column in self._asdict().items()}


def pack(graph: HistoryGraph, run: Run) -> Packed:
    """Only the bases that the graph uses are kept. The bytes go to the run's scratch space, if it has any."""
    streams, texts = encode(graph.columns)
    gaps, texts = _with_gap_texts(graph.gaps, texts)
    gaps = gaps._replace(side=np.diff(gaps.side, prepend=0))
    columns = streams._asdict() | Bridges(*np.empty((3, 0), np.int32)).columns()
    columns |= {f"gap_{name}": narrowed(column) for name, column in gaps._asdict().items()}
    columns |= {ANNEX + key: graph.annex[key] for key in sorted(PER_VERTEX & graph.annex.keys())}
    packed = Packed((), len(graph), int(texts.start[-1]), int(gaps.length[gaps.text >= 0].sum()), 0)
    return _extended(packed, run, all_records(columns), _letter_records(graph.bases, texts))


def _with_gap_texts(gaps: Gaps, texts: Texts) -> tuple[Gaps, Texts]:
    """The texts of gaps follow the labels, each once."""
    known = gaps.text >= 0
    if not known.any():
        return gaps, texts
    stretches, which = np.unique(
        np.column_stack((gaps.text, gaps.length))[known], axis=0, return_inverse=True
    )
    start, text = texts.start[-1] + offsets(stretches[:, 1]), gaps.text.copy()
    text[known] = start[which.ravel()]
    more = (start[1:], stretches[:, 0], np.full(len(stretches), NONE))
    return gaps._replace(text=text), Texts(*map(np.append, texts, more))


def _letter_records(bases: Array, texts: Texts) -> Iterator[Array]:
    for low in _blocks(int(texts.start[-1])):
        block, lower = encode_block(texts, low, bases)
        release(bases)
        yield from all_records(block._asdict() | {"lower": lower}, repeats=False)


def _extended(packed: Packed, run: Run, *rows: Iterable[Array]) -> Packed:
    """With one more part, which holds these records."""
    value = packed.crc32

    def summed() -> Iterator[Array]:
        nonlocal value
        for row in rows:
            for record in row:
                value = checksum(record, value)
                yield record

    part = put_aside(summed(), run.scratch)
    return replace(packed, parts=(*packed.parts, part), crc32=value)


def as_packed(body: Body, run: Run) -> Packed:
    return body if isinstance(body, Packed) else pack(body.load(), run)


def with_bridges(body: Body, added: Bridges, run: Run) -> Packed:
    """The body with these vertices too, at little cost if it is packed already."""
    packed = as_packed(body, run)
    return _extended(
        replace(packed, vertices=packed.vertices + len(added.parent)), run, all_records(added.columns())
    )
