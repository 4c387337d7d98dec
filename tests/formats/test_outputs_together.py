"""bcftools, bedtools and tabix take our FASTA, VCF, BED and tables together, and get the right bases."""

import os
from dataclasses import replace
from pathlib import Path

import pytest
from Bio.Seq import reverse_complement
from twins.outputs import fasta, table

from historygraph.runtime.errors import InputError
from historygraph.views.naming import find_region, with_output_names

CROPPED = """\
##maf version=1
# hal ((a,b)ab,c)r;
a
s a.1 4 23 + 40 ACGTAGCAGGGTTGACCATCGAT
s b.1 0 20 + 20 ACCTAGCA---TTGACCATCGAT
s c.1 0 20 + 20 ACGTAGCA---TTGACCATCGAT
"""

BUBBLES = """\
S\t1\tACGTAGC\nS\t2\tA\nS\t3\tC\nS\t4\tTTGACC\nS\t5\tGGG\nS\t6\tATCGAT
P\t{}\t1+,2+,4+,5+,6+\t*
P\tb#0#chr1\t1+,3+,4+,6+\t*
P\tc#0#chr1\t1+,3+,4+,6+\t*
P\td#0#chr1\t1+,3+,4+,6+\t*
"""


def gfa(hg, name):
    Path("tree.nwk").write_text("(((a,b),c),d);")
    hg("reconstruct", "-", "--tree", "tree.nwk", input=BUBBLES.format(name))


def fetched(hg, tool, *filters):
    """What bedtools finds for each event in leaves.fa, by its place."""
    hg("events", *filters, "--out", "events.bed")
    found = tool("bedtools getfasta -fi leaves.fa -bed events.bed -tab")
    assert "Skipping" not in found.stderr or "length = 0" in found.stderr
    return dict(line.split("\t") for line in found.stdout.splitlines())


def test_a_leaf_that_starts_late_fits_when_padded_and_has_notices_otherwise(hg, tool):
    hg("reconstruct", "-", input=CROPPED)
    plain = hg("export-fasta", "--leaves", "--out", "leaves.fa")
    assert fasta(Path("leaves.fa").read_text())["a.1"] == "ACGTAGCAGGGTTGACCATCGAT"
    assert "--pad" in plain.stderr and "--pad" in hg("events", "--bed").stderr
    assert "--reference-out" in hg("export-vcf", "--reference", "a", "--out", "v.vcf").stderr
    assert not hg("export-vcf", "--reference", "b").stderr + hg("export-fasta", "--genomes", "b").stderr
    fetched(hg, tool)  # leaves an index, which must not outlive the file
    assert not hg("export-fasta", "--leaves", "--pad", "--out", "leaves.fa").stderr
    assert fasta(Path("leaves.fa").read_text())["a.1"] == "NNNNACGTAGCAGGGTTGACCATCGAT" + "N" * 13
    assert fetched(hg, tool) == {"a.1:12-15": "GGG"}
    tool("bcftools norm --check-ref e -f leaves.fa v.vcf")


@pytest.mark.parametrize(
    ("given", "plain", "whole", "start"),
    [
        ("a#0#chr1[0-23]", "a#0#chr1", "a#0#chr1", 0),
        ("a#0#chr1:0-23", "a#0#chr1", "a#0#chr1", 0),
        ("a#0#chr1:100-123", "a#0#chr1:100-123", "a#0#chr1", 100),
        ("a#0#chr1:101-123", "a#0#chr1:101-123", "a#0#chr1", 100),
        ("a#0#chr1[100]", "a#0#chr1[100]", "a#0#chr1", 100),
        ('a#0#("é",1)', "a#0#%28%22é%22%2C1%29", "a#0#%28%22é%22%2C1%29", 0),
    ],
)
def test_a_sequence_has_one_name(hg, tool, given, plain, whole, start):
    gfa(hg, given)
    assert list(fasta(hg("export-fasta", "--genomes", "a").stdout)) == [plain]
    hg("export-fasta", "--leaves", *["--pad"] * bool(start), "--out", "leaves.fa")
    assert fetched(hg, tool) == {f"{whole}:{start + 14}-{start + 17}": "GGG"}
    hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
    applied = fasta(tool("bcftools consensus -s b -f leaves.fa v.vcf.gz").stdout)
    assert applied[whole] == "N" * start + "ACGTAGCCTTGACCATCGAT"
    for name in (given, whole):
        region = "--region", f"{name}:{start + 8}-{start + 9}"
        assert [row["child_sequence"] for row in table(hg("substitutions", *region).stdout)] == [whole]
        assert list(fasta(hg("export-fasta", "--leaves", *region).stdout).values()) == [
            "AT",
            "CT",
            "CT",
            "CT",
        ]


