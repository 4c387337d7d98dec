"""Alignments are parsed in parts, a chunk or a file at a time, and the parts are then joined."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.alignment import (
    Alignment,
    Assembly,
    SequenceRecord,
    Source,
    require_run_count,
)
from historygraph.homology.alignments.names import is_bare
from historygraph.model.ids import Lengths
from historygraph.model.tree import Tree, in_name_order
from historygraph.runtime.arrays import Mask, offsets, ranges
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_SKIP_ADVICE = "Correct it, or drop such rows with --skip-invalid."
_PREFIX_ADVICE = (
    "Two genomes seem to share the names of their sequences. Put its genome before each, as in human.chr1."
)
_BATCH_STEPS = 1 << 22
# If a bare name's second size is on this share of as many rows as its first, it is no slip but another
# sequence. A judgement, not tuned: it trades a needless refusal against skipping a genome's rows.
_SECOND_SEQUENCE_SHARE = 0.25

Spans = dict[str, tuple[int, int]]  # by the name of a sequence: the lowest start and the highest end
FileRows = list[tuple[str, int]]  # for each series of rows in turn: its file, and how many they are


def widen(spans: Spans, name: str, low: int, high: int) -> None:
    """Make the span of a sequence include the positions from `low` to `high`."""
    start, end = spans.get(name, (low, high))
    spans[name] = (min(start, low), max(end, high))


class ReaderOptions(NamedTuple):
    """What a reader of rows must know of the options."""

    skip_invalid: bool = False
    missing_dashes: bool = False
    complete: bool = False
    # The records of each `--fasta`, by its genome or file stem.
    contigs: Mapping[str, list[SequenceRecord]] = {}
    assemblies: tuple[Assembly, ...] = ()  # for the formats that hold no bases
    # The names in `--tree`, `--genomes` and `--names`. No set, whose order would keep a run from resuming.
    known: Collection[str] = ()
    as_aligned: bool = False
    is_one_of_several: bool = False  # whether other files are read with this one


@dataclass
class InvalidRows:
    """What to do with invalid rows: stop at the first, or skip and count them."""

    skip: bool
    count: int = 0
    first: InputError | None = None

    def add(self, error: InputError, count: int = 1) -> None:
        """Count so many rows that have this error, or raise it if rows may not be skipped."""
        if not self.skip:
            raise InputError(f"{error.cause}. {_SKIP_ADVICE}", error.path, error.line)
        self.count += count
        self.first = self.first or error

    def include(self, other: InvalidRows) -> None:
        """Count the rows that a later part skipped."""
        if other.first:
            self.add(other.first, other.count)


@dataclass
class Part:
    """Some rows, and what the user must be told about them. It can be pickled."""

    alignment: Alignment
    origins: list[tuple[str, int]]  # per source: the file and line of its first row
    invalid: InvalidRows
    notices: list[str] = field(default_factory=list)
    pairs: FileRows = field(default_factory=list)  # where blocks have two rows each
    records: FileRows = field(default_factory=list)  # where rows are cut from whole records, as in FASTA
    passed: Spans = field(default_factory=dict)  # what the input says is there, but does not show


def lengths_of_rows(alignment: Alignment) -> Lengths:
    """Return the bases of each row of an alignment as `cut_blocks` makes it, where their texts abut."""
    return np.diff(alignment.row_text, append=len(alignment.text))


class _SpooledAlignment:
    """An alignment that grows at its end, with each column in a spool."""

    def __init__(self, run: Run):
        self.runs = 0
        self.rows = 0
        self.steps = 0
        self._source_number: dict[Source, int] = {}
        self._run_length = run.spool()
        self._row_source = run.spool()
        self._row_start = run.spool()
        self._row_text = run.spool()
        self._row_first = run.spool()
        self._steps = run.spool()
        self._text = run.spool()
        self._row_first.append(np.zeros(1, np.int64).view(np.uint8))

    def append(self, added: Alignment) -> None:
        """Add the rows of an alignment. Its runs, steps and bases are numbered after those so far."""
        require_run_count(self.runs + len(added.run_length))
        number = self._source_number
        source = np.array([number.setdefault(source, len(number)) for source in added.sources], np.int32)
        self._run_length.append(added.run_length.view(np.uint8))
        self._row_source.append(source[added.row_source].view(np.uint8))
        self._row_start.append(added.row_start.view(np.uint8))
        self._row_text.append((added.row_text + self._text.size).view(np.uint8))
        self._row_first.append((added.row_first[1:] + self.steps).view(np.uint8))
        self._text.append(added.text)
        for low in range(0, len(added.steps), _BATCH_STEPS):  # those of a whole file are mapped
            self._steps.append((added.steps[low : low + _BATCH_STEPS] + 2 * self.runs).view(np.uint8))
            release(added.steps)
        self.runs += len(added.run_length)
        self.rows += len(added.row_start)
        self.steps += len(added.steps)

    def finish(self, tree: Tree | None) -> Alignment:
        """Return all that was added, with the sources in the order in which they first came."""
        return Alignment(
            sources=list(self._source_number),
            run_length=self._run_length.finish().view(np.int32),
            row_source=self._row_source.finish().view(np.int32),
            row_start=self._row_start.finish().view(np.int64),
            row_text=self._row_text.finish().view(np.int64),
            row_first=self._row_first.finish().view(np.int64),
            steps=self._steps.finish().view(np.int32),
            text=self._text.finish(),
            tree=tree,
        )


def join_parts(parts: Iterable[Part], skip_invalid: bool, run: Run) -> Part:
    """Return one part of many. Their columns go to spools as they come, so only one is in memory."""
    joined = _SpooledAlignment(run)
    origins: dict[Source, tuple[str, int]] = {}
    invalid = InvalidRows(skip_invalid)
    notices: list[str] = []
    pairs: FileRows = []
    records: FileRows = []
    passed: Spans = {}
    trees: list[Tree] = []
    for part in parts:
        joined.append(part.alignment)
        needed = limits.import_memory(joined.rows, joined.steps, joined.runs)
        run.require_memory(needed, "just the part of the input read so far")
        for source, origin in zip(part.alignment.sources, part.origins, strict=True):
            origins.setdefault(source, origin)
        invalid.include(part.invalid)
        notices += part.notices
        pairs += part.pairs
        records += part.records
        for name, (low, high) in part.passed.items():
            widen(passed, name, low, high)
        if part.alignment.tree:
            trees.append(part.alignment.tree)

    if len({(tree.names, tree.parent) for tree in map(in_name_order, trees)}) > 1:
        notices.append("the files' headers hold different trees; the largest is taken. --tree overrides it.")
    # Its text breaks a tie, so that the order of the files does not.
    largest_tree = max(trees, key=lambda tree: (len(tree), repr(tree)), default=None)
    return Part(
        alignment=joined.finish(largest_tree),
        origins=list(origins.values()),
        invalid=invalid,
        notices=notices,
        pairs=pairs,
        records=records,
        passed=passed,
    )


def finish(part: Part, run: Run) -> Alignment:
    """Return the alignment of all parts once its sizes are known to agree, and give the user its notices."""
    alignment = _with_one_size_each(part, run)
    for notice in part.notices:
        run.notice(notice)
    if part.invalid.first:
        run.notice(f"skipped {part.invalid.count:,} invalid row(s). The first: {part.invalid.first}.")
    return alignment


def _with_one_size_each(part: Part, run: Run) -> Alignment:
    """Return the alignment without the rows that give their sequence another size than most rows do.

    They count as invalid. A name with two sizes is two sources.
    """
    alignment = part.alignment
    row_count = np.bincount(alignment.row_source, minlength=len(alignment.sources))
    is_valid = np.ones(len(row_count), np.bool_)
    usual_source: dict[str, int] = {}
    for index in np.argsort(-row_count, kind="stable").tolist():
        source = alignment.sources[index]
        usual = usual_source.setdefault(source.name, index)
        if usual == index or not row_count[index]:
            continue
        usual_path, usual_line = part.origins[usual]
        cause = (
            f"{source.name} has {source.size:,} bases here and {alignment.sources[usual].size:,} "
            f"in {usual_path}, line {usual_line}"
        )
        path, line = part.origins[index]
        if is_bare(source.name) and row_count[index] >= _SECOND_SEQUENCE_SHARE * row_count[usual]:
            raise InputError(f"{cause}. {_PREFIX_ADVICE}", path, line)
        part.invalid.add(InputError(cause, path, line), int(row_count[index]))
        is_valid[index] = False
    if is_valid.all():
        return alignment
    return _only_rows(alignment, is_valid[alignment.row_source], run)


def _only_rows(alignment: Alignment, keep: Mask, run: Run) -> Alignment:
    """Return the alignment with only some of its rows. Their steps go to a new spool."""
    first = alignment.row_first
    step_count = np.diff(first)
    spool = run.spool()
    for low, high in ranges(first, _BATCH_STEPS):
        steps = alignment.steps[first[low] : first[high]]
        keep_step = np.repeat(keep[low:high], step_count[low:high])
        spool.append(steps[keep_step].view(np.uint8))
        release(steps)
    return replace(
        alignment,
        row_source=alignment.row_source[keep],
        row_start=alignment.row_start[keep],
        row_text=alignment.row_text[keep],
        row_first=offsets(step_count[keep]),
        steps=spool.finish().view(np.int32),
    )
