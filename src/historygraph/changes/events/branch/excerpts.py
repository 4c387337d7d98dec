"""The *excerpt* of a branch: the few vertices of its child and its parent that its events depend on.

It has the child's vertices at which anything is other than in the parent, and those at gaps and at the ends
of pieces. With each come its neighbour there, its origin, the origin's neighbour, and all the child's copies
of those. So what lies between two of its vertices on a thread is either shared as it is, or gained or lost
as a whole. Threads step over it, and coordinates stay true.

`excerpt_window` chooses a window's vertices for all branches. `Excerpt` makes a graph of one branch's.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.changes.events.branch.incidences import WindowIncidences
from historygraph.changes.events.confidence.leaf_evidence import LeafEvidence
from historygraph.changes.ids import BranchIds, Records, same_side
from historygraph.changes.places import Places, ThreadExtents, next_on_thread
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import (
    GenomeIds,
    Lengths,
    Sides,
    Steps,
    ThreadIds,
    Vertices,
    WholeSides,
    end_of,
    opposite,
    side_of,
    vertex_of,
)
from historygraph.model.threads import Layout
from historygraph.runtime.arrays import Array, Counts, Groups, Mask, distinct, expand_ranges, group_by
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.scratch.record_spool import as_records


def vertex_type(parties: int) -> np.dtype[np.void]:
    """Return the record in which an excerpt's vertex is spooled. Its numbers are the whole graph's."""
    return np.dtype(
        [
            ("number", np.int64),
            ("origin", np.int64),
            ("root", np.int64),  # of its branch-tree
            ("position", np.int64),
            ("length", np.int32),
            ("thread", np.int32),  # its sequence, or NONE
            ("genome", np.int32),
            ("reverse", np.bool_),
            ("placed", np.bool_),
            ("stub", np.bool_),
            ("inherited", np.bool_),
            ("anchor", np.bool_),  # whether the parent has its origin once
            ("gap", np.bool_, 2),  # at its tail and at its head
            ("telomere", np.bool_, 2),  # likewise
            ("shown", np.uint8, (parties,)),  # as `LeafEvidence.shown` gives it
        ]
    )


def vertex_records(places: WindowPlaces, vertices: Vertices, parties: int = 0) -> Records:
    """Return vertices of a window as records of `vertex_type`, with `anchor` and `shown` left 0."""
    graph = places.graph
    layout = places.layout
    return as_records(
        vertex_type(parties),
        number=places.whole_vertices(vertices),
        origin=places.whole_vertices(places.origin(vertices)),
        root=places.whole_roots(vertices),
        position=layout.position[vertices],
        length=graph.length[vertices],
        thread=places.whole_thread[layout.thread[vertices]],
        genome=graph.genome[vertices],
        reverse=layout.reverse[vertices],
        placed=places.placed[vertices],
        stub=places.below[vertices] < 0,
        inherited=places.inherited[vertices],
        gap=places.beside_gap.reshape(-1, 2)[vertices],
        telomere=places.telomere.reshape(-1, 2)[vertices],
    )


class WindowExcerpts(NamedTuple):
    """What one window gives to the excerpts, as records of `vertex_type`."""

    branch: BranchIds  # rising, for each of `vertices`
    vertices: Records
    piece_ends: Records  # an excerpt has these of each genome that it touches


def excerpt_window(
    places: WindowPlaces, incidences: WindowIncidences, leaf_evidence: LeafEvidence | None
) -> WindowExcerpts:
    """Return a window's part of the excerpts of all branches."""
    graph = places.graph
    parties = leaf_evidence.parties if leaf_evidence else 0
    # Unlike `Places.origin`, this is NONE for a vertex that is not placed.
    origin = np.where(places.placed & (graph.parent >= 0), places.above[graph.parent], np.int32(NONE))
    placed_by_tree = group_by(
        np.where(places.placed, places.branch_tree, np.int32(NONE)), places.numbering.trees
    )
    single = np.zeros(len(graph) + 1, np.bool_)
    _mark_single(placed_by_tree, graph.genome, np.zeros(len(graph.genomes), np.int32), single)
    anchor = single[origin]

    branch, vertices = _chosen_vertices(places, incidences, origin, _changed_sides(places, origin, anchor))
    records = vertex_records(places, vertices, parties)
    records["anchor"] = anchor[vertices]
    if leaf_evidence:
        asked = np.flatnonzero(_at_incidences(places, incidences, branch, vertices))
        records["shown"][asked] = leaf_evidence.shown(places, placed_by_tree, branch[asked], vertices[asked])
    piece_ends = vertex_records(places, _piece_ends(places, incidences), parties)
    return WindowExcerpts(branch, records, piece_ends)


