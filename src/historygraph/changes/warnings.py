"""Warnings: reasons not to trust a reconstruction, whatever its cost. docs/report.md lists the rules."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from historygraph.changes.ancestor_sizes import greatest_below, local_root_bases, segment_counts
from historygraph.changes.projected_input import projected_on
from historygraph.model.finished_genomes import Look, genome_looks, recorded_finished
from historygraph.model.genome_counts import gap_bases, per_genome
from historygraph.model.genome_statistics import GenomeStatistics
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds
from historygraph.model.kinds import AlongLocalTrees, AlongTree, WithoutTree
from historygraph.model.result import Outcome
from historygraph.model.windows.extents import spans
from historygraph.model.windows.graph import WindowedGraph

# An ancestor's size against that of the leaves. Both are judgements: tighter ones raise false alarms.
_TINY = 0.25
_LONG = 1.5

# An ancestor's threads against the chromosomes of finished leaves. A judgement: with a third fewer, every
# lineage would have had to split several chromosomes.
_FEW_THREADS = 2 / 3
_LEAST_MISSING_THREADS = 2  # since one fusion or a lost plasmid makes a difference of one

_MOST_NAMED = 5  # genomes in one message


class ResultWarning(NamedTuple):
    """One warning. Its fields are keys of the JSON summary."""

    kind: str
    message: str


def find_warnings(
    result: Outcome[HistoryGraph] | Outcome[WindowedGraph], genomes: Sequence[GenomeStatistics]
) -> list[ResultWarning]:
    """Return the warnings about a result. A sound one has none.

    `genomes` are the statistics of its ancestors at least, parents first.
    """
    graph = WindowedGraph.of(result.graph)
    facts = graph.facts
    ancestors = [row for row in genomes if row.ancestor]
    leaves = np.flatnonzero([not facts.is_ancestor(genome) for genome in range(len(facts.genomes))])
    warnings: list[ResultWarning] = []
    if not isinstance(facts.kind, WithoutTree) and ancestors and len(leaves):
        warnings += _about_ancestors(graph, ancestors, leaves)
        warnings += _about_chromosomes(graph, ancestors, leaves)
    warnings += _about_tree(result.details, len(leaves))
    warnings += _about_input(graph, leaves)
    return warnings


def _about_ancestors(
    graph: WindowedGraph, ancestors: list[GenomeStatistics], leaves: GenomeIds
) -> Iterator[ResultWarning]:
    """Yield the warnings about ancestors whose size is unlike that of their leaves."""
    facts = graph.facts
    of_sequences = spans(graph)
    length = per_genome(facts, of_sequences.length)
    aligned = length - per_genome(facts, of_sequences.unknown) - gap_bases(graph).inner

    yield from _about_root(graph, ancestors[0], typical=int(np.median(aligned[leaves])))

    mostly_unknown = [row.name for row in ancestors if 2 * row.unknown > row.length]
    if mostly_unknown:
        yield ResultWarning(
            "mostly_unknown",
            f"{_some(mostly_unknown, len(ancestors), 'ancestors')} are mostly N, because the input shows "
            "only pieces of their descendants. Their lengths are guesses.",
        )

    most_length = greatest_below(facts, leaves, length)
    most_aligned = greatest_below(facts, leaves, aligned)
    too_long = [
        row.name
        for row in ancestors
        if row.length > _LONG * most_length[row.name]
        or row.length - row.unknown > _LONG * most_aligned[row.name]
    ]
    if too_long:
        yield ResultWarning(
            "too_long",
            f"{_some(too_long, len(ancestors), 'ancestors')} are over {_LONG} times as long as any of their "
            "leaves. They may hold false copies, or sequence that their leaves do not reach.",
        )

    # Along local trees, each further segment of an ancestor is a further thread, and no fault.
    most_threads = greatest_below(facts, leaves, per_genome(facts, 1))
    segments = segment_counts(facts)
    fragmented = [
        row.name
        for row in ancestors
        if row.threads - (segments[row.name] - 1) > 2 * most_threads[row.name] + 2
    ]
    if fragmented:
        if isinstance(facts.kind, AlongTree):
            cause = (
                "A thread stops where the leaves disagree or are silent, so a piece need not be a "
                "chromosome. `hg joins` shows why each stops."
            )
        else:
            cause = "The leaves disagree on their order, often because of repeats."
        yield ResultWarning(
            "fragmented",
            f"{_some(fragmented, len(ancestors), 'ancestors')} are in over twice as many pieces as any of "
            f"their leaves. {cause}",
        )


def _about_chromosomes(
    graph: WindowedGraph, ancestors: list[GenomeStatistics], leaves: GenomeIds
) -> Iterator[ResultWarning]:
    """Yield a warning about ancestors that have far fewer threads than every finished leaf."""
    if not isinstance(graph.facts.kind, AlongTree):
        return
    looks = genome_looks(graph, leaves.tolist())
    recorded = recorded_finished(graph.facts)
    if recorded is None:  # a search for the fewest events does not ask which are finished
        is_finished = np.array([leaf.look not in (Look.PARTS, Look.CONTIGS) for leaf in looks])
        which = "leaf that may be finished"
    else:
        is_finished = recorded[leaves]
        which = "finished leaf"
    if not is_finished.any():
        return

    fewest = int(np.array([len(leaf.long) for leaf in looks])[is_finished].min())
    too_few = min(_FEW_THREADS * fewest, fewest - _LEAST_MISSING_THREADS)
    fused = [row.name for row in ancestors if 0 < row.threads <= too_few]
    if fused:
        yield ResultWarning(
            "few_threads",
            f"{_some(fused, len(ancestors), 'ancestors')} have far fewer threads than every {which}, where "
            f"the fewest is {fewest:,}. Their chromosomes may be chained together. Reconstruct without "
            "--fewest-events and --exact, and import with --complete or --finished if the sequences are "
            "whole chromosomes. `hg joins` shows the evidence for each join.",
        )


def _about_root(graph: WindowedGraph, oldest: GenomeStatistics, typical: int) -> Iterator[ResultWarning]:
    """Yield a warning if the root has far fewer bases than the `typical` leaf."""
    if isinstance(graph.facts.kind, AlongLocalTrees):
        root = "the root of the local trees"
        shown = local_root_bases(graph, enough=_TINY * typical)
    elif oldest.epoch == 0:
        root = f"the root {oldest.name}"
        shown = oldest.length - oldest.unknown
    else:  # the tree's root is no genome of the graph
        return
    if shown < _TINY * typical:
        size = f"has a length of only {shown:,} outside gaps" if shown else "is empty"
        yield ResultWarning(
            "tiny_root",
            f"{root} {size}, where a typical leaf has {typical:,}. Little is aligned "
            "across it: check that each leaf is a whole genome, and that the tree is right.",
        )


def _about_tree(details: Mapping[str, Any], leaves: int) -> Iterator[ResultWarning]:
    """Yield the warnings about the tree, from what the reconstruction noted in its details."""
    weakly_placed = details.get("inferred_tree", {}).get("weakly_placed")
    if weakly_placed:
        yield ResultWarning(
            "weak_tree",
            "the inferred tree rests on little shared sequence, so it may be wrong: "
            f"{_some(weakly_placed, leaves, 'genomes')} have few columns in common with most others. "
            "Give a tree with --tree.",
        )
    share = details.get("clustered_repeats")
    if share:
        yield ResultWarning(
            "recombination",
            f"the changes that this tree repeats cluster as recombination would make them: {share:.0%} are "
            "followed by one in the same genomes. If these are haplotypes of one species, use --local-trees.",
        )


def _about_input(graph: WindowedGraph, leaves: GenomeIds) -> Iterator[ResultWarning]:
    """Yield a warning if the alignment looks projected on one of the leaves."""
    reference = projected_on(graph, leaves) if graph.has_bases else NONE
    if reference != NONE:
        name = graph.facts.genomes[reference]
        yield ResultWarning(
            "projected",
            f"the input looks projected on {name}: the others are compared only where they align to it. "
            f"Ancestors miss what {name} has lost, and lean towards its order. A reference-free alignment "
            "avoids that.",
        )


def _some(names: Sequence[str], total: int, noun: str) -> str:
    """Return a phrase such as "2 of 9 ancestors (Anc0, Anc3)"."""
    shown = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown += ", ..."
    return f"{len(names):,} of {total:,} {noun} ({shown})"
