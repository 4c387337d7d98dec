"""A graph as a MAF: a row for every genome, ancestors too, and the tree in the header."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.changes.coordinates import Coordinates, coordinates
from historygraph.changes.naming import source_name
from historygraph.files.output import FilePath, header_word, open_output
from historygraph.files.printing import Words, printed, put_number, put_word
from historygraph.formats.maf.gathering import Blocks, gather_blocks
from historygraph.formats.newick import format_newick
from historygraph.model.dna import COMPLEMENT
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import Columns, HistoryGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.spool import CHUNK_BYTES, release
from historygraph.version import __version__

_PUNCTUATION = Words.of(["\na\n", "s ", " + ", " - ", " ", "\n"])
_BLOCK, _ROW, _STRAND, _BLANK, _NEWLINE = (wide(word) for word in (0, 1, 2, 4, 5))


class _Rows(NamedTuple):
    """The rows in the order and direction in which they are written."""

    block: Array
    first: Array  # step
    last: Array
    mirrored: Array  # whether the block is written against the direction in which it was gathered
    thread: Array
    reverse: Array
    start: Array  # on the row's own strand
    size: Array
    source_size: Array
    name_width: Array  # the widths of the fields, so that a block's bases line up
    number_width: Array


def export_maf(
    graph: HistoryGraph, path: FilePath | None, protect: Iterable[FilePath] = (), run: Run | None = None
) -> None:
    """Write every vertex of every genome. Homologous vertices, and no others, share columns."""
    placed = coordinates(graph)
    blocks = gather_blocks(graph, placed)
    _report_losses(graph, placed, blocks, run or Run())
    names = Words.of(
        source_name(graph.genomes[row.genome], name)
        for row, name in zip(graph.sequences, placed.names, strict=True)
    )
    rows = _arranged(graph, placed, blocks, np.diff(names.first))
    first = offsets(blocks.width[rows.block] + rows.name_width + 3 * rows.number_width + 12)
    with open_output(path, protect=protect, size=int(rows.size.sum())) as file:
        file.write(_header(graph).encode())
        for low, high in ranges(first, CHUNK_BYTES):
            arguments = graph.columns, blocks, rows, names, _PUNCTUATION, low, high
            file.write(printed(_write_rows, int(first[high] - first[low]), *arguments).data)
            release(graph.bases)
        file.write(b"\n")


def _header(graph: HistoryGraph) -> str:
    header = f"##maf version=1 program=historygraph-{__version__}\n"
    if graph.tree is None:
        return header
    tree = replace(graph.tree, names=tuple(map(header_word, graph.tree.names)))
    return f"{header}# hal {format_newick(tree)}\n"


def _report_losses(graph: HistoryGraph, placed: Coordinates, blocks: Blocks, run: Run) -> None:
    if unplaced := sum(not row.placed for row in graph.sequences):
        run.notice(f"{unplaced:,} unplaced fragments are written as sequences named like NAME.fragment1.")
    if circles := sum(graph.partner[row.first] >= 0 for row in graph.sequences):
        run.notice(f"a MAF cannot say that a sequence is circular, and {circles:,} here are.")
    if (graph.gaps.text >= 0).any():
        run.notice("bases that no alignment row held are left out. `hg export-fasta --leaves` has them.")
    if short := np.count_nonzero((graph.length < blocks.columns[blocks.tree]) & placed.shown):
        run.notice(f"{short:,} alleles are shorter than their homologs, and are padded with dashes.")


def _arranged(graph: HistoryGraph, placed: Coordinates, blocks: Blocks, name_sizes: Array) -> _Rows:
    """Rows follow the tree, the first on the plus strand. Blocks follow their first row."""
    places = placed.places
    rank = np.argsort(genomes_in_order(graph))
    vertex = blocks.row_first >> 1
    keys = places.position[vertex], places.thread[vertex], rank[graph.genome[vertex]]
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
    whole = placed.sizes[thread]
    digits = np.searchsorted(10 ** np.arange(19), whole, "right")
    return _Rows(block, first, last, mirrored, thread, reverse, np.where(reverse, whole - end, start),
                 end - start, whole, _widest(name_sizes[thread], block), _widest(digits, block))  # fmt: skip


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
        at = put_word(out, at, names, wide(rows.thread[row]))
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
