"""The likelihood behind tied bases and behind qualities, against plain twins and true ancestors."""

from dataclasses import replace

import numpy as np
import pytest
from twins.substitutions import Process, chances, evolve, posteriors

from historygraph.formats.newick import format_newick, parse_newick
from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import BASE_SET
from historygraph.model.kinds import AlongLocalTrees
from historygraph.model.spelling import Speller
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split_as
from historygraph.reconstruct.bases.base_rates import BaseRates
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.qualities import patterns, scoring
from historygraph.reconstruct.qualities.fitting import fit_model
from historygraph.reconstruct.qualities.label_trees import find_label_trees
from historygraph.reconstruct.qualities.posteriors import SiteModel, find_posteriors
from historygraph.reconstruct.qualities.scoring import with_qualities
from historygraph.runtime.run import Run
from historygraph.theory.builder import GraphBuilder

PROCESS = Process(frequency=(0.35, 0.15, 0.2, 0.3), bias=6)
RATES = BaseRates(np.array(PROCESS.frequency), PROCESS.rates())
CLASSES = {0.25: 0.5, 1.0: 0.3, 4.0: 0.2}
MODEL = SiteModel(RATES, np.array(list(CLASSES)), np.array(list(CLASSES.values())))
TREE = parse_newick("(((a:.02,b:.14)x:.05,c:.1)y:.03,(d:.15,e:.03)z:.08,f:.06)root;")


def graph_of(parent, labels, genomes):
    builder = GraphBuilder()
    for above, label in zip(parent, labels, strict=True):
        builder.add_vertex(label, None if above < 0 else above)
    return replace(builder.build(), genome=np.array(genomes, np.int32))


def chances_of_being_wrong(graph, is_leaf, lengths):
    """By vertex, for each column. `lengths` is per vertex."""
    trees = find_label_trees(graph, np.array([*is_leaf, False]))
    of_pair = np.zeros(len(trees.pairs))
    of_pair[trees.branch] = np.array(lengths)[trees.vertex]
    (spans,) = patterns.all_columns(trees)
    found, pattern = patterns.find_patterns(trees, spans)
    wrong = find_posteriors(trees, found, MODEL, of_pair).wrong
    return {
        vertex: wrong[found.first_cell[pattern] + row] for row, vertex in enumerate(trees.vertex.tolist())
    }


def codes_of(letter):
    return [code for code in range(4) if BASE_SET[ord(letter)] >> code & 1]


def reconstructed(imported, sequences, tree):
    leaves = "".join(f">{name}\n{sequences[name]}\n" for name in tree.leaves)
    return reconstruct_ancestors(imported(leaves, format_newick(tree))).graph


def spelled(graph):
    speller = Speller(graph)
    ancestors = [row for row in graph.sequences if graph.is_ancestor(row.genome)]
    return {graph.genomes[row.genome]: np.frombuffer(speller.spell(row.first), np.uint8) for row in ancestors}


def wrong_bases(graph, sequences):
    made = spelled(graph)
    return np.concatenate([made[name] != np.frombuffer(sequences[name].encode(), np.uint8) for name in made])


def test_the_chances_on_a_branch_are_those_of_many_short_steps():
    lengths = np.array([1e-7, 0.1, 3.0])
    assert np.allclose(RATES.chances(lengths), [chances(RATES.rate, length) for length in lengths], 1e-6, 0)


def test_posteriors_are_those_of_trying_every_history():
    """The tree has a polytomy, an ancestor with one child, and a duplication point, which is in no genome."""
    parent = [-1, 0, 0, 0, 1, 4, 4, 3, 3]
    genomes = [0, 1, 2, -1, 3, 4, 5, 6, 7]
    is_leaf = [False, False, True, False, True, True, True, True]
    lengths = [1.0, 0.1, 0.3, 0.02, 0.001, 0.15, 0.05, 0.2, 0.07]
    random = np.random.default_rng(0)
    labels = ["".join(random.choice(list("AAACCGgTNR"), 6)) for _ in parent]
    wrong = chances_of_being_wrong(graph_of(parent, labels, genomes), is_leaf, lengths)
    inferred = [0, 1, 3, 4]
    for column in range(6):
        shown = [codes_of(label[column]) for label in labels]
        allowed = [own if own and node not in inferred else range(4) for node, own in enumerate(shown)]
        twin = posteriors(parent, lengths, allowed, PROCESS, CLASSES)
        for node in inferred:
            assert wrong[node][column] == pytest.approx(1 - twin[node, shown[node]].sum(), abs=1e-6)


def test_a_chain_of_vertices_in_no_genome_is_one_branch():
    direct = graph_of([-1, 0, 0], ["AC", "AC", "GC"], [0, 1, 2])
    chained = graph_of([-1, 0, 0, 2, 3, 4], ["AC", "AC", "TT", None, "AC", "GC"], [0, 1, -1, -1, -1, 2])
    is_leaf = [False, True, True]
    expected = chances_of_being_wrong(direct, is_leaf, [1, 0.1, 0.2])[0]
    assert chances_of_being_wrong(chained, is_leaf, [1, 0.1, 1, 1, 1, 0.2])[0] == pytest.approx(expected)


