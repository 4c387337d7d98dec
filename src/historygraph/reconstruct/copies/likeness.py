"""What marks say of two sister clades' pieces: which are orthologs, and how old the others are."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.reconstruct.copies.marks import MarkIndex, UnitMarks, shared_by_chance
from historygraph.reconstruct.copies.pieces import Piece
from historygraph.reconstruct.copies.surroundings import LeafThreads

# The values below are judgements, with no tuning on record.
_RELATIVES = 4  # that are kept in the sister clade. Twice as many are in a piece's own, which holds itself.
_REVERTED = 0.1  # of a relative's marks: what a later copy may lack through its own deletions and changes

_Shares = list[tuple[Piece, int]]  # pieces, each with the marks that it shares, most first


class _Relatives(NamedTuple):
    """The pieces that share most marks with a part of one piece, as they were before any was cut."""

    own: _Shares
    sisters: _Shares
    marks: int  # that the part has itself


class Likeness:
    """The marks of two clades' pieces. Its answers are in rearrangements, less what chance could give."""

    def __init__(
        self,
        clades: tuple[list[Piece], list[Piece]],
        threads: LeafThreads,
        marks: UnitMarks,
        mark_worth: float,
    ):
        self.marks = marks
        self.whole = {piece: piece for pieces in clades for piece in pieces}  # what each was cut from
        self.ancestral: set[Piece] = set()  # the whole pieces that the clades' ancestor is known to have had
        self._threads = threads
        self._mark_worth = mark_worth
        self._relatives: dict[tuple[Piece, int, int], _Relatives] = {}
        self._indexes = (MarkIndex[Piece](), MarkIndex[Piece]())
        for index, pieces in zip(self._indexes, clades, strict=True):
            for piece in pieces:
                index.add(piece, piece.marks)

    def closest_sisters(self, piece: Piece) -> list[Piece]:
        """Return the two whole pieces of the second clade that are most like one of the first."""
        return [sister for sister, _ in self._relatives_of(piece, 0, piece.low, piece.high).sisters[:2]]

    def saved(self, one: Piece, other: Piece, low: int, high: int) -> float:
        """Return what a match saves, against each piece's descending from its nearest relative."""
        if not one.marks and not other.marks:
            return 0.0
        shared = len(one.marks & other.marks)
        mine = self._relatives_of(one, 0, low, high)
        theirs = self._relatives_of(other, 1, low, high)
        rivals = (self._best_rival(mine, one, other), self._best_rival(theirs, other, one))
        saved = shared - sum(rivals) + min(shared, *rivals)
        noise = self._noise(max(mine.marks, theirs.marks), low, high)
        return self._mark_worth * (saved - min(max(saved, -noise), noise))

    def youth(self, piece: Piece, clade: int) -> float:
        """Return how much more an unmatched piece shares with a paralog than with that one's ortholog."""
        relatives = self._relatives_of(piece, clade, piece.low, piece.high)
        paralogs = self._ancestral_paralogs(relatives, piece)
        if not paralogs:
            return 0.0
        paralog, shared = paralogs[0]
        before_split = sum(
            len(part.marks & piece.marks) for _, part in paralog.holders(piece.low, piece.high)
        )
        with_sisters = max([before_split, *(count for _, count in relatives.sisters)])
        return self._mark_worth * (
            shared - with_sisters - self._noise(relatives.marks, piece.low, piece.high)
        )

    def age(self, piece: Piece, clade: int, node: int) -> float:
        """Return how much an unmatched piece lacks of what its nearest relative had in `node` already."""
        relatives = self._relatives_of(piece, clade, piece.low, piece.high)
        noise = self._noise(relatives.marks, piece.low, piece.high)
        shares = [*self._ancestral_paralogs(relatives, piece), *relatives.sisters]
        most = max((shared for _, shared in shares), default=0)
        lacking = []
        for relative, shared in shares:
            parts = [part for _, part in relative.holders(piece.low, piece.high) if part.origin == node]
            if parts and shared >= most - noise:
                theirs = self.marks.within(
                    set().union(*(part.marks for part in parts)), piece.low, piece.high
                )
                lacking.append(len(theirs - piece.marks) - _REVERTED * len(theirs))
        return self._mark_worth * (min(lacking, default=0) - noise)

    def _noise(self, marks: int, low: int, high: int) -> float:
        """Return what two copies with so many marks in these columns may share by chance."""
        copies = int(self._threads.units.axes.copies[low:high].max())
        return shared_by_chance(marks, self._threads.bases(low, high) / copies)

    def _ancestral_paralogs(self, relatives: _Relatives, piece: Piece) -> _Shares:
        """Return those relatives in a piece's own clade that it could have been copied from."""
        return [row for row in relatives.own if row[0] in self.ancestral and row[0] is not self.whole[piece]]

    def _best_rival(self, relatives: _Relatives, piece: Piece, partner: Piece) -> int:
        """Return the most marks that a piece shares with a sister but `partner`, or with such a paralog."""
        sisters = [row for row in relatives.sisters if row[0] is not self.whole[partner]]
        return max(
            (shared for _, shared in (*sisters, *self._ancestral_paralogs(relatives, piece))), default=0
        )

    def _relatives_of(self, piece: Piece, clade: int, low: int, high: int) -> _Relatives:
        """Return the relatives of some columns of a piece. Marks that very many have count for each."""
        is_slight = self._threads.is_slight
        if is_slight(piece.low, low, low, high) and is_slight(high, piece.high, low, high):
            low = piece.low  # so that ragged ends do not each need a search of their own
            high = piece.high
        if (piece, low, high) not in self._relatives:
            is_all = (low, high) == (piece.low, piece.high)
            marks = piece.marks if is_all else self.marks.within(piece.marks, low, high)
            lists = []
            for side, wanted in ((clade, 2 * _RELATIVES), (1 - clade, _RELATIVES)):
                found, common = self._indexes[side].relatives(marks, wanted)
                lists.append([(relative, shared + common) for relative, shared in found])
            self._relatives[piece, low, high] = _Relatives(lists[0], lists[1], len(marks))
        return self._relatives[piece, low, high]
