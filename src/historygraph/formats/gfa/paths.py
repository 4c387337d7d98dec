"""P and W lines, read into steps. A step is the side by which a path enters a segment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.strings import Index, Strings, find_name
from historygraph.files.text import excerpt
from historygraph.formats.gfa.path_names import PathName, parse_path_name
from historygraph.formats.gfa.records import Records
from historygraph.formats.gfa.segments import Segments, no_such_segment
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.jit import kernel

_PLUS, _MINUS, _COMMA, _SEMICOLON, _FORWARD, _BACKWARD = b"+-,;><"


class Path(NamedTuple):
    line: int  # 0-based
    name: str
    parsed: PathName
    walk: bool  # from a W line
    circular: bool
    overlaps: str  # the field of a P line
    genome: str  # this and the next two are from our tags; empty or NONE without them
    sequence: str
    size: int


@dataclass
class Paths:
    rows: list[Path]
    steps: Groups
    jumps: Array  # per step: whether `;` comes before it
    faults: dict[int, str]  # why a path cannot be used

    def path_of(self, positions: Array) -> Array:
        return np.searchsorted(self.steps.first, positions, "right") - 1

    def blame(self, positions: Array) -> list[tuple[int, int]]:
        """Each path that has one of the rising `positions`, with the first that it has."""
        paths, firsts = np.unique(self.path_of(positions), return_index=True)
        return list(zip(paths.tolist(), positions[firsts].tolist(), strict=True))


def read_paths(segments: Segments, ours: bool) -> Paths:
    """All P lines, then all W lines. `ours` says whether lower-case tags mean what we write them for."""
    table = segments.records.table
    named, walks = table.records("P"), table.records("W")
    rows = _describe(named, _named_paths(named), ours) + _describe(walks, _walks(walks), ours)
    one, other = named.field(2), walks.field(6)
    texts = Strings(table.text, np.append(one.start, other.start), np.append(one.length, other.length))
    texts = texts.where(texts.letters() != ord("*"))
    most = int(texts.length.sum()) // 2 + 1  # only the pages that get used take up memory
    steps = Groups(np.zeros(len(rows) + 1, np.int64), np.empty(most, np.int32))
    jumps = np.zeros(most, np.bool_)
    bad = Strings(table.text, np.zeros(len(rows), np.int64), np.zeros(len(rows), np.int64))
    _parse(segments.index, texts, len(named), steps, jumps, bad)
    faults = {row: _explain(bad.text(row), rows[row].walk) for row in np.flatnonzero(bad.length).tolist()}
    count = steps.first[-1]
    return Paths(rows, Groups(steps.first, steps.members[:count]), jumps[:count], faults)


def _named_paths(records: Records) -> list[tuple[str, PathName, str]]:
    names = records.field(1)
    _require_names(records, names)
    repeated = Index.of(names)[1]
    if repeated >= 0:
        cause = f"an earlier path is named {excerpt(names.text(repeated))} too. Rename one."
        records.table.fail(records.lines[repeated], cause)
    rows = zip(names.texts(), records.field(3).texts(), strict=True)
    return [(name, parse_path_name(name), overlaps) for name, overlaps in rows]


def _walks(records: Records) -> list[tuple[str, PathName, str]]:
    for number in (1, 2, 3):
        _require_names(records, records.field(number))
    columns = [records.field(number).texts() for number in (1, 2, 3)]
    rows = []
    for sample, haplotype, contig, start, end in zip(
        *columns, _coordinates(records, 4), _coordinates(records, 5), strict=True
    ):
        name = f"{sample}#{haplotype}#{contig}"
        rows.append((name, PathName(name, sample, haplotype, start, end), ""))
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


def _describe(records: Records, names: list[tuple[str, PathName, str]], ours: bool) -> list[Path]:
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


def _is_circular(topology: str, overlaps: str) -> bool:
    """Older releases of pangraph put the tag where the overlaps belong."""
    return topology.lower() == "circular" or "tp:z:circular" in overlaps[:20].lower()


def _explain(step: str, walk: bool) -> str:
    if walk and step[0] in "><" and step[1:]:
        return no_such_segment(step[1:])
    if not walk and step[-1] in "+-" and step[:-1]:
        return no_such_segment(step[:-1])
    form = ">1<2>3" if walk else "1+,2-,3+"
    return f"cannot read the step {excerpt(step)}. Write steps like {form}. Is the file truncated?"


@kernel
def _parse(index: Index, texts: Strings, named: int, steps: Groups, jumps: Array, bad: Strings) -> None:
    """The first `named` texts are of P lines. A path ends before a bad step, which goes to `bad`."""
    text, count = texts.pool, 0
    for path in range(len(texts.start)):
        at = texts.start[path]
        stop = at + texts.length[path]
        while at < stop:
            end = at + 1
            if path < named:
                while end < stop and not (
                    (text[end] == _COMMA or text[end] == _SEMICOLON)
                    and (text[end - 1] == _PLUS or text[end - 1] == _MINUS)
                    and end + 1 < stop
                ):
                    end += 1
                name, after, reverse = at, end + 1, text[end - 1] == _MINUS
                oriented = reverse or text[end - 1] == _PLUS
            else:
                while end < stop and text[end] != _FORWARD and text[end] != _BACKWARD:
                    end += 1
                name, after, reverse = at + 1, end, text[at] == _BACKWARD
                oriented = reverse or text[at] == _FORWARD
            segment = find_name(index, text, name, name + end - at - 1)
            if segment < 0 or not oriented:
                bad.start[path], bad.length[path] = at, end - at
                break
            if path < named and text[at - 1] == _SEMICOLON:
                jumps[count] = True
            steps.members[count] = 2 * segment + reverse
            count += 1
            at = after
        steps.first[path + 1] = count
