from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from benchmarks.scoring import clades

from historygraph.formats.newick import parse_newick
from historygraph.model.tree import Tree
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.tree.column_sample import sample_columns
from historygraph.reconstruct.tree.settling import settle_tree
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes

TRUE = parse_newick("(((a:0.01,b:0.03):0.02,(c:0.02,d:0.02):0.01):0.03,(e:0.04,f:0.05):0.03);")


@pytest.fixture(scope="module")
def settle(imported):
    graph = replace(imported(simulate_genomes(Evolution(tree=TRUE, length=40_000), 0)), tree=None)
    homologs = find_homologs(graph)
    sample = partial(sample_columns, graph, homologs)

    def run(tree=None, outgroup=()):
        job = Run()
        return *settle_tree(graph, homologs, tree, outgroup, job, sample), " ".join(job.notices)

    return run


def test_an_inferred_tree_is_rooted_at_the_midpoint(settle):
    tree, _, notices = settle()
    assert set(clades(tree)) == set(clades(TRUE))
    assert "midpoint" in notices


@pytest.mark.parametrize("tree", [None, TRUE])
@pytest.mark.parametrize("outgroup", ["a", "cd", "abef"])
def test_an_outgroup_becomes_a_child_of_the_root(settle, tree, outgroup):
    tree = settle(tree, tuple(outgroup))[0]
    assert {clades(tree)[child] for child in tree.children[0]} == {
        frozenset(outgroup),
        frozenset("abcdef") - set(outgroup),
    }


def test_an_outgroup_must_be_a_clade_of_known_genomes(settle):
    with pytest.raises(InputError, match="no branch"):
        settle(TRUE, ("a", "c"))
    with pytest.raises(InputError, match="did you mean a"):
        settle(TRUE, ("A",))


def test_missing_lengths_are_estimated_and_given_ones_stay(settle):
    tree, rates, _ = settle(Tree(TRUE.names, TRUE.parent, (None, 7.0, *[None] * 9)))
    assert tree.lengths[1] == 7
    assert np.allclose(tree.lengths[2:], TRUE.lengths[2:], rtol=0.3)
    assert 3 < rates.of_bases.rate[0, 2] / rates.of_bases.rate[0, 1] < 5


def test_a_root_with_three_children_and_unused_leaves_get_notices(settle):
    tree, _, notices = settle(parse_newick("((a,b),(c,d),(e,(f,x)));"))
    assert tree.leaves == list("abcdef")
    assert "--outgroup" in notices and "pruned: x" in notices


def test_leaves_match_genomes_through_file_suffixes(settle):
    assert settle(parse_newick("(((a.fna.ref,b.fna),(c,d)),(e,f));"))[0].leaves == list("abcdef")


def test_marker_orders_get_a_tree_from_their_adjacencies(imported):
    orders = {
        "a": "1 -2 3 4 5 6 7 8 9",
        "b": "1 -2 3 -4 5 6 7 8 9",
        "c": "1 2 3 4 5 -6 7 8 9",
        "d": "1 2 3 4 5 -6 7 -8 9",
    }
    graph = imported("".join(f">{name}\n{order} $\n" for name, order in orders.items()))
    assert frozenset("ab") in clades(reconstruct_ancestors(graph).graph.tree)


@pytest.mark.slow
def test_a_ladder_of_ten_thousand_leaves(imported):
    names = [f"g{number}" for number in range(10_000)]
    rows = "".join(
        f"s {n}.1 0 {6 - (i > 7000)} + 9 AC{'GT'[i > 5000]}{'A-'[i > 7000]}CT\n" for i, n in enumerate(names)
    )
    ladder = "(" * 9_999 + names[0] + "".join(f",{name})" for name in names[1:]) + ";"
    result = reconstruct_ancestors(imported(f"##maf version=1\na\n{rows}", ladder))
    assert result.cost == (1, 1)
    assert len(result.graph.sequences) == 19_999
