"""TAF, XMFA and aligned FASTA."""

import json
import random
from itertools import pairwise

import pytest
from twins.alignments import read_fasta
from twins.segmentation import Row, contents, describe, segment, turned

from historygraph.files import text
from historygraph.formats.load import import_file
from historygraph.formats.newick import parse_newick
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.spelling import Speller
from historygraph.runtime.errors import InputError

TAF = "#taf version:1\nAA ; i 0 a.1 0 + 9 i 1 b.1 2 - 9\nC-\n"
PARSNP = """#FormatVersion Parsnp v1.1
#SequenceCount 2
##SequenceIndex 1
##SequenceFile one.fna.ref
##SequenceHeader >first
##SequenceLength 20bp
##SequenceIndex 2
##SequenceFile two.v2.fasta
##SequenceHeader >second
##SequenceLength 30bp
#IntervalCount 2
>1:2-5 + cluster1 s1:p2
acGT
>2:0-2 + cluster1 :p1
ac-T
=
>1:8-9 + cluster2 s1:p8
GG
>2:20-21 - cluster2 s2:p4
GA
=
"""


@pytest.mark.parametrize("name", ["evolverMammals_125_259", "evolverMammals_10001_11113"])
def test_each_real_taf_gives_the_graph_of_its_maf(shared_data, name):
    taf, maf = (import_file(shared_data / "maf" / f"{name}.{suffix}") for suffix in ("taf", "maf"))
    assert contents(taf) == contents(maf)


def test_taf_tags_comments_spelled_gaps_and_tree(load):
    taf = (
        TAF.replace("\n", "\n#hal (a,b)r;\n", 1)
        + "# remark\n\nGG ; G 0 TTT @ key:a;b\nT ; d 0 @ key:1\nA @ k:1\n"
    )
    maf = "# hal (a,b)r;\na\ns a.1 0 2 + 9 AC\ns b.1 2 1 - 9 A-\n\na\ns a.1 5 1 + 9 G--\ns b.1 3 3 - 9 GTA\n"
    assert contents(load(taf)) == contents(load(maf))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("A", "has 1 characters, but there are 2 rows"),
        ("AA ; d 2", "there is no row 2"),
        ("AAA ; i 2 c.1 0 +", "not a whole operation"),
        ("AA ; x 0", "not a whole operation"),
        ("AA ; s 0 c.1 0 ? 9", "strand"),
        ("AA ; g 0 8", "beyond the end of a.1"),
        ("AA ; g 0 99999999999999", "beyond the limit"),
        ("A*", "hides a base"),
    ],
)
def test_taf_faults(load, line, cause):
    with pytest.raises(InputError, match=f"line 4: .*{cause}"):
        load(TAF + line)


def test_a_huge_run_length_allocates_nothing(load):
    with pytest.raises(InputError, match="there are 1 rows"):
        load("#taf run_length_encode_bases:1\nA 999999999999999 ; i 0 a.1 0 + 9\n")


def test_mauves_rows_spell_the_sequences_that_it_aligned(shared_data):
    graph = import_file(shared_data / "maf" / "biopython_simple.xmfa", ImportOptions(complete=True))
    records = (shared_data / "maf" / "biopython_simple.fa").read_text().split(">")[1:]
    spelled = [
        (row.name, bytes(Speller(graph).spell(row.first)).decode(), row.telomeres) for row in graph.sequences
    ]
    assert spelled == [(record.split()[0], "".join(record.split()[1:]), 3) for record in records]


def test_mauves_genomes_are_named_after_their_files(load):
    xmfa = "#Sequence1File\tC:\\data\\E coli.gbk\n"
    xmfa += "> 1:1-2 + x\nAC\n> 2:1-2 - /data/b.fa\nAC\n> 3:0-0 + c.fa\n--\n=\n"
    assert load(xmfa).genomes == ("E_coli", "b")


