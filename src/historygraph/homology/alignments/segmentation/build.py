"""Runs the stages of segmentation, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from historygraph.changes.projected_input import pairwise_annex
from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source, marks_telomeres
from historygraph.homology.alignments.finished import require_finished_genomes
from historygraph.homology.alignments.genomes import Genomes, choose_genomes
from historygraph.homology.alignments.segmentation.assemblies import match_assemblies
from historygraph.homology.alignments.segmentation.gaps import find_gaps
from historygraph.homology.alignments.segmentation.indexing import WindowedRows, cut_at_windows, index_windows
from historygraph.homology.alignments.segmentation.insertions import align_insertions
from historygraph.homology.alignments.segmentation.merging import merge_runs
from historygraph.homology.alignments.segmentation.moves.rounds import unite_moves
from historygraph.homology.alignments.segmentation.overlaps import unite_overlaps
from historygraph.homology.alignments.segmentation.pairwise import pairwise_reference
from historygraph.homology.alignments.segmentation.placing import SourceThread, place_rows
from historygraph.homology.alignments.segmentation.rows import RowWalks, with_short_rows
from historygraph.homology.alignments.segmentation.stars import SegmentedAlignment, make_stars
from historygraph.model.graph import (
    BOTH_TELOMERES,
    NONE,
    TELOMERE_AT_START,
    HistoryGraph,
    Sequence,
)
from historygraph.model.ids import GenomeIds, Lengths, end_of, side_of
from historygraph.model.windows.graph import Body, HeldBody, WindowedGraph, no_vertices
from historygraph.runtime.arrays import Mask, offsets, take_rows
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release
from historygraph.store.differences import pack

# Takes a window of stars, and returns it with the copies of ancestors as the parents of their descendants'.
DescentFinder = Callable[[HistoryGraph], HistoryGraph]


def build_windows(
    alignment: Alignment, options: ImportOptions, run: Run, find_descent: DescentFinder | None = None
) -> WindowedGraph:
    """Return the history graph of an alignment: a thread for each sequence and a star for each maximal run.

    Sequences are sorted by genome and name, and copies are numbered along their forward strands. The
    stars' roots follow in order of first occurrence, and each first occurrence is forward. Ancestors
    that are kept become the parents of their descendants' copies, window by window: as `find_descent`
    says, or else as their neighbours suggest.
    """
    with run.stage("segmenting"):
        segmented, genomes = _segment(alignment, options, run)
        if not genomes.ancestors:
            find_descent = None
        elif find_descent is None:
            find_descent = _descent_by_neighbours
        windows = range(len(segmented.graph))
        bodies = list(run.map(_make_body, windows, segmented, find_descent, run))
        return replace(segmented.graph, bodies=bodies)


def _segment(alignment: Alignment, options: ImportOptions, run: Run) -> tuple[SegmentedAlignment, Genomes]:
    """Run the stages that look at the whole alignment. Return what windows are made from, and the genomes."""
    genomes, walks, threads = _place(alignment, options, run)
    all_genomes = _genome_ranks(threads)
    reference_thread = pairwise_reference(walks, all_genomes)
    reference = None if reference_thread == NONE else threads[reference_thread].source.genome

    # Rows are dropped only after they have united what they align.
    holds_ancestors = _holds_ancestors(alignment, threads)
    if holds_ancestors:
        walks = unite_overlaps(walks, None, run)
    else:
        walks = unite_overlaps(align_insertions(walks, all_genomes, alignment.text, run), all_genomes, run)
    walks, threads = _only_genomes(walks, threads, set(genomes.kept))
    walks = with_short_rows(walks, run)

    number: dict[str | None, int] = {name: index for index, name in enumerate(genomes.kept)}
    genome = np.array([number[thread.source.genome] for thread in threads], np.int32)
    if not (options.as_aligned or holds_ancestors or genomes.ancestors):
        walks = unite_moves(walks, threads, genome, alignment.text, run)
    is_circular = np.array(
        [thread.placed and (thread.source.circular or options.circular) for thread in threads]
    )
    whole = match_assemblies(alignment.assemblies, threads, walks.rows, alignment.text, run)

    run.require_memory(walks.memory(), "segmenting")
    trees = merge_runs(walks, genome, len(genomes.kept), options.window, run)
    layout = cut_at_windows(walks, trees, run)
    steps = walks.steps
    del walks  # the layout has its own rows
    release(alignment.run_length)

    gaps = find_gaps(layout, is_circular, whole)
    facts = HistoryGraph(
        **no_vertices(),
        genomes=genomes.kept,
        tree=genomes.tree,
        alleles=options.alleles,
        window_size=options.window,
        sequences=_sequences(threads, genome, layout, whole.size, marks_telomeres(options) & ~is_circular),
        annex=pairwise_annex(number[reference]) if reference in number else {},
    )
    segmented = SegmentedAlignment(
        graph=index_windows(facts, layout, trees, gaps.spans(), is_circular),
        layout=layout,
        trees=trees,
        gaps=gaps,
        steps=steps,
        text=alignment.text,
        genome=genome,
        is_circular=is_circular,
    )
    return segmented, genomes


def _place(
    alignment: Alignment, options: ImportOptions, run: Run
) -> tuple[Genomes, RowWalks, list[SourceThread]]:
    """Choose the genomes, and return them with the sorted rows and the threads of all, kept or not."""
    used = np.flatnonzero(np.bincount(alignment.row_source, minlength=len(alignment.sources)))
    sources = [alignment.sources[index] for index in used.tolist()]
    genomes = choose_genomes(sources, alignment.tree, options, run)
    require_finished_genomes(options.finished or (), genomes.kept)  # before the long work
    sources, rank = _sorted_sources(sources, genomes.of_source)
    source_rank = np.zeros(len(alignment.sources), np.int64)
    source_rank[used] = rank
    walks, threads = place_rows(alignment, sources, source_rank[alignment.row_source], run)
    return genomes, walks, threads


def _sorted_sources(sources: list[Source], genomes: list[str]) -> tuple[list[Source], list[int]]:
    """Return one source for each genome and name, sorted by these, and where each given one is among them."""
    keys = [(genome, source.name) for source, genome in zip(sources, genomes, strict=True)]
    merged: dict[tuple[str, str], Source] = {}
    for (genome, name), source in zip(keys, sources, strict=True):
        other = merged.get((genome, name), source)
        merged[genome, name] = Source(
            name=name,
            size=max(source.size, other.size),
            genome=genome,
            circular=source.circular or other.circular,
        )
    rank = {key: index for index, key in enumerate(sorted(merged))}
    return [merged[key] for key in rank], [rank[key] for key in keys]


def _genome_ranks(threads: list[SourceThread]) -> GenomeIds:
    """Return each thread's genome, as its place among all of them by name."""
    _, rank = np.unique([str(thread.source.genome) for thread in threads], return_inverse=True)
    return rank


