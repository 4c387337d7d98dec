"""Marker orders as a history graph: an unlabeled vertex for each occurrence, and a star for each marker."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from historygraph.files.text import Input, lines
from historygraph.formats.orders.syntax import Chromosome, parse_orders
from historygraph.homology.alignments.alignment import ImportOptions, Source, marks_telomeres
from historygraph.homology.alignments.genomes import Genomes, choose_genomes
from historygraph.homology.alignments.grouping import group_sources
from historygraph.homology.alignments.shared_homology import Sharing
from historygraph.model.graph import BOTH_TELOMERES, NONE, Gaps, HistoryGraph, Sequence
from historygraph.model.ids import Lengths, Positions, Sides, Steps, opposite, side_of
from historygraph.runtime.arrays import Array, Mask, Offsets, offsets, range_owners
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

# Keys of the annex
_NAMES = "marker_names"  # the names, with an LF between them
_ROOTS = "marker_roots"  # per name: the root of its star


class _KeptChromosome(NamedTuple):
    """A chromosome that becomes a thread, and the number of its genome."""

    genome: int
    chromosome: Chromosome


def read_orders(file: Input, options: ImportOptions, run: Run) -> HistoryGraph:
    """Import a GRIMM, UniMoG or inferCARs file."""
    with run.stage("reading"):
        refuse_assemblies(options, file.path)
        chromosomes = parse_orders(lines(file), file.path, options.skip_invalid, run)
    return graph_of_orders(chromosomes, options, run)


def refuse_assemblies(options: ImportOptions, path: str) -> None:
    """Refuse `--fasta` beside a file of markers."""
    if options.fasta:
        raise InputError("marker orders have no bases, so --fasta does not apply.", path)


def graph_of_orders(chromosomes: list[Chromosome], options: ImportOptions, run: Run) -> HistoryGraph:
    """Return the history graph of some chromosomes. Markers are never merged.

    Vertices are numbered along the chromosomes, genome by genome. The roots follow in order of first
    occurrence. A vertex is read forward where its marker has no minus sign.
    """
    stated = [_source(chromosome, options) for chromosome in chromosomes]
    grouped = group_sources(stated, lambda: _sharing(chromosomes), None, options, run)
    genomes = choose_genomes(grouped, None, options, run)
    _name_after_titles(chromosomes, stated, grouped)
    genome_number = {name: number for number, name in enumerate(genomes.kept)}
    kept = [
        _KeptChromosome(genome_number[genome], chromosome)
        for genome, chromosome in zip(genomes.of_source, chromosomes, strict=True)
        if genome in genome_number
    ]
    kept.sort(key=lambda thread: thread.genome)
    _notice_private_markers(kept, run)

    graph = _star_graph(kept, genomes, options, run)
    if not genomes.ancestors:
        return graph
    # Most imports have no ancestors, and need not load the reconstruction's code.
    from historygraph.reconstruct.copies.descent import link_ancestors

    return link_ancestors(graph)


def marker_names(graph: HistoryGraph) -> dict[int, str]:
    """Return the name of each imported marker, by the root of its star. Other inputs have none."""
    if _NAMES not in graph.annex:
        return {}
    roots = graph.annex[_ROOTS].tolist()
    names = graph.annex[_NAMES].tobytes().decode().split("\n")
    return dict(zip(roots, names, strict=True))


def marker_annex(names: dict[int, str]) -> dict[str, Array]:
    """Return the annex from which `marker_names` reads these names."""
    if not names:
        return {}
    text = np.frombuffer("\n".join(names.values()).encode(), np.uint8)
    return {_NAMES: text, _ROOTS: np.array(list(names), np.int32)}


def _source(chromosome: Chromosome, options: ImportOptions) -> Source:
    """Return a chromosome as the code that finds the genomes of an alignment takes it."""
    genome = chromosome.genome
    if genome and options.tree and genome not in options.tree.index:
        # A tree may spell the blanks in a name as underscores, as Newick does.
        underscored = genome.replace(" ", "_")
        if underscored in options.tree.index:
            genome = underscored
    # Only `--names` or the homology may move a chromosome out of the genome that its title states. So its
    # name is otherwise withheld, lest genome `strain.2` be matched to a `strain` in the tree.
    name = "" if genome and not options.names else chromosome.name
    return Source(name=name, size=NONE, genome=genome, guessed=True)


def _sharing(chromosomes: list[Chromosome]) -> Sharing:
    """Return which chromosomes share which markers, and how long those are."""
    markers = [marker for chromosome in chromosomes for marker in chromosome.markers]
    marker_number: dict[str, int] = {}
    return Sharing.of(
        range_owners(np.array([len(chromosome.markers) for chromosome in chromosomes])),
        np.array([marker_number.setdefault(marker.name, len(marker_number)) for marker in markers]),
        np.array([marker.end - marker.start for marker in markers]),
    )


def _name_after_titles(chromosomes: list[Chromosome], stated: list[Source], grouped: list[Source]) -> None:
    """Name a chromosome by its `>` line alone, if that has turned out to name no genome, as Sibelia's do."""
    chromosome_count = Counter(chromosome.genome for chromosome in chromosomes)
    for chromosome, before, after in zip(chromosomes, stated, grouped, strict=True):
        if before.genome != after.genome and chromosome.genome and chromosome_count[chromosome.genome] == 1:
            chromosome.name = chromosome.genome


