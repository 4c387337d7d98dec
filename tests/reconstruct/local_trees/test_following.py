"""From a genealogy to an AVG: valid on any input, and right where the truth is known."""

import io
import itertools
import random

import msprime
import numpy as np
import pytest
import tskit
from twins.coalescent import Preset, add_variants, as_maf, on_right_branch, rows, simulate
from twins.local_trees import local_problem
from twins.paper import Paper
from twins.tangles import tangle

from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.table import list_events
from historygraph.formats.fasta.writer import write_fasta
from historygraph.formats.tskit.reader import read_genealogy
from historygraph.formats.tskit.writer import export_tskit
from historygraph.model.bounds import bounds
from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.checks.invariants import validate
from historygraph.model.editing.cutting import Cutting
from historygraph.model.windows.splitting import split_as
from historygraph.reconstruct.local_trees.given import Given
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.tree.recombination_hint import clustered_share
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


@pytest.fixture
def follow(tmp_path):
    def solve(graph, trees, reference, outgroup=()):
        trees.dump(tmp_path / "given.trees")
        genealogy = read_genealogy(str(tmp_path / "given.trees"), graph.genomes, outgroup, Run())
        return local_problem(graph, given=Given(genealogy, reference), outgroup=outgroup).solve()

    return solve


def as_fasta(named):
    return "".join(f">{name}\n{row}\n" for name, row in named)


def leaves(graph):
    write_fasta(graph, file := io.BytesIO(), leaves=True)
    return sorted(record.partition(b"\n")[2] for record in file.getvalue().split(b">"))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_any_genealogy_on_any_graph_gives_an_avg_of_the_stated_cost(imported, follow, tmp_path, seed):
    graph = imported(tangle(seed), circular=seed % 5 == 4)
    trees = msprime.sim_ancestry(
        len(graph.genomes), ploidy=1, sequence_length=20, recombination_rate=0.05, random_seed=seed + 1
    )
    result = follow(graph, trees, "g0#1") if seed % 4 else local_problem(graph).draw(seed, Run(1))
    validate_reconstruction(result, graph)
    assert leaves(result.graph) == leaves(graph)
    assert sum(result.cost) >= result.details["total_lower_bound"]
    events = list_events(result.graph)
    assert events.cost.sum() == result.cost.rearrangements
    assert events.cost[events.kind == Kind.RECOMBINATION].sum() == result.details["recombinations"]
    export_tskit(result.graph, graph.genomes[-1], tmp_path / "out.trees")
    assert tskit.load(tmp_path / "out.trees").num_samples == len(graph.genomes)
    if len(result.graph) < 130:
        paper = Paper(result.graph)
        assert paper.is_acyclic()
        assert (paper.substitution_bounds(), paper.rearrangement_bounds()) == tuple(
            (0, n, n) for n in result.cost
        )


