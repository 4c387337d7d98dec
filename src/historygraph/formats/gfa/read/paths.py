"""P and W lines, read into steps. A step is the side by which a path enters a segment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Strings
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.ids import PathIds, StepIndices
from historygraph.formats.gfa.path_names import PathName, parse_path_name
from historygraph.formats.gfa.read.step_parsing import parse_steps
from historygraph.formats.gfa.records import FieldTable, GfaRecords
from historygraph.formats.gfa.segments import Segments
from historygraph.homology.bubbles.steps import batches
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Bytes, Groups
from historygraph.runtime.run import Run

# The fields of a P line.
_PATH_NAME = 1
_PATH_STEPS = 2
_PATH_OVERLAPS = 3

# The fields of a W line.
_WALK_NAMES = (1, 2, 3)  # sample, haplotype and contig
_WALK_START = 4
_WALK_END = 5
_WALK_STEPS = 6

_COPIED_BYTES = 256  # overlaps shorter than this are copied, so that reading them maps no page of the text
_TOPOLOGY_BYTES = 20  # how far into the overlaps a misplaced TP tag is looked for


class GfaPath(NamedTuple):
    """What a P or W line says, besides its steps."""

    line: int  # 0-based
    name: str
    parsed: PathName
    walk: bool  # from a W line
    circular: bool
    overlaps: Bytes  # the field of a P line, which may have an item for each step
    genome: str  # this and the next two are from our tags; empty or NONE without them
    sequence: str
    size: int

    def overlap_chunks(self) -> Iterator[bytes]:
        """Yield the overlaps in chunks. They are cut at commas, and those commas are left out."""
        held: list[bytes] = []
        for _, chunk in batches(self.overlaps):
            items, comma, rest = chunk.tobytes().rpartition(b",")
            if comma:
                yield b"".join([*held, items])
                held.clear()
            held.append(rest)
        yield b"".join(held)

    def count_overlaps(self) -> int:
        """Return the number of items in the overlaps."""
        return sum(chunk.count(b",") + 1 for chunk in self.overlap_chunks())


@dataclass
class GfaPaths:
    """All paths of a GFA: first its P lines, and then its W lines."""

    rows: list[GfaPath]
    steps: Groups  # per path; mapped from scratch space
    jumps: StepIndices  # the steps that `;` comes before
    faults: dict[int, str]  # by path: why it cannot be used

    def path_of(self, steps: StepIndices) -> PathIds:
        """Return the path that each step belongs to."""
        return np.searchsorted(self.steps.first, steps, "right") - 1

    def first_causes(self, steps: StepIndices, causes: Array) -> list[tuple[int, int]]:
        """Return each path that has one of the rising `steps`, with the cause of the first that it has."""
        paths, firsts = np.unique(self.path_of(steps), return_index=True)
        return list(zip(paths.tolist(), causes[firsts].tolist(), strict=True))


class _PathHeading(NamedTuple):
    """What P and W lines give in different ways."""

    name: str
    parsed: PathName
    overlaps: Bytes


def read_paths(segments: Segments, ours: bool, run: Run) -> GfaPaths:
    """Return the paths of a GFA. `ours` says whether lower-case tags mean what we write them for."""
    table = segments.table
    p_lines = table.records("P")
    w_lines = table.records("W")
    rows = []
    for batch in p_lines.batches():
        rows += _describe(batch, _p_headings(batch), ours)
    _require_distinct_names(rows, table)
    for batch in w_lines.batches():
        rows += _describe(batch, _w_headings(batch), ours)

    p_steps = p_lines.field(_PATH_STEPS)
    w_steps = w_lines.field(_WALK_STEPS)
    texts = Strings(
        table.text,
        np.append(p_steps.start, w_steps.start),
        np.append(p_steps.length, w_steps.length),
    )
    texts = texts.where(texts.letters() != ord("*"))
    steps, jumps, faults = parse_steps(texts, len(p_lines), segments.index, run)
    return GfaPaths(rows=rows, steps=steps, jumps=jumps, faults=faults)


def _p_headings(records: GfaRecords) -> list[_PathHeading]:
    """Return the names and overlaps of P lines."""
    names = records.field(_PATH_NAME)
    _require_names(records, names)
    field = records.field(_PATH_OVERLAPS)
    headings = []
    for name, start, length in zip(names.texts(), field.start.tolist(), field.length.tolist(), strict=True):
        overlaps = field.pool[start : start + length]
        if length < _COPIED_BYTES:
            overlaps = overlaps.copy()
        headings.append(_PathHeading(name, parse_path_name(name), overlaps))
    return headings


def _w_headings(records: GfaRecords) -> list[_PathHeading]:
    """Return the names of W lines, which are made of their first fields. They have no overlaps."""
    for field in _WALK_NAMES:
        _require_names(records, records.field(field))
    samples, haplotypes, contigs = (records.field(field).texts() for field in _WALK_NAMES)
    starts = _coordinates(records, _WALK_START)
    ends = _coordinates(records, _WALK_END)
    no_overlaps = np.empty(0, np.uint8)
    headings = []
    for row, sample in enumerate(samples):
        name = f"{sample}#{haplotypes[row]}#{contigs[row]}"
        parsed = PathName(
            whole=name,
            sample=sample,
            haplotype=haplotypes[row],
            start=starts[row],
            end=ends[row],
        )
        headings.append(_PathHeading(name, parsed, no_overlaps))
    return headings


def _require_distinct_names(paths: list[GfaPath], table: FieldTable) -> None:
    """Fail at the first path that repeats a name."""
    seen = set()
    for path in paths:
        if path.name in seen:
            table.fail(path.line, f"an earlier path is named {quoted_input(path.name)} too. Rename one.")
        seen.add(path.name)


def _require_names(records: GfaRecords, names: Strings) -> None:
    """Fail at the first name that is empty or too long."""
    records.refuse(
        (names.length == 0) | (names.length > limits.MAX_NAME),
        lambda _: f"a name on this line is empty or over the limit of {limits.MAX_NAME:,} bytes. Rename it.",
    )


def _coordinates(records: GfaRecords, number: int) -> list[int | None]:
    """Return one field of W lines as numbers, with None for `*`."""
    field = records.field(number)
    values = field.integers()
    records.refuse(
        (values < 0) & (field.letters() != ord("*")),
        lambda row: (
            f"{quoted_input(field.text(row))} is not a coordinate. Write a number, or * if it is unknown."
        ),
    )
    return [None if value < 0 else value for value in values.tolist()]


def _describe(records: GfaRecords, headings: list[_PathHeading], ours: bool) -> list[GfaPath]:
    """Return the paths with these headings, completed by their tags."""
    topologies = records.tag("TP").texts()
    if ours:
        sizes = records.integer_tag("sl", limits.MAX_SEQUENCE).tolist()
        genomes = records.tag("gn").texts()
        sequences = records.tag("sn").texts()
    else:
        sizes = [NONE] * len(records)
        genomes = sequences = [""] * len(records)
    lines = records.lines.tolist()
    return [
        GfaPath(
            line=lines[row],
            name=heading.name,
            parsed=heading.parsed,
            walk=records.kind == "W",
            circular=_is_circular(topologies[row], heading.overlaps),
            overlaps=heading.overlaps,
            genome=genomes[row],
            sequence=sequences[row],
            size=sizes[row],
        )
        for row, heading in enumerate(headings)
    ]


def _is_circular(topology: str, overlaps: Bytes) -> bool:
    """Return whether a path is tagged circular. Older releases of pangraph put the tag in its overlaps."""
    if topology.lower() == "circular":
        return True
    return b"tp:z:circular" in overlaps[:_TOPOLOGY_BYTES].tobytes().lower()
