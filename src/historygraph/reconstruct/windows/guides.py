"""The skeleton: the blocks of all windows are ordered like loci, and each window is told its part of that."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.order.ancestral_gaps import RowGaps, ancestral_gaps
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.components import Components, find_components
from historygraph.reconstruct.order.ends import extend_ends, hint_at_circles
from historygraph.reconstruct.order.solve import Budget, choose_orders
from historygraph.reconstruct.order.strands import origins
from historygraph.reconstruct.order.table import ABSENT, FREE, PORT, Table, TablePorts, new_table
from historygraph.reconstruct.windows.outline import Blocks
from historygraph.runtime.arrays import Array, group_by, offsets
from historygraph.runtime.run import Run

_MOST_BASES = np.iinfo(np.int32).max


class Skeleton(NamedTuple):
    """The blocks of all windows in one table."""

    table: Table
    components: Components
    size: Array  # by leaf and block
    first: Array  # per window, and one more: its first block
    gaps: dict[int, RowGaps]  # by leaf's node
    starts: list[tuple[int, int]]  # the node and side at which each circle of several pieces starts
    port_gaps: Array  # per port of the import: the length of its link's gap. Its key is below their count.
    first_port: Array  # per window, and one more

    @property
    def length(self) -> Array:
        return np.asarray(self.size.max(axis=0).astype(np.int64).clip(max=_MOST_BASES), np.int32)


class Guide(NamedTuple):
    """What the skeleton tells one window."""

    mate: Array  # by node and side of the window's blocks, as in `Table`. A port is FREE.
    ports: TablePorts  # the ancestors', at sides of blocks
    gaps: Array  # per port of the import: the length of its link's gap


def join_outlines(graph: WindowedGraph, tree: Tree, parts: Sequence[Blocks]) -> Skeleton:
    """A link becomes an adjacency between the two blocks that its ports lead out of."""
    first = offsets(np.array([len(part.origin) for part in parts]))
    rows = np.concatenate([np.where(part.mate < 0, part.mate, part.mate + np.int32(2 * low))
                           for part, low in zip(parts, first.tolist(), strict=False)], axis=1)  # fmt: skip
    leaves, sides = np.nonzero(rows <= PORT)
    port = PORT - rows[leaves, sides] + graph.ports.first[np.searchsorted(first, sides >> 1, "right") - 1]
    leaf, side = np.empty((2, len(port)), np.int64)  # per port
    leaf[port], side[port] = leaves, sides
    rows[leaf, side] = side[graph.ports.mate]
    origin, pinned, copied = map(np.concatenate, zip(*(part[2:5] for part in parts), strict=True))
    table = new_table(rows, tree, origin, _on_circles(rows), pinned)
    components = find_components(table, np.arange(len(origin), dtype=np.int32), copied)
    nodes, circles = np.flatnonzero(~table.inner), graph.opening_ports[graph.opening_ports >= 0]
    starts = list(zip(nodes[leaf[circles]].tolist(), side[circles].tolist(), strict=True))
    within = [part.gaps + np.array([0, 2 * low, 0]) for part, low in zip(parts, first.tolist(), strict=False)]
    port_gaps = _gaps_on_links(graph)
    listed = np.concatenate((*within, np.column_stack((leaf, side, port_gaps))[port_gaps > 0]))
    owned = group_by(listed[:, 0].astype(np.int32), len(nodes))
    gaps = {node: RowGaps(*listed[owned.of(row), 1:].T) for row, node in enumerate(nodes.tolist())}
    size = np.concatenate([part.size for part in parts], axis=1)
    return Skeleton(table, components, size, first, gaps, starts, port_gaps, graph.ports.first)


def _on_circles(rows: Array) -> Array:
    """Per block: whether some leaf has it on a circle."""
    cyclic = np.zeros(rows.shape[1] // 2, np.bool_)
    for row in rows:
        paths = trace_threads(row, np.empty(0, np.int32))
        cyclic |= (row[paths.members[paths.first[:-1]]] >= 0)[thread_of(paths)]
    return cyclic


def _gaps_on_links(graph: WindowedGraph) -> Array:
    pieces, gaps = graph.pieces.take(graph.pieces.after > 0), np.zeros(len(graph.ports.side), np.int64)
    port = graph.ports.find(pieces.window, pieces.last)
    gaps[port[port >= 0]] = pieces.after[port >= 0]
    return np.asarray(gaps + gaps[graph.ports.mate])


def order_skeleton(
    skeleton: Skeleton, tree: Tree, sized: bool, seed: int, budget: Budget, run: Run
) -> Constraint | None:
    """Fill the ancestors' rows of the skeleton's table. Unless `sized`, only the cost counts."""
    table, sizes = skeleton.table, skeleton.size if sized else None
    constraint = choose_orders(table, skeleton.components, tree, sizes, seed, budget, run)
    extend_ends(table, skeleton.length, TablePorts.none())
    hint_at_circles(table, skeleton.length, tree, run)
    return constraint


class Guides:
    """The guide of each window, from an ordered skeleton."""

    def __init__(self, skeleton: Skeleton, tree: Tree):
        self._skeleton, table = skeleton, skeleton.table
        window = np.repeat(np.arange(len(skeleton.first) - 1), 2 * np.diff(skeleton.first))  # per side
        gaps = ancestral_gaps(dict(skeleton.gaps), skeleton.length, table, tree, TablePorts.none())
        found, opening = [], []
        for node in np.flatnonzero(table.inner).tolist():
            row, gap = table.mate[node], np.zeros(len(window), np.int64)
            if gaps:
                gap[gaps[node].sides] = gaps[node].lengths
            is_port = (row >= 0) & (window[row.clip(0)] != window)
            key = len(skeleton.port_gaps) + node * len(row) + np.minimum(np.arange(len(row)), row)
            starts = _circle_starts(skeleton, tree, node, is_port)
            is_port[starts] = is_port[row[starts]] = True
            opening.append(key[starts])
            sides = np.flatnonzero(is_port)
            found.append((np.full(len(sides), node), sides, key[sides], gap[sides], sides < row[sides]))
        self._ports = TablePorts(*map(np.concatenate, zip(*found, strict=True)))
        self._of_window = group_by(window[self._ports.side].astype(np.int32), len(skeleton.first) - 1)
        self.origins = np.concatenate(opening)  # the keys of the links at which circles start

    def of(self, window: int) -> Guide:
        low, high = (2 * self._skeleton.first[window : window + 2]).tolist()
        ports = self._ports.take(self._of_window.of(window))
        mate = self._skeleton.table.mate[:, low:high]
        mate = np.where((mate >= low) & (mate < high), mate - low, np.where(mate == ABSENT, mate, FREE))
        mate[ports.node, ports.side - low] = FREE
        gaps = self._skeleton.port_gaps[slice(*self._skeleton.first_port[window : window + 2])]
        return Guide(np.ascontiguousarray(mate), ports._replace(side=ports.side - low), gaps)


def _circle_starts(skeleton: Skeleton, tree: Tree, node: int, is_port: Array) -> Array:
    """For each circle through several windows, the side at which most of the leaves below start."""
    row = skeleton.table.mate[node]
    sides = np.array(
        origins(skeleton.starts, skeleton.table, tree, node) if skeleton.starts else [], np.int64
    )
    if not len(sides):
        return sides
    paths = trace_threads(row, np.empty(0, np.int32))
    thread = thread_of(paths)
    wanted = (row[paths.members[paths.first[:-1]]] >= 0) & np.isin(
        np.arange(paths.size), thread[np.flatnonzero(is_port) >> 1]
    )
    sides = sides[wanted[thread[sides >> 1]]]
    return np.asarray(sides[np.unique(thread[sides >> 1], return_index=True)[1]])
