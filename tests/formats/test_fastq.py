"""`export-fasta --fastq` and `--iupac`, as Biopython reads them."""

import gzip
import io
import shutil
from functools import partial
from pathlib import Path

import pytest
from Bio import SeqIO
from twins.windows import scattered

from historygraph.formats.fasta.fastq import export_fastq
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.qualities.scoring import BEST_QUALITY, with_qualities
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes

STORES = Path(__file__).parent.parent / "release" / "stores"
TREE = "((a:0.1,b:0.1)x:0.1,c:0.1)root;"

# Each sequence starts late, and has ten bases that the alignment does not show. The second block is inverted
# in c.
GAPPED = """##maf version=1
a
s a.1 5 12 + 50 ACGTACGTNCGT
s b.1 5 12 + 50 ACGTACGTNCGA
s c.1 5 12 + 50 ACGTACGTNCGC

a
s a.1 27 8 + 50 GGCCttAA
s b.1 27 8 + 50 GGCCTTAA
s c.1 15 8 - 50 GGCCTTAA
"""


def parsed(text, kind="fastq"):
    return list(SeqIO.parse(io.StringIO(text), kind))


def quality(record):
    return record.letter_annotations["phred_quality"]


def fastq_like_fasta(hg, *flags):
    """The records of the FASTQ, once their headers and bases are seen to be those of the FASTA."""
    records = parsed(hg("export-fasta", "--fastq", *flags).stdout)
    plain = parsed(hg("export-fasta", *flags).stdout, "fasta")
    assert records
    assert [(own.description, own.seq) for own in records] == [(own.description, own.seq) for own in plain]
    return records


@pytest.fixture
def gapped(hg, saved):
    hg("reconstruct", saved(GAPPED), "--tree", saved(TREE, "tree.nwk"))


def test_a_tied_base_is_doubtful_an_agreed_one_sure_and_an_n_unknown(hg, gapped):
    (record,) = fastq_like_fasta(hg, "--genomes", "x")
    assert record.seq[:11] + record.seq[12:] == "ACGTACGTNCG" + "N" * 10 + "GGCCTTAA"
    assert 0 < quality(record)[11] < 5
    for base, own in zip(record.seq[:11] + record.seq[12:], quality(record[:11] + record[12:]), strict=True):
        assert own == 0 if base == "N" else own > 20


def test_a_code_is_right_if_any_of_its_bases_is(hg, gapped):
    (record,) = fastq_like_fasta(hg, "--genomes", "x", "--iupac")
    (plain,) = fastq_like_fasta(hg, "--genomes", "x")
    assert record.seq[11] == "H" and quality(record)[11] >= quality(plain)[11] + 3


@pytest.mark.parametrize("flags", [["--leaves"], ["--leaves", "--pad"], ["--genomes", "c", "--pad"]])
def test_a_leaf_is_taken_as_given(hg, gapped, flags):
    for record in fastq_like_fasta(hg, *flags):
        assert quality(record) == [0 if base == "N" else BEST_QUALITY for base in record.seq]


def test_an_import_has_only_leaves(hg, saved):
    hg("import-maf", saved(GAPPED))
    assert len(fastq_like_fasta(hg, "--leaves", "--iupac")) == 3
    assert "no ancestors yet" in hg("export-fasta", "--fastq", ok=False).stderr


def test_a_wrong_genome_or_path_is_refused_before_the_model_is_fitted(hg, gapped):
    assert "Fitting" in hg("export-fasta", "--fastq").stderr
    for flags in (["--genomes", "nobody"], ["--out", "nowhere/a.fq"]):
        said = hg("export-fasta", "--fastq", *flags, ok=False).stderr
        assert flags[1] in said and "Fitting" not in said


def test_a_fasta_under_the_name_of_a_fastq_gets_a_notice(hg, gapped):
    assert "Add --fastq" in hg("export-fasta", "--out", "a.fq.gz").stderr
    assert "Add --fastq" not in hg("export-fasta", "--out", "a.fq.gz", "--fastq").stderr
    assert "Add --fastq" not in hg("export-fasta", "--out", "a.fa.gz").stderr


