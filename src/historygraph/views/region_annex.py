"""What a region graph remembers of the whole graph. Only this module knows its keys in the annex."""

from __future__ import annotations

from historygraph.model.graph import HistoryGraph
from historygraph.model.kinds import AlongLocalTrees, HistoryKind
from historygraph.runtime.arrays import Array, Mask

_TURNED_KEY = "turned"


def region_annex(kind: HistoryKind, turned: Mask) -> dict[str, Array]:
    """Return the annex of a region graph that was cut from a history of this kind.

    `turned_sequences` reads it. Of local trees it keeps only who the ancestors are.
    """
    annex = kind.to_annex() if isinstance(kind, AlongLocalTrees) else {}
    annex[_TURNED_KEY] = turned
    return annex


def is_region_graph(graph: HistoryGraph) -> bool:
    """Return whether this is a region graph."""
    return _TURNED_KEY in graph.annex


def turned_sequences(graph: HistoryGraph) -> Mask:
    """Return for each sequence of a region graph whether most of it runs against the region."""
    return graph.annex[_TURNED_KEY]
