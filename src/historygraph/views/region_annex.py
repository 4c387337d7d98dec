"""What a graph that was cut down to a region remembers of the whole, as columns of its annex."""

from __future__ import annotations

from historygraph.model.graph import HistoryGraph

LINEAGES = "lineages"  # per vertex: its set of orthologs, since copies are told apart by their flanks
TURNED = "turned"  # per sequence row: whether most of it runs against the region


def is_excerpt(graph: HistoryGraph) -> bool:
    return TURNED in graph.annex
