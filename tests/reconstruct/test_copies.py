"""Duplications: textbook cases, the choice between sequence and synteny, and simulated truth."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from benchmarks.scoring import Comparison
from twins.exhaustive import exhaustive_cost
from twins.marks import marks

from historygraph.formats.newick import parse_newick
from historygraph.model.bounds import bounds
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.graph import NONE, Sequence
from historygraph.model.result import Weights
from historygraph.reconstruct.copies.descent import link_ancestors
from historygraph.reconstruct.copies.marks import mark_bases
from historygraph.reconstruct.given_ancestors import complete
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.arrays import Groups
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.theory.builder import GraphBuilder

TREE = "(((g0,g1),g2),g3);"


def stars(genomes, newick=TREE, labels=None):
    """Genomes g0, g1, ... from chromosomes of letters. Lower case is reversed, and brackets close a circle.

    A digit after a letter is that vertex's key in `labels`. Other vertices have no label.
    """
    builder, roots, sequences, owner = GraphBuilder(), {}, [], {}
    for genome, text in enumerate(genomes):
        for index, word in enumerate(text.split()):
            steps = []
            for letter, after in zip(word, word[1:] + " ", strict=True):
                if letter.isalpha():
                    if letter.upper() not in roots:
                        roots[letter.upper()] = builder.add_vertex()
                    vertex = builder.add_vertex(
                        labels[after] if after.isdigit() else None, roots[letter.upper()]
                    )
                    steps.append(2 * vertex + letter.islower())
                    owner[vertex] = genome
            for one, other in zip(steps, steps[1:] + steps[: word[0] == "("], strict=False):
                builder.add_adjacency(one ^ 1, other)
            sequences.append(Sequence(f"g{genome}.{index}", genome, steps[0]))
    graph = builder.build()
    return replace(
        graph,
        length=np.maximum(graph.length, 1),
        genome=np.array([owner.get(vertex, NONE) for vertex in range(len(graph))], np.int32),
        genomes=tuple(f"g{genome}" for genome in range(len(genomes))),
        sequences=tuple(sequences),
        tree=parse_newick(newick),
    )


def solved(graph, **options):
    result = reconstruct_ancestors(graph, effort=0.05, **options)
    validate_reconstruction(result, graph)
    return result


DUPLICATIONS = [
    ("ABCDEFG", "ABBCDEFG", 1),
    ("ABCDEFG", "ABCDBCDEFG", 1),
    ("ABCDEFG", "ABCDEBFG", 2),
    ("ABCDEFG", "ABCDEFBCDG", 2),
    ("ABCDEFG", "AEFBCDEFG", 2),
    ("ABCDEFG", "ABCDEFdcbG", 2),
    ("ABCDEFG", "ABCcbDEFG", 2),
    ("ABCD EFG", "ABCD EBCFG", 2),
    ("(ABCDEFG)", "(ABCBCDEFG)", 1),
    ("(ABCDEFG)", "(ABCDEBCFG)", 2),
]


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after", "cost"), DUPLICATIONS)
@pytest.mark.parametrize("holders", ["0", "2", "3", "01", "012", "0123"])
def test_a_duplication_costs_the_same_on_every_branch(before, after, cost, holders):
    result = solved(stars([after if str(genome) in holders else before for genome in range(4)]))
    assert result.cost.rearrangements == cost


@pytest.mark.parametrize(
    ("genomes", "cost"),
    [
        pytest.param("ABCDEBCFG ABCDEFG ABCDEBCFG ABCDEFG", 3, id="copy lost"),
        pytest.param("ABCDEBCFG ADEBCFG ABCDEBCFG ABCDEFG", 3, id="source lost"),
        pytest.param("ABCDEFBCDG ABCDEFBDG ABCDEFG ABCDEFG", 3, id="part of the copy lost"),
        pytest.param("ABCDEFBCDG ABDEFBCDG ABCDEFG ABCDEFG", 3, id="part of the source lost"),
        pytest.param("ABDEFBCDG ABDEFBCDG ABCDEFG ABCDEFG", 3, id="part of the source lost at once"),
        pytest.param("ABCDEFBCDG ABCDEFBCDG ABCDEFG ABDEFG", 3, id="inserted and then copied"),
        pytest.param("ABCDEBCFGH ABCDEFGBCH ABCDEBCFGH ABCDEFGH", 4, id="copy moved"),
        pytest.param("ABCDEBCFGH ADEBCFGBCH ABCDEBCFGH ABCDEFGH", 4, id="source moved"),
        pytest.param("ABCDEBCFGH ABCDEBgfcH ABCDEFGH ABCDEFGH", 3, id="copy cut by an inversion"),
        pytest.param("ABCDEBCFGH ABCDEFGBCH ABCDEFGH ABCDEFGH", 4, id="copied twice"),
        pytest.param("ABCBCDEFG ABCDCDEFG ABCDEFG ABCDEFG", 2, id="overlapping tandems"),
        pytest.param("ABCBCBCDE ABCBCDE ABCDE ABCDE", 2, id="a growing array"),
    ],
)
def test_what_happens_to_a_copy_later(genomes, cost):
    assert solved(stars(genomes.split())).cost.rearrangements == cost


@pytest.mark.parametrize("count", [3, 5, 200])
@pytest.mark.parametrize("unit", ["B", "BC"])
def test_an_array_is_cut_out_once_and_put_back_once(unit, count):
    genomes = [f"A{unit * copies}D" for copies in (count, count, 1, 1)]
    assert solved(stars(genomes)).cost.rearrangements == 2


@pytest.mark.parametrize("count", [5, 200])
def test_a_long_array_gains_a_unit_in_one_leaf_alone(count):
    graph = solved(stars([f"A{'BC' * copies}D" for copies in (count, count + 1, count, count)])).graph
    sizes = np.bincount(graph.genome[graph.genome >= 0])
    assert sizes.tolist() == [2 * (count + (name == "g1")) + 2 for name in graph.genomes]


@pytest.mark.slow
@pytest.mark.parametrize("newick", [TREE, "((g0,g1),(g2,g3));", "(g0,g1,(g2,g3));"])
def test_any_jumble_of_copies_gives_a_valid_history(newick):
    random = Random(newick)
    labels = {str(key): "".join(random.choices("ACGTN", k=6)) for key in range(10)}

    def chromosome():
        text = "".join(
            random.choice("ABCDEabc") + random.choice("0123456789") for _ in range(random.randint(1, 8))
        )
        return f"({text})" if random.random() < 0.2 else text

    for _ in range(40):
        genomes = [" ".join(chromosome() for _ in range(random.randint(1, 2))) for _ in range(4)]
        result = solved(stars(genomes, newick, labels))
        assert result.lower_bound.rearrangements <= result.cost.rearrangements, genomes


def test_weights_decide_between_sequence_and_synteny():
    """In g0 the two copies seem to have changed places."""
    labels = {"1": "A" * 12 + "T" * 200, "2": "C" * 12 + "T" * 200}
    graph = stars(["AB2CDEB1FG", *["AB1CDEB2FG"] * 3], labels=labels)
    assert solved(graph, weights=Weights(1, 100)).cost == (36, 2)
    by_sequence = solved(graph, weights=Weights(100, 1)).cost
    assert by_sequence.substitutions == 12
    assert 2 < by_sequence.rearrangements <= 6


def test_a_copy_descends_from_the_source_that_it_resembles():
    labels = {"1": "AAAAAAAA", "2": "CCCCCCCC"}
    for key in labels:
        graph = stars([f"AB1CDB2EFB{key}G", *["AB1CDB2EFG"] * 3], labels=labels)
        assert solved(graph).cost == (8, 4)


def test_marks_are_those_of_the_definition():
    random, builder, expected, say = Random(0), GraphBuilder(), [], []
    for _ in range(30):
        labels = ["".join(random.choices("AAACGTN", k=random.choice([0, 7, 9, 9]))) for _ in range(5)]
        say += random.choices([0.25, 0.5, 1.0], k=5)
        expected += marks(labels, say[-5:])
        for label in labels:
            builder.add_vertex(label or None)
    copies = np.arange(150, dtype=np.int32)
    found = mark_bases(builder.build().columns, Groups(np.arange(0, 151, 5), copies), np.array(say))
    for start, size, own in zip(found.first[:-1], found.size, expected, strict=True):
        assert {(mark // 4, "ACGT"[mark % 4]) for mark in found.bases[start:][:size].tolist()} == own


def test_copies_with_no_genome_above_them_get_a_labeled_ancestor():
    graph = stars(["AB1", "AB2B2", "AB3"], "(g0,g1,g2);", {"1": "AA", "2": "CC", "3": "AC"})
    result = bounds(complete(graph))
    assert (result.ambiguity, result.substitution.upper) == (0, 2)


def simulated(seed, **changes):
    return simulate_genomes(Evolution(length=40_000, rearrangements=2, duplications=2, **changes), seed)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "losses"), [(0, 0), (1, 0), (2, 1)])
def test_simulated_duplications_cost_about_what_the_truth_does(seed, losses, imported):
    simulation = simulated(seed, losses=losses)
    result, true = solved(imported(simulation)), bounds(complete(true_history(simulation)))
    assert sum(result.cost) <= true.substitution.upper + true.rearrangement.upper
    assert result.cost.rearrangements <= 1.025 * true.rearrangement.upper  # the linkage rule's cuts included
    scores = Comparison(simulation, result.graph).score_ancestors()
    assert np.mean([score.threads_per_chromosome for score in scores]) <= 1.2


def test_given_ancestors_are_linked_about_as_cheaply_as_the_truth():
    truth = true_history(simulated(3))
    homologs = find_homologs(truth)
    none = np.full(len(homologs.root), NONE, np.int32)
    unlinked = replace(
        truth,
        parent=np.concatenate((len(truth) + homologs.tree, none), dtype=np.int32),
        partner=np.concatenate((truth.partner, none, none)),
        label=np.concatenate((truth.label, none)),
        length=np.concatenate((truth.length, truth.length[homologs.root])),
        genome=np.concatenate((truth.genome, none)),
    )
    found, true = bounds(complete(link_ancestors(unlinked))), bounds(complete(truth))
    assert found.ambiguity == 0
    assert found.rearrangement.upper <= 1.01 * true.rearrangement.upper
    assert found.substitution.upper <= 1.01 * true.substitution.upper


@pytest.mark.slow
def test_bound_and_cost_enclose_brute_force():
    """Two genomes, so that the tree forbids nothing that the brute force may do."""
    proven = []
    for seed in range(40):
        rng = Random(seed)
        words = (
            "".join(rng.choice([x, x, x.lower()]) for x in rng.sample(w, len(w))) for w in ("AABC", "ABC")
        )
        graph = stars(list(words), "(g0,g1);")
        result, best = reconstruct_ancestors(graph, effort=0.1), exhaustive_cost(graph)
        assert sum(result.lower_bound) <= best <= sum(result.cost), seed
        if result.optimal:
            proven.append(sum(result.cost) == best)
    assert len(proven) > 10 and all(proven)


def ancestor_sizes(genomes):
    """On a ladder with g0 and g1 at its foot."""
    newick = "(" * (len(genomes) - 1) + "g0" + "".join(f",g{leaf})" for leaf in range(1, len(genomes))) + ";"
    labels = {"1": "A" * 60, "2": "A" * 30 + "C" * 30, "3": "G" * 30 + "A" * 30}
    graph = solved(stars(genomes, newick, labels)).graph
    return np.bincount(graph.genome[graph.genome >= 0])[len(genomes) :].tolist()


def test_a_copy_is_not_carried_past_many_relatives_that_lack_it():
    assert ancestor_sizes(["AB1B2C", *["AB1C"] * 6, "AB1B2C", "AB1C", "AB1C"]) == [3] * 9


def test_copies_that_change_their_looks_do_not_pile_up():
    assert ancestor_sizes(["AB1CB2D", "AB1CDB3"] * 4) == [5] * 7
