"""Telling finished genomes from drafts. The ends of a finished genome's chromosomes are telomeres.

If the import has marked any telomere, as `--complete` and `--finished` do, that decides. Otherwise a genome
is taken for finished if the input shows a few long sequences of it from end to end, and these are named as
chromosomes, or are only one, or end where those of a near relative do.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import n50
from historygraph.model.graph import BOTH_TELOMERES
from historygraph.model.ids import Lengths, Sides, ThreadIds, opposite
from historygraph.model.tree import Tree
from historygraph.model.windows.extents import end_positions, read_ends, spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.linkage.directions import witnesses_of
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.table import (
    ABSENT,
    Row,
    Table,
    leaf_numbers,
)
from historygraph.runtime.arrays import Indices, Mask, group_by
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

# All are judgements. Taking a draft for finished invents fissions, and the opposite error only weakens
# evidence.
_MOST_OF_GENOME = 0.9  # the *main* sequences are the longest, which hold this share
_MOST_CHROMOSOMES = 100  # among the main sequences. Few species have more.
_LEAST_SHOWN = 0.8  # of the main sequences' full length. Less is a region, whose ends are no telomeres.
_LEAST_SHARED_ENDS = 0.6  # a draft shares its true telomeres too, so this is well over a half
_RELATIVES = 4  # the nearest leaves, with which ends are compared
_SHORTEST_CHROMOSOME = 1 / 50  # of the N50, as a bird's microchromosome is. Less is an unplaced scaffold.

_CHROMOSOME = re.compile(
    r"(?<![a-z])(chr|chrom|chromosome|LG|SUPER)[_-]?(\d{1,3}[a-z]?|[XYZW]|[IVX]+)$", re.IGNORECASE
)
# The words of assemblers, and the accession of a contig of a whole-genome shotgun project.
_CONTIG = re.compile(r"(?i:contig|ctg|scaf|node_|utg|tig\d)|[A-Z]{4,6}\d{8,}")


class FinishedLeaves(NamedTuple):
    """Which leaves are finished, and the telomeres that were recognised here and not given by the import."""

    finished: Mask  # per leaf, in the tree's order
    chromosomes: ThreadIds  # the import's sequences that have them at both ends
    node: Indices  # per telomere: its leaf's node
    side: Sides  # and its side in the table


def given_finished(graph: WindowedGraph, tree: Tree) -> FinishedLeaves:
    """Return the leaves that have a sequence which the import has given two telomeres."""
    is_chromosome = [sequence.telomeres == BOTH_TELOMERES for sequence in graph.facts.sequences]
    finished = np.zeros(len(graph.facts.genomes), np.bool_)
    finished[_leaf_of_sequences(graph, tree)[is_chromosome]] = True
    nothing = np.empty(0, np.int64)
    return FinishedLeaves(finished=finished, chromosomes=nothing, node=nothing, side=nothing)


def recognise_finished(
    graph: WindowedGraph, tree: Tree, table: Table, size: Lengths, run: Run
) -> FinishedLeaves:
    """Return the leaves that look finished, and tell the user. `size` is by leaf and block of the `table`."""
    facts = graph.facts
    sequences_of = group_by(_leaf_of_sequences(graph, tree), len(facts.genomes))
    finished = np.zeros(len(facts.genomes), np.bool_)
    nothing = np.empty(0, np.int64)
    length = spans(graph).length
    chromosomes = [nothing]
    nodes = [nothing]
    sides = [nothing]
    for number, node in enumerate(table.leaves().tolist()):
        own = sequences_of.of(number)
        main = _main_sequences(own, length)
        if not _is_shown_whole(graph, main, length):
            continue
        ends = _ends_of_long_lines(table.mate[node], size[number])
        names = [facts.sequences[sequence].name.removeprefix(tree.names[node]) for sequence in main.tolist()]
        finished[number] = _are_chromosomes(names, table, tree, node, ends)
        # A lone sequence may well be a circle that was opened somewhere, so its ends stay unknown.
        if finished[number] and len(main) > 1 and len(ends):
            long = own[_is_long(length[own])]
            chromosomes.append(
                long[~read_ends(graph, long, run).circular[long]] if _has_circle(table.mate[node]) else long
            )
            nodes.append(np.full(len(ends), node))
            sides.append(ends)
    _tell(tree, table, finished, run)
    return FinishedLeaves(finished, np.concatenate(chromosomes), np.concatenate(nodes), np.concatenate(sides))


def needs_linking(graph: WindowedGraph) -> bool:
    """Return whether any leaf has several sequences. If none has, no leaf can speak against any join."""
    genomes = {sequence.genome for sequence in graph.facts.sequences}
    return len(graph.facts.sequences) > len(genomes)


def with_recognised_telomeres(graph: WindowedGraph, leaves: FinishedLeaves) -> WindowedGraph:
    """Return the import with telomeres at both ends of the linear chromosomes that were recognised."""
    sequences = list(graph.facts.sequences)
    for row in leaves.chromosomes.tolist():
        sequences[row] = sequences[row]._replace(telomeres=BOTH_TELOMERES)
    return graph.with_facts(sequences=tuple(sequences))


def _leaf_of_sequences(graph: WindowedGraph, tree: Tree) -> Indices:
    """Return for each sequence of an import the place of its genome among the leaves, as int32."""
    genomes = [sequence.genome for sequence in graph.facts.sequences]
    return leaf_numbers(graph.facts, tree)[genomes].astype(np.int32)


def _main_sequences(own: ThreadIds, length: Lengths) -> ThreadIds:
    """Return the longest of a genome's sequences, which together hold most of it."""
    longest_first = own[np.argsort(-length[own], kind="stable")]
    held = np.cumsum(length[longest_first])
    return longest_first[: np.searchsorted(held, _MOST_OF_GENOME * length[own].sum()) + 1]


