"""A UCSC chain file that lifts each base of one genome to its ortholog in another.

The windows give gapless blocks, the blocks of each source sequence give chains, and those are written by
score. Between these steps they are spooled.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historygraph.files.output import FilePath, open_output
from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.chain.linking import ChainBlocks, link_blocks, merge_blocks
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import HistoryGraph, Sequence, sequence_genomes
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Counts, offsets, ranges, take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.coordinates import coordinates, on_whole_sequences
from historygraph.views.naming import USE_PAD, notice_cropped, output_name
from historygraph.views.orthology import Orthology, orthologs_between

_BLOCKS_AT_ONCE = 1 << 18
_BLOCK_FIELDS = len(ChainBlocks._fields)


class _ChainHeader(NamedTuple):
    """What is kept in memory of one chain."""

    score: int  # the bases that it lifts
    weight: int  # by which `link_blocks` took it
    key: int  # of its other lines in their spool
    text: str  # its first line, without the chain's number


def export_chain(
    graph: HistoryGraph | WindowedGraph,
    source: str,
    target: str,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write the chains from the genome `source` to `target`. No base of `source` is in two of them."""
    graph = WindowedGraph.of(graph)
    run = run or Run()
    named = on_whole_sequences(graph, run)
    genomes = (find_genome(graph.facts, source), find_genome(graph.facts, target))
    if source == target:
        raise InputError(f"a chain from {source} to itself would lift nothing. Name two genomes.")

    block_spool, block_counts = _spool_blocks(named, genomes, run)
    line_spool = SortedSpool(run.scratch)
    headers: list[_ChainHeader] = []
    for low, high in ranges(offsets(block_counts), _BLOCKS_AT_ONCE):
        blocks = ChainBlocks._make(block_spool.get(low, high).reshape(-1, _BLOCK_FIELDS).T)
        if len(blocks.size):
            blocks = blocks._replace(turned=blocks.turned > 0)
            headers += _spool_chains(named.facts.sequences, blocks, line_spool, first_key=len(headers))

    headers.sort(key=lambda header: (-header.score, -header.weight, header.key))
    with open_output(path, protect=protect) as file:
        for number, header in enumerate(headers, 1):
            file.write(f"{header.text} {number}\n".encode())
            file.writelines(lines.data for lines in line_spool.read(header.key, header.key + 1))
        if not headers:
            run.notice(f"no base of {source} has an ortholog in {target}, so there are no chains.")
    notice_cropped(graph, genomes, USE_PAD, run)


def _spool_blocks(graph: WindowedGraph, genomes: tuple[int, int], run: Run) -> tuple[SortedSpool, Counts]:
    """Return all blocks as rows of numbers, keyed by their source sequence, and how many each key has."""
    source, target = genomes
    pieces = graph.pieces
    genome_of_piece = sequence_genomes(graph.facts.sequences)[pieces.sequence]
    windows = np.intersect1d(
        pieces.window[genome_of_piece == source], pieces.window[genome_of_piece == target]
    )

    spool = SortedSpool(run.scratch, np.int64)
    block_counts = np.zeros(len(graph.facts.sequences), np.int64)
    unequal = 0
    for blocks, unequal_here in run.map(_window_blocks, windows.tolist(), graph, Orthology(graph), genomes):
        sequences, counts = np.unique(blocks.source, return_counts=True)
        spool.add(sequences, counts * _BLOCK_FIELDS, np.column_stack(blocks))
        block_counts[sequences] += counts
        unequal += unequal_here
    if unequal:
        run.notice(f"{unequal:,} alleles differ in length from their orthologs, and are not lifted.")
    return spool, block_counts


def _window_blocks(
    graph: WindowedGraph, orthology: Orthology, genomes: tuple[int, int], number: int
) -> tuple[ChainBlocks, int]:
    """Return the merged blocks of one window, and how many pairs of its orthologs differ in length."""
    window = graph.window(number)
    loaded = window.load(labels=False)
    places, shown, _ = coordinates(loaded)
    source, target = orthologs_between(orthology, window, loaded, places, *genomes)
    both_shown = shown[source] & shown[target]
    same_length = loaded.length[source] == loaded.length[target]
    source = source[both_shown & same_length]
    target = target[both_shown & same_length]

    sequence_of_thread = graph.pieces.sequence[window.rows]
    turned = places.reverse[source] != places.reverse[target]
    size = loaded.length[source].astype(np.int64)
    blocks = ChainBlocks(
        source=sequence_of_thread[places.thread[source]],
        target=sequence_of_thread[places.thread[target]],
        turned=turned,
        source_start=places.position[source],
        target_start=np.where(turned, -places.position[target] - size, places.position[target]),
        size=size,
    )
    return merge_blocks(blocks), int(np.count_nonzero(both_shown & ~same_length))


def _spool_chains(
    sequences: tuple[Sequence, ...], blocks: ChainBlocks, line_spool: SortedSpool, first_key: int
) -> list[_ChainHeader]:
    """Chain all blocks of some source sequences, spool each chain's lines, and return the headers."""
    blocks, chains, weights = link_blocks(blocks)
    # From here on, each chain is a range of the blocks.
    blocks = take_rows(blocks, chains.members)
    firsts = chains.first[:-1].tolist()
    lasts = (chains.first[1:] - 1).tolist()
    scores = np.add.reduceat(blocks.size, chains.first[:-1]).tolist()
    lines = _block_lines(blocks)

    headers = []
    bodies = []
    for chain, (first, last) in enumerate(zip(firsts, lasts, strict=True)):
        text = f"chain {scores[chain]} {_both_ranges(sequences, blocks, first, last)}"
        key = first_key + chain
        headers.append(_ChainHeader(score=scores[chain], weight=int(weights[chain]), key=key, text=text))
        # The last line has only its block's size.
        inner_lines = lines.pool[lines.start[first] : lines.start[last]].tobytes()
        bodies.append(inner_lines + b"%d\n\n" % blocks.size[last])

    sizes = np.array([len(body) for body in bodies])
    line_spool.add(first_key + np.arange(len(bodies)), sizes, np.frombuffer(b"".join(bodies), np.uint8))
    return headers


def _block_lines(blocks: ChainBlocks) -> Strings:
    """Return for each block its size and its gaps to the next, which mean nothing for a chain's last."""
    source_gap, target_gap = (decimals(np.append(np.maximum(gaps, 0), 0)) for gaps in blocks.gaps())
    return join(decimals(blocks.size), b"\t", source_gap, b"\t", target_gap, b"\n")


def _both_ranges(sequences: tuple[Sequence, ...], blocks: ChainBlocks, first: int, last: int) -> str:
    """Return where the chain of the blocks from `first` to `last` lies in the source and in the target."""
    source = _range_fields(
        sequences[blocks.source[first]],
        start=blocks.source_start[first],
        end=blocks.source_start[last] + blocks.size[last],
        turned=False,
    )
    target = _range_fields(
        sequences[blocks.target[first]],
        start=blocks.target_start[first],
        end=blocks.target_start[last] + blocks.size[last],
        turned=bool(blocks.turned[first]),
    )
    return f"{source} {target}"


def _range_fields(sequence: Sequence, start: int, end: int, turned: bool) -> str:
    """Return a header's five fields for one genome. On the minus strand, positions count from the far end."""
    strand = "-" if turned else "+"
    shift = sequence.size if turned else 0
    return f"{output_name(sequence.name)} {sequence.size} {strand} {start + shift} {end + shift}"
