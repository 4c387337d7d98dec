"""Where the segments of an imported GFA lie in the branch-trees that were made of them.

Every visit to a base of a segment is in one column of one branch-tree, so any path through the segment
shows its place. A *strand* is `2 * branch-tree`, plus 1 if that is read backward.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.formats.gfa.ids import SegmentSteps, segment_of
from historygraph.formats.gfa.read.paths import GfaPaths
from historygraph.formats.gfa.read.sources import PathFragment, PlacedPaths, place_paths
from historygraph.formats.gfa.read.stretches import cut_paths
from historygraph.formats.gfa.segments import Segments
from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, Sequence
from historygraph.model.ids import Lengths, Positions, end_of, side_of, vertex_of
from historygraph.model.threads import layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.routes import Routes
from historygraph.runtime.arrays import Array, Counts, expand_ranges, group_by, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import release

Strands: TypeAlias = Array

# A vertex on a thread, as it is spooled.
_VISIT = np.dtype([("strand", np.int32), ("length", np.int32), ("start", np.int64)])


class ThreadCourse(NamedTuple):
    """A thread's way through the branch-trees: a row for each of its vertices."""

    strand: Strands
    start: Positions
    length: Lengths

    def columns(self, positions: Positions, backward: bool = False) -> tuple[Strands, Positions]:
        """Return the strand that each base lies on, and how far along it. A gap's bases have the strand NONE.

        With `backward`, both are as the thread's reverse complement has them.
        """
        row = np.maximum(np.searchsorted(self.start, positions, "right") - 1, 0)
        from_start = positions - self.start[row]
        from_end = self.length[row] - 1 - from_start
        in_vertex = (from_start >= 0) & (from_end >= 0)
        strand = np.where(in_vertex, self.strand[row] ^ backward, NONE)
        return strand, from_end if backward else from_start


def _window_visits(routes: Routes, window: Window) -> tuple[Counts, Array, int]:
    """Return how many vertices each leg has, a _VISIT for each, and the window's count of branch-trees."""
    graph = window.load(labels=False)
    legs = routes.steps(window.number, graph)
    tree, _, tree_count = number_trees(graph.parent)
    vertices = vertex_of(legs.members)
    visits = np.empty(len(vertices), _VISIT)
    visits["strand"] = side_of(tree[vertices], end_of(legs.members))
    visits["length"] = graph.length[vertices]
    visits["start"] = layout(graph).position[vertices]
    return legs.counts(), visits, tree_count


class SegmentAnchors:
    """For each strand, the steps into segments that begin on it. A gap or an unused segment has no place."""

    def __init__(
        self, graph: WindowedGraph, firsts: list[int], segments: Segments, paths: GfaPaths, run: Run
    ):
        """`firsts` begin the threads that will be asked for, if they are no sequences."""
        self._facts = graph.facts
        sequence_firsts = [sequence.first for sequence in graph.facts.sequences]
        firsts = list(dict.fromkeys(sequence_firsts + firsts))
        routes = Routes(graph, firsts)
        self._leg_ranges = dict(zip(firsts, pairwise(routes.first.tolist()), strict=True))
        self._visits = SortedSpool(run.scratch, _VISIT)  # by leg
        tree_count = 0
        for window, (counts, visits, own_trees) in enumerate(run.map(_window_visits, graph, routes)):
            # Branch-trees are numbered on from window to window.
            visits["strand"] += 2 * tree_count
            tree_count += own_trees
            self._visits.add(routes.legs.of(window), counts, visits)

        # Per step into a segment: the strand of its first base, and how far along that it lies.
        strand = np.full(2 * len(segments), NONE, np.int32)
        self._offset = np.zeros(2 * len(segments), np.int64)
        for course, steps, bounds in self._imported_stretches(segments, paths, run):
            # Read the other way, a segment begins at its last base.
            for backward, first_bases in ((False, bounds[:-1]), (True, bounds[1:] - 1)):
                unplaced = np.flatnonzero(strand[steps ^ backward] < 0)
                entry = steps[unplaced] ^ backward
                strand[entry], self._offset[entry] = course.columns(first_bases[unplaced], backward)
        self._steps_on_strand = group_by(strand, 2 * tree_count)

    def course(self, first: int, start: int) -> ThreadCourse:
        """Return the course of the thread that begins with the step `first`, if that lies at `start`."""
        low, high = self._leg_ranges[first]
        visits = self._visits.get(low, high)
        starts = visits["start"] - visits["start"][0] + start
        return ThreadCourse(visits["strand"], starts, visits["length"])

    def along(self, course: ThreadCourse) -> tuple[SegmentSteps, Positions]:
        """Return the steps that begin in a column of a thread, and their rising positions on it."""
        anchored = self._steps_on_strand
        first = anchored.first[course.strand]
        counts = anchored.first[course.strand + 1] - first
        steps = anchored.members[expand_ranges(first, counts)]
        positions = np.repeat(course.start, counts) + self._offset[steps]
        order = np.argsort(positions, kind="stable")
        return steps[order], positions[order]

    def _imported_stretches(
        self, segments: Segments, paths: GfaPaths, run: Run
    ) -> Iterator[tuple[ThreadCourse, SegmentSteps, Positions]]:
        """Yield each unbroken part of an imported path: its thread, its steps, and their bounds on that."""
        # The paths are cut and placed as the import did it, which has given the notices already.
        quiet = Run(threads=run.threads, scratch=run.scratch, memory=run.memory)
        stretches = cut_paths(paths, segments, skip_invalid=True, run=quiet)
        placed = place_paths(paths.rows, stretches.path_lengths(), self._facts.genomes, segments.table, quiet)
        stretches_of = group_by(stretches.path.astype(np.int32), len(paths.rows))
        for fragment, course, start in self._fragment_courses(placed):
            for stretch in stretches_of.of(fragment.path):
                steps = stretches.steps.of(stretch)
                bounds = offsets(segments.sequence.length[segment_of(steps)])
                yield course, steps, start + stretches.offset[stretch] + bounds
                release(steps)

    def _fragment_courses(
        self, placed: list[PlacedPaths]
    ) -> Iterator[tuple[PathFragment, ThreadCourse, int]]:
        """Yield each path that became part of a thread, that thread's course, and the path's start on it."""
        facts = self._facts
        sequences_named: dict[str, list[Sequence]] = defaultdict(list)
        for sequence in sorted(facts.sequences, key=lambda sequence: sequence.start):
            sequences_named[sequence.name].append(sequence)
        for source, fragments in placed:
            # The import may have put the source into another genome than its name suggests.
            namesakes = sequences_named[source.name]
            sequences = [row for row in namesakes if facts.genomes[row.genome] == source.genome] or namesakes
            if not sequences:
                continue
            courses = [self.course(row.first, row.start) for row in sequences]
            starts = [row.start for row in sequences]
            for fragment in fragments:
                course = courses[max(bisect_right(starts, fragment.start) - 1, 0)]
                # A lone path starts where its thread does, since the import may have moved a circle.
                start = course.start[0] if len(fragments) == 1 else fragment.start
                yield fragment, course, start
