"""Putting a pruned clade back, along the Viterbi path through the branches of the local trees.

On a branch the clade pays for each site at which it adds a change, and it pays to switch branch.
Across a regraft that others make, it goes on for nothing wherever that regraft remains the only one:
on the same branch, with the clade that moves, in the place that this leaves, or joined by it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.search.chain import Chain, replace_child, sibling, split
from historygraph.reconstruct.local_trees.search.fetching import fetch_place, fetch_regraft
from historygraph.reconstruct.local_trees.search.fitch import Sets, combined, refresh
from historygraph.reconstruct.local_trees.search.pruning import Pruned
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch, wide
from historygraph.runtime.random import uniform

BARRED = 0x4000  # the bit that marks the cost of a slot which is no branch of the tree
DEAREST = BARRED // 2 - 2  # the most that a site or a switch may cost

# The branches of the tree before a regraft that a path may leave, and where each is then best come from.
_LEFT, _MOVING, _JOINT = range(3)  # the moving clade's sibling, that clade, and their parent
_BRANCH, _SOURCE = range(2)


class Paths(NamedTuple):
    """What paths cost, and the record of the last search for one."""

    weight: Array  # per site: the cost of a change
    position: Array  # per site
    switch: int
    cost: Array  # by site and slot: of the cheapest path that is on this branch just before that site
    least: Array  # per site: the least of those costs
    row: Array  # scratch, as long as a row of them
    turns: Array  # by tree, then `_LEFT`, `_MOVING` or `_JOINT`, then `_BRANCH` or `_SOURCE`
    clade: Array  # per tree: the pruned clade's slot
    random: Array


@kernel
def graft(chain: Chain, sets: Sets, paths: Paths, pruned: Pruned) -> None:
    """A branch of `pruned` that is NONE leaves that end of the path free."""
    tree, clade = pruned.last, pruned.clade
    paths.clade[tree] = clade
    while tree != pruned.first:
        tree, clade = wide(chain.before[tree]), wide(chain.back[tree, clade])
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
def _open_branches(chain: Chain, stack: Array, paths: Paths, pruned: Pruned) -> None:
    """Any branch under the anchor's sibling may start a path."""
    cost, children = paths.cost[chain.start[pruned.first]], chain.children[pruned.first]
    for slot in range(len(cost)):
        cost[slot] = BARRED
    stack[0], height = sibling(chain, pruned.first, wide(0)), 1
    while height:
        height -= 1
        slot = stack[height]
        cost[slot] = 0 if pruned.first_branch == NONE or pruned.first_branch == slot else paths.switch + 1
        if children[slot, 0] != NONE:
            stack[height], stack[height + 1] = children[slot, 0], children[slot, 1]
            height += 2


@inlined
def _least(cost: Array) -> np.int16:
    least = np.int16(BARRED)
    for slot in range(np.uint64(len(cost))):
        least = min(least, cost[slot])
    return least


@helper
def _pass_sites(sets: Sets, paths: Paths, start: int, stop: int, clade: int) -> None:
    """Everything is 16 bits wide or less, so that the loop over the branches is vectorised."""
    for site in range(start, stop):
        cost, following = paths.cost[site], paths.cost[site + 1]
        below, above = sets.below[site], sets.above[site]
        paths.least[site] = least = _least(cost)
        cap, own, weight = np.int16(least + paths.switch), below[clade], paths.weight[site]
        for slot in range(np.uint64(len(cost))):
            change = np.int16(0) if np.uint8(combined(below[slot], above[slot]) & own) else weight
            following[slot] = np.int16(min(cost[slot], cap) - least + change) | (cost[slot] & BARRED)


@helper
def _cross_regraft(chain: Chain, paths: Paths, tree: int) -> None:
    """Take the costs at the end of the tree before into this one."""
    earlier, back, turns = wide(chain.before[tree]), chain.back[tree], paths.turns[tree]
    cost = paths.cost[chain.start[tree]]
    moving = wide(back[chain.moved[tree]])
    left, joint = sibling(chain, earlier, moving), wide(chain.parent[earlier, moving])
    target = wide(back[sibling(chain, tree, wide(chain.moved[tree]))])
    turns[_LEFT, _BRANCH], turns[_MOVING, _BRANCH], turns[_JOINT, _BRANCH] = left, moving, joint
    turns[_LEFT, _SOURCE] = _cheaper(cost, _cheaper(cost, joint, moving, paths.random), left, paths.random)
    turns[_MOVING, _SOURCE] = _cheaper(cost, moving, target, paths.random)
    turns[_JOINT, _SOURCE] = target
    for slot in range(np.uint64(len(cost))):
        paths.row[slot] = cost[slot]
    for turn in range(3):
        paths.row[turns[turn, _BRANCH]] = cost[turns[turn, _SOURCE]]
    for slot in range(np.uint64(len(cost))):
        cost[slot] = paths.row[np.uint16(back[slot])]


@helper
def _cheaper(cost: Array, one: int, other: int, random: Array) -> int:
    return one if cost[one] + uniform(random) < cost[other] + 0.5 else other