def test_thousands_of_leaves_that_disagree_do_not_underflow():
    labels = ["AT", *["AA", "TT"] * 1000, "AA"]
    graph = graph_of([-1] + [0] * 2001, labels, [0] + [1] * 2001)
    wrong = chances_of_being_wrong(graph, [False, True], [0.01] * 2002)[0]
    assert wrong.sum() == pytest.approx(1) and 0 <= wrong.min() < wrong.max() <= 1


@pytest.fixture(scope="module")
def evolved(imported):
    """True sequences with uneven rates, and their reconstruction along the true tree."""
    sequences = evolve(TREE, PROCESS._replace(gamma_shape=0.7), 30_000, np.random.default_rng(5))
    return sequences, reconstructed(imported, sequences, TREE)


def test_the_fit_finds_the_true_lengths_and_rates_without_a_tree_to_guess_from(evolved):
    _, graph = evolved
    is_leaf = np.array([name in TREE.leaves for name in (*graph.genomes, None)])
    trees = find_label_trees(graph, is_leaf)
    model = fit_model(replace(graph, tree=None), [trees], Run(1))
    below_root = np.flatnonzero(trees.above >= 0)
    true = [
        TREE.lengths[TREE.index[graph.genomes[genome]]] for genome in graph.genome[trees.vertex[below_root]]
    ]
    mean_speed = model.sites.speed @ model.sites.weight
    assert mean_speed * model.lengths[trees.branch[below_root]] == pytest.approx(true, rel=0.15)
    assert model.sites.rates.rate == pytest.approx(RATES.rate, rel=0.15)


def test_qualities_predict_the_errors(evolved):
    sequences, graph = evolved
    qualities = with_qualities(WindowedGraph.of(graph), Run(1)).window(0).load()
    quality = np.concatenate(list(spelled(qualities).values()))
    bins = np.digitize(quality, [5, 10, 20])
    errors = np.bincount(bins, wrong_bases(graph, sequences))
    assert errors.min() > 50
    assert errors == pytest.approx(np.bincount(bins, 10 ** (quality / -10)), rel=0.25)


def test_qualities_do_not_depend_on_the_batches(evolved, monkeypatch):
    qualities = with_qualities(WindowedGraph.of(evolved[1]), Run(2))
    at_once = qualities.window(0).load().bases
    monkeypatch.setattr(patterns, "_CELLS_AT_ONCE", 50_000)
    assert np.array_equal(qualities.window(0).load().bases, at_once)


def test_poor_lengths_cost_few_bases_and_stay_in_the_tree(imported, evolved):
    sequences, along_true = evolved
    poor = replace(TREE, lengths=(None, 4e-6, 50.0, 900.0, 0.0, 7.0, 0.0, 3.0, 200.0, 1.0))
    graph = reconstructed(imported, sequences, poor)
    assert graph.tree == poor
    assert wrong_bases(graph, sequences).sum() <= 1.02 * wrong_bases(along_true, sequences).sum()


@pytest.mark.parametrize("hub", "AGT")
def test_a_tie_goes_to_the_base_that_most_often_exchanges_with_the_others(imported, hub):
    columns = ["AGT", *["AAA", "CCC", "GGG", "TTT"] * 100]
    for other in "AGT".replace(hub, ""):
        columns += [other + hub + hub, hub + other + hub, hub + hub + other] * 5
    sequences = dict(zip("abc", map("".join, zip(*columns, strict=True)), strict=True))
    graph = reconstructed(imported, sequences, parse_newick("(a,b,c)root;"))
    assert chr(spelled(graph)["root"][0]) == hub


def test_along_local_trees_each_window_gets_its_own_lengths(imported, monkeypatch):
    """Two leaves differ a hundred times as often in one half. A shared base is less sure there."""
    one = "ACGT" * 2000
    other = ("ACGT" * 99 + "GCGT") * 10 + "GCGT" * 1000
    leaves = f">a\n{one}\n>b\n{other[:4000]}-{other[4001:]}\n"
    graph = reconstruct_ancestors(imported(leaves, "(a,b);")).graph
    local = replace(graph, tree=None, annex=AlongLocalTrees(2, np.array([1, 1, 0])).to_annex())
    windows = split_as(local, number_trees(graph.parent).tree)
    monkeypatch.setattr(scoring, "_FEWEST_WINDOWS", 1)
    monkeypatch.setattr(scoring, "SAMPLED_CELLS", 1)
    (quality,) = spelled(whole(with_qualities(windows, Run(1)))).values()
    assert quality[2] > quality[-2] + 10
