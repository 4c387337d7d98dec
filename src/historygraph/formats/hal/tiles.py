"""A genome as HAL holds it: its sequences end to end, tiled by segments.

Each vertex is a segment, and so is each stretch between vertices. One tiling serves as both the *top*
segments, which point to the parent genome, and the *bottom* segments, which point to the children.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.naming import sequence_sizes, source_name, with_output_names
from historygraph.changes.orthology import genome_parents, ortholog_parents
from historygraph.files.output import header_word
from historygraph.formats.fasta.writer import Record, fasta_records, spell_padded
from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import layout
from historygraph.runtime.arrays import Array, distinct, offsets


class Tiling(NamedTuple):
    """Each array of bounds ends with the genome's length."""

    names: list[str]
    records: list[list[Record]]  # per sequence: the threads on it
    sequence_bounds: Array
    bounds: Array
    vertices: Array  # in the order of their segments


class Descent(NamedTuple):
    """The segments of a genome that have a parent."""

    segment: Array
    parent: Array  # the segment of the parent genome
    reverse: Array
    is_ortholog: Array  # of the copies of one parent, true for the one that stayed in place


class Tiles:
    """The tilings of all genomes. A sequence is a FASTA record, or with `pad` the whole of it."""

    def __init__(self, graph: HistoryGraph, pad: bool):
        self.graph, self._pad = with_output_names(graph) if pad else graph, pad
        self._speller, records = fasta_records(self.graph, genomes=graph.genomes)
        self._layout = layout(self.graph)
        self._orthologs = ortholog_parents(self.graph, self._layout) >= 0
        self._above = genome_parents(graph)
        self._segment = np.full(len(graph), NONE, np.int32)
        self._linked = np.zeros(len(graph), np.bool_)
        sizes = dict(zip((row.first for row in graph.sequences), sequence_sizes(graph).tolist(), strict=True))
        sequences: dict[object, dict[str, list[Record]]] = {}
        for record in (record for record in records if record.length):
            name = record.name if pad else record.title
            sequences.setdefault(record.fields["genome"], {}).setdefault(name, []).append(record)
        self.of = {name: self._tiling(name, sequences.get(name, {}), sizes) for name in {"", *graph.genomes}}

    def _tiling(self, genome: str, sequences: dict[str, list[Record]], sizes: dict[int, int]) -> Tiling:
        records = list(sequences.values())
        lengths = [sizes[first.first] if self._pad else first.length for first, *_ in records]
        sequence_bounds, places = offsets(np.array(lengths, np.int64)), self._layout
        rows = [np.empty((2, 0), np.int64)]
        for start, threads in zip(sequence_bounds.tolist(), records, strict=False):
            for record in threads:
                vertices = places.threads.of(places.thread[record.first >> 1]) >> 1
                cropped = 0 if self._pad else int(str(record.fields.get("start", 0)))
                rows.append(np.stack((vertices, places.position[vertices] + start - cropped)))
        vertices, starts = np.concatenate(rows, axis=1)
        kept = np.flatnonzero(self.graph.length[vertices])
        kept = kept[np.argsort(starts[kept], kind="stable")]
        vertices, starts = vertices[kept].astype(np.int32), starts[kept]
        bounds = distinct(np.concatenate((sequence_bounds, starts, starts + self.graph.length[vertices])))
        self._segment[vertices] = np.searchsorted(bounds, starts)
        return Tiling(_own_names(genome, list(sequences)), records, sequence_bounds, bounds, vertices)

    def bases(self, genome: str) -> Iterator[Array]:
        tiling = self.of[genome]
        for threads, size in zip(tiling.records, np.diff(tiling.sequence_bounds).tolist(), strict=True):
            if self._pad:
                yield from spell_padded(self._speller, threads, size)
            else:
                yield from self._speller.chunks(threads[0].first)

    def descent(self, genome: str, parent: str) -> Descent:
        graph, vertices = self.graph, self.of[genome].vertices
        above = self._above[vertices]
        wanted = graph.genomes.index(parent) if parent else NONE
        linked = (
            (above >= 0) & (graph.genome[above] == wanted) & (graph.length[above] == graph.length[vertices])
        )
        vertices, above, reverse = vertices[linked], above[linked], self._layout.reverse
        self._linked[vertices] = True
        return Descent(
            self._segment[vertices], self._segment[above], reverse[vertices] != reverse[above],
            self._orthologs[vertices],
        )  # fmt: skip

    def lost_homology(self) -> int:
        """After every `descent`: the bases without a parent, beyond one copy of each branch-tree."""
        orphans = np.flatnonzero((self._segment >= 0) & ~self._linked)
        first = np.unique(number_trees(self.graph.parent).tree[orphans], return_index=True)[1]
        return int(self.graph.length[np.delete(orphans, first)].sum())


def _own_names(genome: str, names: list[str]) -> list[str]:
    """Without the genome's name before them, which HAL's tools add, as far as that leaves them distinct."""
    short = [source_name(genome, name).removeprefix(f"{header_word(genome)}.") for name in names]
    uses = Counter([*short, *names])
    return [
        own if own and uses[own] == 1 else header_word(name) for name, own in zip(names, short, strict=True)
    ]
