"""The bases of sequences, spelled window by window. The index says where each piece of them belongs."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Bases, Lengths, PieceIds, Positions, ThreadIds
from historygraph.model.spelling import CHUNK_BASES, FLANK, LABEL, Speller, ThreadRanges
from historygraph.model.windows.extents import SequenceEnds, ends_of_pieces, extents
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Bytes, offsets
from historygraph.runtime.run import Run

_N = ord("N")
_HOLES_AS_N = bytes.maketrans(b"\0", b"N")


class SpelledParts(NamedTuple):
    """Stretches of sequences, whose bases follow one another in `bases`."""

    sequence: ThreadIds
    position: Positions  # from the first base of the sequence's record, which may be that of a flank
    size: Lengths
    bases: Bases


class UnforeseenEnds(Exception):
    """A window has a flank or a circle that the presumed ends lack."""


class _PlacedRanges(NamedTuple):
    """What to spell in one window, and where each range belongs."""

    ranges: ThreadRanges
    sequence: ThreadIds
    position: Positions  # as in `SpelledParts`


def spell_windows(
    graph: WindowedGraph,
    sequences: ThreadIds,
    ends: SequenceEnds,
    put: Callable[[SpelledParts], None],
    run: Run,
) -> None:
    """Hand every base of these sequences to `put` once, in chunks, in any order and from any thread.

    Raise `UnforeseenEnds` if the `ends` were presumed, and a window shows that they are wrong.
    """
    is_wanted_sequence = np.zeros(len(graph.facts.sequences), np.bool_)
    is_wanted_sequence[sequences] = True
    is_wanted_piece = is_wanted_sequence[graph.pieces.sequence]
    length = extents(graph, ends).length
    surprises: list[int] = []

    def spell(number: int) -> None:
        """Spell one window, unless the work is already in vain."""
        if surprises:
            return
        window = graph.window(number)
        window = window._replace(rows=window.rows[is_wanted_piece[window.rows]])
        own = window.body.load()
        if _has_unforeseen_ends(graph, window, own, ends):
            surprises.append(number)
            return
        placed = _ranges_of_pieces(graph, window.rows, own, ends, length)
        for parts in _spelled_parts(Speller(own, window.ports), placed):
            put(parts)

    windows = np.unique(graph.pieces.window[is_wanted_piece]).tolist()
    list(run.map(spell, windows))
    # The error comes only now, when nothing is being written any more.
    if surprises:
        raise UnforeseenEnds


def _has_unforeseen_ends(graph: WindowedGraph, window: Window, own: HistoryGraph, ends: SequenceEnds) -> bool:
    """Return whether a piece of the window has a flank, or is a circle, that `ends` does not know."""
    sequence = graph.pieces.sequence[window.rows]
    columns = zip(ends_of_pieces(graph, window, own), ends, strict=True)
    return any((found > foreseen[sequence]).any() for found, foreseen in columns)


def _ranges_of_pieces(
    graph: WindowedGraph, rows: PieceIds, own: HistoryGraph, ends: SequenceEnds, length: Lengths
) -> _PlacedRanges:
    """Return two ranges for each piece: the gap before it, and the piece itself with the gap after it.

    A gap on a link counts only in the window that lists it. `length` is each sequence's spelled length.
    """
    pieces = graph.pieces.take(rows)
    is_linear = ~ends.circular[pieces.sequence]
    leading = ends.leading[pieces.sequence]
    trailing = ends.trailing[pieces.sequence]
    before = np.where(graph.opens_sequence(rows) & is_linear, leading, own.gaps.lengths_at(pieces.first))
    after = np.where(graph.closes_sequence(rows) & is_linear, trailing, own.gaps.lengths_at(pieces.last))
    # A circle in one piece ends with its closing gap, whichever side lists it.
    is_closed = own.partner[pieces.first] >= 0
    before[is_closed] = 0
    after[is_closed] = pieces.after[is_closed]

    record_start = graph.pieces.start[graph.first_pieces[pieces.sequence]] - leading
    start = pieces.start - record_start
    sequence = np.repeat(pieces.sequence, 2)
    position = _interleaved(start - before, start)
    # The gap before a circle's first piece belongs at the end of the record.
    position = np.where(position < 0, position + length[sequence], position)
    ranges = ThreadRanges(
        step=np.repeat(pieces.first, 2),
        part=np.tile([FLANK, LABEL], len(rows)),
        size=_interleaved(before, pieces.end - pieces.start + after),
    )
    return _PlacedRanges(ranges, sequence, position)


def _interleaved(even: Array, odd: Array) -> Array:
    return np.column_stack((even, odd)).ravel()


def _spelled_parts(speller: Speller, placed: _PlacedRanges) -> Iterator[SpelledParts]:
    """Yield each chunk of the ranges' bases, with the parts of the ranges that it holds."""
    range_offsets = offsets(placed.ranges.size)
    done = 0
    for bases in speller.in_a_row(placed.ranges):
        # Clipped to this chunk, the ranges that lie outside it become empty.
        edges = np.clip(range_offsets, done, done + len(bases))
        sizes = np.diff(edges)
        here = np.flatnonzero(sizes)
        in_earlier_chunks = edges[here] - range_offsets[here]
        yield SpelledParts(
            sequence=placed.sequence[here],
            position=placed.position[here] + in_earlier_chunks,
            size=sizes[here],
            bases=bases,
        )
        done += len(bases)


