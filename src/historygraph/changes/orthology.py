"""Which vertex of one genome continues which vertex of another, in a reconstruction along a tree."""

from __future__ import annotations

import numpy as np

from historygraph.changes.region_annex import LINEAGES, is_excerpt
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genealogy import PIECE
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.runtime.arrays import Array

LONGEST_SKIP = 1000  # bases of the parent that a collinear run may lack in one place


def genome_parents(graph: HistoryGraph) -> Array:
    """For each vertex of a genome, its nearest ancestor that is in a genome; otherwise NONE."""
    in_genome = graph.genome >= 0
    above = nearest_marked(graph.parent, in_genome)[graph.parent]
    return np.where(in_genome & (graph.parent >= 0) & in_genome[above], above, np.int32(NONE))


def ortholog_parents(graph: HistoryGraph, places: Layout | None = None) -> Array:
    """Like `genome_parents`, but of a vertex's copies in one genome only one keeps it as parent.

    That is the copy that stayed in place: the one in the longest run that is collinear with the parent.
    So each tree of this forest holds at most one vertex of each genome.
    """
    above = genome_parents(graph)
    keys = above.astype(np.int64) * len(graph.genomes) + graph.genome
    keys = np.sort(keys[above >= 0])
    duplicated = np.zeros(len(graph) + 1, np.bool_)
    duplicated[keys[1:][keys[1:] == keys[:-1]] // len(graph.genomes)] = True
    if not duplicated.any():
        return above
    places = places or layout(graph)
    inherited = places.threads.members >> 1
    inherited = inherited[above[inherited] >= 0]
    is_copy = duplicated[above[inherited]]
    copies, run = inherited[is_copy], _run_lengths(graph, places, inherited, above[inherited])[is_copy]
    copies = copies[np.lexsort((-run, graph.genome[copies], above[copies]))]
    repeats = (np.diff(above[copies]) == 0) & (np.diff(graph.genome[copies]) == 0)
    above[copies[1:][repeats]] = NONE
    return above


def _run_lengths(graph: HistoryGraph, places: Layout, vertices: Array, parents: Array) -> Array:
    """For vertices in thread order: the bases in each one's run, whose parents follow one another too."""
    turned = places.reverse[vertices] != places.reverse[parents]
    length = graph.length[parents]
    start = np.where(turned, -places.position[parents] - length, places.position[parents])
    skipped = np.diff(start) - length[:-1]
    breaks = (skipped < 0) | (skipped > LONGEST_SKIP) | np.diff(turned)
    breaks |= (np.diff(places.thread[vertices]) != 0) | (np.diff(places.thread[parents]) != 0)
    run = np.cumsum(np.append(False, breaks), dtype=np.int32)
    return np.bincount(run, length)[run]


def ortholog_lineages(graph: HistoryGraph, places: Layout) -> Array:
    """Per vertex, a number that it shares with its orthologs: at most one in each genome."""
    if is_excerpt(graph):
        return graph.annex[LINEAGES].astype(np.int32)
    if PIECE in graph.annex:
        return graph.annex[PIECE].copy()
    return number_trees(ortholog_parents(graph, places)).tree


def orthologs_between(graph: HistoryGraph, places: Layout, source: int, target: int) -> tuple[Array, Array]:
    """The vertices of the genome `source` that have an ortholog in `target`, and one such ortholog for each.

    Two vertices are orthologs if they descend from one vertex of their genomes' last common ancestor.
    Of several in `target`, the one that was moved by fewest duplications is taken. Without a tree, the
    nearest relative is.
    """
    ancestor = _common_ancestor(graph, source, target)
    up, moved = graph.parent, np.zeros(len(graph), np.bool_)
    if ancestor != NONE:
        up = np.where(graph.genome == ancestor, np.int32(NONE), genome_parents(graph))
        moved = ortholog_parents(graph, places) < 0
    # Each vertex of `target` climbs with a bid: its own number, plus `step` for each time that it moved.
    step, unbid = len(graph), np.iinfo(np.int64).max
    best = np.full(len(graph), unbid)
    climbing = bid = np.flatnonzero(graph.genome == target)
    while len(climbing):
        np.minimum.at(best, climbing, bid)
        going = up[climbing] >= 0
        climbing, bid = up[climbing[going]], (bid + step * moved[climbing])[going]
    vertices = np.flatnonzero(graph.genome == source)
    found = best[nearest_marked(up, best < unbid)[vertices]]
    return vertices[found < unbid], found[found < unbid] % step


def _common_ancestor(graph: HistoryGraph, one: int, other: int) -> int:
    """The genome at which the two lines of descent meet, or NONE if the graph has none."""
    nodes = graph.genome_nodes().tolist()
    if graph.tree is None or NONE in (nodes[one], nodes[other]):
        return NONE
    low, high = sorted((nodes[one], nodes[other]))
    while high > low:  # in preorder, the first ancestor at or before `low` is its ancestor too
        high = graph.tree.parent[high]
    return nodes.index(high) if high in nodes else NONE
