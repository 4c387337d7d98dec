from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.scoring import Comparison
from twins.paper import Paper
from twins.small_graphs import UNEQUAL, WORDS, random_graph, written

from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.events.table import list_events
from historygraph.changes.substitutions import list_substitutions
from historygraph.changes.totals import windowed_totals
from historygraph.model.bounds import bounds
from historygraph.model.dna import reverse_complement
from historygraph.model.editing.close import extend_to_avg
from historygraph.model.graph import Gaps, Sequence
from historygraph.model.spelling import Speller
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.given_ancestors import complete
from historygraph.runtime.errors import InvalidGraphError
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.theory.builder import GraphBuilder


def branch(parent, child, telomeres=0):
    """One branch, from chromosomes of letters. Each letter is ten bases, and lower case is reversed."""
    builder, sequences, genome, original = GraphBuilder(), [], [], {}
    for number, text in enumerate((parent, child)):
        for index, word in enumerate(text.split()):
            steps = []
            for letter in word.strip("()"):
                vertex = builder.add_vertex("A" * 10, original.get(letter.upper()) if number else None)
                original.update({} if number else {letter.upper(): vertex})
                steps.append(2 * vertex + letter.islower())
                genome.append(number)
            for one, other in zip(steps, steps[1:] + steps[: word[0] == "("], strict=False):
                builder.add_adjacency(one ^ 1, other)
            sequences.append(Sequence(f"{'PC'[number]}.{index}", number, steps[0], telomeres=telomeres))
    return replace(builder.build(), genome=np.array(genome, np.int32), genomes=("P", "C"),
                   sequences=tuple(sequences), tree=Tree(("P", "C"), (-1, 0), (None, None)))  # fmt: skip


def listed(graph):
    events = list_events(graph)
    assert events.cost.sum() == bounds(graph).rearrangement.upper
    columns = (events.cost, events.length, events.parent_start, events.parent_end, events.child_start)
    return [(KINDS[kind], *row) for kind, *row in zip(events.kind, *columns, events.child_end, strict=True)]


@pytest.mark.parametrize(
    ("parent", "child", "expected"),
    [
        ("ABC", "cba", []),
        ("AB", "AXYB", [("insertion", 1, 20, 10, 10, 10, 30)]),
        ("ABCD", "AD", [("deletion", 1, 20, 10, 30, 10, 10)]),
        ("ABCDE", "AcbDE", [("inversion", 1, 20, 10, 30, 10, 30)]),
        ("ABC", "Acb", [("inversion", 1, 20, 10, 30, 10, 10)]),
        ("ABCD EFGH", "ABGH EFCD", [("translocation", 1, 20, 20, 20, 20, 20)]),
        ("ABCDEF", "ACDEBF", [("transposition", 2, 10, 10, 20, 40, 50)]),
        ("ABCD EF", "AD EcbF", [("transposition", 2, 20, 10, 30, 10, 30)]),
        ("ABCD", "ABCBCD", [("tandem_duplication", 1, 20, 10, 30, 10, 30)]),
        ("ABCDEF", "ABCDEcbF", [("dispersed_duplication", 2, 20, 10, 30, 50, 70)]),
        ("(ABCDEF)", "(fBCDEa)", [("inversion", 1, 20, 50, 70, 50, 70)]),
        ("ABCD", "AD (BC)", [("complex", 1, 20, 30, 30, 10, 10)]),
    ],
)
def test_one_event_has_its_kind_cost_and_coordinates(parent, child, expected):
    assert listed(branch(parent, child)) == expected


@pytest.mark.parametrize(
    ("parent", "child", "expected"),
    [
        ("ABC", "AXC", ["deletion", "insertion"]),
        ("ABCDE", "AdcE", ["deletion", "inversion"]),
        ("ABCD", "AcbXD", ["insertion", "inversion"]),
        ("ABCDE", "AdBcE", ["complex"]),
        ("ABCDEFGH", "ABfeCDGH", ["transposition"]),
        ("ABCDEFG", "AdcfeBG", ["inversion", "inversion"]),
        ("ABCDE", "AdCbE", ["inversion", "inversion"]),
        ("ABCDE", "ABCDBDE", ["deletion", "tandem_duplication"]),
        # B and G come together by a translocation, and are then inverted: two chromosomes in the parent.
        (
            "0123456789STUVABCD EFGHIJKLMNOPQR",
            "0123456789STUVAgbHIJKLMNOPQR EFCD",
            ["inversion", "translocation"],
        ),
        # Two translocations give the same. They are preferred where B and G are much of the genome.
        ("STUVABCD EFGHIJ", "STUVAgbHIJ EFCD", ["translocation", "translocation"]),
    ],
)
def test_events_that_meet(parent, child, expected):
    assert sorted(row[0] for row in listed(complete(branch(parent, child)))) == expected


