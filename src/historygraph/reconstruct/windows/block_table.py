"""The blocks of all windows in one table, in which `block_order` orders them as if they were loci."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Lengths, Sides
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.order.ancestral_gaps import RowGaps
from historygraph.reconstruct.order.components import Components, find_components
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.strands import LeafStart
from historygraph.reconstruct.order.table import PORT, Rows, Table, locus_of, new_table
from historygraph.reconstruct.windows.outline import BlockGaps, WindowBlocks
from historygraph.runtime.arrays import Indices, Mask, Offsets, concatenated, group_by, offsets, take_rows

_MOST_BASES = np.iinfo(np.int32).max


class BlockTable(NamedTuple):
    """The table of all blocks, and what else the windows' guides are made from."""

    table: Table
    components: Components
    size: Lengths  # by leaf and block
    copied: Mask  # per block: whether some of its branch-trees have copies
    twin: Sides  # as in `WindowBlocks`
    first_block: Offsets  # of the windows
    gaps: dict[int, RowGaps]  # by leaf's node
    starts: list[LeafStart]  # of the circles that have several pieces
    port_gaps: Lengths  # per port of the import: of its link's gap
    first_port: Offsets  # of the windows

    @property
    def length(self) -> Lengths:
        """Per block: the most bases that a leaf has of it."""
        most = self.size.max(axis=0).astype(np.int64)
        return np.asarray(most.clip(max=_MOST_BASES), np.int32)


class _PortPlaces(NamedTuple):
    """Where each port of the import lies in the leaves' rows."""

    leaf: Indices
    side: Sides


def join_outlines(graph: WindowedGraph, tree: Tree, parts: Sequence[WindowBlocks]) -> BlockTable:
    """Return the table of the blocks in `parts`, which has an item for each window of `graph`."""
    first_block = offsets(np.array([len(part.origin) for part in parts]))
    first_sides = (2 * first_block[:-1]).tolist()
    shifted = []
    twins = []
    gaps = []
    for part, first_side in zip(parts, first_sides, strict=True):
        shifted.append(np.where(part.mate < 0, part.mate, part.mate + np.int32(first_side)))
        twins.append(np.where(part.twin < 0, part.twin, part.twin + np.int32(first_side)))
        gaps.append(part.gaps._replace(side=part.gaps.side + first_side))
    rows = np.concatenate(shifted, axis=1)
    del shifted

    # A link becomes an adjacency between the two blocks that its ports lead out of.
    ports = _port_places(graph, rows, first_block)
    rows[ports.leaf, ports.side] = ports.side[graph.ports.mate]
    port_gaps = _gaps_on_links(graph)
    gaps.append(take_rows(BlockGaps(ports.leaf, ports.side, port_gaps), port_gaps > 0))

    origin = np.concatenate([part.origin for part in parts])
    pinned = np.concatenate([part.pinned for part in parts])
    copied = np.concatenate([part.copied for part in parts])
    table = new_table(rows, tree, origin, _on_circles(rows), pinned)
    opening = take_rows(ports, graph.opening_ports[graph.opening_ports >= 0])
    starts = zip(table.leaves()[opening.leaf].tolist(), opening.side.tolist(), strict=True)
    return BlockTable(
        table=table,
        components=find_components(table, np.arange(len(origin), dtype=np.int32), copied),
        size=np.concatenate([part.size for part in parts], axis=1),
        copied=copied,
        twin=np.concatenate(twins),
        first_block=first_block,
        gaps=_by_leaf(concatenated(gaps), table),
        starts=[LeafStart(node, side) for node, side in starts],
        port_gaps=port_gaps,
        first_port=graph.ports.first,
    )


def _port_places(graph: WindowedGraph, rows: Rows, first_block: Offsets) -> _PortPlaces:
    """Find the ports that the outlines have marked in the leaves' rows."""
    leaves, sides = np.nonzero(rows <= PORT)
    window = np.searchsorted(first_block, locus_of(sides), "right") - 1
    port = graph.ports.first[window] + (PORT - rows[leaves, sides])
    return take_rows(_PortPlaces(leaves, sides), np.argsort(port))


def _on_circles(rows: Rows) -> Mask:
    """Return for each block whether some leaf has it on a circle."""
    cyclic = np.zeros(rows.shape[1] // 2, np.bool_)
    for row in rows:
        threads = RowThreads.of(row)
        cyclic |= threads.is_circle[threads.of_locus()]
    return cyclic


def _gaps_on_links(graph: WindowedGraph) -> Lengths:
    """Return for each port the length of its link's gap."""
    before_gaps = take_rows(graph.pieces, graph.pieces.after > 0)
    port = graph.ports.find(before_gaps.window, before_gaps.last)
    is_link = port >= 0
    listed = np.zeros(len(graph.ports.side), np.int64)  # the index has each gap at one of the two ports
    listed[port[is_link]] = before_gaps.after[is_link]
    return np.asarray(listed + listed[graph.ports.mate])


def _by_leaf(gaps: BlockGaps, table: Table) -> dict[int, RowGaps]:
    """Return the gaps of each leaf, by its node."""
    nodes = table.leaves().tolist()
    of_leaf = group_by(gaps.leaf.astype(np.int32), len(nodes))
    found = {}
    for leaf, node in enumerate(nodes):
        rows = of_leaf.of(leaf)
        found[node] = RowGaps(gaps.side[rows], gaps.length[rows])
    return found
