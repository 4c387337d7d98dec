"""PAF and chains, whose bases come from `--fasta`."""

import random

import pytest
from twins import pairwise
from twins.alignments import write_maf
from twins.segmentation import contents, describe, turned

from historygraph.files import text
from historygraph.formats.chain.writer import export_chain
from historygraph.formats.load import import_file
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

LINE = "b.1\t60\t0\t10\t+\ta.1\t60\t5\t15\t10\t10\t60\tcg:Z:10M\n"
CHAIN = "chain 9 a.1 60 + 5 17 b.1 60 + 0 10 1\n4 2 0\n6\n\n"
BASES = "".join(random.Random(0).choices("ACGT", k=400))


@pytest.fixture
def spelled(load, saved):
    return lambda content, **choices: load(content, fasta=(saved(pairwise.FASTA, "all.fa"),), **choices)


def paf(query, target, size=400, query_size=None):
    return f"{query} {query_size or size} 0 {size} + {target} {size} 0 {size} {size} {size} 60 cg:Z:{size}M\n"


@pytest.mark.parametrize("seed", range(3))
def test_every_form_gives_the_graph_of_the_maf(spelled, seed, monkeypatch):
    blocks = pairwise.random_pairs(random.Random(seed), count=5)
    expected = contents(spelled(write_maf(blocks)))
    for form in ("cg", "eqx", "cs", "long"):
        assert contents(spelled(pairwise.write_paf(blocks, form))) == expected
    assert contents(spelled(pairwise.write_chains(blocks))) == expected

    monkeypatch.setattr(text, "CHUNK_BYTES", 4)  # a long alignment is cut into blocks
    assert describe(spelled(pairwise.write_paf(blocks[:1]))) == describe(spelled(write_maf(blocks[:1])))


def test_a_gap_in_both_sequences_of_a_chain_is_left_unaligned(spelled):
    graph = spelled("chain 9 a.1 60 + 3 30 b.1 60 - 5 33\n10 5 6\n12\n")
    places = {name: [(start, len(bases)) for start, _, _, bases in row] for name, row in describe(graph)}
    assert places == {"a.1": [(3, 10), (18, 12)], "b.1": [(27, 12), (45, 10)]}


def test_our_own_chains_are_read_back(spelled, tmp_path):
    graph = spelled("chain 9 a.1 60 + 3 30 b.1 60 - 5 35\n10 0 3\n17\n")
    export_chain(graph, "a", "b", tmp_path / "out.chain")
    assert contents(spelled((tmp_path / "out.chain").read_text())) == contents(graph)


def test_comments_and_unaligned_queries_are_passed_over(spelled):
    unaligned = "c.1\t60\t0\t0\t*\t*\t0\t0\t0\t0\t0\t0\trl:i:0\n"
    assert contents(spelled(f"# by minimap2\n{unaligned}\n{LINE}")) == contents(spelled(LINE))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LINE + LINE[:-4], "line 2: .*no cg or cs tag.*minimap2 with -c"),
        (LINE + LINE[:-2], "line 2: the CIGAR '10' is malformed or truncated"),
        (LINE + LINE[:20], "line 2: .*twelve fields"),
        (LINE.replace("10M", "9M"), "takes 9 bases of a.1, and its range has 10"),
        (LINE.replace("cg:Z:10M", "cs:Z::9*a"), "cs tag"),
        (LINE.replace("5\t15", "55\t65"), "does not lie within"),
        (LINE.replace("b.1", "d.1"), "no record named 'd.1'"),
        (LINE.replace("b.1\t60", "b.1\t61"), "b.1 has 61 bases here and 60 in .*all.fa"),
        (CHAIN + CHAIN[:-3], "line 6: .*truncated"),
        (CHAIN.replace("4 2 0", "4 2"), "line 2: '4 2' is not a size and two gaps"),
        (CHAIN.replace("4 2 0", "4 3 0"), "line 1: .*takes 13 bases"),
    ],
)
def test_faults_are_named(spelled, content, message):
    with pytest.raises(InputError, match=message):
        spelled(content)


def test_invalid_lines_can_be_skipped(spelled, load):
    assert contents(spelled(LINE)) == contents(spelled(LINE + LINE.replace("10M", "9M"), skip_invalid=True))
    assert "skipped 1 invalid" in load.notices


@pytest.mark.parametrize("content", [LINE, CHAIN])
def test_the_assemblies_are_asked_for(load, content):
    with pytest.raises(InputError, match=r"holds no bases.*--fasta"):
        load(content)


def test_an_assembly_that_was_turned_since_is_refused(load, saved):
    assemblies = saved(f">a\n{BASES}\n>b\n{turned(BASES)}\n", "all.fa")
    with pytest.raises(InputError, match="a and b are unrelated here"):
        load(paf("b", "a"), fasta=(assemblies,))


@pytest.mark.parametrize("query", ["s", "L", "7"])
def test_no_name_makes_it_pass_for_another_format(load, saved, query):
    assemblies = saved(f">t\n{BASES}\n>{query}\n{BASES}\n", "all.fa")
    assert set(load(paf(query, "t").replace(" ", "\t"), fasta=(assemblies,)).genomes) == {query, "t"}


def test_each_of_several_assemblies_is_a_genome(load, saved):
    files = (
        saved(f">CP000001.1\n{BASES}\n", "one.fna"),
        "x=" + saved(f">NODE_1_cov_2.5\n{BASES}\n", "two.fa"),
    )
    graph = load(paf("NODE_1_cov_2.5", "CP000001.1"), fasta=files)
    assert graph.genomes == ("one", "x")
    assert [row.name for row in graph.sequences] == ["CP000001.1", "NODE_1_cov_2.5"]


def test_a_record_that_may_be_of_either_assembly_is_refused(load, saved):
    files = (saved(f">chr\n{BASES}\n", "a.fa"), saved(f">chr\n{BASES}\n", "b.fa"))
    with pytest.raises(InputError, match=r"chr of 400 bases may be any of 2 records in .*a\.fa, .*b\.fa"):
        load(paf("chr", "chr"), fasta=files)


def test_a_record_that_two_assemblies_have_goes_with_the_others_of_its_side(saved):
    files = (
        saved(f">chrM\n{BASES[:50]}\n>chr1\n{BASES}\n", "human.fa"),
        saved(f">chrM\nN{BASES[1:50]}\n>chr1\n{BASES}A\n", "chimp.fa"),
    )
    path = saved(paf("chrM", "chrM", 50) + paf("chr1", "chr1", query_size=401))
    found = dict(describe(import_file(path, ImportOptions(fasta=files))))
    assert sorted(found) == ["chimp.chr1", "chimp.chrM", "human.chr1", "human.chrM"]
    assert found["chimp.chrM"][0][3].startswith("N") and found["human.chrM"][0][3] == BASES[:50]


def test_a_cluster_is_not_sent_the_assemblies(saved):
    files = [saved(LINE, "one.paf"), saved(CHAIN, "two.chain")]
    options = ImportOptions(fasta=(saved(pairwise.FASTA, "all.fa"),))
    run = Run(threads=1)
    run.cluster = object()  # any use of it would fail
    assert contents(import_file(files, options, run)) == contents(import_file(files, options))
