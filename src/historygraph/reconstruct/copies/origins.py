"""Where each part of a unit arose, if only some of the unit's leaves have it.

It is as old as the rest of its unit, unless its branch-tree is younger, and the other leaves lost it. But
where copies convert each other, a part comes and goes. It is then gained anew wherever that is cheaper.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import BranchTreeIds, NodeIds
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.clades import Orthologs
from historygraph.runtime.arrays import Indices, Mask, distinct
from historygraph.runtime.pairs import high_half, pack_pair, unpack_pair

# In half rearrangements. A gain is a dispersed duplication, and a little more, so that losses win a tie.
_LOSS = 2
_GAIN = 5
_NEVER = 1 << 20


class OrthologGroups(NamedTuple):
    """The copies of one branch-tree that descend from each other without a duplication."""

    of_copy: Indices
    tree: BranchTreeIds  # per group
    origin: NodeIds  # per group


def group_orthologs(
    tree: Tree, orthologs: Orthologs, copy_tree: BranchTreeIds, copy_leaf: NodeIds, tree_origin: NodeIds
) -> OrthologGroups:
    """Return the groups of the copies in `orthologs`, by branch-tree and then by lineage."""
    parts, part_of_copy = np.unique(pack_pair(copy_tree, orthologs.lineage), return_inverse=True)
    part_tree, lineage = unpack_pair(parts)
    part_origin = np.maximum(orthologs.origin[lineage], tree_origin[part_tree])
    copy_origin = part_origin[part_of_copy]

    # Only a part that several leaves of its lineage lack can be cheaper to gain.
    holder_lineage, holder_leaf = unpack_pair(distinct(pack_pair(orthologs.lineage, copy_leaf)))
    lacking = np.bincount(holder_lineage)[lineage] - np.bincount(part_of_copy)
    is_patchy = _LOSS * lacking > _GAIN
    if is_patchy.any():
        lineages, lineage_number = np.unique(lineage[is_patchy], return_inverse=True)
        has_lineage = np.zeros((len(tree), len(lineages)), np.bool_)
        is_wanted = np.isin(holder_lineage, lineages)
        has_lineage[holder_leaf[is_wanted], np.searchsorted(lineages, holder_lineage[is_wanted])] = True
        copies = np.flatnonzero(is_patchy[part_of_copy])
        cells = (copy_leaf[copies], (np.cumsum(is_patchy) - 1)[part_of_copy[copies]])
        has_part = np.zeros((len(tree), len(lineage_number)), np.bool_)
        has_part[cells] = True
        lacks_part = has_lineage[:, lineage_number] & ~has_part
        copy_origin[copies] = cheapest_origins(tree, has_part, lacks_part, part_origin[is_patchy])[cells]

    groups, group_of_copy = np.unique(pack_pair(part_of_copy, copy_origin), return_inverse=True)
    origin = np.zeros(len(groups), np.int32)
    origin[group_of_copy] = copy_origin
    return OrthologGroups(group_of_copy, part_tree[high_half(groups)].astype(np.int32), origin)


def cheapest_origins(tree: Tree, has: Mask, lacks: Mask, earliest: NodeIds) -> NodeIds:
    """Return by node and part where the node's copy of the part arose, or NONE, by Sankoff's method.

    `has` and `lacks` are by node and part, and are only set for leaves. A part may be there at no cost in its
    `earliest` node, and is in none above that.
    """
    if_absent = np.where(has, np.int32(_NEVER), np.int32(0))
    if_present = np.where(lacks, np.int32(_NEVER), np.int32(0))
    for node in range(len(tree) - 1, 0, -1):
        parent = tree.parent[node]
        if_absent[parent] += np.minimum(if_absent[node], if_present[node] + _GAIN)
        if_present[parent] += np.minimum(if_present[node], if_absent[node] + _LOSS)

    origin = np.full(has.shape, NONE, np.int32)
    for node in range(len(tree)):
        inherited = origin[tree.parent[node]].copy()  # the root reads the last row, which is still empty
        is_kept = if_present[node] <= if_absent[node] + _LOSS
        price = np.where(node == earliest, 0, _GAIN)
        arises = (node >= earliest) & (if_present[node] + price <= if_absent[node]) & (if_absent[node] > 0)
        origin[node] = np.where(
            inherited >= 0, np.where(is_kept, inherited, NONE), np.where(arises, node, NONE)
        )
    return origin
