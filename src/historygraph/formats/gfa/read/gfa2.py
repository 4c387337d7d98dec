"""GFA 2, parsed by gfapy and put into GFA 1 line for line, so that messages keep their line numbers."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from historygraph.files.strings import as_array
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.records import FieldTable
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

# The steps that groups within groups may add. Each level can double them, so a few lines could fill any
# memory. The figure is a judgement: these steps are held as Python objects.
MAX_NESTED_STEPS = 2**22

_OTHER_SIGN = {"+": "-", "-": "+"}
_CIRCULAR_TAG = "\tTP:Z:circular"

_GfapyLine: TypeAlias = Any


class _NamedStep(NamedTuple):
    """A segment, an edge or a group, and the way in which it is read."""

    name: str
    sign: str


def is_gfa2(table: FieldTable, version: str) -> bool:
    """Return whether a GFA is of version 2. If it states none, its S lines tell."""
    if version:
        return version.startswith("2")
    # GFA 2 has a length where GFA 1 has the sequence.
    segments = table.records("S")
    has_length = segments.field(2).integers() >= 0
    return bool((has_length & (segments.count > 3)).any())


def as_gfa1(table: FieldTable, run: Run) -> FieldTable:
    """Return segments, dovetail edges, gaps and ordered groups as S, L, J and P. Other lines become blank."""
    used = np.flatnonzero(np.isin(table.kind, list(b"SEGO"))).tolist()
    lines = {number: _parse_line(table, number) for number in used}
    groups = _OrderedGroups(table, lines)
    if groups.subgroups:
        names = listing(str(lines[number].name) for number in groups.subgroups)
        run.notice(
            f"the groups {names} are parts of longer ones, and so are taken for no genomes of their own."
        )
    texts = [""] * len(table.kind)
    for number, line in lines.items():
        if line.record_type == "S":
            texts[number] = f"S\t{line.sid}\t{line.sequence}"
        elif line.record_type == "O":
            texts[number] = groups.path_line(number)
        else:
            texts[number] = _link_line(line)
    text = "".join(f"{text}\n" for text in texts)
    return FieldTable(as_array(text.encode()), table.path)


def _parse_line(table: FieldTable, number: int) -> _GfapyLine:
    """Return one line as gfapy reads it, or fail at that line."""
    import gfapy

    text = table.line(number)
    try:
        return gfapy.Line(text[0].upper() + text[1:], version="gfa2", vlevel=1)
    except (gfapy.Error, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = quoted_input(" ".join(str(error).split()))
        table.fail(number, f"this is not a valid GFA 2 line ({cause}). Correct it. Is the file truncated?")


def _as_step(reference: Any) -> _NamedStep:
    """Return one of gfapy's oriented references."""
    return _NamedStep(str(reference.name), reference.orient)


def _joined_steps(line: _GfapyLine) -> tuple[_NamedStep, _NamedStep] | None:
    """Return the two steps that a gap or a dovetail edge joins, in their order; None for any other edge."""
    one = _as_step(line.sid1)
    other = _as_step(line.sid2)
    if line.record_type == "G":
        return one, other
    one_starts, one_stops = _touches(line.beg1, line.end1, one.sign)
    other_starts, other_stops = _touches(line.beg2, line.end2, other.sign)
    if one_stops and other_starts:
        return one, other
    if other_stops and one_starts:
        return other, one
    return None


def _touches(begin: Any, end: Any, sign: str) -> tuple[bool, bool]:
    """Return whether an interval includes the start, and the end, of its segment as that is oriented."""
    at_tail = int(begin) == 0
    at_head = str(end).endswith("$")
    if sign == "+":
        return at_tail, at_head
    return at_head, at_tail


def _link_line(line: _GfapyLine) -> str:
    """Return a gap as a J line, a dovetail edge as an L line, and any other edge as a blank one."""
    steps = _joined_steps(line)
    if steps is None:
        return ""
    fields = "\t".join(f"{step.name}\t{step.sign}" for step in steps)
    if line.record_type == "G":
        return f"J\t{fields}\t{line.disp}"
    overlap = max(int(line.end1) - int(line.beg1), int(line.end2) - int(line.beg2))
    return f"L\t{fields}\t{overlap}M"


