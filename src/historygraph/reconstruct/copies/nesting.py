"""Copies of copies: the order of the duplications that one branch made of one unit.

Three or more copies under one point form a star, and what two of them share is then counted twice. So the
duplications are undone one at a time, the closest relatives first, for as long as that makes the history
cheaper. `duplication_points` takes what is left for the child.

A *stretch* is a run of a unit's rows with one source. *Kin* are a genome's stretches with the same source.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Sides, Vertices, opposite, vertex_of
from historygraph.model.result import Weights
from historygraph.reconstruct.copies.earlier import EarlierGenomes, EarlyBranches
from historygraph.reconstruct.copies.ids import UnitIds, UnitRows
from historygraph.reconstruct.copies.marks import MarkIndex, MarkSet, mark_units, shared_by_chance
from historygraph.reconstruct.copies.units import SHORT_INDEL, Units, find_units
from historygraph.reconstruct.imported import find_homologs
from historygraph.runtime.pairs import pack_pair

# The rearrangements that undoing a duplication adds. A star of units in a row costs 2, however many.
_BESIDE_SOURCE = 1
_ELSEWHERE_IN_ARRAY = 2

# The values below are judgements. The last two bound the work for one stretch.
_CHANCE_MARKS = 1  # by which a third stretch may seem closer to one of a pair than they are to each other
_RELATIVES = 6
_LONGEST_BLOCK = 32  # stretches that one duplication is taken to have copied


@dataclass(eq=False)
class _Kin:
    """The stretches of one genome that have one source."""

    size: int = 0
    index: MarkIndex[_Stretch] = field(default_factory=MarkIndex)


@dataclass(eq=False, slots=True)
class _Stretch:
    """Some rows of the earlier genome, by column. It has none once it is taken out."""

    rows: UnitRows
    marks: MarkSet  # those that its source lacks
    kin: _Kin


_End: TypeAlias = tuple[_Stretch, int]


class _Undoing(NamedTuple):
    """One duplication that can be undone."""

    saved: float
    price: int
    pairs: list[tuple[_Stretch, _Stretch]]  # each of one that stays, and its copy
    flanks: Sides  # the two around the copies


def nest_copies(draft: Draft, genome: GenomeIds, copied: Vertices, weights: Weights) -> EarlyBranches:
    """Add a point wherever two of the copies that a branch made of one unit are each other's closest."""
    graph = draft.graph
    broods = pack_pair(genome[copied], graph.parent[copied])
    _, brood, size = np.unique(broods, return_inverse=True, return_counts=True)
    crowded = copied[size[brood] > 2]
    if not len(crowded):
        return EarlyBranches(genome, copied, graph.partner, np.broadcast_to(True, len(graph)))
    homologs = find_homologs(graph)
    units = find_units(graph, homologs)
    marks = mark_units(graph, homologs.tree, units, graph.tree)
    earlier = EarlierGenomes(draft, genome, units)

    # Only the axes on which a genome has such a brood are looked at.
    group = pack_pair(graph.genome[units.vertex], units.axes.axis[units.column])
    rows = np.flatnonzero(np.isin(group, group[units.row[crowded]], kind="sort"))
    vertices = vertex_of(units.lower_side[rows])
    above = np.where(earlier.is_inherited[vertices], units.row[graph.parent[vertices]], NONE)
    source = _sources(units, rows, above)
    # What lies between two rows is left out of a point, so that must be new too.
    beyond = vertex_of(graph.partner[opposite(units.lower_side[rows[:-1]])])
    is_parted = (beyond != vertices[1:]) & (earlier.is_inherited[beyond] | (units.row[beyond] >= 0))
    is_cut = (np.diff(units.unit[rows]) != 0) | (np.diff(source) != 0) | is_parted

    kin = defaultdict[tuple[int, int], _Kin](_Kin)
    stretches = []
    for part in np.split(np.arange(len(rows)), np.flatnonzero(is_cut) + 1):
        new_marks = marks.of_each(rows[part]) - marks.of_each(above[part][above[part] >= 0])
        stretches.append(_Stretch(rows[part], new_marks, kin[group[rows[part[0]]], source[part[0]]]))
    _Nesting(earlier, units, stretches, float(weights.substitution / weights.rearrangement)).undo_all()
    return earlier.result(copied)


def _sources(units: Units, rows: UnitRows, above: UnitRows) -> UnitIds:
    """Return the unit that each row descends from, or NONE. One with none `above` follows its unit."""
    source = np.full(len(rows), NONE)
    known = np.flatnonzero(above >= 0)
    if len(known):
        unit = units.unit[rows]
        before = np.searchsorted(known, np.arange(len(rows)), "right") - 1
        for nearest in (known.take(before + 1, mode="clip"), known.take(before, mode="clip")):
            source = np.where(unit[nearest] == unit, units.unit[above[nearest]], source)
    return source