def test_the_slow_twin_confirms_a_found_history_with_recombinations(imported):
    patterns = ["AAAAAA", "AAACCC", "CCCAAA", "CCCCCC", "AAAAAA"]
    result = local_problem(imported(as_fasta(zip("abcdo", patterns, strict=True))), outgroup=["o"]).solve()
    paper = Paper(result.graph)
    assert (paper.substitution_bounds(), paper.rearrangement_bounds()) == ((0, 6, 6), (0, 1, 1))
    assert result.cost == (6, 1) and result.lower_bound == (6, 0) and result.optimal
    assert (result.details["recombinations"], result.details["four_gamete_bound"]) == (1, 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_four_gamete_bound_is_the_most_disjoint_conflicts(imported, seed):
    rng = random.Random(seed)
    named = {name: "".join(rng.choices("AACCN" + "G" * (seed % 2), k=25)) for name in "abcdefg"}
    columns, most = list(zip(*named.values(), strict=True)), [0] * 26
    for one, other in sorted(itertools.combinations(range(25), 2), key=lambda pair: pair[1]):
        gametes = {pair for pair in zip(columns[one], columns[other], strict=True) if "N" not in pair}
        conflict = len(gametes) == 4 and all(len(set(columns[at]) - {"N"}) == 2 for at in (one, other))
        most[other + 1] = max(most[other + 1], most[other], most[one] + conflict)
    assert local_problem(imported(as_fasta(named.items()))).solve().details["four_gamete_bound"] == most[-1]


def test_a_cut_changes_no_sequence_and_no_lower_bound(imported):
    graph = imported(simulate_genomes(Evolution(4, 600, 2, rearrangements=2), seed=1))
    trees = np.flatnonzero(graph.length[graph.parent < 0] > 5)
    parts = Cutting(graph, np.repeat(trees, 2), np.tile([2, 5], len(trees))).whole()
    validate(parts)
    assert len(parts) > 2 * len(graph) and leaves(parts) == leaves(graph)
    before, after = bounds(graph), bounds(parts)
    assert (after.substitution, after.rearrangement.lower) == (
        before.substitution,
        before.rearrangement.lower,
    )


def test_on_the_true_trees_each_variant_is_on_its_branch(imported, follow, tmp_path):
    truth = simulate(Preset(12, 60_000, 2e-8, 3e-8), 1)
    variants = add_variants(truth, 1, 20)
    graph = imported(as_maf(truth, 1, variants))
    result = follow(graph, truth, "outgroup", ["outgroup"])
    validate_reconstruction(result, graph)
    recombinations = result.details["recombinations"]
    assert truth.num_trees - 10 < recombinations < 1.1 * truth.num_trees
    assert result.cost.rearrangements - recombinations == len(variants)
    export_tskit(result.graph, "outgroup", tmp_path / "out.trees")
    assert on_right_branch(tskit.load(tmp_path / "out.trees"), variants) == variants


def test_what_a_genome_does_not_show_makes_no_event(imported):
    named = dict(rows(simulate(Preset(12, 40_000, 3e-8, 1e-8), 2), 2))
    whole = local_problem(imported(as_fasta(named.items()))).solve()
    named["h0"], named["h1"] = "-" * 15_000 + named["h0"][15_000:], named["h1"][:22_000] + "-" * 18_000
    named["h2"] = named["h2"][:5000] + "N" * 20_000 + named["h2"][25_000:]
    graph = imported(as_fasta(named.items()))
    result = local_problem(graph).solve()
    validate_reconstruction(result, graph)
    assert 0 < result.details["recombinations"] == result.cost.rearrangements
    assert sum(result.cost) <= sum(whole.cost)


def test_threads_change_nothing(imported):
    graph = imported(as_fasta(rows(simulate(Preset(10, 40_000, 2e-8, 1e-8), 1), 1)))
    one, other = (local_problem(graph, run=Run(threads), seed=3).solve().graph for threads in (1, 3))
    assert all(map(np.array_equal, one.columns, other.columns))


def test_repeated_changes_cluster_only_with_recombination(imported):
    def share(graph):
        return clustered_share(graph, reconstruct_ancestors(graph).graph.tree)

    assert share(imported(as_fasta(rows(simulate(Preset(12, 100_000, 3e-8, 1e-8), 1), 1)))) > 0.1
    assert share(imported(as_fasta(rows(simulate(Preset(12, 50_000, 2e-6), 1), 1)))) is None
    assert share(imported(simulate_genomes(Evolution(8, 20_000, 2), seed=1))) is None


def test_clustering_is_seen_in_some_windows(imported, monkeypatch):
    graph = imported(as_fasta(rows(simulate(Preset(12, 200_000, 3e-8, 1e-8), 1), 1)))
    parts = Cutting(graph, np.zeros(2, int), np.array([10_000, 190_000])).whole()
    windows = split_as(parts, number_trees(parts.parent)[0])
    tree = reconstruct_ancestors(graph).graph.tree
    assert clustered_share(windows, tree) == clustered_share(parts, tree)
    monkeypatch.setattr("historygraph.reconstruct.tree.recombination_hint._ENOUGH", 1)
    assert clustered_share(windows, tree) > 0.1
