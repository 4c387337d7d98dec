"""From a genealogy to an AVG: cut the import at the breakpoints, add the ancestors, label them, close."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.recombinations import recombinant
from historygraph.model.bounds import Bounds, Share, share_and_modules, summed
from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.close import close_adjacencies
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.genealogy import PIECE, Genealogy
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.lifting import link_ports
from historygraph.model.threads import threads
from historygraph.model.windows.graph import Held, Window, WindowedGraph
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.descent import Descent, descend, join_copies
from historygraph.reconstruct.local_trees.joins import choose_rearranged, join
from historygraph.reconstruct.local_trees.windows import CutImport, Stretch
from historygraph.reconstruct.windows.sealing import Links, Sealed, Strands, packed, seal
from historygraph.reconstruct.windows.stitching import stitch
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run

_BYTES_PER_VERTEX = 130  # of a finished window, at the peak
_FIXED_BYTES = 350 << 20

# Among equally cheap bases, changes go on an outgroup's branch, and transitions are preferred.
_CHANGE, _OUTGROUP_CHANGE, _BIAS = 0.001, 0.01, 2.0


class Followed(NamedTuple):
    avg: WindowedGraph
    bounds: Bounds
    recombinations: int


class _Setting(NamedTuple):
    """What all windows have in common."""

    cut: CutImport
    genealogy: Genealogy  # its positions are pieces
    facts: HistoryGraph  # of the result
    ties: Ties
    circles: bool  # whether the input has one


def follow_genealogy(
    imported: HistoryGraph, axis: Axis, genealogy: Genealogy, outgroup: Collection[int], rule: int, seed: int,
    run: Run,
) -> Followed:  # fmt: skip
    """The genealogy's positions are those of the axis. `rule` and `seed` settle tied bases."""
    with run.stage("building ancestors"):
        cut = CutImport(imported, axis, genealogy.breakpoints)
        graph, leaves, nodes = cut.graph, len(imported.genomes), len(genealogy.time)
        at_once = 2 * int(np.sort(graph.numbers.sizes())[-2:].sum())
        run.require_memory(_FIXED_BYTES + _BYTES_PER_VERTEX * at_once, "reconstructing along local trees")
        genealogy = genealogy.moved(*np.searchsorted(cut.start, (genealogy.left, genealogy.right)))
        genomes = (*imported.genomes, *_ancestor_names(imported.genomes, nodes - leaves))
        annex = {**graph.facts.annex, **genealogy.annex(leaves)}
        facts = replace(graph.facts, genomes=genomes, tree=None, annex=annex)
        change = np.full(nodes + 1, _CHANGE)
        change[list(outgroup)] = _OUTGROUP_CHANGE
        circles = any(imported.partner[row.first] >= 0 for row in imported.sequences)
        setting = _Setting(cut, genealogy, facts, Ties(change, _BIAS, rule, seed), circles)

        def finished(own: Run, window: Window) -> tuple[Sealed, Share, int]:
            sealed, share, recombinations = _follow(setting, window, own)
            return packed(sealed, run) if len(graph) > 1 else sealed, share, recombinations

        sealed, shares, recombinations = zip(*cut.map(finished, run), strict=True)
        avg = stitch(graph, facts, sealed, run)
    return Followed(avg, summed(avg, shares), sum(recombinations))


def _follow(setting: _Setting, window: Window, run: Run) -> tuple[Sealed, Share, int]:
    """One window, its share of the bounds, and its recombinations. Its ports are like the ends of threads."""
    stretch, nodes = setting.cut.load(window), len(setting.genealogy.time)
    draft, node, piece, wanted, links = _with_ancestors(setting, window, stretch, run)
    branch, numbering = np.where(node < nodes, node, np.int32(NONE)), number_trees(draft.graph.parent)
    ties = setting.ties._replace(seed=setting.ties.seed + window.number)
    excess = label_vertices(draft, wanted, branch, ties, run, numbering).excess
    waiting = close_adjacencies(draft, branch, numbering).waiting
    _bridge_labels(draft, excess)
    axis, numbers = stretch.axis, np.append(stretch.piece, NONE).astype(np.int32)
    del stretch, node, wanted, branch, numbering

    piece = np.where(draft.graph.genome >= 0, np.resize(piece, len(draft.graph)), np.int32(NONE))
    segments, strands = _segments(draft.graph, axis, piece)
    draft.update(sequences=(*draft.graph.sequences, *segments), annex={PIECE: numbers[piece]})
    graph = draft.graph
    link_ports(graph.partner, *links)
    share, modules, _ = share_and_modules(
        Window(window.number, Held(graph), setting.facts, window.rows, *links), run
    )
    recombinations = int(modules.cost[recombinant(graph, modules)].sum())
    return seal(graph, links, waiting, strands), share, recombinations


