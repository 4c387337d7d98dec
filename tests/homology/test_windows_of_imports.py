"""An import in windows is the import in one window, cut as `split` cuts it."""

import random

import numpy as np
import pytest
from twins.alignments import write_maf
from twins.segmentation import Row, random_blocks, shuffled
from twins.windows import spelled_out

from historygraph.formats.load import import_windows
from historygraph.formats.truth import write_true_alignment
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.homology.alignments.segmentation import bases, overlaps, stars
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.runtime.run import Run
from historygraph.runtime.scratch import batching
from historygraph.simulate.genomes import Evolution, simulate_genomes


def windows_spelled_out(graph):
    index = [column.tolist() for table in (graph.pieces, graph.ports, graph.numbers) for column in table]
    return index, graph.facts.sequences, [spelled_out(window.load()) for window in graph]


@pytest.fixture
def compare(window_size):
    """Imports a file whole and in windows, holds each to the other, and returns the latter."""

    def both(path, weight, run=None, **choices):
        window_size(10**9)
        one = import_windows(path, ImportOptions(**choices))
        assert windows_spelled_out(one) == windows_spelled_out(WindowedGraph.of(whole(one)))
        window_size(weight)
        many = import_windows(path, ImportOptions(**choices), run)
        assert spelled_out(whole(many)) == spelled_out(whole(one))
        assert windows_spelled_out(many) == windows_spelled_out(split(whole(one)))
        return many

    return both


def test_random_blocks_with_overlaps_gaps_and_circles(compare, saved):
    cut = 0
    for seed in range(60):
        rng = random.Random(seed)
        blocks = random_blocks(rng, count=rng.randint(1, 12), reverse=rng.choice([0, 0.1, 0.5]))
        path = saved(write_maf(shuffled(rng, blocks)))
        cut += len(compare(path, 8, circular=seed % 2 == 0, complete=seed % 3 == 0)) > 2
    assert cut > 30


@pytest.mark.parametrize("circular", [False, True])
def test_long_rows_small_batches_and_spools(compare, tmp_path, monkeypatch, circular):
    evolution = Evolution(10, 5000, 2, rearrangements=2, duplications=1, circular=circular)
    with open(tmp_path / "in.maf", "wb") as file:
        write_true_alignment(simulate_genomes(evolution, 3), file)
    expected = windows_spelled_out(compare(tmp_path / "in.maf", 300, circular=circular))
    monkeypatch.setattr("historygraph.homology.alignments.segmentation.rows._MOST_STEPS", 3)
    monkeypatch.setattr(batching, "_BATCH_BYTES", 500)
    monkeypatch.setattr(stars, "_RESIDENT_BASES", 100)
    monkeypatch.setattr(bases, "_CHUNK_BYTES", 700)
    found = compare(tmp_path / "in.maf", 300, Run(threads=3, scratch=tmp_path), circular=circular)
    assert len(found) > 5
    assert windows_spelled_out(found) == expected


@pytest.mark.parametrize("circular", [False, True])
def test_gaps_and_flanks_take_their_bases_from_assemblies(compare, saved, circular):
    rng = random.Random(1)
    texts = {name: "".join(rng.choices("ACGT", k=200)) for name in ("a.1", "b.1", "c.1")}
    places = {name: rng.sample(range(5, 195, 10), 19) for name in texts}
    blocks = [
        [Row(name, places[name][at], "+", 200, texts[name][places[name][at] :][:7]) for name in texts]
        for at in range(15)
    ]
    fasta = saved(f">a.1\n{texts['a.1']}\n>b.1\n{texts['b.1']}\n", "two.fa")
    graph = compare(saved(write_maf(blocks)), 10, fasta=(fasta,), circular=circular)
    assert len(graph) > 3
    assert set((whole(graph).gaps.text < 0).tolist()) == {False, True}


@pytest.mark.parametrize("ancestors", ["drop", "keep"])
def test_a_hal(compare, shared_data, ancestors):
    assert len(compare(shared_data / "hal" / "mr.hal", 3000, ancestors=ancestors)) > 2


def test_cuts_keep_out_of_a_duplicated_stretch(compare, saved):
    """Genome a has the middle blocks twice. Every other block lacks c, so that none merge."""
    blocks = []
    for at in range(200):
        rows = [Row(name, 4 * at, "+", 2000, "ACGT") for name in ("a.1", "b.1")]
        rows += [Row("c.1", 2 * at, "+", 2000, "ACGT")] * (at % 2 == 0)
        blocks.append(rows + [Row("a.2", 4 * at, "+", 2000, "ACGT")] * (94 <= at < 106))
    graph = compare(saved(write_maf(blocks)), 350)
    assert len(graph) == 2
    assert np.bincount(graph.pieces.sequence).tolist() == [2, 1, 2, 2]


def test_overlaps_come_out_the_same_knot_by_knot(saved, monkeypatch):
    """Each site gives b two copies of 20 bases. They are refused, unless another site lies near them in b."""
    rng, blocks, place = random.Random(0), [], 0
    for site in range(30):
        place += rng.choice([55, 300])
        blocks += [
            [Row("a.1", 300 * site + shift, "+", 10_000, "A" * 50), Row(name, place, "+", 10_000, "A" * 50)]
            for name, shift in (("b.1", 0), ("b.2", 30))
        ]
    path, results, batches, unite_rows = saved(write_maf(blocks)), [], [], overlaps.unite_rows
    monkeypatch.setattr(overlaps, "unite_rows", lambda *given: batches.append(1) or unite_rows(*given))
    for weight in (10**12, 1):
        monkeypatch.setattr(overlaps, "_BATCH_WEIGHT", weight)
        run = Run()
        results.append((spelled_out(whole(import_windows(path, None, run))), run.notices))
    assert results[0] == results[1]
    assert len(batches) > 8
    assert any("Refused" in notice for notice in run.notices)
