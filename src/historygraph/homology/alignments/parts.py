"""Alignments are parsed in parts, a chunk or a file at a time, and the parts are then joined."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.alignment import Alignment, Record, Source
from historygraph.homology.alignments.names import is_bare
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_SKIP_ADVICE = "Correct it, or drop such rows with --skip-invalid."
_PREFIX_ADVICE = (
    "Two genomes seem to share the names of their sequences. Put its genome before each, as in human.chr1."
)
_CHUNK_STEPS = 1 << 22
_SPOOLED = {"run_length": np.int32, "row_source": np.int32, "row_start": np.int64, "row_text": np.int64,
            "row_first": np.int64, "steps": np.int32, "text": np.uint8}  # fmt: skip


Spans = dict[str, tuple[int, int]]  # by the name of a sequence: the lowest start and the highest end


def widen(spans: Spans, name: str, low: int, high: int) -> None:
    start, end = spans.get(name, (low, high))
    spans[name] = min(start, low), max(end, high)


class Reading(NamedTuple):
    """What a reader of rows must know of the options."""

    skip_invalid: bool = False
    missing_dashes: bool = False
    complete: bool = False
    contigs: Mapping[str, list[Record]] = {}  # the records of each `--fasta`, by its genome or file stem


@dataclass
class Invalid:
    """What to do with invalid rows: stop at the first, or skip and count them."""

    skip: bool
    count: int = 0
    first: InputError | None = None

    def add(self, error: InputError, count: int = 1) -> None:
        if not self.skip:
            raise InputError(f"{error.cause}. {_SKIP_ADVICE}", error.path, error.line)
        self.count += count
        self.first = self.first or error

    def include(self, other: Invalid) -> None:
        if other.first:
            self.add(other.first, other.count)


@dataclass
class Part:
    """Some rows, and what the user must be told about them. It can be pickled."""

    alignment: Alignment
    origins: list[tuple[str, int]]  # per source: the file and line of its first row
    invalid: Invalid
    notices: list[str] = field(default_factory=list)
    pairs: list[tuple[str, int]] = field(default_factory=list)  # file and rows, where blocks have two each
    passed: Spans = field(default_factory=dict)  # what the input says is there, but does not show


def join_parts(parts: Iterable[Part], skip_invalid: bool, run: Run) -> Part:
    """One part of many, whose columns go to spools as they come."""
    spools = {name: run.spool() for name in _SPOOLED}
    spools["row_first"].append(np.zeros(1, np.int64).view(np.uint8))
    number: dict[Source, int] = {}
    origins: dict[Source, tuple[str, int]] = {}
    invalid, notices, trees, pairs, passed = Invalid(skip_invalid), [], [], [], Spans()
    runs = rows = steps = 0
    for part in parts:
        piece = part.alignment
        for source, origin in zip(piece.sources, part.origins, strict=True):
            number.setdefault(source, len(number))
            origins.setdefault(source, origin)
        if runs + len(piece.run_length) > limits.MAX_RUNS:
            raise InputError(f"it has over {limits.MAX_RUNS:,} gapless runs. Split it by chromosome.")
        shifted = replace(
            piece,
            row_source=np.array([number[source] for source in piece.sources], np.int32)[piece.row_source],
            row_text=piece.row_text + spools["text"].size,
            row_first=piece.row_first[1:] + steps,
            steps=piece.steps[:0],
        )
        for name, spool in spools.items():
            spool.append(getattr(shifted, name).view(np.uint8))
        for low in range(0, len(piece.steps), _CHUNK_STEPS):  # those of a whole file are mapped
            spools["steps"].append((piece.steps[low : low + _CHUNK_STEPS] + 2 * runs).view(np.uint8))
            release(piece.steps)
        runs, rows, steps = (
            runs + len(piece.run_length),
            rows + len(piece.row_start),
            steps + len(piece.steps),
        )
        run.require_memory(limits.import_memory(rows, steps, runs), "just the part of the input read so far")
        invalid.include(part.invalid)
        notices += part.notices
        pairs += part.pairs
        for name, span in part.passed.items():
            widen(passed, name, *span)
        trees += [piece.tree] if piece.tree else []
    columns = {name: spool.finish().view(_SPOOLED[name]) for name, spool in spools.items()}
    alignment = Alignment(list(number), **columns, tree=_largest_tree(trees, notices), assemblies=())
    return Part(alignment, list(origins.values()), invalid, notices, pairs, passed)


def _largest_tree(trees: list[Tree], notices: list[str]) -> Tree | None:
    if len({(tree.names, tree.parent) for tree in trees}) > 1:
        notices.append("the files' headers hold different trees; the largest is taken. --tree overrides it.")
    return max(trees, key=lambda tree: (len(tree), repr(tree)), default=None)


def finish(part: Part, run: Run) -> Alignment:
    """The alignment of all parts, once its sizes are known to agree and the user has been told."""
    alignment = _with_one_size_each(part, run)
    for notice in part.notices:
        run.notice(notice)
    if part.invalid.first:
        run.notice(f"skipped {part.invalid.count:,} invalid row(s). The first: {part.invalid.first}.")
    return alignment


def _with_one_size_each(part: Part, run: Run) -> Alignment:
    """Rows that give their sequence another size than most of its rows do are invalid."""
    alignment = part.alignment
    rows = np.bincount(alignment.row_source, minlength=len(alignment.sources))
    usual: dict[str, int] = {}
    valid = np.ones(len(rows), np.bool_)
    for index in np.argsort(-rows, kind="stable").tolist():
        name, size = alignment.sources[index][:2]
        other = usual.setdefault(name, index)
        if other != index and rows[index]:
            path, line = part.origins[other]
            cause = (
                f"{name} has {size:,} bases here and {alignment.sources[other].size:,} in {path}, line {line}"
            )
            if is_bare(name) and 4 * rows[index] >= rows[other]:  # too many for a slip
                raise InputError(f"{cause}. {_PREFIX_ADVICE}", *part.origins[index])
            part.invalid.add(InputError(cause, *part.origins[index]), int(rows[index]))
            valid[index] = False
    return alignment if valid.all() else _only_rows(alignment, valid[alignment.row_source], run)


def _only_rows(alignment: Alignment, keep: Array, run: Run) -> Alignment:
    first, counts, spool = alignment.row_first, np.diff(alignment.row_first), run.spool()
    for low, high in ranges(first, _CHUNK_STEPS):
        steps = alignment.steps[first[low] : first[high]]
        spool.append(steps[np.repeat(keep[low:high], counts[low:high])].view(np.uint8))
        release(steps)
    return replace(
        alignment,
        row_source=alignment.row_source[keep],
        row_start=alignment.row_start[keep],
        row_text=alignment.row_text[keep],
        row_first=offsets(counts[keep]),
        steps=spool.finish().view(np.int32),
    )
