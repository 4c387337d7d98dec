"""The stages of segmentation, in order."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.changes.projected_input import PAIRWISE_ON
from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source
from historygraph.homology.alignments.genomes import Genomes, choose_genomes
from historygraph.homology.alignments.segmentation.assemblies import match_assemblies
from historygraph.homology.alignments.segmentation.bases import Labels, write_labels
from historygraph.homology.alignments.segmentation.gaps import Ends, collect_gaps, thread_ends
from historygraph.homology.alignments.segmentation.insertions import align_insertions, pairwise_reference
from historygraph.homology.alignments.segmentation.merging import Stars, Walks, merge_runs
from historygraph.homology.alignments.segmentation.overlaps import unite_overlaps
from historygraph.homology.alignments.segmentation.placing import Rows, Thread, place_rows
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.spool import release


def build_graph(alignment: Alignment, options: ImportOptions, run: Run, *, link: bool = True) -> HistoryGraph:
    """The history graph of an alignment: a thread for each sequence and a star for each maximal run.

    Sequences are sorted by genome and name, and copies are numbered along their forward strands. The
    stars' roots follow in order of first occurrence, and each first occurrence is forward. Ancestors
    that are kept become the parents of their descendants' copies, unless `link` is false.
    """
    with run.stage("segmenting"):
        genomes, walks, threads, reference = _kept_walks(alignment, options, run)
        stars = merge_runs(walks, run)
        rows = walks.rows
        del walks
        release(alignment.steps, alignment.run_length)
        graph = _assemble(stars, rows, threads, genomes, alignment, options, run)
    if reference in graph.genomes:
        graph = replace(graph, annex={PAIRWISE_ON: np.array([graph.genomes.index(reference)])})
    if link and genomes.ancestors:
        from historygraph.reconstruct.copies.descent import link_ancestors

        with run.stage("linking ancestors"):
            return link_ancestors(graph)
    return graph


def _kept_walks(
    alignment: Alignment, options: ImportOptions, run: Run
) -> tuple[Genomes, Walks, list[Thread], str | None]:
    """Rows are dropped only after they have united what they align. Last comes pairwise input's reference."""
    used = np.flatnonzero(np.bincount(alignment.row_source, minlength=len(alignment.sources)))
    sources = [alignment.sources[index] for index in used.tolist()]
    genomes = choose_genomes(sources, alignment.tree, options, run)
    sources, rank = _sorted_sources(sources, genomes.of_source)
    number = np.zeros(len(alignment.sources), np.int64)
    number[used] = rank
    rows, threads = place_rows(alignment, sources, number[alignment.row_source], run)
    walks = Walks(rows, alignment.steps, alignment.run_length)
    genome = _genome_numbers(threads)
    hub = pairwise_reference(walks, genome)
    reference = None if hub == NONE else threads[hub].source.genome
    if _holds_ancestors(alignment, sources):
        walks = unite_overlaps(walks, None, run)
    else:
        walks = unite_overlaps(align_insertions(walks, genome, alignment.text, run), genome, run)
    wanted = set(genomes.kept)
    keep = np.array([thread.source.genome in wanted for thread in threads], np.bool_)
    if not keep.all():
        rows = walks.rows.take(keep[walks.rows.thread])
        walks = walks._replace(rows=rows._replace(thread=(np.cumsum(keep) - 1)[rows.thread]))
    return genomes, walks, [thread for thread in threads if thread.source.genome in wanted], reference


def _holds_ancestors(alignment: Alignment, sources: list[Source]) -> bool:
    """Such an alignment, as from a HAL, spells out one history, so its rows cannot disagree."""
    inner = set(alignment.tree.ancestors if alignment.tree else ())
    return any(source.genome in inner for source in sources)


def _genome_numbers(threads: list[Thread]) -> Array:
    return np.unique([str(thread.source.genome) for thread in threads], return_inverse=True)[1]


def _sorted_sources(sources: list[Source], genomes: list[str]) -> tuple[list[Source], list[int]]:
    """One source for each genome and name, and where each of the given ones is among them."""
    keys = [(genome, source.name) for source, genome in zip(sources, genomes, strict=True)]
    merged: dict[tuple[str, str], Source] = {}
    for key, source in zip(keys, sources, strict=True):
        other = merged.get(key, source)
        merged[key] = Source(
            source.name, max(source.size, other.size), key[0], source.circular or other.circular
        )
    rank = {key: index for index, key in enumerate(sorted(merged))}
    return [merged[key] for key in rank], [rank[key] for key in keys]


def _assemble(
    stars: Stars,
    rows: Rows,
    threads: list[Thread],
    genomes: Genomes,
    alignment: Alignment,
    options: ImportOptions,
    run: Run,
) -> HistoryGraph:
    text = alignment.text
    given = match_assemblies(alignment.assemblies, threads, rows, text, run)
    ends = thread_ends(rows, stars)
    circular = np.array(
        [placed and (source.circular or options.circular) for source, placed in threads], np.bool_
    )
    stars.partner[ends.first[circular]], stars.partner[ends.last[circular]] = (
        ends.last[circular],
        ends.first[circular],
    )
    bases, copies = run.spool(), len(stars.reverse)
    labels = Labels(text, rows.text, offsets(rows.length), stars.label[:copies], stars.length, stars.reverse)
    write_labels(labels, bases, run)
    gaps = collect_gaps(rows, stars, ends, circular, given, bases)
    sequences = _sequences(threads, genomes.kept, ends, given.size, options.complete & ~circular)
    owners = np.array([*(sequence.genome for sequence in sequences), NONE], np.int32)
    genome = np.repeat(owners, np.diff(np.append(ends.first >> 1, [copies, len(stars.parent)])))
    return HistoryGraph(
        stars.parent, stars.partner, stars.label, stars.length, genome, bases.finish(),
        genomes.kept, sequences, gaps, genomes.tree, alleles=options.alleles,
    )  # fmt: skip


def _sequences(
    threads: list[Thread], genomes: tuple[str, ...], ends: Ends, size: Array, complete: Array
) -> tuple[Sequence, ...]:
    """Where the size is unknown, the thread may be a fragment: only position 0 is sure to be an end."""
    number: dict[str | None, int] = {name: index for index, name in enumerate(genomes)}
    telomeres = np.where(size >= 0, 3, ends.start == 0) * complete
    columns = (column.tolist() for column in (ends.first, ends.start, size, telomeres))
    return tuple(
        Sequence(source.name, number[source.genome], first, start, whole, bits if placed else 0, placed)
        for (source, placed), first, start, whole, bits in zip(threads, *columns, strict=True)
    )
