"""An AVG, read window by window and handed out branch by branch.

Each window spools its part of each branch's excerpt and incidences. A branch is then put together from the
spools alone, so its events need not know where the graph was cut.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.changes.events.branch.excerpts import Excerpt, excerpt_window, vertex_type
from historygraph.changes.events.branch.incidences import INCIDENCE, StrayEnds, join_loose, window_incidences
from historygraph.changes.events.branch.module_chains import Incidences
from historygraph.changes.events.confidence.leaf_evidence import LeafEvidence
from historygraph.changes.ids import BranchIds, Records, TreeSides, interleaved
from historygraph.changes.places import Places, ThreadExtents
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.doublings import recorded_doublings
from historygraph.model.graph import NONE
from historygraph.model.ids import (
    GenomeIds,
    Lengths,
    Sides,
    ThreadIds,
    Vertices,
    WholeSides,
    WindowIds,
    opposite,
    vertex_of,
)
from historygraph.model.windows.extents import end_positions, presumed_ends, spans, start_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Mask, distinct, take_rows
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import RecordSpool

_BATCH_INCIDENCES = 1 << 18  # even, so that the two of an adjacency stay together


class LoadedBranch(NamedTuple):
    """All that the events of one branch are found from. Vertices and sides are those of `places`."""

    genome: int  # its child, or NONE for what lies on no branch
    places: Places  # its excerpt; without a tree, the whole graph
    vertices: Vertices  # those of the child, thread by thread
    incidences: Incidences  # of its modules, but for recombinations
    recombinations: Incidences  # only along local trees
    within_donors: Incidences  # one row for each module that only donors take part in
    size: int  # the bases that its vertices span, scaled up if not all of them were read
    share_read: float  # of the child's bases
    above_root: bool  # whether the child inherits nothing
    parent_telomeres: Sides
    child_telomeres: Sides
    parent_unknown_ends: Sides  # the ends of its threads that are no telomeres
    child_unknown_ends: Sides


class _WindowSummary(NamedTuple):
    """What one window gives beside what it spools."""

    loose_ends: Records
    branch_size: Lengths  # per branch: the bases that the window's vertices on it span
    circles: ThreadIds  # the sequences that are circles within the window
    gapped: GenomeIds  # the genomes that have gaps in it


class BranchReader:
    """Reads a graph, cut as `for_listing` gives it. Every answer is about the windows `read` so far.

    Arrays per genome or per thread have one more item, which NONE indexes.
    """

    def __init__(self, graph: WindowedGraph, run: Run):
        facts = graph.facts
        self.graph = graph
        self._run = run
        self.descent = GenomeDescent(facts)
        self.has_bases = graph.has_bases
        self.leaf_evidence = LeafEvidence(facts) if self.descent.along_one_tree and self.has_bases else None
        self.genome_of_thread = np.array([*(sequence.genome for sequence in facts.sequences), NONE], np.int32)
        self._genome_of_piece = self.genome_of_thread[graph.pieces.sequence]
        thread_counts = np.bincount(self.genome_of_thread[:-1], minlength=len(facts.genomes))
        self._has_other_threads = np.append(thread_counts > 1, False)[self.genome_of_thread]  # in its genome
        self.is_read = np.zeros(len(graph), np.bool_)  # per window

        # The index shows most circles and gaps, and each window that is read adds its own.
        self.circular = presumed_ends(graph).circular
        self.gapped = distinct(self._genome_of_piece[(graph.pieces.unknown > 0) | (graph.pieces.after > 0)])

        vertex = vertex_type(self.leaf_evidence.parties if self.leaf_evidence else 0)
        self._excerpt_vertices = RecordSpool(vertex, run)  # by branch
        self._piece_ends = RecordSpool(vertex, run)  # by genome
        self._settled_in_windows = RecordSpool(INCIDENCE, run)  # by branch
        self._loose_ends: list[Records] = []
        self._known_strays: WholeSides = np.empty(0, np.int64)
        self._branch_size = np.zeros(len(facts.genomes) + 1, np.int64)

        # A branch may have events if it has a module or a doubling, or a telomere at either end.
        self._may_have_events = np.zeros(len(facts.genomes) + 1, np.bool_)
        self._may_have_events[[sequence.genome for sequence in facts.sequences if sequence.telomeres]] = True
        self._may_have_events |= self._may_have_events[self.descent.parent]
        self._may_have_events[recorded_doublings(facts)] = True

        # A branch touches its child, its parent, and any other genome of which its excerpt has a vertex.
        self._genomes_touched = {
            branch: {branch, int(self.descent.parent[branch])} for branch in self.descent.branches
        }
        # Loads a window again, unless it is the one that was last asked for.
        self.window = lru_cache(1)(self._load_window)

    # Reading windows

    def read(self, windows: Iterable[int]) -> bool:
        """Read those of these windows that are new, and tell whether there were any."""
        new = [window for window in sorted(set(windows)) if not self.is_read[window]]
        if not new:
            return False
        if self.is_read.any():
            self._excerpt_vertices.reopen()
            self._piece_ends.reopen()
            self._settled_in_windows.reopen()
        for summary in self._run.map(self._spool_window, new):
            self._loose_ends.append(summary.loose_ends)
            self._branch_size += summary.branch_size
            self.circular[summary.circles] = True
            self.gapped = np.union1d(self.gapped, summary.gapped)
        self.is_read[new] = True
        self._settle_across_links()
        self._branches_touching = self._index_touching_branches()
        self.extents = self._thread_extents()
        self._share_read = self._shares_read()
        return True

    def _load_window(self, number: int) -> WindowPlaces:
        return WindowPlaces(self.graph, self.descent, number, labels=True)

    def _spool_window(self, number: int) -> _WindowSummary:
        """Spool a window's settled incidences and its part of the excerpts. Threads do this at once."""
        places = self._load_window(number)
        graph = places.graph
        incidences = window_incidences(places)
        self._settled_in_windows.put(incidences.settled["branch"], incidences.settled)
        self._may_have_events[incidences.settled["branch"]] = True
        if self.descent.has_ancestors:
            part = excerpt_window(places, incidences, self.leaf_evidence)
            self._spool_vertices(part.branch, part.vertices)
            self._piece_ends.put(self.genome_of_thread[part.piece_ends["thread"]], part.piece_ends)
        branch_size = np.zeros_like(self._branch_size)
        _add_lengths(graph.genome, graph.length, places.below, self.descent.has_ancestors, branch_size)
        return _WindowSummary(
            loose_ends=incidences.loose,
            branch_size=branch_size,
            circles=places.pieces.sequence[graph.partner[places.pieces.first] >= 0],
            gapped=distinct(graph.genome[vertex_of(graph.gaps.side)]),
        )

    def _spool_vertices(self, branches: BranchIds, vertices: Records) -> None:
        """Add vertices to the excerpts of their branches."""
        self._excerpt_vertices.put(branches, vertices)
        self._note_touched(branches, vertices["thread"])

    def _note_touched(self, branches: BranchIds, threads: ThreadIds) -> None:
        """Note that each branch touches the genome of a thread."""
        # Either may be NONE, so both are counted from it.
        pairs = distinct(pack_pair(branches - NONE, self.genome_of_thread[threads] - NONE))
        for pair in pairs.tolist():
            branch, genome = unpack_pair(pair)
            self._genomes_touched[branch + NONE].add(genome + NONE)

    def _settle_across_links(self) -> None:
        """Settle the loose ends of all windows read so far, anew."""
        ports = self.graph.ports
        self._loose_ends = [np.concatenate(self._loose_ends)]
        joined = join_loose(self._loose_ends[0], ports)
        self._port_sides = joined.port_sides
        self._wanted_branch = joined.wanted_branch
        self._wanted_window = joined.wanted_window
        branch = joined.settled["branch"]
        self._settled_across_links = RecordSpool(INCIDENCE, self._run)  # by branch
        self._settled_across_links.put(branch, joined.settled)
        self._may_have_events[branch] = True
        self._note_touched(branch, joined.former_thread)

        strays = take_rows(joined.strays, ~np.isin(joined.strays.side, self._known_strays))
        self._known_strays = np.append(self._known_strays, strays.side)
        by_window = [take_rows(strays, strays.window == window) for window in distinct(strays.window)]
        list(self._run.map(self._spool_strays, by_window))

        # A port is cut off if its own window was read, and that of its mate was not.
        cut_off = np.flatnonzero((self._port_sides >= 0) & (self._port_sides[ports.mate] < 0))
        self._cut_off_sides = self._port_sides[cut_off]
        self._window_beyond = ports.windows()[ports.mate[cut_off]]

    def _spool_strays(self, strays: StrayEnds) -> None:
        """Read one window again, to give its stray ends to the excerpts of the branches of their modules."""
        places = self._load_window(int(strays.window[0]))
        incidences = window_incidences(places)
        incidences.branch[np.searchsorted(incidences.side, strays.side)] = strays.branch
        part = excerpt_window(places, incidences, self.leaf_evidence)
        wanted = np.isin(part.branch, strays.branch)
        self._spool_vertices(part.branch[wanted], part.vertices[wanted])

    def _index_touching_branches(self) -> defaultdict[int, set[int]]:
        """Return for each genome the branches that touch it."""
        touching = defaultdict[int, set[int]](set)
        for branch, genomes in self._genomes_touched.items():
            for genome in genomes - {NONE}:
                touching[genome].add(branch)
        return touching

    def _thread_extents(self) -> ThreadExtents:
        """Return the extents of the whole graph's sequences; without a tree, of all its threads."""
        if not self.descent.has_ancestors:
            return self.window(0).extents
        circle_length = spans(self.graph).length * self.circular
        return ThreadExtents.of(start_positions(self.graph), end_positions(self.graph), circle_length)

    def _shares_read(self) -> Array:
        """Return for each genome the share of its bases that was read. One more base keeps it above 0."""
        pieces = self.graph.pieces
        length = pieces.end - pieces.start
        size = len(self._branch_size)
        bases_read = np.bincount(self._genome_of_piece, length * self.is_read[pieces.window], size)
        all_bases = np.bincount(self._genome_of_piece, length, size)
        return (bases_read + 1) / (all_bases + 1)

    # Which branches and windows matter

    def with_events(self, branches: Iterable[int]) -> list[int]:
        """Return those of these branches that may have any events."""
        return [branch for branch in branches if self._may_have_events[branch]]

    def touching(self, genomes: Iterable[int]) -> set[int]:
        """Return the branches that have one of these genomes at an end."""
        return {branch for genome in genomes for branch in self._branches_touching[genome]}

    def meeting(self, branch: int) -> set[int]:
        """Return the other branches that share a genome with this one."""
        return self.touching(self._genomes_touched[branch]) - {branch}

    def changing_at(self, flanks: TreeSides) -> set[int]:
        """Return the branches that have a new adjacency at one of these sides of branch-trees."""
        branches: set[int] = set()
        if not len(flanks):
            return branches
        for spool in (self._settled_in_windows, self._settled_across_links):
            for ends in spool.between(NONE, len(self._branch_size), _BATCH_INCIDENCES):
                branches.update(ends["branch"][np.isin(ends["tree"], flanks)].tolist())
        return branches

    def wanted_by(self, branches: Iterable[int]) -> WindowIds:
        """Return windows into which the modules of these branches are seen to lead."""
        return self._wanted_window[np.isin(self._wanted_branch, list(branches))]

    def windows_beyond(self, sides: WholeSides) -> WindowIds:
        """Return the windows, not yet read, to which any of these sides is linked."""
        return self._window_beyond[np.isin(self._cut_off_sides, sides)]

    # Loading a branch

    def load_branch(self, genome: int) -> LoadedBranch:
        """Put one branch together from the spools."""
        places = self._excerpt_of(genome) if self.descent.has_ancestors else self.window(0)
        incidences, recombinations, within_donors = self._incidences_of(genome, places)
        vertices = places.vertices_on(genome)
        parent = self.descent.parent[genome]
        share_read = float(self._share_read[genome])
        # What a child inherits may lie in windows that were not read.
        would_see_inherited = share_read == 1 or parent == NONE
        telomeres = _telomeres(places)
        telomere_genome = self.genome_of_thread[places.layout.thread[vertex_of(telomeres)]]
        unknown_ends = _unknown_ends(places, self._has_other_threads)
        end_genome = self.genome_of_thread[places.layout.thread[vertex_of(unknown_ends)]]
        return LoadedBranch(
            genome=genome,
            places=places,
            vertices=vertices,
            incidences=incidences,
            recombinations=recombinations,
            within_donors=within_donors,
            size=int(self._branch_size[genome] / share_read),
            share_read=share_read,
            above_root=would_see_inherited and not places.inherited[vertices].any(),
            parent_telomeres=telomeres[telomere_genome == parent],
            child_telomeres=telomeres[telomere_genome == genome],
            parent_unknown_ends=unknown_ends[end_genome == parent],
            child_unknown_ends=unknown_ends[end_genome == genome],
        )

    def _incidences_of(self, branch: int, places: Places) -> tuple[Incidences, Incidences, Incidences]:
        """Return the `incidences`, `recombinations` and `within_donors` of a `LoadedBranch`."""
        ends = np.concatenate((self._settled_in_windows.get(branch), self._settled_across_links.get(branch)))
        # Sort the adjacencies by their lower sides, so that their order does not depend on the windows.
        lower = 2 * np.argsort(ends["side"][::2])
        ends = ends.take(interleaved(lower, lower + 1))

        def own_sides(name: str) -> Sides:
            """Return one column of whole sides as `places` numbers them."""
            return places.own_sides(ends[name]) if isinstance(places, Excerpt) else ends[name]

        incidences = Incidences(
            ancestor=ends["ancestor"],
            neighbour=ends["neighbour"],
            child=own_sides("child"),
            parent=own_sides("parent"),
            former=own_sides("former"),
            cost=ends["cost"].astype(np.int64),
        )
        is_shown = ~ends["hidden"]
        recombines = ends["crossed"] & self.descent.along_local_trees
        return (
            take_rows(incidences, is_shown & ~recombines),
            take_rows(incidences, is_shown & recombines),
            take_rows(incidences, ~is_shown & (ends["cost"] > 0)),
        )

    def _excerpt_of(self, branch: int) -> Excerpt:
        """Return a branch's excerpt: its own vertices, and the piece ends of each genome it touches."""
        genomes = self._genomes_touched[branch] | {NONE}
        ends = np.concatenate([self._piece_ends.get(genome) for genome in genomes])
        # The child's inherited vertices must come with their origins, so they come only as the branch's own.
        ends = ends[~ends["inherited"] | (ends["genome"] != branch)]
        return self.excerpt(np.concatenate((self._excerpt_vertices.get(branch), ends)))

    def excerpt(self, vertices: Records) -> Excerpt:
        """Return the excerpt of these records of `vertex_type`. Of several for a vertex, the first holds."""
        return Excerpt(self.graph.facts, self.descent, self.extents, vertices, self._cut_off_sides)

    def partners(self, places: WindowPlaces, sides: Sides) -> WholeSides:
        """Return the sides to which these sides of a window are attached, within it or by a link."""
        partners = places.whole_sides(places.graph.partner[sides])
        port = places.port_of(sides)
        partners[port >= 0] = self._port_sides[self.graph.ports.mate[port[port >= 0]]]
        return partners


