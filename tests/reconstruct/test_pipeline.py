import random
from dataclasses import astuple, replace

import numpy as np
import pytest
from benchmarks.scoring import Comparison
from hypothesis import given, settings
from hypothesis import strategies as st
from twins.alignments import write_maf
from twins.paper import Paper
from twins.parsimony import cheapest_labelings, fitch
from twins.segmentation import Row, random_blocks, shuffled

from historygraph.changes.events.table import list_events
from historygraph.changes.substitutions import list_substitutions
from historygraph.formats.fasta.writer import fasta_records
from historygraph.model import labels
from historygraph.model.bounds import bounds
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.reconstruct.bases.ties import with_tied_bases
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes

NAMES = ("a.1", "a.2", "b.1", "c.1", "d.1", "d.2", "e.1")
TREES = [None, "((a,b),(c,(d,e)));", "(a,b,c,d,e);", "((a:1,b:0,c:2):1,(d:0.1,e:3):0);"]
IUPAC = dict(zip("ACGTMRWSYKVHDBN", "A C G T AC AG AT CG CT GT ACG ACT AGT CGT ACGT".split(), strict=True))
seeds = st.integers(0, 2**32)


def tangled_blocks(rng):
    """Rows that overlap freely, so copies, inversions and gaps come in every mix."""
    return [*random_blocks(rng, NAMES, count=rng.randint(2, 25)), *random_blocks(rng, ("b.9",), count=0)]


def matrix(rows):
    return write_maf(
        [[Row(f"{name}.1", 0, "+", len(text.replace("-", "")), text) for name, text in rows.items()]]
    )


def spelled(graph):
    speller, records = fasta_records(graph)
    return {record.name: bytes(speller.spell(record.first)).decode() for record in records}


@pytest.mark.slow
@settings(max_examples=150)
@given(seeds, st.sampled_from(TREES), st.sampled_from([None, "circular", "complete", "alleles"]))
def test_every_reconstruction_is_an_avg_that_extends_its_input(imported, seed, tree, option):
    graph = imported(
        write_maf(tangled_blocks(random.Random(seed))), tree, **({option: True} if option else {})
    )
    result = reconstruct_ancestors(graph, effort=0.02)
    validate(result.graph)
    validate_extension(result.graph, graph)
    given, found = bounds(graph), bounds(result.graph)
    assert [astuple(bound) for bound in (found.substitution, found.rearrangement)] == [
        (0, c, c) for c in result.cost
    ]
    assert given.substitution.lower <= result.lower_bound.substitutions == result.cost.substitutions
    assert given.rearrangement.lower <= result.lower_bound.rearrangements <= result.cost.rearrangements
    if seed % 8 == 0:
        paper = Paper(result.graph)
        assert paper.is_acyclic()
        assert [paper.substitution_bounds(), paper.rearrangement_bounds()] == [(0, c, c) for c in result.cost]


@pytest.mark.slow
@settings(max_examples=40)
@given(seeds, st.sampled_from(TREES))
def test_cutting_reordering_and_repeating_blocks_changes_no_cost(imported, seed, tree):
    rng = random.Random(seed)
    blocks = random_blocks(rng, NAMES, count=12, reverse=0) + random_blocks(rng, ("b.9",), count=0)
    costs = [
        reconstruct_ancestors(imported(write_maf(b), tree), effort=0.02).cost
        for b in (blocks, shuffled(rng, blocks))
    ]
    assert costs[0] == costs[1]


@pytest.mark.slow
@settings(max_examples=60)
@given(seeds, st.sampled_from(TREES))
def test_substitutions_equal_the_fitch_score(imported, seed, tree):
    rng = random.Random(seed)
    rows = {name: "A" + "".join(rng.choices("AAAACcGgTNR-", k=60)) for name in "abcde"}
    result = reconstruct_ancestors(imported(matrix(rows), tree), effort=0.02)
    columns = ({name: text[index].replace("-", "N") for name, text in rows.items()} for index in range(61))
    assert result.cost.substitutions == sum(fitch(result.graph.tree, column) for column in columns)


def test_iupac_codes_are_the_bases_of_all_cheapest_labelings(imported):
    rng = random.Random(1)
    rows = {name: "".join(rng.choices("AACGT", k=80)) for name in "abcde"}
    graph = imported(matrix(rows), "((a,b),(c,d,e));")
    avg = reconstruct_ancestors(graph).graph
    plain, tied = spelled(avg), spelled(with_tied_bases(avg, len(graph), Run()))
    for index in range(80):
        cheapest = cheapest_labelings(avg.tree, {name: text[index] for name, text in rows.items()})
        assert {name: plain[f"{name}.1"][index] for name in avg.tree.ancestors} in cheapest
        for name in avg.tree.ancestors:
            assert set(IUPAC[tied[f"{name}.1"][index]]) == {choice[name] for choice in cheapest}