def test_parsnps_contigs_are_threads_of_their_own(load):
    assert describe(load(PARSNP)) == [
        ("one", [(2, 0, False, "ac"), (4, 1, False, "G"), (5, 2, False, "T"), (8, 3, False, "GG")]),
        ("two.v2.s1", [(0, 0, False, "ac"), (2, 2, False, "T")]),
        ("two.v2.s2", [(2, 3, True, "TC")]),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">isolate 1\nAC\n>isolate 2\nAC\n=\n", "line 3: .*named isolate too"),
        (">a\nAC\n>b\nAC\n=\n>a\nAC\n>b\nA\n", "truncated"),
        (PARSNP[:-2], "line 20: the file is truncated"),
        (PARSNP[: PARSNP.index("=") + 2], "truncated: 1 block"),
        (PARSNP.replace("2-5", "2-9"), "line 12: .* has 4 bases"),
        (PARSNP.replace("2-5 +", "2-5 ?"), "line 12: .* is not of the form"),
    ],
)
def test_xmfa_faults(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize(
    "rows",
    [
        (">1:7-9 + cluster1 s1:p7", ">2:317-319 - cluster1 s2:p4"),
        ("> 1:8-10 + cluster1 s1:p7", "> 2:318-320 - cluster1 s2:p4"),
    ],
    ids=["Parsnp 1", "Parsnp 2.0"],
)
def test_parsnps_releases_count_differently_under_one_header(load, rows):
    header = PARSNP[: PARSNP.index("#Interval")].replace("30bp", "320bp")
    graph = load(header + "{}\nACG\n{}\nACG\n=\n".format(*rows))
    assert [(row.name, row.start, row.size) for row in graph.sequences] == [
        ("one", 7, 20),
        ("two.v2.s2", 1, 4),
    ]


def test_parsnp_2s_lengths_leave_the_padding_out(load, saved):
    header = PARSNP[: PARSNP.index("#Interval")].replace("30bp", "10bp").replace("Parsnp v1.1", "Mauve")
    xmfa = header + "> 1:8-10 + cluster1 s1:p7\nACG\n> 2:58-60 + cluster1 s2:p1\nACG\n=\n"
    graph = load(xmfa, fasta=(saved(">x\nTTTTTT\n>y\nGACG\n", "two.v2.fasta"),))
    assert (graph.sequences[1].name, graph.sequences[1].start) == ("two.v2.y", 1)


def test_parsnp_may_count_a_block_that_it_leaves_out(load):
    blocks = "".join(f">1:{at}-{at} + cluster{at} s1:p{at}\nA\n=\n" for at in range(10, 20))
    load(PARSNP.replace("IntervalCount 2", "IntervalCount 13") + blocks)
    assert "lacks 1 of the 13 blocks" in load.notices


def test_remarks_that_contradict_each_other_are_not_trusted(load):
    graph = load(PARSNP.replace(">2:0-2 + cluster1 :p1", ">2:23-25 + cluster1 s2:p311"))
    assert graph.sequences[1].start == 0 and "does not say where its contigs start" in load.notices


@pytest.mark.parametrize(("record", "genomes"), [("first", ("one",)), ("other", ("one", "one.ref"))])
def test_parsnps_reference_among_the_genomes_is_taken_once(load, record, genomes):
    assert load(PARSNP.replace("two.v2.fasta", "one.fna").replace("second", record)).genomes == genomes


@pytest.mark.parametrize(
    "xmfa",
    [
        "#gene0\n>a\nACGT\n>b\nA-GT\n=\n#gene1\n>b\nGA\n>a\nGG\n=\n",
        ">a adk\nACGT\n>b adk\nA-GT\n=\n>a\nGG\n>b\nGA\n",
        ">a:1-4 + adk\nACGT\n>b:1-3 + adk\nA-GT\n=\n>a:5-6\nGG\n>b:4-5\nGA\n=\n",
        ">a:1-4 + adk\nACGT\n>b:1-4 + adk\nA-GT\n=\n>a:5-6 + gyr\nGG\n>b:5-6 + gyr\nGA\n=\n",
    ],
    ids=["names", "no last mark", "ranges of bases", "ranges of columns"],
)
def test_xmfa_records_may_be_named_by_isolate(load, xmfa):
    assert contents(load(xmfa)) == contents(load(">a\nACGTGG\n>b\nA-GTGA\n"))


def test_contigs_are_cut_as_blocks_cut_by_hand_would_be(load, saved):
    rng = random.Random(0)
    for _ in range(20):
        bases, cuts = "".join(rng.choices("ACGT", k=30)), [0, *sorted(rng.sample(range(1, 30), 3)), 30]
        strand, at = rng.choice("+-"), rng.randint(0, 30)
        row = bases if strand == "+" else turned(bases)
        xmfa = f"> 1:1-33 + a.fa\n{'A' * 33}\n> 2:1-30 {strand} b.fa\n{row[:at]}---{row[at:]}\n=\n"
        fasta = "".join(f">c{n}\n{bases[low:high]}\n" for n, (low, high) in enumerate(pairwise(cuts)))
        block = [Row("a", 0, "+", 33, "A" * 33)]
        for n, (low, high) in enumerate(pairwise(cuts)):
            low, high = (low, high) if strand == "+" else (30 - high, 30 - low)
            own = "-" * low + row[low:high] + "-" * (30 - high)
            block.append(Row(f"b.c{n}", 0, strand, high - low, f"{own[:at]}---{own[at:]}"))
        assert describe(load(xmfa, fasta=(saved(fasta, "b.fa"),))) == segment([block])
    with pytest.raises(InputError, match="does not fit the 30 of b"):
        load(xmfa, fasta=(saved(">x\nAC\n>y\nGT\n", "b.fa"),))


def test_dashes_may_be_missing_data(hg, saved):
    rows = {"Reference": "ACGTACGTAC", "a": "AC---CGTAC", "b": "ACGTAC--AT"}
    path = saved("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    assert "--missing-dashes" in hg("import-maf", path).stderr
    result = hg("reconstruct", path, "--missing-dashes", "--json", "--out", "ancestors.fa")
    assert json.loads(result.stdout)["rearrangements"] == 0 and "Snippy" not in result.stderr
    assert "Genomes: Reference, a, b" in result.stderr
    assert "\nACNNNCGTAC\n" in hg("export-fasta", "--leaves").stdout


def test_aligned_fasta_is_one_block_however_it_is_windowed(load, monkeypatch):
    rng = random.Random(0)
    rows = ("".join(rng.choices("ACgt-.", [9, 9, 9, 9, 1, 1], k=3000)) for _ in range(3))
    fasta = "".join(f">s.{index} remark\n{row[:70]}\n{row[70:]}\n" for index, row in enumerate(rows))
    monkeypatch.setattr(text, "CHUNK_BYTES", 100)
    graph = load(fasta)
    assert describe(graph) == segment(read_fasta(fasta)) and graph.genomes == ("s.0", "s.1", "s.2")


def test_aligned_fasta_takes_its_genomes_from_the_tree_and_reads_rna(load):
    graph = load(">a.chr1\nAU?\n>b\nA-G\n", tree=parse_newick("(a,b)"))
    assert (
        graph.genomes == ("a", "b") and graph.bases.tobytes() == b"ATNAG" and "U is read as T" in load.notices
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">a\nACG\n>b\nACG\n>c\nAC\n", "line 5: .*not aligned"),
        (">a\nACG\n>a\nACG\n", "line 3: .*named a too"),
        (">a\nACG\n>b\nMEL\n", "line 4: 'E' is not a base"),
    ],
)
def test_aligned_fasta_faults(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)
