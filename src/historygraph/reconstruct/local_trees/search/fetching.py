"""Asking for the rows of trees a few steps ahead, since those of a long window do not fit in cache.

Most nodes keep their slots from tree to tree, so the slots that matter now are a good guess. No result
depends on it.
"""

from __future__ import annotations

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.search.chain import Chain
from historygraph.reconstruct.local_trees.search.fitch import Sets
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import inlined, prefetch, wide

_LINE = 32  # slots in a line of the cache


@inlined
def _ahead(link: Array, tree: int) -> int:
    """The tree two steps along `link`, or the last."""
    for _ in range(2):
        tree = tree if link[tree] == NONE else wide(link[tree])
    return tree


@inlined
def fetch_regraft(chain: Chain, tree: int) -> None:
    """What crossing the next two regrafts will read."""
    later, far = wide(chain.after[tree]), _ahead(chain.after, tree)
    if later != NONE:
        for slot in range(0, chain.back.shape[1], _LINE):
            prefetch(chain.back[far], slot)
        prefetch(chain.parent[far], wide(chain.moved[far]))
        prefetch(chain.parent[later], wide(chain.moved[far]))
        for near in (tree, later):
            prefetch(chain.children[near], 2 * wide(chain.parent[near, chain.moved[later]]))


@inlined
def fetch_place(chain: Chain, sets: Sets, tree: int, clade: int, branch: int) -> None:
    """What cutting out the clade beside `branch`, or putting it in, will touch in an earlier tree."""
    far, joint = _ahead(chain.before, tree), wide(chain.parent[tree, clade])
    above = wide(chain.parent[tree, branch])
    above = wide(chain.parent[tree, joint]) if above == joint else above
    one, other = wide(chain.children[tree, above, 0]), wide(chain.children[tree, above, 1])
    prefetch(chain.back[far], wide(chain.moved[far]))
    prefetch(chain.parent[far], wide(chain.moved[far]))
    for slot in (clade, joint, branch, above, one, other):
        prefetch(chain.back[far], slot)
        prefetch(chain.parent[far], slot)
        prefetch(chain.children[far], 2 * slot)
        for site in range(chain.start[far], chain.stop[far]):
            prefetch(sets.below[site], slot)
            prefetch(sets.above[site], slot)
