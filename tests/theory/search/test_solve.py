import json
from dataclasses import replace
from itertools import count

import pytest
from twins.exhaustive import exhaustive_cost
from twins.small_graphs import BASES, UNEQUAL, WORDS, random_graph, write, written

from historygraph.formats.gfa import parse_history_gfa
from historygraph.formats.load import import_file
from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.model.editing.close import extend_to_avg
from historygraph.model.result import Weights
from historygraph.runtime.errors import HistoryGraphError
from historygraph.simulate.paper import simulate_paper
from historygraph.theory.search import budget, solve
from historygraph.theory.search.assemble import assemble
from historygraph.theory.search.exact import OptimalityProof
from historygraph.theory.search.lineages import LineageProblem
from historygraph.theory.search.local import LocalSearch
from historygraph.theory.search.solve import lower_cost, search_avg
from historygraph.theory.small_graph import empty_graph

WEIGHTS = [Weights(1, 1), Weights(0.4, 1), Weights(1, 0.3)]


def check(avg, graph):
    validate(avg)
    validate_extension(avg, graph)
    assert bounds(avg).ambiguity == 0
    return lower_cost(avg)


def tiny(seed):
    labels = (BASES[:2], ("AC", "CN", "ca"), UNEQUAL[:3], ())[seed % 4]
    return random_graph(seed, vertices=7, trees=2, adjacencies=3, labels=labels, stars=seed % 5 == 0)


@pytest.fixture
def little_work(monkeypatch):
    monkeypatch.setattr(solve, "DEFAULT_WORK", 30_000)


def test_branch_and_bound_alone_finds_the_exhaustive_optimum_which_the_bounds_enclose():
    """Theorem 1."""
    gaps = 0
    for seed in range(60):
        graph, weights = tiny(seed), WEIGHTS[seed % 3]
        problem, found = LineageProblem(graph), bounds(graph)
        proof = OptimalityProof(problem, weights, lower_cost(graph))
        sum(proof.steps())
        best = exhaustive_cost(graph, weights)
        cost = check(assemble(problem, proof.moves), graph)
        assert proof.total == pytest.approx(best) == weights.total(cost), write(graph)
        upper = (
            weights.substitution * found.substitution.upper
            + weights.rearrangement * found.rearrangement.upper
        )
        assert weights.total(lower_cost(graph)) - 1e-9 <= best <= upper + 1e-9
        gaps += cost != lower_cost(graph)
    assert gaps > 10


def test_an_avg_costs_what_its_bounds_say():
    for seed in range(30):
        avg = extend_to_avg(random_graph(seed, vertices=4, trees=2, adjacencies=2))
        assert exhaustive_cost(avg) == sum(lower_cost(avg)), write(avg)


def test_each_count_of_a_proof_is_a_bound_by_itself():
    for seed in range(3, 40, 4):
        graph = tiny(seed)
        proof = OptimalityProof(LineageProblem(graph), Weights(), lower_cost(graph))
        sum(proof.steps())
        assert proof.lower.rearrangements == exhaustive_cost(graph, (0, 1))


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("r a<r b<r a+b-", 1),  # the paper's lower bound is 0: a side cannot be attached to itself
        ("r s a<r b<r c<s d<s a+b- c+d-", 1),  # one swap serves two graphs that share nothing
        # All four gametes: one recombination, or one substitution more.
        ("r s a<r:A b<r:A c<r:C d<r:C e<s:A f<s:C g<s:A h<s:C a+e+ b+f+ c+g+ d+h+", 3),
        ("r s a<r:C b<r:C c<r:A d<s e<s a+d+ b+e+", 1),  # a symbol that is alone only after a fold
    ],
)
def test_known_optima(text, cost):
    graph = written(text)
    proof = OptimalityProof(LineageProblem(graph), Weights(), lower_cost(graph))
    sum(proof.steps())
    result = search_avg(graph, exact=True)
    assert (proof.total, sum(result.cost), result.optimal, result.lower_bound) == (
        cost,
        cost,
        True,
        result.cost,
    )


