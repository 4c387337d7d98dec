"""A graph as a MAF: a row for every genome, ancestors too, and the tree in the header.

Each window has blocks of its own. They go by their first row, so those of several windows are spooled.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.files.output import FilePath, check_output, header_word, open_output
from historygraph.files.printing import Words, printed, put_number, put_word
from historygraph.formats.maf.gathering import Blocks, gather_blocks
from historygraph.formats.newick import format_newick
from historygraph.model.dna import COMPLEMENT
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import Columns, HistoryGraph
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.version import __version__
from historygraph.views.coordinates import Coordinates, coordinates, on_whole_sequences
from historygraph.views.naming import source_name

_PUNCTUATION = Words.of(["\na\n", "s ", " + ", " - ", " ", "\n"])
_BLOCK, _ROW, _STRAND, _BLANK, _NEWLINE = (wide(word) for word in (0, 1, 2, 4, 5))


class _Rows(NamedTuple):
    """The rows in the order and direction in which they are written."""

    block: Array
    first: Array  # step
    last: Array
    mirrored: Array  # whether the block is written against the direction in which it was gathered
    sequence: Array
    reverse: Array
    start: Array  # on the row's own strand
    size: Array
    source_size: Array
    name_width: Array  # the widths of the fields, so that a block's bases line up
    number_width: Array


class _Sources(NamedTuple):
    """What is the same for all windows."""

    graph: WindowedGraph
    names: Words  # per sequence
    sizes: Array
    rank: Array  # per piece: its turn, by genome in the tree's order and then by sequence and position


class _Tally(NamedTuple):
    bases: int
    circles: Array  # the sequences that one piece closes
    unaligned: bool  # whether a gap has bases
    short: int  # alleles


def export_maf(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write every vertex of every genome. Homologous vertices, and no others, share columns."""
    graph, protect, run = WindowedGraph.of(graph), tuple(protect), run or Run()
    sources = _sources(on_whole_sequences(graph))
    check_output(path, protect)
    if len(graph) == 1:
        tally, parts = _window_text(sources, 0)
        tallies, texts = [tally], (text for _, text in parts)
    else:
        spool = SortedSpool(run.scratch)
        tallies = list(run.map(_spool_window, range(len(graph)), sources, spool))
        texts = (text for text in spool.read(count=CHUNK_BYTES))
    _report_losses(graph, tallies, run)
    with open_output(path, protect=protect, size=sum(tally.bases for tally in tallies)) as file:
        file.write(_header(graph.facts).encode())
        file.writelines(text.data for text in texts)
        file.write(b"\n")


def _sources(graph: WindowedGraph) -> _Sources:
    rows, genomes = graph.facts.sequences, graph.facts.genomes
    names = Words.of(source_name(genomes[row.genome], row.name) for row in rows)
    genome, sizes = np.array([(row.genome, row.size) for row in rows]).T
    turn = np.argsort(genomes_in_order(graph.facts))[genome[graph.pieces.sequence]]
    return _Sources(graph, names, sizes, np.argsort(np.argsort(turn, kind="stable")))


def _spool_window(sources: _Sources, spool: SortedSpool, number: int) -> _Tally:
    tally, parts = _window_text(sources, number)
    for key, text in parts:
        spool.add(np.array([key]), np.array([len(text)]), text)
    return tally


def _window_text(sources: _Sources, number: int) -> tuple[_Tally, Iterator[tuple[int, Array]]]:
    """The text comes in bounded parts, each with the rank of the piece that leads its blocks."""
    window = sources.graph.window(number)
    own, sequence = window.load(), sources.graph.pieces.sequence[window.rows]
    placed = coordinates(own)
    blocks = gather_blocks(own, placed)
    rows, keys = _arranged(sources, window.rows, own, placed, blocks)
    tally = _Tally(
        int(rows.size.sum()),
        sequence[own.partner[sources.graph.pieces.first[window.rows]] >= 0],
        bool((own.gaps.text >= 0).any()),
        int(np.count_nonzero((own.length < blocks.columns[blocks.tree]) & placed.shown)),
    )
    return tally, _parts(own, blocks, rows, keys, sources.names)


def _parts(
    own: HistoryGraph, blocks: Blocks, rows: _Rows, keys: Array, names: Words
) -> Iterator[tuple[int, Array]]:
    first = offsets(blocks.width[rows.block] + rows.name_width + 3 * rows.number_width + 12)
    for begin, end in ranges(first, CHUNK_BYTES):
        changes = begin + 1 + np.flatnonzero(np.diff(keys[begin:end]))
        for low, high in pairwise([begin, *changes.tolist(), end]):
            arguments = own.columns, blocks, rows, names, _PUNCTUATION, low, high
            yield int(keys[low]), printed(_write_rows, int(first[high] - first[low]), *arguments)
        release(own.bases)


