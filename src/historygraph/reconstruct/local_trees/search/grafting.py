"""Putting a pruned clade back, along the Viterbi path through the branches of the local trees.

On a branch the clade pays for each site at which it adds a change, and it pays to switch branch.
Across a regraft that others make, it goes on for nothing wherever that regraft remains the only one:
on the same branch, with the clade that moves, in the place that this leaves, or joined by it.

The loops over all slots have unsigned indices and values of 16 bits or less, so that they are vectorised.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.ids import AxisPositions, Slots
from historygraph.reconstruct.local_trees.search.chain import ANCHOR, Chain, replace_child, sibling, split
from historygraph.reconstruct.local_trees.search.fetching import fetch_place, fetch_regraft
from historygraph.reconstruct.local_trees.search.fitch import FitchSets, combined, refresh
from historygraph.reconstruct.local_trees.search.pruning import Pruned
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch, wide
from historygraph.runtime.random import uniform

BARRED = 0x4000  # the bit that marks the cost of a slot which is no branch of the tree
DEAREST = BARRED // 2 - 2  # the most that a site or a switch may cost, so that their sum stays below that bit

# A *turn* is a branch of the tree before a regraft that a path may reach for nothing from another branch.
_TURNS = 3
_LEFT, _MOVING, _JOINT = range(_TURNS)  # the moving clade's sibling, that clade, and their parent
_BRANCH, _SOURCE = range(2)  # the turn's own slot, and that of the branch from which it is best reached

_SITES_AHEAD = 8  # whose costs are prefetched


class ViterbiPaths(NamedTuple):
    """What paths cost, and the record of the last search for one."""

    weight: Array  # per site: the cost of a change
    position: AxisPositions  # per site
    switch: int  # the cost of going to any other branch
    cost: Array  # by site and slot: of the cheapest path that is on this branch just before that site
    least: Array  # per site: the least of those costs
    row: Array  # scratch, as long as a row of them
    turns: Slots  # by tree, then `_LEFT`, `_MOVING` or `_JOINT`, then `_BRANCH` or `_SOURCE`
    clade: Slots  # per tree: the pruned clade's slot
    random: Array  # the state of the generator that breaks ties

    @classmethod
    def sized(
        cls, weight: Array, position: AxisPositions, switch: int, slots: int, random: np.random.Generator
    ) -> ViterbiPaths:
        """Return space for a search over these sites. `with_room` adds that for the trees."""
        sites = len(weight)
        return cls(
            weight=weight,
            position=position,
            switch=switch,
            cost=np.empty((sites + 1, slots), np.int16),
            least=np.empty(sites, np.int16),
            row=np.empty(slots, np.int16),
            turns=np.empty((0, _TURNS, 2), np.int16),
            clade=np.empty(0, np.int16),
            random=random.integers(2**63, size=1, dtype=np.uint64),
        )

    def with_room(self, rows: int) -> ViterbiPaths:
        """Return this with space for a chain of so many rows."""
        if len(self.clade) >= rows:
            return self
        return self._replace(turns=np.empty((rows, _TURNS, 2), np.int16), clade=np.empty(rows, np.int16))


@kernel
def graft(chain: Chain, sets: FitchSets, paths: ViterbiPaths, pruned: Pruned) -> None:
    """Put the clade back along its cheapest path. A branch of `pruned` that is NONE leaves that end free."""
    # Find the clade's slot in each tree, from the last to the first.
    tree = pruned.last
    clade = pruned.clade
    paths.clade[tree] = clade
    while tree != pruned.first:
        clade = wide(chain.back[tree, clade])
        tree = wide(chain.before[tree])
        paths.clade[tree] = clade

    _open_branches(chain, sets.stack, paths, pruned)
    while True:
        fetch_regraft(chain, tree)
        _pass_sites(sets, paths, wide(chain.start[tree]), wide(chain.stop[tree]), wide(paths.clade[tree]))
        if tree == pruned.last:
            break
        tree = wide(chain.after[tree])
        _cross_regraft(chain, paths, tree)
    _trace_back(chain, sets, paths, pruned)


@helper
def _open_branches(chain: Chain, stack: Slots, paths: ViterbiPaths, pruned: Pruned) -> None:
    """Set the costs before the first site. Any branch from the anchor's sibling down may start a path."""
    cost = paths.cost[chain.start[pruned.first]]
    children = chain.children[pruned.first]
    for slot in range(len(cost)):
        cost[slot] = BARRED
    stack[0] = sibling(chain, pruned.first, wide(ANCHOR))
    height = 1
    while height:
        height -= 1
        slot = stack[height]
        is_free = pruned.first_branch == NONE or pruned.first_branch == slot
        cost[slot] = 0 if is_free else paths.switch + 1
        if children[slot, 0] != NONE:
            stack[height] = children[slot, 0]
            stack[height + 1] = children[slot, 1]
            height += 2