def _reversed(steps: list[_NamedStep]) -> list[_NamedStep]:
    return [_NamedStep(step.name, _OTHER_SIGN[step.sign]) for step in reversed(steps)]


class _OrderedGroups:
    """The O lines, which may list edges and other groups as well as segments. All go by line number."""

    def __init__(self, table: FieldTable, lines: dict[int, _GfapyLine]):
        self.subgroups: set[int] = set()  # the groups that a longer one lists
        self._table = table
        self._lines = lines
        self._line_named = {
            str(line.name): number for number, line in lines.items() if line.record_type != "S"
        }
        self._steps: dict[int, list[_NamedStep]] = {}  # per group that is resolved: its segments
        self._nested_steps = 0
        for number, line in lines.items():
            if line.record_type == "O":
                self._resolve(number)

    def path_line(self, group: int) -> str:
        """Return a group as a P line, or as a blank one if it is part of a longer group."""
        if group in self.subgroups:
            return ""
        name = str(self._lines[group].name)
        if name == "*":
            name = f"line{group + 1}"
        steps = ",".join(step.name + step.sign for step in self._steps[group])
        tags = _CIRCULAR_TAG if _CIRCULAR_TAG in self._table.line(group) else ""
        return f"P\t{name}\t{steps}\t*{tags}"

    def _listed_groups(self, group: int) -> list[int]:
        """Return the groups among the items of one."""
        lines = (self._line_named.get(str(item.name)) for item in self._lines[group].items)
        return [line for line in lines if line is not None and self._lines[line].record_type == "O"]

    def _resolve(self, outermost: int) -> None:
        """Find the steps of a group, after those of the groups in it. They may nest too deep to recurse."""
        stack = [outermost]
        opened = set()
        while stack:
            group = stack[-1]
            waiting = [inner for inner in self._listed_groups(group) if inner not in self._steps]
            if not waiting:
                stack.pop()
                if group not in self._steps:
                    self._steps[group] = self._walk(group)
            elif group in opened:
                self._table.fail(group, "this group contains itself. Remove it from its own items.")
            else:
                opened.add(group)
                stack += waiting

    def _walk(self, group: int) -> list[_NamedStep]:
        """Return the steps of a group whose inner groups are resolved.

        An edge stands for both its segments, whether or not they are listed beside it.
        """
        steps: list[_NamedStep] = []
        after_edge = False
        for item in self._lines[group].items:
            added, is_edge = self._expand(group, _as_step(item))
            last = steps[-1] if steps else None
            # An edge that does not go on from the last step may do so when it is turned.
            if is_edge and added[0] != last and _reversed(added)[0] == last:
                added = _reversed(added)
            if (is_edge or after_edge) and steps and added[0] == last:
                added = added[1:]
            steps += added
            after_edge = is_edge
        return steps

    def _expand(self, group: int, item: _NamedStep) -> tuple[list[_NamedStep], bool]:
        """Return the segments that one item of a group stands for, and whether it is an edge or a gap."""
        line = self._line_named.get(item.name)
        if line is None:
            return [item], False
        is_edge = line not in self._steps
        if is_edge:
            steps = self._edge_steps(group, line, item.name)
        else:
            steps = self._inner_steps(group, line)
        if item.sign != "+":
            steps = _reversed(steps)
        return steps, is_edge

    def _inner_steps(self, group: int, inner: int) -> list[_NamedStep]:
        """Return the steps of a group that another lists, and count them against the limit."""
        if len(self._lines[group].items) > 1:
            self.subgroups.add(inner)
        self._nested_steps += len(self._steps[inner])
        if self._nested_steps > MAX_NESTED_STEPS:
            cause = f"nested groups add more than the limit of {MAX_NESTED_STEPS:,} steps. Write them out."
            self._table.fail(group, cause)
        return self._steps[inner]

    def _edge_steps(self, group: int, edge: int, name: str) -> list[_NamedStep]:
        """Return the two steps of an edge that a group lists, or fail if it is no dovetail."""
        steps = _joined_steps(self._lines[edge])
        if steps is None:
            cause = (
                f"the edge {quoted_input(name)} does not join two ends of segments. Take it out of the path."
            )
            self._table.fail(group, cause)
        return list(steps)