def test_a_compressed_fastq_is_the_same_and_has_no_index(hg, gapped):
    hg("export-fasta", "--fastq", "--out", "a.fq.gz")
    assert gzip.decompress(Path("a.fq.gz").read_bytes()).decode() == hg("export-fasta", "--fastq").stdout
    assert not Path("a.fq.gz.fai").exists()


@pytest.mark.parametrize("flags", [[], ["--local-trees"]])
def test_a_result_in_windows_has_the_same_codes_later_and_the_same_qualities_in_a_region(hg, flags):
    hg("simulate", "--out", ".", "--genomes", 4, "--length", 3000, "--chromosomes", 1, "--rearrangements", 1)
    hg(
        "reconstruct",
        "alignment.maf",
        "--window",
        100,
        "--effort",
        0.1,
        "--iupac",
        "--out",
        "tied.fa",
        *flags,
    )
    tied = hg("export-fasta", "--iupac").stdout
    assert tied == Path("tied.fa").read_text() != hg("export-fasta").stdout

    whole = {record.id: record for record in fastq_like_fasta(hg, "--iupac", "--pad")}
    for part in fastq_like_fasta(hg, "--iupac", "--region", "G1.chr1:701-2222"):
        fields = dict(word.split("=") for word in part.description.split()[1:])
        expected = whole[fields["sequence"]][int(fields["start"]) :][: len(part)]
        assert (part.seq, quality(part)) == (expected.seq, quality(expected))


def test_the_bytes_are_the_same_however_a_small_graph_is_cut(imported, tmp_path):
    evolution = Evolution(genomes=4, length=3000, rearrangements=2, duplications=1, circular=True)
    graph = reconstruct_ancestors(imported(simulate_genomes(evolution, 3), circular=True), effort=0.1).graph
    texts = []
    for cut in (WindowedGraph.of(graph), scattered(graph, 7)):
        run = Run(2)
        path = tmp_path / "a.fq"
        qualities = partial(with_qualities, cut, run)
        export_fastq(cut, qualities, path, leaves=False, genomes=(), pad=False, protect=(), run=run)
        texts.append(path.read_text())
    assert texts[0] == texts[1]
    assert len({own for record in parsed(texts[0]) for own in quality(record)}) > 10


@pytest.mark.parametrize(
    "name",
    [
        "fa3f229-kept",
        "fa3f229-local-trees-windows",
        "fa3f229-tree-windows",
        "version1",
        "version1-kept",
        "version2",
    ],
)
def test_a_released_store_gives_qualities_and_codes(hg, name):
    shutil.copytree(STORES / name, "history.hg")
    for record in fastq_like_fasta(hg, "--iupac"):
        assert all(own == 0 for base, own in zip(record.seq, quality(record), strict=True) if base == "N")
    assert any(max(quality(record)) > 10 for record in fastq_like_fasta(hg))


@pytest.mark.parametrize(
    ("name", "cause"), [("fa3f229-no-tree", "on a tree"), ("fa3f229-orders", "no bases")]
)
def test_a_history_without_a_tree_or_without_bases_is_refused(hg, name, cause):
    shutil.copytree(STORES / name, "history.hg")
    assert cause in hg("export-fasta", "--fastq", ok=False).stderr


def test_a_segment_that_two_clades_gained_is_judged_through_its_donors(hg, saved):
    """The sisters a and b differ at two bases of the segment. Only at the first do g and h side with one."""
    segments = {"a": "GATTACAGGC", "b": "GACTACAGGA", "g": "GATTACAGGT", "h": "GATTACAGGT"}
    flank = "ACGGTCATTGCA" * 5
    rows = "".join(f">{name}\n{flank}{segments.get(name, '-' * 10)}{flank}\n" for name in "abcdefghij")
    tree = saved("(((((a,b)x,c),d),i),(j,(e,(f,(g,h)y))))root;", "tree.nwk")
    hg("reconstruct", saved(rows), "--tree", tree)
    records = {record.id: record[60:-60] for record in fastq_like_fasta(hg, "--iupac")}
    assert {name: str(record.seq) for name, record in records.items() if len(record)} == {
        "x.1": "GATTACAGGH",
        "y.1": "GATTACAGGT",
    }
    (plain,) = fastq_like_fasta(hg, "--genomes", "x")
    assert quality(plain)[69] < quality(plain)[62] < quality(plain)[60]
