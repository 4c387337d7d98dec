"""P and W lines, read into steps. A step is the side by which a path enters a segment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings
from historygraph.files.text import excerpt
from historygraph.formats.gfa.path_names import PathName, parse_path_name
from historygraph.formats.gfa.read.step_parsing import parse_steps
from historygraph.formats.gfa.records import Records
from historygraph.formats.gfa.segments import Segments
from historygraph.homology.bubbles.steps import batches
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.run import Run

_SHORT = 256  # bytes of overlaps that are copied, and not left in the mapped text


class Path(NamedTuple):
    line: int  # 0-based
    name: str
    parsed: PathName
    walk: bool  # from a W line
    circular: bool
    overlaps: Array  # the field of a P line, which may have an item for each step
    genome: str  # this and the next two are from our tags; empty or NONE without them
    sequence: str
    size: int

    def listed_overlaps(self) -> Iterator[bytes]:
        """That field in parts, which are cut at commas and lack those."""
        held = list[bytes]()
        for _, part in batches(self.overlaps):
            items, comma, rest = part.tobytes().rpartition(b",")
            if comma:
                yield b"".join([*held, items])
                held.clear()
            held.append(rest)
        yield b"".join(held)


@dataclass
class Paths:
    rows: list[Path]
    steps: Groups  # mapped
    jumps: Array  # the positions of the steps that `;` comes before
    faults: dict[int, str]  # why a path cannot be used

    def path_of(self, positions: Array) -> Array:
        return np.searchsorted(self.steps.first, positions, "right") - 1

    def blame(self, positions: Array, causes: Array) -> list[tuple[int, int]]:
        """Each path that has one of the rising `positions`, with the cause of the first that it has."""
        paths, firsts = np.unique(self.path_of(positions), return_index=True)
        return list(zip(paths.tolist(), causes[firsts].tolist(), strict=True))


def read_paths(segments: Segments, ours: bool, run: Run | None = None) -> Paths:
    """All P lines, then all W lines. `ours` says whether lower-case tags mean what we write them for."""
    table = segments.records.table
    named, walks = table.records("P"), table.records("W")
    rows = [row for part in named.in_parts() for row in _describe(part, _named_paths(part), ours)]
    _require_distinct(rows, named)
    rows += [row for part in walks.in_parts() for row in _describe(part, _walks(part), ours)]
    one, other = named.field(2), walks.field(6)
    texts = Strings(table.text, np.append(one.start, other.start), np.append(one.length, other.length))
    found = parse_steps(texts.where(texts.letters() != ord("*")), len(named), segments.index, run or Run())
    return Paths(rows, *found)


def _named_paths(records: Records) -> list[tuple[str, PathName, Array]]:
    _require_names(records, records.field(1))
    text, start, length = records.field(3)
    fields = (text[low:high] for low, high in zip(start.tolist(), (start + length).tolist(), strict=True))
    return [
        (name, parse_path_name(name), overlaps.copy() if len(overlaps) < _SHORT else overlaps)
        for name, overlaps in zip(records.field(1).texts(), fields, strict=True)
    ]


def _require_distinct(rows: list[Path], records: Records) -> None:
    lines: dict[str, int] = {}
    for row in rows:
        if lines.setdefault(row.name, row.line) != row.line:
            records.table.fail(row.line, f"an earlier path is named {excerpt(row.name)} too. Rename one.")


def _walks(records: Records) -> list[tuple[str, PathName, Array]]:
    for number in (1, 2, 3):
        _require_names(records, records.field(number))
    columns = [records.field(number).texts() for number in (1, 2, 3)]
    rows, no_overlaps = [], np.empty(0, np.uint8)
    for sample, haplotype, contig, start, end in zip(
        *columns, _coordinates(records, 4), _coordinates(records, 5), strict=True
    ):
        name = f"{sample}#{haplotype}#{contig}"
        rows.append((name, PathName(name, sample, haplotype, start, end), no_overlaps))
    return rows


def _require_names(records: Records, names: Strings) -> None:
    records.refuse(
        (names.length == 0) | (names.length > limits.MAX_NAME),
        lambda _: f"a name on this line is empty or over the limit of {limits.MAX_NAME:,} bytes. Rename it.",
    )


def _coordinates(records: Records, number: int) -> list[int | None]:
    field = records.field(number)
    values = field.integers()
    records.refuse(
        (values < 0) & (field.letters() != ord("*")),
        lambda row: f"{excerpt(field.text(row))} is not a coordinate. Write a number, or * if it is unknown.",
    )
    return [None if value < 0 else value for value in values.tolist()]


def _describe(records: Records, names: list[tuple[str, PathName, Array]], ours: bool) -> list[Path]:
    topologies = records.tag("TP").texts()
    tags = [("", "", NONE)] * len(records)
    if ours:
        sizes = records.integer_tag("sl", limits.MAX_SEQUENCE).tolist()
        tags = list(zip(records.tag("gn").texts(), records.tag("sn").texts(), sizes, strict=True))
    walk = records.kind == "W"
    return [
        Path(line, name, parsed, walk, _is_circular(topology, overlaps), overlaps, *tagged)
        for line, (name, parsed, overlaps), topology, tagged in zip(
            records.lines.tolist(), names, topologies, tags, strict=True
        )
    ]


def _is_circular(topology: str, overlaps: Array) -> bool:
    """Older releases of pangraph put the tag where the overlaps belong."""
    return topology.lower() == "circular" or b"tp:z:circular" in overlaps[:20].tobytes().lower()
