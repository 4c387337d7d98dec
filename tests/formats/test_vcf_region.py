"""The VCF of a region is the whole VCF, filtered by position."""

import random
from pathlib import Path

import pytest
from twins.windows import scattered

from historygraph.formats.vcf.writer import export_vcf
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.views.region import cut_to_region


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "circular"])
def graph(request, imported):
    evolution = Evolution(4, 2000, 2, indels=0.02, rearrangements=1, duplications=2, circular=request.param)
    return reconstruct_ancestors(
        imported(simulate_genomes(evolution, 2), circular=request.param), effort=0.1
    ).graph


@pytest.fixture
def records(tmp_path):
    def write(graph, reference, region=None):
        export_vcf(graph, reference, tmp_path / "out.vcf", region=region, run=Run(1))
        return [
            line.split("\t") for line in (tmp_path / "out.vcf").read_text().splitlines() if line[0] != "#"
        ]

    return write


def test_a_region_has_the_records_of_the_whole_file(graph, records, window_size, monkeypatch):
    window_size(300)
    cuts = (graph, split(graph), scattered(graph, 1))
    rng = random.Random(1)
    seen = []
    for reference in ("G1", "Anc1"):
        whole = records(graph, reference)
        indels = [row for row in whole if len(row[3]) != len(row[4])]
        longest = max(indels, key=lambda row: len(row[3] + row[4]))
        # With no further reach than it needs, a region reads few windows.
        reach = max(len(allele) for row in indels for allele in (row[3], *row[4].split(",")))
        monkeypatch.setattr("historygraph.formats.vcf.region.LONGEST_INDEL", reach)
        # The regions start or end at an indel, or just beside it.
        for turn, (name, position, *_) in enumerate([longest, *rng.sample(indels, 5)]):
            edge = int(position) + (turn % 3 - 1) * (turn > 2)
            low, high = sorted((edge, max(1, edge + rng.choice([-300, -20, 0, 20, 300]))))
            expected = [row for row in whole if row[0] == name and low <= int(row[1]) <= high]
            assert records(cuts[turn % 3], reference, f"{name}:{low}-{high}") == expected
            seen += expected
    assert len(seen) > 50


def test_a_region_of_another_genome_has_the_records_at_its_homologs(graph, records):
    region = f"{graph.sequences[2].name}:101-600"
    cut = WindowedGraph.of(cut_to_region(graph, region))
    places = {
        (row.name, str(position + 1))
        for row, start, end in zip(cut.facts.sequences, cut.pieces.start, cut.pieces.end, strict=True)
        for position in range(start, end)
    }
    expected = [row for row in records(graph, "G1") if tuple(row[:2]) in places]
    assert records(graph, "G1", region) == expected != []


def test_a_tandem_duplication_is_an_insertion_in_a_short_region_too(hg, saved):
    hg("reconstruct", Path(__file__).with_name("tandem_copy.maf"), "--tree", saved("((a,b),c);"))
    whole = hg("export-vcf", "--reference", "a").stdout
    assert "a.1\t90\t" in whole
    assert hg("export-vcf", "--reference", "a", "--region", "a.1:71-110").stdout == whole