def write_at(file: IO[bytes], places: Array, sizes: Lengths, data: Bytes) -> None:
    """Write consecutive parts of `data`, each at its own place in a file."""
    view = data.data
    done = 0
    for place, size in zip(places.tolist(), sizes.tolist(), strict=True):
        start = done
        # One call may write fewer bytes than it is given.
        while done < start + size:
            done += os.pwrite(file.fileno(), view[done : start + size], place + done - start)


class SpooledSpeller:
    """Like a `Speller`, for sequences whose bases have been put in order in a file without a name.

    Long gaps take no room there: they are holes, which read as 0.
    """

    def __init__(self, graph: WindowedGraph, sequences: ThreadIds, ends: SequenceEnds, run: Run):
        length = np.zeros(len(graph.facts.sequences), np.int64)
        length[sequences] = extents(graph, ends).length[sequences]
        self._offsets = offsets(length)
        self._sequence_at = {graph.facts.sequences[number].first: number for number in sequences.tolist()}
        self._file = tempfile.TemporaryFile(dir=run.scratch, buffering=0)
        weakref.finalize(self, self._file.close)
        self._file.truncate(int(self._offsets[-1]))
        spell_windows(graph, sequences, ends, self._put, run)

    def _put(self, parts: SpelledParts) -> None:
        """Write a chunk, unless it is all N. Its first base nearly always settles that."""
        if parts.bases[0] != _N or (parts.bases != _N).any():
            write_at(self._file, self._offsets[parts.sequence] + parts.position, parts.size, parts.bases)

    def chunks(self, first: int) -> Iterator[Bases]:
        """Yield the bases of the sequence that begins with the whole graph's step `first`."""
        sequence = self._sequence_at[first]
        low = int(self._offsets[sequence])
        high = int(self._offsets[sequence + 1])
        for place in range(low, high, CHUNK_BASES):
            text = os.pread(self._file.fileno(), min(CHUNK_BASES, high - place), place)
            if 0 in text:
                text = text.translate(_HOLES_AS_N)
            yield np.frombuffer(text, np.uint8)


AnySpeller = Speller | SpooledSpeller


def speller_of(graph: WindowedGraph, sequences: ThreadIds, ends: SequenceEnds, run: Run) -> AnySpeller:
    """Return what gives the `chunks` of these sequences, each named by its first step in the whole graph.

    The only window is spelled in place, which saves a copy in a file and also serves threads of no genome.
    """
    if len(graph) == 1:
        return Speller(graph.window(0).load())
    return SpooledSpeller(graph, sequences, ends, run)
