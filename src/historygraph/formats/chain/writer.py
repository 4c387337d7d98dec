"""A UCSC chain file that lifts each base of one genome to its ortholog in another.

The windows give blocks, the blocks of each source sequence give chains, and those are written by score.
Between these steps they are spooled.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from historygraph.files.output import FilePath, open_output
from historygraph.files.strings import decimals, join
from historygraph.formats.chain.linking import Blocks, link_blocks, merge_blocks
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import HistoryGraph, Sequence
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.coordinates import coordinates, on_whole_sequences
from historygraph.views.naming import USE_PAD, notice_cropped, output_name
from historygraph.views.orthology import Orthology, orthologs_between

_BLOCKS_AT_ONCE = 1 << 18


def export_chain(
    graph: HistoryGraph | WindowedGraph,
    source: str,
    target: str,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write the chains from the genome `source` to `target`. No base of `source` is in two of them."""
    graph, run = WindowedGraph.of(graph), run or Run()
    named = on_whole_sequences(graph)
    genomes = find_genome(graph.facts, source), find_genome(graph.facts, target)
    if source == target:
        raise InputError(f"a chain from {source} to itself would lift nothing. Name two genomes.")
    blocks, counts = _spooled_blocks(named, genomes, run)
    bodies, chains = SortedSpool(run.scratch), list[tuple[int, int, int, str]]()
    for low, high in ranges(offsets(counts), _BLOCKS_AT_ONCE):
        own = Blocks(*blocks.get(low, high).reshape(-1, len(Blocks._fields)).T)
        if len(own.size):
            chains += _chains(named.facts.sequences, own._replace(turned=own.turned > 0), bodies, len(chains))
    with open_output(path, protect=protect) as file:
        for number, (*_, key, header) in enumerate(sorted(chains), 1):
            file.write(f"{header} {number}\n".encode())
            file.writelines(lines.data for lines in bodies.read(key, key + 1))
        if not chains:
            run.notice(f"no base of {source} has an ortholog in {target}, so there are no chains.")
    notice_cropped(graph, genomes, USE_PAD, run)


def _spooled_blocks(graph: WindowedGraph, genomes: tuple[int, int], run: Run) -> tuple[SortedSpool, Array]:
    """Blocks as rows of numbers by their source sequence, and how many each sequence has."""
    genome = np.array([row.genome for row in graph.facts.sequences])[graph.pieces.sequence]
    windows = np.intersect1d(*(graph.pieces.window[genome == own] for own in genomes)).tolist()
    spool, counts, unlike = (
        SortedSpool(run.scratch, np.int64),
        np.zeros(len(graph.facts.sequences), np.int64),
        0,
    )
    for blocks, own in run.map(_orthologous_blocks, windows, graph, Orthology(graph), genomes):
        sequences, sizes = np.unique(blocks.source, return_counts=True)
        spool.add(sequences, sizes * len(blocks), np.column_stack(blocks))
        counts[sequences] += sizes
        unlike += own
    if unlike:
        run.notice(f"{unlike:,} alleles differ in length from their orthologs, and are not lifted.")
    return spool, counts


def _orthologous_blocks(
    graph: WindowedGraph, orthology: Orthology, genomes: tuple[int, int], number: int
) -> tuple[Blocks, int]:
    """Those of one window, and how many of its orthologs differ in length."""
    window = graph.window(number)
    own, sequence = window.load(labels=False), graph.pieces.sequence[window.rows]
    places, shown, _ = coordinates(own)
    one, other = orthologs_between(orthology, window, own, places, *genomes)
    shown, alike = shown[one] & shown[other], own.length[one] == own.length[other]
    one, other = one[shown & alike], other[shown & alike]
    turned, size = places.reverse[one] != places.reverse[other], own.length[one].astype(np.int64)
    start = np.where(turned, -places.position[other] - size, places.position[other])
    source, target = sequence[places.thread[one]], sequence[places.thread[other]]
    blocks = Blocks(source, target, turned, places.position[one], start, size)
    return merge_blocks(blocks), int(np.count_nonzero(shown & ~alike))


def _chains(
    rows: tuple[Sequence, ...], blocks: Blocks, bodies: SortedSpool, earlier: int
) -> Iterator[tuple[int, int, int, str]]:
    """For each chain what it is sorted by, the key of its lines in `bodies`, and its header without a number.

    A chain's score is the number of bases that it lifts, and the highest comes first.
    """
    blocks, chains, weights = link_blocks(blocks)
    blocks, firsts, lasts = blocks.take(chains.members), chains.first[:-1], chains.first[1:] - 1
    in_source, in_target = (decimals(np.append(np.maximum(gaps, 0), 0)) for gaps in blocks.gaps())
    lines = join(decimals(blocks.size), b"\t", in_source, b"\t", in_target, b"\n")
    texts, scores = [], np.add.reduceat(blocks.size, firsts).tolist()
    for chain, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True)):
        words = [f"chain {scores[chain]}"]
        for row, start, turned in (
            (rows[blocks.source[first]], blocks.source_start, False),
            (rows[blocks.target[first]], blocks.target_start, bool(blocks.turned[first])),
        ):
            low, high = np.array([start[first], start[last] + blocks.size[last]]) + row.size * turned
            words.append(f"{output_name(row.name)} {row.size} {'+-'[turned]} {low} {high}")
        texts.append(
            lines.pool[lines.start[first] : lines.start[last]].tobytes() + b"%d\n\n" % blocks.size[last]
        )
        yield -scores[chain], -int(weights[chain]), earlier + chain, " ".join(words)
    sizes = np.array([len(text) for text in texts])
    bodies.add(earlier + np.arange(len(texts)), sizes, np.frombuffer(b"".join(texts), np.uint8))
