"""One name and one coordinate system for each sequence, in FASTA, VCF, BED, chain and the tables.

A position counts from the start of the whole sequence, as in the input, and a name stands for that
whole. So a name loses a range that only says which part the input shows. An unplaced fragment is a
sequence of its own, and no two genomes share a name. docs/formats/fasta.md has the rule in full.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple, TypeVar, cast

import numpy as np

from historygraph.files.output import header_word, percent_encoded
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.windows.extents import extents, presumed_ends, read_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches
from historygraph.views.region_annex import is_excerpt

EVERYTHING = 2**62
USE_PAD = "`hg export-fasta --pad` writes records that fit them."

_RANGED = re.compile(r"(.+)(?::(\d{1,18})-(\d{1,18})|\[(\d{1,18})(?:-(\d{1,18}))?\])", re.ASCII)
_REGION = re.compile(r"(.+):(\d[\d,]{0,17})(?:-(\d[\d,]{0,17})?)?", re.ASCII)
_BREAKS_SOME_FORMAT = re.compile(r"""^[*#]|[\s\x00-\x1f\x7f-\x9f\\,"'`()\[\]{}<>]""")

Graph = TypeVar("Graph", bound=HistoryGraph | WindowedGraph)


class Region(NamedTuple):
    """A 0-based, half-open range on these threads."""

    threads: list[int]
    low: int
    high: int


def with_output_names(graph: Graph) -> Graph:
    """The same graph, but its sequences and pieces have the names and starts that every output gives them."""
    return with_sequences(
        graph, [Sequence(output_name(row.name), *row[1:]) for row in whole_sequences(graph)]
    )


def with_sequences(graph: Graph, rows: Iterable[Sequence]) -> Graph:
    """Other names, sizes or starts for the same threads. Pieces move with their sequence's start."""
    facts = replace(_facts(graph), sequences=tuple(rows))
    return cast(Graph, _moved(graph, facts) if isinstance(graph, WindowedGraph) else facts)


def _moved(graph: WindowedGraph, facts: HistoryGraph) -> WindowedGraph:
    pieces = graph.pieces
    shift = np.array([row.start for row in facts.sequences], np.int64) - pieces.start[graph.first_pieces[:-1]]
    if shift.any():
        shift = shift[pieces.sequence]
        pieces = pieces._replace(start=pieces.start + shift, end=pieces.end + shift)
    return replace(graph, facts=facts, pieces=pieces)


def _facts(graph: HistoryGraph | WindowedGraph) -> HistoryGraph:
    return graph.facts if isinstance(graph, WindowedGraph) else graph


def output_name(name: str) -> str:
    """Blanks, and the punctuation that VCF forbids in CHROM, are percent-encoded."""
    return percent_encoded(_BREAKS_SOME_FORMAT, name)


def source_name(genome: str, name: str) -> str:
    """One word of the form `genome.sequence`, by which a reader of MAF tells the genome."""
    if name != genome and not name.startswith(f"{genome}."):
        name = f"{genome}.{name.removeprefix(f'{genome}#')}"
    return header_word(name)


def whole_sequences(graph: HistoryGraph | WindowedGraph) -> tuple[Sequence, ...]:
    """The sequences under the rule, with names not yet encoded. Only placed fragments share a name."""
    graph = _facts(graph)
    if is_excerpt(graph):
        return graph.sequences  # named while the other sequences were still there
    rows, fragments = [], Counter[tuple[int, str]]()
    for row, name in zip(graph.sequences, _without_ranges(graph.sequences), strict=True):
        if not row.placed:
            fragments[row.genome, name] += 1
            name = f"{name}.fragment{fragments[row.genome, name]}"
            row = Sequence(name, row.genome, row.first, telomeres=row.telomeres)
        rows.append(row if name == row.name else row._replace(name=name))
    owners = Counter(name for name, _ in {(row.name, row.genome) for row in rows})
    return tuple(
        row._replace(name=source_name(graph.genomes[row.genome], row.name)) if owners[row.name] > 1 else row
        for row in rows
    )


def _without_ranges(rows: tuple[Sequence, ...]) -> list[str]:
    """A range stays where it is all that tells two sequences of a genome apart."""
    stems = [_stem(row) for row in rows]
    spellings = defaultdict(set)
    for row, stem in zip(rows, stems, strict=True):
        spellings[row.genome, stem].add(row.name)
    return [stem if len(spellings[row.genome, stem]) == 1 else row.name
            for row, stem in zip(rows, stems, strict=True)]  # fmt: skip


def _stem(row: Sequence) -> str:
    """An aligner that is given `chr1:101-200` counts from 0 within it. Such a range is part of the name."""
    found = _RANGED.fullmatch(row.name)
    if not found:
        return row.name
    low, high = int(found[2] or found[4]), int(found[3] or found[5] or 0)
    on_the_whole = low - 1 <= row.start and (row.size == NONE or row.size >= high)
    return found[1] if on_the_whole else row.name


def sequence_sizes(graph: HistoryGraph | WindowedGraph, rows: tuple[Sequence, ...] = ()) -> Array:
    """Per thread of a genome, the length of its whole sequence: as stated, or else as far as it is known.

    `rows` are the `whole_sequences`, if they are at hand.
    """
    graph, rows = WindowedGraph.of(graph), rows or whole_sequences(graph)
    start, size = np.array([(row.start, row.size) for row in rows], np.int64).reshape(-1, 2).T
    by_hand = len(graph) == 1 or graph.facts.names  # an import that adds a flank also states the size
    found = extents(
        graph, read_ends(graph, np.flatnonzero(size == NONE)) if by_hand else presumed_ends(graph)
    )
    beyond_origin = np.minimum(start, graph.pieces.after[graph.first_pieces[1:] - 1])
    ends = np.maximum(start + found.length - found.leading - beyond_origin, size)
    longest: dict[str, int] = {}
    for row, end in zip(rows, ends.tolist(), strict=True):
        longest[row.name] = max(longest.get(row.name, 0), end)
    return np.array([longest[row.name] for row in rows], np.int64)


def notice_cropped(
    graph: HistoryGraph | WindowedGraph,
    genomes: Collection[int] | None,
    remedy: str,
    run: Run,
    flanks: Array | None = None,
) -> None:
    """Say so if positions on these genomes, or on any, are not offsets into their unpadded FASTA records.

    Without the leading `flanks` of the sequences, it reads the windows in which those that start late end.
    """
    facts = _facts(graph)
    wanted = set(range(len(facts.genomes)) if genomes is None else genomes)
    if not any(row.start for row in facts.sequences if row.genome in wanted):
        return
    rows = whole_sequences(facts)
    threads = [thread for thread, row in enumerate(rows) if row.start and row.genome in wanted]
    if flanks is None:
        flanks = read_ends(WindowedGraph.of(graph), np.array(threads, np.int64), run).leading
    late = [
        (rows[at].name, rows[at].start - int(flanks[at])) for at in threads if rows[at].start > flanks[at]
    ]
    if late:
        more = f", and {len(late) - 1:,} more records start late too" if len(late) > 1 else ""
        run.notice(
            f"the FASTA record of {output_name(late[0][0])} leaves out its first {late[0][1]:,} bases{more}. "
            f"Positions in VCF, BED, chains and tables count those bases. {remedy}"
        )


def find_region(graph: HistoryGraph | WindowedGraph, text: str, others: Iterable[str] = ()) -> Region:
    """The place that `SEQUENCE` or `SEQUENCE:FROM-TO` names, 1-based and inclusive.

    A sequence answers to its name in any output and in the input, with or without a range. `graph` is
    as stored, and the range is that of `with_output_names`. `others` names the threads of no genome.
    """
    known = _spellings(_facts(graph), others)
    found = None if text in known else _REGION.fullmatch(text)
    name, low, high = text, 0, EVERYTHING
    if found:
        first, last = (
            int(number.replace(",", "")) if number else EVERYTHING for number in found.groups()[1:]
        )
        if last < first:
            raise InputError(f"the region {text} ends before it starts. Write it as SEQUENCE:FROM-TO.")
        name, low, high = found[1], max(first - 1, 0), last
    threads = known.get(name) or known.get(_bare(name))
    if not threads:
        raise InputError(f"there is no sequence named {with_near_matches([name], known)}")
    return Region(threads, low, high)


def pieces_of(graph: WindowedGraph, region: Region) -> Array:
    """The rows of the pieces that hold or touch a region, and of those on both sides of a gap that does.

    The region is as `find_region` gives it. `graph` may be as stored, or have its output names.
    """
    pieces, first, found = graph.pieces, graph.first_pieces, [np.empty(0, np.int64)]
    for thread, row in ((at, graph.facts.sequences[at]) for at in region.threads if at < len(first) - 1):
        own = pieces.take(slice(first[thread], first[thread + 1]))
        shift = 0 if row.placed else row.start
        low, high = region.low + shift, region.high + shift
        gap_before = np.roll(own.after, 1)  # that of a circle's first piece is the one that closes it
        wanted = (own.start - gap_before <= high) & (own.end + own.after >= low)
        if gap_before[0] and (low < own.start[0] or high > own.end[-1]):
            wanted[[0, -1]] = True
        found.append(first[thread] + np.flatnonzero(wanted))
    return np.concatenate(found)


def windows_of(graph: WindowedGraph, region: Region) -> list[int]:
    """The windows of `pieces_of`, rising, and so of the region's homologs. None is loaded.

    A thread of no genome has no pieces, so it may be in any window.
    """
    if max(region.threads) >= len(graph.facts.sequences):
        return list(range(len(graph)))
    return np.unique(graph.pieces.window[pieces_of(graph, region)]).tolist()


def _bare(name: str) -> str:
    found = _RANGED.fullmatch(name)
    return found[1] if found else name


def _spellings(graph: HistoryGraph, others: Iterable[str]) -> dict[str, list[int]]:
    """The threads that each name may mean. Of the kinds of spelling, an earlier one hides a later one."""
    rows = whole_sequences(graph)
    known: dict[str, list[int]] = {}
    for names in (
        [*(output_name(row.name) for row in rows), *others],
        [row.name for row in rows],
        [row.name for row in graph.sequences],
        [source_name(graph.genomes[row.genome], row.name) for row in rows],
        [_bare(row.name) for row in graph.sequences],
    ):
        threads = defaultdict(list)
        for thread, name in enumerate(names):
            threads[name].append(thread)
        known = threads | known
    return dict(known)
