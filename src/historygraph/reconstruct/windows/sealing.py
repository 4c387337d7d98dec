"""A finished window, with the little that it takes to stitch it to the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.close import Lifts, child_towards
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import Body, Held
from historygraph.model.windows.index import Pieces, trace_pieces
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.store.differences import pack


class Links(NamedTuple):
    """A window's ports, in any order."""

    side: Array  # int32
    key: Array  # int64: a number that only the other port of the link shares

    @classmethod
    def none(cls) -> Links:
        return cls(np.empty(0, np.int32), np.empty(0, np.int64))


class Strands(NamedTuple):
    """Per piece of an ancestor, as int64 columns."""

    genome: Array
    size: Array  # its bases outside gaps
    forward: Array  # how much more of its descendants reads along it than against it
    telomeres: Array  # as in `Sequence`, should its ends be those of a thread

    @classmethod
    def none(cls) -> Strands:
        return cls(*np.empty((4, 0), np.int64))


class Waiting(NamedTuple):
    """Per side that lifts to a port, and may need a bridge. Ports are rows of `Links`."""

    port: Array  # that it lifts to
    own: Array  # the port that it is itself, or NONE
    child: Array  # the vertex right below that port, on the way to the side
    length: Array  # of that vertex
    branch: Array


class Sealed(NamedTuple):
    body: Body
    vertices: int
    links: Links
    flank: Array  # per port: the length of the link's gap, if it is listed at this end
    waiting: Waiting
    pieces: Pieces  # the import's and then the ancestors', each from position 0
    strands: Strands


def seal(graph: HistoryGraph, links: Links, waiting: Lifts, strands: Strands) -> Sealed:
    """`graph` is closed, with its ports attached by `link_ports`. This leaves them unattached.

    Its sequences are the pieces of the import, and then one for each of `strands`.
    """
    graph.partner[links.side] = NONE
    child = child_towards(graph.parent, waiting.ancestor >> 1, waiting.side >> 1)
    ports = (_rows_of(links.side, sides) for sides in (waiting.ancestor, waiting.side))
    flank = np.append(graph.gaps.length, 0)[_rows_of(graph.gaps.side, links.side)]
    pieces = trace_pieces(graph, np.array([sequence.first for sequence in graph.sequences], np.int64))
    lifts = Waiting(next(ports), next(ports), child, graph.length[child], waiting.branch)
    return Sealed(Held(graph), len(graph), links, flank, lifts, pieces, strands)


def packed(sealed: Sealed, run: Run) -> Sealed:
    """The same, with its graph out of memory."""
    return sealed._replace(body=pack(sealed.body.load(), run))


def _rows_of(sides: Array, wanted: Array) -> Array:
    """Where each wanted side is among `sides`, or NONE."""
    order = np.append(np.argsort(sides, kind="stable"), NONE)
    rows = order[np.searchsorted(sides[order[:-1]], wanted)]
    return np.where(np.append(sides, NONE)[rows] == wanted, rows, NONE)
