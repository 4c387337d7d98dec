"""Every export has the bytes that it has from one window, however the graph is cut."""

import gzip
import io
import random
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from twins.windows import scattered, spelled_out

from historygraph.formats.chain import writer as chain
from historygraph.formats.fasta.writer import export_fasta, write_fasta
from historygraph.formats.maf.writer import export_maf
from historygraph.formats.orders import writer as orders
from historygraph.formats.vcf import writer as vcf
from historygraph.model import spelling
from historygraph.model.graph import NONE, Gaps
from historygraph.model.windows.graph import HeldBody
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.views import marker_orders, region_homologs
from historygraph.views.region import cut_to_region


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
    monkeypatch.setattr(spelling, "CHUNK_BASES", 60)
    for cut in cuts:
        assert fasta(cut) == expected
        assert gzip.decompress(fasta(cut, "out.gz")[0]["out.gz"]) == expected[0]["out"]


@pytest.mark.parametrize("reference", [0, -1])
def test_vcf(graph, cuts, written, monkeypatch, reference):
    def variants(graph):
        return written(
            lambda path, run: vcf.export_vcf(graph, name, path, reference_out=f"{path}.fa", run=run)
        )

    name = graph.genomes[reference]
    expected = variants(graph)
    assert expected[0]["out"].count(b"\n") > 100
    monkeypatch.setattr(vcf, "STRETCH_WEIGHT", 5000)
    assert [variants(cut) for cut in cuts] == [expected] * 2


@pytest.mark.parametrize("pair", [(0, 3), (-1, 1)])
def test_chain(graph, cuts, written, monkeypatch, pair):
    def chains(graph):
        return written(lambda path, run: chain.export_chain(graph, *names, path, run=run))

    names = [graph.genomes[genome] for genome in pair]
    expected = chains(graph)
    monkeypatch.setattr(chain, "_BLOCKS_AT_ONCE", 1)
    assert [chains(cut) for cut in cuts] == [expected] * 2


@pytest.mark.parametrize("min_block", [None, 1, 100])
def test_orders(graph, cuts, written, monkeypatch, min_block):
    def markers(graph):
        choices = {"which": "all" if min_block else "leaves", "min_block": min_block}
        return written(
            lambda path, run: orders.export_orders(graph, path, blocks=f"{path}.b", run=run, **choices)
        )

    expected = markers(graph)
    for module in (marker_orders, orders):
        monkeypatch.setattr(module, "COPIES_AT_ONCE", 300)
    assert [markers(cut) for cut in cuts] == [expected] * 2


def maf_columns(text):
    """Each column as the set of its bases, each with its sequence and its place on the forward strand."""
    for block in text.decode().split("\na\n")[1:]:
        rows = []
        for _, name, start, _, strand, size, bases in map(str.split, block.strip().splitlines()):
            places = int(start) + np.cumsum([base != "-" for base in bases]) - 1
            if strand == "-":
                places, bases = int(size) - 1 - places, bases.translate(str.maketrans("ACGT", "TGCA"))
            rows.append([(name, at, base) for at, base in zip(places.tolist(), bases, strict=True)])
        yield from (sorted(cell for cell in column if cell[2] != "-") for column in zip(*rows, strict=True))


def test_a_maf_has_the_same_columns_in_blocks_that_end_with_the_windows(graph, cuts, written):
    (one, notices), *others = (
        written(lambda path, run, g=g: export_maf(g, path, run=run)) for g in (graph, *cuts)
    )
    expected = sorted(maf_columns(one["out"]))
    for files, said in others:
        assert (sorted(maf_columns(files["out"])), said) == (expected, notices)
        leaders = [block.split()[1:3] for block in files["out"].split(b"\na\n")[1:]]
        assert all(a[0] != b[0] or int(a[1]) < int(b[1]) for a, b in pairwise(leaders))


def test_regions(graph, cuts, monkeypatch):
    def cut_out(graph, text):
        try:
            return spelled_out(cut_to_region(graph, text))
        except InputError as error:
            return str(error)

    rng = random.Random(3)
    for row in rng.choices(graph.sequences, k=8):
        low = rng.choice([1, rng.randrange(1, 2000)])
        text = rng.choice([row.name, *[f"{row.name}:{low}-{low + size}" for size in (0, 40, 150, 900)]])
        with monkeypatch.context() as patch:  # the twin keeps all that lies between any two homologs
            patch.setattr(region_homologs, "_may_be_in_order", lambda _: True)
            expected = cut_out(graph, text)
        assert [cut_out(cut, text) for cut in (graph, *cuts)] == [expected] * 3


def test_a_region_loads_only_its_windows(imported, window_size):
    class Counted(HeldBody):
        def load(self, labels=True):
            loaded.append(self)
            return self.graph

    graph = reconstruct_ancestors(
        imported(simulate_genomes(Evolution(4, 20_000, 1, rearrangements=0), 1))
    ).graph
    window_size(500)
    cut, loaded = split(graph), []
    cut = replace(cut, bodies=[Counted(body.load()) for body in cut.bodies])
    edge = cut.pieces.start[3]
    for low, windows in ((edge + 50, 1), (edge - 5, 2)):
        cut_to_region(cut, f"{graph.sequences[0].name}:{low}-{low + 10}")
        assert len(loaded) == windows
        loaded.clear()
