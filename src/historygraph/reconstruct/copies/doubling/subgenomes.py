"""The subgenome of every vertex, decided for all windows together, from the oldest doubling to the youngest.

Subgenome 0 is that of undoubled genomes. A doubling splits each subgenome that its clade has: one half keeps
the number, and the other gets a new one.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import vertex_of
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import Window, WindowedGraph, map_windows
from historygraph.reconstruct.copies.doubling.colouring import Affinities, two_colours
from historygraph.reconstruct.copies.doubling.finding import Doublings, clade_of
from historygraph.reconstruct.copies.doubling.likeness import across_threads, along_threads
from historygraph.reconstruct.copies.doubling.tracts import (
    TractIds,
    Yardstick,
    copy_counts,
    lay_tracts,
    tracts_of_vertices,
)
from historygraph.reconstruct.imported import Homologs, find_homologs
from historygraph.runtime.arrays import Array, Counts, Mask, concatenated, offsets, take_rows
from historygraph.runtime.run import Counted, Run

SubgenomeIds: TypeAlias = Array  # int16

_ACROSS_LINK = 2.0  # the weight for one subgenome at both ports. Neither window sees whether it is a break.


class Split(NamedTuple):
    """How a subgenome other than 0 arose."""

    subgenome: int
    source: int  # the subgenome that it was copied from
    node: int  # below the branch of the doubling


class Subgenomes(NamedTuple):
    """The subgenomes of one window."""

    of_vertex: SubgenomeIds  # empty if there is no doubling
    splits: tuple[Split, ...]  # the oldest first


UNDOUBLED = Subgenomes(np.empty(0, np.int16), ())


class _Question(NamedTuple):
    """What all windows are asked about one doubling. The arrays are per genome."""

    is_below: Mask
    ploidy: Counts  # the copies that all its doublings give it
    doubles_again: Mask  # whether a later one is among those
    rank: Array  # as `lay_tracts` takes it
    yardstick: Yardstick


class _WindowAnswer(NamedTuple):
    """One window's tracts, and the evidence on those below the doubling."""

    tracts: int
    of_vertex: TractIds  # NONE outside the doubled clade
    affinities: Affinities


def assign_subgenomes(graph: WindowedGraph, tree: Tree, doublings: Doublings, run: Run) -> list[Subgenomes]:
    """Return the subgenomes of each window of an import."""
    if not doublings.nodes:
        return [UNDOUBLED] * len(graph)
    of_vertex = [np.zeros(size, np.int16) for size in graph.numbers.sizes().tolist()]
    splits: list[Split] = []
    for turn, node in enumerate(doublings.nodes):
        inherited = [split.subgenome for split in splits if node in clade_of(tree, split.node)]
        twin = np.zeros(len(splits) + 1, np.int16)
        for source in (0, *inherited):
            twin[source] = len(splits) + 1
            splits.append(Split(len(splits) + 1, source, node))

        with run.stage("telling subgenomes apart"):
            question = _question(graph.facts, tree, doublings, turn)
            tasks = Counted(zip(graph, of_vertex, strict=True), len(graph))
            answers = list(map_windows(_ask_window, tasks, run, question))
        for subgenome, answer, colour in zip(of_vertex, answers, _colours(graph, answers), strict=True):
            is_twin = np.append(colour, False)[answer.of_vertex]  # NONE reads the last
            subgenome[is_twin] = twin[subgenome[is_twin]]
    return [Subgenomes(subgenome, tuple(splits)) for subgenome in of_vertex]


def _question(facts: HistoryGraph, tree: Tree, doublings: Doublings, turn: int) -> _Question:
    """Return the question for one of the doublings. The line follows the nearest undoubled leaf."""
    node = doublings.nodes[turn]
    later = doublings._replace(nodes=doublings.nodes[turn + 1 :])
    distance = np.full(len(tree), NONE)  # in branches
    path = [node]
    while path[-1]:
        path.append(tree.parent[path[-1]])
    distance[path] = np.arange(len(path))
    for other in np.flatnonzero(distance < 0).tolist():
        distance[other] = distance[tree.parent[other]] + 1
    leaves = np.array([tree.index[name] for name in facts.genomes])
    above = doublings.above(tree)[leaves]
    return _Question(
        is_below=np.isin(leaves, clade_of(tree, node)),
        ploidy=2**above,
        doubles_again=later.above(tree)[leaves] > 0,
        rank=np.argsort(np.lexsort((leaves, distance[leaves], above))),
        yardstick=doublings.yardstick,
    )


def _ask_window(question: _Question, _run: Run, task: tuple[Window, SubgenomeIds]) -> _WindowAnswer:
    """Lay out one window, and gather the evidence within each subgenome that it has so far."""
    window, subgenome = task
    graph = window.load()
    homologs = find_homologs(graph)
    is_repeat = _repeats(graph, homologs, question)
    tracts = lay_tracts(graph, homologs, is_repeat, question.rank, question.yardstick)
    is_below = np.append(question.is_below, False)[graph.genome]  # the stars' roots read the last
    found = list(along_threads(tracts))
    for number in np.unique(subgenome[is_below]).tolist():
        found += across_threads(graph, tracts, is_below & (subgenome == number), question.doubles_again)
    affinities = concatenated(found)
    is_tract_below = is_below[tracts.vertex[tracts.first_rows]]
    return _WindowAnswer(
        tracts=len(is_tract_below),
        of_vertex=np.where(is_below, tracts_of_vertices(graph, tracts), np.int32(NONE)),
        affinities=take_rows(affinities, is_tract_below[affinities.one]),
    )


def _repeats(graph: HistoryGraph, homologs: Homologs, question: _Question) -> Mask:
    """Flag the branch-trees that have more copies than doublings explain, in more than one leaf.

    Their copies may be older than the doubling, and would then differ more than its subgenomes do.
    """
    trees, genomes, counts = copy_counts(graph, homologs)
    return np.bincount(trees[counts > question.ploidy[genomes]], minlength=len(homologs.root)) > 1


def _colours(graph: WindowedGraph, answers: list[_WindowAnswer]) -> list[Mask]:
    """Return for each window whether its tracts are in the new half of their subgenome."""
    first_tract = offsets(np.array([answer.tracts for answer in answers]))
    found = []
    at_ports = []
    for window, answer in enumerate(answers):
        first = first_tract[window]
        own = answer.affinities
        found.append(Affinities(own.one + first, own.other + first, own.weight))
        tract = answer.of_vertex[vertex_of(graph.ports.side[graph.ports.of(window)])]
        at_ports.append(np.where(tract < 0, NONE, tract + first))
    here = np.concatenate(at_ports)
    there = here[graph.ports.mate]
    links = Affinities(here, there, np.full(len(here), _ACROSS_LINK))
    found.append(take_rows(links, (here >= 0) & (here < there)))
    return np.split(two_colours(int(first_tract[-1]), concatenated(found)), first_tract[1:-1])
