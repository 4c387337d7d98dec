import io
import random
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO
from twins.outputs import fasta, run_tool

from historygraph.formats.fasta.writer import export_fasta
from historygraph.formats.gfa import write_gfa
from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.invariants import validate
from historygraph.model.spelling import Speller
from historygraph.model.threads import layout
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.views.region import cut_to_region

GAPPED = """\
##maf version=1
# hal ((a,b)ab,c)top;
a
s a.1 10 12 + 50 ACGTAC---GGATTC
s b.1  0 15 - 15 ACGTACTTTGGATTC
s c.1  0 12 + 20 ATGTAC---GGATTC

a
s a.1 30 6 + 50 AGGCAT
s c.1 14 6 + 20 AGGCAT
"""


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "circular"])
def graph(request, imported):
    evolution = Evolution(4, 4000, 2, indels=0.01, rearrangements=2, duplications=2, circular=request.param)
    return reconstruct_ancestors(imported(simulate_genomes(evolution, 2), circular=request.param)).graph


def columns(graph):
    """For each base of a genome, as its sequence and position: its alignment column."""
    places, tree, found = layout(graph), number_trees(graph.parent).tree, {}
    for vertex in np.flatnonzero(graph.genome >= 0).tolist():
        name, start = graph.sequences[places.thread[vertex]].name, int(places.position[vertex])
        offsets = range(graph.length[vertex])[:: -1 if places.reverse[vertex] else 1]
        found |= {(name, start + at): (int(tree[vertex]), offset) for at, offset in enumerate(offsets)}
    return found


def regions(graph, count):
    rng, speller = random.Random(1), Speller(graph)
    for row in rng.choices(graph.sequences, k=count):
        size = len(speller.spell(row.first))
        low = rng.randrange(size)
        yield row, low, min(size, low + rng.choice([1, 7, 100, 1500]))


def test_a_cut_has_exactly_the_region_all_its_homologs_and_their_columns(graph):
    before, speller = columns(graph), Speller(graph)
    whole = {row.name: speller.spell(row.first) for row in graph.sequences}
    genome = {row.name: row.genome for row in graph.sequences}
    for row, low, high in regions(graph, 12):
        cut = cut_to_region(graph, f"{row.name}:{low + 1}-{high}")
        validate(cut)
        after, asked = columns(cut), {(row.name, at) for at in range(low, high)}
        wanted = {before[place] for place in asked}
        assert {place for place in after if genome[place[0]] == row.genome} == asked
        assert all(
            place in after for place in before if before[place] in wanted and genome[place[0]] != row.genome
        )
        assert len({(before[place], after[place]) for place in after}) == len(set(after.values()))
        assert len({before[place] for place in after}) == len(set(after.values()))
        for part in cut.sequences:
            bases = Speller(cut).spell(part.first)
            assert bases == whole[part.name][part.start : part.start + len(bases)]
            assert {before[part.name, part.start], before[part.name, part.start + len(bases) - 1]} <= wanted


def test_a_whole_sequence_keeps_its_topology(graph, tmp_path):
    row = graph.sequences[0]
    (record,) = export_fasta(
        cut_to_region(graph, row.name), tmp_path / "a.fa", genomes=[graph.genomes[row.genome]]
    )
    assert record.length == row.size
    assert record.fields["topology"] == ("circular" if graph.partner[row.first] >= 0 else "linear")


def test_homologs_keep_their_insertions_and_whole_coordinates(hg, program):
    hg("reconstruct", "-", input=GAPPED)
    region = "--region", "a.1:12-19"
    assert fasta(hg("export-fasta", "--leaves", *region).stdout) == {
        "a.1:12-19": "CGTACGGA", "b.1:4-14": "TCCAAAGTACG", "c.1:2-9": "TGTACGGA",
    }  # fmt: skip
    assert "start=3 sequence=b.1 strand=-\n" in hg("export-fasta", "--genomes", "b", *region).stdout
    (block,) = AlignIO.parse(io.StringIO(hg("export-maf", "--imported", *region).stdout), "maf")
    assert [(row.id, row.annotations["start"], row.annotations["srcSize"], row.seq) for row in block] == [
        ("a.1", 11, 50, "CGTAC---GGA"), ("b.1", 1, 15, "CGTACTTTGGA"), ("c.1", 1, 20, "TGTAC---GGA"),
    ]  # fmt: skip
    hg("export-fasta", "--genomes", "a", *region, "--out", "a.fa")
    hg("export-vcf", "--reference", "a", *region, "--out", "v.vcf.gz")
    assert fasta(run_tool(program, "bcftools consensus -s b -f a.fa v.vcf.gz").stdout) == {
        "a.1:12-19": "CGTACTTTGGA"
    }


@pytest.mark.parametrize("known", [False, True])
def test_a_region_may_start_or_end_in_a_gap(load, tmp_path, known):
    whole = "TTGACCAGTA" + "ACGTACGGATTC" + "CATGGACT" + "AGGCAT" + "GATTACAGATTACA"
    Path(tmp_path / "a.fa").write_text(f">a.1\n{whole}\n")
    graph = load(GAPPED, fasta=(str(tmp_path / "a.fa"),) * known)
    shown = whole if known else f"{'-' * 10}{whole[10:22]}NNNNNNNN{whole[30:36]}{'-' * 14}"
    for low, high in ((25, 33), (14, 27), (3, 44), (0, 50)):
        cut = cut_to_region(graph, f"a.1:{low + 1}-{high}")
        validate(cut)
        (record,) = export_fasta(cut, tmp_path / "cut.fa", genomes=["a"])
        assert fasta((tmp_path / "cut.fa").read_text()) == {record.title: shown[low:high].strip("-")}
        assert record.fields["start"] == (low if known else max(low, 10))
        write_gfa(cut, file := io.BytesIO())
        paths = load(file.getvalue())
        assert Speller(paths).spell(paths.sequences[0].first).decode().strip("N") == shown[low:high].strip(
            "-N"
        )


def test_a_region_without_bases_says_where_there_are_some(hg):
    hg("reconstruct", "-", input=GAPPED)
    for region in ("a.1:1-5", "a.1:24-28", "a.1:900-1,000"):
        assert "the graph has a.1:11-36" in hg("export-maf", "--region", region, ok=False).stderr
    assert "did you mean a.1" in hg("export-maf", "--region", "a.11:1-5", ok=False).stderr
    assert "none of these genomes" in hg("export-fasta", "--genomes", "b", "--region", "a.1:31-36").stderr
    assert "no records" in hg("export-vcf", "--reference", "b", "--region", "a.1:31-36").stderr
