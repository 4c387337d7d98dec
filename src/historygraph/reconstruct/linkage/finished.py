"""Telling finished genomes from drafts. The ends of a finished genome's chromosomes are telomeres.

If the import had `--complete` or `--finished`, that decides. Otherwise a genome is taken for finished if the
input shows a few long sequences of it from end to end, and these are named as chromosomes, or are only one,
or are circles, or end where those of a near relative do, or are as few as in the finished majority.
`model.finished_genomes` judges lengths and names.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.finished_genomes import (
    GenomeLook,
    Look,
    genome_looks,
    is_long,
    recorded_finished,
    with_finished,
)
from historygraph.model.graph import BOTH_TELOMERES
from historygraph.model.ids import GenomeIds, Lengths, Sides, ThreadIds, opposite
from historygraph.model.tree import Tree
from historygraph.model.windows.extents import read_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.linkage.directions import witnesses_of
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.table import ABSENT, Row, Table, is_thread_end, leaf_numbers
from historygraph.runtime.arrays import Indices, Mask
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

# Both are judgements.
_LEAST_SHARED_ENDS = 0.6  # beyond chance. A draft shares its true telomeres too, so this is well over a half.
_RELATIVES = 4  # the nearest leaves, with which ends are compared

_NOTHING = np.empty(0, np.int64)


class FinishedLeaves(NamedTuple):
    """Which leaves are finished, and the telomeres that were recognised here and not given by the import."""

    finished: Mask  # per leaf, in the tree's order
    chromosomes: ThreadIds = _NOTHING  # the import's sequences that have them at both ends
    node: Indices = _NOTHING  # per telomere: its leaf's node
    side: Sides = _NOTHING  # and its side in the table
    recognised: Mask | None = None  # `finished` per genome of the import, if it was not given


def given_finished(graph: WindowedGraph, tree: Tree) -> FinishedLeaves:
    """Return the leaves that the import says are finished."""
    genomes = _genomes_of_leaves(graph, tree)
    given = recorded_finished(graph.facts)
    return FinishedLeaves(np.zeros(len(genomes), np.bool_) if given is None else given[genomes])


def find_finished(graph: WindowedGraph, tree: Tree, table: Table, size: Lengths, run: Run) -> FinishedLeaves:
    """Return the leaves that look finished, and tell the user, unless the import has decided which are.

    If no leaf has several sequences, nothing depends on it, and none is recognised. `size` is by leaf and
    block of the `table`.
    """
    if recorded_finished(graph.facts) is not None or not needs_linking(graph):
        return given_finished(graph, tree)
    genomes = _genomes_of_leaves(graph, tree)
    looks = genome_looks(graph, genomes.tolist())
    nodes = table.leaves()
    # A lone sequence may well be a circle that was opened somewhere, so its ends stay unknown.
    ends = {
        leaf: _ends_of_long_lines(table.mate[nodes[leaf]], size[leaf])
        for leaf, genome in enumerate(looks)
        if genome.look not in (Look.PARTS, Look.LONE)
    }
    finished = np.array([genome.look is Look.LONE for genome in looks])
    for leaf, own_ends in ends.items():
        look = looks[leaf].look
        are_circles = not len(own_ends)
        if look is Look.CHROMOSOMES or are_circles:
            finished[leaf] = True
        elif look is Look.UNSURE:
            finished[leaf] = _shares_its_ends(table, tree, int(nodes[leaf]), own_ends, int(size[leaf].sum()))
    finished |= _are_like_the_finished(looks, finished)

    capped = [leaf for leaf, own_ends in ends.items() if finished[leaf] and len(own_ends)]
    long_sequences = np.concatenate([_NOTHING, *(looks[leaf].long for leaf in capped)])
    recognised = np.zeros(len(genomes), np.bool_)
    recognised[genomes] = finished
    leaves = FinishedLeaves(
        finished=finished,
        chromosomes=_linear(graph, long_sequences, run),
        node=np.repeat(nodes[capped], [len(ends[leaf]) for leaf in capped]).astype(np.int64),
        side=np.concatenate([_NOTHING, *(ends[leaf] for leaf in capped)]),
        recognised=recognised,
    )
    if _is_worth_telling(leaves, looks):
        _tell([graph.facts.genomes[genome] for genome in genomes[finished].tolist()], len(genomes), run)
    return leaves


def needs_linking(graph: WindowedGraph) -> bool:
    """Return whether any leaf has several sequences. If none has, no leaf can speak against any join."""
    genomes = {sequence.genome for sequence in graph.facts.sequences}
    return len(graph.facts.sequences) > len(genomes)


def with_recognised_telomeres(graph: WindowedGraph, leaves: FinishedLeaves) -> WindowedGraph:
    """Return the import with a record of what was recognised, and telomeres on those linear chromosomes."""
    if leaves.recognised is None:
        return graph
    sequences = list(graph.facts.sequences)
    for row in leaves.chromosomes.tolist():
        sequences[row] = sequences[row]._replace(telomeres=BOTH_TELOMERES)
    return with_finished(graph.with_facts(sequences=tuple(sequences)), leaves.recognised)


def _genomes_of_leaves(graph: WindowedGraph, tree: Tree) -> GenomeIds:
    """Return the genomes of an import in the order of the tree's leaves."""
    return np.argsort(leaf_numbers(graph.facts, tree))


