"""The five stages in a row: tree, copies, order, bases, close."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from historygraph.model.bounds import bounds, bounds_and_modules
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import HistoryGraph
from historygraph.model.label_reading import BLOCK_BITS, BLOCKS
from historygraph.model.lifting import Modules
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Reconstruction, Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.bases.labelling import Ties
from historygraph.reconstruct.bases.sankoff import BEST
from historygraph.reconstruct.close import complete, label_and_close
from historygraph.reconstruct.copies.duplication_points import add_duplication_points
from historygraph.reconstruct.copies.loci import Loci, assign_loci
from historygraph.reconstruct.imported import Homologs, find_homologs, is_stars
from historygraph.reconstruct.order.ancestors import Ancestors, add_ancestors
from historygraph.reconstruct.order.certificate import Proof, certify
from historygraph.reconstruct.order.components import Components, find_components
from historygraph.reconstruct.order.ends import extend_ends, hint_at_circles
from historygraph.reconstruct.order.solve import Budget, choose_orders
from historygraph.reconstruct.order.table import Table, leaf_table
from historygraph.reconstruct.tree.settling import Rates, settle_tree, tie_lengths
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.spool import release

_FIXED_BYTES = 350 << 20  # the interpreter, the kernels and the chunks in flight
_BYTES_PER_VERTEX = 64  # of the finished graph, while its cost is computed
_BYTES_PER_CELL = 10  # of the table of orders, for each locus in each genome


@dataclass
class Problem:
    """An imported graph on its settled tree."""

    graph: HistoryGraph
    homologs: Homologs
    tree: Tree
    rates: Rates
    weights: Weights
    fewest_events: bool = False  # with no regard to the size of blocks

    def ties(self, rule: int = BEST, seed: int = 0) -> Ties:
        lengths = tie_lengths(self.tree)
        nodes = [self.tree.index[name] for name in (*self.graph.genomes, *self.tree.ancestors)]
        return Ties(np.clip(self.rates.mean * lengths[[*nodes, 0]], 1e-7, 0.7), self.rates.bias, rule, seed)


@dataclass
class Orders:
    """The outcome of the copies and order stages."""

    loci: Loci
    table: Table
    components: Components
    proof: Proof
    sizes: Array | None  # per locus, unless the size of blocks is not regarded


def reconstruct_ancestors(
    graph: HistoryGraph,
    *,
    tree: Tree | None = None,
    outgroup: Sequence[str] = (),
    weights: Weights = EQUAL_WEIGHTS,
    seed: int = 0,
    effort: float = 1.0,
    exact: bool = False,
    time_limit: float | None = None,
    fewest_events: bool = False,
    run: Run | None = None,
) -> Reconstruction:
    """An AVG for the genomes of `graph` along a species tree: the cheapest that we find on its skeleton.

    The tree is `tree`, or else the graph's own, or else inferred. A graph that holds its ancestors
    already is only completed. `effort` scales the search, and `time_limit` cuts it short.
    `fewest_events` minimises the cost alone, with no regard to the size of blocks. `exact` does too,
    searches longer, and lets ancestors of linear genomes have circles that save a DCJ.
    """
    run = run or Run()
    budget = Budget.starting_now(effort, time_limit, exact)
    if has_ancestors(graph) or not is_stars(graph):
        if tree is not None or outgroup:
            raise InputError(
                "this graph keeps its own ancestors, so its tree cannot be changed. Import it again."
            )
        return _completed(graph, seed, run)
    problem = replace(pose(graph, tree, outgroup, weights, run), fewest_events=fewest_events)
    orders = [find_orders(problem, seed, budget, run)]
    proof = orders[0].proof
    # No name here holds the table, the largest part of the orders, while the bases are reconstructed.
    return finish(problem, place_ancestors(problem, orders.pop(), run), proof, problem.ties(), seed, run)


def pose(
    graph: HistoryGraph, tree: Tree | None, outgroup: Sequence[str], weights: Weights, run: Run
) -> Problem:
    if len(graph.genomes) < 2:
        held = f"one genome, {graph.genomes[0]}" if graph.genomes else "no genomes"
        raise InputError(
            f"there is nothing to reconstruct: the input holds {held}, and ancestors need two or more"
        )
    with run.stage("settling the tree"):
        homologs = find_homologs(graph)
        settled, rates = settle_tree(graph, homologs, tree or graph.tree, outgroup, run)
    return Problem(graph, homologs, settled, rates, weights)


def find_orders(problem: Problem, seed: int, budget: Budget, run: Run) -> Orders:
    graph, homologs, tree = problem.graph, problem.homologs, problem.tree
    with run.stage("matching copies"):
        loci = assign_loci(graph, homologs, tree, problem.weights)
    with run.stage("ordering ancestors"):
        run.require_memory(_resident_bytes(graph, tree, loci), "reconstructing these ancestors")
        table = leaf_table(graph, homologs, tree, loci)
        release(*graph.columns)
        components = find_components(table, loci.tree, loci.copied)
        length = graph.length[loci.example]
        unsized = not len(graph.bases) and length.max(initial=0) <= 1  # markers, which may be whole genes
        sizes = None if problem.fewest_events or budget.exact or unsized else length
        constraint = choose_orders(table, components, tree, sizes, seed, budget, run)
        extend_ends(table, length)
        hint_at_circles(table, length, tree, run)
        proof = Proof(components.of_side[: 2 * len(homologs.root)], components.halves, constraint)
    if budget.cut_short:
        run.notice("the time limit cut the search short, so another run may give another result")
    return Orders(loci, table, components, proof, sizes)


def _resident_bytes(graph: HistoryGraph, tree: Tree, loci: Loci) -> int:
    """The peak of the stages to come. Sequence counts only as far as two threads have it mapped."""
    vertices = len(graph) * len(tree) // len(graph.genomes)  # with ancestors as large as the leaves
    mapped = min(len(graph.bases), 2 * BLOCKS << BLOCK_BITS)
    return (
        _FIXED_BYTES
        + mapped
        + max(_BYTES_PER_VERTEX * vertices, _BYTES_PER_CELL * len(tree) * len(loci.tree) + 28 * vertices)
    )


def place_ancestors(problem: Problem, orders: Orders, run: Run) -> Ancestors:
    with run.stage("building ancestors"):
        ancestors = add_ancestors(
            problem.graph, problem.homologs, problem.tree, orders.loci, orders.table, problem.weights, run
        )
        release(*problem.graph.columns)
        return ancestors._replace(genome=add_duplication_points(*ancestors[:3]))


def finish(
    problem: Problem, ancestors: Ancestors, proof: Proof, ties: Ties, seed: int, run: Run
) -> Reconstruction:
    draft = ancestors.draft
    substitutions = label_and_close(draft, len(problem.graph), ancestors.genome, ties, run)
    cost, found = _cost(draft.graph, run)
    certificate = certify(proof, found)
    bound = Cost(substitutions, certificate.bound)
    total = problem.weights.total(cost)
    details: dict[str, Any] = {
        "gap": round(1 - problem.weights.total(bound) / total, 6) if total else 0.0,
        "components": {"count": certificate.components, "optimal": certificate.proven},
        **problem.rates.details,
    }
    if proof.constraint:
        details["skeleton"] = proof.constraint._asdict()
    return Reconstruction(draft.graph, cost, bound, cost == bound, seed, details)


def _completed(graph: HistoryGraph, seed: int, run: Run) -> Reconstruction:
    with run.stage("completing the given ancestors"):
        given = bounds(graph, run)
        avg = complete(graph, run) if given.ambiguity else graph
    cost, bound = _cost(avg, run)[0], Cost(given.substitution.lower, given.rearrangement.lower)
    return Reconstruction(avg, cost, bound, cost == bound, seed)


def _cost(avg: HistoryGraph, run: Run) -> tuple[Cost, Modules]:
    with run.stage("computing the cost"):
        found, its_modules = bounds_and_modules(avg, run)
    if found.ambiguity:
        raise AssertionError(f"the reconstruction is not an AVG: {found}")
    return Cost(found.substitution.upper, found.rearrangement.upper), its_modules
