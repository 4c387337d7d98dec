"""One ancestor can be the root of every local tree, but a node of a tree sequence has only one age.

So that the roots can be dated apart, such an ancestor is written as several nodes of one name.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import tskit

from historygraph.formats.tskit.samples import metadata_of
from historygraph.model.ids import NodeIds
from historygraph.runtime.arrays import Array, Indices, expand_ranges


class _RootStretches(NamedTuple):
    """The stretches in which the root has the same children. Each lasts until the next begins."""

    left: Array
    root: NodeIds  # as the tables have it
    node: NodeIds  # in its place

    def nodes_in(self, stretch: Indices, nodes: NodeIds) -> NodeIds:
        """Return what these nodes become in these stretches."""
        return np.where(nodes == self.root[stretch], self.node[stretch], nodes).astype(np.int32)


def split_roots(tables: tskit.TableCollection) -> None:
    """Start a new root node wherever the root's children change, as tsinfer does. The tables end unsorted."""
    stretches = _add_root_nodes(tables)
    if (stretches.root == stretches.node).all():
        return
    edges = tables.edges
    was_root = np.isin(edges.parent, stretches.root)

    # An edge below a node that is ever the root is cut into a part for each stretch.
    first = np.searchsorted(stretches.left, edges.left, "right") - 1
    parts = np.where(was_root, np.searchsorted(stretches.left, edges.right) - first, 1)
    stretch = expand_ranges(first, parts)
    edge = np.repeat(np.arange(len(edges)), parts)
    ends = np.append(stretches.left[1:], tables.sequence_length)
    edges.set_columns(
        left=np.maximum(edges.left[edge], stretches.left[stretch]),
        right=np.minimum(edges.right[edge], np.where(was_root[edge], ends[stretch], np.inf)),
        parent=stretches.nodes_in(stretch, edges.parent[edge]),
        child=edges.child[edge],
    )
    edges.squash()

    mutations = tables.mutations
    stretch = np.searchsorted(stretches.left, tables.sites.position[mutations.site], "right") - 1
    mutations.node = stretches.nodes_in(stretch, mutations.node)


def _add_root_nodes(tables: tskit.TableCollection) -> _RootStretches:
    """Copy a root's row for each of its stretches but the first, and return the stretches."""
    lefts = []
    roots = []
    nodes = []
    used = set()
    latest = None
    for tree in tables.tree_sequence().trees():
        if not tree.num_edges:
            continue
        root = tree.root
        family = (root, set(tree.children(root)))
        if family != latest:
            lefts.append(tree.interval.left)
            roots.append(root)
            nodes.append(tables.nodes.append(tables.nodes[root]) if root in used else root)
            used.add(root)
            latest = family
    return _RootStretches(np.array(lefts), np.array(roots), np.array(nodes))


def unite_roots(trees: tskit.TreeSequence) -> NodeIds:
    """Return for each node the first one with its name and age, which undoes `split_roots`.

    Otherwise each new root would be taken for a recombination. Samples stay, and so does any child.
    """
    united = np.arange(trees.num_nodes, dtype=np.int32)
    first_of: dict[tuple[str, float], int] = {}
    roots = {root for tree in trees.trees() for root in tree.roots}
    for node in map(trees.node, sorted(roots)):
        name = metadata_of(node).get("name")
        if name and not node.is_sample():
            united[node.id] = first_of.setdefault((name, node.time), node.id)
    united[trees.edges_child] = trees.edges_child
    return united