def _linear(graph: WindowedGraph, sequences: ThreadIds, run: Run) -> ThreadIds:
    """Return those of the sequences that are no circles."""
    is_circle = read_ends(graph, sequences, run).circular
    return sequences[~is_circle[sequences]]


def _ends_of_long_lines(row: Row, size: Lengths) -> Sides:
    """Return the sides at which a leaf's long sequences end. `size` is per block."""
    threads = RowThreads.of(row)
    lengths = np.bincount(threads.of_locus(), size).astype(np.int64)
    long_lines = np.flatnonzero(threads.is_line & is_long(lengths))
    return np.concatenate(threads.ends(long_lines))


def _shares_its_ends(table: Table, tree: Tree, node: int, ends: Sides, length: int) -> bool:
    """Return whether near relatives have most of the `ends` of a leaf of this length too."""
    row = table.mate[node]
    relatives = [table.mate[other] for other in witnesses_of(tree, node).node[:_RELATIVES].tolist()]
    shared = sum(any(_ends_too(row, other, end) for other in relatives) for end in ends.tolist())
    by_chance = len(ends) * _chance_of_an_end(relatives, length)
    return shared - by_chance > _LEAST_SHARED_ENDS * (len(ends) - by_chance)


def _are_like_the_finished(looks: list[GenomeLook], finished: Mask) -> Mask:
    """Flag the leaves whose names say nothing, and that have no more long sequences than a finished leaf.

    Their relatives may be too distant to share ends. This holds only where most leaves are finished.
    """
    if 2 * finished.sum() <= len(finished):
        return np.zeros_like(finished)
    count = np.array([len(genome.long) for genome in looks])
    is_unsure = np.array([genome.look is Look.UNSURE for genome in looks])
    return np.asarray(is_unsure & (count <= count[finished].max()))


def _chance_of_an_end(relatives: list[Row], length: int) -> float:
    """Return the chance that a relative ends at a given place among so many bases or markers.

    It is high where contigs have only a few markers each.
    """
    lines = np.array([np.count_nonzero(is_thread_end(row)) // 2 for row in relatives])
    goes_on = 1 - (lines / max(length, 1)).clip(max=1)
    return float(1 - goes_on.prod())


def _ends_too(row: Row, other: Row, end: int) -> bool:
    """Return whether another leaf ends where `row` does, but for the blocks that only one of them has."""
    side = end
    while side >= 0 and other[side] == ABSENT:
        side = row[opposite(side)]
    if side < 0:
        return False
    beyond = other[side]
    while beyond >= 0 and row[beyond] == ABSENT:
        beyond = other[opposite(beyond)]
    return bool(beyond < 0)


def _is_worth_telling(leaves: FinishedLeaves, looks: list[GenomeLook]) -> bool:
    """Return whether the user may have cause to decide otherwise.

    There is none if all leaves are circles or lone sequences, or if none is finished and most are plainly
    regions or a great many contigs.
    """
    if leaves.finished.all():
        return len(leaves.chromosomes) > 0
    in_parts = sum(genome.look is Look.PARTS for genome in looks)
    return bool(leaves.finished.any()) or 2 * in_parts <= len(looks)


def _tell(finished: list[str], leaves: int, run: Run) -> None:
    """Say which of so many leaves were taken for finished."""
    if not finished:
        told = "no genome looks finished, so all are taken for drafts, whose ends say little"
    elif len(finished) == leaves:
        told = "all genomes look finished, so their sequences are taken for whole chromosomes"
    else:
        told = f"these genomes look finished, and the others are taken for drafts: {listing(finished)}"
    run.notice(f"{told}. Import with --finished to decide.")
