"""From a genealogy to an AVG: cut the import at the breakpoints, add the ancestors, label them, close."""

from __future__ import annotations

from collections.abc import Collection
from itertools import count, islice

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.close import close_adjacencies
from historygraph.model.genealogy import Genealogy, LocalTrees
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.growing_graph import Draft
from historygraph.model.threads import threads
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.local_trees.axis import Axis, cut_at
from historygraph.reconstruct.local_trees.descent import descend, join_copies
from historygraph.reconstruct.local_trees.joins import choose_rearranged, join
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run

_BYTES_PER_VERTEX = 130  # of the finished graph, at the peak
_FIXED_BYTES = 350 << 20

# Among equally cheap bases, changes go on an outgroup's branch, and transitions are preferred.
_CHANGE, _OUTGROUP_CHANGE, _BIAS = 0.001, 0.01, 2.0


def follow_genealogy(
    imported: HistoryGraph, axis: Axis, genealogy: Genealogy, outgroup: Collection[int], rule: int, seed: int,
    run: Run,
) -> HistoryGraph:  # fmt: skip
    """The genealogy's positions are those of the axis. `rule` and `seed` settle tied bases."""
    leaves, nodes = len(imported.genomes), len(genealogy.time)
    with run.stage("building ancestors"):
        breakpoints = genealogy.breakpoints
        vertices = 2 * (len(imported) + leaves * len(breakpoints))
        run.require_memory(_FIXED_BYTES + _BYTES_PER_VERTEX * vertices, "reconstructing along local trees")
        graph, axis = cut_at(imported, axis, breakpoints)
        genealogy = genealogy.moved(*np.searchsorted(axis.start, (genealogy.left, genealogy.right)))
        draft, node, piece, wanted = _with_ancestors(graph, axis, genealogy, run)
        branch = np.where(node < nodes, node, np.int32(NONE))
    with run.stage("reconstructing bases"):
        change = np.full(nodes + 1, _CHANGE)
        change[list(outgroup)] = _OUTGROUP_CHANGE
        numbering = number_trees(draft.graph.parent)
        excess = label_vertices(draft, wanted, branch, Ties(change, _BIAS, rule, seed), run, numbering).excess
    with run.stage("closing the history"):
        close_adjacencies(draft, branch, numbering)
        _bridge_labels(draft, excess)
        draft.update(genomes=(*graph.genomes, *_ancestor_names(graph.genomes, nodes - leaves)), tree=None)
        piece = np.where(draft.graph.genome >= 0, np.resize(piece, len(draft.graph)), np.int32(NONE))
        annex = LocalTrees(genealogy, piece).annex(leaves)
        draft.update(sequences=_with_segments(draft.graph, axis, piece), annex={**graph.annex, **annex})
    return draft.graph


def _with_ancestors(
    graph: HistoryGraph, axis: Axis, genealogy: Genealogy, run: Run
) -> tuple[Draft, Array, Array, Array]:
    """The unlabeled extension, and per vertex its node, its piece and whether it is to be labeled."""
    nodes = len(genealogy.time)
    descent = descend(graph, axis, genealogy)
    chosen = choose_rearranged(graph, axis, descent)
    descent = join_copies(descent, axis, len(graph.genomes), nodes)
    joined, gaps = join(graph, axis, descent, chosen, nodes)

    wanted = (joined.partner[::2] >= 0) & (joined.partner[1::2] >= 0)  # such a stub is as good as a vertex
    wanted[: len(descent.parent)] = np.arange(len(descent.parent)) >= len(graph)
    draft = Draft(graph, len(wanted) - len(graph) + len(wanted) // 16, run)
    draft.add(joined.parent[len(graph) :])
    draft.update(gaps=gaps)
    grown = draft.graph
    grown.parent[:], grown.partner[:] = joined.parent, joined.partner
    grown.genome[wanted] = np.where(joined.node < nodes, joined.node, np.int32(NONE))[wanted]
    grown.length[wanted] = axis.columns[joined.piece[wanted]]
    return draft, joined.node, joined.piece, wanted


def _bridge_labels(draft: Draft, excess: Array) -> None:
    """Put above each of these vertices a copy of its nearest labeled ancestor, which may be beyond stubs."""
    bridges = draft.interpolate(excess)
    graph = draft.graph
    source = graph.parent[bridges]
    while (bare := graph.label[source] < 0).any():
        source[bare] = graph.parent[source[bare]]
    graph.label[bridges], graph.length[bridges] = graph.label[source], graph.length[source]


def _ancestor_names(taken: Collection[str], ancestors: int) -> list[str]:
    """From the youngest up to Anc0, the oldest."""
    used = set(taken)
    return list(islice((name for number in count() if (name := f"Anc{number}") not in used), ancestors))[::-1]


def _with_segments(graph: HistoryGraph, axis: Axis, piece: Array) -> tuple[Sequence, ...]:
    """A sequence for each thread of an ancestor. They are numbered along the axis, and read along it."""
    paths, known = threads(graph), len(graph.sequences)
    first = paths.first[known:]
    steps = paths.members[first[0] :]
    if not len(steps):
        return graph.sequences
    lowest = np.minimum.reduceat(
        np.where(graph.genome[steps >> 1] >= 0, steps, 2 * len(graph)), first[:-1] - first[0]
    )
    held = np.flatnonzero(lowest < 2 * len(graph))
    held = held[np.lexsort((lowest[held], graph.genome[lowest[held] >> 1]))]
    vertex = lowest[held] >> 1
    backwards = lowest[held] & 1 != axis.flip[piece[vertex]]
    starts = np.where(backwards, paths.members[first[held + 1] - 1] ^ 1, paths.members[first[held]])
    genomes = graph.genome[vertex]
    numbers = np.arange(len(held)) - np.searchsorted(genomes, genomes) + 1
    rows = zip(genomes.tolist(), numbers.tolist(), starts.tolist(), strict=True)
    added = (Sequence(f"{graph.genomes[genome]}.{number}", genome, start) for genome, number, start in rows)
    return (*graph.sequences, *added)
