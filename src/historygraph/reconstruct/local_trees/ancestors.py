"""From a genealogy to an AVG: cut the import at the breakpoints, add the ancestors, label them, close."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.recombinations import recombinant
from historygraph.model.ancestry import nearest_marked
from historygraph.model.bounds import Bounds, Share, share_and_modules, summed
from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.close import Lifts, close_adjacencies
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.genealogy import Genealogy
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.ids import GenomeIds, Vertices, end_of, opposite, vertex_of
from historygraph.model.kinds import slices_annex
from historygraph.model.lifting import link_ports
from historygraph.model.threads import threads
from historygraph.model.windows.graph import HeldBody, Window, WindowedGraph
from historygraph.reconstruct.bases.base_rates import BaseRates
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.descent import SliceTrees, descend, join_copies
from historygraph.reconstruct.local_trees.gaps import with_ancestors_gaps
from historygraph.reconstruct.local_trees.ids import SliceIds
from historygraph.reconstruct.local_trees.joins import join
from historygraph.reconstruct.local_trees.presence import drop_returning_slices
from historygraph.reconstruct.local_trees.rearranged import choose_rearranged
from historygraph.reconstruct.local_trees.windows import CutImport, SlicedWindow
from historygraph.reconstruct.presence.donor_circles import close_donors
from historygraph.reconstruct.windows.sealing import Sealed, Strands, WindowPorts, packed, seal
from historygraph.reconstruct.windows.stitching import stitch
from historygraph.runtime.arrays import Array, Groups, Mask
from historygraph.runtime.run import Run

# An estimate of the peak, for the check against `--memory`.
_FIXED_BYTES = 350 << 20
_BYTES_PER_VERTEX = 130  # of a finished window

# These only break ties, and are judgements: among equally cheap bases, changes go on an outgroup's branch,
# and transitions are preferred.
_CHANGE = 0.001
_OUTGROUP_CHANGE = 0.01
_TRANSITION_BIAS = 2.0


class Followed(NamedTuple):
    """The history along a genealogy."""

    avg: WindowedGraph
    bounds: Bounds
    recombinations: int  # how many of its rearrangements


class _FollowingPlan(NamedTuple):
    """What all windows have in common."""

    cut: CutImport
    genealogy: Genealogy  # its positions are slices
    facts: HistoryGraph  # of the result
    ties: Ties
    circles: bool  # whether the input has a circular sequence


class _FollowedWindow(NamedTuple):
    """One finished window."""

    sealed: Sealed
    share: Share  # of the bounds
    recombinations: int


class _Unlabeled(NamedTuple):
    """A window with its ancestors' vertices and adjacencies. The arrays are per vertex."""

    draft: Draft
    branch: GenomeIds  # the genome whose branch leads to it, or NONE
    slice: SliceIds  # among those of the window
    wanted: Mask  # whether it is to be labeled
    passing: Vertices  # the stubs that have their parent's label instead
    links: WindowPorts


def follow_genealogy(
    imported: HistoryGraph,
    axis: Axis,
    genealogy: Genealogy,
    outgroup: Collection[int],
    rule: int,
    seed: int,
    run: Run,
) -> Followed:
    """Return the history along a genealogy whose positions are on the axis. `rule` and `seed` settle ties."""
    with run.stage("building ancestors"):
        cut = CutImport(imported, axis, genealogy.breakpoints)
        # Two windows are worked on at once, and the ancestors double the vertices of each.
        at_once = 2 * int(np.sort(cut.graph.numbers.sizes())[-2:].sum())
        run.require_memory(_FIXED_BYTES + _BYTES_PER_VERTEX * at_once, "reconstructing along local trees")

        genealogy = _on_slices(genealogy, cut.start)
        change = np.full(len(genealogy.time) + 1, _CHANGE)
        change[list(outgroup)] = _OUTGROUP_CHANGE
        plan = _FollowingPlan(
            cut=cut,
            genealogy=genealogy,
            facts=_with_genealogy(cut.graph.facts, genealogy),
            ties=Ties(change=change, rates=BaseRates.with_bias(_TRANSITION_BIAS), rule=rule, seed=seed),
            circles=any(imported.partner[sequence.first] >= 0 for sequence in imported.sequences),
        )

        def finish(window_run: Run, window: Window) -> _FollowedWindow:
            """Finish one window, and move it out of memory."""
            finished = _follow(plan, window, window_run)
            if len(cut.graph) == 1:  # a short cut: a lone window need not leave memory
                return finished
            return finished._replace(sealed=packed(finished.sealed, run))

        windows = list(cut.map(finish, run))
        avg = stitch(cut.graph, plan.facts, [window.sealed for window in windows], run)
    bounds = summed(avg, [window.share for window in windows])
    return Followed(avg, bounds, sum(window.recombinations for window in windows))


