"""A graph cut down to one region and its homologs, which every writer takes like any other graph.

First the branch-trees at the region's two edges are split there, so that it consists of whole vertices.
Then each other genome keeps its copies of those, with what was inserted between them. What is left of a
thread is a set of *fragments*, each at its place on the whole sequence.

All this is done on the region's `surroundings`, which take few windows.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import ANCESTORS_FROM, EPOCHS, NONE, Gaps, HistoryGraph, Sequence
from historygraph.model.threads import Layout, gap_rows, layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing
from historygraph.views.coordinates import on_whole_sequences
from historygraph.views.naming import Region, find_region, pieces_of
from historygraph.views.region_annex import LINEAGES, TURNED
from historygraph.views.region_homologs import longest_between, surroundings


class _Fragments(NamedTuple):
    """Ranges of `Layout.threads.members`, rising."""

    low: Array
    high: Array
    turned: Array  # whether most of its homologs run against the region


def cut_to_region(
    graph: HistoryGraph | WindowedGraph, text: str, run: Run | None = None, orthologs: bool = True
) -> HistoryGraph:
    """Exactly the bases that `text` names, as `find_region` reads it, and their homologs in other genomes.

    The result has no duplication points and no bridges, so it is for writing and has no cost. Without
    `orthologs`, which may take more windows to find, it is not fit for a VCF.
    """
    whole = on_whole_sequences(graph)
    region, rows, run = find_region(graph, text), whole.facts.sequences, run or Run()
    if len(names := {rows[thread].name for thread in region.threads}) > 1:
        raise InputError(f"the region {text} could be on any of {listing(names)}. Name one of them.")
    size = rows[region.threads[0]].size
    region = region._replace(high=min(region.high, size))
    if not len(pieces_of(whole, region)):
        raise InputError(_why_empty(whole, region, text))
    near, sequence, numbers, lineages = surroundings(whole, region, orthologs, run)
    own = region._replace(threads=np.flatnonzero(np.isin(sequence, region.threads)).tolist())
    near, places, splits = _split_at_edges(replace(near, annex=_kept(whole.facts)), own)
    if not len(inside := _overlapping(near, places, own)):
        raise InputError(_why_empty(whole, region, text))
    fragments = _fragments(near, places, inside)
    excerpt, vertices = _excerpt(near, places, fragments, closed=region.high - region.low == size)
    if not has_ancestors(excerpt):
        numbers = np.append(numbers, whole.vertices + np.arange(len(near) - len(numbers)))
        excerpt = replace(excerpt, names=tuple(map(whole.facts.name_of, numbers[vertices].tolist())))
    if orthologs:
        excerpt = replace(excerpt, annex={**excerpt.annex, LINEAGES: _lineages(lineages, splits, vertices)})
    return _with_margins(excerpt, near, places, inside, own)


def _kept(graph: HistoryGraph) -> dict[str, Array]:
    """The columns of the annex that say who the ancestors along local trees are."""
    return {key: graph.annex[key] for key in (ANCESTORS_FROM, EPOCHS) if key in graph.annex}


def _split_at_edges(graph: HistoryGraph, region: Region) -> tuple[HistoryGraph, Layout, list[Array]]:
    """Also returns for each split the vertices whose heads it has made the next new vertices of."""
    places, splits = layout(graph), []
    for edge in (region.low, region.high):
        if len(crossing := _overlapping(graph, places, region._replace(low=edge, high=edge))):
            tree = number_trees(graph.parent).tree
            splits.append(np.flatnonzero(tree == tree[crossing[0]]).astype(np.int32))
            graph = _split(graph, places, splits[-1], int(crossing[0]), edge)
            places = layout(graph)
    return graph, places, splits


def _lineages(lineage: Array, splits: list[Array], vertices: Array) -> Array:
    """For each of `vertices`, the index of its first ortholog. A split's heads are apart from their tails."""
    lineage = 4 * lineage
    for turn, old in enumerate(splits, 1):
        lineage = np.append(lineage, lineage[old] + turn)
    _, first, group = np.unique(lineage[vertices], return_index=True, return_inverse=True)
    return np.asarray(first[group])


def _overlapping(graph: HistoryGraph, places: Layout, region: Region) -> Array:
    """The vertices that start before the region ends and end after it starts, in their order."""
    vertices = np.concatenate([places.threads.of(thread) for thread in region.threads]) >> 1
    start, length = places.position[vertices], graph.length[vertices]
    wanted = (start < region.high) & (start + length > region.low) & (length > 0)
    return vertices[wanted][np.argsort(start[wanted], kind="stable")]


