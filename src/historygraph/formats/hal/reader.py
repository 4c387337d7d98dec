"""HAL files as alignments: a parent's bottom segment and its children's top segments are one run."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.files.text import Input
from historygraph.formats.fasta.assemblies import read_assemblies
from historygraph.formats.hal.gaps import with_own_gaps
from historygraph.formats.hal.tables import Genome, HalFile, open_hal
from historygraph.formats.newick import parse_newick, quoted_name
from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source
from historygraph.homology.alignments.segmentation import build_windows
from historygraph.model.graph import MAX_VERTICES, NONE, HistoryGraph
from historygraph.model.threads import layout
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


class Descent(NamedTuple):
    """The top segments of all genomes, rising. Positions are offsets into the alignment's text."""

    start: Array
    end: Array
    origin: Array  # the position of the parent of the segment's first base
    direction: Array  # 1, or -1 if the parent's positions fall as the segment's rise

    def parents(self, positions: Array) -> Array:
        """The position of each base's parent, or NONE."""
        if not len(self.start):
            return np.full(len(positions), NONE)
        segment = np.searchsorted(self.start, positions, "right") - 1
        inside = (segment >= 0) & (positions < self.end[segment])
        found = self.origin[segment] + self.direction[segment] * (positions - self.start[segment])
        return np.where(inside, found, NONE)


def read_hal(source: Input, options: ImportOptions, run: Run) -> WindowedGraph:
    """Import an HDF5 HAL file. Ancestors that are kept have the parents that the file gives them."""
    with run.stage("reading the HAL"), open_hal(source.path) as file:
        alignment, genomes = read_alignment(file, source.path, run)
        alignment.assemblies = read_assemblies(options.fasta, run)
    if options.ancestors != "keep" or options.tree:
        return build_windows(alignment, options, run)
    parents = _Parents(alignment, genomes)
    graph = build_windows(alignment, options, run, parents.link)
    if mixed := sum(parents.mixed):
        run.notice(
            f"in the HAL, {mixed:,} of the vertices descend from more than one copy. "
            "Each was given the parent of its middle base."
        )
    return graph


def read_alignment(file: HalFile, path: str, run: Run) -> tuple[Alignment, list[Genome]]:
    """The alignment, and the tables of the genomes in the order of its tree."""
    tree = _read_tree(file, path)
    genomes = [
        file.genome(name, is_root=node == 0, is_leaf=not tree.children[node])
        for node, name in enumerate(tree.names)
    ]
    spool, rows = run.spool(), _Rows()
    for node, genome in enumerate(genomes):
        if node:
            _check_parents(genome, genomes[tree.parent[node]])
        rows.add_genome(genome, tree.parent[node], spool.size)
        for bases in file.bases(genome):
            spool.append(bases)
    for name, count in Counter(source.name for source in rows.sources).items():
        if count > 1:
            raise InputError(f"two sequences are named {name!r}. Rename one with halRenameSequences.", path)
    if not rows.sources:
        raise InputError("the HAL holds no sequence, so there is nothing to reconstruct.", path)
    return with_own_gaps(rows.alignment(spool.finish(), tree), file), genomes


def _read_tree(file: HalFile, path: str) -> Tree:
    """Every node is a genome, also an inner one that is named by a number or has brackets in its name."""
    text = (file.attribute("Phylogeny") or "").strip()
    if not text:
        raise InputError("the HAL holds no genomes, so there is nothing to reconstruct.", path)
    return parse_newick(re.sub(r"(?:^|(?<=[(),]))[^(),:;]+", lambda name: quoted_name(name[0]), text), path)


def _check_parents(genome: Genome, parent: Genome) -> None:
    aligned = genome.top_parent >= 0
    above, lengths = genome.top_parent[aligned], np.diff(parent.bottom_bounds)
    if (above >= len(lengths)).any() or (lengths[above] != np.diff(genome.top_bounds)[aligned]).any():
        raise ValueError(f"the segments of {genome.name} do not match those of its parent")