def _on_slices(genealogy: Genealogy, starts: Array) -> Genealogy:
    """Return the genealogy with positions that count the slices which begin at its old positions `starts`."""
    return genealogy.moved(np.searchsorted(starts, genealogy.left), np.searchsorted(starts, genealogy.right))


def _with_genealogy(facts: HistoryGraph, genealogy: Genealogy) -> HistoryGraph:
    """Return the import's facts with the genealogy in their annex, and a genome for each of its ancestors."""
    leaves = len(facts.genomes)
    ancestors = _ancestor_names(facts.genomes, len(genealogy.time) - leaves)
    annex = {**facts.annex, **genealogy.annex(leaves)}
    return replace(facts, genomes=(*facts.genomes, *ancestors), tree=None, annex=annex)


def _ancestor_names(taken: Collection[str], ancestors: int) -> list[str]:
    """Return names for the ancestors from the youngest up to the oldest, which is Anc0."""
    used = set(taken)
    names = (f"Anc{number}" for number in count())
    oldest_first = list(islice((name for name in names if name not in used), ancestors))
    return oldest_first[::-1]


def _follow(plan: _FollowingPlan, window: Window, run: Run) -> _FollowedWindow:
    """Build, label, close and price one window. Until it is priced, its ports are like ends of threads."""
    loaded = plan.cut.load(window)
    unlabeled = _with_ancestors(plan, window, loaded, run)
    waiting = _label_and_close(unlabeled, plan.ties._replace(seed=plan.ties.seed + window.number), run)
    draft = unlabeled.draft
    links = unlabeled.links
    axis = loaded.axis
    overall_slice = np.append(loaded.slice, NONE).astype(np.int32)  # the last entry keeps NONE as it is

    # The bridges that closing added are in no genome, so whatever `resize` gives them is masked.
    slice_id = np.resize(unlabeled.slice, len(draft.graph))
    del loaded, unlabeled
    slice_id[draft.graph.genome < 0] = NONE
    segments, strands = _segments(draft.graph, axis, slice_id)
    draft.update(sequences=(*draft.graph.sequences, *segments), annex=slices_annex(overall_slice[slice_id]))

    graph = draft.graph
    link_ports(graph.partner, links.side, links.key)
    finished = window._replace(body=HeldBody(graph), facts=plan.facts, ports=links.side, links=links.key)
    share, modules, _ = share_and_modules(finished, run)
    recombinations = int(modules.cost[recombinant(graph, modules)].sum())
    return _FollowedWindow(seal(graph, links, waiting, strands), share, recombinations)


def _with_ancestors(plan: _FollowingPlan, window: Window, loaded: SlicedWindow, run: Run) -> _Unlabeled:
    """Return the window with the vertices, adjacencies and gaps of its ancestors."""
    graph = loaded.graph
    axis = loaded.axis
    nodes = len(plan.genealogy.time)
    if len(window.ports):  # a link within the window closes a circle, and is an adjacency like any other
        link_ports(graph.partner, window.ports, window.links)
        graph.partner.clip(min=NONE, out=graph.partner)

    genealogy = _on_slices(plan.genealogy, loaded.slice)
    trees = descend(graph, axis, genealogy)
    chosen = choose_rearranged(graph, axis, trees)
    trees = join_copies(trees, axis, len(graph.genomes), nodes)
    is_port, links = _ports(window, loaded, trees, nodes)
    joined = join(graph, axis, trees, chosen, is_port, nodes, plan.circles)

    # A slice stays where the trees or the windows need it for a join, and so does one that has copies.
    has_copies = np.append(np.bincount(axis.tree)[axis.tree] > 1, False)  # the last item is for a star's root
    is_kept = has_copies[:-1].copy()
    is_kept[joined.slice[len(trees.parent) :]] = True
    is_kept[joined.slice[vertex_of(links.side)]] = True
    donors = drop_returning_slices(graph, joined, genealogy, loaded.longest, is_kept)

    # A stub that is attached at both sides is as good as a vertex.
    wanted = (joined.partner[::2] >= 0) & (joined.partner[1::2] >= 0)
    wanted[: len(graph)] = False
    wanted[len(graph) : len(trees.parent)] = True
    branch = np.where(joined.node < nodes, joined.node, np.int32(NONE))
    joined.node[donors] = NONE
    gaps = with_ancestors_gaps(graph, joined, is_port, wanted & (branch >= 0), loaded.longest, nodes)

    room_for_bridges = len(wanted) // 16
    draft = Draft(graph, len(wanted) - len(graph) + room_for_bridges, run)
    draft.add(joined.parent[len(graph) :])
    draft.update(gaps=gaps)
    grown = draft.graph
    grown.parent[:] = joined.parent
    grown.partner[:] = joined.partner
    grown.genome[wanted] = branch[wanted]
    grown.genome[donors] = NONE
    grown.length[wanted] = loaded.longest[joined.slice[wanted]]

    # A stub's ancestor is no node of the slice's tree, so no substitution may lie on the branch to it.
    is_stub = np.arange(len(wanted)) >= len(trees.parent)
    is_below_top = joined.slice[nearest_marked(joined.parent, ~is_stub)] >= 0
    passing = np.flatnonzero(wanted & is_stub & is_below_top)
    wanted[passing] = False
    if len(donors):
        branch = close_donors(draft, donors, branch, has_copies[joined.slice], age=np.arange(nodes))
        wanted = np.append(wanted, np.ones(len(branch) - len(wanted), np.bool_))
    return _Unlabeled(
        draft=draft,
        branch=branch,
        slice=joined.slice,
        wanted=wanted,
        passing=passing,
        links=links,
    )


