"""HAL files as alignments: each sequence is one row, and `origins` finds its runs."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.files.text import Input
from historygraph.formats.fasta.assemblies import read_assemblies
from historygraph.formats.hal.gaps import with_own_gaps
from historygraph.formats.hal.origins import NO_PARENT, Origins, Stretches
from historygraph.formats.hal.tables import HalFile, open_hal
from historygraph.formats.newick import parse_newick, quoted_name
from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source
from historygraph.homology.alignments.segmentation import build_windows
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import layout
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


class Descent(NamedTuple):
    """The aligned top segments of all genomes, joined and rising, at their offsets in the text."""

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
    own_links = options.ancestors == "keep" and options.tree is None
    with run.stage("reading the HAL"), open_hal(source.path) as file:
        alignment, descent = _read_alignment(file, source.path, own_links, run)
        alignment.assemblies = read_assemblies(options.fasta, run)
    if not own_links:
        return build_windows(alignment, options, run)
    parents = _Parents(alignment, descent)
    graph = build_windows(alignment, options, run, parents.link)
    if mixed := sum(parents.mixed):
        run.notice(
            f"in the HAL, {mixed:,} of the vertices descend from more than one copy. "
            "Each was given the parent of its middle base."
        )
    return graph


def _read_alignment(file: HalFile, path: str, own_links: bool, run: Run) -> tuple[Alignment, Descent]:
    """The descent is empty unless `own_links` asks for it."""
    tree, text, origins, sources = _read_tree(file, path), run.spool(), Origins(run), list[Source]()
    parents, starts, descent = {NONE: NO_PARENT}, list[int](), [np.empty((4, 0), np.int64)]
    for node, name in run.track(enumerate(tree.names), len(tree)):
        genome, above = (
            file.genome(name, is_root=node == 0, is_leaf=not tree.children[node]),
            tree.parent[node],
        )
        own, inherited = origins.add(genome, parents[above])
        starts.append(text.size)
        if own_links and node:
            size = parents[above].columns.bounds[-1]
            descent.append(_descent(inherited, inherited.low < size, starts[node], starts[above]))
        if tree.children[node]:
            parents[node] = own
        if node and node == max(tree.children[above]):
            del parents[above]
        for bases in file.bases(genome):
            text.append(bases)
        sizes = zip(genome.sequences, np.diff(genome.sequence_bounds).tolist(), strict=True)
        sources += [Source(f"{name}.{sequence}", size, name) for sequence, size in sizes if size]
    for name, count in Counter(source.name for source in sources).items():
        if count > 1:
            raise InputError(f"two sequences are named {name!r}. Rename one with halRenameSequences.", path)
    if not sources:
        raise InputError("the HAL holds no sequence, so there is nothing to reconstruct.", path)
    run_length, row_first, steps = origins.walks()
    alignment = Alignment(
        sources, run_length, np.arange(len(sources), dtype=np.int32), np.zeros(len(sources), np.int64),
        offsets(np.array([source.size for source in sources]))[:-1], row_first, steps, text.finish(), tree,
    )  # fmt: skip
    return with_own_gaps(alignment, file, run), Descent(*np.concatenate(descent, axis=1))


def _read_tree(file: HalFile, path: str) -> Tree:
    """Every node is a genome, also an inner one that is named by a number or has brackets in its name."""
    text = (file.attribute("Phylogeny") or "").strip()
    if not text:
        raise InputError("the HAL holds no genomes, so there is nothing to reconstruct.", path)
    return parse_newick(re.sub(r"(?:^|(?<=[(),]))[^(),:;]+", lambda name: quoted_name(name[0]), text), path)


def _descent(inherited: Stretches, aligned: Array, text: int, parent_text: int) -> Array:
    """One genome's part of the columns of `Descent`."""
    bounds, low, reverse = inherited
    origin = parent_text + low + reverse * (np.diff(bounds) - 1)
    return np.stack((text + bounds[:-1], text + bounds[1:], origin, 1 - 2 * reverse))[:, aligned]


class _Parents:
    """The descent that the file states."""

    def __init__(self, alignment: Alignment, descent: Descent):
        self._descent = descent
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
