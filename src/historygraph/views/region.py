"""A *region graph*: a graph cut down to one region and its homologs. Writers take it like any other.

First the region's homologs are gathered from few windows. The branch-trees at its two edges are split there,
so that it consists of whole vertices. Then each other genome keeps its copies of those, with what was
inserted between them. What is left of a thread is a set of *fragments*, each at its place on the whole
sequence.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.subgraph import new_numbers, renumbered_sides, sequence_fragments, subgraph
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, HistoryGraph, Sequence, telomere_mask
from historygraph.model.ids import Steps, Vertices, opposite, vertex_of
from historygraph.model.threads import Layout
from historygraph.model.windows.extents import end_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Indices, Mask, expand_ranges
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing
from historygraph.views.coordinates import on_whole_sequences
from historygraph.views.naming import Region, find_region, pieces_of
from historygraph.views.region_annex import region_annex
from historygraph.views.region_edges import overlapping, split_at_edges, with_margins
from historygraph.views.region_homologs import gather_homologs, longest_between


class _RegionFragments(NamedTuple):
    """What is kept of the threads, as rising ranges of `Layout.threads.members`."""

    low: Indices
    high: Indices
    turned: Mask  # whether most of its homologs run against the region


def cut_to_region(graph: HistoryGraph | WindowedGraph, text: str, run: Run | None = None) -> HistoryGraph:
    """Return exactly the bases that `text` names, as `find_region` reads it, and their homologs elsewhere.

    The result has no duplication points and no bridges, so it is for writing and has no cost. Nor does
    it tell which copies are orthologs, since it has lost their flanks.
    """
    run = run or Run()
    named = on_whole_sequences(graph, run)
    region = _on_one_sequence(named, find_region(graph, text), text)
    if not len(pieces_of(named, region)):
        raise InputError(_why_empty(named, region, text))

    homologs = gather_homologs(named, region, run)
    threads_nearby = np.flatnonzero(np.isin(homologs.sequence, region.threads))
    nearby_region = region._replace(threads=threads_nearby.tolist())
    nearby, places = split_at_edges(homologs.graph, nearby_region)
    inside = overlapping(nearby, places, nearby_region)
    if not len(inside):
        raise InputError(_why_empty(named, region, text))

    genomes_only = has_ancestors(named.facts)
    fragments = _fragments(nearby, places, inside, genomes_only)
    is_whole_sequence = region.high - region.low == named.facts.sequences[region.threads[0]].size
    result, vertices = _graph_of_fragments(nearby, places, fragments, closed=is_whole_sequence)
    if not genomes_only:
        # Threads of no genome are named after their vertices. The heads of split ones get new numbers.
        heads = named.vertices + np.arange(len(nearby) - len(homologs.numbers))
        numbers = np.append(homologs.numbers, heads)[vertices]
        result = replace(result, names=tuple(map(named.facts.name_of, numbers.tolist())))
    result = with_margins(result, nearby, places, inside, nearby_region)
    return replace(result, annex=region_annex(named.facts.kind, fragments.turned))


def _on_one_sequence(graph: WindowedGraph, region: Region, text: str) -> Region:
    """Return the region, cut off at the end of its sequence. Refuse if `text` could mean several."""
    sequences = graph.facts.sequences
    names = {sequences[thread].name for thread in region.threads}
    if len(names) > 1:
        raise InputError(f"the region {text} could be on any of {listing(names)}. Name one of them.")
    return region._replace(high=min(region.high, sequences[region.threads[0]].size))


def _why_empty(graph: WindowedGraph, region: Region, text: str) -> str:
    """Return the message for a region in which the graph has nothing."""
    first = graph.facts.sequences[region.threads[0]]
    end = end_positions(graph)[region.threads[-1]]
    return (
        f"the region {text} holds no aligned base. Positions count from the start of the whole sequence, "
        f"and the graph has {first.name}:{first.start + 1:,}-{end:,}."
    )


def _fragments(graph: HistoryGraph, places: Layout, inside: Vertices, genomes_only: bool) -> _RegionFragments:
    """Return the fragments that hold the region's vertices `inside`, and their homologs in other genomes.

    Two homologs share a fragment if what lies between them can pass for an insertion.
    """
    # Per branch-tree: its first and its last rank in the region, and the strand on which the region has it.
    tree, _, trees = number_trees(graph.parent)
    rank = np.arange(len(inside))
    earliest = np.full(trees, NONE)
    earliest[tree[inside[::-1]]] = rank[::-1]
    latest = np.full(trees, NONE)
    latest[tree[inside]] = rank
    reverse_in_region = np.zeros(trees, np.bool_)
    reverse_in_region[tree[inside]] = places.reverse[inside]

    is_wanted = (latest[tree] >= 0) & (graph.length > 0) & (graph.genome != graph.genome[inside[0]])
    if genomes_only:
        is_wanted &= graph.genome >= 0
    is_wanted[inside] = True
    index = np.flatnonzero(is_wanted[vertex_of(places.threads.members)])
    vertex = vertex_of(places.threads.members[index])

    # Each wanted vertex and the next are in order if they lie on one strand, and the region has them so too.
    turned = places.reverse[vertex] != reverse_in_region[tree[vertex]]
    one = tree[vertex[:-1]]
    other = tree[vertex[1:]]
    in_order = np.where(turned[1:], latest[one] > earliest[other], earliest[one] < latest[other])
    in_order &= turned[1:] == turned[:-1]

    span = places.position[inside[-1]] + graph.length[inside[-1]] - places.position[inside[0]]
    between = np.diff(places.position[vertex]) - graph.length[vertex[:-1]]
    # The region itself is never broken, however long its gaps are.
    too_far = (between > longest_between(span, in_order)) & ~np.isin(vertex[1:], inside)
    is_apart = too_far | (np.diff(places.thread[vertex]) != 0)
    first = np.flatnonzero(np.append(True, is_apart))
    last = np.flatnonzero(np.append(is_apart, True))
    bases_against = np.add.reduceat(graph.length[vertex] * np.where(turned, 1, -1), first)
    return _RegionFragments(low=index[first], high=index[last] + 1, turned=bases_against > 0)


def _graph_of_fragments(
    graph: HistoryGraph, places: Layout, fragments: _RegionFragments, closed: bool
) -> tuple[HistoryGraph, Vertices]:
    """Return the graph of the fragments, and the number that each of its vertices has in `graph`.

    After the fragments' vertices comes a blank root for each branch-tree that has lost its own. With
    `closed`, a fragment that is all of a circle stays a circle.
    """
    steps = places.threads.members
    kept = vertex_of(steps[expand_ranges(fragments.low, fragments.high - fragments.low)])
    is_kept = np.zeros(len(graph), np.bool_)
    is_kept[kept] = True
    # Branches pass over what is not kept, up to the root if need be.
    parent = np.where(graph.parent < 0, NONE, nearest_marked(graph.parent, is_kept)[graph.parent])
    above = parent[kept]
    lost_roots = np.unique(above[(above >= 0) & ~is_kept[above]])
    vertices = np.append(kept, lost_roots)
    new_number = new_numbers(graph, vertices)
    result = subgraph(replace(graph, parent=parent), vertices, new_number)

    result.label[len(kept) :] = NONE
    result.genome[len(kept) :] = NONE
    result.partner[2 * len(kept) :] = NONE
    first = steps[fragments.low]
    last = opposite(steps[fragments.high - 1])
    stays_circle = closed & (graph.partner[first] == last)
    open_ends = np.append(first[~stays_circle], last[~stays_circle])
    result.partner[renumbered_sides(open_ends, new_number)] = NONE

    # Only the gaps within fragments stay.
    gap_sides = result.gaps.side
    gaps = result.gaps.moved_to(np.where(result.partner[gap_sides] < 0, NONE, gap_sides))
    sequences = _sequences(graph, places, fragments, renumbered_sides(first, new_number))
    return replace(result, sequences=sequences, gaps=gaps), vertices


def _sequences(
    graph: HistoryGraph, places: Layout, fragments: _RegionFragments, firsts: Steps
) -> tuple[Sequence, ...]:
    """Return a sequence for each fragment of a thread that has one. The fragments begin with `firsts`."""
    paths = places.threads
    vertex = vertex_of(paths.members[fragments.low])
    thread = places.thread[vertex]
    held = telomere_mask(fragments.low == paths.first[thread], fragments.high == paths.first[thread + 1])
    listed = thread < len(graph.sequences)
    starts = places.position[vertex]
    return sequence_fragments(graph.sequences, thread[listed], firsts[listed], starts[listed], held[listed])
