"""S, L and J lines. Segment `s` has the tail side `2 * s` and the head side `2 * s + 1`, like a vertex."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import NameIndex, Strings
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.ids import LinkKeys, SegmentIds, SegmentSides, SegmentSteps
from historygraph.formats.gfa.records import LETTERS, FieldTable, GfaRecords
from historygraph.homology.bubbles.link_keys import link_keys
from historygraph.model.graph import NONE
from historygraph.model.ids import opposite, side_of
from historygraph.runtime.arrays import Array, Indices, Mask

# The fields of an S line.
_NAME = 1
_SEQUENCE = 2

# The fields of an L or J line. An orientation follows each segment.
_FROM_SEGMENT = 1
_TO_SEGMENT = 3
_OVERLAP = 5

_NO_KEY = NONE - 1  # equals no wanted value, not even NONE


@dataclass(frozen=True)
class Segments:
    """The S lines of a GFA."""

    records: GfaRecords
    index: NameIndex  # from names to segments
    sequence: Strings  # empty for `*`

    def __len__(self) -> int:
        return len(self.records)

    @property
    def table(self) -> FieldTable:
        """The whole GFA."""
        return self.records.table

    def name(self, segment: int) -> str:
        """Return a segment's name, ready for a message."""
        return quoted_input(self.index.names.text(segment))

    def find(self, records: GfaRecords, names: Strings) -> SegmentIds:
        """Return the segment that each of `records` names, or NONE for an empty name. Fail at any other."""
        found = self.index.find(names)
        records.refuse((found < 0) & (names.length > 0), lambda row: no_such_segment(names.text(row)))
        return found


class GfaLinks(NamedTuple):
    """The L lines of a GFA, or its J lines."""

    records: GfaRecords
    one: SegmentSides  # that it leaves by
    other: SegmentSides  # that it enters by

    @property
    def keys(self) -> LinkKeys:
        return link_keys(self.one, self.other)

    def overlaps(self) -> Strings:
        """Return each line's overlap as it is written. For a J line, that is its distance."""
        return self.records.field(_OVERLAP)

    def overlapping(self) -> Mask:
        """Return for each L line whether its segments overlap, which `0M` and `*` deny."""
        return ~self.overlaps().consist_of(b"*0Mm,.")


def no_such_segment(name: str) -> str:
    """Return the message for a name that is no segment's."""
    return f"no S line defines the segment {quoted_input(name)}. Add one. Is the file truncated?"


def look_up(keys: Array, wanted: Array) -> Indices:
    """Return the row of each wanted value in the sorted `keys`, or NONE. Of equal keys, it is the first."""
    rows = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, _NO_KEY)[rows] == wanted, rows, NONE)


def read_segments(table: FieldTable) -> Segments:
    """Return the S lines, or fail at one whose name or sequence cannot be used."""
    records = table.records("S")
    names = records.field(_NAME)
    sequence = records.field(_SEQUENCE)
    records.refuse(
        (names.length == 0) | (sequence.length == 0),
        lambda _: "this S line has an empty name or sequence. Write * for a sequence that is not known.",
    )
    records.refuse(
        names.length > limits.MAX_NAME,
        lambda _: f"the name is over the limit of {limits.MAX_NAME:,} bytes. Shorten it.",
    )
    sequence = sequence.where(sequence.letters() != ord("*"))
    records.refuse(
        ~sequence.consist_of(LETTERS),
        lambda row: (
            f"the sequence {quoted_input(sequence.text(row))} holds something other than letters. "
            "Write N for an unknown base, or * for an unknown sequence."
        ),
    )
    return Segments(records, _index_names(records, names), sequence)


def _index_names(records: GfaRecords, names: Strings) -> NameIndex:
    """Return the index of the segments' names, or fail at the first that repeats another."""
    index, repeated = NameIndex.of(names)
    if repeated >= 0:
        original = index.find(names.take(slice(repeated, repeated + 1)))[0]
        line = records.lines[original] + 1
        name = quoted_input(names.text(repeated))
        records.fail(repeated, f"the segment {name} is defined on line {line} too. Rename one.")
    return index


def read_links(segments: Segments, kind: str) -> GfaLinks:
    """Return the lines of the `kind` L or J."""
    records = segments.table.records(kind)
    leaving = opposite(_read_steps(segments, records, _FROM_SEGMENT))
    entering = _read_steps(segments, records, _TO_SEGMENT)
    return GfaLinks(records, leaving, entering)


def _read_steps(segments: Segments, records: GfaRecords, field: int) -> SegmentSteps:
    """Return for each line the side by which the oriented segment at `field` is entered."""
    names = records.field(field)
    orientations = records.field(field + 1)
    sign = orientations.letters()
    records.refuse(names.length == 0, lambda _: "a segment's name is empty. Are there two tabs in a row?")
    records.refuse(
        (sign != ord("+")) & (sign != ord("-")),
        lambda row: f"{quoted_input(orientations.text(row))} is not an orientation. Write + or -.",
    )
    return side_of(segments.find(records, names), sign == ord("-"))