def _piece_ends(places: WindowPlaces, incidences: WindowIncidences) -> Vertices:
    """Return the vertices at the ends of a window's pieces, and those that its links lift to."""
    outer = np.append(places.pieces.first, places.pieces.last)
    # Where a piece ends in a stub, the vertex next to that is its last with coordinates.
    at_stub = outer[~places.placed[vertex_of(outer)]]
    beside_stub = places.graph.partner[opposite(at_stub)]
    return distinct(np.concatenate((vertex_of(outer), vertex_of(beside_stub), incidences.above_ports)))


def _at_incidences(
    places: WindowPlaces, incidences: WindowIncidences, branch: BranchIds, vertices: Vertices
) -> Mask:
    """Tell which vertices may be homologous to an end of a module of their branch."""
    tree = places.branch_tree
    row, column = np.nonzero(incidences.placed_sides >= 0)
    at_ends = pack_pair(incidences.branch[row], tree[vertex_of(incidences.placed_sides[row, column])])
    at_own_end = np.isin(pack_pair(branch, tree[vertices]), at_ends, kind="sort")
    # Across a link, the end may be one that this window does not see.
    at_port = np.isin(tree[vertices], tree[vertex_of(places.window.ports)], kind="table")
    return np.asarray(at_own_end | at_port)


@kernel
def _mark_single(trees: Groups, genome: GenomeIds, count: Counts, single: Mask) -> None:
    """Mark the vertices that are the only one of their genome in their branch-tree. `count` is scratch."""
    for tree in range(len(trees.first) - 1):
        members = trees.members[trees.first[tree] : trees.first[tree + 1]]
        for vertex in members:
            count[genome[vertex]] += 1
        for vertex in members:
            single[vertex] = count[genome[vertex]] == 1
            count[genome[vertex]] = 0  # a further copy then sees 0, which is not 1 either


def _changed_sides(places: WindowPlaces, origin: Vertices, anchor: Mask) -> Sides:
    """Return the placed sides that an excerpt cannot step over."""
    graph = places.graph
    is_break = places.beside_gap | (graph.partner < 0)
    # The ends of pieces are unattached, but for those at which a circle begins.
    is_break[places.pieces.first] = True
    is_break[places.pieces.last] = True
    sides = np.empty(len(graph.partner), np.int32)
    count = _find_changed(graph.partner, graph.length, places.placed, origin, anchor, is_break, sides)
    return sides[:count]


@kernel
def _find_changed(
    partner: Sides,
    length: Lengths,
    placed: Mask,
    origin: Vertices,
    anchor: Mask,
    is_break: Mask,
    found: Sides,
) -> int:
    """List the placed sides that are breaks, or where a vertex does not go on as its origin does.

    Returns how many there are.
    """
    count = 0
    for side in range(len(partner)):
        vertex = side >> 1
        source = origin[vertex]
        changed = placed[vertex] and is_break[side]
        if not changed and source >= 0 and placed[source]:
            other = partner[side]
            upper = 2 * source + (side & 1)  # the same side in the parent
            changed = (
                is_break[upper]
                or partner[upper] != 2 * origin[other >> 1] + (other & 1)  # the parent goes on otherwise
                or not placed[partner[upper] >> 1]
                or anchor[vertex] != anchor[other >> 1]  # what is stepped over is all anchors, or none
                or length[vertex] != length[source]
            )
        if changed:
            found[count] = side
            count += 1
    return count


def _pack(branch: BranchIds, vertices: Vertices) -> Array:
    """Return each vertex with its branch as one number, which is negative only for the vertex NONE."""
    return np.where(vertices >= 0, pack_pair(branch - NONE, vertices), NONE)


def _unpack(packed: Array) -> tuple[BranchIds, Vertices]:
    """Undo `_pack`."""
    branch, vertices = unpack_pair(packed)
    return branch + NONE, vertices


def _union(*packed: Array) -> Array:
    """Return several results of `_pack` as one, sorted, once each and without NONE."""
    return distinct(np.concatenate(packed))


