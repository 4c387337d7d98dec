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

from historygraph.files.escaping import header_word, percent_encoded
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.ids import Lengths, PieceIds
from historygraph.model.windows.extents import presumed_ends, read_ends, start_positions, whole_sizes
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches
from historygraph.views.region_annex import is_region_graph

EVERYTHING = 2**62  # a position beyond the end of every sequence
USE_PAD = "`hg export-fasta --pad` writes records that fit them."

# A name that ends in `:FROM-TO`, `[FROM-TO]` or `[FROM]`. Numbers of 18 digits fit in int64.
_RANGED = re.compile(r"(.+)(?::(\d{1,18})-(\d{1,18})|\[(\d{1,18})(?:-(\d{1,18}))?\])", re.ASCII)
# What a user may write: `NAME:FROM-TO`, `NAME:FROM-` or `NAME:FROM`, with commas in the numbers.
_REGION = re.compile(r"(.+):(\d[\d,]{0,17})(?:-(\d[\d,]{0,17})?)?", re.ASCII)
_BREAKS_SOME_FORMAT = re.compile(r"""^[*#]|[\s\x00-\x1f\x7f-\x9f\\,"'`()\[\]{}<>]""")

Graph = TypeVar("Graph", bound=HistoryGraph | WindowedGraph)


class Region(NamedTuple):
    """A 0-based, half-open range on these threads."""

    threads: list[int]
    low: int
    high: int


def with_output_names(graph: Graph) -> Graph:
    """Return the graph with the names and starts that every output gives its sequences and pieces."""
    rows = [row._replace(name=output_name(row.name)) for row in whole_sequences(graph)]
    return with_sequences(graph, rows)


def with_sequences(graph: Graph, rows: Iterable[Sequence]) -> Graph:
    """Return the graph with other names, sizes or starts for the same threads. Pieces move with a start."""
    facts = replace(_facts(graph), sequences=tuple(rows))
    if not isinstance(graph, WindowedGraph):
        return cast(Graph, facts)
    shift = np.array([row.start for row in facts.sequences], np.int64) - start_positions(graph)
    pieces = graph.pieces.shifted(shift) if shift.any() else graph.pieces
    return cast(Graph, replace(graph, facts=facts, pieces=pieces))


def _facts(graph: HistoryGraph | WindowedGraph) -> HistoryGraph:
    """Return what holds the sequences and genomes of either kind of graph."""
    return graph.facts if isinstance(graph, WindowedGraph) else graph


def output_name(name: str) -> str:
    """Return the name with blanks, and the punctuation that VCF forbids in CHROM, percent-encoded."""
    return percent_encoded(_BREAKS_SOME_FORMAT, name)


def source_name(genome: str, name: str) -> str:
    """Return one word of the form `genome.sequence`, by which a reader of MAF tells the genome."""
    if name != genome and not name.startswith(f"{genome}."):
        own_part = name.removeprefix(f"{genome}#")
        name = f"{genome}.{own_part}"
    return header_word(name)


def whole_sequences(graph: HistoryGraph | WindowedGraph) -> tuple[Sequence, ...]:
    """Return the sequences under the rule, with names not yet encoded. Only placed fragments share a name."""
    facts = _facts(graph)
    if is_region_graph(facts):
        return facts.sequences  # they were named while the other sequences were still there
    rows = []
    unplaced = Counter[tuple[int, str]]()
    for row, name in zip(facts.sequences, _without_ranges(facts.sequences), strict=True):
        if not row.placed:
            unplaced[row.genome, name] += 1
            name = f"{name}.fragment{unplaced[row.genome, name]}"
            row = Sequence(name=name, genome=row.genome, first=row.first, telomeres=row.telomeres)
        elif name != row.name:
            row = row._replace(name=name)
        rows.append(row)
    return _unshared(rows, facts.genomes)


def _unshared(rows: list[Sequence], genomes: tuple[str, ...]) -> tuple[Sequence, ...]:
    """Return the rows, with its genome put before each name that several genomes use."""
    owners = Counter(name for name, _ in {(row.name, row.genome) for row in rows})
    return tuple(
        row._replace(name=source_name(genomes[row.genome], row.name)) if owners[row.name] > 1 else row
        for row in rows
    )


def _without_ranges(rows: tuple[Sequence, ...]) -> list[str]:
    """Return the names without their ranges. One stays if it alone tells two sequences of a genome apart."""
    stems = [_stem(row) for row in rows]
    spellings = defaultdict(set)
    for row, stem in zip(rows, stems, strict=True):
        spellings[row.genome, stem].add(row.name)
    names = []
    for row, stem in zip(rows, stems, strict=True):
        is_unambiguous = len(spellings[row.genome, stem]) == 1
        names.append(stem if is_unambiguous else row.name)
    return names


def _stem(row: Sequence) -> str:
    """Return the name without its range, if the row's positions are those of the whole sequence.

    An aligner that is given `chr1:101-200` counts from 0 within it. Such a range is part of the name.
    """
    found = _RANGED.fullmatch(row.name)
    if not found:
        return row.name
    stem, low, high, bracketed_low, bracketed_high = found.groups()
    first = int(low or bracketed_low)
    last = int(high or bracketed_high or 0)
    counts_on_the_whole = first - 1 <= row.start and (row.size == NONE or row.size >= last)
    return stem if counts_on_the_whole else row.name


