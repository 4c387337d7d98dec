"""A graph as a MAF: a row for every genome, ancestors too, and the tree in the header.

Each window has alignment blocks of its own. Blocks go by their first row, whichever window they are from, so
their text is spooled under the *rank* of that row's piece.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.files.escaping import header_word
from historygraph.files.output import FilePath, check_output, open_output
from historygraph.files.printing import Words, printed, put_number, put_word
from historygraph.formats.maf.gathering import GatheredBlocks, gather_blocks
from historygraph.formats.newick import format_newick
from historygraph.model.dna import COMPLEMENT
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import Columns, HistoryGraph, sequence_genomes
from historygraph.model.ids import Lengths, Positions, Steps, ThreadIds, end_of, opposite, vertex_of
from historygraph.model.threads import Layout
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Bytes, Counts, Indices, Mask, offsets, ranges
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.version import __version__
from historygraph.views.coordinates import coordinates, on_whole_sequences
from historygraph.views.naming import source_name

_PUNCTUATION = Words.of(["\na\n", "s ", " + ", " - ", " ", "\n"])
_BLOCK_START, _ROW_START, _FORWARD, _REVERSE, _BLANK, _NEWLINE = map(wide, range(6))
_PUNCTUATION_BYTES = 12  # the most that one row has


class _MafSources(NamedTuple):
    """What is the same for all windows."""

    graph: WindowedGraph
    names: Words  # per sequence
    sizes: Lengths  # per sequence
    piece_rank: Indices  # per piece: its turn, by genome in the tree's order, then by sequence and position


class _MafRows(NamedTuple):
    """A window's rows, in the order and direction in which they are written."""

    block: Indices
    first: Steps
    last: Steps
    mirrored: Mask  # whether the block is written against the direction in which it was gathered
    sequence: ThreadIds
    reverse: Mask
    start: Positions  # on the row's own strand
    size: Lengths
    source_size: Lengths
    name_width: Counts  # the widths of the fields, so that a block's bases line up
    number_width: Counts


class _WindowTally(NamedTuple):
    """How much a window writes, and what of it a MAF cannot show."""

    bases: int
    circles: ThreadIds  # the sequences that one piece closes
    has_unaligned_bases: bool
    short_alleles: int