class _Nesting:
    """The stretches that are still in the earlier genomes."""

    def __init__(self, earlier: EarlierGenomes, units: Units, stretches: list[_Stretch], mark_worth: float):
        self._earlier = earlier
        self._units = units
        self._stretches = stretches
        self._mark_worth = mark_worth
        self._end_at: dict[int, _End] = {}  # by outer side
        for stretch in stretches:
            self._enter(stretch)

    def undo_all(self) -> None:
        """Undo the duplications that are worth it. Those whose copy lies apart in an array come last."""
        while self._undo_up_to(_BESIDE_SOURCE) or self._undo_up_to(_ELSEWHERE_IN_ARRAY):
            pass

    def _undo_up_to(self, price: int) -> bool:
        """Undo duplications of at most this price, the best first. Return whether there were any."""
        offers: list[tuple[float, int, _Stretch]] = []  # a heap
        number = count()

        def offer(stretches: list[_Stretch]) -> None:
            """Queue those stretches that have something to undo."""
            for stretch in stretches:
                if undoing := self._best_undoing(stretch, price):
                    heapq.heappush(offers, (-undoing.saved, next(number), stretch))

        offer(self._stretches)
        has_undone = False
        while offers:
            if undoing := self._best_undoing(heapq.heappop(offers)[2], price):
                self._undo(undoing)
                offer([kept for kept, _ in undoing.pairs])
                has_undone = True
        return has_undone

    def _undo(self, undoing: _Undoing) -> None:
        """Merge each copy into the stretch that stays."""
        merged = self._earlier.undo([(kept.rows, copy.rows) for kept, copy in undoing.pairs], undoing.flanks)
        for (kept, copy), rows in zip(undoing.pairs, merged, strict=True):
            self._leave(kept)
            self._leave(copy)
            kept.rows = rows
            kept.marks &= copy.marks
            copy.rows = rows[:0]
            self._enter(kept)

    def _enter(self, stretch: _Stretch) -> None:
        """Let a stretch be found by its ends and by its marks."""
        for end, side in enumerate(self._earlier.outer_sides(stretch.rows)):
            self._end_at[side] = (stretch, end)
        stretch.kin.index.add(stretch, stretch.marks)
        stretch.kin.size += 1

    def _leave(self, stretch: _Stretch) -> None:
        """Undo `_enter`."""
        for side in self._earlier.outer_sides(stretch.rows):
            del self._end_at[side]
        stretch.kin.index.remove(stretch, stretch.marks)
        stretch.kin.size -= 1

    def _side(self, stretch: _Stretch, end: int) -> int:
        """Return the side at one end of a stretch."""
        return self._earlier.outer_sides(stretch.rows)[end]

    def _beyond(self, stretch: _Stretch, end: int) -> _End | None:
        """Return the end of a stretch that is attached to this one."""
        return self._end_at.get(int(self._earlier.partner[self._side(stretch, end)]))

    def _closest(self, stretch: _Stretch) -> tuple[list[_Stretch], int]:
        """Return the kin that share about most marks with a stretch, and the most that any does."""
        found, _ = stretch.kin.index.relatives(stretch.marks, _RELATIVES)
        shared = {other: len(stretch.marks & other.marks) for other, _ in found if other is not stretch}
        most = max(shared.values(), default=0)
        return [other for other in shared if shared[other] >= most - _CHANCE_MARKS], most

    def _noise(self, stretch: _Stretch) -> float:
        """Return the marks that a stretch may share with another by chance."""
        bases = self._units.width[vertex_of(self._units.lower_side[stretch.rows])].sum()
        return shared_by_chance(len(stretch.marks), float(bases))

    def _are_sisters(self, one: _Stretch, other: _Stretch) -> bool:
        """Return whether two stretches are copies of the same vertices, and neither has a closer relative."""
        if one is other or one.kin is not other.kin:
            return False
        shared = len(one.marks & other.marks)
        if one.kin.size > 2 and any(
            self._closest(stretch)[1] > shared + _CHANCE_MARKS for stretch in (one, other)
        ):
            return False
        mine, theirs = (
            vertex_of(self._units.lower_side[rows]) for rows in self._earlier.twins(one.rows, other.rows)
        )
        return len(mine) > 0 and np.array_equal(self._earlier.parent[mine], self._earlier.parent[theirs])

    def _best_undoing(self, stretch: _Stretch, price: int) -> _Undoing | None:
        """Return the duplication of at most this price that parted a stretch from its closest relative."""
        if not len(stretch.rows) or stretch.kin.size < 3 or self._earlier.copies_left(stretch.rows).max() < 3:
            return None
        neighbours = (self._beyond(stretch, end) for end in range(2))
        others = dict.fromkeys(found[0] for found in neighbours if found)
        closest, shared = self._closest(stretch)
        if shared > self._noise(stretch):
            others.update(dict.fromkeys(closest))
        undoings = (self._plan(stretch, other) for other in others if self._are_sisters(stretch, other))
        affordable = (undoing for undoing in undoings if undoing and undoing.price <= price)
        return max(affordable, key=lambda undoing: undoing.saved, default=None)

    def _plan(self, one: _Stretch, other: _Stretch) -> _Undoing | None:
        """Return the duplication that made two sisters, with all that it copied beside them, if it pays."""
        pairs = [(one, other)]
        ends = [self._extend(pairs, end) for end in range(2)]
        # These two are by end of the block, and then by copy.
        outer = np.array([[self._side(stretch, end) for stretch in pair] for pair, end in ends])
        flanks = self._earlier.partner[outer]
        if (flanks < 0).any() or np.isin(flanks, outer).sum() > 2 or (flanks[0] == outer[1]).any():
            return None

        # At each end, the copy whose flank is kept must reach at least as far as the other.
        lower = np.flatnonzero(flanks[1] == outer[0, ::-1])
        if len(lower):
            owners = [int(lower[0]), 1 - int(lower[0])]
            price = _BESIDE_SOURCE if one.kin.size > 3 else 0
        else:
            owners = [int(self._in_place(outer[:, 1]) > self._in_place(outer[:, 0]))] * 2
            beside = (self._end_at.get(side) for side in flanks.ravel().tolist())
            price = _ELSEWHERE_IN_ARRAY if any(found and found[0].kin is one.kin for found in beside) else 0
        if not all(
            self._reaches(pair[owner], pair[1 - owner], end)
            for (pair, end), owner in zip(ends, owners, strict=True)
        ):
            return None

        # What all the kin have is counted once even in a star.
        own_marks = sum(
            kept.kin.index.count_rarer(kept.marks & copy.marks, kept.kin.size) for kept, copy in pairs
        )
        saved = self._mark_worth * max(own_marks - self._noise(one), 0) - price
        if saved < 0 or (saved == 0 and not len(lower)):
            return None
        kept = owners[0]
        return _Undoing(saved, price, [(pair[kept], pair[1 - kept]) for pair in pairs], flanks[:, 1 - kept])

    def _extend(
        self, pairs: list[tuple[_Stretch, _Stretch]], end: int
    ) -> tuple[tuple[_Stretch, _Stretch], int]:
        """Add the sisters beyond one end of the first pair, and return the last pair and its far end."""
        last = pairs[0]
        while len(pairs) < _LONGEST_BLOCK:
            mine, theirs = (self._beyond(stretch, end) for stretch in last)
            if not mine or not theirs or mine[1] != theirs[1]:
                break
            pair = (mine[0], theirs[0])
            is_flush = all(
                self._reaches(*both, at) and self._reaches(*both[::-1], at)
                for both, at in ((last, end), (pair, mine[1]))
            )
            if (
                not is_flush
                or any(stretch in taken for taken in pairs for stretch in pair)
                or not self._are_sisters(*pair)
            ):
                break
            pairs.append(pair)
            last = pair
            end = 1 - mine[1]
        return last, end

    def _reaches(self, stretch: _Stretch, other: _Stretch, end: int) -> bool:
        """Return whether a stretch reaches as far as another at one end, but for a short indel."""
        mine, theirs = (self._units.column[rows[-end]] for rows in (stretch.rows, other.rows))
        low, high = (mine, theirs) if end else (theirs, mine)
        axes = self._units.axes
        return bool(
            low >= high
            or axes.skipped(low, high) + self._units.width[self._side(other, end) >> 1] <= SHORT_INDEL
        )

    def _in_place(self, sides: Sides) -> int:
        """Return at how many of these sides the earlier genome goes on as the parent does."""
        earlier = self._earlier
        found = 0
        for side in sides.tolist():
            joined = (side, int(earlier.partner[side]))
            if all(earlier.is_inherited[one >> 1] for one in joined):
                found += self._units.are_close(
                    *(2 * int(earlier.parent[one >> 1]) + (one & 1) for one in joined)
                )
        return found
