"""Every export has the bytes that it has from one window, however the graph is cut."""

import gzip
import io
import random
from dataclasses import replace

import numpy as np
import pytest
from twins.windows import scattered

from historygraph.formats.fasta.writer import export_fasta, write_fasta
from historygraph.model import spelling
from historygraph.model.graph import NONE, Gaps
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


def with_gaps(graph, seed):
    """Gaps and flanks, known or not, under either side. Some sequences start late, and one is unplaced."""
    rng = random.Random(seed)
    firsts, pairs = {row.first for row in graph.sequences}, graph.adjacencies().tolist()
    sides = [rng.choice(pair) for pair in pairs if rng.random() < (0.7 if firsts & set(pair) else 0.03)]
    ends = np.flatnonzero((graph.partner < 0) & np.repeat(graph.genome >= 0, 2)).tolist()
    sides += rng.sample(ends, len(ends) // 2)
    gaps = Gaps.of((side, rng.randint(1, 70), rng.choice([NONE, rng.randrange(99)])) for side in sides)
    rows = [row._replace(start=rng.choice([70, 100]), size=10_000) for row in graph.sequences]
    rows[1] = rows[1]._replace(placed=False, size=NONE)
    trailing = np.isin(gaps.side, [row.first for row in rows]) | (graph.partner[gaps.side] >= 0)
    text = np.where(trailing | (graph.genome[gaps.side >> 1] != rows[1].genome), gaps.text, NONE)
    return replace(graph, gaps=gaps._replace(text=text), sequences=tuple(rows))


@pytest.fixture(scope="module", params=["linear", "circular", "linear gaps", "circular gaps"])
def graph(request, imported):
    circular = "circular" in request.param
    evolution = Evolution(4, 4000, 2, indels=0.01, rearrangements=2, duplications=2, circular=circular)
    graph = reconstruct_ancestors(imported(simulate_genomes(evolution, 2), circular=circular)).graph
    return with_gaps(graph, 1) if "gaps" in request.param else graph


@pytest.fixture
def cuts(graph, window_size):
    window_size(300)
    few, many = split(graph), scattered(graph, 3)
    assert len(few) > 4
    return few, many


@pytest.fixture
def written(tmp_path):
    """The bytes of all files that `export(path, run)` writes, and its notices."""

    def write(export, name="out"):
        run = Run(threads=2)
        export(tmp_path / name, run)
        files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
        for own in files:
            (tmp_path / own).unlink()
        return files, run.notices

    return write


@pytest.mark.parametrize("choices", [{}, {"leaves": True}, {"leaves": True, "pad": True}])
def test_fasta(graph, cuts, written, monkeypatch, choices):
    def fasta(graph, name="out"):
        return written(lambda path, run: export_fasta(graph, path, run=run, **choices), name)

    expected = fasta(graph)
    if "pad" not in choices:
        write_fasta(graph, in_order := io.BytesIO(), **choices)
        assert expected[0]["out"] == in_order.getvalue()
    monkeypatch.setattr(spelling, "CHUNK_BASES", 120)
    for cut in cuts:
        assert fasta(cut) == expected
        assert gzip.decompress(fasta(cut, "out.gz")[0]["out.gz"]) == expected[0]["out"]
