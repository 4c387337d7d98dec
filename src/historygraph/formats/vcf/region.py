"""The part of a VCF that `--region` asks for. Records are found as for the whole file, and then picked."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection

import numpy as np

from historygraph.formats.vcf.matches import ContigIds, MatchedStretch
from historygraph.formats.vcf.sites import LONGEST_INDEL
from historygraph.model.ids import Positions
from historygraph.model.windows.extents import end_positions, start_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Bytes, Mask, expand_ranges
from historygraph.views.naming import output_name


class ReferenceRanges:
    """The 0-based, half-open ranges that a region graph has of the genome `reference`.

    `contigs` are the names of the VCF's contigs, in their order.
    """

    def __init__(self, region: WindowedGraph, reference: int, contigs: Collection[str]):
        self._numbers = {name.encode(): number for number, name in enumerate(contigs)}
        self._of_contig: dict[int, list[range]] = defaultdict(list)
        starts = start_positions(region).tolist()
        ends = end_positions(region).tolist()
        for row, start, end in zip(region.facts.sequences, starts, ends, strict=True):
            if row.genome == reference:
                contig = self._numbers[output_name(row.name).encode()]
                self._of_contig[contig].append(range(start, end))

    def windows(self, graph: WindowedGraph, contig_of_sequence: ContigIds) -> list[int]:
        """Return the windows that the records depend on. None is loaded."""
        pieces = graph.pieces
        # A deletion that starts in a range may end beyond it.
        earliest_reaching = pieces.start - LONGEST_INDEL - 1
        is_near = self._overlap(contig_of_sequence[pieces.sequence], earliest_reaching, pieces.end)
        rows = np.flatnonzero(np.isin(pieces.window, pieces.window[is_near]))

        # An insertion may lie in other windows, between two pieces of those.
        earlier = rows[:-1]
        later = rows[1:]
        on_one_sequence = pieces.sequence[earlier] == pieces.sequence[later]
        is_close = on_one_sequence & (pieces.start[later] - pieces.end[earlier] <= LONGEST_INDEL)
        between = expand_ranges(earlier[is_close], (later - earlier)[is_close])
        return np.union1d(pieces.window[rows], pieces.window[between]).tolist()

    def may_have_records(self, stretch: MatchedStretch) -> bool:
        """Return whether a stretch reaches into a range."""
        matches = stretch.matches
        to_position = matches.position - matches.start
        start = np.maximum(matches.start, stretch.low)
        end = np.minimum(matches.end, stretch.high)
        overlaps = self._overlap(matches.contig, start + to_position, end + to_position)
        return bool((overlaps & (start < end)).any())

    def records_among(self, lines: Bytes) -> bytes:
        """Return the lines whose POS lies in a range."""
        kept = []
        for line in lines.tobytes().splitlines(keepends=True):
            name, position, _ = line.split(b"\t", 2)
            wanted = self._of_contig.get(self._numbers[name], ())
            if any(int(position) - 1 in positions for positions in wanted):
                kept.append(line)
        return b"".join(kept)

    def _overlap(self, contig: ContigIds, start: Positions, end: Positions) -> Mask:
        """Tell which of these stretches overlap a range, or end where one starts.

        A replacement that is found at the base before a range has its POS within it.
        """
        overlaps = np.zeros(len(contig), np.bool_)
        for number, wanted in self._of_contig.items():
            for positions in wanted:
                overlaps |= (contig == number) & (start < positions.stop) & (end >= positions.start)
        return overlaps
