"""Theorems 2 to 4, and the paper's sampler."""

import random
from itertools import combinations, islice

import networkx as nx
import pytest
from twins.exhaustive import exhaustive_cost
from twins.small_graphs import WORDS, random_graph, write, written

from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.simulate.paper import simulate_paper
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.elements import is_bounded, reducible_elements
from historygraph.theory.fix import extends
from historygraph.theory.search import sampling
from historygraph.theory.search.moves import attachments, detachments
from historygraph.theory.search.poset import bounded_poset, optimal_avgs
from historygraph.theory.search.sampling import sample_bounded
from historygraph.theory.search.solve import lower_cost
from historygraph.theory.small_graph import Sketch


def same(one, other):
    return len(one) == len(other) and extends(one, other) and extends(other, one)


@pytest.mark.parametrize(
    "text",
    [
        "r a<r:A b<r:C c<r:C",
        "r:A a<r:C b<r:C",
        "r a<r b<r a+b-",
        "r x<r a<x:A b<x:C",
        "r s a<r b<s r+s+ a-b+",
    ],
)
def test_the_poset_is_graded_by_single_operations_from_g_to_avgs(text):
    """Theorem 4."""
    graph = written(text)
    hasse = bounded_poset(graph)
    graphs = dict(hasse.nodes(data="graph"))
    assert not any(same(*pair) for pair in combinations(graphs.values(), 2))
    assert [node for node in hasse if not hasse.pred[node]] == [0]
    assert set(nx.transitive_reduction(hasse).edges) == set(hasse.edges)
    for node, member in graphs.items():
        assert is_bounded(member, graph)
        assert hasse.nodes[node]["avg"] == (bounds(member).ambiguity == 0)
        assert hasse.succ[node] or hasse.nodes[node]["avg"] or has_junction_of_its_own_making(member, graph)
        back = [result for _, result in detachments(member, graph)]
        assert {n for n in hasse if any(same(graphs[n], result) for result in back)} == set(hasse.pred[node])


def test_two_labels_give_a_poset_of_three():
    hasse = bounded_poset(written("r a<r:A b<r:C"))
    assert [graph.label_of(0) for _, graph in hasse.nodes(data="graph")] == [None, "A", "C"]
    assert list(hasse.edges(data="kind")) == [(0, 1, "label"), (0, 2, "label")]


def test_lateral_attachments_and_detachments_undo_each_other():
    graph = written("r j<r a<j b<j c<r x y z a+x+ b+y+ c+z+")
    lower = written("r j<r a<j b<j c<r x y z g a+x+ b+y+ c+z+ j+g+")
    upper = written("r j<r a<j b<j c<r x y z g h<g a+x+ b+y+ c+z+ r+g+ j+h+")
    assert any(kind == "lateral" and same(result, upper) for kind, result in attachments(lower, graph))
    assert any(kind == "lateral" and same(result, lower) for kind, result in detachments(upper, graph))


def test_bounded_avgs_reach_the_exhaustive_optimum():
    """Theorem 2."""
    checked = 0
    for seed in range(60):
        labels = ("A", "C") if seed % 3 else ()
        graph = random_graph(seed, vertices=5, trees=3, adjacencies=2 - seed % 3, labels=labels)
        if not 0 < bounds(graph).ambiguity <= 2:
            continue
        try:
            found = optimal_avgs(graph, max_size=15)
        except HistoryGraphError:
            continue
        best, checked = exhaustive_cost(graph), checked + 1
        assert {sum(lower_cost(avg)) for avg in found} == {best}, write(graph)
        assert all(bounds(avg).ambiguity == 0 and is_bounded(avg, graph) for avg in found)
        assert not any(extends(one, two) or extends(two, one) for one, two in combinations(found, 2))
    assert checked >= 10


def test_an_avg_is_its_own_only_optimal_avg():
    graph = written("r:A a<r:A b<r:A c<r:C")
    assert [write(avg) for avg in optimal_avgs(graph)] == [write(graph)]


def has_junction_of_its_own_making(member, graph):
    """Whether an unattached junction lies above a side that hangs from a reducible adjacency."""
    anatomy = Anatomy(Sketch.of(member, graph))
    unbridged = anatomy.unbridged()
    for lower in unbridged.reducible.adjacencies:
        for side in filter(unbridged.is_hanging, (lower, member.partner[lower])):
            while (side := 2 * member.parent[side >> 1] + (side & 1)) >= 0 and member.partner[side] < 0:
                if anatomy.is_junction(side):
                    return True
    return False


