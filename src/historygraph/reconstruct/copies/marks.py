"""Marks: the bases and indels in which a copy differs from the consensus of its repeat.

Two copies that share a mark are likely to share the change that made it. Counting shared marks, and
not mismatches, leaves out what happened to each copy alone, which says nothing about descent.
The consensus stands in for the root, so each copy has a *vote* whose weight makes sister clades count alike.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from itertools import chain, islice
from math import sqrt
from typing import Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import BranchTreeIds, Lengths, opposite, vertex_of
from historygraph.model.label_reading import visits
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.ids import UnitRows
from historygraph.reconstruct.copies.units import Units
from historygraph.reconstruct.imported import node_genomes
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Groups,
    Offsets,
    distinct,
    expand_ranges,
    group_by,
    offsets,
)
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.pairs import high_half, low_half, pack_pair, unpack_pair

MarkSet: TypeAlias = set[int]
Holder = TypeVar("Holder", bound=Hashable)

# A mark that more copies have is not used to look for relatives, which keeps the search linear in the copies.
# A judgement: two close relatives nearly always share a rarer one.
_MOST_HOLDERS = 48
# What two copies got after they parted favours either at random. A crossover must gain so many standard
# deviations of that. A judgement.
_CLEAR_CROSSOVER = 1.0
_LEAST_VOTE = 1e-9  # so that a leaf deep in the tree still has one

_CODES = 4  # A, C, G and T
_TALLY, _MARK, _CLEAR = range(3)  # the passes over the copies of one branch-tree


class UnitMarks(NamedTuple):
    """The marks of the rows of all units. They are numbered by column."""

    of_row: Groups
    first_of_column: list[int]  # per column, and one more

    def of_rows(self, start: int, stop: int) -> MarkSet:
        """Return the marks of a range of rows."""
        return set(self.of_row.members[self.of_row.first[start] : self.of_row.first[stop]].tolist())

    def of_each(self, rows: UnitRows) -> MarkSet:
        """Return the marks of any rows."""
        first = self.of_row.first
        return set(self.of_row.members[expand_ranges(first[rows], first[rows + 1] - first[rows])].tolist())

    def crossover(self, hybrid: MarkSet, lower: MarkSet, upper: MarkSet, low: int, high: int) -> int | None:
        """Return the column from which a copy is like `upper`, if before that it is clearly like `lower`."""
        telling = sorted(self.within(lower ^ upper, low, high))
        lead = np.cumsum([0, *(1 if (mark in hybrid) == (mark in lower) else -1 for mark in telling)])
        best = int(lead.argmax())
        if lead[best] - max(lead[-1], 0) <= 1 + _CLEAR_CROSSOVER * sqrt(len(telling)):
            return None
        column = bisect_right(self.first_of_column, telling[best - 1])
        return column if column < high else None

    def within(self, marks: MarkSet, low: int, high: int) -> MarkSet:
        """Return those of `marks` that lie in a range of columns."""
        start = self.first_of_column[low]
        stop = self.first_of_column[high]
        return {mark for mark in marks if start <= mark < stop}


class MarkIndex(Generic[Holder]):
    """Finds the copies that share most marks with another."""

    def __init__(self) -> None:
        self._holders = defaultdict[int, dict[Holder, None]](dict)  # per mark, as an ordered set

    def add(self, holder: Holder, marks: Iterable[int]) -> None:
        """Note that `holder` has these marks."""
        for mark in marks:
            self._holders[mark][holder] = None

    def remove(self, holder: Holder, marks: Iterable[int]) -> None:
        """Undo `add`."""
        for mark in marks:
            del self._holders[mark][holder]

    def count_rarer(self, marks: MarkSet, holders: int) -> int:
        """Return how many of these marks have fewer than so many holders."""
        return sum(len(self._holders[mark]) < holders for mark in marks)

    def relatives(self, marks: MarkSet, count: int) -> tuple[list[tuple[Holder, int]], int]:
        """Return the `count` holders of most of these marks, with how many each has.

        Marks that very many have are left out, and their number is returned too. If there are no others, the
        latest holders of the rarest stand in.
        """
        lists = [self._holders[mark] for mark in sorted(marks) if mark in self._holders]
        rare = [holders for holders in lists if len(holders) <= _MOST_HOLDERS]
        found = Counter(chain.from_iterable(rare)).most_common(count)
        if len(found) < count and len(rare) < len(lists):
            rarest = min((holders for holders in lists if len(holders) > _MOST_HOLDERS), key=len)
            found += [(holder, 0) for holder in islice(reversed(rarest), count - len(found))]
        return found, len(lists) - len(rare)


def shared_by_chance(marks: int, bases: float) -> float:
    """Return the most that two copies with so many marks share by chance: the mean and two deviations."""
    mean = marks * marks / (3 * bases)  # a third of the changes at one base agree
    return mean + 2 * sqrt(mean)


def mark_units(graph: HistoryGraph, tree_of: BranchTreeIds, units: Units, tree: Tree | None) -> UnitMarks:
    """Return the marks of all units. An ancestor without bases gets those that its relatives imply."""
    vertices = units.vertex
    columns = len(units.axes.axis)
    vote = _votes(graph, tree, units)
    by_column = group_by(units.column, columns)
    found = mark_bases(
        graph.columns, Groups(by_column.first, vertices[by_column.members]), vote[by_column.members]
    )
    at_bases = pack_pair(np.repeat(by_column.members, found.size), 2 * found.bases.astype(np.int64))
    if tree is not None and (graph.parent[vertices] >= 0).any():
        at_bases = _with_ancestors(graph, tree, units, at_bases)
    row, detail = unpack_pair(np.sort(np.append(at_bases, _mark_indels(graph, tree_of, units, vote))))

    keys, mark = np.unique(pack_pair(units.column[row], detail), return_inverse=True)
    of_row = Groups(offsets(np.bincount(row, minlength=len(vertices))), mark)
    return UnitMarks(of_row, np.searchsorted(high_half(keys), np.arange(columns + 1)).tolist())


def _votes(graph: HistoryGraph, tree: Tree | None, units: Units) -> Array:
    """Return each row's vote in the consensus.

    A node's vote is split evenly among its children, and a genome's among its units on one axis.
    """
    genome_vote = np.ones(len(graph.genomes))
    if tree is not None:
        node_vote = [1.0] * len(tree)
        for node, genome in enumerate(node_genomes(graph, tree)):
            parent = tree.parent[node]
            if node:
                node_vote[node] = max(node_vote[parent] / len(tree.children[parent]), _LEAST_VOTE)
            if genome >= 0:
                genome_vote[genome] = node_vote[node]
    owner = graph.genome[units.vertex]
    _, paralogs, copies = np.unique(pack_pair(owner, units.column), return_inverse=True, return_counts=True)
    return np.asarray(genome_vote[owner] / copies[paralogs])


def _mark_indels(graph: HistoryGraph, tree_of: BranchTreeIds, units: Units, vote: Array) -> Array:
    """Return a packed row and an odd number for each row that goes on otherwise than the consensus."""
    rows = np.flatnonzero(np.diff(units.unit) == 0)
    following = tree_of[vertex_of(graph.partner[opposite(units.lower_side[rows])])]
    joins = pack_pair(units.column[rows], following)
    options = distinct(joins)
    option = np.searchsorted(options, joins)
    ranked = np.lexsort((-np.bincount(option, vote[rows]), high_half(options)))
    _, winners = np.unique(high_half(options[ranked]), return_index=True)
    is_unusual = np.ones(len(options), np.bool_)
    is_unusual[ranked[winners]] = False
    return np.asarray(pack_pair(rows, 2 * following.astype(np.int64) + 1)[is_unusual[option]])


def _with_ancestors(graph: HistoryGraph, tree: Tree, units: Units, marks: Array) -> Array:
    """Add the marks of unlabeled ancestors to some packed pairs of a row and a mark, by Fitch's method.

    An ancestor has a mark if all its children do, or if one of them and its own parent do.
    """
    vertices = units.vertex
    above: UnitRows = units.row[graph.parent[vertices]]
    above[(graph.parent[vertices] < 0) | (graph.label[graph.parent[vertices]] >= 0)] = NONE
    if (above < 0).all():
        return marks
    children = np.bincount(above[above >= 0], minlength=len(vertices))
    genomes = node_genomes(graph, tree)
    by_genome = group_by(graph.genome[vertices[high_half(marks)]], len(graph.genomes))
    sure = [marks[by_genome.of(genome)] if genome >= 0 else marks[:0] for genome in genomes]

    def passed_up(own: Array) -> Array:
        """Return the same marks on the parents' rows. They are negative where there is none."""
        return np.asarray(pack_pair(above[high_half(own)], low_half(own)))

    possible = {}
    for node in range(len(tree) - 1, -1, -1):
        if tree.children[node]:
            offered = np.concatenate([passed_up(sure[child]) for child in tree.children[node]])
            offered, count = np.unique(offered[offered >= 0], return_counts=True)
            in_all = count == children[high_half(offered)]
            sure[node] = np.append(sure[node], offered[in_all])
            possible[node] = offered[~in_all]
    for node in sorted(possible)[1:]:
        is_above = np.isin(passed_up(possible[node]), sure[tree.parent[node]], kind="sort")
        sure[node] = np.append(sure[node], possible[node][is_above])
    return distinct(np.concatenate(sure))


