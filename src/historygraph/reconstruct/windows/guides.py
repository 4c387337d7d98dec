"""What each window is told: how the ancestors join its blocks, and where their threads leave it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Lengths, Sides, WindowIds
from historygraph.model.tree import Tree
from historygraph.reconstruct.order.ancestral_gaps import RowGaps, ancestral_gaps
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.strands import common_starts
from historygraph.reconstruct.order.table import ABSENT, FREE, LinkKeys, Rows, TablePorts, locus_of
from historygraph.reconstruct.windows.block_table import BlockTable
from historygraph.runtime.arrays import Mask, concatenated, group_by, range_owners, take_rows


class Guide(NamedTuple):
    """One window's part of the order, with its blocks numbered from 0."""

    mate: Rows  # by node. A port is FREE.
    ports: TablePorts  # the ancestors'
    gaps: Lengths  # per port of the import: of its link's gap
    telomeres: Mask  # by node and side: where an ancestor's chromosome ends


class Guides:
    """The guide of each window.

    `circle_starts` has the keys of the links at which ancestors' circles start.
    """

    def __init__(self, blocks: BlockTable, telomeres: Mask, tree: Tree):
        self._blocks = blocks
        self._telomeres = telomeres
        self._tree = tree
        self._window_of_side: WindowIds = range_owners(2 * np.diff(blocks.first_block))
        gaps = ancestral_gaps(dict(blocks.gaps), blocks.length, blocks.table, tree, TablePorts.none())
        ports = []
        starts = []
        for node in blocks.table.ancestors().tolist():
            own_ports, own_starts = self._links_of(node, gaps.get(node))
            ports.append(own_ports)
            starts.append(own_starts)
        self._ports = concatenated(ports)
        port_window = self._window_of_side[self._ports.side].astype(np.int32)
        self._ports_of_window = group_by(port_window, len(blocks.first_block) - 1)
        self.circle_starts: LinkKeys = np.concatenate(starts)

    def of(self, window: int) -> Guide:
        """Return the guide of one window."""
        blocks = self._blocks
        low = 2 * int(blocks.first_block[window])
        high = 2 * int(blocks.first_block[window + 1])
        ports = take_rows(self._ports, self._ports_of_window.of(window))
        ports = ports._replace(side=ports.side - low)

        entries = blocks.table.mate[:, low:high]
        is_inside = (entries >= low) & (entries < high)
        unattached = np.where(entries == ABSENT, entries, FREE)
        mate = np.where(is_inside, entries - low, unattached)
        mate[ports.node, ports.side] = FREE  # the link at which a circle starts may lie inside
        gaps = blocks.port_gaps[blocks.first_port[window] : blocks.first_port[window + 1]]
        return Guide(
            mate=np.ascontiguousarray(mate),
            ports=ports,
            gaps=gaps,
            telomeres=self._telomeres[:, low:high].copy(),
        )

    def _links_of(self, node: int, gaps: RowGaps | None) -> tuple[TablePorts, LinkKeys]:
        """Return an ancestor's ports, and the keys of the links at which its circles start."""
        row = self._blocks.table.mate[node]
        window = self._window_of_side
        is_port = (row >= 0) & (window[row.clip(0)] != window)
        # A circle of several pieces must start with a piece, so the adjacency there is a link too.
        starts = self._circle_starts(node, is_port)
        is_port[starts] = True
        is_port[row[starts]] = True

        # A key follows those of the import, and tells the node and the lower side of the adjacency.
        lower_side = np.minimum(np.arange(len(row)), row)
        key = len(self._blocks.port_gaps) + node * len(row) + lower_side
        gap = np.zeros(len(row), np.int64)
        if gaps is not None:
            gap[gaps.sides] = gaps.lengths
        sides = np.flatnonzero(is_port)
        ports = TablePorts(
            node=np.full(len(sides), node),
            side=sides,
            key=key[sides],
            gap=gap[sides],
            listed=sides < row[sides],
        )
        return ports, key[starts]

    def _circle_starts(self, node: int, is_port: Mask) -> Sides:
        """Return for each circle through several windows the side at which most of the leaves below start."""
        blocks = self._blocks
        if not blocks.starts:
            return np.empty(0, np.int64)
        threads = RowThreads.of(blocks.table.mate[node])
        thread = threads.of_locus()
        has_port = np.zeros(threads.paths.size, np.bool_)
        has_port[thread[locus_of(np.flatnonzero(is_port))]] = True
        sides = common_starts(blocks.starts, blocks.table, self._tree, node)
        sides = sides[(threads.is_circle & has_port)[thread[locus_of(sides)]]]
        _, most_common = np.unique(thread[locus_of(sides)], return_index=True)
        return np.asarray(sides[most_common])
