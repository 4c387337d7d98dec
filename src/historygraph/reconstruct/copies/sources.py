"""Sources: the unit of an ancestor that each new stretch of its descendant was copied from.

A stretch descends as a whole from its nearest relative: the unit that shares most marks with it, counting
those that it got later on the same branch. Stretches that follow each other on a thread choose together, by
Viterbi's method, since a copy of several units and a copy beside its source need fewer new adjacencies.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Vertices, vertex_of
from historygraph.reconstruct.copies.ids import UnitRows
from historygraph.reconstruct.copies.marks import MarkIndex, MarkSet, UnitMarks
from historygraph.reconstruct.copies.units import Units
from historygraph.runtime.arrays import Mask, distinct, group_by

# Prices, in rearrangements. They are judgements. Marks are noisy, so an adjacency is priced above its cost.
_JUMP = 3.0  # for a new adjacency
_LOCAL_JUMP = 2.5  # for one within a unit of the ancestor, which of two equals is the likelier
_INDEL = 0.5  # for one that skips a few bases
_HOLE = 3.0  # for each run of vertices that the source lacks, which must come from another
_UNDONE = 0.5  # times a mark, for one that only the source has. It may have got it after it was copied.

# These bound the work for one stretch.
_CANDIDATES = 6
MOST_VERTICES = 256  # that are passed in looking for a neighbour


class Stretch(NamedTuple):
    """Rows of one unit that need parents, by column."""

    rows: UnitRows
    runs_down: bool  # whether its thread runs down the axis
    before: int  # the ancestor's side that leads to it, if the vertex before it has a parent; or NONE
    after: int  # likewise for the vertex after it


class _Choice(NamedTuple):
    """One source for a stretch, and the cheapest path that ends with it."""

    price: float
    parents: Vertices  # per row, or NONE
    unit: int
    entry: int  # the ancestor's side by which the stretch enters the source
    exit: int
    previous: _Choice | None


class Sources:
    """The units of one ancestor, as seen from one genome below it."""

    def __init__(
        self,
        graph: HistoryGraph,
        units: Units,
        marks: UnitMarks,
        offered: UnitRows,
        below: UnitRows,
        worth: float,
    ):
        """`offered` are the ancestor's rows, and `below` their children. A mark has this `worth`."""
        self._partner = graph.partner
        self._units = units
        self._marks = marks
        self._worth = worth
        self._index = MarkIndex[int]()
        self._own: dict[int, MarkSet] = {}
        for unit in distinct(units.unit[offered]).tolist():
            self._own[unit] = marks.of_rows(units.first[unit], units.first[unit + 1])
            self._index.add(unit, self._own[unit])

        self._gained = defaultdict[int, MarkSet](set)  # per unit: the further marks of its descendants
        source = units.unit[units.row[graph.parent[vertex_of(units.lower_side[below])]]]
        for rows in np.split(np.arange(len(below)), np.flatnonzero(np.diff(source)) + 1):
            if len(rows) and source[rows[0]] in self._own:
                self._note(int(source[rows[0]]), marks.of_each(below[rows]))

        # For a stretch without relatives, the units with fewest marks are tried.
        unit_marks = np.diff(marks.of_row.first[units.first])
        plainest_first = np.argsort(unit_marks[units.unit[offered]], kind="stable").astype(np.int32)
        self._offered = offered
        self._by_column = group_by(units.column[offered], len(units.axes.axis), plainest_first)
        self._holders = self._by_column.counts()

    def lay(self, chain: list[Stretch]) -> list[tuple[UnitRows, Vertices]]:
        """Return the rows of stretches that follow each other, with their parents or else NONE."""
        chain = [half for stretch in chain for half in self._halves(stretch)]
        marks = [self._marks.of_each(stretch.rows) for stretch in chain]
        leading_on = self._lead_back(chain)
        choices: list[_Choice] = []
        for stretch, own_marks, last_resort in zip(chain, marks, leading_on, strict=True):
            exits = [choice.exit for choice in choices] or [stretch.before]
            candidates = [*map(self._unit_beyond, exits), last_resort, *self._relatives(stretch, own_marks)]
            fits = (self._fit(stretch, own_marks, unit) for unit in dict.fromkeys(candidates))
            extended = [self._extend(fit, choices, stretch) for fit in fits if fit is not None]
            choices = sorted(extended, key=lambda choice: choice.price)[: 2 * _CANDIDATES]

        path = [min(choices, key=lambda choice: choice.price + self._join(choice.exit, chain[-1].after))]
        while path[-1].previous is not None:
            path.append(path[-1].previous)
        path.reverse()
        for choice, own_marks in zip(path, marks, strict=True):
            self._note(choice.unit, own_marks)
        return [(stretch.rows, choice.parents) for stretch, choice in zip(chain, path, strict=True)]

    def _halves(self, stretch: Stretch) -> list[Stretch]:
        """Return a stretch, or its two parts if an unequal crossover made it from the units around it."""
        direction = -1 if stretch.runs_down else 1
        lower, upper = [self._unit_beyond(stretch.before), self._unit_beyond(stretch.after)][::direction]
        if lower not in self._own or upper not in self._own:
            return [stretch]
        columns = self._units.column[stretch.rows]
        marks = self._marks.of_each(stretch.rows)
        column = self._marks.crossover(marks, self._own[lower], self._own[upper], columns[0], columns[-1] + 1)
        if column is None:
            return [stretch]
        halves = np.split(stretch.rows, [columns.searchsorted(column)])[::direction]
        return [stretch._replace(rows=halves[0], after=NONE), stretch._replace(rows=halves[1], before=NONE)]

    def _note(self, unit: int, marks: MarkSet) -> None:
        """Note that a descendant of a unit has these marks, so that a copy of that descendant finds it."""
        new = marks - self._own[unit] - self._gained[unit]
        self._gained[unit] |= new
        self._index.add(unit, new)

    def _lead_back(self, chain: list[Stretch]) -> list[int]:
        """Return for each stretch the unit that the ancestor has as far before the chain's end, or NONE."""
        found = []
        side = chain[-1].after
        for stretch in reversed(chain):
            found.append(self._unit_beyond(side))
            fit = self._fit(stretch, set(), found[-1])
            side = fit.entry if fit else NONE
        return found[::-1]

    def _unit_beyond(self, side: int) -> int:
        """Return the first unit beyond a side of the ancestor, or NONE."""
        for _ in range(MOST_VERTICES):
            if side < 0 or self._partner[side] < 0:
                break
            side = self._partner[side] ^ 1
            if self._units.row[side >> 1] >= 0:
                return int(self._units.unit[self._units.row[side >> 1]])
        return NONE

    def _relatives(self, stretch: Stretch, marks: MarkSet) -> list[int]:
        """Return the units that share most marks with a stretch, and some that have its rarest column."""
        relatives, _ = self._index.relatives(marks, _CANDIDATES)
        columns = self._units.column[stretch.rows]
        found = [unit for unit, _ in relatives]
        for column in (columns[self._holders[columns].argmin()], columns[len(columns) // 2]):
            rows = self._offered[self._by_column.of(column)[: _CANDIDATES // 2]]
            found += self._units.unit[rows].tolist()
        return found

    def _fit(self, stretch: Stretch, marks: MarkSet, unit: int) -> _Choice | None:
        """Return a unit as the source of a stretch alone, or None if they have no column in common."""
        if unit not in self._own:
            return None
        units = self._units
        first = units.first[unit]
        offered = units.column[first : units.first[unit + 1]]
        columns = units.column[stretch.rows]
        at = np.minimum(offered.searchsorted(columns), len(offered) - 1)
        has: Mask = offered[at] == columns
        sides = units.lower_side[first + at]
        shared_sides = sides[has]
        if not len(shared_sides):
            return None

        own = self._own[unit]
        if offered[0] < columns[0] or offered[-1] > columns[-1]:
            own = self._marks.within(own, columns[0], columns[-1] + 1)
        shared = len(marks & own)
        likeness = shared + len(marks & self._gained[unit]) - _UNDONE * (len(own) - shared)
        holes = np.count_nonzero(has[:-1] > has[1:]) + (not has[0])
        price = _HOLE * (holes + 1 - len(shared_sides) / len(has)) - self._worth * likeness
        ends = [int(shared_sides[0]), int(shared_sides[-1]) ^ 1]
        parents = np.where(has, vertex_of(sides), NONE)
        return _Choice(price, parents, unit, ends[stretch.runs_down], ends[not stretch.runs_down], None)

    def _extend(self, fit: _Choice, choices: list[_Choice], stretch: Stretch) -> _Choice:
        """Return a source with the cheapest path to it, through the `choices` for the stretch before."""
        if not choices:
            return fit._replace(price=fit.price + self._join(stretch.before, fit.entry))
        prices = [choice.price + self._join(choice.exit, fit.entry) for choice in choices]
        least = min(prices)
        return fit._replace(price=fit.price + least, previous=choices[prices.index(least)])

    def _join(self, one: int, other: int) -> float:
        """Return the price of joining two sides of the ancestor. It is 0 if either is NONE."""
        if one < 0 or other < 0 or self._partner[one] == other:
            return 0.0
        units = self._units
        if units.are_close(one, other):
            return _INDEL
        rows = (units.row[one >> 1], units.row[other >> 1])
        return _LOCAL_JUMP if min(rows) >= 0 and units.unit[rows[0]] == units.unit[rows[1]] else _JUMP
