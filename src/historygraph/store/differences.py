"""A window as bytes."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, PER_VERTEX, Gaps, HistoryGraph
from historygraph.model.windows.graph import Body
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run


class Packed(NamedTuple):
    """A body as bytes."""

    data: Array
    bases: int

    def load(self, labels: bool = True) -> HistoryGraph:
        file = io.BytesIO(self.data.tobytes())
        columns, gaps = [np.load(file) for _ in range(6)], Gaps(*(np.load(file) for _ in range(3)))
        annex = {str(key): np.load(file) for key in np.load(file)}
        return replace(HistoryGraph(*columns), gaps=gaps, annex=annex)


def pack(graph: HistoryGraph, run: Run) -> Packed:
    """The bytes go to the run's scratch space, if it has any."""
    file, keys = io.BytesIO(), sorted(PER_VERTEX & graph.annex.keys())
    for column in (*graph.columns, *graph.gaps, np.array(keys, str), *(graph.annex[key] for key in keys)):
        np.save(file, column)
    spool = run.spool()
    spool.append(np.frombuffer(file.getbuffer(), np.uint8))
    return Packed(spool.finish(), len(graph.bases))


class Bridges(NamedTuple):
    """Unlabeled vertices that follow a window's own. They have no genome, and no adjacency but links."""

    parent: Array  # int32 per added vertex
    length: Array  # int32 per added vertex
    child: Array  # int32 per added vertex: the vertex that now hangs below it, or NONE


def with_bridges(body: Body, added: Bridges, run: Run) -> Packed:
    """The body with these vertices too, at little cost if it is packed already."""
    graph, blank = body.load(), np.full(len(added.parent), NONE, np.int32)
    parent = np.append(graph.parent, added.parent)
    parent[added.child[added.child >= 0]] = len(graph) + np.flatnonzero(added.child >= 0)
    return pack(replace(
        graph, parent=parent, partner=np.concatenate((graph.partner, blank, blank)),
        label=np.append(graph.label, blank), length=np.append(graph.length, added.length),
        genome=np.append(graph.genome, blank),
        annex={key: np.append(graph.annex[key], blank) for key in PER_VERTEX & graph.annex.keys()},
    ), run)  # fmt: skip