@inlined
def _least(cost: Array) -> np.int16:
    """Return the least of one site's costs."""
    least = np.int16(BARRED)
    for slot in range(np.uint64(len(cost))):
        least = min(least, cost[slot])
    return least


@helper
def _pass_sites(sets: FitchSets, paths: ViterbiPaths, start: int, stop: int, clade: int) -> None:
    """Take the costs past the sites of one tree. Each site takes off the least, so that they stay small."""
    for site in range(start, stop):
        cost = paths.cost[site]
        following = paths.cost[site + 1]
        below = sets.below[site]
        above = sets.above[site]
        least = _least(cost)
        paths.least[site] = least
        by_switch = np.int16(least + paths.switch)
        own = below[clade]
        weight = paths.weight[site]
        for slot in range(np.uint64(len(cost))):
            # The clade adds no change if it shares an allele with what is cheapest on the branch.
            change = np.int16(0) if np.uint8(combined(below[slot], above[slot]) & own) else weight
            following[slot] = np.int16(min(cost[slot], by_switch) - least + change) | (cost[slot] & BARRED)


@helper
def _cross_regraft(chain: Chain, paths: ViterbiPaths, tree: int) -> None:
    """Take the costs at the end of the tree before into this one, and record its turns."""
    earlier = wide(chain.before[tree])
    back = chain.back[tree]
    cost = paths.cost[chain.start[tree]]

    # These slots are all those of the earlier tree.
    moving = wide(back[chain.moved[tree]])
    left = sibling(chain, earlier, moving)
    joint = wide(chain.parent[earlier, moving])
    target = wide(back[sibling(chain, tree, wide(chain.moved[tree]))])

    turns = paths.turns[tree]
    # The three branches around the old joint become one, if the path stays behind.
    turns[_LEFT, _BRANCH] = left
    turns[_LEFT, _SOURCE] = _cheaper(cost, _cheaper(cost, joint, moving, paths.random), left, paths.random)
    # The path goes along with the moving clade, or is on the target and is joined by it.
    turns[_MOVING, _BRANCH] = moving
    turns[_MOVING, _SOURCE] = _cheaper(cost, moving, target, paths.random)
    # The branch above the new joint is the upper part of the target's.
    turns[_JOINT, _BRANCH] = joint
    turns[_JOINT, _SOURCE] = target

    for slot in range(np.uint64(len(cost))):
        paths.row[slot] = cost[slot]
    for turn in range(_TURNS):
        paths.row[turns[turn, _BRANCH]] = cost[turns[turn, _SOURCE]]
    for slot in range(np.uint64(len(cost))):
        cost[slot] = paths.row[np.uint16(back[slot])]


@helper
def _cheaper(cost: Array, one: int, other: int, random: Array) -> int:
    """Return the cheaper of two branches. Costs are whole numbers, so the random part only breaks ties."""
    return one if cost[one] + uniform(random) < cost[other] + 0.5 else other


@inlined
def _source(chain: Chain, paths: ViterbiPaths, tree: int, branch: int) -> int:
    """Return the branch of the tree before from which the cheapest path comes to this one."""
    same = chain.back[tree, branch]
    for turn in range(_TURNS):
        if paths.turns[tree, turn, _BRANCH] == same:
            return wide(paths.turns[tree, turn, _SOURCE])
    return wide(same)


@helper
def _cheapest(cost: Array, random: Array) -> int:
    """Return one of the cheapest branches, at random."""
    least = _least(cost)
    ties = 0
    for slot in range(np.uint64(len(cost))):
        ties += cost[slot] == least
    to_pass = wide(uniform(random) * ties)
    chosen = NONE
    while to_pass >= 0:
        chosen += 1
        to_pass -= cost[chosen] == least
    return chosen


@helper
def _trace_back(chain: Chain, sets: FitchSets, paths: ViterbiPaths, pruned: Pruned) -> None:
    """Graft the clade from the last tree to the first, splitting a tree wherever the path switches."""
    tree = pruned.last
    branch = pruned.last_branch
    stop = wide(chain.stop[tree])
    cost = paths.cost[stop]
    if branch == NONE:
        branch = _cheapest(cost, paths.random)
    elif cost[branch] > _least(cost) + paths.switch:
        branch = _switch(chain, sets, paths, tree, stop, branch)

    planned = NONE  # the site before which the path will switch
    while True:
        fetch_place(chain, sets, tree, wide(paths.clade[tree]), branch)
        for site in range(chain.stop[tree] - 1, chain.start[tree] - 1, -1):
            prefetch(paths.cost[max(site - _SITES_AHEAD, 0)], branch)
            if planned == NONE and paths.cost[site, branch] >= paths.least[site] + paths.switch:
                planned = _place_switch(chain, paths, pruned.first, tree, site, branch)
            if planned == site:
                branch = _switch(chain, sets, paths, tree, site, branch)
                planned = NONE
        if tree == pruned.first:
            break
        source = _source(chain, paths, tree, branch)
        _mend_regraft(chain, paths, tree, branch, source)
        _put_in(chain, sets, tree, wide(paths.clade[tree]), branch)
        tree = wide(chain.before[tree])
        branch = source

    # A path that must start on another branch switches before its first site.
    if pruned.first_branch != NONE and pruned.first_branch != branch:
        _move_at(chain, sets, paths, tree, wide(chain.start[tree]), branch)
        branch = pruned.first_branch
    _put_in(chain, sets, tree, wide(paths.clade[tree]), branch)