def _header(graph: HistoryGraph) -> str:
    header = f"##maf version=1 program=historygraph-{__version__}\n"
    if graph.tree is None:
        return header
    tree = replace(graph.tree, names=tuple(map(header_word, graph.tree.names)))
    return f"{header}# hal {format_newick(tree)}\n"


def _report_losses(graph: WindowedGraph, tallies: list[_Tally], run: Run) -> None:
    if unplaced := sum(not row.placed for row in graph.facts.sequences):
        run.notice(f"{unplaced:,} unplaced fragments are written as sequences named like NAME.fragment1.")
    circular = presumed_ends(graph).circular
    circular[np.concatenate([tally.circles for tally in tallies])] = True
    if circles := np.count_nonzero(circular):
        run.notice(f"a MAF cannot say that a sequence is circular, and {circles:,} here are.")
    if any(tally.unaligned for tally in tallies):
        run.notice("bases that no alignment row held are left out. `hg export-fasta --leaves` has them.")
    if short := sum(tally.short for tally in tallies):
        run.notice(f"{short:,} alleles are shorter than their homologs, and are padded with dashes.")


def _arranged(
    sources: _Sources, pieces: Array, graph: HistoryGraph, placed: Coordinates, blocks: Blocks
) -> tuple[_Rows, Array]:
    """Rows follow the tree, the first on the plus strand. Blocks go by its rank, also returned."""
    places, vertex = placed.places, blocks.row_first >> 1
    keys = places.position[vertex], sources.rank[pieces][places.thread[vertex]]
    within = np.lexsort((*keys, blocks.row_block))
    leader = within[np.searchsorted(blocks.row_block, np.arange(len(blocks.width)))]
    block_rank = np.argsort(np.lexsort([key[leader] for key in keys]))
    order = within[np.argsort(block_rank[blocks.row_block[within]], kind="stable")]
    block, first, last = blocks.row_block[order], blocks.row_first[order], blocks.row_last[order]
    mirrored = (places.reverse[vertex[leader]] != blocks.row_first[leader] & 1)[block]
    first, last = np.where(mirrored, last ^ 1, first), np.where(mirrored, first ^ 1, last)
    thread, reverse = places.thread[first >> 1], places.reverse[first >> 1] != first & 1
    lowest, highest = np.where(reverse, last, first) >> 1, np.where(reverse, first, last) >> 1
    start, end = places.position[lowest], places.position[highest] + graph.length[highest]
    sequence = sources.graph.pieces.sequence[pieces][thread]
    whole, name_sizes = sources.sizes[sequence], np.diff(sources.names.first)[sequence]
    digits = np.searchsorted(10 ** np.arange(19), whole, "right")
    rows = _Rows(block, first, last, mirrored, sequence, reverse, np.where(reverse, whole - end, start),
                 end - start, whole, _widest(name_sizes, block), _widest(digits, block))  # fmt: skip
    return rows, keys[1][leader][block]


def _widest(widths: Array, block: Array) -> Array:
    result = np.zeros(block.max(initial=0) + 1, np.int64)
    np.maximum.at(result, block, widths)
    return result[block]


@kernel
def _write_rows(
    graph: Columns, blocks: Blocks, rows: _Rows, names: Words, marks: Words, low: int, high: int, out: Array
) -> int:
    at = wide(0)
    for row in range(low, high):
        if row == 0 or rows.block[row] != rows.block[row - 1]:
            at = put_word(out, at, marks, _BLOCK)
        at = put_word(out, at, marks, _ROW)
        end = at + rows.name_width[row] + 1
        at = put_word(out, at, names, wide(rows.sequence[row]))
        while at < end:
            at = put_word(out, at, marks, _BLANK)
        width = rows.number_width[row]
        at = put_word(out, put_number(out, at, rows.start[row], width), marks, _BLANK)
        at = put_word(out, put_number(out, at, rows.size[row], width), marks, _STRAND + rows.reverse[row])
        at = put_word(out, put_number(out, at, rows.source_size[row], width), marks, _BLANK)
        end = at + blocks.width[rows.block[row]]
        if end <= len(out):
            _write_bases(graph, blocks, rows, row, out, at)
        at = put_word(out, end, marks, _NEWLINE)
    return at


@helper
def _write_bases(graph: Columns, blocks: Blocks, rows: _Rows, row: int, out: Array, at: int) -> None:
    width = blocks.width[rows.block[row]]
    for column in range(width):
        out[at + column] = ord("-")
    step = rows.first[row]
    while True:
        tree, label, length = blocks.tree[step >> 1], graph.label[step >> 1], graph.length[step >> 1]
        column = blocks.column[tree]
        target = at + (width - column - blocks.columns[tree] if rows.mirrored[row] else column)
        for offset in range(length):
            base = graph.bases[label + (length - 1 - offset if step & 1 else offset)]
            out[target + offset] = COMPLEMENT[base] if step & 1 else base
        if step == rows.last[row]:
            return
        step = graph.partner[step ^ 1]