def _telomeres(places: Places) -> Sides:
    """Return the telomeres of an excerpt, thread by thread. A history without a tree has none."""
    if not isinstance(places, Excerpt):
        return np.empty(0, np.int32)
    steps = places.layout.threads.members
    sides = interleaved(steps, opposite(steps))
    return sides[places.telomere[sides]]


def _unknown_ends(places: Places, has_other_threads: Mask) -> Sides:
    """Return the sides at which an excerpt's threads end without a telomere, along one tree.

    A genome's only thread has none, since there is nothing that it could have been cut from.
    """
    if not isinstance(places, Excerpt) or not places.descent.along_one_tree:
        return np.empty(0, np.int32)
    sides = np.flatnonzero((places.graph.partner < 0) & ~places.telomere)
    sides = sides[has_other_threads[places.layout.thread[vertex_of(sides)]]]
    return sides[places.arm_length(sides) == 0]  # the others lead to windows that were not read


@kernel
def _add_lengths(
    genome: GenomeIds, length: Lengths, below: Vertices, has_ancestors: bool, size: Lengths
) -> None:
    """Add each vertex's length to the `size` of its branch, as `Places.branch_of` gives that."""
    for vertex in range(len(length)):
        branch = genome[below[vertex]] if has_ancestors and below[vertex] >= 0 else NONE
        size[branch] += length[vertex]
