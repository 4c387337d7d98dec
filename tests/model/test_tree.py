import random
from itertools import combinations

import networkx as nx
import pytest

from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError


def random_tree(seed):
    """Polytomies and single children, given in any order."""
    rng = random.Random(seed)
    number = rng.sample(range(12), 12)
    above = {number[node]: number[rng.randrange(node)] for node in range(3, 12)}
    above |= {number[0]: -1, number[1]: number[0], number[2]: number[0]}
    parent = [above[node] for node in range(12)]
    names = ["" if node in parent else f"leaf{node}" for node in range(12)]
    return Tree.from_parents(names, parent, [None if p < 0 else float(rng.randint(1, 9)) for p in parent])


def distances(tree, names):
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (node, tree.parent[node], tree.lengths[node]) for node in range(1, len(tree))
    )
    pairs = combinations(sorted(names), 2)
    return [nx.shortest_path_length(graph, tree.index[a], tree.index[b], "weight") for a, b in pairs]


TREES = [random_tree(seed) for seed in range(40)]


def test_nodes_are_in_preorder():
    for tree in TREES:
        branches = nx.DiGraph((tree.parent[node], node) for node in range(1, len(tree)))
        assert list(nx.dfs_preorder_nodes(branches, 0)) == list(range(len(tree)))
        assert tree.depth == [len(nx.ancestors(branches, node)) for node in range(len(tree))]


def test_pruning_keeps_distances_and_leaves_no_single_child():
    for tree in TREES:
        keep = tree.leaves[::2]
        pruned = tree.pruned(keep)
        assert pruned.leaves == keep
        assert all(len(children) != 1 for children in pruned.children)
        assert distances(pruned, keep) == distances(tree, keep)


def test_rerooting_keeps_distances():
    for tree in TREES:
        outgroup = tree.leaves[-1]
        moved = tree.rooted_above(tree.index[outgroup], 0.25)
        assert moved.parent[moved.index[outgroup]] == 0
        assert distances(moved, tree.leaves) == pytest.approx(distances(tree, tree.leaves))


def test_new_names_avoid_those_in_use():
    tree = Tree.from_parents(["", "", "Anc0", "a", "b"], [-1, 0, 0, 1, 1], [None] * 5)
    assert tree.named(taken=["Anc1"]).ancestors == ["Anc2", "Anc3"]


def test_a_name_may_not_repeat():
    with pytest.raises(InputError, match="more than one node"):
        Tree.from_parents(["", "a", "a"], [-1, 0, 0], [None] * 3)


def test_depth_is_no_limit():
    count = 5000
    tree = Tree.from_parents([f"n{node}" for node in range(count)], range(-1, count - 1), [1.0] * count)
    assert tree.pruned(["n0", f"n{count - 1}"]).lengths == (None, count - 1)
