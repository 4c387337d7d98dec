"""A window as bytes: what changes from one vertex to its like, compressed.

`vertices` encodes the columns and `letters` the bases. This module puts both, with the gaps and the annex,
into one row of records. docs/formats/store.md lists them under "A window".
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, Columns, Gaps, HistoryGraph, per_vertex_annex
from historygraph.model.ids import Bases, Lengths, Vertices
from historygraph.model.kinds import PER_VERTEX
from historygraph.model.windows.graph import Body
from historygraph.runtime.arrays import Array, Bytes, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.byte_ranges import Extent, put_aside
from historygraph.runtime.scratch.spool import release, room
from historygraph.store.damage import read_stored, reporting_damage, require
from historygraph.store.letters import (
    LetterStreams,
    StoredTexts,
    block_starts,
    decode_block,
    encode_block,
    restore_lower_case,
)
from historygraph.store.origin import WindowOrigin
from historygraph.store.records import ANNEX, RecordReader, all_records, checksum, integer_columns
from historygraph.store.vertices import VertexStreams, decode, encode

_WRONG_SIZE = "a window has the wrong size"


class Bridges(NamedTuple):
    """Unlabeled vertices that follow a window's own. They have no genome, and no adjacency but links.

    The columns are int32, with a row for each added vertex. The fields' names are stored.
    """

    parent: Vertices
    length: Lengths
    child: Vertices  # the vertex that now hangs below it, or NONE

    def columns(self) -> dict[str, Array]:
        """Return the arrays to store, by their names."""
        return {f"bridge_{name}": np.asarray(column, np.int32) for name, column in self._asdict().items()}


@dataclass(frozen=True, eq=False)
class PackedBody:
    """A window's body as bytes. Once it is loaded, equal labels of a branch-tree mostly share letters."""

    parts: tuple[Extent | Bytes, ...]  # its records, end to end, in files or in memory
    vertices: int  # with the bridges
    bases: int  # how many letters are stored
    gap_bases: int  # how many bases of its gaps are known
    crc32: int  # of all parts together
    origin: WindowOrigin | None = field(default=None, compare=False)  # if it is from a store

    def load(self, labels: bool = True) -> HistoryGraph:
        """Return the window's columns, gaps and annex. Without `labels`, its bases are all zero bytes.

        A window from a store is checked against the index, and raises `StoreError` if it is damaged.
        """
        with self._reporting_damage():
            records = RecordReader(*self.read())
            window = self._unpack(records, labels)
            if self.origin:
                self.origin.check(window, decoded=records.value_count("allele"))
        return window

    def read(self) -> list[Bytes]:
        """Return the bytes of each part, once they are found to match the checksum."""
        with self._reporting_damage():
            parts = [self._read_part(part) for part in self.parts]
            crc32 = 0
            for part in parts:
                crc32 = checksum(part, crc32)
            require(crc32 == self.crc32, "a window does not match its checksum")
        return parts

    def _reporting_damage(self) -> AbstractContextManager[None]:
        """Blame the store for a failed check. A window that this run has packed has none to blame."""
        return reporting_damage(self.origin.store) if self.origin else nullcontext()

    def _read_part(self, part: Extent | Bytes) -> Bytes:
        """Return the bytes of one part, wherever they are kept."""
        if not isinstance(part, Extent):
            return part
        return read_stored(part) if self.origin else part.read()

    def _unpack(self, records: RecordReader, labels: bool) -> HistoryGraph:
        """Decode the window's records."""
        bridges = _read_bridges(records)
        own_count = records.value_count("allele")
        require(own_count + len(bridges.parent) == self.vertices, _WRONG_SIZE)
        # This also bounds the room that the index can make us take for the bases.
        require(records.record_count("plain") == len(block_starts(self.bases)), _WRONG_SIZE)

        streams = VertexStreams._make(records.array(name, np.uint8) for name in VertexStreams._fields)
        columns, texts = decode(streams, spare=len(bridges.parent))
        require(texts.letter_count <= self.bases, "a window has a label that is out of range")
        _insert_bridges(columns, bridges, own_count)

        gaps = records.integer_table("gap", Gaps)
        gaps = gaps._replace(side=np.cumsum(gaps.side))
        annex = _read_annex(records, own_count, len(bridges.parent))
        bases = self._read_letters(records, texts) if labels else np.zeros(self.bases, np.uint8)
        return HistoryGraph(**columns._replace(bases=bases)._asdict(), gaps=gaps, annex=annex)

    def _read_letters(self, records: RecordReader, texts: StoredTexts) -> Bases:
        """Return the window's bases. `texts` are those of its labels."""
        if self.bases > texts.letter_count:
            # The texts of gaps follow the labels and have no model, so they can be read as one.
            texts = texts.extended(sources=texts.start[-1:], lengths=self.bases - texts.start[-1:])
        files = (part.path for part in self.parts if isinstance(part, Extent))
        bases = room(self.bases, next(files, None))
        starts = block_starts(self.bases)

        def per_block(name: str) -> Iterator[Bytes]:
            require(records.record_count(name) == len(starts), _WRONG_SIZE)
            return records.chunks(name, np.uint8)

        blocks = map(LetterStreams, per_block("plain"), per_block("skip"), per_block("change"))
        for start, block in zip(starts, blocks, strict=True):
            decode_block(texts, start, block, bases)
            release(bases)
        # Case comes last, because models are copied in upper case.
        if "lower" in records:
            for start, case_edges in zip(starts, per_block("lower"), strict=True):
                restore_lower_case(start, case_edges, bases)
                release(bases)
        return bases