def _with_ancestors(
    setting: _Setting, window: Window, stretch: Stretch, run: Run
) -> tuple[Draft, Array, Array, Array, Links]:
    """The unlabeled extension; per vertex its node, its piece and whether it is to be labeled; its ports."""
    graph, axis, genealogy = stretch.graph, stretch.axis, setting.genealogy
    nodes = len(genealogy.time)
    if len(window.ports):  # a link within the window closes a circle, and is an adjacency like any other
        link_ports(graph.partner, window.ports, window.links)
        graph.partner.clip(min=NONE, out=graph.partner)
    edges = genealogy.moved(*np.searchsorted(stretch.piece, (genealogy.left, genealogy.right)))
    descent = descend(graph, axis, edges)
    chosen = choose_rearranged(graph, axis, descent)
    descent = join_copies(descent, axis, len(graph.genomes), nodes)
    is_port, links = _ports(window, stretch, descent, nodes)
    joined, gaps = join(graph, axis, descent, chosen, is_port, nodes, setting.circles)

    wanted = (joined.partner[::2] >= 0) & (joined.partner[1::2] >= 0)  # such a stub is as good as a vertex
    wanted[: len(descent.parent)] = np.arange(len(descent.parent)) >= len(graph)
    draft = Draft(graph, len(wanted) - len(graph) + len(wanted) // 16, run)
    draft.add(joined.parent[len(graph) :])
    draft.update(gaps=gaps)
    grown = draft.graph
    grown.parent[:], grown.partner[:] = joined.parent, joined.partner
    grown.genome[wanted] = np.where(joined.node < nodes, joined.node, np.int32(NONE))[wanted]
    grown.length[wanted] = stretch.longest[joined.piece[wanted]]
    return draft, joined.node, joined.piece, wanted, links


def _ports(window: Window, stretch: Stretch, descent: Descent, nodes: int) -> tuple[Array, Links]:
    """Per side: whether it lies at a cut between windows. And the links, of those sides and of circles.

    Such a link is known by its node and by the piece after it. The keys of the others are negative.
    """
    axis, closes = stretch.axis, stretch.graph.partner[window.ports] >= 0
    at_cut = np.zeros((len(axis.tree) + 1, 2), np.bool_)  # per piece, and last for the roots of stars
    at_cut[axis.locus[window.ports[~closes] >> 1], window.ports[~closes] & 1] = True
    is_port = at_cut[descent.piece].ravel()
    side = np.flatnonzero(is_port)
    piece = descent.piece[side >> 1]
    key = (stretch.piece[piece] + (side & 1 != axis.flip[piece])) * (nodes + 1) + descent.node[side >> 1]
    side, key = np.append(side, window.ports[closes]), np.append(key, NONE - 1 - window.links[closes])
    order = np.argsort(side, kind="stable")
    return is_port, Links(side[order].astype(np.int32), key[order])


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


def _segments(graph: HistoryGraph, axis: Axis, piece: Array) -> tuple[list[Sequence], Strands]:
    """A nameless sequence for each thread of an ancestor, read along the axis.

    Their strands claim no size, so that `stitch` keeps their order, which is that of the axis.
    """
    paths, known = threads(graph), len(graph.sequences)
    first = paths.first[known:]
    steps = paths.members[first[0] :]
    if not len(steps):
        return [], Strands.none()
    lowest = np.minimum.reduceat(
        np.where(graph.genome[steps >> 1] >= 0, steps, 2 * len(graph)), first[:-1] - first[0]
    )
    held = np.flatnonzero(lowest < 2 * len(graph))
    held = held[np.lexsort((lowest[held], graph.genome[lowest[held] >> 1]))]
    vertex = lowest[held] >> 1
    backwards = lowest[held] & 1 != axis.flip[piece[vertex]]
    starts = np.where(backwards, paths.members[first[held + 1] - 1] ^ 1, paths.members[first[held]])
    genomes, zero = graph.genome[vertex].astype(np.int64), np.zeros_like(held)
    rows = zip(genomes.tolist(), starts.tolist(), strict=True)
    return [Sequence("", *row) for row in rows], Strands(genomes, zero, np.diff(first)[held], zero)
