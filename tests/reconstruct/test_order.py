import random

import numpy as np
import pytest
from twins.parsimony import adjacencies, distance, fewest_dcjs, half_dcjs

from historygraph.formats.load import import_file
from historygraph.formats.newick import read_newick
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.threads import is_circular, threads
from historygraph.reconstruct.order import exact
from historygraph.reconstruct.order.pairings import pairings_of
from historygraph.reconstruct.pipeline import reconstruct_ancestors

TREES = ["(a,b,c);", "((a,b),(c,d));", "(((a,b),c),(d,e));", "((a,b,c,d),e);"]


def grimm(genomes, circular):
    end = "@" if circular else "$"
    return "".join(
        f">{name}\n" + "".join(f"{' '.join(map(str, markers))} {end}\n" for markers in chromosomes)
        for name, chromosomes in genomes.items()
    )


def random_genome(rng, markers, loss=0.0):
    order = [marker * rng.choice((1, -1)) for marker in range(1, markers + 1) if rng.random() >= loss] or [1]
    rng.shuffle(order)
    cut = rng.randrange(len(order)) if rng.random() < 0.3 else 0
    return [part for part in (order[:cut], order[cut:]) if part]


@pytest.mark.parametrize(
    ("changed", "cost"),
    [
        ([[1, -3, -2, 4, 5], [6, 7, 8]], 1),  # inversion
        ([[1, 2, 7, 8], [6, 3, 4, 5]], 1),  # reciprocal translocation
        ([[1, 2, 9, 10, 3, 4, 5], [6, 7, 8]], 1),  # insertion
        ([[1, 5], [6, 7, 8]], 1),  # deletion of a run
        ([[1, 2, 3, 2, 3, 4, 5], [6, 7, 8]], 1),  # tandem duplication
        ([[1, 3, 4, 2, 5], [6, 7, 8]], 2),  # transposition
        ([[1, 2, 3, 4, 5], [6, 2, 3, 7, 8]], 2),  # dispersed duplication
    ],
)
@pytest.mark.parametrize("holders", ["a", "ab"])
def test_one_event_costs_what_the_paper_says(imported, changed, cost, holders):
    genomes = {name: changed if name in holders else [[1, 2, 3, 4, 5], [6, 7, 8]] for name in "abcd"}
    result = reconstruct_ancestors(imported(grimm(genomes, False), "(((a,b),c),d);"))
    assert result.cost.rearrangements == cost
    assert result.optimal


def test_an_origin_moves_up_where_two_deletions_overlap(imported):
    genomes = {"a": [[1, 2, 3, 4, 5]], "b": [[1, 4, 5]], "c": [[1, 2, 5]]}
    result = reconstruct_ancestors(imported(grimm(genomes, False), "((a,b),c);"))
    assert result.cost.rearrangements == 2
    assert (result.graph.genome == result.graph.genomes.index("Anc1")).sum() == 5


@pytest.mark.parametrize("seed", range(10))
def test_two_circular_genomes_cost_their_dcj_distance(imported, seed):
    rng = random.Random(seed)
    genomes = {name: random_genome(rng, 40) for name in "ab"}
    result = reconstruct_ancestors(imported(grimm(genomes, True), "(a,b);"), fewest_events=True)
    assert result.cost.rearrangements == distance(*(adjacencies(genome, True) for genome in genomes.values()))
    assert result.optimal


@pytest.mark.slow
@pytest.mark.parametrize(("circular", "loss"), [(True, 0), (True, 0.25), (False, 0), (False, 0.25)])
def test_bound_and_cost_enclose_brute_force(imported, circular, loss):
    for seed in range(40):
        rng = random.Random(seed)
        newick = rng.choice(TREES)
        genomes = {name: random_genome(rng, 4, loss) for name in "abcde" if name in newick}
        graph = imported(grimm(genomes, circular), newick)
        result = reconstruct_ancestors(graph, effort=0.3)
        best = fewest_dcjs(graph.tree, {name: adjacencies(g, circular) for name, g in genomes.items()}, 8)
        assert result.lower_bound.rearrangements == best <= result.cost.rearrangements, seed
        assert result.optimal == (result.cost.rearrangements == best)
        assert (
            circular
            or not is_circular(result.graph, threads(result.graph))[: len(result.graph.sequences)].any()
        )
        if not loss:
            assert reconstruct_ancestors(graph, effort=0.1, exact=True).cost.rearrangements == best, seed


def test_the_tour_bound_holds_where_no_exact_search_runs(imported):
    for seed in range(40):
        rng = random.Random(seed)
        genomes = {name: random_genome(rng, 4, 0.2) for name in "abcde"}
        graph = imported(grimm(genomes, seed % 2), TREES[2])
        best = fewest_dcjs(graph.tree, {name: adjacencies(g, seed % 2) for name, g in genomes.items()}, 8)
        assert best / 2 <= reconstruct_ancestors(graph, effort=1e-9).lower_bound.rearrangements <= best


def test_with_the_fewest_events_only_a_telomere_is_evidence_against_a_join(imported):
    text = grimm({"a": [[1, 2, 3, 4]], "b": [[1, 2], [3, 4]], "c": [[1, 2], [3, 4]]}, False)
    for complete, expected in ((False, 1), (True, 2)):
        given = imported(text, "((a,b),c);", complete=complete)
        graph = reconstruct_ancestors(given, fewest_events=True).graph
        assert sum(graph.genomes[row.genome] == "Anc1" for row in graph.sequences) == expected


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_campanulaceae(shared_data, seed):
    options = ImportOptions(tree=read_newick(shared_data / "order/campanulaceae.nwk"))
    result = reconstruct_ancestors(import_file(shared_data / "order/campanulaceae.txt", options), seed=seed)
    assert result.lower_bound.rearrangements <= result.cost.rearrangements <= 59


@pytest.mark.slow
@pytest.mark.parametrize("size", [4, 6])
def test_the_exact_search_moves_by_the_charge_between_two_pairings(size):
    pairings = pairings_of(size)
    edges = [{(side, other) for side, other in enumerate(row) if side < other} for row in pairings.partner]
    assert len(edges) == {4: 10, 6: 76}[size]
    for source, one in enumerate(edges):
        cost = np.where(np.arange(len(edges)) == source, 0, 100).astype(np.int32)
        exact._relax.py_func(cost, pairings, 1)
        assert cost.tolist() == [half_dcjs(one, other) for other in edges]


def test_the_bound_holds_where_two_components_are_cheaper_together(imported):
    """Seven pairings of eight sides, twice. An ancestor that joins each side to its twin costs 4 a branch."""
    genomes = {}
    for turn in range(7):
        pairs = [(7, turn), *(((turn + step) % 7, (turn - step) % 7) for step in (1, 2, 3))]
        genomes[f"g{turn}"] = [[one + first, -(other + first)] for first in (1, 9) for one, other in pairs]
    result = reconstruct_ancestors(imported(grimm(genomes, False), f"({','.join(genomes)});"))
    assert result.lower_bound.rearrangements == 7 * 4
    assert result.optimal == (result.cost.rearrangements == 7 * 4)
