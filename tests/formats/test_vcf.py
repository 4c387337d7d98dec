from pathlib import Path

import pysam
import pytest

from historygraph.formats.vcf import writer as vcf
from historygraph.formats.vcf.writer import export_vcf
from historygraph.model.spelling import Speller
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history

ALIGNMENT = """\
##maf version=1
# hal (((a,b)ab,c)abc,d)top;
a
s a.1 10 18 + 50 ACGTAC--GGATTCAGGCAT
s b.1  0 18 - 18 ACGTAC--GGATTNAGGCAT
s c.1  0 16 + 16 ATGTACTTGGA----GGCAT
s d.1  0 20 + 20 ATGTACTTGGATTCAGGGAT
"""


def records(hg, alignment, reference, *options):
    hg("import-maf", "-", *options, input=alignment)
    hg("reconstruct")
    return [line.split("\t") for line in hg("export-vcf", "--reference", reference).stdout.splitlines()]


def test_each_change_has_its_ancestral_allele_and_branch(hg):
    rows = records(
        hg, ALIGNMENT.replace("GGGAT", "GGCAT").replace("d.1  0 20 + 20 A", "d.1  0 20 + 20 N"), "a"
    )
    assert ["##contig=<ID=a.1,length=50>"] in rows
    assert [" ".join(row[:2] + row[3:5] + row[7:]) for row in rows if len(row) > 1] == [
        "#CHROM POS REF ALT INFO FORMAT a b c d",
        "a.1 12 C T AA=T;BRANCH=ab GT 0 0 1 1",
        "a.1 16 C CTT AA=CTT;BRANCH=ab GT 0 0 1 1",
        "a.1 19 ATTCA A AA=ATTCA;BRANCH=c GT 0 0 1 0",
    ]


def test_a_reference_on_the_minus_strand_is_read_forward(hg):
    rows = [row for row in records(hg, ALIGNMENT, "b") if row[0] == "b.1"]
    assert [(row[1], *row[3:5]) for row in rows] == [
        ("3", "G", "C"),
        ("5", "CTNAA", "C"),
        ("12", "C", "CAA"),
        ("17", "G", "A"),
    ]


def applied(reference, variants, sample):
    """The reference with the sample's alleles. An indel leaves its first base to the SNPs."""
    bases = list(reference)
    for record in variants:
        assert reference[record.start : record.stop] == record.ref
        if record.samples[sample].allele_indices[0]:
            allele = record.samples[sample].alleles[0]
            if len(allele) == len(record.ref) == 1:
                bases[record.start] = allele
            else:
                bases[record.start] += allele[1:]
                bases[record.start + 1 : record.stop] = [""] * (len(record.ref) - 1)
    return "".join(bases)


def simulated(seed, **choices):
    graph = true_history(simulate_genomes(Evolution(genomes=5, length=6000, chromosomes=2, **choices), seed))
    speller = Speller(graph)
    return graph, {row.name: speller.spell(row.first).decode() for row in graph.sequences}


def names_of(graph, genome):
    return [row.name for row in graph.sequences if graph.genomes[row.genome] == genome]


@pytest.mark.parametrize("seed", range(3))
def test_applying_the_variants_of_a_sample_gives_its_bases(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(vcf, "STRETCH_WEIGHT", 500)
    graph, spelled = simulated(seed, rearrangements=0, indels=0.01)
    for reference in (graph.tree.leaves[seed], graph.tree.ancestors[seed]):
        export_vcf(graph, reference, tmp_path / "v.vcf.gz")
        with pysam.VariantFile(tmp_path / "v.vcf.gz") as file:
            assert list(file.header.samples) == graph.tree.leaves
            for sample in graph.tree.leaves:
                for contig, own in zip(names_of(graph, reference), names_of(graph, sample), strict=True):
                    # An indel at the very end of a sequence has no record.
                    assert spelled[own][60:-60] in applied(spelled[contig], file.fetch(contig), sample)


def test_snps_are_those_of_the_true_genomes(tmp_path):
    graph, spelled = simulated(0, rearrangements=0, indels=0, substitutions=0.1)
    tree, expected = graph.tree, {}
    for index, contig in enumerate(names_of(graph, tree.leaves[0])):
        for at, column in enumerate(
            zip(*(spelled[names_of(graph, name)[index]] for name in tree.names), strict=True)
        ):
            leaves = [column[tree.index[leaf]] for leaf in tree.leaves]
            changed = [
                tree.names[node] for node in range(1, len(tree)) if column[node] != column[tree.parent[node]]
            ]
            if len(set(leaves)) > 1:
                expected[contig, at] = leaves, column[0], changed
    export_vcf(graph, tree.leaves[0], tmp_path / "v.vcf")
    with pysam.VariantFile(tmp_path / "v.vcf") as file:
        assert len(expected) > 1000 and expected == {
            (row.contig, row.start): (
                [call.alleles[0] for call in row.samples.values()],
                row.info["AA"],
                list(row.info["BRANCH"]),
            )
            for row in file
        }


def test_ref_is_right_and_sorted_under_rearrangements_and_duplications(tmp_path):
    graph, spelled = simulated(1, rearrangements=4, duplications=3)
    export_vcf(graph, graph.tree.leaves[0], tmp_path / "v.vcf.gz")
    with pysam.VariantFile(tmp_path / "v.vcf.gz") as file:
        rows = [row for contig in file.header.contigs for row in file.fetch(contig)]
    assert len(rows) > 500
    assert all(spelled[row.contig][row.start : row.stop] == row.ref for row in rows)


@pytest.mark.parametrize(("reference", "alleles"), [("a", ["T", "TGACT"]), ("c", ["TGACT", "T"])])
def test_a_tandem_duplication_is_an_indel(hg, reference, alleles):
    rows = (
        "s a.1 0 8 + 12 CCATGACT\ns b.1 0 8 + 12 CCATGACT\ns c.1 0 8 + 16 CCATGACT\ns c.1 8 4 + 16 ----GACT\n"
    )
    rest = "s a.1 8 4 + 12 TTGC\ns b.1 8 4 + 12 TTGC\ns c.1 12 4 + 16 TTGC\n"
    (row,) = [
        row
        for row in records(hg, f"##maf\n# hal ((a,c),b);\na\n{rows}\na\n{rest}", reference)
        if row[0][0] != "#"
    ]
    assert row[3:5] == alleles and row[7] == "AA=T;BRANCH=c"


def test_names_cannot_break_fields(hg):
    Path("names.tsv").write_text("c.1\tc;x=1, y\n")
    records(hg, ALIGNMENT.replace("a.1", "a.<1>,é"), "a", "--names", "names.tsv")
    hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
    with pysam.VariantFile("v.vcf.gz") as file:
        assert sorted(file.header.samples) == ["a", "b", "c;x=1,%20y", "d"]
        assert ("c%3Bx%3D1%2C%20y",) in [row.info["BRANCH"] for row in file.fetch("a.%3C1%3E%2C%C3%A9")]


def test_a_long_sequence_gets_a_csi_index(hg):
    records(hg, ALIGNMENT.replace("10 18 + 50", f"{2**30} 18 + {2**31 - 1}"), "a")
    hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
    with pysam.VariantFile("v.vcf.gz", index_filename="v.vcf.gz.csi") as file:
        assert [row.pos for row in file.fetch("a.1", 2**30, 2**30 + 3)] == [2**30 + 2]


def test_an_unknown_reference_gets_near_matches(hg):
    records(hg, ALIGNMENT, "top")
    assert "did you mean top?" in hg("export-vcf", "--reference", "tops", ok=False).stderr
