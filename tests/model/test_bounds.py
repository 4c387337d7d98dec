import json
import random

import pytest
from twins.paper import Paper
from twins.small_graphs import BASES, UNEQUAL, WORDS, random_graph, write, written
from twins.windows import scattered

from historygraph.formats.gfa import parse_history_gfa
from historygraph.model.bounds import Bound, bounds
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.model.editing.close import extend_to_avg
from historygraph.model.labels import COLUMNS_AT_ONCE
from historygraph.runtime.run import Run
from historygraph.theory.builder import GraphBuilder

LABELS = pytest.mark.parametrize(
    ("labels", "alleles"), [(BASES, False), (WORDS, False), (WORDS, True), (UNEQUAL, False)]
)


def graphs(labels, alleles, count):
    for seed in range(count):
        yield random_graph(seed, vertices=6 + seed % 12, labels=labels, alleles=alleles, stars=seed % 5 == 0)


@pytest.mark.slow
@LABELS
def test_bounds_follow_the_definitions(labels, alleles):
    for graph in graphs(labels, alleles, 150):
        paper, found = Paper(graph), bounds(graph)
        assert found.substitution == Bound(*paper.substitution_bounds()), write(graph)
        assert found.rearrangement == Bound(*paper.rearrangement_bounds()), write(graph)


@pytest.mark.slow
@LABELS
def test_the_sum_over_windows_is_the_bound_of_the_whole(labels, alleles):
    for seed, graph in enumerate(graphs(labels, alleles, 150)):
        assert bounds(scattered(graph, 2 + seed % 3, seed), Run(1)) == bounds(graph), write(graph)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_large_branch_trees_follow_the_definitions(seed):
    rng, builder, labels = random.Random(seed), GraphBuilder(), ["ACGT" * 3]
    builder.add_vertex(labels[0])
    for vertex in range(1, 90):
        parent = rng.randrange(max(vertex - 4, 0), vertex)
        labels.append("".join(rng.choice("ACGTN") if rng.random() < 0.03 else old for old in labels[parent]))
        builder.add_vertex(labels[-1], parent)
    graph = builder.build()
    assert bounds(graph).substitution == Bound(*Paper(graph).substitution_bounds())


def test_the_twin_agrees_with_the_prototype(shared_data):
    lines = (shared_data / "paper" / "bounds.jsonl").read_text().splitlines()
    for line in sorted(lines, key=len)[:300:4]:
        row = json.loads(line)
        paper, known = Paper(parse_history_gfa(row["gfa"])), row.get("bounds", row)
        assert Bound(*paper.substitution_bounds()) == Bound(**known["substitution"])
        assert Bound(*paper.rearrangement_bounds()) == Bound(**known["rearrangement"])


def test_columns_beyond_the_first_scan_count():
    same = "A" * COLUMNS_AT_ONCE
    graph = written(f"r:{same}AAA a<r:{same}ACN b<r:{same}aCG")
    assert bounds(graph).substitution == Bound(ambiguity=1, lower=2, upper=3)


@pytest.mark.slow
@LABELS
def test_closing_gives_an_avg_within_the_bounds(labels, alleles):
    for graph in graphs(labels, alleles, 100):
        avg, before = extend_to_avg(graph), bounds(graph)
        validate(avg)
        validate_extension(avg, graph)
        paper = Paper(avg)
        assert paper.is_acyclic()
        after = (paper.substitution_bounds(), paper.rearrangement_bounds())
        for old, (ambiguity, lower, upper) in zip(
            (before.substitution, before.rearrangement), after, strict=True
        ):
            assert ambiguity == 0, write(graph)
            assert old.lower <= lower == upper <= old.upper, write(graph)
        assert len(extend_to_avg(avg)) == len(avg)
