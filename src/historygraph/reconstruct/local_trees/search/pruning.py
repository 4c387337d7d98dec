"""Taking a clade out of the trees that have it. The regrafts that only it needed go with it."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.ids import Slots
from historygraph.reconstruct.local_trees.search.chain import Chain, absorb, forward, replace_child, sibling
from historygraph.reconstruct.local_trees.search.fetching import fetch_place
from historygraph.reconstruct.local_trees.search.fitch import FitchSets, refresh, renumber
from historygraph.runtime.kernels.jit import helper, kernel, wide


class Pruned(NamedTuple):
    """A clade that is out of the trees `first` to `last`. Slots are those of the tree named with them."""

    first: int
    first_branch: int  # where the clade was in that tree
    last: int
    last_branch: int
    clade: int  # in the last tree


@kernel
def prune(chain: Chain, sets: FitchSets, tree: int, clade: int) -> tuple[int, int, int, int, int]:
    """Prune a clade of one tree from all the trees around that have it. Returns the fields of `Pruned`."""
    # Go forward to the last tree that has the clade.
    last = tree
    while chain.after[last] != NONE:
        later = wide(chain.after[last])
        same = forward(chain.back[later], clade)
        if not _persists(chain, later, same):
            break
        last = later
        clade = same
    last_branch = sibling(chain, last, clade)

    # Cut it out of each tree, back to the first.
    first = last
    slot = clade
    while chain.before[first] != NONE and _persists(chain, first, slot):
        fetch_place(chain, sets, first, slot, sibling(chain, first, slot))
        _mend_regraft(chain, first, slot)
        _cut_out(chain, sets, first, slot)
        slot = wide(chain.back[first, slot])
        first = wide(chain.before[first])
    first_branch = sibling(chain, first, slot)
    _cut_out(chain, sets, first, slot)

    # Merge the trees that only the clade told apart.
    tree = last
    while tree != first:
        earlier = wide(chain.before[tree])
        if _repeats(chain, tree):
            if tree == last:
                last = earlier
                last_branch = chain.back[tree, last_branch]
                clade = chain.back[tree, clade]
            renumber(sets, wide(chain.start[tree]), wide(chain.stop[tree]), chain.back[tree])
            absorb(chain, tree)
        tree = earlier
    return first, first_branch, last, last_branch, clade


@helper
def _persists(chain: Chain, tree: int, clade: int) -> bool:
    """Return whether the tree before has the same leaves under the same node."""
    moved = wide(chain.moved[tree])
    is_leaf = chain.children[tree, clade, 0] == NONE
    if is_leaf or moved == clade:
        return True
    if chain.parent[tree, moved] == clade:  # the regraft made this node
        return False
    earlier_parent = chain.parent[chain.before[tree]]
    was_inside = _is_under(earlier_parent, wide(chain.back[tree, moved]), wide(chain.back[tree, clade]))
    return was_inside == _is_under(chain.parent[tree], moved, clade)


@helper
def _is_under(parent: Slots, slot: int, clade: int) -> bool:
    """Return whether `slot` is `clade` or descends from it."""
    while slot != NONE and slot != clade:
        slot = wide(parent[slot])
    return slot == clade


@helper
def _mend_regraft(chain: Chain, tree: int, clade: int) -> None:
    """Say what makes this tree from the one before once both lack the clade and its joint."""
    back = chain.back[tree]
    joint = chain.parent[tree, clade]
    earlier_joint = wide(chain.parent[chain.before[tree], back[clade]])
    if chain.moved[tree] == clade:
        chain.moved[tree] = NONE
    elif chain.moved[tree] == joint:  # the clade moved together with its sibling, which now moves alone
        chain.moved[tree] = sibling(chain, tree, clade)
    elif back[joint] != earlier_joint:  # the joints leave both trees, so they must count as one node
        back[forward(back, earlier_joint)] = back[joint]
        back[joint] = earlier_joint


@helper
def _cut_out(chain: Chain, sets: FitchSets, tree: int, clade: int) -> None:
    """Give the place of the clade's joint to its sibling in one tree, and mend that tree's sets."""
    joint = chain.parent[tree, clade]
    above = wide(chain.parent[tree, joint])
    replace_child(chain, tree, above, wide(joint), sibling(chain, tree, clade))
    start = wide(chain.start[tree])
    stop = wide(chain.stop[tree])
    refresh(sets, chain.parent[tree], chain.children[tree], start, stop, above)


@helper
def _repeats(chain: Chain, tree: int) -> bool:
    """Return whether a tree is the one before: nothing moved, or a clade moved to where it was."""
    moved = wide(chain.moved[tree])
    if moved == NONE:
        return True
    back = chain.back[tree]
    earlier_sibling = sibling(chain, wide(chain.before[tree]), wide(back[moved]))
    return bool(back[sibling(chain, tree, moved)] == earlier_sibling)