@inlined
def _source(chain: Chain, paths: Paths, tree: int, branch: int) -> int:
    """The branch of the tree before from which the cheapest path comes to this one."""
    same = chain.back[tree, branch]
    for turn in range(3):
        if paths.turns[tree, turn, _BRANCH] == same:
            return wide(paths.turns[tree, turn, _SOURCE])
    return wide(same)


@helper
def _cheapest(cost: Array, random: Array) -> int:
    """One of the cheapest branches, at random."""
    least, ties = _least(cost), 0
    for slot in range(np.uint64(len(cost))):
        ties += cost[slot] == least
    slot, passed = NONE, wide(uniform(random) * ties)
    while passed >= 0:
        slot += 1
        passed -= cost[slot] == least
    return slot


@helper
def _trace_back(chain: Chain, sets: Sets, paths: Paths, pruned: Pruned) -> None:
    """Graft the clade from the last tree to the first, splitting a tree wherever the path switches."""
    tree, branch = pruned.last, pruned.last_branch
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
            prefetch(paths.cost[max(site - 8, 0)], branch)
            if planned == NONE and paths.cost[site, branch] >= paths.least[site] + paths.switch:
                planned = _place_switch(chain, paths, pruned.first, tree, site, branch)
            if planned == site:
                branch, planned = _switch(chain, sets, paths, tree, site, branch), NONE
        if tree == pruned.first:
            break
        source = _source(chain, paths, tree, branch)
        _mend_regraft(chain, paths, tree, branch, source)
        _put_in(chain, sets, tree, wide(paths.clade[tree]), branch)
        tree, branch = wide(chain.before[tree]), source
    if pruned.first_branch != NONE and pruned.first_branch != branch:
        _move_at(chain, sets, paths, tree, wide(chain.start[tree]), branch)
        branch = pruned.first_branch
    _put_in(chain, sets, tree, wide(paths.clade[tree]), branch)


@helper
def _place_switch(chain: Chain, paths: Paths, first: int, tree: int, latest: int, branch: int) -> int:
    """A switch to `branch` is cheapest just before the site `latest`. If earlier too, go halfway."""
    site = earliest = latest
    while site >= chain.start[first]:
        while site < chain.start[tree]:
            tree, branch = wide(chain.before[tree]), _source(chain, paths, tree, branch)
        excess = paths.cost[site, branch] - paths.least[site] - paths.switch
        if excess < 0:
            break
        earliest = site
        site = NONE if excess > 0 else site - 1
    middle = (paths.position[max(earliest - 1, 0)] + paths.position[latest]) // 2
    while paths.position[earliest] < middle:
        earliest += 1
    return earliest


@helper
def _switch(chain: Chain, sets: Sets, paths: Paths, tree: int, site: int, branch: int) -> int:
    """The clade is on `branch` from `site` on. Returns where it is before: the nearest cheapest branch.

    A longer move would break up more clades, for which the sites around may be evidence.
    """
    _move_at(chain, sets, paths, tree, site, branch)
    cost, queue, seen = paths.cost[site], sets.stack, paths.row
    for slot in range(len(cost)):
        seen[slot] = cost[slot] & BARRED
    queue[0], seen[branch], queued, done, least = branch, True, 1, 0, _least(cost)
    while cost[queue[done]] != least:
        slot, turn = queue[done], wide(uniform(paths.random) < 0.5)
        done += 1
        one, other = wide(chain.children[tree, slot, turn]), wide(chain.children[tree, slot, 1 - turn])
        for beside in (wide(chain.parent[tree, slot]), sibling(chain, tree, slot), one, other):
            if beside != NONE and not seen[beside]:
                seen[beside], queue[queued] = True, beside
                queued += 1
    return wide(queue[done])


@helper
def _move_at(chain: Chain, sets: Sets, paths: Paths, tree: int, site: int, branch: int) -> None:
    copy = split(chain, tree, site)
    chain.moved[copy] = paths.clade[tree]
    _put_in(chain, sets, copy, wide(paths.clade[tree]), branch)


@helper
def _mend_regraft(chain: Chain, paths: Paths, tree: int, branch: int, source: int) -> None:
    """Say what makes this tree from the one before once the clade is on `branch` here and `source` there."""
    back, moved = chain.back[tree], chain.moved[tree]
    joint, other = chain.parent[tree, paths.clade[tree]], chain.parent[tree, moved]
    goes_along, was_along = branch == moved, source == back[moved]
    if goes_along and was_along:
        chain.moved[tree] = joint
    elif goes_along or was_along:
        back[joint], back[other] = back[other], back[joint]


@helper
def _put_in(chain: Chain, sets: Sets, tree: int, clade: int, branch: int) -> None:
    joint = wide(chain.parent[tree, clade])
    replace_child(chain, tree, wide(chain.parent[tree, branch]), branch, joint)
    chain.children[tree, joint, 0], chain.children[tree, joint, 1] = branch, clade
    chain.parent[tree, branch] = joint
    start, stop = wide(chain.start[tree]), wide(chain.stop[tree])
    refresh(sets, chain.parent[tree], chain.children[tree], start, stop, joint)
