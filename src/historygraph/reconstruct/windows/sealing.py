"""A finished window, with the little that it takes to stitch it to the others."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.close import Lifts, child_towards
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Lengths, Sides, Vertices, vertex_of
from historygraph.model.windows.graph import Body, HeldBody
from historygraph.model.windows.index import Pieces, trace_pieces
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.runtime.arrays import Array, Counts, Indices
from historygraph.runtime.run import Run
from historygraph.store.differences import pack


class WindowPorts(NamedTuple):
    """A window's ports, in any order."""

    side: Sides  # int32
    key: LinkKeys


class Strands(NamedTuple):
    """What decides how the pieces of ancestors are read once they are threads.

    Per piece, as int64 columns.
    """

    genome: GenomeIds
    size: Lengths  # outside gaps
    forward: Counts  # how much more of its descendants reads along it than against it
    telomeres: Array  # as in `Sequence`, should its ends be those of a thread

    @classmethod
    def none(cls) -> Strands:
        return cls(*np.empty((len(cls._fields), 0), np.int64))


class WaitingLifts(NamedTuple):
    """The sides that lift to a port, and so may need a bridge in two windows.

    Ports are rows of `WindowPorts`.
    """

    port: Indices  # that the side lifts to
    own: Indices  # the port that it is itself, or NONE
    child: Vertices  # right below that port, on the way to the side
    length: Lengths  # of that vertex
    branch: GenomeIds  # below the branch that the lift lies on


class Sealed(NamedTuple):
    """A finished window. Only `body` is large."""

    body: Body
    vertices: int
    links: WindowPorts
    flank: Lengths  # per port: of the link's gap, if it is listed at this end
    waiting: WaitingLifts
    pieces: Pieces  # the import's and then the ancestors', each from position 0
    strands: Strands


def seal(graph: HistoryGraph, links: WindowPorts, waiting: Lifts, strands: Strands) -> Sealed:
    """Return a closed window as `stitch` takes it, and undo what `link_ports` did to its ports.

    The sequences of `graph` are the pieces of the import, and then one for each of `strands`.
    """
    graph.partner[links.side] = NONE
    child = child_towards(graph.parent, vertex_of(waiting.ancestor), vertex_of(waiting.side))
    lifts = WaitingLifts(
        port=_rows_of(links.side, waiting.ancestor),
        own=_rows_of(links.side, waiting.side),
        child=child,
        length=graph.length[child],
        branch=waiting.branch,
    )
    gap = _rows_of(graph.gaps.side, links.side)
    firsts = np.array([sequence.first for sequence in graph.sequences], np.int64)
    return Sealed(
        body=HeldBody(graph),
        vertices=len(graph),
        links=links,
        flank=np.append(graph.gaps.length, 0)[gap],  # NONE reads the 0
        waiting=lifts,
        pieces=trace_pieces(graph, firsts),
        strands=strands,
    )


def packed(sealed: Sealed, run: Run) -> Sealed:
    """Return the same window, with its graph out of memory."""
    return sealed._replace(body=pack(sealed.body.load(), run))


def set_aside(sealed: Sealed, windows: int, run: Run) -> Sealed:
    """Return one of so many `windows` with its graph packed, to make room for the others.

    If there are no others it stays in memory, which spares unpacking it for its cost.
    """
    return packed(sealed, run) if windows > 1 else sealed


def _rows_of(sides: Sides, wanted: Sides) -> Indices:
    """Return where each wanted side is among `sides`, or NONE."""
    order = np.argsort(sides, kind="stable")
    place = np.searchsorted(sides[order], wanted)
    rows = np.append(order, NONE)[place]
    return np.where(np.append(sides, NONE)[rows] == wanted, rows, NONE)
