"""Windows that get other labels whenever they are loaded. Such a graph is for writing out: it is no AVG."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import Body, WindowedGraph, one_thread, working_run
from historygraph.runtime.run import Run

# Takes a window's number, its body as a graph, and the run to use. It may change only `label` and `bases`.
Relabel: TypeAlias = Callable[[int, HistoryGraph, Run], HistoryGraph]


def relabel_on_loading(graph: WindowedGraph, relabel: Relabel, run: Run) -> WindowedGraph:
    """Return the graph with each window put through `relabel` when it is loaded with its labels."""
    # Several windows are loaded side by side, so each gets one thread. A lone one may have them all.
    window_run = run if len(graph) == 1 else one_thread(run)
    bodies = [
        _RelabeledBody(body=body, number=number, relabel=relabel, run=working_run(body, window_run))
        for number, body in enumerate(graph.bodies)
    ]
    return replace(graph, bodies=bodies)


class _RelabeledBody(NamedTuple):
    """The `Body` of such a window."""

    body: Body
    number: int
    relabel: Relabel
    run: Run

    @property
    def bases(self) -> int:
        """Estimate the bases of the loaded window, in which the ancestors' labels are there twice."""
        return 2 * self.body.bases

    @property
    def gap_bases(self) -> int:
        return self.body.gap_bases

    def load(self, labels: bool = True) -> HistoryGraph:
        """Return the window's graph, with the new labels if `labels` are asked for."""
        graph = self.body.load(labels)
        return self.relabel(self.number, graph, self.run) if labels else graph
