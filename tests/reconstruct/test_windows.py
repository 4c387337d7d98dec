import random

import numpy as np
import pytest
from twins.alignments import write_maf
from twins.paper import Paper
from twins.segmentation import Row, random_blocks
from twins.windows import scattered, spelled_out

from historygraph.model.bounds import Bound
from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.threads import is_circular, threads
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import placed_pieces
from historygraph.model.windows.splitting import split, split_as
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.pipeline import reconstruct_ancestors, reconstruct_windows
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes

NAMES = ("a.1", "a.2", "b.1", "c.1", "d.1", "d.2", "e.1")


def solved(windows, threads=1):
    return reconstruct_windows(windows, SearchOptions(effort=0.05), Run(threads))


def checked(graph, windows):
    """The result as one graph, once its cost, its bound and its index have been confirmed on that."""
    found = solved(windows)
    result = found.as_whole(whole(found.graph))
    validate_reconstruction(result, graph)
    assert all(bound <= cost for bound, cost in zip(result.lower_bound, result.cost, strict=True))
    pieces, lasts = found.graph.pieces, found.graph.first_pieces[1:] - 1
    whole_threads = placed_pieces(result.graph)
    assert pieces.end[lasts].tolist() == whole_threads.end.tolist()
    assert np.bincount(pieces.sequence, pieces.unknown).tolist() == whole_threads.unknown.tolist()
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_any_cut_of_any_tangle_gives_an_avg_of_the_stated_cost(imported, seed):
    rng = random.Random(seed)
    blocks = random_blocks(rng, NAMES, count=rng.randint(8, 25))
    graph = imported(write_maf(blocks), **rng.choice([{}, {"circular": True}, {"complete": True}]))
    result = checked(graph, scattered(graph, rng.randint(2, 5), seed))
    if seed % 4 == 0:
        assert Bound(*Paper(result.graph).rearrangement_bounds()) == Bound(
            0, *[result.cost.rearrangements] * 2
        )


@pytest.mark.slow
@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_small_windows_give_ancestors_as_good_as_one(imported, window_size, seed, circular):
    evolution = Evolution(6, 60_000, 2, rearrangements=3, circular=circular)
    simulation = simulate_genomes(evolution, seed)
    graph = imported(simulation, circular=circular)
    one = reconstruct_ancestors(graph)
    window_size(1500)
    windows = split(graph)
    assert len(windows) > 10
    many = checked(graph, windows)
    assert many.cost.substitutions <= one.cost.substitutions
    assert sum(many.cost) <= 1.002 * sum(one.cost)
    assert sum(many.lower_bound) >= 0.995 * sum(one.lower_bound)
    for ours, theirs in zip(*(genome_statistics(result.graph) for result in (many, one)), strict=True):
        leeway = 1 if ours.parent is None else 0  # where the root is cut depends on the windows
        assert abs(ours.threads - theirs.threads) <= leeway
        assert abs(ours.length - theirs.length) < 0.002 * theirs.length
    closed = is_circular(many.graph, threads(many.graph))[: len(many.graph.sequences)]
    root = many.graph.genomes.index(many.graph.tree.ancestors[0])
    below_root = [sequence.genome != root for sequence in many.graph.sequences]
    assert set(closed[below_root].tolist()) == {circular}
    assert circular or not closed.any()


@pytest.mark.parametrize("copies", [{"duplications": 1}, {"wgd": ("Anc1",)}])
def test_copies_in_small_windows_cost_no_more_than_in_one(imported, window_size, copies):
    evolution = Evolution(5, 40_000, 2, indels=0.001, rearrangements=1, **copies)
    graph = imported(simulate_genomes(evolution, 11))
    one = reconstruct_ancestors(graph, effort=0.05)
    window_size(500)
    windows = split(graph)
    assert len(windows) > 10
    many = checked(graph, windows)
    assert many.cost.rearrangements <= one.cost.rearrangements + 5
    for ours, theirs in zip(*(genome_statistics(result.graph) for result in (many, one)), strict=True):
        assert abs(ours.length - theirs.length) < 0.01 * theirs.length


def lengths(windows):
    found = solved(windows)
    return {
        row.name: (row.length, row.unknown) for row in genome_statistics(found.graph, ancestors_only=True)
    }


@pytest.mark.parametrize("seed", range(8))
def test_ancestors_go_on_beyond_early_ends_in_other_windows(imported, seed):
    text = "".join(random.Random(0).choices("ACGT", k=600))
    spans = {"a": (0, 600), "b": (80, 540), "c": (100, 480), "d": (60, 470)}
    fasta = "".join(
        f">{name}\n{('-' * low + text[low:high]).ljust(600, '-')}\n" for name, (low, high) in spans.items()
    )
    assert set(lengths(scattered(imported(fasta, "((a,b),(c,d));"), 3, seed)).values()) == {(600, 0)}


@pytest.mark.parametrize("windows", [(0, 0, 1), (0, 1, 1), (0, 1, 2)])
def test_a_stretch_that_only_the_reference_shows_is_a_gap_beside_a_cut(imported, windows):
    text = "".join(random.Random(0).choices("ACGT", k=600))
    shown = ((0, 200, "abcd"), (200, 300, "a"), (300, 600, "abcd"))
    blocks = [
        [Row(f"{name}.1", low, "+", 600, text[low:high]) for name in names] for low, high, names in shown
    ]
    graph = imported(write_maf(blocks), "((a,b),(c,d));")
    cut = split_as(graph, np.array(windows, np.int32)[number_trees(graph.parent).tree])
    assert set(lengths(cut).values()) == {(600, 100)}


def test_threads_change_nothing(imported, window_size):
    graph = imported(simulate_genomes(Evolution(5, 20_000, 2, rearrangements=2, duplications=2), 4))
    window_size(500)
    one, two = (whole(solved(split(graph), count).graph) for count in (1, 2))
    assert spelled_out(one) == spelled_out(two)


@pytest.mark.parametrize("seed", range(20))
def test_given_ancestors_are_completed_across_windows(imported, seed):
    rng = random.Random(seed)
    blocks = random_blocks(rng, ("a.1", "b.1", "c.1", "ab.1", "top.1"), count=rng.randint(10, 20))
    graph = imported(write_maf(blocks), "((a,b)ab,c)top;", ancestors="keep")
    checked(graph, scattered(graph, 3, seed))
