"""The bases of sequences, spelled window by window. The index says where each piece of them belongs."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.spelling import CHUNK_BASES, FLANK, LABEL, Spans, Speller
from historygraph.model.windows.extents import Ends, ends_of_pieces, extents, gap_lengths
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run

_N, _HOLES_AS_N = ord("N"), bytes.maketrans(b"\0", b"N")


class Parts(NamedTuple):
    """Stretches of sequences, whose bases follow one another in `bases`."""

    sequence: Array
    position: Array  # from the first base of the sequence's record, which may be that of a flank
    size: Array
    bases: Array


class UnforeseenEnds(Exception):
    """A window has a flank or a circle that the presumed ends lack."""


def spell_windows(
    graph: WindowedGraph, sequences: Array, ends: Ends, put: Callable[[Parts], None], run: Run
) -> None:
    """Hand every base of these sequences to `put` once, in bounded lots, in any order and from any thread."""
    wanted = np.zeros(len(graph.facts.sequences), np.bool_)
    wanted[sequences] = True
    wanted, length = wanted[graph.pieces.sequence], extents(graph, ends).length

    surprises: list[int] = []

    def spell(number: int) -> None:
        window = graph.window(number)
        window, own = window._replace(rows=window.rows[wanted[window.rows]]), window.body.load()
        sequence = graph.pieces.sequence[window.rows]
        pairs = zip(ends_of_pieces(graph, window, own), ends, strict=True)
        if any((found > foreseen[sequence]).any() for found, foreseen in pairs):
            surprises.append(number)
            return
        spans, sequence, position = _spans(graph, window.rows, own, ends)
        position = np.where(position < 0, position + length[sequence], position)
        first, done = offsets(spans.size), 0
        for bases in Speller(own, window.ports).in_a_row(spans):
            edges = np.clip(first, done, done + len(bases))
            here = np.flatnonzero(np.diff(edges))
            put(
                Parts(sequence[here], (position + edges[:-1] - first[:-1])[here], np.diff(edges)[here], bases)
            )
            done += len(bases)

    windows = np.unique(graph.pieces.window[wanted]).tolist()
    list(run.map(lambda number: None if surprises else spell(number), windows))
    if surprises:  # only now, when nothing is being written any more
        raise UnforeseenEnds


def _spans(graph: WindowedGraph, rows: Array, own: HistoryGraph, ends: Ends) -> tuple[Spans, Array, Array]:
    """Each piece with the gap that this window has after it, and apart from it the gap that it has before.

    With them come their sequences and positions. The gap that closes a circle may have a negative one.
    """
    pieces = graph.pieces.take(rows)
    opens, closes = (rows + end == graph.first_pieces[pieces.sequence + end] for end in range(2))
    linear, closed = ~ends.circular[pieces.sequence], own.partner[pieces.first] >= 0
    before = np.where(opens & linear, ends.leading[pieces.sequence], gap_lengths(own.gaps, pieces.first))
    after = np.where(closes & linear, ends.trailing[pieces.sequence], gap_lengths(own.gaps, pieces.last))
    before[closed], after[closed] = 0, pieces.after[closed]
    origin = graph.pieces.start[graph.first_pieces[pieces.sequence]] - ends.leading[pieces.sequence]
    position = np.column_stack((pieces.start - before - origin, pieces.start - origin)).ravel()
    size = np.column_stack((before, pieces.end - pieces.start + after)).ravel()
    spans = Spans(np.repeat(pieces.first, 2), np.tile([FLANK, LABEL], len(rows)), size)
    return spans, np.repeat(pieces.sequence, 2), position


def write_at(file: IO[bytes], places: Array, sizes: Array, data: Array) -> None:
    """Write consecutive parts of `data`, each at its own place in a file."""
    view, done = data.data, 0
    for place, size in zip(places.tolist(), sizes.tolist(), strict=True):
        end = done + size
        while done < end:
            done += os.pwrite(file.fileno(), view[done:end], place + size - (end - done))


class SpooledSpeller:
    """Like a `Speller`, for sequences whose bases have been put in order in a file without a name.

    Long gaps take no room there: they are holes, which read as 0.
    """

    def __init__(self, graph: WindowedGraph, sequences: Array, ends: Ends, run: Run):
        length = np.zeros(len(graph.facts.sequences), np.int64)
        length[sequences] = extents(graph, ends).length[sequences]
        self._first, self._file = offsets(length), tempfile.TemporaryFile(dir=run.scratch, buffering=0)
        weakref.finalize(self, self._file.close)
        self._file.truncate(int(self._first[-1]))
        self._sequence = {graph.facts.sequences[at].first: at for at in sequences.tolist()}
        spell_windows(graph, sequences, ends, self._put, run)

    def _put(self, parts: Parts) -> None:
        if parts.bases[0] != _N or (parts.bases != _N).any():
            write_at(self._file, self._first[parts.sequence] + parts.position, parts.size, parts.bases)

    def chunks(self, first: int) -> Iterator[Array]:
        low, high = self._first[self._sequence[first] :][:2].tolist()
        for at in range(low, high, CHUNK_BASES):
            text = os.pread(self._file.fileno(), min(CHUNK_BASES, high - at), at)
            yield np.frombuffer(text.translate(_HOLES_AS_N) if 0 in text else text, np.uint8)


AnySpeller = Speller | SpooledSpeller


def speller_of(graph: WindowedGraph, sequences: Array, ends: Ends, run: Run) -> AnySpeller:
    """What gives the `chunks` of these sequences, each named by its first step in the whole graph."""
    return Speller(graph.window(0).load()) if len(graph) == 1 else SpooledSpeller(graph, sequences, ends, run)
