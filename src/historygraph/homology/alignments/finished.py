"""`--finished` is `--complete` for some genomes only. Readers know only the latter."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from historygraph.model.finished_genomes import with_finished
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import listing, with_near_matches


def require_finished_genomes(finished: Collection[str], genomes: Collection[str]) -> None:
    """Refuse names in `--finished` that are not among the imported `genomes`."""
    unknown = set(finished) - set(genomes)
    if unknown:
        known = f"The genomes are {listing(genomes)}." if genomes else "It has no genomes."
        raise InputError(
            f"--finished names genomes that are not imported: {with_near_matches(unknown, genomes)}. {known}"
        )


def with_only_finished(graph: WindowedGraph, finished: Collection[str]) -> WindowedGraph:
    """Return a graph that was read as complete, with the telomeres of only the `finished` genomes."""
    facts = graph.facts
    require_finished_genomes(finished, facts.genomes)
    named = set(finished)
    is_finished = np.array([name in named for name in facts.genomes], np.bool_)
    sequences = tuple(
        row if is_finished[row.genome] else row._replace(telomeres=0) for row in facts.sequences
    )
    return with_finished(graph.with_facts(sequences=sequences), is_finished)
