"""Which ancestors had a slice: the rule of `reconstruct/presence`, taken over the vertices of one window."""

from __future__ import annotations

import numpy as np

from historygraph.model.genealogy import Genealogy
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, Vertices
from historygraph.model.masking import masked_vertices
from historygraph.model.threads import gap_rows
from historygraph.reconstruct.local_trees.descent import ABOVE_ALL
from historygraph.reconstruct.local_trees.joins import JoinedSlices, pass_up
from historygraph.reconstruct.presence.rule import CellTrees, Deletions, absent_cells, may_return
from historygraph.reconstruct.presence.splicing import splice_out
from historygraph.runtime.arrays import Array, Groups, Mask, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide


def drop_returning_slices(
    graph: HistoryGraph, joined: JoinedSlices, genealogy: Genealogy, length: Lengths, is_kept: Mask
) -> Vertices:
    """Cut the vertices that their ancestors lacked out of the threads of `joined`, and return them.

    `graph` is the imported window, and the positions of `genealogy` are its slices. `length` is per slice,
    and so is `is_kept`, which flags those that must stay.
    """
    lost, number = _lost_vertices(graph, joined, len(genealogy.time))
    is_masked = np.zeros(len(joined.parent), np.bool_)
    is_masked[: len(graph)] = masked_vertices(graph)
    has_masked = np.bincount(joined.slice[is_masked], minlength=len(length)) > 0
    is_candidate = may_return(np.bincount(joined.slice[lost], minlength=len(length)), has_masked) & ~is_kept
    vertices = np.flatnonzero(
        np.append(is_candidate, False)[joined.slice]
    )  # the last item is for a star's root
    if not len(vertices):
        return vertices

    vertices = vertices[np.argsort(-joined.node[vertices], kind="stable")]  # a parent has the higher node
    cell_of = np.full(len(joined.parent), NONE)
    cell_of[vertices] = np.arange(len(vertices))
    cells = CellTrees(
        parent=cell_of[joined.parent[vertices]],
        locus=joined.slice[vertices],
        length=length[joined.slice[vertices]],
        is_leaf=vertices < len(graph),
        is_masked=is_masked[vertices],
        is_in_root=genealogy.parents_of(joined.node[vertices], joined.slice[vertices]) < 0,
    )
    deleted_bases = np.bincount(number, length[joined.slice[lost]].clip(min=1))
    is_cell = cell_of[lost] >= 0
    deletions = Deletions(cell_of[lost[is_cell]], number[is_cell], deleted_bases[number[is_cell]])
    absent = vertices[absent_cells(cells, deletions)]
    splice_out(joined.partner, absent, NONE, NONE)
    return absent


def _lost_vertices(graph: HistoryGraph, joined: JoinedSlices, nodes: int) -> tuple[Vertices, Array]:
    """Return the vertices that children have deleted, and for each the number of its deletion.

    Some leaf must show both flanks of a deletion without a gap.
    """
    by_node = group_by(np.where(joined.node == ABOVE_ALL, np.int32(NONE), joined.node), nodes + 1)
    is_shown = np.zeros(len(joined.partner), np.bool_)
    is_shown[: len(graph.partner)] = (graph.partner >= 0) & (gap_rows(graph) < 0)
    pass_up(joined.parent, by_node.members, is_shown)

    heir = np.full(len(joined.parent), NONE, np.int32)
    found = np.empty((2, 0), np.int64)
    count = _find_deleted(joined, by_node, is_shown, heir, found)
    found = np.empty((2, count), np.int64)
    heir[:] = NONE
    _find_deleted(joined, by_node, is_shown, heir, found)
    return found[0], found[1]


@kernel
def _find_deleted(joined: JoinedSlices, by_node: Groups, is_shown: Mask, heir: Array, found: Array) -> int:
    """Count the vertices that adjacencies pass over in their parents, and list them if `found` has room.

    It gets a column for each: the vertex, and the column in which its run begins. `heir` is scratch.
    """
    count = 0
    for node in range(len(by_node.first) - 1):
        vertices = by_node.members[by_node.first[node] : by_node.first[node + 1]]
        for vertex in vertices:
            heir[joined.parent[vertex]] = node
        for vertex in vertices:
            for side in range(2 * vertex, 2 * vertex + 2):
                other = joined.partner[side]
                if other <= side or not (is_shown[side] and is_shown[other]):
                    continue
                step = joined.partner[2 * joined.parent[vertex] + (side & 1)]
                goal = 2 * joined.parent[other >> 1] + (other & 1)
                size = _steps_up_to(joined, heir, wide(node), wide(step), wide(goal))
                for column in range(count, min(count + size, found.shape[1])):
                    found[0, column] = step >> 1
                    found[1, column] = count
                    step = joined.partner[step ^ 1]
                count += size
    return count


@helper
def _steps_up_to(joined: JoinedSlices, heir: Array, node: int, step: int, goal: int) -> int:
    """Return how many vertices lie from `step` up to `goal`, or 0 unless the child `node` lacks them all."""
    size = 0
    while step >= 0 and heir[step >> 1] != node:
        size += 1
        step = wide(joined.partner[step ^ 1])
    return size if step == goal else 0
