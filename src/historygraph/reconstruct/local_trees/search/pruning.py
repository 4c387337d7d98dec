"""Taking a clade out of the trees that have it. The regrafts that only it needed go with it."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.search.chain import Chain, absorb, forward, replace_child, sibling
from historygraph.reconstruct.local_trees.search.fetching import fetch_place
from historygraph.reconstruct.local_trees.search.fitch import Sets, refresh, renumber
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, wide


class Pruned(NamedTuple):
    """A clade that is out of the trees `first` to `last`. Slots are those of the tree named with them."""

    first: int
    first_branch: int  # where the clade was in that tree
    last: int
    last_branch: int
    clade: int  # in the last tree


@kernel
def prune(chain: Chain, sets: Sets, tree: int, clade: int) -> tuple[int, int, int, int, int]:
    """Prune a clade of one tree from all the trees around that have it. Returns the fields of `Pruned`."""
    last = tree
    while chain.after[last] != NONE:
        later = wide(chain.after[last])
        same = forward(chain.back[later], clade)
        if not _persists(chain, later, same):
            break
        last, clade = later, same
    last_branch = sibling(chain, last, clade)
    first, slot = last, clade
    while chain.before[first] != NONE and _persists(chain, first, slot):
        fetch_place(chain, sets, first, slot, sibling(chain, first, slot))
        _mend_regraft(chain, first, slot)
        _cut_out(chain, sets, first, slot)
        first, slot = wide(chain.before[first]), wide(chain.back[first, slot])
    first_branch = sibling(chain, first, slot)
    _cut_out(chain, sets, first, slot)

    tree = last
    while tree != first:
        earlier = wide(chain.before[tree])
        if _repeats(chain, tree):
            if tree == last:
                last, last_branch, clade = earlier, chain.back[tree, last_branch], chain.back[tree, clade]
            renumber(sets, wide(chain.start[tree]), wide(chain.stop[tree]), chain.back[tree])
            absorb(chain, tree)
        tree = earlier
    return first, first_branch, last, last_branch, clade


@helper
def _persists(chain: Chain, tree: int, clade: int) -> bool:
    """Whether the tree before has the same leaves under the same node."""
    moved = wide(chain.moved[tree])
    if chain.children[tree, clade, 0] == NONE or moved == clade:
        return True
    if chain.parent[tree, moved] == clade:
        return False
    was_inside = _is_under(
        chain.parent[chain.before[tree]], wide(chain.back[tree, moved]), wide(chain.back[tree, clade])
    )
    return was_inside == _is_under(chain.parent[tree], moved, clade)


@helper
def _is_under(parent: Array, slot: int, clade: int) -> bool:
    while slot != NONE and slot != clade:
        slot = wide(parent[slot])
    return slot == clade


@helper
def _mend_regraft(chain: Chain, tree: int, clade: int) -> None:
    """Say what makes this tree from the one before once both lack the clade and its parent."""
    back, joint = chain.back[tree], chain.parent[tree, clade]
    earlier_joint = wide(chain.parent[chain.before[tree], back[clade]])
    if chain.moved[tree] == clade:
        chain.moved[tree] = NONE
    elif chain.moved[tree] == joint:
        chain.moved[tree] = sibling(chain, tree, clade)
    elif back[joint] != earlier_joint:
        back[forward(back, earlier_joint)] = back[joint]
        back[joint] = earlier_joint


@helper
def _cut_out(chain: Chain, sets: Sets, tree: int, clade: int) -> None:
    joint = chain.parent[tree, clade]
    above = wide(chain.parent[tree, joint])
    replace_child(chain, tree, above, wide(joint), sibling(chain, tree, clade))
    start, stop = wide(chain.start[tree]), wide(chain.stop[tree])
    refresh(sets, chain.parent[tree], chain.children[tree], start, stop, above)


@helper
def _repeats(chain: Chain, tree: int) -> bool:
    """Whether nothing moved, or a clade moved to where it was."""
    moved, back = wide(chain.moved[tree]), chain.back[tree]
    if moved == NONE:
        return True
    return bool(
        back[sibling(chain, tree, moved)] == sibling(chain, wide(chain.before[tree]), wide(back[moved]))
    )