@pytest.mark.parametrize(("tree", "root"), [("(a:0.01,b:0.2);", "ACGTACGT"), ("(a:0.2,b:0.01);", "ACGAACGT")])
def test_a_tied_change_goes_on_the_longer_branch(imported, tree, root):
    result = reconstruct_ancestors(imported(matrix({"a": "ACGTACGT", "b": "ACGAACGT"}), tree))
    assert spelled(result.graph) == {"Anc0.1": root}


def test_an_ancestor_has_the_gap_that_all_its_descendants_have(imported):
    first = [Row(f"{name}.1", 0, "+", 100, "ACGT") for name in "abc"]
    second = [Row(f"{name}.1", start, "+", 100, "GGCC") for name, start in zip("abc", (9, 7, 4), strict=True)]
    result = reconstruct_ancestors(imported(write_maf([first, second]), "((a,b),c);"))
    assert spelled(result.graph) == {"Anc0.1": "ACGTGGCC", "Anc1.1": "ACGTNNNGGCC"}
    assert result.cost == (0, 0)


def test_simulated_ancestors_are_whole_and_in_order(imported):
    simulation = simulate_genomes(Evolution(length=100_000, rearrangements=6), 5)
    result = reconstruct_ancestors(imported(simulation))
    scores = Comparison(simulation, result.graph).score_ancestors()
    assert result.cost.rearrangements <= 1.01 * result.lower_bound.rearrangements
    assert 10 * sum(score.misjoins for score in scores) <= sum(score.root_misjoins for score in scores)
    assert max(score.threads_per_chromosome for score in scores) <= 1.5


def test_the_fewest_events_are_no_more_than_truly_happened(imported):
    simulation = simulate_genomes(Evolution(length=100_000, rearrangements=6), 5)
    result = reconstruct_ancestors(imported(simulation), fewest_events=True)
    assert result.cost.rearrangements <= simulation.rearrangements


@pytest.mark.slow
def test_threads_chunks_and_scratch_files_change_no_byte(imported, tmp_path, monkeypatch):
    graph = imported(simulate_genomes(Evolution(length=20_000, duplications=1), 1))
    whole = reconstruct_ancestors(graph, run=Run(1), effort=0.1).graph
    monkeypatch.setattr(labels, "CHUNK_BYTES", 5000)
    pieces = reconstruct_ancestors(graph, run=Run(3, tmp_path), effort=0.1).graph
    assert all(map(np.array_equal, whole.columns, pieces.columns))


@pytest.mark.slow
def test_a_time_limit_still_gives_an_avg(imported):
    graph, run = imported(simulate_genomes(Evolution(length=20_000, duplications=2), 2)), Run()
    assert bounds(reconstruct_ancestors(graph, time_limit=1e-9, run=run).graph).ambiguity == 0
    assert "time limit" in run.notices[-1]


def with_odd_labels(graph, rng):
    """As a history GFA may have them: some are missing, and some shorter than their homologs'."""
    label, length = graph.label.copy(), graph.length.copy()
    for vertex in range(len(graph)):
        draw = rng.random()
        if draw < 0.2:
            label[vertex], length[vertex] = -1, rng.choice([0, length[vertex], 7])
        elif draw < 0.25:
            length[vertex] = rng.randint(0, length[vertex])
    return replace(graph, label=label, length=length)


@pytest.mark.slow
@settings(max_examples=100)
@given(seeds, st.sampled_from(TREES))
def test_labels_may_be_missing_or_of_unequal_length(imported, seed, tree):
    rng = random.Random(seed)
    graph = with_odd_labels(imported(write_maf(tangled_blocks(rng)), tree), rng)
    result = reconstruct_ancestors(graph, effort=0.02)
    validate_reconstruction(result, graph)
    assert result.lower_bound.substitutions == result.cost.substitutions
    assert sum(list_events(result.graph).cost) == result.cost.rearrangements
    assert len(list_substitutions(result.graph).genome) == result.cost.substitutions


@pytest.mark.parametrize("seed", range(3))
def test_large_columns_get_the_fewest_substitutions(imported, seed):
    rng, names = random.Random(seed), [f"g{number}" for number in range(70)]
    clades = list(names)
    while len(clades) > 1:
        rng.shuffle(clades)
        take = rng.choice((2, 2, 3))
        clades = [f"({','.join(clades[:take])})", *clades[take:]]
    weights = [(20, 1, 1, 1, 1), (1, 1, 1, 1, 3), (5, 5, 0, 0, 1)] * 20
    columns = [dict(zip(names, rng.choices("ACGTN", odds, k=len(names)), strict=True)) for odds in weights]
    graph = imported(
        matrix({name: "".join(column[name] for column in columns) for name in names}), clades[0] + ";"
    )
    result = reconstruct_ancestors(graph)
    fewest = sum(fitch(result.graph.tree, column) for column in columns)
    assert result.cost.substitutions == result.lower_bound.substitutions == fewest