def _why_empty(graph: WindowedGraph, region: Region, text: str) -> str:
    row, end = (
        graph.facts.sequences[region.threads[0]],
        graph.pieces.end[graph.first_pieces[region.threads[-1] + 1] - 1],
    )
    return (
        f"the region {text} holds no aligned base. Positions count from the start of the whole sequence, "
        f"and the graph has {row.name}:{row.start + 1:,}-{end:,}."
    )


def _split(graph: HistoryGraph, places: Layout, old: Array, vertex: int, position: int) -> HistoryGraph:
    """Cut `old`, the branch-tree of `vertex`, there. They keep their tails; new vertices get the heads."""
    column = position - int(places.position[vertex])
    if places.reverse[vertex]:
        column = int(graph.length[vertex]) - column
    new = np.arange(len(graph), len(graph) + len(old), dtype=np.int32)
    moved = np.append(np.arange(len(graph.partner), dtype=np.int32), np.int32(NONE))  # where each side goes
    moved[2 * old + 1] = 2 * new + 1
    partner = np.empty(2 * (len(graph) + len(new)), np.int32)
    partner[moved[:-1]] = moved[graph.partner]
    partner[2 * old + 1], partner[2 * new] = 2 * new, 2 * old + 1
    kept = np.minimum(graph.length[old], np.int32(column))
    length = np.append(graph.length, graph.length[old] - kept)
    length[old] = kept
    return replace(
        graph,
        parent=np.append(graph.parent, moved[2 * graph.parent[old] + 1] >> 1),
        partner=partner,
        label=np.append(graph.label, np.where(graph.label[old] < 0, NONE, graph.label[old] + kept)),
        length=length,
        genome=np.append(graph.genome, graph.genome[old]),
        sequences=tuple(row._replace(first=int(moved[row.first])) for row in graph.sequences),
        gaps=_gaps_at(graph.gaps, moved[graph.gaps.side]),
    )


def _gaps_at(gaps: Gaps, sides: Array) -> Gaps:
    """The gaps at these new sides, without those whose side is NONE."""
    order = np.argsort(sides)[np.count_nonzero(sides < 0) :]
    return Gaps(sides[order].astype(np.int64), gaps.length[order], gaps.text[order])


def _fragments(graph: HistoryGraph, places: Layout, inside: Array) -> _Fragments:
    """Two homologs of the region share a fragment if what lies between them can pass for an insertion."""
    tree, _, count = number_trees(graph.parent)
    earliest, latest, reverse = np.full(count, NONE), np.full(count, NONE), np.zeros(count, np.bool_)
    earliest[tree[inside[::-1]]] = np.arange(len(inside))[::-1]
    latest[tree[inside]], reverse[tree[inside]] = np.arange(len(inside)), places.reverse[inside]
    wanted = (latest[tree] >= 0) & (graph.length > 0) & (graph.genome != graph.genome[inside[0]])
    if has_ancestors(graph):
        wanted &= graph.genome >= 0
    wanted[inside] = True
    index = np.flatnonzero(wanted[places.threads.members >> 1])
    vertex = places.threads.members[index] >> 1
    one, other = tree[vertex[:-1]], tree[vertex[1:]]
    turned = places.reverse[vertex] != reverse[tree[vertex]]
    in_order = np.where(turned[1:], latest[one] > earliest[other], earliest[one] < latest[other])
    span = places.position[inside[-1]] + graph.length[inside[-1]] - places.position[inside[0]]
    most = longest_between(span, in_order & ~np.diff(turned))
    between = np.diff(places.position[vertex]) - graph.length[vertex[:-1]]
    apart = (np.diff(places.thread[vertex]) != 0) | ((between > most) & ~np.isin(vertex[1:], inside))
    first = np.flatnonzero(np.append(True, apart))
    against = np.add.reduceat(graph.length[vertex] * np.where(turned, 1, -1), first)
    return _Fragments(index[first], index[np.append(apart, True)] + 1, against > 0)


