"""The text of an imported GFA, which its graph keeps so that nothing in it is lost."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.scratch.spool import pieces

_VARIATION, _HISTORY = "gfa", "history_gfa"


def with_text(graph: WindowedGraph, text: Array, *, history: bool = False) -> WindowedGraph:
    return graph.with_facts(annex={**graph.facts.annex, _HISTORY if history else _VARIATION: text})


def has_text(graph: HistoryGraph) -> bool:
    return _VARIATION in graph.annex or _HISTORY in graph.annex


def lacks_paths(graph: HistoryGraph) -> bool:
    """Whether the graph is from a GFA that has segments and links only."""
    return _VARIATION in graph.annex and not graph.genomes


def variation_text(graph: HistoryGraph) -> Array:
    """The text of the variation graph that `graph` is from; empty after any other import."""
    return graph.annex.get(_VARIATION, np.empty(0, np.uint8))


def write_text(graph: HistoryGraph, file: BinaryIO) -> None:
    file.writelines(pieces(graph.annex[_VARIATION if _VARIATION in graph.annex else _HISTORY]))
