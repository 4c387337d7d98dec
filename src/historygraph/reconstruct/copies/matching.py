"""Match the pieces of two sister clades, so that each column of a piece has one ortholog at most.

A pair of pieces is judged as a whole: by whether the two sit in the same place, and by whether they share
more marks with each other than with their other relatives. The best pair is taken first, and is then a
landmark for its neighbours. Only pieces that share a landmark or a rare mark are compared, so the work grows
in step with their number.
"""

from __future__ import annotations

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import count, product
from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.copies.likeness import Likeness
from historygraph.reconstruct.copies.pieces import Piece
from historygraph.reconstruct.copies.surroundings import THREAD_END, Surroundings
from historygraph.runtime.arrays import Mask

# Scores, in rearrangements. They are judgements, and docs/duplications.md gives their accuracy.
_BESIDE = 3.0  # for an end at which both pieces touch the same landmark
_NEAR = 1.5  # for one at which they have the same landmark, with something in between
_BROKEN_OFF = 3.0  # for one at which a rearrangement has broken one of them off the last match
_ALIKE = 0.5  # for one beyond which they go on with homologs
_MISS = 1.0  # against each sister clade that must have lost the piece
_ENOUGH = 2.5  # for a pair that gives the ancestor a further copy

_MOST_LOSSES = 2  # sister clades in a row that are taken to have lost a piece, on its marks alone
_MOST_TRIED = 8  # pieces for one landmark or column, which bounds the work


class _Match(NamedTuple):
    """Some columns of two pieces, and how sure it is that they are orthologs."""

    score: float
    low: int
    high: int


class _End(NamedTuple):
    """How two pieces compare at one end."""

    score: float
    goes_on: bool  # whether both go on in the same way, so that no rearrangement parts them there