def export_maf(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write every vertex of every genome as a MAF. Homologous vertices, and no others, share columns.

    `graph` is an import or a reconstruction's graph. `path` is the file, or None for standard output, and
    no file in `protect` is replaced. `run` gives the threads, and gets a notice of what a MAF cannot show.

    >>> import historygraph as hg
    >>> graph = hg.reconstruct_ancestors(hg.import_file("data/example.maf")).graph
    >>> hg.export_maf(graph, "history.maf")
    """
    graph = WindowedGraph.of(graph)
    protect = tuple(protect)
    run = run or Run()
    sources = _list_sources(on_whole_sequences(graph, run))
    check_output(path, protect)
    if len(graph) == 1:  # a short cut that avoids a copy in the spool: one window's text comes in order
        tally, ranked_chunks = _window_text(sources, 0)
        tallies = [tally]
        chunks = (chunk for _, chunk in ranked_chunks)
    else:
        spool = SortedSpool(run.scratch)
        tallies = list(run.map(_spool_window, range(len(graph)), sources, spool))
        chunks = (chunk for chunk in spool.read(count=CHUNK_BYTES))
    _report_losses(graph, tallies, run)
    with open_output(path, protect=protect, size=sum(tally.bases for tally in tallies)) as file:
        file.write(_header(graph.facts).encode())
        file.writelines(chunk.data for chunk in chunks)
        file.write(b"\n")


def _list_sources(graph: WindowedGraph) -> _MafSources:
    """Return the names and sizes of the sequences, and the order of their pieces."""
    facts = graph.facts
    names = Words.of(source_name(facts.genomes[row.genome], row.name) for row in facts.sequences)
    sizes = np.array([row.size for row in facts.sequences])
    genome_of_sequence = sequence_genomes(facts.sequences)
    # The inverse of an order, which `argsort` gives, holds each item's rank.
    genome_rank = np.argsort(genomes_in_order(facts))
    piece_order = np.argsort(genome_rank[genome_of_sequence[graph.pieces.sequence]], kind="stable")
    return _MafSources(graph=graph, names=names, sizes=sizes, piece_rank=np.argsort(piece_order))


def _header(facts: HistoryGraph) -> str:
    """Return the first line, and the tree as hal2maf writes it."""
    header = f"##maf version=1 program=historygraph-{__version__}\n"
    if facts.tree is None:
        return header
    tree = replace(facts.tree, names=tuple(map(header_word, facts.tree.names)))
    return f"{header}# hal {format_newick(tree)}\n"


def _report_losses(graph: WindowedGraph, tallies: list[_WindowTally], run: Run) -> None:
    """Give a notice for each thing in the graph that the MAF leaves out or shows otherwise."""
    unplaced = sum(not row.placed for row in graph.facts.sequences)
    if unplaced:
        run.notice(f"{unplaced:,} unplaced fragments are written as sequences named like NAME.fragment1.")
    is_circular = presumed_ends(graph).circular
    is_circular[np.concatenate([tally.circles for tally in tallies])] = True
    circles = np.count_nonzero(is_circular)
    if circles:
        run.notice(f"a MAF cannot say that a sequence is circular, and {circles:,} here are.")
    if any(tally.has_unaligned_bases for tally in tallies):
        run.notice("bases that no alignment row held are left out. `hg export-fasta --leaves` has them.")
    short = sum(tally.short_alleles for tally in tallies)
    if short:
        run.notice(f"{short:,} alleles are shorter than their homologs, and are padded with dashes.")


def _spool_window(sources: _MafSources, spool: SortedSpool, number: int) -> _WindowTally:
    """Add a window's text to the spool. No other window has its ranks, so threads cannot change the order."""
    tally, ranked_chunks = _window_text(sources, number)
    for rank, chunk in ranked_chunks:
        spool.add(np.array([rank]), np.array([len(chunk)]), chunk)
    return tally


def _window_text(sources: _MafSources, number: int) -> tuple[_WindowTally, Iterator[tuple[int, Bytes]]]:
    """Return a window's tally, and its text in chunks, each with the rank that its blocks go by."""
    pieces = sources.graph.pieces
    window = sources.graph.window(number)
    loaded = window.load()
    placed = coordinates(loaded)
    blocks = gather_blocks(loaded, placed)

    # Thread `t` of the loaded window is its piece `window.rows[t]`.
    sequence_of_thread = pieces.sequence[window.rows]
    order, mirrored, rank = _order_rows(blocks, placed.places, sources.piece_rank[window.rows])
    rows = _describe_rows(sources, sequence_of_thread, loaded, placed.places, blocks, order, mirrored)

    is_short = (loaded.length < blocks.tree_width[blocks.tree]) & placed.shown
    tally = _WindowTally(
        bases=int(rows.size.sum()),
        circles=sequence_of_thread[loaded.partner[pieces.first[window.rows]] >= 0],
        has_unaligned_bases=bool((loaded.gaps.text >= 0).any()),
        short_alleles=int(np.count_nonzero(is_short)),
    )
    return tally, _print_chunks(loaded, blocks, rows, rank, sources.names)


def _order_rows(
    blocks: GatheredBlocks, places: Layout, thread_rank: Indices
) -> tuple[Indices, Mask, Indices]:
    """Return the gathered rows in the order of the output, and for each its block's mirroring and rank.

    In a block, rows go by rank and position. The first is its *leader*, and must be on the plus strand.
    Blocks go by the rank and position of their leaders.
    """
    vertex = vertex_of(blocks.row_first)
    position = places.position[vertex]
    rank = thread_rank[places.thread[vertex]]
    within_blocks = np.lexsort((position, rank, blocks.row_block))
    # `row_block` rises, so each block has the same range of rows before and after that sort.
    leader = within_blocks[np.searchsorted(blocks.row_block, np.arange(len(blocks.width)))]

    block_turn = np.argsort(np.lexsort((position[leader], rank[leader])))
    order = within_blocks[np.argsort(block_turn[blocks.row_block[within_blocks]], kind="stable")]
    leader_is_reverse = places.reverse[vertex[leader]] != end_of(blocks.row_first[leader])
    block = blocks.row_block[order]
    return order, leader_is_reverse[block], rank[leader][block]


def _describe_rows(
    sources: _MafSources,
    sequence_of_thread: ThreadIds,
    loaded: HistoryGraph,
    places: Layout,
    blocks: GatheredBlocks,
    order: Indices,
    mirrored: Mask,
) -> _MafRows:
    """Return the fields of the gathered rows in this `order`. Those that are `mirrored` are turned round."""
    block = blocks.row_block[order]
    first = np.where(mirrored, opposite(blocks.row_last[order]), blocks.row_first[order])
    last = np.where(mirrored, opposite(blocks.row_first[order]), blocks.row_last[order])
    reverse = places.reverse[vertex_of(first)] != end_of(first)

    # The row's range on the forward strand
    lowest = vertex_of(np.where(reverse, last, first))
    highest = vertex_of(np.where(reverse, first, last))
    start = places.position[lowest]
    end = places.position[highest] + loaded.length[highest]

    sequence = sequence_of_thread[places.thread[vertex_of(first)]]
    source_size = sources.sizes[sequence]
    name_size = np.diff(sources.names.first)[sequence]
    # No number in a row is larger than its source's size.
    digits = np.searchsorted(10 ** np.arange(19), source_size, "right")
    return _MafRows(
        block=block,
        first=first,
        last=last,
        mirrored=mirrored,
        sequence=sequence,
        reverse=reverse,
        start=np.where(reverse, source_size - end, start),
        size=end - start,
        source_size=source_size,
        name_width=_widest_in_block(name_size, block),
        number_width=_widest_in_block(digits, block),
    )


def _widest_in_block(widths: Counts, block: Indices) -> Counts:
    """Return for each row the largest of the `widths` in its block."""
    widest = np.zeros(block.max(initial=0) + 1, np.int64)
    np.maximum.at(widest, block, widths)
    return widest[block]


def _print_chunks(
    loaded: HistoryGraph, blocks: GatheredBlocks, rows: _MafRows, rank: Array, names: Words
) -> Iterator[tuple[int, Bytes]]:
    """Yield the text of the rows in chunks of one `rank` each, with that rank."""
    text_start = offsets(
        blocks.width[rows.block] + rows.name_width + 3 * rows.number_width + _PUNCTUATION_BYTES
    )
    for begin, end in ranges(text_start, CHUNK_BYTES):
        rank_changes = begin + 1 + np.flatnonzero(np.diff(rank[begin:end]))
        for low, high in pairwise([begin, *rank_changes.tolist(), end]):
            most = int(text_start[high] - text_start[low])
            text = printed(_print_rows, most, loaded.columns, blocks, rows, names, _PUNCTUATION, low, high)
            yield int(rank[low]), text
        release(loaded.bases)


@kernel
def _print_rows(
    graph: Columns,
    blocks: GatheredBlocks,
    rows: _MafRows,
    names: Words,
    marks: Words,
    low: int,
    high: int,
    out: Bytes,
) -> int:
    """Print the rows from `low` to `high`, with an `a` line before the first of each block."""
    at = wide(0)
    for row in range(low, high):
        if row == 0 or rows.block[row] != rows.block[row - 1]:
            at = put_word(out, at, marks, _BLOCK_START)
        at = put_word(out, at, marks, _ROW_START)

        name_end = at + rows.name_width[row] + 1
        at = put_word(out, at, names, wide(rows.sequence[row]))
        while at < name_end:
            at = put_word(out, at, marks, _BLANK)

        width = rows.number_width[row]
        at = put_number(out, at, rows.start[row], width)
        at = put_word(out, at, marks, _BLANK)
        at = put_number(out, at, rows.size[row], width)
        at = put_word(out, at, marks, _REVERSE if rows.reverse[row] else _FORWARD)
        at = put_number(out, at, rows.source_size[row], width)
        at = put_word(out, at, marks, _BLANK)

        text_end = at + blocks.width[rows.block[row]]
        if text_end <= len(out):
            _print_bases(graph, blocks, rows, row, out, at)
        at = put_word(out, text_end, marks, _NEWLINE)
    return at


@helper
def _print_bases(
    graph: Columns, blocks: GatheredBlocks, rows: _MafRows, row: int, out: Bytes, at: int
) -> None:
    """Fill a row's columns with dashes, and put each vertex at the start of its branch-tree's columns."""
    width = blocks.width[rows.block[row]]
    for column in range(width):
        out[at + column] = ord("-")
    step = rows.first[row]
    while True:
        vertex = step >> 1
        tree = blocks.tree[vertex]
        column = blocks.tree_column[tree]
        target = at + (width - column - blocks.tree_width[tree] if rows.mirrored[row] else column)
        label = graph.label[vertex]
        length = graph.length[vertex]
        for offset in range(length):
            if step & 1:
                out[target + offset] = COMPLEMENT[graph.bases[label + length - 1 - offset]]
            else:
                out[target + offset] = graph.bases[label + offset]
        if step == rows.last[row]:
            return
        step = graph.partner[step ^ 1]