def _is_shown_whole(graph: WindowedGraph, main: ThreadIds, length: Lengths) -> bool:
    """Return whether the main sequences are few, and the input shows them nearly from end to end."""
    if not 0 < len(main) <= _MOST_CHROMOSOMES:
        return False
    rows = [graph.facts.sequences[sequence] for sequence in main.tolist()]
    if not all(row.placed for row in rows) or len({row.name for row in rows}) < len(rows):
        return False  # they are fragments
    full_length = np.maximum([row.size for row in rows], end_positions(graph)[main])
    return bool(length[main].sum() >= _LEAST_SHOWN * full_length.sum())


def _has_circle(row: Row) -> bool:
    return bool(RowThreads.of(row).is_circle.any())


def _is_long(lengths: Lengths) -> Mask:
    """Flag those of a finished genome's sequences that are long enough to be chromosomes."""
    return np.asarray(lengths >= _SHORTEST_CHROMOSOME * n50(lengths))


def _ends_of_long_lines(row: Row, size: Lengths) -> Sides:
    """Return the sides at which a leaf's long sequences end. `size` is per block."""
    threads = RowThreads.of(row)
    lengths = np.bincount(threads.of_locus(), size).astype(np.int64)
    return np.append(*threads.ends(np.flatnonzero(threads.is_line & _is_long(lengths))))


def _are_chromosomes(names: list[str], table: Table, tree: Tree, node: int, ends: Sides) -> bool:
    """Return whether a leaf's main sequences, which have these names, are chromosomes."""
    if len(names) == 1 or all(_CHROMOSOME.search(name) for name in names):
        return True
    if any(_CONTIG.search(name) for name in names):
        return False
    relatives = witnesses_of(tree, node).node[:_RELATIVES].tolist()
    row = table.mate[node]
    shared = sum(any(_ends_too(row, table.mate[other], end) for other in relatives) for end in ends.tolist())
    return shared >= _LEAST_SHARED_ENDS * len(ends)


def _ends_too(row: Row, other: Row, end: int) -> bool:
    """Return whether another leaf ends where `row` does, if the blocks that only one of them has
    are skipped.
    """
    side = end
    while side >= 0 and other[side] == ABSENT:
        side = row[opposite(side)]
    if side < 0:
        return False
    beyond = other[side]
    while beyond >= 0 and row[beyond] == ABSENT:
        beyond = other[opposite(beyond)]
    return bool(beyond < 0)


def _tell(tree: Tree, table: Table, finished: Mask, run: Run) -> None:
    """Say which genomes were taken for finished."""
    names = sorted(tree.names[node] for node in table.leaves()[finished].tolist())
    if not names:
        told = "no genome looks finished, so all are taken for drafts, whose ends say little"
    elif finished.all():
        told = "all genomes look finished, so their sequences are taken for whole chromosomes"
    else:
        told = f"these genomes look finished, and the others are taken for drafts: {listing(names)}"
    run.notice(f"{told}. Import with --finished to decide.")
