"""Checks a reconstruction against the graph that it was made from, trusting nothing that it records."""

from __future__ import annotations

import numpy as np

from historygraph.model.bounds import bounds
from historygraph.model.cutting import cut_like
from historygraph.model.graph import HistoryGraph
from historygraph.model.invariants import validate, validate_extension
from historygraph.model.result import Cost, Reconstruction
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.run import Run


def validate_reconstruction(result: Reconstruction, imported: HistoryGraph, run: Run | None = None) -> None:
    """Raise `InvalidGraphError` unless the result is an AVG of its stated cost, with the leaves intact."""
    validate(result.graph)
    imported = cut_like(result.graph, imported)
    validate_extension(result.graph, imported)
    _check_leaves(result.graph, imported)
    found = bounds(result.graph, run)
    if found.ambiguity:
        raise InvalidGraphError(f"the reconstruction is not an AVG: its ambiguity is {found.ambiguity:,}")
    cost = Cost(found.substitution.upper, found.rearrangement.upper)
    if cost != result.cost or cost != (found.substitution.lower, found.rearrangement.lower):
        raise InvalidGraphError(f"the reconstruction records {result.cost}, but its graph has {cost}")


def _check_leaves(graph: HistoryGraph, imported: HistoryGraph) -> None:
    """Beyond labels and adjacencies, a reconstruction keeps genomes, coordinates and gaps."""
    count = len(imported)
    if graph.genomes[: len(imported.genomes)] != imported.genomes or not np.array_equal(
        graph.genome[:count], imported.genome
    ):
        raise InvalidGraphError("a vertex of the input has changed its genome")
    past_stubs = (
        row._replace(first=int(graph.partner[row.first ^ 1])) if row.first >= 2 * count else row
        for row in graph.sequences
    )
    if not set(imported.sequences) <= set(past_stubs):
        raise InvalidGraphError("a sequence of the input has lost its name or its coordinates")
    kept = graph.gaps.side < 2 * count
    if not all(np.array_equal(new[kept], old) for new, old in zip(graph.gaps, imported.gaps, strict=True)):
        raise InvalidGraphError("a gap of the input has changed")
