"""Ancestors get their runs of N by one rule, along one tree and along local trees."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from twins.local_trees import local_problem

from historygraph.formats.load import import_file
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.genealogy import from_edges
from historygraph.model.genome_statistics import genome_statistics
from historygraph.reconstruct.local_trees.given import Given
from historygraph.reconstruct.pipeline import reconstruct_ancestors

# Two blocks, which lie 5 Mb apart in a and b, and 20 bases apart in c, d and e.
LONG_GAP = Path(__file__).with_name("long_gap.maf")
NAMES = "abcde"
BLOCK = 40
LADDER = "((((a,b),c),d),e);"


def ladder(order, left, right, first_node):
    """The edges of a tree that adds the genomes in this order, and whose root is node 11."""
    inner = [*range(first_node, first_node + 3), 11]
    genomes = [NAMES.index(name) for name in order]
    children = zip([genomes[0], *inner], genomes[1:], strict=False)
    return [(left, right, node, child) for node, pair in zip(inner, children, strict=True) for child in pair]


def along(graph, edges):
    left, right, parent, child = np.array(edges).T
    nodes, numbered = np.unique([parent, child], return_inverse=True)
    genealogy = from_edges(left, right, *numbered.reshape(2, -1), len(nodes))
    result = local_problem(graph, given=Given(genealogy, "a")).solve()
    validate_reconstruction(result, graph)
    return result


def sizes(result):
    """Each ancestor's length and its bases in gaps, from the oldest down."""
    return [(row.length, row.unknown) for row in genome_statistics(result.graph, ancestors_only=True)]


def alignment(spacers):
    """Blocks that all genomes have. Between them, each has what its spacer says.

    A positive spacer is a gap of that length, and a negative one is so many bases that it alone shows.
    """
    rng = random.Random(0)
    size = dict.fromkeys(NAMES, BLOCK)
    for between in spacers:
        for name, spacer in zip(NAMES, between, strict=True):
            size[name] += abs(spacer) + BLOCK
    position = dict.fromkeys(NAMES, 0)

    def block(names, length):
        bases = "".join(rng.choices("ACGT", k=length))
        rows = [f"s {name}.1 {position[name]} {length} + {size[name]} {bases}\n" for name in names]
        for name in names:
            position[name] += length
        return f"a\n{''.join(rows)}\n"

    blocks = ["##maf version=1\n", block(NAMES, BLOCK)]
    for between in spacers:
        for name, spacer in zip(NAMES, between, strict=True):
            if spacer < 0:
                blocks.append(block(name, -spacer))
            else:
                position[name] += spacer
        blocks.append(block(NAMES, BLOCK))
    return "".join(blocks)


def test_hits_that_lie_far_apart_in_two_genomes_make_no_huge_ancestor(hg):
    summary = json.loads(hg("reconstruct", LONG_GAP, "--outgroup", "e", "--local-trees", "--json").stdout)
    assert summary["local_trees"] > 1
    assert max(ancestor["length"] for ancestor in summary["ancestors"]) == 1300
    assert summary["warnings"] == []


def test_windows_leave_the_gaps_as_they_are(window_size):
    graph = import_file(LONG_GAP)
    one = local_problem(graph, outgroup=["e"]).solve_in_windows()
    window_size(50)
    many = local_problem(graph, outgroup=["e"]).solve_in_windows()
    assert len(many.graph) > 5
    assert sizes(many) == sizes(one)


@pytest.mark.parametrize(
    ("spacers", "expected"),
    [
        ((30, 50, 0, 0, 0), 30),  # the shorter of two gaps
        ((30, 0, 9, 9, 9), 0),  # a child without the bases outvotes
        ((30, -20, 0, 0, 0), 20),  # a child that shows them agrees
        ((1000, 1000, 20, 20, 20), 1000),
        ((1001, 1001, 20, 20, 20), 100),  # a far gap, of which little is left
        ((5000, 5000, 700, -600, 900), 600),
        ((5000, 5000, 7000, 7000, 7000), 5000),
    ],
)
def test_the_gap_of_the_ancestor_of_a_and_b(imported, spacers, expected):
    graph = imported(alignment([spacers]))
    assert sizes(along(graph, ladder(NAMES, 0, 10_000, 5)))[-1] == (2 * BLOCK + expected, expected)


@pytest.mark.parametrize("seed", range(10))
def test_one_local_tree_gives_the_gaps_that_one_tree_gives(imported, seed):
    rng = random.Random(seed)
    spacers = [rng.choices([0, 7, 300, 1500, 9000, 9000, -25], k=5) for _ in range(12)]
    text = alignment(spacers)
    local = along(imported(text), ladder(NAMES, 0, 1_000_000, 5))
    assert sizes(local) == sizes(reconstruct_ancestors(imported(text, LADDER)))


def test_a_gap_at_a_breakpoint_reaches_the_ancestor_that_spans_it(imported):
    graph = imported(alignment([(30, 40, 50, 60, 70)]))
    result = along(graph, ladder("abcde", 0, BLOCK, 5) + ladder("edcba", BLOCK, 200, 8))
    root, *others = sizes(result)
    assert root == (2 * BLOCK + 30, 30)
    assert others == [(BLOCK, 0)] * 6
