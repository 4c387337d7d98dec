"""Reasons not to trust a reconstruction, whatever its cost. docs/report.md lists the rules."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from historygraph.changes.projected_input import projected_on
from historygraph.model.genome_counts import gap_bases, per_genome, spans
from historygraph.model.genome_statistics import GenomeStatistics
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.result import Outcome
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array

_TINY, _LONG = 0.25, 1.5  # against the leaves' size
_NAMED = 5


class Doubt(NamedTuple):
    kind: str
    message: str


def doubts(
    result: Outcome[HistoryGraph] | Outcome[WindowedGraph], genomes: Sequence[GenomeStatistics]
) -> list[Doubt]:
    """`genomes` are the statistics of the result's ancestors at least. A sound result has no doubts."""
    graph = WindowedGraph.of(result.graph)
    facts, ancestors = graph.facts, [row for row in genomes if row.ancestor]
    leaves = np.flatnonzero([not facts.is_ancestor(genome) for genome in range(len(facts.genomes))])
    found = list(_of_ancestors(graph, ancestors, leaves)) if facts.tree and ancestors and len(leaves) else []
    if weak := result.details.get("inferred_tree", {}).get("weakly_placed"):
        found.append(Doubt("weak_tree", (
            "the inferred tree rests on little shared sequence, so it may be wrong: "
            f"{_some(weak, len(leaves), 'genomes')} have few columns in common with most others. "
            "Give a tree with --tree."
        )))  # fmt: skip
    if share := result.details.get("clustered_repeats"):
        found.append(Doubt("recombination", (
            f"the changes that this tree repeats cluster as recombination would make them: {share:.0%} are "
            "followed by one in the same genomes. If these are haplotypes of one species, use --local-trees."
        )))  # fmt: skip
    if graph.has_bases and (reference := projected_on(graph, leaves)) != NONE:
        name = facts.genomes[reference]
        found.append(Doubt("projected", (
            f"the input looks projected on {name}: the others are compared only where they align to it. "
            f"Ancestors miss what {name} has lost, and lean towards its order. A reference-free alignment "
            "avoids that."
        )))  # fmt: skip
    return found


def _of_ancestors(graph: WindowedGraph, ancestors: list[GenomeStatistics], leaves: Array) -> Iterator[Doubt]:
    facts, root = graph.facts, ancestors[0]
    length, unknown = (per_genome(facts, column) for column in spans(graph))
    bases = length - unknown - gap_bases(graph).inner
    some = partial(_some, total=len(ancestors), noun="ancestors")
    typical, shown = int(np.median(bases[leaves])), root.length - root.unknown
    if root.epoch == 0 and shown < _TINY * typical:
        size = f"has a length of only {shown:,} outside gaps" if shown else "is empty"
        yield Doubt("tiny_root", (
            f"the root {root.name} {size}, where a typical leaf has {typical:,}. Little is aligned "
            "across it: check that each leaf is a whole genome, and that the tree is right."
        ))  # fmt: skip
    if names := [row.name for row in ancestors if 2 * row.unknown > row.length]:
        yield Doubt("mostly_unknown", (
            f"{some(names)} are mostly N, because the input shows only pieces of their "
            "descendants. Their lengths are guesses."
        ))  # fmt: skip
    longest, fullest = (_of_descendants(facts, leaves, sizes) for sizes in (length, bases))
    if names := [
        row.name
        for row in ancestors
        if row.length > _LONG * longest[row.name] or row.length - row.unknown > _LONG * fullest[row.name]
    ]:
        yield Doubt("too_long", (
            f"{some(names)} are over {_LONG} times as long as any of their leaves. "
            "They may hold false copies, or sequence that their leaves do not reach."
        ))  # fmt: skip
    most = _of_descendants(facts, leaves, per_genome(facts, 1))
    if names := [row.name for row in ancestors if row.threads > 2 * most[row.name] + 2]:
        yield Doubt("fragmented", (
            f"{some(names)} are in over twice as many pieces as any of their leaves. "
            "The leaves disagree on their order, often because of repeats."
        ))  # fmt: skip


def _of_descendants(graph: HistoryGraph, leaves: Array, values: Array) -> dict[str, float]:
    """For each node of the tree, the greatest value of a leaf below it, and at least the median leaf's."""
    tree = graph.tree
    assert tree is not None
    greatest = np.full(len(tree) + 1, np.median(values[leaves]))
    np.maximum.at(greatest, graph.genome_nodes()[leaves], values[leaves])
    for node in range(len(tree) - 1, 0, -1):
        greatest[tree.parent[node]] = max(greatest[tree.parent[node]], greatest[node])
    return dict(zip(tree.names, greatest[:-1].tolist(), strict=True))


def _some(names: Sequence[str], total: int, noun: str) -> str:
    shown = ", ".join(names[:_NAMED]) + ", ..." * (len(names) > _NAMED)
    return f"{len(names):,} of {total:,} {noun} ({shown})"