def _notice_private_markers(kept: list[_KeptChromosome], run: Run) -> None:
    """List the markers that only one of several genomes has. A mistyped one would pass for an insertion."""
    holders = defaultdict(set)
    for genome, chromosome in kept:
        for marker in chromosome.markers:
            holders[marker.name].add(genome)
    private = [name for name, genomes in holders.items() if len(genomes) == 1]
    if private and kept[-1].genome > 0:
        run.notice(f"these markers are in one genome only: {listing(private)}.")


def _star_graph(
    kept: list[_KeptChromosome], genomes: Genomes, options: ImportOptions, run: Run
) -> HistoryGraph:
    """Return a vertex for each occurrence of a marker, and after those a root for each marker."""
    markers = [marker for _, chromosome in kept for marker in chromosome.markers]
    root_of_name: dict[str, int] = {}
    parent = [root_of_name.setdefault(marker.name, len(markers) + len(root_of_name)) for marker in markers]
    none_per_root = np.full(len(root_of_name), NONE)
    vertex_count = len(markers) + len(root_of_name)

    first = offsets(np.array([len(chromosome.markers) for _, chromosome in kept]))
    circular = np.array([chromosome.circular or options.circular for _, chromosome in kept])
    steps = side_of(np.arange(len(markers)), np.array([marker.reverse for marker in markers]))
    genome = np.repeat([thread.genome for thread in kept], np.diff(first))
    start = np.array([marker.start for marker in markers], np.int64)
    end = np.array([marker.end for marker in markers], np.int64)
    length, gap_after = _lengths_and_gaps(start, end, first, run)
    # A root is as long as its first child.
    _, first_children = np.unique(parent, return_index=True)
    has_gap = gap_after > 0

    sequences = tuple(
        Sequence(
            name=thread.chromosome.name,
            genome=thread.genome,
            first=int(steps[first_marker]),
            start=int(start[first_marker]),
            telomeres=BOTH_TELOMERES if marks_telomeres(options) and not is_circle else 0,
        )
        for thread, first_marker, is_circle in zip(kept, first[:-1], circular, strict=True)
    )
    return HistoryGraph(
        parent=np.concatenate((parent, none_per_root)).astype(np.int32),
        partner=_partners(steps, first, circular, vertex_count),
        label=np.full(vertex_count, NONE, np.int64),
        length=np.concatenate((length, length[first_children])).astype(np.int32),
        genome=np.concatenate((genome, none_per_root)).astype(np.int32),
        bases=np.empty(0, np.uint8),
        genomes=genomes.kept,
        sequences=sequences,
        gaps=Gaps(
            side=opposite(steps[has_gap]),
            length=gap_after[has_gap],
            text=np.full(np.count_nonzero(has_gap), NONE, np.int64),
        ),
        tree=genomes.tree,
        annex=marker_annex({root: name for name, root in root_of_name.items()}),
    )


def _lengths_and_gaps(start: Positions, end: Positions, first: Offsets, run: Run) -> tuple[Lengths, Lengths]:
    """Return each marker's length and the gap after it. `first` divides the markers into chromosomes.

    One that overlaps the next ends where that starts, but keeps at least one base.
    """
    last = first[1:] - 1
    next_start = np.roll(start, -1)
    next_start[last] = end[last]
    overlaps = np.count_nonzero(next_start < end)
    if overlaps:
        run.notice(f"{overlaps:,} blocks overlap the next one on their chromosome, and were shortened.")
    length = np.maximum(np.minimum(end, next_start) - start, 1)
    return length, np.maximum(next_start - end, 0)


def _partners(steps: Steps, first: Offsets, circular: Mask, vertex_count: int) -> Sides:
    """Return the column `partner` for threads that take these steps. `first` divides them into threads."""
    next_step = np.roll(steps, -1)
    next_step[first[1:] - 1] = np.where(circular, steps[first[:-1]], NONE)
    goes_on = next_step >= 0
    leaving = opposite(steps[goes_on])
    entering = next_step[goes_on]
    partner = np.full(2 * vertex_count, NONE, np.int32)
    partner[leaving] = entering
    partner[entering] = leaving
    return partner
