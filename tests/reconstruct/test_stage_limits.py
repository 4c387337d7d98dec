"""The limits of the stages for the tree, copies and bases, and of local trees, each from both sides."""

import random
from functools import partial

import numpy as np
import pytest
from twins.local_trees import local_problem

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import layout
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.bases.large_columns import FEWEST_ROWS, MOST_ROWS
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.local_trees import pipeline, sites
from historygraph.reconstruct.local_trees.axis import lay_axis
from historygraph.reconstruct.local_trees.search.fitch import ANY
from historygraph.reconstruct.tree import branch_lengths, column_sample, neighbour_joining, recombination_hint
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def fasta(rows):
    return "".join(f">g{number}\n{row}\n" for number, row in enumerate(rows))


def random_rows(genomes, columns):
    rng = random.Random(0)
    return ["".join(rng.choices("AC", k=columns)) for _ in range(genomes)]


@pytest.mark.parametrize("rows", [FEWEST_ROWS - 1, FEWEST_ROWS, MOST_ROWS - 1, MOST_ROWS, 2 * MOST_ROWS + 9])
def test_a_star_of_any_size_gets_the_bases_of_most_of_its_leaves(rows):
    label = np.zeros(rows, np.int64)
    label[0] = NONE
    label[1:6] = 2
    parent = np.zeros(rows, np.int32)
    parent[0] = NONE
    no_genome = np.full(rows, NONE, np.int32)
    graph = HistoryGraph(
        parent=parent,
        partner=np.full(2 * rows, NONE, np.int32),
        label=label,
        length=np.full(rows, 2, np.int32),
        genome=no_genome,
        bases=np.frombuffer(b"ATCG", np.uint8).copy(),
    )
    draft = Draft(graph)
    ties = Ties(np.array([0.01]))
    labeled = label_vertices(draft, parent == NONE, no_genome, ties, Run(1), number_trees(parent))
    assert labeled.substitutions == 10
    assert draft.graph.bases[draft.graph.label[0] :][:2].tobytes() == b"AT"


def test_the_sample_of_columns_shrinks_as_genomes_are_added(imported, monkeypatch):
    graph = imported(fasta(random_rows(4, 500)))
    assert column_sample.sample_columns(graph, find_homologs(graph), 1000).shape == (4, 500)
    monkeypatch.setattr(column_sample, "_MOST_CELLS", 400)
    assert column_sample.sample_columns(graph, find_homologs(graph), 1000).shape == (4, 100)


def test_branch_lengths_are_scaled_up_from_the_columns_that_fit(imported, monkeypatch):
    graph = imported(fasta(["AC" * 100, "AC" * 100, "AG" * 100]), "(g0,g1,g2);")
    codes = column_sample.sample_columns(graph, find_homologs(graph), 1000)
    monkeypatch.setattr(branch_lengths, "_MOST_CELLS", 40)
    assert branch_lengths.count_changes(graph.tree, [NONE, 0, 1, 2], codes).per_column() == [0, 0, 0, 0.5]


def test_saturated_sequences_have_a_finite_distance():
    distance, _ = neighbour_joining._base_distances(np.array([[0] * 10, [1] * 10], np.uint8))
    assert distance[0, 1] == pytest.approx(2.031, abs=0.001)


def test_a_sample_of_adjacencies_gives_the_tree_that_all_give(imported, monkeypatch):
    plain = list(range(1, 301))
    rng = random.Random(0)
    flipped = [marker * rng.choice((1, -1)) for marker in plain]
    orders = {"a": plain, "b": flipped, "c": plain, "d": flipped}
    graph = imported("".join(f">{name}\n{' '.join(map(str, order))} $\n" for name, order in orders.items()))
    monkeypatch.setattr(neighbour_joining, "_ADJACENCIES", 50)
    homologs = find_homologs(graph)
    sample = partial(column_sample.sample_columns, graph, homologs)
    tree, _ = neighbour_joining.infer_tree(graph, homologs, sample)
    parent = {name: tree.parent[tree.index[name]] for name in orders}
    assert parent["a"] == parent["c"] != parent["b"] == parent["d"]


def test_local_trees_refuse_too_few_and_too_many_genomes(imported, monkeypatch):
    monkeypatch.setattr(pipeline, "MOST_HAPLOTYPES", 4)
    local_problem(imported(fasta(random_rows(3, 20))))
    for genomes in (1, 4):
        with pytest.raises(InputError, match=f"need 2 to 3 genomes, and there are {genomes}"):
            local_problem(imported(fasta(random_rows(genomes, 20))))


@pytest.mark.parametrize(("alleles", "missing"), [(8, 0), (9, 2)])
def test_a_site_has_eight_alleles_and_the_rest_are_missing(imported, alleles, missing):
    graph = imported("".join(f">g{genome}\n1 {2 + genome // 2} $\n" for genome in range(2 * alleles)))
    tree = find_homologs(graph).tree
    (site,) = sites.find_sites(graph, lay_axis(graph, layout(graph), tree, tree, []), []).alleles
    assert np.count_nonzero(site == ANY) == missing
    assert set(site.tolist()) - {ANY} == {1 << bit for bit in range(8)}


def test_batches_of_columns_give_the_sites_that_one_gives(imported, monkeypatch):
    graph = imported(fasta(random_rows(5, 10_000)))
    whole = local_problem(graph)._sites
    monkeypatch.setattr(sites, "_BATCH_CELLS", 1)
    assert all(map(np.array_equal, local_problem(graph)._sites, whole))


@pytest.mark.parametrize(("between", "conflicts"), [(255, 1), (256, 0)])
def test_the_four_gamete_test_reaches_256_sites(imported, between, conflicts):
    columns = ["CCAAAA", *["AAAACC"] * between, "CACAAA"]
    graph = imported(fasta(map("".join, zip(*columns, strict=True))))
    assert local_problem(graph)._conflicts == conflicts


def test_clustering_is_looked_for_in_a_bounded_sample(imported, monkeypatch):
    graph = imported(fasta(random_rows(30, 300)))
    monkeypatch.setattr(recombination_hint, "_COLUMNS", 200)
    monkeypatch.setattr(recombination_hint, "_VARIABLE_COLUMNS", 50)
    rows = recombination_hint._read_rows(graph, recombination_hint._sampled_vertices(graph)[1])
    assert rows.shape == (24, 200)
    assert len(recombination_hint._biallelic_columns(rows)[0]) == 50
