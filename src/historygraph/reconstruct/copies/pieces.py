"""Pieces: the units that a clade's ancestor is taken to have had.

A piece starts as one unit of a leaf. It is cut where a sister clade has only a part of it, and it is merged
with its ortholog there. Each piece remembers what it became, so a column of a leaf's unit can be followed up
to the piece that holds it now. Pieces number their two ends as units do.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from historygraph.reconstruct.copies.marks import MarkSet, UnitMarks


class Entry(NamedTuple):
    """The point at which a thread enters a piece, or whatever that has become."""

    piece: Piece
    column: int
    end: int  # the end of the column that it enters by

    def now(self) -> Piece:
        """Return the piece that holds the column now."""
        return self.piece.holder_of(self.column)


# What one leaf has beyond an end: a piece, or else the side of a vertex without copies, or NONE for nothing.
Beyond: TypeAlias = Entry | int


@dataclass(eq=False, slots=True)
class Piece:
    """A range of columns, with at most one vertex of each in any leaf."""

    low: int
    high: int  # one past its last column
    marks: MarkSet  # those that all its leaves have
    origin: int  # the highest node at which it was matched, or its leaf
    beyond: tuple[list[Beyond], list[Beyond]] = field(default_factory=lambda: ([], []))  # by end
    missed: int = 0  # how many sister clades in a row have had its columns only in other pieces
    became: tuple[Piece, ...] = ()  # the one that it was merged into, or the two that it was cut into
    cut_at: int = 0  # the first column of the second of those two

    def edge(self, end: int) -> int:
        """Return the boundary between columns at one of its ends."""
        return self.high if end else self.low

    def holder_of(self, column: int) -> Piece:
        """Return the piece that holds one of its columns now."""
        piece = self
        while piece.became:
            following = piece.became[0]
            if len(piece.became) == 2:
                following = piece.became[column >= piece.cut_at]
            elif len(following.became) == 1:
                piece.became = following.became  # which halves the way for the next time
            piece = following
        return piece

    def holders(self, low: int, high: int) -> Iterator[tuple[int, Piece]]:
        """Yield the pieces that hold a range of its columns now, each after its first such column."""
        waiting = [(self, low, high)]
        while waiting:
            piece, low, high = waiting.pop()
            if not piece.became:
                yield low, piece
            elif len(piece.became) == 1:
                waiting.append((piece.became[0], low, high))
            else:
                if piece.cut_at < high:
                    waiting.append((piece.became[1], max(low, piece.cut_at), high))
                if low < piece.cut_at:
                    waiting.append((piece.became[0], low, min(high, piece.cut_at)))

    def cut(self, column: int, marks: UnitMarks) -> tuple[Piece, Piece]:
        """Cut it before one of its columns, and return the lower and the upper part."""
        lower_marks = marks.within(self.marks, self.low, column)
        lower = Piece(self.low, column, lower_marks, self.origin, missed=self.missed)
        upper = Piece(column, self.high, self.marks - lower_marks, self.origin, missed=self.missed)
        lower.beyond = (self.beyond[0], [Entry(upper, column, 0)])
        upper.beyond = ([Entry(lower, column - 1, 1)], self.beyond[1])
        self.cut_at = column
        self._become(lower, upper)
        return lower, upper

    def merge(self, other: Piece, node: int) -> Piece:
        """Return the piece of `node` that it forms with an ortholog of the same columns."""
        merged = Piece(self.low, self.high, self.marks & other.marks, node)
        for end in range(2):
            # The two take turns, so that both are heard if the list is cut short.
            turns = sorted(
                (*enumerate(self.beyond[end]), *enumerate(other.beyond[end])), key=lambda row: row[0]
            )
            merged.beyond[end].extend(beyond for _, beyond in turns)
        self._become(merged)
        other._become(merged)
        return merged

    def take_back(self, rest: Piece, end: int) -> None:
        """Extend it at one end by a part that was cut off there."""
        self.low = min(self.low, rest.low)
        self.high = max(self.high, rest.high)
        self.marks |= rest.marks
        self.beyond[end][:0] = rest.beyond[end]
        rest._become(self)

    def goes_on(self, end: int) -> bool:
        """Return whether some leaf has the next column of the axis beyond an end."""
        column = self.high if end else self.low - 1
        return any(
            isinstance(beyond, Entry) and beyond[1:] == (column, 1 - end) for beyond in self.beyond[end]
        )

    def _become(self, *pieces: Piece) -> None:
        """Note what it became, and let go of the rest."""
        self.became = pieces
        self.marks = set()
        self.beyond = ([], [])