def test_fusions_and_fissions_need_telomeres_and_cost_nothing():
    for parent, child, kind in (("AB CD", "ABdc", "fusion"), ("ABCD", "AB CD", "fission")):
        assert [row[:2] for row in listed(complete(branch(parent, child, telomeres=3)))] == [(kind, 0)]
        assert listed(complete(branch(parent, child))) == []
    assert "fusion" in [row[0] for row in listed(complete(branch("ABL CD", "ABXCD", telomeres=3)))]


def test_an_event_across_a_gap_is_unaligned():
    graph = branch("ABCDE", "ACE")
    events = list_events(replace(graph, gaps=Gaps.of([(graph.sequences[1].first ^ 1, 7, -1)])))
    assert events.unaligned.tolist() == [True, False]
    assert events.child_start[1] == 27


def test_an_ambiguous_graph_has_no_events():
    with pytest.raises(InvalidGraphError, match="only an AVG"):
        list_events(written("a b c x<a y<b u<a v<c a+b+ x+y- u+v+"))


@pytest.mark.slow
@pytest.mark.parametrize(("labels", "alleles"), [(WORDS, False), (WORDS, True), (UNEQUAL, False)])
def test_tables_sum_to_the_papers_cost_without_a_tree(labels, alleles):
    for seed in range(60):
        avg = extend_to_avg(random_graph(seed, vertices=14, adjacencies=10, labels=labels, alleles=alleles))
        paper, totals = Paper(avg), windowed_totals(WindowedGraph.of(avg))
        assert sum(row.substitutions for row in totals) == paper.substitution_bounds()[-1]
        assert sum(row.rearrangements for row in totals) == paper.rearrangement_bounds()[-1]
        assert (list_events(avg).cost > 0).all()


@pytest.mark.parametrize("seed", range(4))
def test_tables_of_a_crowded_history_sum_to_its_cost_and_point_at_its_bases(seed):
    evolution = Evolution(genomes=4, length=3000, indels=0.02, duplications=4, losses=2, circular=seed == 0)
    avg = complete(true_history(simulate_genomes(evolution, seed)))
    cost, changes = bounds(avg), list_substitutions(avg)
    assert list_events(avg).cost.sum() == cost.rearrangement.upper
    assert len(changes.vertex) == cost.substitution.upper
    text = [Speller(avg).spell(row.first) for row in avg.sequences]
    for row in map(type(changes)._make, zip(*changes, strict=True)):
        old = bytes([row.parent_base])
        assert row.parent_base != row.child_base
        if avg.genome[row.source] >= 0:  # and not a duplication point
            assert text[row.parent_thread][row.parent_position] in old + reverse_complement(old)
        assert avg.genome[row.vertex] < 0 or text[row.child_thread][row.child_position] == row.child_base
        assert row.unpolarised == (row.epoch == 1)


@pytest.mark.slow
def test_overlapping_events_of_true_histories_get_their_kinds():
    found, total = Counter(), Counter()
    for seed in range(3):
        simulation = simulate_genomes(Evolution(substitutions=0, indels=0.0002, duplications=6), seed)
        avg = complete(true_history(simulation))
        events = list_events(avg)
        for kind, (hits, count) in Comparison(simulation, avg).recall(events).items():
            found[kind] += hits
            total[kind] += count
    assert found.total() >= 0.95 * total.total()
    assert all(found[kind] >= 0.9 * total[kind] for kind in total)
    relabeled = events._replace(kind=np.full_like(events.kind, Kind.INVERSION))
    assert Comparison(simulation, avg).recall(relabeled)["translocation"][0] == 0


def test_a_branch_with_hundreds_of_operations_is_replayed():
    simulation = simulate_genomes(Evolution(genomes=2, length=2_000_000, indels=0, rearrangements=300))
    avg = true_history(simulation)
    hits, count = Comparison(simulation, avg).recall(list_events(avg))["inversion"]
    assert hits >= 0.9 * count
