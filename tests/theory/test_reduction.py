import random

import pytest
from twins.small_graphs import random_graph, write, written

from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory import reduction
from historygraph.theory.fix import extends, find_fix
from historygraph.theory.small_graph import Sketch, empty_graph


def reductions(graph):
    by_vertex = (reduction.delete_label, reduction.delete_vertex, reduction.contract_branch)
    tries = [(operation, vertex) for operation in by_vertex for vertex in range(len(graph))]
    for operation, element in tries + [(reduction.delete_adjacency, s) for s in graph.adjacencies()[:, 0]]:
        try:
            yield operation(graph, int(element))
        except InvalidGraphError:
            continue


def renumbered(graph, order):
    sketch = Sketch.of(graph, empty_graph())
    sketch.reorder(order)
    return sketch.freeze()


def test_a_reduction_is_a_history_graph_strictly_below_with_no_higher_lower_bounds():
    for seed in range(20):
        graph = random_graph(seed, vertices=7)
        for smaller in reductions(graph):
            validate(smaller)
            assert extends(graph, smaller), (write(graph), write(smaller))
            assert not extends(smaller, graph)
            assert bounds(smaller).substitution.lower <= bounds(graph).substitution.lower
            assert bounds(smaller).rearrangement.lower <= bounds(graph).rearrangement.lower


def test_a_fix_is_found_exactly_for_the_graphs_that_reductions_reach():
    verdicts = []
    for seed in range(8):
        graph = random_graph(seed, vertices=5, trees=2, adjacencies=1, labels=("A",))
        reached, stack = {}, [graph]
        while stack:
            if write(smaller := stack.pop()) not in reached:
                reached[write(smaller)] = smaller
                stack += reductions(smaller)
        for other in (
            random_graph(s, vertices=3, trees=2, adjacencies=s % 2, labels=("A",)) for s in range(25)
        ):
            alike = (g for g in reached.values() if len(g) == len(other))
            verdicts.append(any(extends(g, other) and extends(other, g) for g in alike))
            assert extends(graph, other) == verdicts[-1], (write(graph), write(other))
    assert set(verdicts) == {True, False}


def test_the_fix_that_is_found_renumbers_the_extension_properly():
    for seed in range(20):
        rng = random.Random(seed)
        original = extension = random_graph(seed, vertices=12)
        for _ in range(6):
            original = rng.choice(list(reductions(original)))
        extension = renumbered(extension, rng.sample(range(len(extension)), len(extension)))
        fix = find_fix(extension, original)
        validate_extension(
            renumbered(extension, fix + [v for v in range(len(extension)) if v not in fix]), original
        )


def test_extension_operations_keep_the_numbering():
    graph = start = written("r a<r:A b<r")
    graph = reduction.add_free_child(graph, 0, [1])
    graph = reduction.add_free_parent(reduction.add_vertex(graph), 0)
    graph = reduction.add_adjacency(reduction.add_label(graph, 3, "C"), 7, 8)
    assert write(graph) == write(written("r<t a<x:A b<r x<r:C y t x+y+"))
    validate_extension(graph, start)


@pytest.mark.parametrize(
    ("operation", "arguments", "message"),
    [
        (reduction.delete_label, (0,), "no label"),
        (reduction.delete_label, (7,), "no vertex"),
        (reduction.delete_adjacency, (0,), "not attached"),
        (reduction.delete_vertex, (0,), "not isolated"),
        (reduction.contract_branch, (1,), "no free-child"),
        (reduction.contract_branch, (0,), "no parent"),
        (reduction.add_label, (1, "C"), "label already"),
        (reduction.add_label, (0, "*"), "letters"),
        (reduction.add_adjacency, (0, 2), "cycle"),
        (reduction.add_adjacency, (0, 0), "itself"),
        (reduction.add_adjacency, (2, 3), "already"),
        (reduction.add_free_child, (1, [2]), "not a child"),
        (reduction.add_free_parent, (1,), "not a root"),
    ],
)
def test_operations_check_what_they_need(operation, arguments, message):
    with pytest.raises(InvalidGraphError, match=message):
        operation(written("r a<r:A b<r:C a+b+"), *arguments)


@pytest.mark.parametrize(
    ("larger", "smaller"),
    [
        ("r a<r:A b<r:C", "a:A b:C"),  # would invent homology
        ("a:A x b:C a+x+ x+b+", "a:A b:C a+b+"),  # would insert a vertex for free
        ("r a<r:A b<r:C", "a:A b<a:C"),  # would make a sibling an ancestor
    ],
)
def test_what_the_discussion_rules_out(larger, smaller):
    assert not extends(written(larger), written(smaller))