def _chosen_vertices(
    places: WindowPlaces, incidences: WindowIncidences, origin: Vertices, changed: Sides
) -> tuple[BranchIds, Vertices]:
    """Return the branches and vertices of a window's part of the excerpts, sorted."""
    graph = places.graph
    # First the vertices on both sides of each change, in the child and in the parent.
    changed_above = same_side(origin[vertex_of(changed)], changed)
    sides = np.concatenate((changed, changed_above, incidences.placed_sides.ravel()))
    branch = np.append(np.tile(graph.genome[vertex_of(changed)], 2), np.repeat(incidences.branch, 3))
    neighbours = np.where(sides >= 0, graph.partner[sides], NONE)
    at_changes = _union(_pack(branch, vertex_of(sides)), _pack(branch, vertex_of(neighbours)))

    # Then all that this implies of the parent: those of its own, and the origins of the child's.
    branch, vertices = _unpack(at_changes)
    in_child = graph.genome[vertices] == branch
    incidence_children = vertex_of(incidences.placed_sides[:, 0])
    of_parent = _union(
        at_changes[~in_child],
        _pack(branch[in_child], origin[vertices[in_child]]),
        _pack(incidences.branch, places.origin(incidence_children)),
    )

    # Last every copy that the child has of those, so that the excerpt counts copies rightly.
    branch, in_parent = _unpack(of_parent)
    copies = group_by(origin, len(graph))
    count = copies.first[in_parent + 1] - copies.first[in_parent]
    copy = copies.members[expand_ranges(copies.first[in_parent], count)]
    copy_branch = np.repeat(branch, count)
    child_copies = _pack(copy_branch, copy)[graph.genome[copy] == copy_branch]
    return _unpack(_union(at_changes, of_parent, child_copies))


class Excerpt(Places):
    """The places of one branch. Its vertices rise by their whole numbers, and each has its origin as parent.

    Its threads are the whole graph's sequences, and a vertex on none is unattached. So are the sides
    `cut_off`, whose links lead to windows that were not read. Of `layout.threads`, only the order holds.
    What `Places` computes from a graph, an excerpt takes from its records, and `branch_tree` holds roots.
    """

    def __init__(
        self,
        facts: HistoryGraph,
        descent: GenomeDescent,
        extents: ThreadExtents,
        records: Records,
        cut_off: WholeSides,
    ):
        self._whole_vertices, rows = np.unique(records["number"], return_index=True)
        self.descent = descent
        self.extents = extents

        def column(name: str) -> Array:
            return records[name][rows]

        thread = column("thread")
        position = column("position")
        reverse = column("reverse")
        length = column("length")
        # Vertices of no sequence go last, and an empty stub before the vertex at its position.
        order = np.lexsort((length, position, np.where(thread < 0, len(facts.sequences), thread)))
        steps = side_of(order, reverse[order]).astype(np.int32)
        self.layout = Layout(
            threads=Groups(np.array([0, len(steps)]), steps),
            thread=thread,
            position=position,
            reverse=reverse,
        )
        self.graph = replace(
            facts,
            parent=vertex_of(self.own_sides(side_of(column("origin"), 0))),
            partner=_partners(
                steps[thread[order] >= 0], thread, extents.circle_length, self.own_sides(cut_off)
            ),
            length=length,
            genome=column("genome"),
        )

        self.placed = column("placed")
        self.inherited = column("inherited").astype(np.int32)
        self.above = np.arange(len(rows), dtype=np.int32)
        self.below = np.where(column("stub"), np.int32(NONE), self.above)
        self.branch_tree = column("root")
        self.anchor = column("anchor")
        self.shown = column("shown")
        self.beside_gap = column("gap").ravel()
        self.telomere = column("telomere").ravel()

    def own_sides(self, sides: WholeSides) -> Sides:
        """Return its own numbers for sides of the whole graph, or NONE for those that it lacks."""
        whole_vertices = self._whole_vertices
        if not len(whole_vertices):
            return np.full(sides.shape, NONE, np.int32)
        vertex = np.searchsorted(whole_vertices, vertex_of(sides)).clip(max=len(whole_vertices) - 1)
        has_it = whole_vertices[vertex] == vertex_of(sides)
        return np.where(has_it, side_of(vertex, end_of(sides)), NONE).astype(np.int32)

    def whole_sides(self, sides: Sides) -> WholeSides:
        """Return the same sides as the whole graph numbers them. NONE stays NONE."""
        return same_side(self._whole_vertices[vertex_of(sides)], sides)

    def left_out(self, sides: Sides) -> Lengths:
        """Return, for sides that face right, the bases of the vertices that it steps over there."""
        following = self.graph.partner[sides]
        between = (self.point(following) - self.point(sides)).clip(min=0)
        return np.asarray(between * ((following >= 0) & ~self.beside_gap[sides]))


def _partners(steps: Steps, thread: ThreadIds, circle_length: Lengths, cut_off: Sides) -> Sides:
    """Return the `partner` column that joins steps, given in the order of their threads.

    `thread` is per vertex. The sides `cut_off`, among which may be NONE, stay unattached.
    """
    following = next_on_thread(thread[vertex_of(steps)], circle_length)
    left = opposite(steps[following >= 0])
    right = steps[following[following >= 0]]
    partner = np.full(2 * len(thread) + 1, NONE, np.int32)  # the last item takes the writes to NONE
    partner[left] = right
    partner[right] = left
    partner[partner[cut_off]] = NONE
    partner[cut_off] = NONE
    return partner[:-1]