def _ports(window: Window, loaded: SlicedWindow, trees: SliceTrees, nodes: int) -> tuple[Mask, WindowPorts]:
    """Flag the sides that lie at a cut between windows. Also returns their links, and those of circles."""
    axis = loaded.axis
    closes_circle = loaded.graph.partner[window.ports] >= 0
    leaf_ports = window.ports[~closes_circle]
    at_cut = np.zeros((len(axis.tree) + 1, 2), np.bool_)  # by slice and end; the last row is for NONE
    at_cut[axis.locus[vertex_of(leaf_ports)], end_of(leaf_ports)] = True
    is_port = at_cut[trees.slice].ravel()

    # A link at a cut is known by the slice after it and by its node. Those of circles get negative keys.
    sides = np.flatnonzero(is_port)
    slice_id = trees.slice[vertex_of(sides)]
    faces_right = end_of(sides) != axis.flip[slice_id]
    slice_after = loaded.slice[slice_id] + faces_right
    keys = slice_after * (nodes + 1) + trees.node[vertex_of(sides)]
    sides = np.append(sides, window.ports[closes_circle])
    keys = np.append(keys, NONE - 1 - window.links[closes_circle])
    order = np.argsort(sides, kind="stable")
    return is_port, WindowPorts(sides[order].astype(np.int32), keys[order])


def _label_and_close(window: _Unlabeled, ties: Ties, run: Run) -> Lifts:
    """Give the window's ancestors their bases, and add the bridges. Returns the lifts that wait at ports."""
    draft = window.draft
    numbering = number_trees(draft.graph.parent)
    labeled = label_vertices(draft, window.wanted, window.branch, ties, run, numbering)
    waiting = close_adjacencies(draft, window.branch, numbering).waiting
    bridges = draft.interpolate(labeled.excess)
    _inherit_labels(draft.graph, np.append(bridges, window.passing))
    return waiting


def _inherit_labels(graph: HistoryGraph, vertices: Vertices) -> None:
    """Give these vertices the label of their nearest labeled ancestor, which may be beyond stubs."""
    source = nearest_marked(graph.parent, graph.label >= 0)[vertices]
    has_source = graph.label[source] >= 0
    vertices = vertices[has_source]
    source = source[has_source]
    graph.label[vertices] = graph.label[source]
    graph.length[vertices] = graph.length[source]


def _segments(graph: HistoryGraph, axis: Axis, slice_id: SliceIds) -> tuple[list[Sequence], Strands]:
    """Return a nameless sequence for each thread of an ancestor, read along the axis, and their strands.

    The strands claim no size, so that `stitch` keeps their order, which is that of the axis.
    """
    paths = threads(graph)
    first = paths.first[len(graph.sequences) :]
    new = Groups(first - first[0], paths.members[first[0] :])
    if not len(new.members):
        return [], Strands.none()

    # A genome's vertices are numbered along the axis, so a thread's lowest step tells its place and strand.
    no_step = 2 * len(graph)
    in_genome = graph.genome[vertex_of(new.members)] >= 0
    lowest = np.minimum.reduceat(np.where(in_genome, new.members, no_step), new.first[:-1])
    kept = np.flatnonzero(lowest < no_step)  # the others are only bridges and stubs
    kept = kept[np.lexsort((lowest[kept], graph.genome[vertex_of(lowest[kept])]))]
    vertex = vertex_of(lowest[kept])
    is_backwards = end_of(lowest[kept]) != axis.flip[slice_id[vertex]]
    first_step = np.where(is_backwards, opposite(new.last_members()[kept]), new.first_members()[kept])

    genome = graph.genome[vertex].astype(np.int64)
    sequences = [
        Sequence("", owner, step) for owner, step in zip(genome.tolist(), first_step.tolist(), strict=True)
    ]
    zero = np.zeros_like(kept)
    return sequences, Strands(genome=genome, size=zero, forward=new.counts()[kept], telomeres=zero)
