"""GFA 2, parsed by gfapy and put into GFA 1 line for line, so that messages keep their line numbers."""

from __future__ import annotations

from typing import Any

import numpy as np

from historygraph.files.strings import as_array
from historygraph.files.text import excerpt
from historygraph.formats.gfa.records import Table
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

MAX_NESTED_STEPS = 2**22  # that groups within groups may add
_OTHER_SIGN = {"+": "-", "-": "+"}

Step = tuple[str, str]  # a name and a sign


def is_gfa2(table: Table, version: str) -> bool:
    if version:
        return version.startswith("2")
    segments = table.records("S")
    return bool(((segments.field(2).integers() >= 0) & (segments.count > 3)).any())


def as_gfa1(table: Table, run: Run) -> Table:
    """Segments, dovetail edges, gaps and ordered groups become S, L, J and P. Other lines become blank."""
    used = np.flatnonzero(np.isin(table.kind, list(b"SEGO"))).tolist()
    lines = {line: _parse(table, line) for line in used}
    groups = _Groups(table, lines)
    if groups.parts:
        names = listing(str(lines[number].name) for number in groups.parts)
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
    return Table(as_array("".join(f"{text}\n" for text in texts).encode()), table.path)


def _parse(table: Table, number: int) -> Any:
    import gfapy

    text = table.line(number)
    try:
        return gfapy.Line(text[0].upper() + text[1:], version="gfa2", vlevel=1)
    except (gfapy.Error, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = excerpt(" ".join(str(error).split()))
        table.fail(number, f"this is not a valid GFA 2 line ({cause}). Correct it. Is the file truncated?")


def _ends(line: Any) -> tuple[Step, Step] | None:
    """The two steps that a gap or a dovetail edge joins, in their order; None for any other edge."""
    one, other = ((str(end.name), end.orient) for end in (line.sid1, line.sid2))
    if line.record_type == "G":
        return one, other
    one_starts, one_stops = _touches(line.beg1, line.end1, one[1])
    other_starts, other_stops = _touches(line.beg2, line.end2, other[1])
    if one_stops and other_starts:
        return one, other
    return (other, one) if other_stops and one_starts else None


def _touches(begin: Any, end: Any, sign: str) -> tuple[bool, bool]:
    """Whether an interval includes the start, and the end, of its segment as that is oriented."""
    tail, head = int(begin) == 0, str(end).endswith("$")
    return (tail, head) if sign == "+" else (head, tail)


def _link_line(line: Any) -> str:
    ends = _ends(line)
    if ends is None:
        return ""
    fields = "\t".join(ends[0] + ends[1])
    if line.record_type == "G":
        return f"J\t{fields}\t{line.disp}"
    return f"L\t{fields}\t{max(int(line.end1) - int(line.beg1), int(line.end2) - int(line.beg2))}M"


def _reversed(steps: list[Step]) -> list[Step]:
    return [(name, _OTHER_SIGN[sign]) for name, sign in reversed(steps)]


class _Groups:
    """Ordered groups, which may list edges and other groups as well as segments."""

    def __init__(self, table: Table, lines: dict[int, Any]):
        self.table, self.lines = table, lines
        self.named = {str(line.name): number for number, line in lines.items() if line.record_type != "S"}
        self.steps: dict[int, list[Step]] = {}
        self.parts: set[int] = set()  # the groups that a longer one lists
        self.nested = 0
        for number, line in lines.items():
            if line.record_type == "O":
                self._resolve(number)

    def path_line(self, number: int) -> str:
        if number in self.parts:
            return ""
        name = str(self.lines[number].name)
        steps = ",".join(segment + sign for segment, sign in self.steps[number])
        circular = "\tTP:Z:circular" if "\tTP:Z:circular" in self.table.line(number) else ""
        return f"P\t{f'line{number + 1}' if name == '*' else name}\t{steps}\t*{circular}"

    def _subgroups(self, number: int) -> list[int]:
        found = (self.named.get(str(item.name)) for item in self.lines[number].items)
        return [other for other in found if other is not None and self.lines[other].record_type == "O"]

    def _resolve(self, number: int) -> None:
        stack, opened = [number], set()
        while stack:
            number = stack[-1]
            waiting = [other for other in self._subgroups(number) if other not in self.steps]
            if not waiting:
                stack.pop()
                if number not in self.steps:
                    self.steps[number] = self._walk(number)
            elif number in opened:
                self.table.fail(number, "this group contains itself. Remove it from its own items.")
            else:
                opened.add(number)
                stack += waiting

    def _walk(self, number: int) -> list[Step]:
        """An edge stands for both its segments, whether or not they are listed beside it."""
        steps: list[Step] = []
        after_edge = False
        for item in self.lines[number].items:
            part, is_edge = self._item(number, (str(item.name), item.orient))
            if is_edge and steps and part[0] != steps[-1] and _reversed(part)[0] == steps[-1]:
                part = _reversed(part)
            steps += part[1:] if (is_edge or after_edge) and steps and part[0] == steps[-1] else part
            after_edge = is_edge
        return steps

    def _item(self, number: int, item: Step) -> tuple[list[Step], bool]:
        other = self.named.get(item[0])
        if other is None:
            return [item], False
        if other in self.steps:
            part = self.steps[other]
            if len(self.lines[number].items) > 1:
                self.parts.add(other)
            self.nested += len(part)
            if self.nested > MAX_NESTED_STEPS:
                cause = (
                    f"nested groups add more than the limit of {MAX_NESTED_STEPS:,} steps. Write them out."
                )
                self.table.fail(number, cause)
        elif ends := _ends(self.lines[other]):
            part = list(ends)
        else:
            cause = (
                f"the edge {excerpt(item[0])} does not join two ends of segments. Take it out of the path."
            )
            self.table.fail(number, cause)
        return part if item[1] == "+" else _reversed(part), other not in self.steps
