"""The sides at which an ancestor does not follow the axis.

A genome's adjacency is *collinear* if it leads to the next slice on the axis that the genome has. Indels
leave adjacencies collinear. Any other adjacency is an allele of its side, and Sankoff's method on that side's
local tree says which ancestors have it.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Sides, Vertices, end_of, side_of, vertex_of
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.descent import SliceTrees
from historygraph.reconstruct.local_trees.ids import SliceSides
from historygraph.runtime.arrays import Indices, Mask, expand_ranges, group_by, offsets
from historygraph.runtime.run import Run

_DIGITS = 10  # enough for the number of any allele
_CHANGE = 0.01  # the chance of a change on any branch. It only breaks ties.


def collinear_adjacencies(axis: Axis, trees: SliceTrees, vertices: Vertices) -> tuple[Sides, Sides]:
    """Return the two sides of each collinear adjacency that could lead to one of these vertices."""
    vertices = vertices[trees.before[vertices] >= 0]
    before = trees.before[vertices]
    on_one_line = axis.line[trees.slice[before]] == axis.line[trees.slice[vertices]]
    before = before[on_one_line]
    vertices = vertices[on_one_line]
    leaving = side_of(before, 1 - axis.flip[trees.slice[before]])
    entering = side_of(vertices, axis.flip[trees.slice[vertices]])
    return leaving, entering


def choose_rearranged(graph: HistoryGraph, axis: Axis, trees: SliceTrees) -> SliceSides:
    """Return for each side the side of a slice that it should be joined to, or NONE for a collinear one."""
    chosen = np.full(2 * len(trees.parent), NONE, np.int32)
    rearranged = _rearranged_sides(graph, axis, trees)
    if not len(rearranged):
        return chosen
    chosen[rearranged] = axis.sides(graph.partner[rearranged])

    # Each side of a slice at which some genome is not collinear is a character, with a row for each vertex.
    sides, parent_row = _character_rows(trees, np.unique(axis.sides(rearranged)), len(axis.tree))
    is_ancestor = vertex_of(sides) >= len(graph)
    is_observed = ~is_ancestor & (graph.partner.take(sides, mode="clip") >= 0)
    alleles, allele = np.unique(chosen[sides], return_inverse=True)
    inferred = _infer_alleles(parent_row, allele, is_observed, is_ancestor)
    chosen[sides[is_ancestor]] = alleles[inferred]
    return chosen


def _rearranged_sides(graph: HistoryGraph, axis: Axis, trees: SliceTrees) -> Sides:
    """Return the imported sides whose adjacency is not collinear."""
    leaving, entering = collinear_adjacencies(axis, trees, np.arange(len(graph)))
    is_joined = graph.partner[leaving] == entering
    is_rearranged = graph.partner >= 0
    is_rearranged[leaving[is_joined]] = False
    is_rearranged[entering[is_joined]] = False
    return np.flatnonzero(is_rearranged)


def _character_rows(trees: SliceTrees, characters: SliceSides, slices: int) -> tuple[Sides, Indices]:
    """Return the sides of vertices that these sides of slices have, and the row of each one's parent."""
    members = group_by(trees.slice, slices)
    rank = np.zeros(len(trees.parent), np.int64)  # per vertex: among the members of its slice
    rank[members.members] = np.arange(len(members.members)) - members.first[members.owners()]

    slice_id = vertex_of(characters)
    sizes = members.counts()[slice_id]
    vertices = members.members[expand_ranges(members.first[slice_id], sizes)]
    first_row = np.repeat(offsets(sizes)[:-1], sizes)
    parents = trees.parent[vertices]
    parent_row = np.where(trees.slice[parents] < 0, NONE, first_row + rank[parents])
    return side_of(vertices, np.repeat(end_of(characters), sizes)), parent_row.astype(np.int32)


def _infer_alleles(parent_row: Indices, allele: Indices, is_observed: Mask, wanted: Mask) -> Indices:
    """Return the parsimonious allele of each `wanted` row, from the `allele` of the observed ones.

    The rows become the vertices of a graph whose labels are the alleles' numbers, written in digits. The
    stage for bases then gives each ancestor one of those labels whole.
    """
    rows = len(parent_row)
    digits = np.arange(allele.max() + 1)[:, None] // 10 ** np.arange(_DIGITS) % 10
    no_genome = np.full(rows, NONE, np.int32)
    graph = HistoryGraph(
        parent=parent_row,
        partner=np.full(2 * rows, NONE, np.int32),
        label=np.where(is_observed, _DIGITS * allele, NONE),
        length=np.full(rows, _DIGITS, np.int32),
        genome=no_genome,
        bases=(ord("0") + digits).astype(np.uint8).ravel(),
        alleles=True,
    )
    draft = Draft(graph)
    ties = Ties(change=np.array([_CHANGE]))
    label_vertices(draft, wanted, no_genome, ties, Run(1), number_trees(parent_row))
    return np.asarray(draft.graph.label[wanted] // _DIGITS)