def _read_bridges(records: RecordReader) -> Bridges:
    """Return the bridges of all calls of `with_bridges`, in order."""
    bridges = Bridges._make(records.array(f"bridge_{name}", np.int32) for name in Bridges._fields)
    require(len({len(column) for column in bridges}) == 1, "the columns of its bridges differ in length")
    return bridges


def _insert_bridges(columns: Columns, bridges: Bridges, own_count: int) -> None:
    """Fill the blank vertices after the window's own, and hang each bridge's child below it."""
    require((bridges.child < len(columns.parent)).all(), "a bridge has a child that is out of range")
    columns.parent[own_count:] = bridges.parent
    columns.length[own_count:] = bridges.length
    # If two bridges name one child, the later one is assigned last and becomes its parent.
    with_child = np.flatnonzero(bridges.child >= 0)
    columns.parent[bridges.child[with_child]] = own_count + with_child


def _read_annex(records: RecordReader, own_count: int, bridge_count: int) -> dict[str, Array]:
    """Return the columns of the annex that have a value for each vertex. Bridges get NONE."""
    annex = {}
    for key in PER_VERTEX:
        if ANNEX + key in records:
            column = records.array(ANNEX + key)
            require(len(column) == own_count, "a window's annex has the wrong size")
            padding = np.full(bridge_count, NONE).astype(column.dtype)
            annex[key] = np.append(column, padding)
    return annex


def pack(graph: HistoryGraph, run: Run) -> PackedBody:
    """Return a graph's columns, gaps and per-vertex annex as bytes, with only the bases that it uses.

    The bytes go to the run's scratch space, if it has any.
    """
    streams, texts = encode(graph.columns)
    gaps, texts = _with_gap_texts(graph.gaps, texts)
    no_rows = np.empty(0, np.int32)
    columns = {
        **streams._asdict(),
        **Bridges(no_rows, no_rows, no_rows).columns(),
        **integer_columns("gap", gaps._replace(side=np.diff(gaps.side, prepend=0))),
        **{ANNEX + key: column for key, column in per_vertex_annex(graph).items()},
    }
    empty = PackedBody(
        parts=(),
        vertices=len(graph),
        bases=texts.letter_count,
        gap_bases=gaps.known_bases(),
        crc32=0,
    )
    records = chain(all_records(columns), _letter_records(graph.bases, texts))
    return _with_part(empty, records, run)


def as_packed(body: Body, run: Run) -> PackedBody:
    """Return a body as bytes. One that is packed already is returned as it is."""
    return body if isinstance(body, PackedBody) else pack(body.load(), run)


def with_bridges(body: Body, added: Bridges, run: Run) -> PackedBody:
    """Return the body with these vertices too. If it is packed already, only their records are written."""
    packed = as_packed(body, run)
    packed = replace(packed, vertices=packed.vertices + len(added.parent))
    return _with_part(packed, all_records(added.columns()), run)


def _with_gap_texts(gaps: Gaps, texts: StoredTexts) -> tuple[Gaps, StoredTexts]:
    """Put the known bases of gaps after the labels' `texts`, and return gaps that point to them there."""
    has_text = gaps.text >= 0
    if not has_text.any():
        return gaps, texts
    # Gaps that share a stretch of the bases go on sharing it.
    gap_stretches = np.column_stack((gaps.text, gaps.length))[has_text]
    stretches, stretch_of_gap = np.unique(gap_stretches, axis=0, return_inverse=True)
    sources, lengths = stretches.T
    stored_start = texts.letter_count + offsets(lengths)
    stored_text = gaps.text.copy()
    stored_text[has_text] = stored_start[stretch_of_gap.ravel()]
    return gaps._replace(text=stored_text), texts.extended(sources, lengths)


def _letter_records(bases: Bases, texts: StoredTexts) -> Iterator[Bytes]:
    """Yield the records of the letters, one letter block at a time, so that few bases stay resident."""
    for start in block_starts(texts.letter_count):
        block, case_edges = encode_block(texts, start, bases)
        release(bases)
        yield from all_records(block._asdict() | {"lower": case_edges}, repeats=False)


def _with_part(packed: PackedBody, records: Iterable[Bytes], run: Run) -> PackedBody:
    """Return the body with one more part, which holds these records."""
    crc32 = packed.crc32

    def summed() -> Iterator[Bytes]:
        """Yield the records, and sum each on its way to the file, since they may not fit in memory."""
        nonlocal crc32
        for record in records:
            crc32 = checksum(record, crc32)
            yield record

    part = put_aside(summed(), run.scratch)
    return replace(packed, parts=(*packed.parts, part), crc32=crc32)
