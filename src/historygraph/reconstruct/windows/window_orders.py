"""One window's orders: the blocks of its guide are spelled out as loci, and its indels are settled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import NodeIds, vertex_of
from historygraph.model.masking import masked_vertices
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import Window
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.order.ancestors import OrderedWindow
from historygraph.reconstruct.order.ancestral_gaps import leaf_gaps
from historygraph.reconstruct.order.certificate import Proof
from historygraph.reconstruct.order.components import find_components
from historygraph.reconstruct.order.ends import extend_ends
from historygraph.reconstruct.order.refining import any_in_chain, refined
from historygraph.reconstruct.order.solve import settle_indels
from historygraph.reconstruct.order.table import (
    CAPPED,
    FREE,
    Rows,
    Table,
    TablePorts,
    TableSides,
    is_present,
    leaf_table,
    locus_of,
)
from historygraph.reconstruct.presence.rows import Doubts, TableCells, drop_returning
from historygraph.reconstruct.windows.guides import Guide
from historygraph.reconstruct.windows.outline import WindowLoci
from historygraph.runtime.arrays import Groups, Mask, concatenated
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release


class WindowTask(NamedTuple):
    """All that is needed to solve one window. It can be sent to a worker."""

    window: Window
    loci: WindowLoci
    guide: Guide


def order_window(
    task: WindowTask, tree: Tree, budget: Budget, run: Run, sample_seed: int | None
) -> tuple[OrderedWindow, Proof]:
    """Load a window, and return it with the order of its loci in every ancestor, and the bounds on that."""
    window = task.window
    graph = window.load()
    homologs = find_homologs(graph)
    loci = task.loci.in_full(homologs)
    table = leaf_table(graph, homologs, tree, loci)
    release(*graph.columns)
    components = find_components(table, loci.tree, loci.copied)

    ancestor_ports, telomeres = _follow_guide(table, tree, task.guide, task.loci.chains)
    node_of_genome = np.array([tree.index[name] for name in graph.genomes])
    leaf_ports = TablePorts(
        node=node_of_genome[graph.genome[vertex_of(window.ports)]],
        side=loci.sides(window.ports),
        key=window.links,
        gap=task.guide.gaps,
        listed=np.zeros(len(window.ports), np.bool_),
    )
    length = graph.length[loci.example]
    # A port is no unknown end, so it is capped meanwhile.
    table.mate[leaf_ports.node, leaf_ports.side] = CAPPED
    settle_indels(table, components, budget, run, sample_seed)
    is_kept = loci.copied[loci.tree]
    is_kept[locus_of(ancestor_ports.side)] = True  # the guide has settled where threads leave and end
    is_kept[locus_of(telomeres.side)] = True
    drop_returning(table, tree, length, is_kept, _doubts(graph, loci, tree, node_of_genome))
    table.mate[ancestor_ports.node, ancestor_ports.side] = CAPPED
    # Whole blocks have been handed up already. An ancestor that was refused them must not get them now.
    extend_ends(table, length, limit_upward=True)
    table.mate[leaf_ports.node, leaf_ports.side] = FREE

    ordered = OrderedWindow(
        graph=graph,
        homologs=homologs,
        tree=tree,
        loci=loci,
        table=table,
        ports=concatenated([ancestor_ports, leaf_ports]),
        telomeres=telomeres,
    )
    proof = Proof(
        component=components.of_side[: 2 * len(homologs.root)],
        halves=components.halves,
        linked=components.of_side[leaf_ports.side],
        links=leaf_ports.key,
    )
    return ordered, proof


def _follow_guide(table: Table, tree: Tree, guide: Guide, chains: Groups) -> tuple[TablePorts, TableSides]:
    """Fill the ancestors' rows of loci, and return their ports and their telomeres as sides of loci."""
    ancestors = table.ancestors()
    held = _loci_held(table, tree, guide.mate, chains)
    rows = refined(guide.mate[ancestors], held[ancestors], chains)
    table.mate[ancestors] = rows.mate
    ancestor = np.searchsorted(ancestors, guide.ports.node)
    ports = guide.ports._replace(side=rows.outer[ancestor, guide.ports.side])
    ancestor, side = np.nonzero(guide.telomeres[ancestors] & (rows.outer >= 0))
    return ports, TableSides(ancestors[ancestor], rows.outer[ancestor, side])


def _doubts(graph: HistoryGraph, loci: Loci, tree: Tree, node_of_genome: NodeIds) -> Doubts:
    """Return where the leaves of a window have gaps, and where they have only N."""
    masked = np.flatnonzero(masked_vertices(graph))
    cells = TableCells(node_of_genome[graph.genome[masked]], loci.of_vertex[masked])
    return Doubts(gaps=leaf_gaps(graph, loci, tree), masked=cells)


def _loci_held(table: Table, tree: Tree, block_rows: Rows, chains: Groups) -> Mask:
    """Return by node and locus whether the node has it, given which blocks it has.

    Of a block, a node has the loci that descent gives it. If that is none, it has what a neighbour has.
    """
    block = np.zeros(table.mate.shape[1] // 2, np.int64)
    block[locus_of(chains.members)] = chains.owners()
    held = is_present(table.mate)
    wants_block = is_present(block_rows)
    has_block = any_in_chain(held, chains)

    # Blocks that the order took from a node.
    for node in np.flatnonzero((has_block & ~wants_block).any(axis=1)).tolist():
        held[node] &= wants_block[node, block]
    has_block &= wants_block

    # Blocks that it gave to a node come from a child, from the leaves up, or else from the parent.
    lacking = np.flatnonzero((wants_block & ~has_block).any(axis=1)).tolist()
    from_children = [(node, child) for node in reversed(lacking) for child in tree.children[node]]
    from_parents = [(node, tree.parent[node]) for node in lacking if node]
    for node, source in (*from_children, *from_parents):
        gained = wants_block[node] & ~has_block[node] & has_block[source]
        held[node] |= held[source] & gained[block]
        has_block[node] |= gained
    return held