class Marks(NamedTuple):
    """The marked bases of copy `c` are `bases[first[c]:][:size[c]]`, rising."""

    first: Offsets
    size: Counts
    bases: Array  # `_CODES` times the column, plus the code of the base


def mark_bases(graph: Columns, copies: Groups, vote: Array) -> Marks:
    """Return the bases in which each copy differs from the consensus.

    `copies` holds the vertices of each branch-tree. A copy is an index into its members, and so into `vote`.
    """
    is_labeled = graph.label[copies.members] >= 0
    length = np.where(is_labeled, graph.length[copies.members], 0).astype(np.int32)
    tally = np.zeros((int(length.max()), UNKNOWN + 1))

    # The first reading only counts, so that the second has just the room that it needs.
    counted = Marks(np.zeros(len(length) + 1, np.int64), np.zeros_like(length), np.empty(0, np.int32))
    for batch in visits(graph, copies):
        _mark(graph, batch, length, vote, tally, counted)
    marks = Marks(offsets(counted.size), np.zeros_like(length), np.empty(counted.size.sum(), np.int32))
    del counted
    for batch in visits(graph, copies):
        _mark(graph, batch, length, vote, tally, marks)
    return marks


@kernel
def _mark(graph: Columns, copies: Groups, length: Lengths, vote: Array, tally: Array, marks: Marks) -> None:
    """Add the marks of some branch-trees, or only count them if `marks.bases` is empty.

    `tally` is scratch space by column and code, which is all zero before and after.
    """
    for tree in range(len(copies.first) - 1):
        for task in range(_CLEAR + 1):
            for copy in range(copies.first[tree], copies.first[tree + 1]):
                label = graph.label[copies.members[copy]]
                for column in range(length[copy]):
                    code = wide(CODE[graph.bases[label + column]])
                    if task == _TALLY:
                        tally[column, code] += vote[copy]
                    elif task == _CLEAR:
                        tally[column, code] = 0
                    elif code != UNKNOWN:
                        outvoted = False
                        for other in range(_CODES):
                            lead = tally[column, other] - tally[column, code]
                            outvoted |= lead > 0 or (lead == 0 and other < code)  # the lower code wins a tie
                        if outvoted and len(marks.bases):
                            marks.bases[marks.first[copy] + marks.size[copy]] = _CODES * column + code
                        marks.size[copy] += outvoted
