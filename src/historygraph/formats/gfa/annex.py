"""The text of an imported GFA, which its graph keeps so that nothing in it is lost.

Only this module knows the keys under which the annex holds that text.
"""

from __future__ import annotations

from typing import BinaryIO

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.scratch.spool import byte_chunks

_VARIATION_KEY = "gfa"
_HISTORY_KEY = "history_gfa"


def with_text(graph: WindowedGraph, text: Bytes, *, history: bool = False) -> WindowedGraph:
    """Return the graph with the text of a variation graph in its annex, or with that of a `history` GFA."""
    key = _HISTORY_KEY if history else _VARIATION_KEY
    return graph.with_facts(annex={**graph.facts.annex, key: text})


def has_text(graph: HistoryGraph) -> bool:
    """Return whether the graph is from a GFA of either kind."""
    return _VARIATION_KEY in graph.annex or _HISTORY_KEY in graph.annex


def is_history(graph: HistoryGraph) -> bool:
    """Return whether the graph was imported from a history GFA."""
    return _HISTORY_KEY in graph.annex


def lacks_paths(graph: HistoryGraph) -> bool:
    """Return whether the graph is from a variation graph without paths, which holds no genomes."""
    return _VARIATION_KEY in graph.annex and not graph.genomes


def variation_text(graph: HistoryGraph) -> Bytes:
    """Return the text of the variation graph that `graph` is from. It is empty after any other import."""
    return graph.annex.get(_VARIATION_KEY, np.empty(0, np.uint8))


def write_text(graph: HistoryGraph, file: BinaryIO) -> None:
    """Write the GFA that was imported. The graph must pass `has_text`."""
    key = _VARIATION_KEY if _VARIATION_KEY in graph.annex else _HISTORY_KEY
    file.writelines(byte_chunks(graph.annex[key]))