def sequence_sizes(
    graph: HistoryGraph | WindowedGraph, rows: tuple[Sequence, ...] = (), run: Run | None = None
) -> Lengths:
    """Return for each thread of a genome the whole size of its sequence, which fragments of one name share.

    `rows` are the `whole_sequences`, if they are at hand.
    """
    graph = WindowedGraph.of(graph)
    rows = rows or whole_sequences(graph)
    start = np.array([row.start for row in rows], np.int64)
    stated = np.array([row.size for row in rows], np.int64)
    # An import that adds a flank also states the size, so its windows need not be read. Only a graph that
    # was built in memory or read from a history GFA can have a flank on a sequence without a size.
    may_be_made_by_hand = len(graph) == 1 or graph.facts.names
    if may_be_made_by_hand:
        ends = read_ends(graph, np.flatnonzero(stated == NONE), run)
    else:
        ends = presumed_ends(graph)
    longest: dict[str, int] = {}
    for row, size in zip(rows, whole_sizes(graph, ends, start, stated).tolist(), strict=True):
        longest[row.name] = max(longest.get(row.name, 0), size)
    return np.array([longest[row.name] for row in rows], np.int64)


def notice_cropped(
    graph: HistoryGraph | WindowedGraph,
    genomes: Collection[int] | None,
    remedy: str,
    run: Run,
    flanks: Lengths | None = None,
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
    late = [thread for thread in threads if rows[thread].start > flanks[thread]]
    if not late:
        return
    example = rows[late[0]]
    left_out = example.start - int(flanks[late[0]])
    more = f", and {len(late) - 1:,} more records start late too" if len(late) > 1 else ""
    run.notice(
        f"the FASTA record of {output_name(example.name)} leaves out its first {left_out:,} bases{more}. "
        f"Positions in VCF, BED, chains and tables count those bases. {remedy}"
    )


def find_region(graph: HistoryGraph | WindowedGraph, text: str, others: Iterable[str] = ()) -> Region:
    """Return the place that `SEQUENCE` or `SEQUENCE:FROM-TO` names, 1-based and inclusive.

    A sequence answers to its name in any output and in the input, with or without a range. `graph` is
    as stored, and the range is that of `with_output_names`. `others` names the threads of no genome.
    """
    known = _spellings(_facts(graph), others)
    # A name that looks like a region is a name.
    name, low, high = (text, 0, EVERYTHING) if text in known else _parse_region(text)
    threads = known.get(name) or known.get(_bare(name))
    if not threads:
        raise InputError(f"there is no sequence named {with_near_matches([name], known)}")
    return Region(threads, low, high)


def _parse_region(text: str) -> tuple[str, int, int]:
    """Return the name in a region's text, and its 0-based, half-open range."""
    found = _REGION.fullmatch(text)
    if not found:
        return text, 0, EVERYTHING
    name, first_text, last_text = found.groups()
    first = int(first_text.replace(",", ""))
    last = int(last_text.replace(",", "")) if last_text else EVERYTHING
    if last < first:
        raise InputError(f"the region {text} ends before it starts. Write it as SEQUENCE:FROM-TO.")
    return name, max(first - 1, 0), last


def _spellings(graph: HistoryGraph, others: Iterable[str]) -> dict[str, list[int]]:
    """Return the threads that each name may mean. Of the kinds of spelling, an earlier hides a later one."""
    rows = whole_sequences(graph)
    kinds_of_spelling = (
        [*(output_name(row.name) for row in rows), *others],
        [row.name for row in rows],
        [row.name for row in graph.sequences],
        [source_name(graph.genomes[row.genome], row.name) for row in rows],
        [_bare(row.name) for row in graph.sequences],
    )
    known: dict[str, list[int]] = {}
    for names in kinds_of_spelling:
        threads = defaultdict(list)
        for thread, name in enumerate(names):
            threads[name].append(thread)
        known = threads | known
    return dict(known)


def _bare(name: str) -> str:
    """Return a name without any range at its end."""
    found = _RANGED.fullmatch(name)
    return found[1] if found else name


def pieces_of(graph: WindowedGraph, region: Region) -> PieceIds:
    """Return the pieces that hold or touch a region, and those on both sides of a gap that does.

    The region is as `find_region` gives it. `graph` may be as stored, or have its output names.
    """
    found = [np.empty(0, np.int64)]
    for thread in region.threads:
        if thread < len(graph.facts.sequences):
            found.append(_pieces_of_thread(graph, thread, region))
    return np.concatenate(found)


def _pieces_of_thread(graph: WindowedGraph, thread: int, region: Region) -> PieceIds:
    """Return `pieces_of` for one of the region's threads."""
    first = graph.first_pieces[thread]
    own = graph.pieces.take(slice(first, graph.first_pieces[thread + 1]))
    # Outputs count an unplaced fragment from 0, and the stored index from where the input claims it starts.
    row = graph.facts.sequences[thread]
    shift = 0 if row.placed else row.start
    low = region.low + shift
    high = region.high + shift
    gap_before = np.roll(own.after, 1)  # that of a circle's first piece is the one that closes it
    wanted = (own.start - gap_before <= high) & (own.end + own.after >= low)
    reaches_closing_gap = gap_before[0] and (low < own.start[0] or high > own.end[-1])
    if reaches_closing_gap:
        wanted[[0, -1]] = True
    return first + np.flatnonzero(wanted)


def windows_of(graph: WindowedGraph, region: Region) -> list[int]:
    """Return the windows of `pieces_of`, rising, and so those of the region's homologs. None is loaded.

    A thread of no genome has no pieces, so it may be in any window.
    """
    if max(region.threads) >= len(graph.facts.sequences):
        return list(range(len(graph)))
    return np.unique(graph.pieces.window[pieces_of(graph, region)]).tolist()
