"""The stages that one window passes: copies, order, bases, close."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.label_reading import BLOCK_BITS, BLOCKS
from historygraph.model.lifting import link_ports
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.bases.labelling import Ties
from historygraph.reconstruct.bases.sankoff import BEST
from historygraph.reconstruct.close import label_and_close
from historygraph.reconstruct.copies.duplication_points import add_duplication_points
from historygraph.reconstruct.copies.loci import Loci, assign_loci
from historygraph.reconstruct.imported import Homologs
from historygraph.reconstruct.order.ancestors import Ancestors, add_ancestors
from historygraph.reconstruct.order.certificate import Constraint, Proof
from historygraph.reconstruct.order.components import Components, find_components
from historygraph.reconstruct.order.ends import extend_ends, hint_at_circles
from historygraph.reconstruct.order.solve import Budget, choose_orders
from historygraph.reconstruct.order.table import Table, TablePorts, leaf_table
from historygraph.reconstruct.tree.settling import Rates, tie_lengths
from historygraph.reconstruct.windows.sealing import Links, Sealed, seal
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_FIXED_BYTES = 350 << 20  # the interpreter, the kernels and the chunks in flight
_BYTES_PER_VERTEX = 64  # of the finished graph, while its cost is computed
_BYTES_PER_CELL = 10  # of the table of orders, for each locus in each genome


class Setting(NamedTuple):
    """What all windows have in common."""

    tree: Tree
    rates: Rates
    weights: Weights
    sized: bool  # whether the size of blocks is regarded
    complete: bool  # whether no leaf has an unknown end

    def ties(self, genomes: tuple[str, ...], rule: int = BEST, seed: int = 0) -> Ties:
        """`genomes` are those of the import."""
        lengths = tie_lengths(self.tree)
        nodes = [self.tree.index[name] for name in (*genomes, *self.tree.ancestors)]
        return Ties(np.clip(self.rates.mean * lengths[[*nodes, 0]], 1e-7, 0.7), self.rates.bias, rule, seed)


@dataclass
class Problem:
    """One window of an import."""

    graph: HistoryGraph
    homologs: Homologs
    setting: Setting
    links: Links = field(default_factory=Links.none)


@dataclass
class Orders:
    """The outcome of the copies and order stages."""

    loci: Loci
    table: Table
    components: Components
    sizes: Array | None  # per locus, if they were regarded in this table
    ports: TablePorts = field(default_factory=TablePorts.none)

    def proof(self, problem: Problem) -> Proof:
        component = self.components.of_side[: 2 * len(problem.homologs.root)]
        linked = self.components.of_side[self.loci.sides(problem.links.side)]
        return Proof(component, self.components.halves, linked, problem.links.key)


class Solved(NamedTuple):
    sealed: Sealed
    substitutions: int  # the fewest that its branch-trees allow
    proof: Proof


def find_orders(problem: Problem, seed: int, budget: Budget, run: Run) -> tuple[Orders, Constraint | None]:
    """For the only window, whose loci are all that the skeleton has to order."""
    graph, homologs, (tree, _, weights, sized, _) = problem.graph, problem.homologs, problem.setting
    with run.stage("matching copies"):
        loci = assign_loci(graph, homologs, tree, weights)
    with run.stage("ordering ancestors"):
        needed = resident_bytes(len(graph), len(loci.tree), len(graph.bases), tree)
        run.require_memory(needed, "reconstructing these ancestors")
        table = leaf_table(graph, homologs, tree, loci)
        release(*graph.columns)
        components = find_components(table, loci.tree, loci.copied)
        length = graph.length[loci.example]
        sizes = length if sized else None
        constraint = choose_orders(table, components, tree, sizes, seed, budget, run)
        extend_ends(table, length, TablePorts.none())
        hint_at_circles(table, length, tree, run)
    return Orders(loci, table, components, sizes), constraint


def resident_bytes(vertices: int, loci: int, bases: int, tree: Tree) -> int:
    """The peak of the stages, from the size of the import. Sequence counts as far as two threads map it."""
    vertices = vertices * len(tree) // len(tree.leaves)  # with ancestors as large as the leaves
    return (
        _FIXED_BYTES
        + min(bases, 2 * BLOCKS << BLOCK_BITS)
        + max(_BYTES_PER_VERTEX * vertices, _BYTES_PER_CELL * len(tree) * loci + 28 * vertices)
    )


def place_ancestors(problem: Problem, orders: Orders, run: Run) -> Ancestors:
    with run.stage("building ancestors"):
        graph, (tree, _, weights, _, complete) = problem.graph, problem.setting
        ancestors = add_ancestors(
            graph, problem.homologs, tree, orders.loci, orders.table, orders.ports, weights, complete, run
        )
        release(*graph.columns)
        return ancestors._replace(genome=add_duplication_points(*ancestors[:3]))


def finish(problem: Problem, ancestors: Ancestors, proof: Proof, ties: Ties, run: Run) -> Solved:
    draft = ancestors.draft
    links = Links(*map(np.concatenate, zip(problem.links, ancestors.links, strict=True)))
    link_ports(draft.graph.partner, *links)
    substitutions, waiting = label_and_close(draft, len(problem.graph), ancestors.genome, ties, run)
    return Solved(seal(draft.graph, links, waiting, ancestors.strands), substitutions, proof)
