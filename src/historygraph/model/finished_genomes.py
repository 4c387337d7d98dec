"""Which genomes are finished: what a graph records of it, and what the index alone suggests.

`reconstruct/linkage/finished.py` has the last word on those of which the import says nothing.
"""

from __future__ import annotations

import re
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import n50
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Lengths, ThreadIds
from historygraph.model.windows.extents import end_positions, spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Mask, group_by

_FINISHED_KEY = "finished"  # in the annex: 1 or 0 for each imported genome

# All are judgements. Taking a draft for finished invents fissions, and the opposite error only weakens
# evidence.
_MOST_OF_GENOME = 0.9  # the *main* sequences are the longest, which hold this share
_MOST_CHROMOSOMES = 100  # among the main sequences. Few species have more.
_LEAST_SHOWN = 0.8  # of the main sequences' full length. Less is a region, whose ends are no telomeres.
_SHORTEST_CHROMOSOME = 1 / 50  # of the N50, as a bird's microchromosome is. Less is an unplaced scaffold.
_LEAST_LONE_LENGTH = 0.5  # of the longest genome. A shorter lone sequence is one contig that has aligned.
_LEAST_LONG_SHARE = 0.8  # of the sequences, if their names say nothing. A draft has many short ones.

# A numbered chromosome or linkage group, or an accession that NCBI gives to whole chromosomes.
_CHROMOSOME = re.compile(
    r"(?<![a-z])((chr|chrom|chromosome|LG|SUPER)[_-]?(\d{1,3}[a-z]?|[XYZW]|[IVX]+)|(NC_|CM|CP)\d{6}(\.\d+)?)$",
    re.IGNORECASE,
)
# The words of assemblers, and the accessions of scaffolds and of a whole-genome shotgun project's contigs.
_CONTIG = re.compile(r"(?i:contig|ctg|scaf|node_|utg|tig\d)|N[TW]_\d{6}|[A-Z]{4,6}\d{8,}")


class Look(Enum):
    """What the lengths and names of a genome's sequences suggest."""

    PARTS = auto()  # a region, fragments, or a great many contigs
    CONTIGS = auto()  # a few whole sequences, but those of a draft
    UNSURE = auto()  # a few whole sequences, whose names say nothing
    CHROMOSOMES = auto()
    LONE = auto()  # one sequence holds nearly all. It may be a circle that was opened somewhere.


class GenomeLook(NamedTuple):
    """A genome as the index shows it."""

    look: Look
    long: ThreadIds  # its sequences that are long enough to be chromosomes


def with_finished(graph: WindowedGraph, finished: Mask) -> WindowedGraph:
    """Return the graph with a record of which of its genomes are finished. The others are drafts."""
    return graph.with_facts(annex={**graph.facts.annex, _FINISHED_KEY: finished.astype(np.uint8)})


def recorded_finished(facts: HistoryGraph) -> Mask | None:
    """Flag the genomes that are finished, or return None if nothing has decided that.

    Without a record by `with_finished`, as after `--complete`, they are those that have a telomere.
    """
    finished = np.zeros(len(facts.genomes), np.bool_)
    if _FINISHED_KEY in facts.annex:
        finished[np.flatnonzero(facts.annex[_FINISHED_KEY][: len(finished)])] = True
        return finished
    finished[[sequence.genome for sequence in facts.sequences if sequence.telomeres]] = True
    return finished if finished.any() else None


def is_long(lengths: Lengths) -> Mask:
    """Flag those of a finished genome's sequences that are long enough to be chromosomes."""
    return np.asarray(lengths >= _SHORTEST_CHROMOSOME * n50(lengths))


def genome_looks(graph: WindowedGraph, genomes: list[int]) -> list[GenomeLook]:
    """Return what the index suggests of each of these genomes. No window is loaded."""
    facts = graph.facts
    genome_of_sequence = np.array([sequence.genome for sequence in facts.sequences], np.int32)
    sequences_of = group_by(genome_of_sequence, len(facts.genomes))
    length = spans(graph).length
    full_length = np.maximum([sequence.size for sequence in facts.sequences], end_positions(graph))
    longest_genome = np.bincount(genome_of_sequence, length, len(facts.genomes))[genomes].max(initial=0)

    looks = []
    for genome in genomes:
        own = sequences_of.of(genome)
        main = _main_sequences(own, length)
        long = own[is_long(length[own])]
        shown = length[main].sum()
        if not _are_few_and_unbroken(facts, main) or shown < _LEAST_SHOWN * full_length[main].sum():
            look = Look.PARTS
        elif len(main) == 1:
            look = Look.LONE if shown >= _LEAST_LONE_LENGTH * longest_genome else Look.PARTS
        else:
            look = _look_of_names(facts, main, long_share=len(long) / len(own))
        looks.append(GenomeLook(look, long))
    return looks


def _main_sequences(own: ThreadIds, length: Lengths) -> ThreadIds:
    """Return the longest of a genome's sequences, which together hold most of it."""
    longest_first = own[np.argsort(-length[own], kind="stable")]
    held = np.cumsum(length[longest_first])
    return longest_first[: np.searchsorted(held, _MOST_OF_GENOME * length[own].sum()) + 1]


def _are_few_and_unbroken(facts: HistoryGraph, main: ThreadIds) -> bool:
    """Return whether there are as few main sequences as chromosomes, and none is a fragment of another."""
    if not 0 < len(main) <= _MOST_CHROMOSOMES:
        return False
    rows = [facts.sequences[sequence] for sequence in main.tolist()]
    names = {row.name for row in rows}
    return len(names) == len(rows) and all(row.placed for row in rows)


def _look_of_names(facts: HistoryGraph, main: ThreadIds, long_share: float) -> Look:
    """Return the look of a genome that has several main sequences, and shows them whole."""
    rows = [facts.sequences[sequence] for sequence in main.tolist()]
    names = [row.name.removeprefix(facts.genomes[row.genome]) for row in rows]
    if all(_CHROMOSOME.search(name) for name in names):
        return Look.CHROMOSOMES
    if any(_CONTIG.search(name) for name in names) or long_share < _LEAST_LONG_SHARE:
        return Look.CONTIGS
    return Look.UNSURE
