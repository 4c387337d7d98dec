from collections import Counter

from twins.paper import Paper
from twins.small_graphs import random_graph, write, written

from historygraph.model.editing.close import extend_to_avg
from historygraph.theory import elements
from historygraph.theory.anatomy import Elements


def lower(adjacency):
    vertex, end = adjacency[0]
    return 2 * vertex + end


def test_junctions_bridges_and_ping_pongs_follow_the_definitions():
    seen = Counter()
    for seed in range(120):
        graph = random_graph(seed, vertices=10)
        graph = extend_to_avg(graph) if seed % 2 else graph
        paper = Paper(graph)
        tests = (
            (elements.junctions, paper.is_junction_label, paper.is_junction_adjacency),
            (elements.bridges, paper.is_bridge_label, paper.is_bridge_adjacency),
        )
        labels, adjacencies = set(paper.label), set(map(lower, paper.adjacencies))
        for find, is_label, is_adjacency in tests:
            found = find(graph)
            assert found.labels == set(filter(is_label, paper.label)), write(graph)
            assert found.adjacencies == {lower(e) for e in paper.adjacencies if is_adjacency(*e)}, write(
                graph
            )
            labels, adjacencies = labels - found.labels, adjacencies - found.adjacencies
            seen.update({(find, "labels"): len(found.labels), (find, "adjacencies"): len(found.adjacencies)})
        assert elements.non_minimal_elements(graph)[2:] == (labels, adjacencies)
        assert elements.ping_pongs(graph) == {(lower(e), lower(f)) for e, f in paper.ping_pongs()}
        seen["pings"] += len(paper.ping_pongs())
    assert len(+seen) == 5


def test_free_children_free_parents_and_isolated_vertices_are_non_minimal():
    found = elements.non_minimal_elements(written("top r<top:A a<r:A b<r:C free<r alone"))
    assert (found.branches, found.vertices) == ({1, 4}, {5})


G = "r a<r b<r c d a+c+ b+d+"
BRIDGED = "r a<x b<r c d g x<r h<g a+c+ b+d+ r+g+ x+h+"


def test_the_fix_decides_what_is_reducible():
    assert elements.reducible_elements(written(BRIDGED), written(G)) == Elements(
        vertices={5, 6, 7}, branches={1, 6, 7}, labels=set(), adjacencies={1, 13}
    )


def test_the_unbridged_graph_loses_only_reducible_bridges():
    bridged = written(BRIDGED)
    assert write(elements.unbridged(bridged, written(G))) == write(written(BRIDGED.removesuffix("x+h+")))
    assert write(elements.unbridged(bridged, bridged)) == write(bridged)


def test_bounded():
    original = written(G)
    assert elements.is_bounded(original, original)
    assert elements.is_bounded(written(BRIDGED), original)
    assert not elements.is_bounded(written(f"{G} spare"), original)
    assert not elements.is_bounded(written(f"{G} g a-g+"), original)


def test_a_reducible_ping_is_not_bounded():
    original = "r a<j b<j c<r j<r x y z a+x+ b+y+ c+z+"
    assert elements.is_bounded(written(f"{original} g h<g r+g+ j+h+"), written(original))
    assert not elements.is_bounded(written(f"{original} g h r+g+ j+h+"), written(original))
