"""The *excerpt* of a branch: the few vertices of its child and its parent that its events depend on.

It has the child's vertices at which anything is other than in the parent, and those at gaps and at the ends
of pieces. With each come its neighbour there, its origin, the origin's neighbour, and all the child's copies
of those. So what lies between two of its vertices on a thread is either shared as it is, or gained or lost
as a whole. Threads step over it, and coordinates stay true.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.incidences import Lifts
from historygraph.changes.events.confidence.leaf_evidence import Witnesses
from historygraph.changes.places import Descent, Places, Reach, same_side
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout
from historygraph.model.windows.index import spell_runs
from historygraph.runtime.arrays import Array, Groups, distinct, group_by
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.scratch.record_spool import as_records


def vertex_type(parties: int) -> np.dtype[np.void]:
    """`number`, `origin` and `root` are vertices of the whole graph, and `thread` is one of its sequences."""
    return np.dtype([
        *((name, np.int64) for name in ("number", "origin", "root", "position")),
        *((name, np.int32) for name in ("length", "thread", "genome")),
        *((name, np.bool_) for name in ("reverse", "placed", "stub", "inherited", "anchor")),
        ("gap", np.bool_, 2), ("telomere", np.bool_, 2), ("shown", np.uint8, (parties,)),
    ])  # fmt: skip


def vertex_records(places: WindowPlaces, vertices: Array, parties: int = 0) -> Array:
    graph, layout = places.graph, places.layout
    return as_records(
        vertex_type(parties),
        number=places.numbers(vertices),
        origin=places.numbers(places.origin(vertices)),
        root=places.roots(vertices),
        position=layout.position[vertices],
        length=graph.length[vertices],
        thread=places.sequence[layout.thread[vertices]],
        genome=graph.genome[vertices],
        reverse=layout.reverse[vertices],
        placed=places.placed[vertices],
        stub=places.below[vertices] < 0,
        inherited=places.inherited[vertices],
        gap=places.beside_gap.reshape(-1, 2)[vertices],
        telomere=places.telomere.reshape(-1, 2)[vertices],
    )


class Excerpted(NamedTuple):
    """What one window gives to the excerpts, as records of `vertex_type`."""

    branch: Array  # rising, for each of `vertices`
    vertices: Array
    ends: Array  # those at the ends of its pieces. An excerpt has these of each genome that it touches.


def excerpt_window(places: WindowPlaces, lifts: Lifts, witnesses: Witnesses | None) -> Excerpted:
    graph, parties = places.graph, witnesses.parties if witnesses else 0
    origin = np.where(places.placed & (graph.parent >= 0), places.above[graph.parent], np.int32(NONE))
    trees = group_by(np.where(places.placed, places.tree, np.int32(NONE)), places.numbering.trees)
    single = np.zeros(len(graph) + 1, np.bool_)
    _mark_single(trees, graph.genome, np.zeros(len(graph.genomes), np.int32), single)
    anchor = single[origin]  # whether the parent has its origin once

    branch, vertices = _chosen(places, lifts, origin, _changed_sides(places, origin, anchor))
    records = vertex_records(places, vertices, parties)
    records["anchor"] = anchor[vertices]
    if witnesses:
        asked = np.flatnonzero(_at_incidences(places, lifts, branch, vertices))
        records["shown"][asked] = witnesses.shown(places, trees, branch[asked], vertices[asked])
    outer = np.append(places.pieces.first, places.pieces.last)
    beside_stub = graph.partner[outer[~places.placed[outer >> 1]] ^ 1]
    ends = distinct(np.concatenate((outer >> 1, beside_stub >> 1, lifts.seen_above)))
    return Excerpted(branch, records, vertex_records(places, ends, parties))


def _at_incidences(places: WindowPlaces, lifts: Lifts, branch: Array, vertices: Array) -> Array:
    """Which may be homologous to an end of a module of their branch. Across a link, any at a port may."""
    tree, (row, column) = places.tree, np.nonzero(lifts.sides >= 0)
    ends = (lifts.branch[row].astype(np.int64) << 32) + tree[lifts.sides[row, column] >> 1]
    at_port = np.isin(tree[vertices], tree[places.window.ports >> 1], kind="table")
    return np.asarray(at_port | np.isin((branch << 32) + tree[vertices], ends, kind="sort"))


@kernel
def _mark_single(trees: Groups, genome: Array, count: Array, single: Array) -> None:
    """Which vertices are the only one of their genome in their branch-tree."""
    for tree in range(len(trees.first) - 1):
        members = trees.members[trees.first[tree] : trees.first[tree + 1]]
        for vertex in members:
            count[genome[vertex]] += 1
        for vertex in members:
            single[vertex] = count[genome[vertex]] == 1
            count[genome[vertex]] = 0


def _changed_sides(places: WindowPlaces, origin: Array, anchor: Array) -> Array:
    graph = places.graph
    rough, found = places.beside_gap | (graph.partner < 0), np.empty(len(graph.partner), np.int32)
    rough[places.pieces.first] = rough[places.pieces.last] = True  # also where a circle begins
    return found[: _find_changed(graph.partner, graph.length, places.placed, origin, anchor, rough, found)]


@kernel
def _find_changed(
    partner: Array, length: Array, placed: Array, origin: Array, anchor: Array, rough: Array, found: Array
) -> int:
    """The placed sides that are `rough`, or at which a vertex does not go on as its origin does."""
    count = 0
    for side in range(len(partner)):
        vertex = side >> 1
        changed, source = placed[vertex] and rough[side], origin[vertex]
        if not changed and source >= 0 and placed[source]:
            other, upper = partner[side], 2 * source + (side & 1)
            changed = (
                rough[upper]
                or partner[upper] != 2 * origin[other >> 1] + (other & 1)
                or not placed[partner[upper] >> 1]
                or anchor[vertex] != anchor[other >> 1]
                or length[vertex] != length[source]
            )
        if changed:
            found[count] = side
            count += 1
    return count


def _chosen(places: WindowPlaces, lifts: Lifts, origin: Array, changed: Array) -> tuple[Array, Array]:
    """The branches and vertices of a window's part of the excerpts. A *pair* holds both in one int64."""
    graph = places.graph

    def pairs(branch: Array, vertices: Array) -> Array:
        return np.where(vertices >= 0, branch.astype(np.int64) + 1 << 32 | vertices, NONE)

    def parts(chosen: Array) -> tuple[Array, Array]:
        return (chosen >> 32) - 1, chosen & 0xFFFFFFFF

    sides = np.concatenate((changed, same_side(origin[changed >> 1], changed), lifts.sides.ravel()))
    branch = np.append(np.tile(graph.genome[changed >> 1], 2), np.repeat(lifts.branch, 3))
    neighbours = np.where(sides >= 0, graph.partner[sides], NONE)
    chosen = distinct(np.append(pairs(branch, sides >> 1), pairs(branch, neighbours >> 1)))
    branch, vertices = parts(chosen)
    own, child = graph.genome[vertices] == branch, lifts.sides[:, 0] >> 1
    origins = pairs(branch[own], origin[vertices[own]]), pairs(lifts.branch, places.origin(child))
    branch, vertices = parts(distinct(np.concatenate((chosen[~own], *origins))))

    copies = group_by(origin, len(graph))
    count = copies.first[vertices + 1] - copies.first[vertices]
    copy, on = copies.members[spell_runs(copies.first[vertices], count)], np.repeat(branch, count)
    copied = pairs(on, copy)[graph.genome[copy] == on]
    return parts(distinct(np.concatenate((chosen, pairs(branch, vertices), copied))))


