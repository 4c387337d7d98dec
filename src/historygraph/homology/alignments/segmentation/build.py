"""The stages of segmentation, in order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from historygraph.changes.projected_input import PAIRWISE_ON
from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source
from historygraph.homology.alignments.genomes import Genomes, choose_genomes
from historygraph.homology.alignments.segmentation.assemblies import match_assemblies
from historygraph.homology.alignments.segmentation.gaps import find_gaps
from historygraph.homology.alignments.segmentation.indexing import Layout, index_windows, lay_out
from historygraph.homology.alignments.segmentation.insertions import align_insertions, pairwise_reference
from historygraph.homology.alignments.segmentation.merging import Walks, merge_runs
from historygraph.homology.alignments.segmentation.overlaps import unite_overlaps
from historygraph.homology.alignments.segmentation.placing import Thread, place_rows, shortened
from historygraph.homology.alignments.segmentation.stars import Plan, make_stars
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.model.windows.graph import Body, Held, WindowedGraph, no_vertices
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release
from historygraph.store.differences import pack

Linker = Callable[[HistoryGraph], HistoryGraph]


def build_windows(
    alignment: Alignment, options: ImportOptions, run: Run, link: Linker | None = None
) -> WindowedGraph:
    """The history graph of an alignment: a thread for each sequence and a star for each maximal run.

    Sequences are sorted by genome and name, and copies are numbered along their forward strands. The
    stars' roots follow in order of first occurrence, and each first occurrence is forward. Ancestors
    that are kept become the parents of their descendants' copies, window by window: as `link` says,
    or else as their neighbours suggest.
    """
    with run.stage("segmenting"):
        genomes, walks, threads, reference = _kept_walks(alignment, options, run)
        number: dict[str | None, int] = {name: index for index, name in enumerate(genomes.kept)}
        genome = np.array([number[thread.source.genome] for thread in threads], np.int32)
        circular = np.array([placed and (source.circular or options.circular) for source, placed in threads])
        walks = walks._replace(rows=shortened(*walks, run))
        given = match_assemblies(alignment.assemblies, threads, walks.rows, alignment.text, run)
        run.require_memory(walks.memory(), "segmenting")
        trees = merge_runs(walks, genome, len(genomes.kept), run)
        layout, steps = lay_out(walks, trees, run), walks.steps
        del walks
        release(alignment.run_length)
        gaps = find_gaps(layout, circular, given)
        facts = HistoryGraph(
            **no_vertices(), genomes=genomes.kept, tree=genomes.tree, alleles=options.alleles,
            sequences=_sequences(threads, genome, layout, given.size, options.complete & ~circular),
            annex={PAIRWISE_ON: np.array([number[reference]])} if reference in number else {},
        )  # fmt: skip
        graph = index_windows(facts, layout, trees, gaps.spans(), circular)
        plan = Plan(graph, layout, trees, gaps, steps, alignment.text, genome, circular)
        link = (link or _link_by_neighbours) if genomes.ancestors else None
        return replace(graph, bodies=list(run.map(_body, range(len(graph)), plan, link, run)))


def _body(plan: Plan, link: Linker | None, run: Run, window: int) -> Body:
    graph = make_stars(plan, plan.graph.window(window), run)
    graph = link(graph) if link else graph
    return Held(graph) if len(plan.graph) == 1 else pack(graph, run)


def _link_by_neighbours(graph: HistoryGraph) -> HistoryGraph:
    from historygraph.reconstruct.copies.descent import link_ancestors

    return link_ancestors(graph)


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


def _sequences(
    threads: list[Thread], genome: Array, layout: Layout, size: Array, complete: Array
) -> tuple[Sequence, ...]:
    """Where the size is unknown, the thread may be a fragment: only position 0 is sure to be an end."""
    opens = np.flatnonzero(layout.rows.opens_thread())
    first, start = 2 * offsets(layout.copies)[opens] + (layout.entry[opens] & 1), layout.rows.start[opens]
    telomeres = np.where(size >= 0, 3, start == 0) * complete
    columns = (column.tolist() for column in (genome, first, start, size, telomeres))
    return tuple(
        Sequence(source.name, owner, step, position, bases, bits if placed else 0, placed)
        for (source, placed), owner, step, position, bases, bits in zip(threads, *columns, strict=True)
    )
