"""What the warnings hold an ancestor's size against, along one tree or along local trees."""

from __future__ import annotations

import numpy as np

from historygraph.model.genealogy import Genealogy, local_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, NodeIds
from historygraph.model.kinds import AlongTree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.pairs import pack_pair


def greatest_below(facts: HistoryGraph, leaves: GenomeIds, values: Array) -> dict[str, float]:
    """Return by ancestor's name the greatest value of a leaf below it, and at least the median leaf's.

    `values` is per genome. Along local trees, a leaf counts if any chain of branches leads down to it.
    """
    kind = facts.kind
    if isinstance(kind, AlongTree):
        names = kind.tree.names
        leaf_nodes = facts.genome_nodes()[leaves]
        child = np.arange(len(names) - 1, 0, -1)
        parent = np.array(kind.tree.parent)[child]
    else:
        names = facts.genomes
        leaf_nodes = leaves
        child, parent = _branches_upwards(_genealogy_of(facts))

    greatest = np.full(len(names) + 1, np.median(values[leaves]))  # the last entry is for NONE
    np.maximum.at(greatest, leaf_nodes, values[leaves])
    of_node = greatest[:-1].tolist()
    for below, above in zip(child.tolist(), parent.tolist(), strict=True):
        of_node[above] = max(of_node[above], of_node[below])
    return dict(zip(names, of_node, strict=True))


def segment_counts(facts: HistoryGraph) -> dict[str, int]:
    """Return by genome's name the separate stretches in which it is an ancestor, and at least 1."""
    counts = np.zeros(len(facts.genomes), np.int64)
    if not isinstance(facts.kind, AlongTree):
        genealogy = _genealogy_of(facts)
        order = np.lexsort((genealogy.left, genealogy.parent))
        parent = genealogy.parent[order]
        # A segment begins with each edge that starts beyond all earlier edges of its parent.
        reached = np.maximum.accumulate(pack_pair(parent, genealogy.right[order]))
        begins = pack_pair(parent, genealogy.left[order]) > np.append(NONE, reached[:-1])
        np.add.at(counts, parent[begins], 1)
    return dict(zip(facts.genomes, counts.clip(min=1).tolist(), strict=True))


def local_root_bases(graph: WindowedGraph, enough: float) -> int:
    """Return the bases that ancestors have where they are the root of the local tree.

    Counting stops with the first window that brings it to `enough`, so a sound result is read only in part.
    """
    genealogy = _genealogy_of(graph.facts)
    order = np.lexsort((genealogy.left, genealogy.child))
    edge_starts = pack_pair(genealogy.child[order], genealogy.left[order])
    edge_ends = pack_pair(genealogy.child[order], genealogy.right[order])
    bases = 0
    for window in graph:
        own = window.load(labels=False)
        assert own.slices is not None  # the graph has a genealogy
        vertices = np.flatnonzero(own.genome >= 0)
        # One child's edges do not overlap, so a place lies in one if more have started than ended.
        place = pack_pair(own.genome[vertices], own.slices[vertices])
        started = np.searchsorted(edge_starts, place, "right")
        ended = np.searchsorted(edge_ends, place, "right")
        bases += int(own.length[vertices[started == ended]].sum(dtype=np.int64))
        if bases >= enough:
            break
    return bases


def _genealogy_of(facts: HistoryGraph) -> Genealogy:
    """Return the genealogy of a history along local trees."""
    genealogy = local_trees(facts)
    assert genealogy is not None
    return genealogy


def _branches_upwards(genealogy: Genealogy) -> tuple[NodeIds, NodeIds]:
    """Return the children and parents of all edges, so that those below a node come before those above it."""
    order = np.argsort(genealogy.child, kind="stable")
    return genealogy.child[order], genealogy.parent[order]
