"""A UCSC chain file that lifts each base of one genome to its ortholog in another."""

from __future__ import annotations

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from historygraph.changes.coordinates import Coordinates, coordinates
from historygraph.changes.naming import USE_PAD, notice_cropped, output_name
from historygraph.changes.orthology import orthologs_between
from historygraph.files.output import FilePath, open_output
from historygraph.files.strings import decimals, join
from historygraph.formats.chain.linking import Blocks, link_blocks
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import HistoryGraph
from historygraph.runtime.arrays import Groups
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def export_chain(
    graph: HistoryGraph,
    source: str,
    target: str,
    path: FilePath | None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """Write the chains from the genome `source` to `target`. No base of `source` is in two of them."""
    placed, run = coordinates(graph), run or Run()
    genomes = find_genome(graph, source), find_genome(graph, target)
    if source == target:
        raise InputError(f"a chain from {source} to itself would lift nothing. Name two genomes.")
    blocks = _orthologous_blocks(graph, placed, *genomes, run)
    with open_output(path, protect=protect) as file:
        if len(blocks.size):
            _write(placed, *link_blocks(blocks), file)
        else:
            run.notice(f"no base of {source} has an ortholog in {target}, so there are no chains.")
    notice_cropped(graph, genomes, USE_PAD, run)


def _orthologous_blocks(
    graph: HistoryGraph, placed: Coordinates, source: int, target: int, run: Run
) -> Blocks:
    places = placed.places
    one, other = orthologs_between(graph, places, source, target)
    shown, alike = placed.shown[one] & placed.shown[other], graph.length[one] == graph.length[other]
    if unlike := np.count_nonzero(shown & ~alike):
        run.notice(f"{unlike:,} alleles differ in length from their orthologs, and are not lifted.")
    one, other = one[shown & alike], other[shown & alike]
    turned, size = places.reverse[one] != places.reverse[other], graph.length[one].astype(np.int64)
    start = np.where(turned, -places.position[other] - size, places.position[other])
    return Blocks(places.thread[one], places.thread[other], turned, places.position[one], start, size)


def _write(placed: Coordinates, blocks: Blocks, chains: Groups, file: BinaryIO) -> None:
    """A chain's score is the number of bases that it lifts, and the highest comes first."""
    blocks = blocks.take(chains.members)
    in_source, in_target = (decimals(np.append(np.maximum(gaps, 0), 0)) for gaps in blocks.gaps())
    lines = join(decimals(blocks.size), b"\t", in_source, b"\t", in_target, b"\n")
    scores = np.add.reduceat(blocks.size, chains.first[:-1])
    for number, chain in enumerate(np.argsort(-scores, kind="stable").tolist(), 1):
        first, last = chains.first[chain], chains.first[chain + 1] - 1
        words = [f"chain {scores[chain]}"]
        for row, start, turned in (
            (blocks.source[first], blocks.source_start, False),
            (blocks.target[first], blocks.target_start, bool(blocks.turned[first])),
        ):
            low, high = np.array([start[first], start[last] + blocks.size[last]]) + placed.sizes[row] * turned
            words.append(f"{output_name(placed.names[row])} {placed.sizes[row]} {'+-'[turned]} {low} {high}")
        file.write(f"{' '.join(words)} {number}\n".encode())
        file.write(lines.pool[lines.start[first] : lines.start[last]].data)
        file.write(b"%d\n\n" % blocks.size[last])
