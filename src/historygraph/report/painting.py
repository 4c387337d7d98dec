"""The chromosomes of the genomes in the colours of a reference's, as JSON values for assets/painting.js."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.model.genome_counts import per_genome
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import NONE, HistoryGraph, sequence_genomes
from historygraph.model.ids import ThreadIds
from historygraph.model.windows.extents import end_positions, start_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.report.painted_cells import PaintedCells
from historygraph.report.paints import ColourSource, Paints
from historygraph.runtime.arrays import group_by

# These limits are judgements, which trade what the page shows against its size.
MOST_GENOMES = 200
CELLS = 100_000  # of all genomes together
CELLS_PER_GENOME = 2000
THREADS = 10_000  # of all genomes together
THREADS_PER_GENOME = 400


class Painting:
    """What is painted, and how finely. Once every window has voted in `cells`, `figures` has the result."""

    def __init__(self, graph: WindowedGraph, descent: GenomeDescent, reference: ColourSource):
        facts = graph.facts
        self._facts = facts
        self._descent = descent
        self._reference = reference
        self._paints = Paints(graph, reference.genome)
        self._start = start_positions(graph)
        self._size = end_positions(graph) - self._start
        self._genome_size = per_genome(facts, self._size)
        self._threads_of = group_by(sequence_genomes(facts.sequences).astype(np.int32), len(facts.genomes))

        self._paintable = _paintable_genomes(facts, descent, reference.genome)
        self._genomes = _shown_genomes(facts, descent, self._paintable, reference.genome)
        cells = min(CELLS_PER_GENOME, CELLS // len(self._genomes))
        self._cell_bases = np.maximum(-(-self._genome_size // cells), 1)  # per genome
        self._threads = {genome: self._shown_threads(genome) for genome in self._genomes}
        threads = np.concatenate(list(self._threads.values()))
        self.cells = PaintedCells(graph, reference.genome, self._paints, threads, self._cell_bases)

    def _shown_threads(self, genome: int) -> ThreadIds:
        """Return a genome's longest threads, longest first. One that is shorter than a cell is left out."""
        own = self._threads_of.of(genome)
        own = own[self._size[own] >= self._cell_bases[genome]]
        most = min(THREADS_PER_GENOME, THREADS // len(self._genomes))
        return own[np.argsort(-self._size[own], kind="stable")[:most]]

    def figures(self, shortened: Callable[[str], str]) -> dict[str, Any]:
        """Return the painting. `shortened` makes a name fit the page."""
        paints = self._paints
        return {
            "reference": self._genomes.index(self._reference.genome),
            "reason": self._reference.reason,
            "paints": [[shortened(paint.sequence), paint.start, paint.end] for paint in paints.listed],
            "banded": paints.is_banded,
            "otherSequences": paints.other_sequences,
            "otherShare": paints.other_share,
            "cell": int(self._cell_bases[self._reference.genome]),
            "omittedGenomes": len(self._paintable) - len(self._genomes),
            "genomes": [self._genome_row(genome, shortened) for genome in self._genomes],
        }

    def _genome_row(self, genome: int, shortened: Callable[[str], str]) -> dict[str, Any]:
        """Return one genome. Its `parent` is the row of its nearest ancestor that is shown."""
        parent = int(self._descent.parent[genome])
        while parent != NONE and parent not in self._threads:
            parent = int(self._descent.parent[parent])
        return {
            "name": shortened(self._facts.genomes[genome]),
            "parent": None if parent == NONE else self._genomes.index(parent),
            "ancestor": bool(self._facts.is_ancestor(genome)),
            "length": int(self._genome_size[genome]),
            "threadCount": len(self._threads_of.of(genome)),
            "threads": [self._thread_row(thread, shortened) for thread in self._threads[genome].tolist()],
        }

    def _thread_row(self, thread: int, shortened: Callable[[str], str]) -> dict[str, Any]:
        """Return one thread. A segment is its start, end and paint, and its range on the reference."""
        painted = self.cells.painted(thread)
        columns = (painted.start, painted.end, painted.paint, painted.reference_start, painted.reference_end)
        return {
            "name": shortened(self._facts.sequences[thread].name),
            "start": int(self._start[thread]),
            "length": int(self._size[thread]),
            "paint": painted.main_paint,
            "backwards": int(painted.runs_backwards),
            "circle": int(painted.is_circle),
            "segments": np.column_stack(columns).tolist(),
        }


def _paintable_genomes(facts: HistoryGraph, descent: GenomeDescent, reference: int) -> list[int]:
    """Return the genomes that have chromosomes, parents first. Along local trees, only leaves do."""
    if descent.along_one_tree:
        return genomes_in_order(facts)
    leaves = {genome for genome in range(len(facts.genomes)) if not facts.is_ancestor(genome)}
    return sorted(leaves | {reference}, key=facts.genomes.__getitem__)


def _shown_genomes(
    facts: HistoryGraph, descent: GenomeDescent, genomes: list[int], reference: int
) -> list[int]:
    """Return at most MOST_GENOMES of `genomes`, in their order: the reference, and the largest clades."""
    clade_size = np.ones(len(facts.genomes) + 1, np.int64)  # the last is for NONE
    for genome in reversed(genomes):
        clade_size[descent.parent[genome]] += clade_size[genome]

    def rank(genome: int) -> tuple[bool, int, str]:
        return genome != reference, -int(clade_size[genome]), facts.genomes[genome]

    chosen = set(sorted(genomes, key=rank)[:MOST_GENOMES])
    return [genome for genome in genomes if genome in chosen]