def test_a_range_stays_in_a_name_whose_positions_count_within_it(hg, load):
    text = CROPPED.replace("a.1", "a.1:1001-1040")
    graph = load(text)
    assert with_output_names(graph).sequences[0][::3] == ("a.1:1001-1040", 4, True)
    assert find_region(graph, "a.1:1001-1040:5-6") == find_region(graph, "a.1:5-6") == ([0], 4, 6)
    with pytest.raises(InputError, match="ends before it starts"):
        find_region(graph, "a.1:6-5")
    hg("reconstruct", "-", input=text)
    assert "colon" in hg("export-vcf", "--reference", "a").stderr


def test_a_name_like_a_formula_is_plain_in_bed(hg, tool):
    hg("reconstruct", "-", input=CROPPED.replace("a.1", "=a.1").replace("(a,", "('=a',"))
    hg("export-fasta", "--leaves", "--pad", "--out", "leaves.fa")
    assert fetched(hg, tool) == {"=a.1:12-15": "GGG"}


def test_genomes_do_not_share_a_name(load):
    graph = load(CROPPED)
    graph = replace(graph, sequences=tuple(row._replace(name="chr1") for row in graph.sequences))
    assert [row.name for row in with_output_names(graph).sequences] == ["a.chr1", "b.chr1", "c.chr1"]
    assert find_region(graph, "b.chr1").threads == [1]


def test_unplaced_fragments_have_one_name(hg, tool):
    other = (
        "a\ns a.1 6 14 + 40 TTACCAGTCCCAAG\ns b.2 0 11 + 11 TTAGCAGT---AAG\ns c.2 0 11 + 11 TTACCAGT---AAG\n"
    )
    hg("reconstruct", "-", input=f"{CROPPED}\n{other}")
    assert "a.1 is written as a.1.fragment1" in hg("export-fasta", "--leaves", "--out", "leaves.fa").stderr
    assert fetched(hg, tool) == {"a.1.fragment1:8-11": "GGG", "a.1.fragment2:8-11": "CCC"}
    hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
    assert (
        fasta(tool("bcftools consensus -s b -f leaves.fa v.vcf.gz").stdout)["a.1.fragment2"] == "TTAGCAGTAAG"
    )
    assert "a.1.fragment1, a.1.fragment2" in hg("export-maf", "--region", "a.1:1-5", ok=False).stderr


@pytest.mark.parametrize("whole", [None, "TTCAACGTAGCAGGGTTGACCATCGATGCATCCGATTACG"])
def test_a_padded_circle_starts_at_its_origin(hg, whole):
    Path("a.fa").write_text(f">a.1\n{whole}\n")
    hg("reconstruct", "-", "--circular", *["--fasta", "a.fa"] * bool(whole), input=CROPPED)
    padded = fasta(hg("export-fasta", "--leaves", "--pad").stdout)["a.1"]
    assert padded == (whole or "NNNNACGTAGCAGGGTTGACCATCGAT" + "N" * 13)
    assert "<ID=a.1,length=40>" in hg("export-vcf", "--reference", "a").stdout


def test_an_event_over_the_origin_is_two_rows(hg, tool):
    blocks = [("4 12 +", "0 12 +", "ACGTAGCATTGA"), ("16 4 -", "12 4 +", "GGTC"), ("0 4 -", "16 4 +", "CCAT")]
    rows = (f"a\ns a.1 {a} 20 {text}\ns b.1 {b} 20 {text}\ns c.1 {b} 20 {text}\n" for a, b, text in blocks)
    hg("reconstruct", "-", "--circular", input="##maf\n# hal ((a,b)ab,c)r;\n" + "\n".join(rows))
    hg("export-fasta", "--leaves", "--out", "leaves.fa")
    assert fetched(hg, tool) == {"a.1:0-4": "GACC", "a.1:16-20": "ATGG"}


def test_an_old_index_does_not_shadow_the_new_one(hg, tool):
    for start in (4, 20_004):
        hg("reconstruct", "-", input=CROPPED.replace("4 23 + 40", f"{start} 23 + 30000"))
        hg("export-vcf", "--reference", "a", "--out", "v.vcf.gz")
        assert not os.path.exists("v.vcf.gz.csi")
        assert len(tool(f"bcftools view -H -r a.1:{start}-{start + 30} v.vcf.gz").stdout.splitlines()) == 2
        tool("bcftools index v.vcf.gz")