def test_weights_choose_between_recombination_and_substitution():
    graph = written("r s a<r:A b<r:A c<r:C d<r:C e<s:A f<s:C g<s:A h<s:C a+e+ b+f+ c+g+ d+h+")
    assert search_avg(graph, weights=Weights(2, 1), exact=True).cost == (2, 1)
    assert search_avg(graph, weights=Weights(1, 2), exact=True).cost == (3, 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "alleles"), [(BASES, False), (WORDS, False), (WORDS, True), (UNEQUAL, False)]
)
def test_local_search_gives_valid_histories_that_cost_no_more_than_it_counts(labels, alleles):
    for seed in range(25):
        options = {"labels": labels, "alleles": alleles, "stars": seed % 3 == 0}
        graph = random_graph(seed, vertices=30, trees=6, adjacencies=20, **options)
        problem, weights = LineageProblem(graph), WEIGHTS[seed % 3]
        local = LocalSearch(problem, weights, seed, budget.SearchBudget(None))
        for _ in range(4):
            before = weights.total(local.best.cost)
            local.improve()
            assert weights.total(local.best.cost) <= before + 1e-6
        cost = check(assemble(problem, [step.move for step in local.best.steps]), graph)
        assert all(real <= counted for real, counted in zip(cost, local.best.cost, strict=True)), write(graph)


def test_the_result_is_repeatable_and_no_worse_than_closing(little_work):
    for seed in range(4):
        graph = random_graph(seed, vertices=40, trees=5, adjacencies=25, labels=WORDS)
        result = search_avg(graph, seed=seed)
        assert result.cost == check(result.graph, graph)
        assert sum(result.lower_bound) <= result.details["total_lower_bound"] <= sum(result.cost)
        assert sum(result.cost) <= sum(lower_cost(extend_to_avg(graph)))
        assert write(search_avg(graph, seed=seed).graph) == write(result.graph)


def test_when_time_runs_out_the_best_so_far_is_returned_unproven(monkeypatch):
    ticks = count()
    monkeypatch.setattr(budget, "monotonic", lambda: next(ticks))
    graph = random_graph(1, vertices=80, trees=8, adjacencies=70, stars=True)
    for limit in (0, 500):
        result = search_avg(graph, exact=True, time_limit=limit)
        assert result.cost == check(result.graph, graph)
        assert not result.optimal
        assert sum(lower_cost(graph)) <= result.details["total_lower_bound"] < sum(result.cost)


def test_the_graphs_with_a_best_known_cost_are_solved(shared_data):
    for line in (shared_data / "paper" / "search.jsonl").read_text().splitlines():
        row = json.loads(line)
        graph = parse_history_gfa(row["gfa"])
        result = search_avg(graph, exact=True)
        assert result.optimal
        assert sum(check(result.graph, graph)) <= row["best_known"]


def test_a_hundred_roots_cost_no_more_than_the_truth(little_work):
    for seed in range(5):
        truth = simulate_paper(100, seed)
        assert sum(check(search_avg(truth.graph).graph, truth.graph)) <= sum(truth.cost)


def test_an_alignment_keeps_its_genomes(shared_data, little_work):
    graph = import_file(shared_data / "maf" / "evolverMammals_125_259.maf")
    result = search_avg(graph)
    assert sum(check(result.graph, graph)) < sum(lower_cost(extend_to_avg(graph)))
    assert (result.graph.sequences, result.graph.genomes) == (graph.sequences, graph.genomes)


def test_the_empty_graph_is_optimal():
    assert search_avg(empty_graph()).summary()["optimal"] is True


def test_refusals(monkeypatch):
    graph = written("r a<r:ACGT b<r:ACGA")
    for weights in (Weights(0, 1), Weights(1, float("nan")), Weights(1e9, 1)):
        with pytest.raises(HistoryGraphError, match="weights"):
            search_avg(graph, weights=weights)
    with pytest.raises(HistoryGraphError, match="bases, and the search"):
        search_avg(replace(graph, length=graph.length * 10**7))
    monkeypatch.setattr(solve, "MAX_VERTICES", 2)
    with pytest.raises(HistoryGraphError, match="3 vertices, and the search without a tree takes at most 2"):
        search_avg(graph)