class SisterMatching:
    """The pieces of two clades that meet at one node, and the matches among them so far."""

    def __init__(
        self,
        clades: tuple[list[Piece], list[Piece]],
        node: int,
        around: Surroundings,
        likeness: Likeness,
        outside: Mask,
    ):
        """`outside` flags the leaves that are in neither clade."""
        self._node = node
        self._outside = outside
        self._threads = around.threads
        self._around = around
        self._likeness = likeness
        self._whole = likeness.whole
        self._free = [dict.fromkeys(pieces) for pieces in clades]  # per clade, as ordered sets

        self._offers: list[tuple[float, int, Piece, Piece]] = []  # a heap
        self._offer_number = count()
        self._forces_first_copies = False
        self._matched: list[Piece] = []
        # The ends of matches beyond which only one clade goes on.
        self._overhangs: list[tuple[Piece, int]] = []
        columns = len(self._threads.units.axes.axis)
        self._held = np.zeros(columns, np.int32)  # per column: the matches that have it
        # By end and column: the matches that end there, and do not go on.
        self._parted = np.zeros((2, columns), np.int32)

    def match(self) -> tuple[list[Piece], list[Piece]]:
        """Return the matched pieces, and the others that may be older than the clades."""
        while self._take_all(self._likely_pairs()) or self._take_the_rest():
            pass
        for piece, end in self._overhangs:
            self._take_back_overhang(piece, end)
        return self._matched, [piece for clade in range(2) for piece in self._date_unmatched(clade)]

    def _date_unmatched(self, clade: int) -> Iterator[Piece]:
        """Yield the unmatched pieces of a clade, but for those that were clearly made on its own branch.

        One that is clearly older than the split was lost by the sister, and gets this node as its origin.
        """
        for piece in self._free[clade]:
            # A sister that has no copy at all says nothing about which of them is new.
            if self._held[piece.low : piece.high].any():
                piece.missed += 1
                if self._likeness.youth(piece, clade) > _ENOUGH:
                    continue
                is_old = self._likeness.age(piece, clade, self._node) > _ENOUGH * piece.missed
                if is_old and piece.missed <= _MOST_LOSSES:
                    piece.origin = self._node
                    self._likeness.ancestral.add(self._whole[piece])
            yield piece

    # Which pairs are tried

    def _likely_pairs(self) -> Iterator[tuple[Piece, Piece]]:
        """Yield the free pieces that share a landmark, and those that are each other's close relatives."""
        if not all(self._free):
            return
        axis = self._threads.units.axes.axis
        beside = defaultdict[Hashable, tuple[list[Piece], list[Piece]]](lambda: ([], []))
        for clade, pieces in enumerate(self._free):
            for piece, end in product(pieces, range(2)):
                for landmark in self._around.outlook(piece, end).landmarks:
                    beside[landmark, axis[piece.low]][clade].append(piece)
        for ones, others in beside.values():
            yield from product(ones[:_MOST_TRIED], others[:_MOST_TRIED])
        for piece in self._free[0]:
            for relative in self._likeness.closest_sisters(piece):
                yield from ((piece, part) for _, part in relative.holders(piece.low, piece.high))

    def _take_the_rest(self) -> bool:
        """Try pieces that only share columns, and give the ancestor one copy of all that both have."""
        pairs = []
        for clade in range(2):
            sisters = sorted(self._free[1 - clade], key=lambda piece: piece.low)
            lows = [piece.low for piece in sisters]
            for piece in self._free[clade]:
                start = bisect_left(lows, piece.low)
                # All that start within a piece are tried, unless many start at one column.
                while start < len(lows) and lows[start] < piece.high:
                    for sister in sisters[start : start + _MOST_TRIED]:
                        pairs.append((sister, piece) if clade else (piece, sister))
                    if self._held[piece.low : piece.high].all():
                        break
                    start = max(start + _MOST_TRIED, bisect_left(lows, lows[start] + 1))
        self._forces_first_copies = True
        return self._take_all(pair for pair in pairs if self._needs_no_evidence(*pair))

    def _needs_no_evidence(self, one: Piece, other: Piece) -> bool:
        """Return whether two pieces share a column that is not matched yet, or seem to have moved."""
        held = self._held[max(one.low, other.low) : min(one.high, other.high)]
        return len(held) > 0 and (not held.all() or self._has_moved(one, other))

    def _take_all(self, pairs: Iterator[tuple[Piece, Piece]]) -> bool:
        """Take the best of these pairs and of those that they lead to, and return whether there were any."""
        for one, other in dict.fromkeys(pairs):
            self._offer(one, other)
        before = len(self._matched)
        while self._offers:
            negated_score, _, one, other = heapq.heappop(self._offers)
            if one.became or other.became:
                self._offer_parts(one, other)
                continue
            match = self._judge(one, other)
            if match is None:
                continue
            if match.score < -negated_score:  # a match since then has spoken against it
                self._offer(one, other)
            else:
                taken = [self._take(*part) for part in self._across_crossover(one, other, match)]
                for piece in taken:
                    self._offer_neighbours(piece)
        return len(self._matched) > before

    def _offer(self, one: Piece, other: Piece) -> None:
        """Queue a pair, if it may be taken."""
        match = self._judge(one, other)
        if match is not None:
            heapq.heappush(self._offers, (-match.score, next(self._offer_number), one, other))

    def _offer_parts(self, one: Piece, other: Piece) -> None:
        """Offer what is still free of two pieces that have been cut or matched."""
        low = max(one.low, other.low)
        high = min(one.high, other.high)
        for (_, my_part), (_, their_part) in product(one.holders(low, high), other.holders(low, high)):
            self._offer(my_part, their_part)

    def _offer_neighbours(self, matched: Piece) -> None:
        """Offer the pairs for which a new match is a landmark."""
        for end in range(2):
            near = self._around.unmatched_near(matched, end)
            ones, others = ([row for row in near if row[0] in free][:_MOST_TRIED] for free in self._free)
            for (one, passed), (other, other_passed) in product(ones, others):
                if min(passed, other_passed) == 0:
                    self._offer(one, other)

    # What a pair is worth

    def _judge(self, one: Piece, other: Piece) -> _Match | None:
        """Return the match of two pieces, or None if they may not be matched."""
        low = max(one.low, other.low)
        high = min(one.high, other.high)
        if low >= high or one not in self._free[0] or other not in self._free[1]:
            return None
        ends = [self._compare_ends(one, other, end, low, high) for end in range(2)]
        score = self._place_score(ends, low, high) + self._likeness.saved(one, other, low, high)
        score -= _MISS * (one.missed + other.missed)
        if score >= _ENOUGH:
            return _Match(score, low, high)

        # The columns of which the ancestor has no copy yet need less evidence.
        is_first = self._held[low:high] == 0
        if not self._forces_first_copies:
            return None
        if not is_first.any():
            return _Match(score, low, high) if score >= 0 and self._has_moved(one, other) else None
        start = int(is_first.argmax())
        stop = start + int(np.append(is_first[start:], False).argmin())
        match = _Match(score, low + start, low + stop)
        is_placed = (match.low == low and ends[0].score > _NEAR) or (
            match.high == high and ends[1].score > _NEAR
        )
        return match if is_placed or not self._is_scrap(one, other, match) else None

    def _has_moved(self, one: Piece, other: Piece) -> bool:
        """Return whether two pieces are flush, and other leaves have just one copy more than is matched.

        One move then explains them better than a loss and a duplication do.
        """
        middle = (one.low + one.high) // 2
        is_flush = all(
            self._threads.is_slight(one.edge(end), other.edge(end), one.low, one.high) for end in range(2)
        )
        return bool(is_flush and self._threads.most_copies(self._outside, middle) == self._held[middle] + 1)

    def _is_scrap(self, one: Piece, other: Piece, match: _Match) -> bool:
        """Return whether a match is a small part of both units, which a new copy has and its source lost."""
        bases = self._threads.bases
        wholes = (self._whole[one], self._whole[other])
        return all(2 * bases(match.low, match.high) < bases(whole.low, whole.high) for whole in wholes)

    def _compare_ends(self, one: Piece, other: Piece, end: int, low: int, high: int) -> _End:
        """Compare two pieces at one end of the columns that they have in common."""
        mine = self._around.outlook(one, end)
        theirs = self._around.outlook(other, end)
        is_flush = self._threads.is_slight(one.edge(end), other.edge(end), low, high)
        is_alike = is_flush and not mine.neighbours.isdisjoint(theirs.neighbours)
        shared = mine.landmarks.keys() & theirs.landmarks.keys()
        if is_flush and any(
            mine.landmarks[key] + theirs.landmarks[key] == 0 for key in shared - {THREAD_END}
        ):
            return _End(_BESIDE + _ALIKE, goes_on=True)
        # A piece that was inverted in its place has its landmarks at the other ends.
        turned = mine.landmarks.keys() & self._around.outlook(other, 1 - end).landmarks.keys()
        # A rearrangement within a unit leaves a piece that ends just where the other was cut.
        is_broken_off = one.edge(end) == other.edge(end) and one.goes_on(end) != other.goes_on(end)
        is_near = bool(shared) or (is_flush and bool(turned - {THREAD_END}))
        return _End(max(_NEAR * is_near, _BROKEN_OFF * is_broken_off) + _ALIKE * is_alike, goes_on=is_alike)

    def _place_score(self, ends: list[_End], low: int, high: int) -> float:
        """Return what the two ends of a pair say for it.

        Two separate tandem duplications of one stretch leave one pair that goes on to the left, and another
        to the right. So the only good end of a further copy counts only if the other copies go on there too.
        """
        score = ends[0].score + ends[1].score
        if ends[0].goes_on == ends[1].goes_on:
            return score
        end = int(ends[1].goes_on)
        is_held = np.flatnonzero(self._held[low:high])
        if not len(is_held):
            return score
        column = low + is_held[-end]
        return score if 2 * self._parted[end, column] <= self._held[column] else 0.0

    # Taking a pair

    def _across_crossover(
        self, one: Piece, other: Piece, match: _Match
    ) -> Iterator[tuple[Piece, Piece, _Match]]:
        """Yield a match, or its two parts if one piece is a hybrid of the other and of that one's neighbour.

        The first part must be taken before the second is asked for.
        """
        is_beside = [
            self._compare_ends(one, other, end, match.low, match.high).score > _BESIDE for end in range(2)
        ]
        end = int(is_beside[0])
        roles = ((other, one), (one, other)) if is_beside[0] != is_beside[1] else ()
        for clade, (hybrid, first) in enumerate(roles):
            near = (piece for piece, _ in self._around.unmatched_near(first, end))
            for second in (piece for piece in near if piece in self._free[clade]):
                low = max(second.low, match.low)
                high = min(second.high, match.high)
                in_order = (first.marks, second.marks) if end else (second.marks, first.marks)
                if column := self._likeness.marks.crossover(hybrid.marks, *in_order, low, high):
                    yield one, other, match._replace(high=column) if end else match._replace(low=column)
                    rest = _Match(match.score, column, high) if end else _Match(match.score, low, column)
                    hybrid_rest = hybrid.holder_of(rest.low)
                    yield (hybrid_rest, second, rest) if clade else (second, hybrid_rest, rest)
                    return
        yield one, other, match

    def _take(self, one: Piece, other: Piece, match: _Match) -> Piece:
        """Merge the matched columns of two pieces, and return the piece that they form."""
        self._held[match.low : match.high] += 1
        for end in range(2):
            goes_on = self._compare_ends(one, other, end, match.low, match.high).goes_on
            self._parted[end, match.high - 1 if end else match.low] += not goes_on
        self._likeness.ancestral.update((self._whole[one], self._whole[other]))
        parts = (self._cut_out(one, 0, match), self._cut_out(other, 1, match))
        open_ends = [end for end in range(2) if parts[0].goes_on(end) != parts[1].goes_on(end)]
        merged = parts[0].merge(parts[1], self._node)
        was_cut = (min(one.low, other.low) < match.low, max(one.high, other.high) > match.high)
        self._overhangs += [(merged, end) for end in open_ends if was_cut[end]]
        self._matched.append(merged)
        self._around.matched.add(merged)
        self._around.forget()
        return merged

    def _cut_out(self, piece: Piece, clade: int, match: _Match) -> Piece:
        """Return the matched part of a free piece. What lies to either side of it stays free."""
        whole = self._whole[piece]
        del self._free[clade][piece]
        rests = []
        if piece.low < match.low:
            rest, piece = piece.cut(match.low, self._likeness.marks)
            rests.append(rest)
        if match.high < piece.high:
            piece, rest = piece.cut(match.high, self._likeness.marks)
            rests.append(rest)
        for rest in rests:
            self._free[clade][rest] = None
            self._whole[rest] = whole
            if self._threads.is_slight(rest.low, rest.high, match.low, match.high):
                self._around.slivers.add(rest)
        return piece

    def _take_back_overhang(self, piece: Piece, end: int) -> None:
        """Give a match the part that one clade has beyond its end, if that is still free: the other lost it.

        A part that is longer than the match is left to be dated by itself.
        """
        for rest, _ in self._around.unmatched_near(piece, end):
            is_rest = rest.edge(1 - end) == piece.edge(end) and self._whole.get(rest, rest) is not rest
            if is_rest and self._threads.bases(rest.low, rest.high) <= self._threads.bases(
                piece.low, piece.high
            ):
                for free in self._free:
                    free.pop(rest, None)
                piece.take_back(rest, end)
                return
