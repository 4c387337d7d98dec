from pathlib import Path

import pysam
import pytest
from twins.outputs import fasta

from historygraph.formats.vcf import writer as vcf
from historygraph.formats.vcf.samples import ABSENT, sample_columns
from historygraph.formats.vcf.writer import export_vcf
from historygraph.model.spelling import Speller
from historygraph.runtime.run import Run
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
        "a.1 12 C T AA=T;BRANCH=ab;AC=2;AN=4 GT 0 0 1 1",
        "a.1 16 C CTT AA=CTT;BRANCH=ab;AC=2;AN=4 GT 0 0 1 1",
        "a.1 19 ATTCA A AA=ATTCA;BRANCH=c;AC=1;AN=4 GT 0 0 1 0",
    ]


def test_a_reference_on_the_minus_strand_is_read_forward(hg):
    rows = [row for row in records(hg, ALIGNMENT, "b") if row[0] == "b.1"]
    assert [(row[1], *row[3:5]) for row in rows] == [
        ("3", "G", "C"),
        ("5", "CTNAA", "C"),
        ("12", "C", "CAA"),
        ("17", "G", "A"),
    ]


def simulated(seed, **choices):
    graph = true_history(simulate_genomes(Evolution(genomes=5, length=6000, chromosomes=2, **choices), seed))
    speller = Speller(graph)
    return graph, {row.name: speller.spell(row.first).decode() for row in graph.sequences}


def names_of(graph, genome):
    return [row.name for row in graph.sequences if graph.genomes[row.genome] == genome]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_bcftools_consensus_gives_each_sample_its_bases(hg, monkeypatch, tool, seed):
    monkeypatch.setattr(vcf, "STRETCH_WEIGHT", 500)
    graph, spelled = simulated(
        seed, rearrangements=0, substitutions=0.05 * (1 + seed), indels=0.01 * (1 + seed)
    )
    for reference in (graph.tree.leaves[seed], graph.tree.ancestors[seed]):
        export_vcf(graph, reference, "v.vcf.gz", reference_out="r.fa")
        tool("bcftools norm --check-ref e -f r.fa v.vcf.gz")
        for sample in graph.tree.leaves:
            applied = tool(f"bcftools consensus -s {sample} -f r.fa v.vcf.gz")
            assert "overlaps" not in applied.stderr
            for bases, own in zip(fasta(applied.stdout).values(), names_of(graph, sample), strict=True):
                assert spelled[own][60:-60] in bases  # an indel at the very end of a sequence has no record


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
    assert row[3:5] == alleles and row[7].startswith("AA=T;BRANCH=c;")


def test_names_cannot_break_fields(hg):
    Path("names.tsv").write_text("c.1\tc;x=1, y\n")
    records(hg, ALIGNMENT.replace("a.1", "a.<1>,é"), "a", "--names", "names.tsv")
    hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
    with pysam.VariantFile("v.vcf.gz") as file:
        assert sorted(file.header.samples) == ["a", "b", "c;x=1,%20y", "d"]
        assert ("c%3Bx%3D1%2C%20y",) in [row.info["BRANCH"] for row in file.fetch("a.%3C1%3E%2Cé")]


def test_a_long_sequence_gets_a_csi_index(hg):
    records(hg, ALIGNMENT.replace("10 18 + 50", f"{2**30} 18 + {2**31 - 1}"), "a")
    hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
    with pysam.VariantFile("v.vcf.gz", index_filename="v.vcf.gz.csi") as file:
        assert [row.pos for row in file.fetch("a.1", 2**30, 2**30 + 3)] == [2**30 + 2]


def test_an_unknown_reference_gets_near_matches(hg):
    records(hg, ALIGNMENT, "top")
    assert "did you mean top?" in hg("export-vcf", "--reference", "tops", ok=False).stderr


def three(a, b, c, names="abc"):
    """An alignment of one block."""
    sizes = [len(row.replace("-", "")) for row in (a, b, c)]
    rows = (f"s {name}.1 0 {n} + {n} {row}\n" for name, n, row in zip(names, sizes, (a, b, c), strict=True))
    return "##maf\n# hal (({},{})ab,{})r;\na\n".format(*names) + "".join(rows)


def calls(rows):
    return [" ".join([row[1], *row[3:5], *row[9:]]) for row in rows if row[0][0] != "#"]


def test_a_replacement_after_a_snp_has_no_padding(hg):
    rows = records(hg, three("ACGTAGCA----TTGACC", "ACGTAC--GGGGTTGACC", "ACGTAG------TTGACC"), "a")
    assert calls(rows) == ["6 G C 0 1 0", "6 GCA G 0 . 1", "7 CA GGGG 0 1 ."]


def test_ref_reduces_iupac_codes_and_so_does_its_fasta(hg, tool):
    rows = records(hg, three("AKGTAGRA----TTGACC", "ATGTAG--GGGGTTGACC", "AGGTAGRA----TTGACC"), "a")
    assert calls(rows) == ["2 G T . 1 0", "6 GAA GGGGG 0 1 0"]
    assert "IUPAC" in hg("export-vcf", "--reference", "a").stderr
    assert not hg("export-vcf", "--reference", "a", "-o", "v.vcf.gz", "--reference-out", "a.fa").stderr
    tool("bcftools norm --check-ref e -f a.fa v.vcf.gz")
    assert fasta(tool("bcftools consensus -s b -f a.fa v.vcf.gz").stdout) == {"a.1": "ATGTAGGGGGTTGACC"}


def test_ac_and_an_are_what_bcftools_counts(hg, tool):
    graph, _ = simulated(0, substitutions=0.1, indels=0.02)
    export_vcf(graph, graph.tree.ancestors[1], "v.vcf.gz")
    tool("bcftools annotate -x INFO v.vcf.gz -o bare.vcf")
    tool("bcftools +fill-tags bare.vcf -o counted.vcf -- -t AC,AN")
    ours, theirs = (
        tool(rf"bcftools query -f '%AC %AN\n' {name}").stdout for name in ("v.vcf.gz", "counted.vcf")
    )
    assert ours == theirs and "," in ours and " 4\n" in ours


def test_haplotypes_share_a_phased_column(hg, tool):
    rows = "ACGTAGCATTG", "ACCTAGC-TTG", "ACGTAGCATAG"
    records(hg, three(*rows, names=["H#2", "ref", "H#1"]), "ref")
    hg("export-vcf", "--reference", "ref", "--diploid", "-o", "v.vcf.gz", "--reference-out", "r.fa")
    assert tool("bcftools query -l v.vcf.gz").stdout.split() == ["H", "ref"]
    assert tool(r"bcftools query -f '[%GT ]%AN\n' v.vcf.gz").stdout == "1|1 0 3\n1|1 0 3\n1|0 0 3\n"
    for haplotype, bases in ((1, rows[2]), (2, rows[0])):
        assert (
            fasta(tool(f"bcftools consensus -s H -H {haplotype} -f r.fa v.vcf.gz").stdout)["ref.1"] == bases
        )


def test_which_names_are_haplotypes():
    leaves = ["a.1", "a.2", "s_1", "s_2", "s_3", "b#2", "c#0", "d", "d#1", "GCA_1.1"]
    assert sample_columns(leaves, True, Run()) == {
        "a": ["a.1", "a.2"], "b": [ABSENT, "b#2"], "c": ["c#0"],
        **{leaf: [leaf] for leaf in ("s_1", "s_2", "s_3", "d", "d#1", "GCA_1.1")},
    }  # fmt: skip
    sample_columns(["a", "b"], True, run := Run())
    assert "no two genomes" in run.notices[0]
