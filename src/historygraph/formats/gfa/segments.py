"""S, L and J lines. Segment `s` has the tail side `2 * s` and the head side `2 * s + 1`, like a vertex."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Index, Strings
from historygraph.files.text import excerpt
from historygraph.formats.gfa.records import LETTERS, Records, Table
from historygraph.homology.bubbles.link_keys import link_keys
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array


@dataclass(frozen=True)
class Segments:
    records: Records
    index: Index
    sequence: Strings  # empty for `*`

    def __len__(self) -> int:
        return len(self.records)

    def name(self, segment: int) -> str:
        """Ready for a message."""
        return excerpt(self.index.names.text(segment))

    def find(self, records: Records, names: Strings) -> Array:
        """The segment that each of `records` names, or NONE for an empty name."""
        found = self.index.find(names)
        records.refuse((found < 0) & (names.length > 0), lambda row: no_such_segment(names.text(row)))
        return found


class Links(NamedTuple):
    """L or J lines."""

    records: Records
    one: Array  # the side that it leaves by
    other: Array  # the side that it enters by

    @property
    def keys(self) -> Array:
        return link_keys(self.one, self.other)

    def overlapping(self) -> Array:
        return is_overlap(self.records.field(5))


def is_overlap(cigars: Strings) -> Array:
    return ~cigars.consist_of(b"*0Mm,.")


def no_such_segment(name: str) -> str:
    return f"no S line defines the segment {excerpt(name)}. Add one. Is the file truncated?"


def look_up(keys: Array, wanted: Array) -> Array:
    """The place of each wanted value in the sorted `keys`, or NONE."""
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -2)[places] == wanted, places, NONE)


def read_segments(table: Table) -> Segments:
    records = table.records("S")
    names, sequence = records.field(1), records.field(2)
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
            f"the sequence {excerpt(sequence.text(row))} holds something other than letters. "
            "Write N for an unknown base, or * for an unknown sequence."
        ),
    )
    index, repeated = Index.of(names)
    if repeated >= 0:
        earlier = records.lines[index.find(names.take(slice(repeated, repeated + 1)))[0]] + 1
        cause = f"the segment {excerpt(names.text(repeated))} is defined on line {earlier} too. Rename one."
        table.fail(records.lines[repeated], cause)
    return Segments(records, index, sequence)


def read_links(segments: Segments, kind: str) -> Links:
    records = segments.records.table.records(kind)
    return Links(records, _steps(segments, records, 1) ^ 1, _steps(segments, records, 3))


def _steps(segments: Segments, records: Records, field: int) -> Array:
    """The side by which the oriented segment at `field` is entered."""
    names, signs = records.field(field), records.field(field + 1)
    sign = signs.letters()
    records.refuse(names.length == 0, lambda _: "a segment's name is empty. Are there two tabs in a row?")
    records.refuse(
        (sign != ord("+")) & (sign != ord("-")),
        lambda row: f"{excerpt(signs.text(row))} is not an orientation. Write + or -.",
    )
    return 2 * segments.find(records, names) + (sign == ord("-"))
