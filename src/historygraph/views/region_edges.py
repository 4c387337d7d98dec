"""Making a graph begin and end exactly where a region does, whether that is within a vertex or a gap."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, Gaps, HistoryGraph, first_steps, with_first_steps
from historygraph.model.ids import Vertices, opposite, side_of, vertex_of
from historygraph.model.threads import Layout, gap_rows, layout, threads
from historygraph.views.naming import Region


class _Margin(NamedTuple):
    """The part of a gap that lies within a region, at one of its edges."""

    length: int
    text: int  # where its bases start, or NONE
    reads_outward: bool  # whether they read away from the region's vertices


def overlapping(graph: HistoryGraph, places: Layout, region: Region) -> Vertices:
    """Return the vertices that start before the region ends and end after it starts, in their order."""
    vertices = vertex_of(np.concatenate([places.threads.of(thread) for thread in region.threads]))
    start = places.position[vertices]
    length = graph.length[vertices]
    overlaps = (start < region.high) & (start + length > region.low) & (length > 0)
    return vertices[overlaps][np.argsort(start[overlaps], kind="stable")]


def split_at_edges(graph: HistoryGraph, region: Region) -> tuple[HistoryGraph, Layout]:
    """Return the graph with the branch-trees at the region's edges split there, and its layout.

    The heads of the vertices that were split come after all others.
    """
    places = layout(graph)
    for edge in (region.low, region.high):
        crossing = overlapping(graph, places, region._replace(low=edge, high=edge))
        if not len(crossing):
            continue
        vertex = crossing[0]
        column = edge - int(places.position[vertex])
        if places.reverse[vertex]:
            column = int(graph.length[vertex]) - column
        tree = number_trees(graph.parent).tree
        homologs = np.flatnonzero(tree == tree[vertex]).astype(np.int32)
        graph = _split(graph, homologs, column)
        places = layout(graph)
    return graph, places


def _split(graph: HistoryGraph, old: Vertices, column: int) -> HistoryGraph:
    """Return the graph with the branch-tree `old` cut before a column. New vertices get the heads.

    Unlike a `Cutting`, this allows shorter labels, and joins the two halves of a vertex of no genome too.
    """
    new = np.arange(len(graph), len(graph) + len(old), dtype=np.int32)
    old_heads = side_of(old, 1)
    # Where each side goes. The last row turns NONE into NONE, both as a side and as the head of a parent.
    moved = np.append(np.arange(len(graph.partner), dtype=np.int32), np.int32(NONE))
    moved[old_heads] = side_of(new, 1)
    partner = np.empty(2 * (len(graph) + len(new)), np.int32)
    partner[moved[:-1]] = moved[graph.partner]
    partner[old_heads] = side_of(new, 0)
    partner[side_of(new, 0)] = old_heads

    tail_length = np.minimum(graph.length[old], np.int32(column))
    length = np.append(graph.length, graph.length[old] - tail_length)
    length[old] = tail_length
    new_parent = vertex_of(moved[side_of(graph.parent[old], 1)])
    new_label = np.where(graph.label[old] < 0, NONE, graph.label[old] + tail_length)
    return replace(
        graph,
        parent=np.append(graph.parent, new_parent),
        partner=partner,
        label=np.append(graph.label, new_label),
        length=length,
        genome=np.append(graph.genome, graph.genome[old]),
        sequences=with_first_steps(graph.sequences, moved[first_steps(graph.sequences)]),
        gaps=graph.gaps.moved_to(moved[graph.gaps.side]),
    )


def with_margins(
    result: HistoryGraph, graph: HistoryGraph, places: Layout, inside: Vertices, region: Region
) -> HistoryGraph:
    """Return the region graph `result` with the part of a gap in which the region starts or ends.

    It was taken from `graph`, where the region has the vertices `inside`. Each margin adds an empty vertex.
    """
    name = graph.sequences[region.threads[0]].name
    own_threads = [thread for thread, row in enumerate(result.sequences) if row.name == name]
    for leading in (False, True):
        outermost = 0 if leading else -1
        thread = own_threads[outermost]
        margin = _margin(graph, places, int(inside[outermost]), region, leading)
        is_circle = result.partner[result.sequences[thread].first] >= 0
        if margin is not None and not is_circle:
            result = _extended(result, thread, leading, margin)
    return result


def _margin(
    graph: HistoryGraph, places: Layout, vertex: int, region: Region, leading: bool
) -> _Margin | None:
    """Return what the region has of the gap before its first `vertex`, or after its last, if anything."""
    start = int(places.position[vertex])
    step = side_of(vertex, int(places.reverse[vertex]))
    if leading:
        side = step
        wanted = start - region.low
    else:
        side = opposite(step)
        wanted = region.high - start - int(graph.length[vertex])
    row = gap_rows(graph)[side]
    if wanted <= 0 or row < 0:
        return None
    gap_length = int(graph.gaps.length[row])
    length = min(wanted, gap_length)
    reads_outward = bool(graph.gaps.side[row] == side)
    text = int(graph.gaps.text[row])
    # A text that reads towards the region has the wanted bases at its end.
    if text >= 0 and not reads_outward:
        text += gap_length - length
    return _Margin(length, text, reads_outward)


def _extended(graph: HistoryGraph, thread: int, leading: bool, margin: _Margin) -> HistoryGraph:
    """Return the graph with a gap at one end of a thread, and beyond it an empty vertex that closes it."""
    sequences = list(graph.sequences)
    row = sequences[thread]
    stub_tail = side_of(len(graph), 0)
    stub_head = opposite(stub_tail)
    if leading:
        side = row.first
        sequences[thread] = row._replace(first=stub_tail, start=row.start - margin.length)
    else:
        side = opposite(int(threads(graph).of(thread)[-1]))
    partner = np.append(graph.partner, np.array([NONE, side], np.int32))
    partner[side] = stub_head
    gaps = Gaps(
        side=np.append(graph.gaps.side, side if margin.reads_outward else stub_head),
        length=np.append(graph.gaps.length, margin.length),
        text=np.append(graph.gaps.text, margin.text),
    )
    return replace(
        graph,
        parent=np.append(graph.parent, np.int32(NONE)),
        partner=partner,
        label=np.append(graph.label, 0),
        length=np.append(graph.length, np.int32(0)),
        genome=np.append(graph.genome, np.int32(row.genome)),
        sequences=tuple(sequences),
        gaps=gaps.moved_to(gaps.side),
    )
