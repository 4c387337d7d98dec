"""One window's orders, within the skeleton: its blocks are spelled out as loci, and indels are settled."""

from __future__ import annotations

import numpy as np

from historygraph.model.tree import Tree
from historygraph.model.windows.graph import Window
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.order.components import find_components
from historygraph.reconstruct.order.ends import extend_ends
from historygraph.reconstruct.order.skeleton import refined
from historygraph.reconstruct.order.solve import Budget, settle_indels
from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Table, TablePorts, leaf_table
from historygraph.reconstruct.stages import Orders, Problem, Setting
from historygraph.reconstruct.windows.guides import Guide
from historygraph.reconstruct.windows.outline import Contents
from historygraph.reconstruct.windows.sealing import Links
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.run import Run


def guided_orders(
    setting: Setting, window: Window, contents: Contents, guide: Guide, budget: Budget, run: Run,
    draw: int | None = None,
) -> tuple[Problem, Orders]:  # fmt: skip
    """`draw` is the seed of a sample."""
    graph, tree = window.load(), setting.tree
    homologs = find_homologs(graph)
    loci = contents.all_loci(homologs)
    table = leaf_table(graph, homologs, tree, loci)
    components = find_components(table, loci.tree, loci.copied)
    inner = np.flatnonzero(table.inner)
    held = _held(table, tree, guide.mate, contents.chains)
    table.mate[inner], outer = refined(guide.mate[inner], held[inner], contents.chains)
    ports = guide.ports._replace(side=outer[np.searchsorted(inner, guide.ports.node), guide.ports.side])
    nodes = np.array([tree.index[name] for name in graph.genomes])[graph.genome[window.ports >> 1]]
    of_leaves = nodes, loci.sides(window.ports)
    table.mate[of_leaves] = CAPPED
    settle_indels(table, components, budget, run, draw)
    extend_ends(table, graph.length[loci.example], ports)
    table.mate[of_leaves] = FREE
    unlisted = np.zeros(len(nodes), np.bool_)
    ports = TablePorts(
        *map(np.concatenate, zip(ports, (*of_leaves, window.links, guide.gaps, unlisted), strict=True))
    )
    problem = Problem(graph, homologs, setting, Links(window.ports, window.links))
    return problem, Orders(loci, table, components, None, ports)


def _held(table: Table, tree: Tree, blocks: Array, chains: Groups) -> Array:
    """By node and locus: whether it is there. A node that gained a block has what its neighbour has of it."""
    block = np.zeros(table.mate.shape[1] // 2, np.int64)
    block[chains.members >> 1] = np.repeat(np.arange(chains.size), np.diff(chains.first))
    wanted, held = blocks[:, ::2] != ABSENT, table.mate[:, ::2] != ABSENT
    has = np.logical_or.reduceat(held[:, chains.members >> 1], chains.first[:-1], axis=1)
    for node in np.flatnonzero((has & ~wanted).any(axis=1)).tolist():
        held[node] &= wanted[node, block]
    has &= wanted
    lacking = np.flatnonzero((wanted & ~has).any(axis=1)).tolist()
    upward = [(node, child) for node in lacking[::-1] for child in tree.children[node]]
    for node, source in (*upward, *((node, tree.parent[node]) for node in lacking if node)):
        gained = wanted[node] & ~has[node] & has[source]
        held[node] |= held[source] & gained[block]
        has[node] |= gained
    return np.asarray(held)
