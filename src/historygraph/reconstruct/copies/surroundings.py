"""Where the pieces of two sister clades sit, told by what both clades have.

A *landmark* is a branch-tree without copies that both have, or a piece that is matched already. Two pieces
sit in the same place if the same landmark is the first beyond them. So each match is a landmark for the next,
and an array is aligned from its flanks and from its most distinct units inwards.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import BranchTreeIds, NodeIds, Sides
from historygraph.reconstruct.copies.pieces import Beyond, Entry, Piece
from historygraph.reconstruct.copies.units import Units
from historygraph.runtime.arrays import Mask, group_by

# The values below are judgements, with no tuning on record. The first three bound the work for one piece.
_MOST_PASSED = 3  # unmatched pieces between a piece and its landmark
_MOST_VERTICES = 256  # that one clade lacks, between a piece and its landmark
_MOST_NEIGHBOURS = 6  # that a piece keeps for one end
_SLIGHT = 0.1  # of a piece's bases. So little at its end is put down to an indel.

THREAD_END = NONE  # as a landmark


class Outlook(NamedTuple):
    """What lies beyond one end of a piece."""

    landmarks: dict[Hashable, int]  # each with the unmatched pieces that lie before it
    neighbours: set[tuple[int, int] | int]  # the sides of the branch-trees that come next, in whichever copy


class LeafThreads:
    """The leaves' threads, for walking from one unit to the next."""

    def __init__(self, partner: Sides, tree: BranchTreeIds, units: Units, pieces: list[Piece], leaf: NodeIds):
        """`pieces` has the first piece of each unit, and `leaf` its genome's node."""
        self.partner = partner.data
        self.tree = tree.data
        self.units = units
        self.pieces = pieces
        self._leaf = leaf[units.unit]  # per row
        self._rows = group_by(units.column, len(units.axes.axis))  # per column
        self.bases_before = units.axes.bases_before.tolist()

    def beyond(self, side: int) -> Beyond:
        """Return what is attached to a side."""
        step = self.partner[side]
        row = self.units.row[step >> 1] if step >= 0 else NONE
        if row < 0:
            return max(step, NONE)
        units = self.units
        return Entry(self.pieces[units.unit[row]], int(units.column[row]), int(step != units.lower_side[row]))

    def most_copies(self, leaves: Mask, column: int) -> int:
        """Return the most copies of a column in a flagged leaf. Without any, one duplicate is assumed."""
        holders = self._leaf[self._rows.of(column)]
        return int(np.bincount(holders[leaves[holders]]).max(initial=0)) if leaves.any() else 2

    def bases(self, one: int, other: int) -> int:
        """Return the bases of all copies between two boundaries of columns."""
        return int(abs(self.bases_before[other] - self.bases_before[one]))

    def is_slight(self, one: int, other: int, low: int, high: int) -> bool:
        """Return whether little lies between two boundaries, beside the columns from `low` to `high`."""
        return self.bases(one, other) <= _SLIGHT * self.bases(low, high)


class Surroundings:
    """The landmarks of two clades while they are matched at one node."""

    def __init__(self, threads: LeafThreads, in_both: Mask):
        """`in_both` flags the branch-trees that both clades have."""
        self.threads = threads
        self._in_both = in_both.data
        self._walks: dict[int, Beyond] = {}
        self._outlooks: dict[tuple[Piece, int], Outlook] = {}
        self.matched: set[Piece] = set()
        self.slivers: set[Piece] = set()  # slight parts that were cut off, which hide no landmark

    def forget(self) -> None:
        """Drop what was worked out before the last match."""
        self._outlooks.clear()

    def outlook(self, piece: Piece, end: int) -> Outlook:
        """Return what lies beyond one end of a piece."""
        if (piece, end) not in self._outlooks:
            landmarks: dict[Hashable, int] = {}
            for found, passed in self._look(piece, end):
                if not isinstance(found, Entry):
                    landmarks.setdefault(found, passed)
                elif found.piece in self.matched:
                    inner_column = found.column if self._is_inside(found) else NONE
                    landmarks.setdefault((found.piece, found.end, inner_column), passed)
            neighbours = {
                found[1:] if isinstance(found, Entry) else found for found in self._next(piece, end)
            }
            self._outlooks[piece, end] = Outlook(landmarks, neighbours)
        return self._outlooks[piece, end]

    def unmatched_near(self, piece: Piece, end: int) -> list[tuple[Piece, int]]:
        """Return the unmatched pieces beyond an end, each with the number of those before it."""
        entries = ((found, passed) for found, passed in self._look(piece, end) if isinstance(found, Entry))
        return [(entry.piece, passed) for entry, passed in entries if entry.piece not in self.matched]

    def _look(self, piece: Piece, end: int) -> Iterator[tuple[Beyond, int]]:
        """Yield all that lies beyond an end up to the first landmarks, and the pieces passed on the way."""
        seen = {piece}
        waiting = [(piece, end, 0)]
        for piece, end, passed in waiting:  # this grows meanwhile
            for found in self._next(piece, end):
                if not isinstance(found, Entry) or found.piece in self.matched:
                    yield found, passed
                elif found.piece not in seen:
                    seen.add(found.piece)
                    yield found, passed
                    if passed < _MOST_PASSED and not self._is_inside(found):
                        waiting.append(
                            (found.piece, 1 - found.end, passed + (found.piece not in self.slivers))
                        )

    def _is_inside(self, entry: Entry) -> bool:
        """Return whether an entry lies far from the end of its piece, as beside an element within another."""
        piece = entry.piece
        return not self.threads.is_slight(
            entry.column + entry.end, piece.edge(entry.end), piece.low, piece.high
        )

    def _next(self, piece: Piece, end: int) -> Iterator[Beyond]:
        """Yield for each leaf's thread the next piece as it is now, or a landmark's side of a branch-tree."""
        for beyond in piece.beyond[end]:
            if not isinstance(beyond, Entry):
                if beyond not in self._walks:
                    self._walks[beyond] = self._walk(beyond)
                beyond = self._walks[beyond]
            yield Entry(beyond.now(), beyond.column, beyond.end) if isinstance(beyond, Entry) else beyond

    def _walk(self, step: int) -> Beyond:
        """Follow a thread across the vertices without copies that one of the clades lacks."""
        threads = self.threads
        for _ in range(_MOST_VERTICES):
            if step < 0 or self._in_both[threads.tree[step >> 1]]:
                break
            beyond = threads.beyond(step ^ 1)
            if isinstance(beyond, Entry):
                return beyond
            step = beyond
        return THREAD_END if step < 0 else int(2 * threads.tree[step >> 1] + (step & 1))

    def tidy(self, piece: Piece) -> None:
        """Keep a few of a piece's neighbours, each once."""
        for neighbours in piece.beyond:
            kept: dict[Hashable, Beyond] = {}
            for beyond in neighbours:
                if isinstance(beyond, Entry):
                    entry = Entry(beyond.now(), beyond.column, beyond.end)
                    if entry.piece is not piece:
                        kept.setdefault(entry, entry)
                else:
                    tree_side = 2 * self.threads.tree[beyond >> 1] + (beyond & 1) if beyond >= 0 else NONE
                    kept.setdefault(tree_side, beyond)
            neighbours[:] = list(kept.values())[:_MOST_NEIGHBOURS]
