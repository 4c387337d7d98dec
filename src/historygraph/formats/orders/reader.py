"""Marker orders as a history graph: an unlabeled vertex for each occurrence, and a star for each marker."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import compress
from typing import NamedTuple

import numpy as np

from historygraph.files.text import Input, lines
from historygraph.formats.orders.syntax import Chromosome, parse_orders
from historygraph.homology.alignments.alignment import ImportOptions, Source
from historygraph.homology.alignments.genomes import Genomes, choose_genomes
from historygraph.homology.alignments.grouping import group_sources
from historygraph.homology.alignments.shared_homology import Sharing
from historygraph.model.graph import NONE, Gaps, HistoryGraph, Sequence
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_NAMES, _ROOTS = "marker_names", "marker_roots"


class _Thread(NamedTuple):
    genome: int
    chromosome: Chromosome


def read_orders(file: Input, options: ImportOptions, run: Run) -> HistoryGraph:
    """Import a GRIMM, UniMoG or inferCARs file. Markers are never merged.

    Vertices are numbered along the chromosomes, genome by genome. The roots follow in order of first
    occurrence. A vertex is read forward where its marker has no minus sign.
    """
    with run.stage("reading"):
        if options.fasta:
            raise InputError("marker orders have no bases, so --fasta does not apply.", file.path)
        chromosomes = parse_orders(lines(file), file.path, options.skip_invalid, run)
    sources = [_source(chromosome, options) for chromosome in chromosomes]
    grouped = group_sources(sources, lambda: _sharing(chromosomes), None, options, run)
    genomes = choose_genomes(grouped, None, options, run)
    _name_after_titles(
        chromosomes, [old.genome != new.genome for old, new in zip(sources, grouped, strict=True)]
    )
    number = {name: index for index, name in enumerate(genomes.kept)}
    threads = [
        _Thread(number[genome], chromosome)
        for genome, chromosome in zip(genomes.of_source, chromosomes, strict=True)
        if genome in number
    ]
    threads.sort(key=lambda thread: thread.genome)
    _report_private_markers(threads, run)
    graph = _star_graph(threads, genomes, options, run)
    if not genomes.ancestors:
        return graph
    from historygraph.reconstruct.copies.descent import link_ancestors

    return link_ancestors(graph)


def marker_names(graph: HistoryGraph) -> dict[int, str]:
    """The name of each imported marker, by the vertex that was its star's root. Empty for other inputs."""
    if _NAMES not in graph.annex:
        return {}
    return dict(
        zip(graph.annex[_ROOTS].tolist(), graph.annex[_NAMES].tobytes().decode().split("\n"), strict=True)
    )


def marker_annex(names: dict[int, str]) -> dict[str, Array]:
    """The annex from which `marker_names` reads these names."""
    text = np.frombuffer("\n".join(names.values()).encode(), np.uint8)
    return {_NAMES: text, _ROOTS: np.array(list(names), np.int32)} if names else {}


def _source(chromosome: Chromosome, options: ImportOptions) -> Source:
    """Only `--names` or the homology may move a chromosome out of the genome that its title states.

    So without `--names` the chromosome's name is withheld, lest genome `strain.2` be matched to a `strain`
    in the tree. A tree may spell the blanks in a genome's name as underscores, as Newick does.
    """
    genome = chromosome.genome
    if genome and options.tree and genome not in options.tree.index:
        joined = genome.replace(" ", "_")
        genome = joined if joined in options.tree.index else genome
    return Source("" if genome and not options.names else chromosome.name, NONE, genome, guessed=True)


def _sharing(chromosomes: list[Chromosome]) -> Sharing:
    number: dict[str, int] = {}
    markers = [marker for chromosome in chromosomes for marker in chromosome.markers]
    return Sharing.of(
        np.repeat(np.arange(len(chromosomes)), [len(chromosome.markers) for chromosome in chromosomes]),
        np.array([number.setdefault(marker.name, len(number)) for marker in markers]),
        np.array([marker.end - marker.start for marker in markers]),
    )


