"""An AVG, read window by window and handed out branch by branch.

Each window puts its part of each branch's excerpt and incidences on shelves. A branch is then put together
from the shelves alone, so its events need not know where the graph was cut.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt, excerpt_window, vertex_type
from historygraph.changes.events.branch.incidences import INCIDENCE, join_loose, window_lifts
from historygraph.changes.events.branch.module_chains import Incidences
from historygraph.changes.events.confidence.leaf_evidence import Witnesses
from historygraph.changes.places import Descent, Places, Reach
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import Shelves

_ENDS_AT_ONCE = 1 << 18  # even, so that the two of an adjacency stay together


class Branch(NamedTuple):
    genome: int  # its child, or NONE for what lies on no branch
    places: Places  # its excerpt; without a tree, the whole graph
    vertices: Array  # those of the child, thread by thread
    incidences: Incidences  # of its modules but for recombinations
    crossed: Incidences  # of its recombinations along local trees
    size: int  # the bases that its vertices span
    seen: float  # the share of the child that was read
    above_root: bool
    telomeres: tuple[Array, Array]  # the sides at those of the parent, and of the child


class _Found(NamedTuple):
    """Of one window, what is not on the shelves."""

    loose: Array
    size: Array  # per genome, and NONE: as in `Branch`
    circles: Array  # the sequences that are circles within it
    gapped: Array  # the genomes that have gaps in it


class Branches:
    """`graph` is as `for_listing` gives it. All that is asked of it is about the windows `read` so far."""

    def __init__(self, graph: WindowedGraph, run: Run):
        facts = graph.facts
        self.graph, self.descent, self.aligned, self._run = graph, Descent(facts), graph.has_bases, run
        self.witnesses = Witnesses(facts) if self.descent.one_tree and self.aligned else None
        self.genome_of = np.array([*(row.genome for row in facts.sequences), NONE], np.int32)  # per thread
        self.is_read, self.circular = np.zeros(len(graph), np.bool_), presumed_ends(graph).circular
        self._genome = self.genome_of[graph.pieces.sequence]  # per piece
        self.gapped = distinct(self._genome[(graph.pieces.unknown > 0) | (graph.pieces.after > 0)])
        vertex = vertex_type(self.witnesses.parties if self.witnesses else 0)
        self._vertices, self._ends = Shelves(vertex, run), Shelves(vertex, run)
        self._settled, self._loose = Shelves(INCIDENCE, run), list[Array]()
        self._size, self._strays = np.zeros(len(facts.genomes) + 1, np.int64), np.empty(0, np.int64)
        self._changed = np.zeros(len(self._size), np.bool_)  # per branch: whether it has a module or telomere
        self._changed[[row.genome for row in facts.sequences if row.telomeres]] = True
        self._changed |= self._changed[self.descent.parent]
        self._touches = {
            branch: {branch, int(self.descent.parent[branch])} for branch in self.descent.branches
        }
        # Loads a window again, unless it is the one that was last asked for.
        self.window = lru_cache(1)(lambda number: WindowPlaces(graph, self.descent, number, labels=False))

    def read(self, windows: Iterable[int]) -> bool:
        """Returns whether any of them was new."""
        new = [window for window in sorted(set(windows)) if not self.is_read[window]]
        if not new:
            return False
        for shelves in (self._vertices, self._ends, self._settled) if self.is_read.any() else ():
            shelves.reopen()
        for found in self._run.map(self._shelve, new):
            self._loose.append(found.loose)
            self._size += found.size
            self.circular[found.circles], self.gapped = True, np.union1d(self.gapped, found.gapped)
        self.is_read[new] = True
        self._join()
        self._measure()
        return True

    def _shelve(self, number: int) -> _Found:
        places = WindowPlaces(self.graph, self.descent, number, labels=False)
        graph, lifts, size = places.graph, window_lifts(places), np.zeros_like(self._size)
        self._settled.put(lifts.settled["branch"], lifts.settled)
        self._changed[lifts.settled["branch"]] = True
        if places.along_tree:
            part = excerpt_window(places, lifts, self.witnesses)
            self._shelve_vertices(part.branch, part.vertices)
            self._ends.put(self.genome_of[part.ends["thread"]], part.ends)
        _add_lengths(graph.genome, graph.length, places.below, places.along_tree, size)
        circles = places.pieces.sequence[graph.partner[places.pieces.first] >= 0]
        return _Found(lifts.loose, size, circles, distinct(graph.genome[graph.gaps.side >> 1]))

    def _shelve_vertices(self, branches: Array, records: Array) -> None:
        self._vertices.put(branches, records)
        self._touch(branches, records["thread"])

    def _touch(self, branches: Array, threads: Array) -> None:
        for pair in distinct((branches.astype(np.int64) + 1 << 32) + self.genome_of[threads] + 1).tolist():
            self._touches[(pair >> 32) - 1].add((pair & 0xFFFFFFFF) - 1)

    def _shelve_strays(self, strays: Array) -> None:
        """A loose end was taken to be on the branch of its side. If it is not, its window is read again."""
        places = WindowPlaces(self.graph, self.descent, int(strays[0, 0]), labels=False)
        lifts = window_lifts(places)
        lifts.branch[np.searchsorted(lifts.side, strays[:, 1])] = strays[:, 2]
        part = excerpt_window(places, lifts, self.witnesses)
        wanted = np.isin(part.branch, strays[:, 2])
        self._shelve_vertices(part.branch[wanted], part.vertices[wanted])

    def _join(self) -> None:
        ports = self.graph.ports
        self._loose = [np.concatenate(self._loose)]
        settled, threads, strays, self._port_sides, self._wanted = join_loose(self._loose[0], ports)
        self._joined = Shelves(INCIDENCE, self._run)
        self._joined.put(settled["branch"], settled)
        self._changed[settled["branch"]] = True
        self._touch(settled["branch"], threads)
        strays = strays[~np.isin(strays[:, 1], self._strays)]
        self._strays = np.append(self._strays, strays[:, 1])
        list(self._run.map(self._shelve_strays, [strays[strays[:, 0] == w] for w in distinct(strays[:, 0])]))
        cut_off = np.flatnonzero((self._port_sides >= 0) & (self._port_sides[ports.mate] < 0))
        self._cut_off, self._beyond = self._port_sides[cut_off], ports.windows()[ports.mate[cut_off]]
        self._holders = defaultdict[int, set[int]](set)
        for branch, genomes in self._touches.items():
            for genome in genomes - {NONE}:
                self._holders[genome].add(branch)

    def _measure(self) -> None:
        pieces, first = self.graph.pieces, self.graph.first_pieces
        start, end = pieces.start[first[:-1]], pieces.end[first[1:] - 1]
        circle = (end - start + pieces.after[first[1:] - 1]) * self.circular
        self.reach = Reach.of(start, end, circle) if self.descent.along_tree else self.window(0).reach
        spans = pieces.end - pieces.start
        read, whole = (
            np.bincount(self._genome, weight, len(self._size)) + 1
            for weight in (spans * self.is_read[pieces.window], spans)
        )
        self._seen = read / whole

    def with_events(self, branches: Iterable[int]) -> list[int]:
        """Those of these branches that may have any."""
        return [branch for branch in branches if self._changed[branch]]

    def touching(self, genomes: Iterable[int]) -> set[int]:
        """The branches that have one of these genomes at an end."""
        return {branch for genome in genomes for branch in self._holders[genome]}

    def meeting(self, branch: int) -> set[int]:
        """The other branches that share a genome with this one."""
        return self.touching(self._touches[branch]) - {branch}

    def gaining_at(self, flanks: Array) -> set[int]:
        """The branches that join something new to one of these sides of branch-trees."""
        found = set[int]()
        for shelves in (self._settled, self._joined) if len(flanks) else ():
            for ends in shelves.between(NONE, len(self._size), _ENDS_AT_ONCE):
                gains = ends["ancestor"].reshape(-1, 2)[:, ::-1].ravel() < 0
                found.update(ends["branch"][gains][np.isin(ends["tree"][gains], flanks)].tolist())
        return found

    def wanted_by(self, branches: Iterable[int]) -> Array:
        """Windows into which the modules of these branches are seen to lead."""
        return self._wanted[np.isin(self._wanted[:, 0], list(branches)), 1]

    def windows_beyond(self, sides: Array) -> Array:
        """The windows, not yet read, to which any of these sides of the whole graph is linked."""
        return self._beyond[np.isin(self._cut_off, sides)]

    def branch(self, genome: int) -> Branch:
        ends = np.concatenate((self._settled.get(genome), self._joined.get(genome)))
        ends = ends.take((2 * np.argsort(ends["side"][::2])[:, None] + np.arange(2)).ravel())
        places = self._excerpt_of(genome) if self.descent.along_tree else self.window(0)
        columns = [ends[name] for name in Incidences._fields]
        telomeres = np.empty(0, np.int32)
        if isinstance(places, Excerpt):
            columns[2:5] = map(places.sides, columns[2:5])
            telomeres = (places.layout.threads.members[:, None] ^ np.arange(2, dtype=np.int32)).ravel()
            telomeres = telomeres[places.telomere[telomeres]]
        columns[-1] = columns[-1].astype(np.int64)
        crossed = ends["crossed"] & self.descent.local
        others, own = (Incidences(*(column[rows] for column in columns)) for rows in (~crossed, crossed))
        vertices, parent = places.vertices_on(genome), self.descent.parent[genome]
        seen, owner = float(self._seen[genome]), self.genome_of[places.layout.thread[telomeres >> 1]]
        above_root = not places.inherited[vertices].any() and (seen == 1 or parent == NONE)
        size, both = int(self._size[genome] / seen), (telomeres[owner == parent], telomeres[owner == genome])
        return Branch(genome, places, vertices, others, own, size, seen, above_root, both)

    def _excerpt_of(self, branch: int) -> Excerpt:
        ends = np.concatenate([self._ends.get(genome) for genome in self._touches[branch] | {NONE}])
        ends = ends[~ends["inherited"] | (ends["genome"] != branch)]  # these would lack their origins
        return self.excerpt(np.concatenate((self._vertices.get(branch), ends)))

    def excerpt(self, records: Array) -> Excerpt:
        """Of records for one vertex, the first counts."""
        return Excerpt(self.graph.facts, self.descent, self.reach, records, self._cut_off)

    def partners(self, places: WindowPlaces, sides: Array) -> Array:
        """The sides of the whole graph to which these sides of a window are attached."""
        partners, port = places.numbered(places.graph.partner[sides]), places.port_of(sides)
        partners[port >= 0] = self._port_sides[self.graph.ports.mate[port[port >= 0]]]
        return partners


@kernel
def _add_lengths(genome: Array, length: Array, below: Array, along_tree: bool, size: Array) -> None:
    """Add each vertex's length to its branch, as `Places.branch_of` gives that."""
    for vertex in range(len(length)):
        size[genome[below[vertex]] if along_tree and below[vertex] >= 0 else NONE] += length[vertex]
