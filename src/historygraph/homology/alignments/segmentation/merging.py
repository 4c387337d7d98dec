"""The third stage: merge runs into maximal ones, which become the branch-trees, and give each its window.

Two sides of different runs merge when every copy of each is directly followed by the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.segmentation.placing import Rows
from historygraph.model.graph import NONE
from historygraph.model.windows.cuts import Sightings, choose_windows, tree_weights, window_count
from historygraph.model.windows.survey import Joins, Legs, Visits, survey
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import rising_order


class Walks(NamedTuple):
    """Sorted rows, and the runs that they go through."""

    rows: Rows
    steps: Array
    run_length: Array

    def memory(self) -> int:
        length = self.rows.length
        return limits.import_memory(len(length), len(self.steps), len(self.run_length), int(length.sum()))


class Trees(NamedTuple):
    """The branch-trees, numbered and turned as the sorted rows first meet them."""

    length: Array  # int32 per branch-tree
    members: Groups  # per window: its branch-trees, rising
    window: Array  # int32 per run
    entered: Array  # int32 per side of a run: as a side of its window's `members`, or NONE if it was merged


class _Chains(NamedTuple):
    """The runs of each branch-tree. All columns but `length` are int32."""

    first: Array  # per branch-tree: the step into its first run
    last: Array  # and into its last
    length: Array
    step: Array  # per run: the step into its branch-tree that a forward step through it belongs to


def merge_runs(walks: Walks, genome: Array, genomes: int, run: Run) -> Trees:
    """`genome` is per thread, and there are so many `genomes`."""
    rows, runs = walks.rows, len(walks.run_length)
    bases = np.add.reduceat(rows.length, np.flatnonzero(rows.opens_thread()))
    visits, joins = survey(walks.steps, Legs(rows.thread, rows.first, rows.last), runs, genome, bases, run)
    neighbour = _sole_neighbours(joins, runs, rows.opens_thread() | (rows.gap_before() > 0))
    chains = _chains(visits, neighbour, walks.run_length)
    copies = visits.copies[chains.first >> 1]
    weight = tree_weights(copies + 1, copies * chains.length, genomes)
    window = np.zeros(len(weight), np.int32)
    if window_count(weight) > 1:
        between = joins.adjacencies[: _between_trees(joins.adjacencies, neighbour, chains.step)]
        window = choose_windows(
            _sightings(visits, chains, run), between, visits.copied[chains.first >> 1], weight
        )
    members, entered = group_by(window, int(window.max()) + 1), np.full(2 * runs, NONE, np.int32)
    _number_sides(members, chains, entered)
    return Trees(chains.length.astype(np.int32), members, window[chains.step >> 1], entered)


@kernel
def _number_sides(members: Groups, chains: _Chains, entered: Array) -> None:
    for window in range(len(members.first) - 1):
        for own, tree in enumerate(members.members[members.first[window] : members.first[window + 1]]):
            entered[chains.first[tree]], entered[chains.last[tree] ^ 1] = 2 * own, 2 * own + 1


def _sole_neighbours(joins: Joins, runs: int, detached: Array) -> Array:
    """Per side: the side that it merges with, or NONE. `detached` flags the rows that continue no other."""
    neighbour, is_cut = np.full(2 * runs, NONE, np.int32), np.zeros(2 * runs, np.bool_)
    is_cut[joins.entry[detached]] = is_cut[joins.leave[np.roll(detached, -1)]] = True
    _pair_off(joins.adjacencies, is_cut, neighbour)
    return neighbour


@kernel
def _pair_off(adjacencies: Array, is_cut: Array, neighbour: Array) -> None:
    """A side is cut once a second adjacency reaches it. The other end of such an adjacency is cut too."""
    for index in range(len(adjacencies)):
        for end in range(2):
            side, beside = adjacencies[index, end], adjacencies[index, 1 - end]
            is_cut[side] |= neighbour[side] != NONE or side >> 1 == beside >> 1
            neighbour[side] = beside
    for side in range(len(neighbour)):
        if is_cut[side] or is_cut[neighbour[side]]:
            neighbour[side] = NONE


def _chains(visits: Visits, neighbour: Array, run_length: Array) -> _Chains:
    first = np.arange(0, len(neighbour), 2, dtype=np.int32) + (visits.lowest & 1).astype(np.int32)
    first = first[(neighbour[first] < 0) & (visits.copies > 0)]
    first = first[rising_order(visits.lowest[first >> 1])]
    chains = _Chains(
        first, np.empty_like(first), np.zeros(len(first), np.int64), np.zeros(len(run_length), np.int32)
    )
    _follow(neighbour, run_length, chains)
    if chains.length.max() > limits.MAX_RUN:
        raise InputError(f"a gapless run is over the limit of {limits.MAX_RUN:,} bases. Split its sequence.")
    return chains


@kernel
def _follow(neighbour: Array, run_length: Array, chains: _Chains) -> None:
    for tree in range(len(chains.first)):
        step = wide(chains.first[tree])
        while step >= 0:
            chains.step[step >> 1], chains.last[tree] = 2 * tree + (step & 1), step
            chains.length[tree] += run_length[step >> 1]
            step = wide(neighbour[step ^ 1])


def _sightings(visits: Visits, chains: _Chains, run: Run) -> Sightings:
    met = Sightings(*np.empty((3, len(chains.first)), np.int32))
    order, _ = run.together(
        lambda: rising_order(visits.earliest[chains.first >> 1]), lambda: _sight(visits, chains, met)
    )
    return Sightings(*(column[order] for column in met))


@kernel
def _sight(visits: Visits, chains: _Chains, met: Sightings) -> None:
    """A branch-tree is first met where its runs are, from one end or the other."""
    for tree in range(len(chains.first)):
        first, last = chains.first[tree], chains.last[tree]
        backward = (visits.earliest[first >> 1] ^ first) & 1
        if backward:
            first, last = last, first
        met.step[tree] = 2 * tree + backward
        met.before[tree] = _tree_side(chains.step, visits.before[first >> 1])
        met.after[tree] = _tree_side(chains.step, visits.after[last >> 1])


@kernel
def _between_trees(adjacencies: Array, neighbour: Array, step: Array) -> int:
    """Move those that did not merge to the front, as sides of branch-trees, and count them."""
    count = 0
    for index in range(len(adjacencies)):
        one, other = adjacencies[index, 0], adjacencies[index, 1]
        if neighbour[one] == NONE:
            adjacencies[count, 0], adjacencies[count, 1] = _tree_side(step, one), _tree_side(step, other)
            count += 1
    return count


@helper
def _tree_side(step: Array, side: int) -> int:
    return NONE if side < 0 else wide(step[side >> 1] ^ (side & 1))
