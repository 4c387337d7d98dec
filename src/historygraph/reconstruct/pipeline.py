"""From an import to an AVG along a tree: tree, skeleton, windows, cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from historygraph.model.bounds import bounds
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Outcome, Reconstruction, Weights
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.extents import read_ends
from historygraph.model.windows.graph import Window, WindowedGraph, each_window, one_thread, working_run
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.close import complete_windows
from historygraph.reconstruct.imported import find_homologs, is_stars
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.solve import Budget
from historygraph.reconstruct.stages import (
    Problem,
    Setting,
    Solved,
    find_orders,
    finish,
    place_ancestors,
    resident_bytes,
)
from historygraph.reconstruct.tree.column_sample import sample_windows
from historygraph.reconstruct.tree.settling import settle_tree
from historygraph.reconstruct.windows.guides import Guide, Guides, Skeleton, join_outlines, order_skeleton
from historygraph.reconstruct.windows.outline import Contents, outline
from historygraph.reconstruct.windows.pricing import cost_of, price
from historygraph.reconstruct.windows.sealing import packed
from historygraph.reconstruct.windows.solving import guided_orders
from historygraph.reconstruct.windows.stitching import stitch
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Counted, Run

T = TypeVar("T")
Task = tuple[Window, Contents, Guide]

_TABLES = 3  # the outlines, their table and its scales, each about as large as the table


class Plan(NamedTuple):
    """All that is settled before several windows are solved."""

    contents: list[Contents]
    skeleton: Skeleton
    constraint: Constraint | None


class AncestorsGiven(Exception):
    """The graph asserts more than homology, so it can only be completed."""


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
    run, budget = run or Run(), Budget.starting_now(effort, time_limit, exact)
    found = reconstruct_windows(split(graph), tree, outgroup, weights, seed, budget, fewest_events, run)
    return found.as_whole(whole(found.graph, run))


def reconstruct_windows(
    graph: WindowedGraph, tree: Tree | None, outgroup: Sequence[str], weights: Weights, seed: int,
    budget: Budget, fewest_events: bool, run: Run,
) -> Outcome[WindowedGraph]:  # fmt: skip
    """`reconstruct_ancestors` for a graph of any size."""
    try:
        problem = pose(graph, tree, outgroup, weights, fewest_events or budget.exact, run)
        setting, origins = problem.setting, None
        if len(graph) == 1:
            solved, constraint = _solve_the_only(problem, seed, budget, run)
        else:
            del problem
            plan = make_plan(graph, setting, seed, budget, run)
            with run.stage("solving windows"):
                results, origins = over_windows(_solve, graph, setting, plan, budget, run)
                solved, constraint = list(results), plan.constraint
    except AncestorsGiven:
        if tree is not None or outgroup:
            raise InputError(
                "this graph keeps its own ancestors, so its tree cannot be changed. Import it again."
            ) from None
        return _completed(graph, seed, run)
    if budget.cut_short:
        run.notice("the time limit cut the search short, so another run may give another result")
    return conclude(graph, setting, solved, origins, constraint, seed, run)


def pose(
    graph: WindowedGraph, tree: Tree | None, outgroup: Sequence[str], weights: Weights, fewest_events: bool,
    run: Run,
) -> Problem:  # fmt: skip
    """Settle the tree. The problem is that of the middle window, which may be the only one."""
    facts, own = graph.facts, graph.window(len(graph) // 2).load()
    if has_ancestors(facts) or not is_stars(own):
        raise AncestorsGiven
    if len(facts.genomes) < 2:
        held = f"one genome, {facts.genomes[0]}" if facts.genomes else "no genomes"
        raise InputError(
            f"there is nothing to reconstruct: the input holds {held}, and ancestors need two or more"
        )
    with run.stage("settling the tree"):
        homologs = find_homologs(own)
        sample = partial(sample_windows, graph, run) if len(graph) > 1 else None
        settled, rates = settle_tree(own, homologs, tree or facts.tree, outgroup, run, sample)
    unsized = not graph.has_bases and own.length.max(initial=0) <= 1  # markers, which may be whole genes
    sized = not (fewest_events or unsized)
    return Problem(own, homologs, Setting(settled, rates, weights, sized, _is_complete(graph, run)))


def _is_complete(graph: WindowedGraph, run: Run) -> bool:
    """Whether every sequence is a circle, or has two telomeres. One sequence of a draft settles it."""
    unsure = np.flatnonzero([row.telomeres != 3 for row in graph.facts.sequences] & (graph.opening_ports < 0))
    return all(read_ends(graph, some, run).circular[some].all() for some in (unsure[:1], unsure))


def _solve_the_only(
    problem: Problem, seed: int, budget: Budget, run: Run
) -> tuple[list[Solved], Constraint | None]:
    orders, constraint = find_orders(problem, seed, budget, run)
    ancestors, proof = place_ancestors(problem, orders, run), orders.proof(problem)
    del orders  # the table is the largest part, and is not needed for the bases
    return [finish(problem, ancestors, proof, problem.setting.ties(problem.graph.genomes), run)], constraint


def make_plan(graph: WindowedGraph, setting: Setting, seed: int, budget: Budget, run: Run) -> Plan:
    """Outline each window, and order the blocks of all."""
    largest = resident_bytes(2 * int(graph.numbers.sizes().max()), 0, 0, setting.tree)
    run.require_memory(largest, "reconstructing two windows at a time")
    with run.stage("outlining windows"):
        outlines = [found for found in each_window(outline, graph, run, setting) if found]
    if len(outlines) < len(graph):
        raise AncestorsGiven
    with run.stage("ordering the skeleton"):
        blocks = sum(len(own.blocks.origin) for own in outlines)
        run.require_memory(resident_bytes(0, _TABLES * blocks, 0, setting.tree), "ordering the skeleton")
        skeleton = join_outlines(graph, setting.tree, [own.blocks for own in outlines])
        loci = sum(len(own.contents.loci.tree) for own in outlines)
        budget.share, budget.elsewhere = 1 / len(graph), (loci - blocks) // 2
        constraint = order_skeleton(skeleton, setting.tree, setting.sized, seed, budget, run)
    return Plan([own.contents for own in outlines], skeleton, constraint)


def over_windows(
    solve: Callable[..., T], graph: WindowedGraph, setting: Setting, plan: Plan, budget: Budget, run: Run,
    *shared: Any,
) -> tuple[Iterator[T], Array]:  # fmt: skip
    """`solve` for each window, which takes `shared` and then what `solve_window` does.

    Also returns the links at which circles start.
    """
    guides = Guides(plan.skeleton, setting.tree)
    tasks = zip(graph, plan.contents, map(guides.of, range(len(graph))), strict=True)
    shared = *shared, setting, Budget(budget.effort, share=budget.share), one_thread(run)
    return run.durable(solve, Counted(tasks, len(graph)), *shared), guides.origins


def _solve(setting: Setting, budget: Budget, run: Run, task: Task) -> Solved:
    return solve_window(setting, budget, run, task)[0]


def solve_window(
    setting: Setting, budget: Budget, run: Run, task: Task, draw: int | None = None
) -> tuple[Solved, Array, Array]:
    """Also returns the locus of each vertex of the import and of the ancestors. `draw` seeds a sample."""
    own = working_run(task[0].body, run)
    problem, orders = guided_orders(setting, *task, budget, own, draw)
    ancestors, proof = place_ancestors(problem, orders, own), orders.proof(problem)
    locus = orders.loci.of_vertex
    del orders
    ties = setting.ties(problem.graph.genomes, BEST if draw is None else DRAW, draw or 0)
    solved = finish(problem, ancestors, proof, ties, own)
    return solved._replace(sealed=packed(solved.sealed, run)), locus, ancestors.locus


def conclude(
    graph: WindowedGraph, setting: Setting, solved: list[Solved], origins: Array | None,
    constraint: Constraint | None, seed: int, run: Run,
) -> Outcome[WindowedGraph]:  # fmt: skip
    """Stitch the solved windows of the import `graph`, and price the result."""
    facts = replace(graph.facts, genomes=(*graph.facts.genomes, *setting.tree.ancestors), tree=setting.tree)
    avg = stitch(graph, facts, [own.sealed for own in solved], run, origins)
    cost, certificate = price(avg, [own.proof for own in solved], run)
    bound, total = (
        Cost(sum(own.substitutions for own in solved), certificate.bound),
        setting.weights.total(cost),
    )
    details: dict[str, Any] = {
        "gap": round(1 - setting.weights.total(bound) / total, 6) if total else 0.0,
        "components": {"count": certificate.components, "optimal": certificate.proven},
        **setting.rates.details,
    }
    if constraint:
        details["skeleton"] = constraint._asdict()
    return Outcome(avg, cost, bound, cost == bound, seed, details)


def _completed(graph: WindowedGraph, seed: int, run: Run) -> Outcome[WindowedGraph]:
    with run.stage("completing the given ancestors"):
        given = bounds(graph, run)
        avg = complete_windows(graph, run) if given.ambiguity else graph
    cost, bound = cost_of(avg, run), Cost(given.substitution.lower, given.rearrangement.lower)
    return Outcome(avg, cost, bound, cost == bound, seed)
