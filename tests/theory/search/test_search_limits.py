"""The limits that bound the time and the memory of the search. Each is lowered to be reached."""

import pytest
from twins.small_graphs import BASES, random_graph, written

from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate_extension
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.search import exact, greedy, sampling, solve
from historygraph.theory.search.sampling import sample_bounded
from historygraph.theory.search.solve import lower_cost, search_avg


def small_graphs():
    return [random_graph(seed, vertices=12, trees=2, adjacencies=8, labels=BASES) for seed in range(12)]


def test_a_graph_too_large_for_a_proof_gets_only_the_papers_bound(monkeypatch):
    graph = next(graph for graph in small_graphs() if search_avg(graph, exact=True).cost != lower_cost(graph))
    monkeypatch.setattr(solve, "MAX_PROOF_VERTICES", len(graph) - 1)
    monkeypatch.setattr(solve, "PATIENCE", 5)
    result = search_avg(graph, exact=True)
    assert not result.optimal
    assert result.lower_bound == lower_cost(graph)


def test_forgetting_states_changes_no_optimum(monkeypatch):
    expected = [sum(search_avg(graph, exact=True).cost) for graph in small_graphs()]
    monkeypatch.setattr(exact, "_REMEMBERED_VERTICES", 100)
    results = [search_avg(graph, exact=True) for graph in small_graphs()]
    assert [sum(result.cost) for result in results] == expected
    assert all(result.optimal for result in results)


def test_among_many_siblings_those_alike_are_still_folded(monkeypatch):
    graph = written("r " + " ".join(f"v{number}<r:{'AC'[number % 2]}" for number in range(30)))
    monkeypatch.setattr(greedy, "_MOST_PAIRS", 0)
    monkeypatch.setattr(solve, "DEFAULT_WORK", 0)  # so that the first pass is all
    result = search_avg(graph)
    validate_extension(result.graph, graph)
    assert bounds(result.graph).ambiguity == 0
    assert result.cost == (1, 0)


def test_too_large_a_graph_is_refused_before_any_walk(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_VERTICES", 2)
    with pytest.raises(
        HistoryGraphError, match="3 vertices, and the walk on the G-bounded poset takes at most 2"
    ):
        sample_bounded(written("r a<r:A b<r:C"), 1)


def test_walks_that_all_reach_a_dead_end_say_so(monkeypatch):
    monkeypatch.setattr(sampling, "_PROPOSALS", 0)
    with pytest.raises(HistoryGraphError, match="no walk on the G-bounded poset reached an AVG"):
        list(sample_bounded(written("r a<r:A b<r:C"), 1))
