"""The lengths of ancestors' blocks, where the leaves have no bases and differ in length."""

import itertools
import random

import numpy as np
import pytest

from historygraph import Run, parse_newick, reconstruct_ancestors
from historygraph.model.checks.invariants import validate
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.copies.doubling.subgenomes import UNDOUBLED
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.setting import find_setting
from historygraph.reconstruct.windows.outline import outline_window

GAP = 1000


def infercars(blocks):
    """Return collinear blocks as text. Each is a list of its copies, as a genome and a length."""
    position = {}
    lines = []
    for number, copies in enumerate(blocks, 1):
        lines.append(f">{number}")
        for genome, length in copies:
            start = position.get(genome, 0) + GAP
            position[genome] = start + length
            lines.append(f"{genome}.chr1:{start}-{start + length} +")
        lines.append("")
    return "\n".join(lines)


def lengths_in(graph, genome):
    return graph.length[graph.genome == graph.genome_numbers[genome]].tolist()


@pytest.mark.parametrize("tree", ["(((A:1,B:1)AB:1,C:2)ABC:1,O:3)R;", "(O:3,(C:2,(A:1,B:1)AB:1)ABC:1)R;"])
@pytest.mark.parametrize("window", [None, 4])
def test_a_short_outgroup_shortens_only_the_root(imported, window_size, tree, window):
    window_size(window)
    block = [("A", 100_000), ("B", 100_000), ("C", 100_000), ("O", 40_000)]
    graph = reconstruct_ancestors(imported(infercars([block] * 4), tree, complete=True)).graph
    assert lengths_in(graph, "AB") == [100_000] * 4
    assert lengths_in(graph, "ABC") == [100_000] * 4
    assert lengths_in(graph, "R") == [70_000] * 4


@pytest.mark.parametrize("newick", ["(((a,b),c),(d,e));", "((a,b,c),d,e);", "(a,(b,c,d,e));"])
def test_no_other_lengths_change_less_along_the_tree(imported, newick):
    rng = random.Random(1)
    choices = (10, 20, 50, 90)
    blocks = [[(leaf, rng.choice(choices)) for leaf in "abcde"] for _ in range(20)]
    graph = reconstruct_ancestors(imported(infercars(blocks), newick)).graph
    tree = graph.tree

    def change(length):
        per_node = np.array([length[name] for name in tree.names])
        return np.abs(per_node[1:] - per_node[list(tree.parent[1:])]).sum()

    for number, block in enumerate(blocks):
        found = {name: lengths_in(graph, name)[number] for name in tree.names}
        trials = itertools.product(choices, repeat=len(tree.ancestors))
        least = min(change(dict([*block, *zip(tree.ancestors, trial, strict=True)])) for trial in trials)
        assert change(found) == least


def test_a_leaf_that_lacks_a_block_has_no_say_in_its_length(imported):
    flank = [(leaf, 500) for leaf in "abcd"]
    text = infercars([flank, [("a", 90), ("c", 90), ("d", 10)], flank])
    graph = reconstruct_ancestors(imported(text, "(((a,b)ab,c)abc,d)root;")).graph
    assert [lengths_in(graph, name)[1] for name in ("ab", "abc", "root")] == [90, 90, 50]


def test_each_copy_of_a_block_has_its_own_length(imported):
    blocks = [[(leaf, length) for leaf in "abc"] for length in (500, 100, 600, 30, 700)]
    one, two, three, four, five = infercars(blocks).split("\n\n")
    text = "\n\n".join([one, two + four.removeprefix(">4"), three, five])
    graph = reconstruct_ancestors(imported(text, "((a,b)ab,c)root;")).graph
    validate(graph)
    assert sorted(lengths_in(graph, "ab")) == [30, 100, 500, 600, 700]


def test_the_order_of_blocks_weighs_each_leaf_by_its_own_lengths(imported):
    graph = WindowedGraph.of(imported(infercars([[("a", 70), ("b", 20), ("c", 10)]] * 2)))
    setting = find_setting(graph, SearchOptions(tree=parse_newick("((a,b),c);")), Run())
    outline = outline_window(setting, Run(), (graph.window(0), UNDOUBLED))
    assert np.ravel(outline.blocks.size).tolist() == [140, 40, 20]
    assert graph.window(0).load().length[outline.loci.loci.example].tolist() == [20, 20]
