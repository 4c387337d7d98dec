"""Merges runs into maximal ones, which become the branch-trees, and gives each of these its window.

Two sides of different runs merge when every copy of each is directly followed by the other. Branch-tree `t`
has the sides `2 * t` and `2 * t + 1`, as a run does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.segmentation.rows import RowWalks
from historygraph.homology.ids import RunSteps, run_of
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, WindowIds, end_of, vertex_of
from historygraph.model.windows.cuts import Sightings, choose_windows, tree_weights, window_count
from historygraph.model.windows.survey import Joins, Legs, Visits, survey
from historygraph.runtime.arrays import Array, Groups, Mask, group_by, take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import rising_order


class MergedRuns(NamedTuple):
    """The branch-trees, numbered and turned as the sorted rows first meet them."""

    length: Lengths  # int32 per branch-tree
    members: Groups  # per window: its branch-trees, rising
    window: WindowIds  # int32 per run
    # int32 per side of a run: NONE if it was merged, or else the side of a branch-tree that it is, with the
    # branch-trees numbered within their window
    entered: Array


class _RunChains(NamedTuple):
    """The runs of each branch-tree. All columns but `length` are int32."""

    first: RunSteps  # per branch-tree: the step into its first run
    last: RunSteps  # and into its last
    length: Lengths
    tree_step: Array  # per run: the step into its branch-tree that a forward step through it belongs to


def merge_runs(
    walks: RowWalks, genome: GenomeIds, genome_count: int, window_size: int | None, run: Run
) -> MergedRuns:
    """Return the branch-trees of rows that do not overlap, and their windows. `genome` is per thread."""
    rows = walks.rows
    run_count = len(walks.run_length)
    thread_bases = np.add.reduceat(rows.length, np.flatnonzero(rows.opens_thread()))
    legs = Legs(rows.thread, rows.first, rows.last)
    visits, joins = survey(walks.steps, legs, run_count, genome, thread_bases, run)
    neighbour = _sole_neighbours(joins, run_count, rows.opens_thread() | (rows.gap_before() > 0))
    chains = _chain_runs(visits, neighbour, walks.run_length)

    copies = visits.copies[run_of(chains.first)]
    weight = tree_weights(copies + 1, copies * chains.length, genome_count)  # a star has a root too
    window = np.zeros(len(weight), np.int32)
    windows = window_count(weight, window_size)
    if windows > 1:  # only a short cut: a line that gets no cut need not be drawn
        count = _keep_between_trees(joins.adjacencies, neighbour, chains.tree_step)
        is_duplicated = visits.copied[run_of(chains.first)]
        window = choose_windows(
            _sightings(visits, chains, run), joins.adjacencies[:count], is_duplicated, weight, windows
        )

    members = group_by(window, int(window.max()) + 1)
    entered = np.full(2 * run_count, NONE, np.int32)
    _number_sides(members, chains, entered)
    return MergedRuns(
        length=chains.length.astype(np.int32),
        members=members,
        window=window[vertex_of(chains.tree_step)],
        entered=entered,
    )


def _sole_neighbours(joins: Joins, run_count: int, is_detached: Mask) -> RunSteps:
    """Return for each side of a run the side that it merges with, or NONE.

    `is_detached` flags the rows that continue no other, since a gap or the start of a thread is before them.
    """
    is_cut = np.zeros(2 * run_count, np.bool_)
    is_cut[joins.entry[is_detached]] = True
    is_cut[joins.leave[np.roll(is_detached, -1)]] = True
    neighbour = np.full(2 * run_count, NONE, np.int32)
    _pair_off(joins.adjacencies, is_cut, neighbour)
    return neighbour


@kernel
def _pair_off(adjacencies: RunSteps, is_cut: Mask, neighbour: RunSteps) -> None:
    """Make neighbours of the two sides of each of the distinct `adjacencies`, unless either is cut."""
    for index in range(len(adjacencies)):
        for end in range(2):
            side = adjacencies[index, end]
            beside = adjacencies[index, 1 - end]
            # A second adjacency cuts a side, and so does one that leads back into its own run.
            is_cut[side] |= neighbour[side] != NONE or side >> 1 == beside >> 1
            neighbour[side] = beside
    for side in range(len(neighbour)):
        if is_cut[side] or is_cut[neighbour[side]]:
            neighbour[side] = NONE


def _chain_runs(visits: Visits, neighbour: RunSteps, run_length: Lengths) -> _RunChains:
    """Return the chains that neighbours make of the runs, in the order and direction of first visits."""
    # A run begins its chain if the side by which it is first entered merges with none.
    first = np.arange(0, len(neighbour), 2, dtype=np.int32) + end_of(visits.lowest).astype(np.int32)
    first = first[(neighbour[first] == NONE) & (visits.copies > 0)]
    first = first[rising_order(visits.lowest[run_of(first)])]
    chains = _RunChains(
        first=first,
        last=np.empty_like(first),
        length=np.zeros(len(first), np.int64),
        tree_step=np.zeros(len(run_length), np.int32),
    )
    _follow_chains(neighbour, run_length, chains)
    if chains.length.max() > limits.MAX_RUN:
        raise InputError(f"a gapless run is over the limit of {limits.MAX_RUN:,} bases. Split its sequence.")
    return chains


@kernel
def _follow_chains(neighbour: RunSteps, run_length: Lengths, chains: _RunChains) -> None:
    """Fill in the rest of `chains`, by walking on from the `first` step of each."""
    for tree in range(len(chains.first)):
        step = wide(chains.first[tree])
        while step >= 0:
            chains.tree_step[step >> 1] = 2 * tree + (step & 1)
            chains.last[tree] = step
            chains.length[tree] += run_length[step >> 1]
            step = wide(neighbour[step ^ 1])


def _sightings(visits: Visits, chains: _RunChains, run: Run) -> Sightings:
    """Return where each branch-tree is first met when the longest threads go first, in that order."""
    step, before, after = np.empty((3, len(chains.first)), np.int32)
    sightings = Sightings(step, before, after)
    order, _ = run.together(
        lambda: rising_order(visits.earliest[run_of(chains.first)]),
        lambda: _sight_trees(visits, chains, sightings),
    )
    return take_rows(sightings, order)


@kernel
def _sight_trees(visits: Visits, chains: _RunChains, sightings: Sightings) -> None:
    """Fill in `sightings` by branch-tree. One is first met where its runs are, from one end or the other."""
    for tree in range(len(chains.first)):
        first = chains.first[tree]
        last = chains.last[tree]
        backward = (visits.earliest[first >> 1] ^ first) & 1
        entered = last if backward else first
        left = first if backward else last
        sightings.step[tree] = 2 * tree + backward
        sightings.before[tree] = _tree_side(chains.tree_step, visits.before[entered >> 1])
        sightings.after[tree] = _tree_side(chains.tree_step, visits.after[left >> 1])


@kernel
def _keep_between_trees(adjacencies: Array, neighbour: RunSteps, tree_step: Array) -> int:
    """Move the adjacencies that did not merge to the front, as sides of branch-trees, and count them."""
    count = 0
    for index in range(len(adjacencies)):
        one = adjacencies[index, 0]
        other = adjacencies[index, 1]
        if neighbour[one] == NONE:
            adjacencies[count, 0] = _tree_side(tree_step, one)
            adjacencies[count, 1] = _tree_side(tree_step, other)
            count += 1
    return count


@helper
def _tree_side(tree_step: Array, side: int) -> int:
    """Return the side of a branch-tree that an unmerged side of a run is. NONE stays NONE."""
    return NONE if side < 0 else wide(tree_step[side >> 1] ^ (side & 1))


@kernel
def _number_sides(members: Groups, chains: _RunChains, entered: Array) -> None:
    """Fill in `MergedRuns.entered` at the two ends of each chain."""
    for window in range(len(members.first) - 1):
        trees = members.members[members.first[window] : members.first[window + 1]]
        for number, tree in enumerate(trees):
            entered[chains.first[tree]] = 2 * number
            entered[chains.last[tree] ^ 1] = 2 * number + 1
