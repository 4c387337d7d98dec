"""Asking for the rows of trees a few steps ahead, since those of a long frame do not fit in cache.

Most nodes keep their slots from tree to tree, so the slots that matter now are a good guess. No result
depends on it. `prefetch` takes a flat index, which in a row of `Chain.children` is twice the slot.
"""

from __future__ import annotations

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.ids import ChainRows
from historygraph.reconstruct.local_trees.search.chain import Chain
from historygraph.reconstruct.local_trees.search.fitch import FitchSets
from historygraph.runtime.kernels.jit import inlined, prefetch, wide

_SLOTS_PER_CACHE_LINE = 32


@inlined
def _two_ahead(neighbour: ChainRows, tree: int) -> int:
    """Return the tree two steps along `Chain.before` or `Chain.after`, or the last one that way."""
    for _ in range(2):
        tree = tree if neighbour[tree] == NONE else wide(neighbour[tree])
    return tree


@inlined
def fetch_regraft(chain: Chain, tree: int) -> None:
    """Ask for what crossing the next two regrafts will read."""
    later = wide(chain.after[tree])
    far = _two_ahead(chain.after, tree)
    if later != NONE:
        for slot in range(0, chain.back.shape[1], _SLOTS_PER_CACHE_LINE):
            prefetch(chain.back[far], slot)
        prefetch(chain.parent[far], wide(chain.moved[far]))
        prefetch(chain.parent[later], wide(chain.moved[far]))
        for near in (tree, later):
            prefetch(chain.children[near], 2 * wide(chain.parent[near, chain.moved[later]]))


@inlined
def fetch_place(chain: Chain, sets: FitchSets, tree: int, clade: int, branch: int) -> None:
    """Ask for what cutting out the clade beside `branch`, or putting it in, will touch in an earlier tree."""
    far = _two_ahead(chain.before, tree)
    joint = wide(chain.parent[tree, clade])
    above = wide(chain.parent[tree, branch])
    if above == joint:  # the clade is still in the tree
        above = wide(chain.parent[tree, joint])
    one = wide(chain.children[tree, above, 0])
    other = wide(chain.children[tree, above, 1])
    prefetch(chain.back[far], wide(chain.moved[far]))
    prefetch(chain.parent[far], wide(chain.moved[far]))
    for slot in (clade, joint, branch, above, one, other):
        prefetch(chain.back[far], slot)
        prefetch(chain.parent[far], slot)
        prefetch(chain.children[far], 2 * slot)
        for site in range(chain.start[far], chain.stop[far]):
            prefetch(sets.below[site], slot)
            prefetch(sets.above[site], slot)