def test_the_reference_needs_a_file_of_its_own_and_a_failure_leaves_no_vcf(hg):
    hg("reconstruct", "-", input=CROPPED.replace("+ 40", f"+ {2**39}"))
    export = "export-vcf", "--reference", "a", "--out", "v.vcf", "--reference-out"
    assert "of its own" in hg(*export, "./v.vcf", ok=False).stderr
    assert "too long to write" in hg(*export, "r.fa", ok=False).stderr
    assert os.listdir() == ["history.hg"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "reference", "sample"),
    [
        ("--length 5000 --substitutions 0.05 --indels 0.01 --rearrangements 2 --duplications 1", "G1", "G2"),
        ("--length 5000 --substitutions 0.05 --indels 0.01 --rearrangements 3 --circular", "Anc1", "G2"),
        ("maf/evolverMammals_10001_11113.maf", "simHuman_chr6", "simMouse_chr6"),
        ("maf/biopython_ucsc_mm9_chr10.maf", "mm9", "hg18"),
        ("gfa/odgi_DRB1-3123.gfa", "gi|568815529", "gi|568815592"),
        ("gfa/vg_micb-kir3dl1.gfa", "GRCh38", "HG00438#1"),
    ],
)
def test_other_tools_get_the_right_bases(hg, tool, request, source, reference, sample):
    if source.startswith("--"):
        hg("simulate", "--out", "sim", "--genomes", 5, *source.split())
        hg("reconstruct", "sim/alignment.maf", *["--circular"] * ("--circular" in source))
    else:
        hg("reconstruct", request.getfixturevalue("shared_data") / source)

    # bedtools finds each substitution's base, and tabix indexes the events.
    hg("export-fasta", "--genomes", reference, "--pad", "--out", "leaves.fa")
    places = {}
    for row in table(hg("substitutions", "--branch", reference).stdout):
        # A copy's own change comes first. One that it shared with other copies, and overwrote, follows.
        places.setdefault((row["child_sequence"], int(row["child_position"])), row["child_base"])
    Path("changes.bed").write_text("".join(f"{name}\t{at}\t{at + 1}\n" for name, at in places))
    found = tool("bedtools getfasta -fi leaves.fa -bed changes.bed").stdout.upper().split()[1::2]
    assert found == list(places.values())
    assert all(
        bases.strip("N") for bases in fetched(hg, tool, "--branch", reference, "--kind", "insertion").values()
    )
    hg("events", "--out", "events.bed.gz")
    tool("tabix -f -p bed events.bed.gz")

    # bcftools agrees with REF, and applies every allele of a sample.
    hg("export-vcf", "--reference", reference, "--out", "v.vcf.gz", "--reference-out", "reference.fa")
    tool("bcftools norm --check-ref e -f leaves.fa v.vcf.gz")
    applied = tool(f"bcftools consensus -s '{sample}' -f reference.fa v.vcf.gz -o applied.fa")
    calls = tool(rf"bcftools query -s '{sample}' -f '[%GT]\n' v.vcf.gz").stdout.split()
    assert applied.stderr == f"Applied {sum(call not in '0.' for call in calls)} variants\n"


def test_consensus_gives_the_haplotypes_of_a_real_graph(hg, tool, shared_data):
    """The samples' paths cover the same stretch of chr6, on either strand."""
    hg("reconstruct", shared_data / "gfa/odgi_chr6.C4.gfa", "--genomes", "grch38,chm13,HG00438#1,HG00438#2")
    region = "--region", "grch38#chr6:32046001-32055600"
    hg("export-fasta", "--genomes", "grch38", *region, "--out", "r.fa")
    hg("export-vcf", "--reference", "grch38", "--diploid", *region, "--out", "v.vcf.gz")
    for haplotype in (1, 2):
        (applied,) = fasta(
            tool(f"bcftools consensus -s HG00438 -H {haplotype} -f r.fa v.vcf.gz").stdout
        ).values()
        (own,) = fasta(hg("export-fasta", "--genomes", f"HG00438#{haplotype}").stdout).values()
        assert applied in own + reverse_complement(own)
        assert applied not in fasta(Path("r.fa").read_text()).values()