def _name_after_titles(chromosomes: list[Chromosome], regrouped: list[bool]) -> None:
    """A `>` line that has turned out to name one chromosome, as Sibelia's do, needs no number after it."""
    counts = Counter(chromosome.genome for chromosome in chromosomes)
    for chromosome in compress(chromosomes, regrouped):
        if chromosome.genome and counts[chromosome.genome] == 1:
            chromosome.name = chromosome.genome


def _report_private_markers(threads: list[_Thread], run: Run) -> None:
    """A mistyped marker would otherwise pass for an insertion."""
    holders = defaultdict(set)
    for genome, chromosome in threads:
        for marker in chromosome.markers:
            holders[marker.name].add(genome)
    private = [name for name, genomes in holders.items() if len(genomes) == 1]
    if private and threads[-1].genome > 0:
        run.notice(f"these markers are in one genome only: {listing(private)}.")


def _star_graph(threads: list[_Thread], genomes: Genomes, options: ImportOptions, run: Run) -> HistoryGraph:
    markers = [marker for _, chromosome in threads for marker in chromosome.markers]
    roots: dict[str, int] = {}
    parent = [roots.setdefault(marker.name, len(markers) + len(roots)) for marker in markers]
    count = len(markers) + len(roots)
    first = offsets(np.array([len(chromosome.markers) for _, chromosome in threads]))
    steps = 2 * np.arange(len(markers)) + [marker.reverse for marker in markers]
    circular = np.array([chromosome.circular or options.circular for _, chromosome in threads])
    start, end = np.array([marker[:2] for marker in markers], np.int64).T
    length, gap = _lengths(start, end, first, run)
    sequences = tuple(
        Sequence(
            chromosome.name,
            genome,
            int(steps[low]),
            int(start[low]),
            NONE,
            3 * (options.complete and not ring),
        )
        for (genome, chromosome), low, ring in zip(threads, first[:-1], circular, strict=True)
    )
    genome = np.repeat([thread.genome for thread in threads], np.diff(first))
    root_length = length[np.unique(parent, return_index=True)[1]]
    return HistoryGraph(
        parent=np.array(parent + [NONE] * len(roots), np.int32),
        partner=_adjacencies(steps, first, circular, count),
        label=np.full(count, NONE, np.int64),
        length=np.concatenate((length, root_length)).astype(np.int32),
        genome=np.concatenate((genome, np.full(len(roots), NONE))).astype(np.int32),
        bases=np.empty(0, np.uint8),
        genomes=genomes.kept,
        sequences=sequences,
        gaps=Gaps(steps[gap > 0] ^ 1, gap[gap > 0], np.full(np.count_nonzero(gap), NONE, np.int64)),
        tree=genomes.tree,
        annex=marker_annex(dict(enumerate(roots, len(markers)))),
    )


def _lengths(start: Array, end: Array, first: Array, run: Run) -> tuple[Array, Array]:
    """Each vertex's length and the gap after it. A block that overlaps the next ends where that starts."""
    following = np.roll(start, -1)
    following[first[1:] - 1] = end[first[1:] - 1]
    if overlaps := np.count_nonzero(following < end):
        run.notice(f"{overlaps:,} blocks overlap the next one on their chromosome, and were shortened.")
    length = np.maximum(np.minimum(end, following) - start, 1)
    return length, np.maximum(following - end, 0)


def _adjacencies(steps: Array, first: Array, circular: Array, count: int) -> Array:
    following = np.roll(steps, -1)
    following[first[1:] - 1] = np.where(circular, steps[first[:-1]], NONE)
    leaving, entering = steps[following >= 0] ^ 1, following[following >= 0]
    partner = np.full(2 * count, NONE, np.int32)
    partner[leaving], partner[entering] = entering, leaving
    return partner
