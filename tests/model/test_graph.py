"""The builder, the invariants and the threads."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from twins.paper import Paper
from twins.small_graphs import random_graph, write, written

from historygraph.model.branch_trees import branch_trees
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.model.graph import head, tail
from historygraph.model.threads import event_depths, is_circular, thread_of, threads
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.builder import GraphBuilder


def test_the_builder_keeps_what_it_is_given():
    builder = GraphBuilder()
    root = builder.add_vertex()
    one, two = builder.add_vertex("AcG", root), builder.add_vertex("T")
    builder.add_branch(root, two)
    builder.add_adjacency(head(one), tail(two))
    graph = builder.build()
    assert [graph.label_of(vertex) for vertex in range(3)] == [None, "AcG", "T"]
    assert graph.parent.tolist() == [-1, root, root]
    assert graph.adjacencies().tolist() == [[head(one), tail(two)]]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda builder: builder.add_vertex(""), "letters"),
        (lambda builder: builder.add_vertex("A-"), "letters"),
        (lambda builder: builder.add_vertex(parent=2), "no vertex 2"),
        (lambda builder: builder.add_branch(1, 1), "parent already"),
        (lambda builder: builder.add_adjacency(2, 2), "itself"),
        (lambda builder: builder.add_adjacency(0, 2), "attached already"),
        (lambda builder: builder.add_adjacency(-1, 2), "no vertex"),
        (lambda builder: builder.add_branch(1, 0) or builder.build(), "cycle"),
    ],
)
def test_the_builder_refuses(mistake, message):
    builder = GraphBuilder()
    builder.add_vertex(parent=builder.add_vertex())
    builder.add_adjacency(0, 1)
    with pytest.raises(InvalidGraphError, match=message):
        mistake(builder)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("parent", [2, -1], "parent"),
        ("parent", [0, -1], "cycle"),
        ("partner", [0, -1, -1, -1], "itself"),
        ("partner", [2, 2, 0, -1], "two adjacencies"),
        ("partner", [4, -1, -1, -1], "adjacency"),
        ("partner", [-1, -1], "partner"),
        ("length", [5, 1], "label"),
        ("genome", [0, -1], "genome"),
    ],
)
def test_broken_columns_are_refused(column, values, message):
    with pytest.raises(InvalidGraphError, match=message):
        validate(replace(written("a:A b:C"), **{column: np.array(values, np.int32)}))


def test_exactly_the_acyclic_graphs_are_valid():
    verdicts = set()
    for seed in range(200):
        graph, rng = random_graph(seed, vertices=8, trees=5, adjacencies=0), random.Random(seed)
        for one, other in np.reshape(rng.sample(range(2 * len(graph)), 6), (3, 2)):
            graph.partner[one], graph.partner[other] = other, one
        verdicts.add(acyclic := Paper(graph).is_acyclic())
        if acyclic:
            validate(graph)
        else:
            with pytest.raises(InvalidGraphError, match="cycle"):
                validate(graph)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("r a<r:A b<r", "fewer vertices"),
        ("r a<r:A b<r s", "lost an adjacency"),
        ("r a<r:C b<r s b+s+", "lost its label"),
        ("r a<r:A b<a s b+s+", "another ancestry"),
        ("r<t a<r:A b<r s<t t b+s+", "new homologs"),
    ],
)
def test_what_is_no_extension(other, message):
    original = written("r a<r:A b<r s b+s+")
    validate_extension(written("r<t a<x:A b<x:C s t x<r b+s+"), original)
    with pytest.raises(InvalidGraphError, match=message):
        validate_extension(written(other), original)


def test_threads_are_the_components_of_adjacencies():
    for seed in range(100):
        graph = random_graph(seed, vertices=14, adjacencies=12, stars=seed % 2 == 0)
        paths = threads(graph)
        joined = nx.MultiGraph((graph.adjacencies() >> 1).tolist())
        joined.add_nodes_from(range(len(graph)))
        members = [paths.of(thread) for thread in range(paths.size)]
        assert sorted(sorted(steps >> 1) for steps in members) == sorted(
            map(sorted, nx.connected_components(joined))
        )
        for steps, circular in zip(members, is_circular(graph, paths), strict=True):
            assert graph.partner[steps[:-1] ^ 1].tolist() == steps[1:].tolist(), write(graph)
            assert circular == (joined.subgraph(steps >> 1).number_of_edges() == len(steps))
        thread = thread_of(paths)
        events = nx.DiGraph((thread[above], thread[v]) for v, above in enumerate(graph.parent) if above >= 0)
        depth = {t: level for level, row in enumerate(nx.topological_generations(events)) for t in row}
        assert event_depths(graph, paths).tolist() == [depth.get(t, 0) for t in range(paths.size)]


def test_branch_trees_list_homologs_with_parents_first():
    for seed in range(50):
        graph = random_graph(seed, vertices=14)
        trees, paper = branch_trees(graph), Paper(graph)
        assert sorted(trees.members) == list(range(len(graph)))
        for tree in range(trees.size):
            members = trees.of(tree).tolist()
            assert {paper.ancestors(vertex)[-1] for vertex in members} == {("free", members[0])}
            assert all(graph.parent[vertex] in members[:at] for at, vertex in enumerate(members) if at)
