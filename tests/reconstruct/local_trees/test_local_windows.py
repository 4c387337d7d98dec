"""Along local trees, many windows give the history that one gives."""

import io

import msprime
import numpy as np
import pytest
import tskit
from twins.coalescent import Preset, add_variants, as_maf, rows, simulate
from twins.local_trees import local_problem
from twins.paper import Paper
from twins.tangles import tangle
from twins.windows import scattered, spelled_out

from historygraph.formats.fasta.writer import write_fasta
from historygraph.formats.load import import_file
from historygraph.formats.tskit.reader import read_genealogy
from historygraph.formats.tskit.writer import export_tskit
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.editing.cutting import Cutting, cut_like, cut_like_windows
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.local_trees.given import Given
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


def one_and_many(graph, window_size, size, **options):
    """Both results. That in windows is validated, in windows and assembled."""
    one = local_problem(graph, **options).solve()
    window_size(size)
    many = local_problem(scattered(graph, 3), **options).solve_in_windows()
    validate_reconstruction(many, graph)
    validate_reconstruction(many.as_whole(whole(many.graph)), graph)
    assert many.lower_bound == one.lower_bound
    assert many.details["four_gamete_bound"] == one.details["four_gamete_bound"]
    return one, many


def given(trees, graph, reference, folder, outgroup=()):
    trees.dump(folder / "given.trees")
    return Given(read_genealogy(str(folder / "given.trees"), graph.genomes, outgroup, Run()), reference)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_any_genealogy_on_any_graph_in_tiny_windows(imported, window_size, tmp_path, seed):
    graph = imported(tangle(seed), circular=seed % 3 == 2)
    trees = msprime.sim_ancestry(
        len(graph.genomes), ploidy=1, sequence_length=20, recombination_rate=0.05, random_seed=seed + 1
    )
    one, many = one_and_many(graph, window_size, 3, given=given(trees, graph, "g0#1", tmp_path))
    assert many.cost == one.cost
    if many.graph.vertices < 130:
        paper = Paper(whole(many.graph))
        assert paper.is_acyclic()
        assert (paper.substitution_bounds(), paper.rearrangement_bounds()) == tuple(
            (0, n, n) for n in many.cost
        )


def test_one_branch_tree_is_cut_into_windows(imported, window_size):
    truth = simulate(Preset(10, 40_000, 3e-8, 2e-8), 1)
    graph = imported("".join(f">{name}\n{row}\n" for name, row in rows(truth, 1)))
    one, many = one_and_many(graph, window_size, 2000)
    assert len(many.graph) > 5 and many.summary() == one.summary()
    assert ancestors(many.graph) == ancestors(one.graph)


@pytest.mark.slow
def test_indels_and_inversions_are_the_same_in_windows(imported, window_size, tmp_path):
    truth = simulate(Preset(10, 40_000, 2e-8, 3e-8), 1)
    graph = imported(as_maf(truth, 1, add_variants(truth, 1, 20)))
    one, many = one_and_many(graph, window_size, 1000, outgroup=["outgroup"])
    assert len(many.graph) > 5 and many.summary() == one.summary()
    assert ancestors(many.graph) == ancestors(one.graph)
    assert tree_tables(many.graph, "h1", tmp_path) == tree_tables(one.graph, "h1", tmp_path)


def test_one_tree_is_exported_the_same_from_any_windows(imported, tmp_path):
    avg = reconstruct_ancestors(
        imported(simulate_genomes(Evolution(5, 3000, 2, rearrangements=2), seed=1))
    ).graph
    tables = tree_tables(avg, avg.genomes[1], tmp_path)
    assert len(tables.mutations) and tables == tree_tables(scattered(avg, 4), avg.genomes[1], tmp_path)


@pytest.mark.slow
def test_a_pangenome_costs_about_the_same_in_windows(shared_data, window_size):
    one, many = one_and_many(import_file(shared_data / "gfa" / "vg_micb-kir3dl1.gfa"), window_size, 10_000)
    assert len(many.graph) > 5 and many.cost.substitutions == one.cost.substitutions
    assert many.cost.rearrangements == pytest.approx(one.cost.rearrangements, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_a_cut_graph_is_the_same_in_any_windows(imported, seed):
    graph = imported(simulate_genomes(Evolution(4, 600, 2, rearrangements=2), seed=seed), circular=seed == 0)
    trees = np.flatnonzero(graph.length[graph.parent < 0] > 5)
    parts = Cutting(graph, np.repeat(trees, 2), np.tile([2, 5], len(trees))).whole()
    expected = scattered(parts, 4, seed)
    found = cut_like_windows(expected, scattered(graph, 2), Run(1))
    assert spelled_out(whole(found)) == spelled_out(parts) == spelled_out(cut_like(parts, graph))
    for index in ("pieces", "ports", "numbers"):
        assert all(map(np.array_equal, getattr(found, index), getattr(expected, index)))


def tree_tables(graph, reference, folder):
    export_tskit(graph, reference, folder / "out.trees")
    return tskit.load(folder / "out.trees").tables


def ancestors(graph):
    write_fasta(WindowedGraph.of(graph), file := io.BytesIO())
    return file.getvalue()