class _Rows:
    """Collects rows, genome by genome from the root down. A sequence of an inner genome gets two."""

    def __init__(self) -> None:
        self.sources: list[Source] = []
        self._runs = 0
        self._bottom_runs: list[Array] = []  # per genome so far: the run of each bottom segment
        self._run_length: list[Array] = []
        self._steps: list[Array] = []
        self._rows: list[Array] = []  # columns of source, text offset and number of steps

    def add_genome(self, genome: Genome, parent: int, text: int) -> None:
        sizes = np.diff(genome.sequence_bounds)
        self._bottom_runs.append(self._new_runs(np.diff(genome.bottom_bounds)))
        if len(genome.bottom_bounds) > 1:
            self._add_rows(genome, genome.bottom_bounds, 2 * self._bottom_runs[-1], text)
        if len(genome.top_bounds) > 1:
            aligned = genome.top_parent >= 0
            steps = 2 * self._new_runs(np.where(aligned, 0, np.diff(genome.top_bounds)))
            above = self._bottom_runs[parent][genome.top_parent[aligned]]
            steps[aligned] = 2 * above + genome.top_reverse[aligned]
            self._add_rows(genome, genome.top_bounds, steps, text)
        elif len(genome.bottom_bounds) == 1:
            self._add_rows(genome, genome.sequence_bounds, 2 * self._new_runs(sizes), text)
        for name, size in zip(genome.sequences, sizes.tolist(), strict=True):
            if size:
                self.sources.append(Source(f"{genome.name}.{name}", size, genome.name))

    def _new_runs(self, lengths: Array) -> Array:
        """A new run for each length but 0. The numbers beside a 0 mean nothing."""
        numbers = self._runs + np.cumsum(lengths > 0) - 1
        self._run_length.append(lengths[lengths > 0])
        self._runs += len(self._run_length[-1])
        if lengths.max(initial=0) > limits.MAX_RUN or self._runs > MAX_VERTICES:
            raise ValueError(f"over {MAX_VERTICES:,} segments, or one of over {limits.MAX_RUN:,} bases")
        return numbers

    def _add_rows(self, genome: Genome, bounds: Array, steps: Array, text: int) -> None:
        kept = np.diff(bounds) > 0
        starts = genome.sequence_bounds[:-1][np.diff(genome.sequence_bounds) > 0]
        if not np.isin(starts, bounds).all():
            raise ValueError(f"a segment of {genome.name} spans two sequences")
        counts = np.diff(np.searchsorted(bounds[:-1][kept], starts), append=np.count_nonzero(kept))
        self._steps.append(steps[kept].astype(np.int32))
        self._rows.append(np.stack((len(self.sources) + np.arange(len(starts)), text + starts, counts)))

    def alignment(self, text: Array, tree: Tree) -> Alignment:
        source, row_text, counts = np.concatenate(self._rows, axis=1)
        return Alignment(
            sources=self.sources,
            run_length=np.concatenate(self._run_length).astype(np.int32),
            row_source=source.astype(np.int32),
            row_start=np.zeros(len(source), np.int64),
            row_text=row_text.copy(),
            row_first=offsets(counts),
            steps=np.concatenate(self._steps),
            text=text,
            tree=tree,
        )


def _descent(tree: Tree, genomes: list[Genome]) -> Descent:
    text = offsets(np.array([genome.sequence_bounds[-1] for genome in genomes]))
    pieces = [np.empty((4, 0), np.int64)]
    for node, genome in enumerate(genomes[1:], 1):
        aligned = np.flatnonzero((genome.top_parent >= 0) & (np.diff(genome.top_bounds) > 0))
        reverse, above = genome.top_reverse[aligned], tree.parent[node]
        origin = text[above] + genomes[above].bottom_bounds[genome.top_parent[aligned] + reverse] - reverse
        start, end = (text[node] + genome.top_bounds[aligned + side] for side in range(2))
        pieces.append(np.stack((start, end, origin, 1 - 2 * reverse)))
    return Descent(*np.concatenate(pieces, axis=1))


class _Parents:
    """The descent that the file states."""

    def __init__(self, alignment: Alignment, genomes: list[Genome]):
        assert alignment.tree is not None
        self._descent = _descent(alignment.tree, genomes)
        starts = offsets(np.array([source.size for source in alignment.sources]))
        self._text = {source.name: start for source, start in zip(alignment.sources, starts, strict=False)}
        self.mixed: list[int] = []  # per window: the vertices that descend from several copies

    def link(self, graph: HistoryGraph) -> HistoryGraph:
        """Hang each vertex of a window's stars below the vertex that holds the parent of its middle base."""
        places = layout(graph)
        vertices = np.flatnonzero(graph.genome >= 0)
        starts = np.array([self._text[row.name] for row in graph.sequences])[places.thread[vertices]]
        starts += places.position[vertices]
        order = np.argsort(starts)
        vertices, starts = vertices[order], starts[order]
        lengths = graph.length[vertices].astype(np.int64)
        first, middle, last = (
            _holders(self._descent, starts + offset, starts, starts + lengths)
            for offset in (0, lengths // 2, lengths - 1)
        )
        self.mixed.append(int(np.count_nonzero((first != middle) | (last != middle))))
        parent = graph.parent.copy()
        parent[vertices[middle >= 0]] = vertices[middle[middle >= 0]]
        return replace(graph, parent=parent)


def _holders(descent: Descent, positions: Array, starts: Array, ends: Array) -> Array:
    """For each base, which of the ranges holds its nearest ancestor; NONE if none holds any."""
    result = np.full(len(positions), NONE)
    open_ = np.arange(len(positions))
    while len(open_):
        positions = descent.parents(positions)
        holder = np.searchsorted(starts, positions, "right") - 1
        found = (holder >= 0) & (positions < ends[holder])
        result[open_[found]] = holder[found]
        further = ~found & (positions >= 0)  # in a genome that the import left out
        open_, positions = open_[further], positions[further]
    return result
