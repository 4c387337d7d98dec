"""The segments and GFA links that an overlay adds, so that its ancestors can be spelled."""

from __future__ import annotations

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from historygraph.files.strings import Strings, as_array, join
from historygraph.formats.gfa.header import OVERLAY_END
from historygraph.formats.gfa.ids import SegmentSteps
from historygraph.formats.gfa.overlay.anchors import SegmentAnchors, ThreadCourse
from historygraph.formats.gfa.overlay.tiling import SegmentTiles, best_tiling
from historygraph.formats.gfa.printing import link_lines
from historygraph.formats.gfa.records import DIGITS
from historygraph.formats.gfa.segments import Segments, look_up, read_links
from historygraph.formats.gfa.write.path_lines import PathLine
from historygraph.homology.bubbles.link_keys import link_keys, link_sides
from historygraph.model.dna import reverse_complement
from historygraph.model.ids import opposite, side_of
from historygraph.runtime.arrays import distinct


class OverlayAdditions:
    """What the ancestors so far need beyond the input. New segments are numbered after its names."""

    def __init__(self, segments: Segments, anchors: SegmentAnchors):
        self._segments = segments
        self._anchors = anchors
        links = read_links(segments, "L")
        self._known_links = distinct(links.keys[~links.overlapping()])
        # New L lines have `*` for their overlap only if all of the input's do.
        is_star = links.overlaps().letters() == ord("*")
        self._overlap = b"*" if len(is_star) and is_star.all() else b"0M"
        self._new_links = np.empty(0, np.int64)
        self._new_sequences: list[bytes] = []
        # The steps into new segments, by the strand and the offset of their first column and by their bases.
        self._new_steps: dict[tuple[int, int, bytes], int] = {}

    def walk(self, bases: bytes, line: PathLine, flank: int) -> SegmentSteps:
        """Return steps that spell the bases of a thread, of which `flank` come before its first vertex."""
        course = self._anchors.course(line.record.first, flank)
        steps, starts = self._anchors.along(course)
        tiles = best_tiling(as_array(bases), steps, starts, self._segments.sequence, self._known_links)
        del starts
        steps = self._fill_holes(tiles, bases, course)
        closed = np.append(steps, steps[:1]) if line.circular else steps
        taken = distinct(link_keys(opposite(closed[:-1]), closed[1:]))
        is_new = look_up(self._known_links, taken) < 0
        self._new_links = distinct(np.append(self._new_links, taken[is_new]))
        return steps

    def _fill_holes(self, tiles: SegmentTiles, bases: bytes, course: ThreadCourse) -> SegmentSteps:
        """Return the steps of the tiles, with one into a new segment for each stretch between them."""
        starts = np.append(0, tiles.end)
        ends = np.append(tiles.start, len(bases))
        holes = np.flatnonzero(starts < ends)  # each by the tile that it comes before
        starts = starts[holes]
        ends = ends[holes]
        first_columns = np.column_stack(course.columns(starts)).tolist()
        last_columns = np.column_stack(course.columns(ends - 1, backward=True)).tolist()
        steps = []
        for hole, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            steps.append(self._new_step(bases[start:end].upper(), first_columns[hole], last_columns[hole]))
        return np.insert(tiles.step, holes, steps)

    def _new_step(self, text: bytes, first_column: list[int], last_column: list[int]) -> int:
        """Return the step into a new segment, which is shared if another ancestor has it in that place.

        Each column is a strand and an offset, the last as it is read backward.
        """
        strand, offset = first_column
        # Gaps are not shared, since an import knows them as Ns that one step visits.
        if strand >= 0 and (strand, offset, text) in self._new_steps:
            return self._new_steps[strand, offset, text]
        step = side_of(len(self._segments) + len(self._new_sequences), 0)
        self._new_sequences.append(text)
        self._new_steps[strand, offset, text] = step
        back_strand, back_offset = last_column
        self._new_steps[back_strand, back_offset, reverse_complement(text)] = opposite(step)
        return step

    def write(self, file: BinaryIO, path_names: Iterable[str]) -> Strings:
        """Write the new S and L lines, and return the names of all segments."""
        old_names = join(self._segments.index.names)
        # Segments and paths share one namespace.
        first_number = max(_first_free_number(old_names), _first_free_number(Strings.of(path_names)))
        for number, text in enumerate(self._new_sequences, first_number):
            file.write(b"S\t%d\t%s%s" % (number, text, OVERLAY_END))
        new_names = Strings.of(str(first_number + index) for index in range(len(self._new_sequences)))
        names = Strings(
            np.append(old_names.pool, new_names.pool),
            np.append(old_names.start, len(old_names.pool) + new_names.start),
            np.append(old_names.length, new_names.length),
        )
        one, other = link_sides(self._new_links)
        file.write(link_lines(one, other, names.take, self._overlap + OVERLAY_END).pool.data)
        return names


def _first_free_number(names: Strings) -> int:
    """Return one more than the highest name that is a number, even one that is too long for int64."""
    numbers = names.integers()
    long_numbers = names.take((numbers < 0) & names.consist_of(DIGITS)).texts()
    return max([int(numbers.max(initial=0)), *map(int, long_numbers)]) + 1
