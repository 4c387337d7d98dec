"""TAF, XMFA and aligned FASTA."""

import random

import pytest
from twins.alignments import read_fasta
from twins.segmentation import contents, describe, segment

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
        ("two.v2.s2", [(20, 3, True, "TC")]),
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PARSNP[:-2], "line 20: the file is truncated"),
        (PARSNP[: PARSNP.index("=") + 2], "truncated: 1 block"),
        (PARSNP.replace("2-5", "2-9"), "line 12: .* has 4 bases"),
        (PARSNP.replace("2-5 +", "2-5 ?"), "line 12: .* is not of the form"),
    ],
)
def test_xmfa_faults(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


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