def _holds_ancestors(alignment: Alignment, threads: list[SourceThread]) -> bool:
    """Return whether there are rows of its own tree's ancestors, as in a HAL.

    Such an alignment spells out one history, so its rows cannot disagree.
    """
    ancestors = set(alignment.tree.ancestors if alignment.tree else ())
    return any(thread.source.genome in ancestors for thread in threads)


def _only_genomes(
    walks: RowWalks, threads: list[SourceThread], kept: set[str]
) -> tuple[RowWalks, list[SourceThread]]:
    """Return the walks and the threads of the `kept` genomes, with the threads numbered anew."""
    is_kept = np.array([thread.source.genome in kept for thread in threads], np.bool_)
    if is_kept.all():  # spares a copy of the rows
        return walks, threads
    rows = take_rows(walks.rows, is_kept[walks.rows.thread])
    new_number = np.cumsum(is_kept) - 1
    rows = rows._replace(thread=new_number[rows.thread])
    return walks._replace(rows=rows), [thread for thread in threads if thread.source.genome in kept]


def _sequences(
    threads: list[SourceThread], genome: GenomeIds, layout: WindowedRows, size: Lengths, is_complete: Mask
) -> tuple[Sequence, ...]:
    """Return the name and coordinates of each thread. All arrays are per thread."""
    first_row = np.flatnonzero(layout.rows.opens_thread())
    first_step = side_of(offsets(layout.copies)[first_row], end_of(layout.entry[first_row]))
    start = layout.rows.start[first_row]

    # Where the size is unknown, the thread may be a fragment: only position 0 is sure to be an end.
    sure_ends = np.where(start == 0, TELOMERE_AT_START, 0)
    sure_ends[size >= 0] = BOTH_TELOMERES
    return tuple(
        Sequence(
            name=thread.source.name,
            genome=int(genome[index]),
            first=int(first_step[index]),
            start=int(start[index]),
            size=int(size[index]),
            telomeres=int(sure_ends[index]) if thread.placed and is_complete[index] else 0,
            placed=thread.placed,
        )
        for index, thread in enumerate(threads)
    )


def _make_body(
    segmented: SegmentedAlignment, find_descent: DescentFinder | None, run: Run, window: int
) -> Body:
    """Make one window, and pack it so that memory need not hold them all."""
    graph = make_stars(segmented, segmented.graph.window(window), run)
    if find_descent:
        graph = find_descent(graph)
    if len(segmented.graph) == 1:  # only a short cut: the one window fits, and unpacking it would be a copy
        return HeldBody(graph)
    return pack(graph, run)


def _descent_by_neighbours(graph: HistoryGraph) -> HistoryGraph:
    """Find the parents of copies as a reconstruction does. Few imports need to load that code."""
    from historygraph.reconstruct.copies.descent import link_ancestors

    return link_ancestors(graph)
