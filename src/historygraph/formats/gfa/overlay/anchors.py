"""Where the segments of an imported GFA lie in the branch-trees that were made of them.

Every visit to a base of a segment is in one column of one branch-tree, so any path through the segment
shows its place. A *strand* is `2 * branch-tree`, plus 1 if that is read backward.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.formats.gfa.read.paths import Paths
from historygraph.formats.gfa.read.sources import place_paths
from historygraph.formats.gfa.read.stretches import cut_paths
from historygraph.formats.gfa.segments import Segments
from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE
from historygraph.model.threads import layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.index import spell_runs
from historygraph.model.windows.routes import Routes
from historygraph.runtime.arrays import Array, group_by, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import release

_VISIT = np.dtype([("strand", np.int32), ("length", np.int32), ("start", np.int64)])


class Course(NamedTuple):
    """A thread's way through the branch-trees: a row for each of its vertices."""

    strand: Array
    start: Array
    length: Array

    def columns(self, positions: Array, backward: bool = False) -> tuple[Array, Array]:
        """The strand that each base lies on, and how far along it. NONE is the strand of a gap's bases."""
        row = np.maximum(np.searchsorted(self.start, positions, "right") - 1, 0)
        ahead = positions - self.start[row]
        behind = self.length[row] - 1 - ahead
        strand = np.where((ahead >= 0) & (behind >= 0), self.strand[row] ^ backward, NONE)
        return strand, behind if backward else ahead


def _window_visits(routes: Routes, window: Window) -> tuple[Array, Array, int]:
    """How many vertices each leg has, a row of _VISIT for each, and the window's count of branch-trees."""
    own = window.load(labels=False)
    (first, steps), (tree, _, trees) = routes.steps(window.number, own), number_trees(own.parent)
    visits = np.empty(len(steps), _VISIT)
    visits["strand"] = 2 * tree[steps >> 1] + (steps & 1)
    visits["length"], visits["start"] = own.length[steps >> 1], layout(own).position[steps >> 1]
    return np.diff(first), visits, trees


class Anchors:
    """For each strand, the steps into segments that begin on it. A gap or an unused segment has no place."""

    def __init__(self, graph: WindowedGraph, firsts: list[int], segments: Segments, paths: Paths, run: Run):
        """`firsts` begin the threads that will be asked for, if they are no sequences."""
        self._graph, self._run = graph.facts, run
        firsts = list(dict.fromkeys([*(row.first for row in graph.facts.sequences), *firsts]))
        routes, self._visited, trees = Routes(graph, firsts), SortedSpool(run.scratch, _VISIT), 0
        self._legs = dict(zip(firsts, pairwise(routes.first.tolist()), strict=True))
        for window, (sizes, visits, count) in enumerate(run.map(_window_visits, graph, routes)):
            visits["strand"] += 2 * trees
            trees += count
            self._visited.add(routes.legs.of(window), sizes, visits)
        strand = np.full(2 * len(segments), NONE, np.int32)
        self._offset = np.zeros(2 * len(segments), np.int64)
        for course, steps, bounds in self._visits(segments, paths):
            for backward, positions in ((False, bounds[:-1]), (True, bounds[1:] - 1)):
                new = np.flatnonzero(strand[steps ^ backward] < 0)
                entry = steps[new] ^ backward
                strand[entry], self._offset[entry] = course.columns(positions[new], backward)
        self._steps = group_by(strand, 2 * trees)

    def course(self, first: int, start: int) -> Course:
        """The thread that begins with the step `first`, if that lies at position `start`."""
        visits = self._visited.get(*self._legs[first])
        return Course(visits["strand"], visits["start"] - visits["start"][0] + start, visits["length"])

    def along(self, course: Course) -> tuple[Array, Array]:
        """The steps that begin in a column of the thread, and their rising positions on it."""
        first = self._steps.first[course.strand]
        counts = self._steps.first[course.strand + 1] - first
        steps = self._steps.members[spell_runs(first, counts)]
        positions = np.repeat(course.start, counts) + self._offset[steps]
        order = np.argsort(positions, kind="stable")
        return steps[order], positions[order]

    def _visits(self, segments: Segments, paths: Paths) -> Iterator[tuple[Course, Array, Array]]:
        """Each unbroken part of an imported path: its thread, its steps, and their bounds on that thread."""
        graph, quiet = self._graph, Run(scratch=self._run.scratch)  # the import has given its notices
        stretches = cut_paths(paths, segments, True, quiet)
        of_path = group_by(stretches.path.astype(np.int32), len(paths.rows))
        named = defaultdict(list)
        for sequence in sorted(graph.sequences, key=lambda sequence: sequence.start):
            named[sequence.name].append(sequence)
        table = segments.records.table
        for source, fragments in place_paths(
            paths.rows, stretches.path_lengths(), graph.genomes, table, quiet
        ):
            namesakes = named[source.name]
            threads = [row for row in namesakes if graph.genomes[row.genome] == source.genome] or namesakes
            courses = [self.course(row.first, row.start) for row in threads]
            starts = [row.start for row in threads]
            for fragment in fragments if threads else ():
                course = courses[max(bisect_right(starts, fragment.start) - 1, 0)]
                start = course.start[0] if len(fragments) == 1 else fragment.start  # a circle may be moved
                for stretch in of_path.of(fragment.path):
                    steps = stretches.steps.of(stretch)
                    bounds = offsets(segments.sequence.length[steps >> 1])
                    yield course, steps, start + stretches.offset[stretch] + bounds
                    release(steps)