def _excerpt(
    graph: HistoryGraph, places: Layout, fragments: _Fragments, closed: bool
) -> tuple[HistoryGraph, Array]:
    """The fragments' vertices, then a blank root for each branch-tree that has lost its own.

    Also returns their numbers in `graph`. With `closed`, a fragment that is all of a circle stays a circle.
    """
    paths = places.threads
    kept = np.concatenate([paths.members[part] for part in map(slice, fragments.low, fragments.high)]) >> 1
    is_kept = np.zeros(len(graph), np.bool_)
    is_kept[kept] = True
    parent = np.where(graph.parent[kept] < 0, NONE, nearest_marked(graph.parent, is_kept)[graph.parent[kept]])
    roots = np.unique(parent[(parent >= 0) & ~is_kept[parent]])
    vertices, blank = np.append(kept, roots), np.full(len(roots), NONE, np.int32)
    number = np.full(len(graph) + 1, NONE, np.int32)
    number[vertices] = np.arange(len(vertices))

    def renumbered(sides: Array) -> Array:
        return np.where(number[sides >> 1] < 0, NONE, 2 * number[sides >> 1] + (sides & 1)).astype(np.int32)

    partner = renumbered(graph.partner.reshape(-1, 2)[vertices].ravel())
    first, last = paths.members[fragments.low], paths.members[fragments.high - 1] ^ 1
    is_open = (graph.partner[first] != last) | (not closed)
    partner[renumbered(np.append(first[is_open], last[is_open]))] = partner[2 * len(kept) :] = NONE
    gap_sides = renumbered(graph.gaps.side)
    excerpt = replace(
        graph,
        parent=np.append(number[parent], blank),
        partner=partner,
        label=np.append(graph.label[kept], blank),
        length=graph.length[vertices],
        genome=np.append(graph.genome[kept], blank),
        sequences=_sequences(graph, places, fragments, renumbered(first)),
        gaps=_gaps_at(graph.gaps, np.where(partner[gap_sides] < 0, NONE, gap_sides)),
        names=(),
        annex={**graph.annex, TURNED: fragments.turned},
    )
    return excerpt, vertices


def _sequences(
    graph: HistoryGraph, places: Layout, fragments: _Fragments, firsts: Array
) -> tuple[Sequence, ...]:
    paths = places.threads
    vertex = paths.members[fragments.low] >> 1
    thread = places.thread[vertex]
    ends = (fragments.low == paths.first[thread]) + 2 * (fragments.high == paths.first[thread + 1])
    columns = (column.tolist() for column in (thread, firsts, places.position[vertex], ends))
    rows = graph.sequences
    return tuple(
        rows[row]._replace(first=first, start=start, telomeres=rows[row].telomeres & bits)
        for row, first, start, bits in zip(*columns, strict=True)
        if row < len(rows)
    )


def _with_margins(
    excerpt: HistoryGraph, graph: HistoryGraph, places: Layout, inside: Array, region: Region
) -> HistoryGraph:
    """Where the region starts or ends in a gap, its thread gets that part of the gap."""
    own, gap_row = graph.sequences[region.threads[0]].name, gap_rows(graph)
    for leading, vertex in ((False, inside[-1]), (True, inside[0])):
        side = 2 * vertex + (places.reverse[vertex] == leading)
        start, row = places.position[vertex], gap_row[side]
        wanted = start - region.low if leading else region.high - start - graph.length[vertex]
        thread = [index for index, at in enumerate(excerpt.sequences) if at.name == own][0 if leading else -1]
        if wanted > 0 and row >= 0 and excerpt.partner[excerpt.sequences[thread].first] < 0:
            listed, whole, text = (int(column[row]) for column in graph.gaps)
            length, outward = min(int(wanted), whole), listed == side
            text += 0 if outward or text < 0 else whole - length
            excerpt = _extended(excerpt, thread, leading, length, text, outward)
    return excerpt


def _extended(
    graph: HistoryGraph, thread: int, leading: bool, length: int, text: int, outward: bool
) -> HistoryGraph:
    """Add a gap at one end of a thread, whose `text` may read `outward`. An empty vertex closes it."""
    rows, stub = list(graph.sequences), 2 * len(graph)
    row = rows[thread]
    side = row.first if leading else int(layout(graph).threads.of(thread)[-1]) ^ 1
    if leading:
        rows[thread] = row._replace(first=stub, start=row.start - length)
    partner = np.append(graph.partner, np.array([NONE, side], np.int32))
    partner[side] = stub + 1
    gaps = Gaps(*map(np.append, graph.gaps, (side if outward else stub + 1, length, text)))
    return replace(
        graph,
        parent=np.append(graph.parent, np.int32(NONE)),
        partner=partner,
        label=np.append(graph.label, 0),
        length=np.append(graph.length, np.int32(0)),
        genome=np.append(graph.genome, np.int32(row.genome)),
        sequences=tuple(rows),
        gaps=_gaps_at(gaps, gaps.side),
        annex={
            key: np.append(own, len(graph)) if key == LINEAGES else own for key, own in graph.annex.items()
        },
    )