@helper
def _place_switch(chain: Chain, paths: ViterbiPaths, first: int, tree: int, latest: int, branch: int) -> int:
    """Return the site before which to switch to `branch`, given that it is cheapest to do so at `latest`.

    If it is as cheap before earlier sites too, the switch goes halfway, where it can be least far off.
    """
    site = latest
    earliest = latest
    while site >= chain.start[first]:
        while site < chain.start[tree]:
            branch = _source(chain, paths, tree, branch)
            tree = wide(chain.before[tree])
        excess = paths.cost[site, branch] - paths.least[site] - paths.switch
        if excess < 0:  # here it is cheaper to be on the branch already
            break
        earliest = site
        if excess > 0:  # the switch can come no earlier
            break
        site -= 1
    middle = (paths.position[max(earliest - 1, 0)] + paths.position[latest]) // 2
    while paths.position[earliest] < middle:
        earliest += 1
    return earliest


@helper
def _switch(chain: Chain, sets: FitchSets, paths: ViterbiPaths, tree: int, site: int, branch: int) -> int:
    """Put the clade on `branch` from `site` on, and return where it is before: the nearest cheapest branch.

    A longer move would break up more clades, for which the sites around may be evidence.
    """
    _move_at(chain, sets, paths, tree, site, branch)
    cost = paths.cost[site]
    least = _least(cost)

    # Search breadth first, with each node's children in random order.
    seen = paths.row
    for slot in range(len(cost)):
        seen[slot] = cost[slot] & BARRED
    seen[branch] = True
    queue = sets.stack
    queue[0] = branch
    queued = 1
    done = 0
    while cost[queue[done]] != least:
        slot = queue[done]
        done += 1
        turn = wide(uniform(paths.random) < 0.5)
        one = wide(chain.children[tree, slot, turn])
        other = wide(chain.children[tree, slot, 1 - turn])
        for beside in (wide(chain.parent[tree, slot]), sibling(chain, tree, slot), one, other):
            if beside != NONE and not seen[beside]:
                seen[beside] = True
                queue[queued] = beside
                queued += 1
    return wide(queue[done])


@helper
def _move_at(chain: Chain, sets: FitchSets, paths: ViterbiPaths, tree: int, site: int, branch: int) -> None:
    """Split a tree at `site`, and put the clade on `branch` in the later part, as its regraft."""
    copy = split(chain, tree, site)
    chain.moved[copy] = paths.clade[tree]
    _put_in(chain, sets, copy, wide(paths.clade[tree]), branch)


@helper
def _mend_regraft(chain: Chain, paths: ViterbiPaths, tree: int, branch: int, source: int) -> None:
    """Say what makes this tree from the one before once the clade is on `branch` here and `source` there."""
    back = chain.back[tree]
    moved = chain.moved[tree]
    joint = chain.parent[tree, paths.clade[tree]]
    moved_joint = chain.parent[tree, moved]
    ends_beside_moved = branch == moved
    starts_beside_moved = source == back[moved]
    if ends_beside_moved and starts_beside_moved:  # the two move together
        chain.moved[tree] = joint
    elif ends_beside_moved or starts_beside_moved:  # the two joints change roles
        earlier_joint = back[joint]
        back[joint] = back[moved_joint]
        back[moved_joint] = earlier_joint


@helper
def _put_in(chain: Chain, sets: FitchSets, tree: int, clade: int, branch: int) -> None:
    """Put the clade's joint on a branch of one tree, and mend that tree's sets."""
    joint = wide(chain.parent[tree, clade])
    replace_child(chain, tree, wide(chain.parent[tree, branch]), branch, joint)
    chain.children[tree, joint, 0] = branch
    chain.children[tree, joint, 1] = clade
    chain.parent[tree, branch] = joint
    start = wide(chain.start[tree])
    stop = wide(chain.stop[tree])
    refresh(sets, chain.parent[tree], chain.children[tree], start, stop, joint)