@pytest.mark.slow
def test_random_walks_respect_the_size_limits_and_can_move_both_ways():
    """Theorems 3 and 4."""
    steps = 0
    for seed in range(50):
        graph = member = random_graph(
            seed, vertices=6, adjacencies=seed % 3 + seed % 2, labels=("A", "C")[: seed % 3]
        )
        n, m, rng = len(graph.adjacencies()), int((graph.label >= 0).sum()), random.Random(seed)
        while bounds(member, Run(threads=1)).ambiguity:
            some = [result for _, result in islice(attachments(member, graph), 3)]
            if not some:
                assert has_junction_of_its_own_making(member, graph), (write(graph), write(member))
                break
            member, steps = rng.choice(some), steps + 1
            assert len(reducible_elements(member, graph).adjacencies) <= max(0, 10 * n - 8)
            assert len(member) - len(graph) <= max(0, 2 * m - 2, 20 * n - 16, 20 * n + 2 * m - 18)
            assert next(detachments(member, graph)).kind != "lateral"
    assert steps > 50


def test_a_maximal_element_need_not_be_an_avg():
    """The smallest counterexample to Theorem 4 that we know. Attaching `r` would make `j+g-` a ping."""
    graph = written("r a<r:A b<r:A a+b-")
    stuck = written("r a<x:A b<j:A j<r:A g<r x<j h<g a+b- j+g- x+h-")
    assert is_bounded(stuck, graph)
    # The paper lets any reduction to G count, so G's adjacency must have no stand-in.
    assert not extends(written("r a<x:A b<j:A j<r:A g<r x<j h<g j+g- x+h-"), graph)
    assert bounds(stuck).ambiguity > 0
    assert not list(attachments(stuck, graph))
    assert has_junction_of_its_own_making(stuck, graph)


def test_labels_from_outside_the_branch_tree_would_make_the_poset_infinite():
    graph = written("r a<r:A b<r:C")
    assert all(is_bounded(written(f"r:{'G' * size} a<r:A b<r:C"), graph) for size in range(1, 5))


def test_the_poset_refuses_what_it_cannot_list():
    with pytest.raises(HistoryGraphError, match="more than 10 G-bounded"):
        bounded_poset(written("r a<r:A b<r:C c<r:C"), max_size=10)
    with pytest.raises(HistoryGraphError, match="at most 16"):
        bounded_poset(simulate_paper().graph)
    with pytest.raises(HistoryGraphError, match="base by base"):
        bounded_poset(written("r a<r:AA b<r:CC"))
    assert len(bounded_poset(written("r a<r:AA b<r:CC", alleles=True))) == 3


def test_samples_are_bounded_avgs_and_repeatable():
    graph = simulate_paper(seed=2).graph
    samples = list(sample_bounded(graph, 4, seed=1))
    assert len({write(sample.graph) for sample in samples}) == 4
    for sample in samples:
        validate(sample.graph)
        assert is_bounded(sample.graph, graph)
        assert bounds(sample.graph).ambiguity == 0
        assert sample.cost == lower_cost(sample.graph)
    assert write(next(sample_bounded(graph, 1, seed=1)).graph) == write(samples[0].graph)


def test_samples_of_multi_base_labels_are_avgs_in_every_column():
    for seed in range(15):
        graph = random_graph(seed, vertices=8, adjacencies=2, labels=WORDS)
        (sample,) = sample_bounded(graph, 1, seed=seed)
        validate_extension(sample.graph, graph)
        assert bounds(sample.graph).ambiguity == 0


def test_a_walk_starts_again_above_the_best_cost_so_far(monkeypatch):
    monkeypatch.setattr(sampling, "RESTARTS", 200)
    monkeypatch.setattr(sampling, "RESTART_VERTICES", 10**6)
    graph = written("r s a<r:A b<r:A c<r:C d<s e<s a+d+ b+e+")

    def cost(counts):
        return counts.substitutions**2 + 3 * counts.rearrangements

    costs = [cost(sample.cost) for sample in sample_bounded(graph, 12, cost=cost)]
    assert costs == sorted(costs, reverse=True)
    assert costs[-1] == 1


def test_no_time_gives_no_samples():
    assert list(sample_bounded(simulate_paper().graph, 3, time_limit=0)) == []