class Excerpt(Places):
    """Its vertices rise by their numbers, and each has its origin as its parent.

    Its threads are the whole graph's sequences, and a vertex on none is unattached. So are the sides
    `cut_off`, whose links lead to windows that were not read. Of `layout.threads`, only the order holds.
    """

    def __init__(self, facts: HistoryGraph, descent: Descent, reach: Reach, records: Array, cut_off: Array):
        self._numbers, rows = np.unique(records["number"], return_index=True)

        def column(name: str) -> Array:
            return records[name][rows]

        thread, position, reverse, length = map(column, ("thread", "position", "reverse", "length"))
        order = np.lexsort((length, position, np.where(thread < 0, len(facts.sequences), thread)))
        steps = (2 * order + reverse[order]).astype(np.int32)
        partner = _joined(steps[thread[order] >= 0], thread, reach.circle, self.sides(cut_off))
        parent = self.sides(2 * column("origin")) >> 1
        self.graph = replace(facts, parent=parent, partner=partner, length=length, genome=column("genome"))
        self.layout = Layout(Groups(np.array([0, len(steps)]), steps), thread, position, reverse)
        self.descent, self.reach = descent, reach
        self.placed, self.inherited = column("placed"), column("inherited").astype(np.int32)
        self.above = np.arange(len(rows), dtype=np.int32)
        self.below = np.where(column("stub"), np.int32(NONE), self.above)
        self.tree, self.anchor, self.shown = column("root"), column("anchor"), column("shown")
        self.beside_gap, self.telomere = column("gap").ravel(), column("telomere").ravel()

    def sides(self, numbered: Array) -> Array:
        """Its sides for those of the whole graph, or NONE."""
        if not len(self._numbers):
            return np.full(numbered.shape, NONE, np.int32)
        row = np.searchsorted(self._numbers, numbered >> 1).clip(max=len(self._numbers) - 1)
        return np.where(self._numbers[row] == numbered >> 1, 2 * row + (numbered & 1), NONE).astype(np.int32)

    def numbered(self, sides: Array) -> Array:
        return same_side(self._numbers[sides >> 1], sides)

    def left_out(self, sides: Array) -> Array:
        """For sides that face right: how many bases of vertices follow before its next vertex."""
        following = self.graph.partner[sides]
        between = (self.point(following) - self.point(sides)).clip(min=0)
        return np.asarray(between * ((following >= 0) & ~self.beside_gap[sides]))


def _joined(steps: Array, thread: Array, circle: Array, cut_off: Array) -> Array:
    """The adjacencies between steps that are in the order of their threads."""
    partner, on = np.full(2 * len(thread) + 1, NONE, np.int32), thread[steps >> 1]
    last = np.flatnonzero(np.diff(on, append=NONE))
    following = np.arange(1, len(steps) + 1)
    following[last] = np.where(circle[on[last]] > 0, np.append(0, last + 1)[:-1], NONE)
    left, right = steps[following >= 0] ^ 1, steps[following[following >= 0]]
    partner[left], partner[right] = right, left
    partner[partner[cut_off]] = partner[cut_off] = NONE
    return partner[:-1]
