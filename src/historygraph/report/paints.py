"""The reference of a painting, and which of its sequences gets which paint. No window is loaded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.finished_genomes import recorded_finished
from historygraph.model.genome_statistics import find_genome, n50
from historygraph.model.graph import NONE, sequence_genomes
from historygraph.model.ids import Lengths, Positions, ThreadIds
from historygraph.model.tree import natural_key
from historygraph.model.windows.extents import end_positions, spans, start_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Indices, group_by
from historygraph.runtime.errors import InputError

# These are judgements of what the eye tells apart.
MOST_PAINTS = 40  # a dog has 39 chromosomes. PALETTE in assets/painting.js has as many colours.
BANDS = 20  # into which a reference of one sequence is cut
_NEARLY_ALL = 0.8  # of a genome. A sequence that holds this much is cut into bands, despite any plasmids.
_SHORTEST_PAINTED = 1 / 200  # of the longest sequence. Less is under a pixel.


class ColourSource(NamedTuple):
    """The genome that gives the colours."""

    genome: int
    reason: str  # "named", "finished" or "contiguous"


class Paint(NamedTuple):
    """What has one colour: a sequence of the reference, or a band of it."""

    sequence: str
    start: int
    end: int


def choose_reference(graph: WindowedGraph, name: str | None) -> ColourSource | None:
    """Return the genome of this name. Without a name, return a leaf, or None if no leaf has a sequence.

    That is a finished leaf if there is one. The highest N50 outside gaps decides next, and last the name.
    """
    facts = graph.facts
    threads_of = group_by(sequence_genomes(facts.sequences).astype(np.int32), len(facts.genomes))
    if name is not None:
        genome = find_genome(facts, name)
        if not len(threads_of.of(genome)):
            raise InputError(f"{name} has no sequence to take colours from. Name another reference.")
        return ColourSource(genome, "named")

    leaves = [
        genome for genome in np.flatnonzero(threads_of.counts()).tolist() if not facts.is_ancestor(genome)
    ]
    if not leaves:
        return None
    recorded = recorded_finished(facts)
    finished = set() if recorded is None else set(np.flatnonzero(recorded).tolist())
    length = _shown_lengths(graph)

    def rank(leaf: int) -> tuple[bool, int, str]:
        return leaf not in finished, -n50(length[threads_of.of(leaf)]), facts.genomes[leaf]

    genome = min(leaves, key=rank)
    return ColourSource(genome, "finished" if genome in finished else "contiguous")


class Paints:
    """The paints of one reference. All that it has besides gets one more, whose number is `len(listed)`.

    `graph` has the output's names, so the fragments of a sequence share its paint.
    """

    def __init__(self, graph: WindowedGraph, reference: int):
        sequences = graph.facts.sequences
        own = np.flatnonzero(sequence_genomes(sequences) == reference)
        start = start_positions(graph)
        end = end_positions(graph)
        names = sorted({sequences[thread].name for thread in own}, key=natural_key)
        number_of_name = {name: number for number, name in enumerate(names)}
        number = np.array([number_of_name[sequences[thread].name] for thread in own])
        size = np.bincount(number, _shown_lengths(graph)[own])

        longest_first = np.argsort(-size, kind="stable")
        self.is_banded = bool(size.max() >= _NEARLY_ALL * size.sum())
        chosen = longest_first[: 1 if self.is_banded else MOST_PAINTS]
        chosen = np.sort(chosen[size[chosen] >= _SHORTEST_PAINTED * size.max()])
        self.other_sequences = len(names) - len(chosen)
        self.other_share = float(1 - size[chosen].sum() / size.sum()) if size.any() else 0.0

        self.listed: list[Paint] = []
        self._paint_of_thread = np.full(len(sequences), NONE)
        for paint, sequence in enumerate(chosen.tolist()):
            fragments = own[number == sequence]
            self._paint_of_thread[fragments] = paint
            self.listed.append(Paint(names[sequence], int(start[fragments].min()), int(end[fragments].max())))
        if self.is_banded:
            self.listed = _bands(self.listed[0])

    def at(self, threads: ThreadIds, positions: Positions) -> Indices:
        """Return the paint at each of these places of the reference."""
        paint = self._paint_of_thread[threads]
        has_no_colour = paint == NONE
        if self.is_banded:
            paint = np.searchsorted([band.start for band in self.listed[1:]], positions, "right")
        return np.where(has_no_colour, len(self.listed), paint)


def _shown_lengths(graph: WindowedGraph) -> Lengths:
    """Return each sequence's length without its unknown bases, since one stray block can add a vast gap."""
    span = spans(graph)
    return span.length - span.unknown


def _bands(whole: Paint) -> list[Paint]:
    """Cut a sequence into equal bands."""
    length = whole.end - whole.start
    count = min(BANDS, max(length, 1))
    edges = [whole.start + length * band // count for band in range(count + 1)]
    return [Paint(whole.sequence, edges[band], edges[band + 1]) for band in range(count)]
