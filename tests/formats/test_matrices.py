"""Alignments of genes: PHYLIP, NEXUS, Clustal, a file for each gene, and what FASTA's titles say."""

import io
import random

import pytest
from Bio import AlignIO
from twins import matrices
from twins.segmentation import contents, describe, turned

from historygraph.formats.load import import_file
from historygraph.formats.newick import parse_newick
from historygraph.model.leaf_names import with_leaves_of
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def random_rows(names=("one", "x-2", "hCoV/3.1|a"), width=24, seed=0):
    rng = random.Random(seed)
    return {name: "".join(rng.choices("AAAAACGT-", k=width)) for name in names}


ROWS = random_rows()
WRITERS = {
    f"{kind}, {name}": write for kind, named in matrices.DIALECTS.items() for name, write in named.items()
}
PHYLIP = matrices.phylip_interleaved(ROWS)
NEXUS = matrices.nexus(ROWS)
CLUSTAL = matrices.clustal(ROWS)


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_every_dialect_gives_the_graph_of_the_fasta(load, write):
    assert contents(load(write(ROWS))) == contents(load(matrices.fasta(ROWS)))


@pytest.mark.parametrize("form", ["phylip", "phylip-relaxed", "phylip-sequential", "nexus", "clustal"])
def test_what_biopython_writes(load, form):
    fasta = matrices.fasta(random_rows(("a", "tenletters", "c"), width=1100))
    out = io.StringIO()
    AlignIO.convert(io.StringIO(fasta), "fasta", out, form, molecule_type="DNA")
    assert contents(load(out.getvalue())) == contents(load(fasta))


@pytest.mark.parametrize(
    "content",
    [
        "2 4\nH. sapiensACGT\nP. trog   ACGA\n",
        "#NEXUS\nbegin data;dimensions ntax=2 nchar=4;matrix\n'H. sapiens' AC{AG}?\n'P. trog' AC(CT)A;end;",
    ],
)
def test_blanks_in_names_become_underscores(load, content):
    assert load(content).genomes == ("H._sapiens", "P._trog")


def test_a_quote_that_is_never_closed_does_not_hang(load):
    assert contents(load(NEXUS.replace("one ", "'one "))) == contents(load(NEXUS))


def test_a_nexus_file_brings_its_tree(load):
    graph = load(NEXUS + "begin trees;\ntranslate 1 one, 2 'x-2';\ntree t = ((1,2),'hCoV/3.1|a');\nend;\n")
    assert graph.tree.leaves == list(ROWS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PHYLIP[:-4], "line 1: .*3 rows of 24 columns.*truncated"),
        (PHYLIP + PHYLIP, "line 13: a second alignment"),
        ("2 4\na ACGT\nb ACGA\nc ACGA\n", "does not hold 2 rows"),
        ("2 4\na ACGT\nb MEEP\n", "line 3: 'E' in column 2 of b is not a base"),
        ("2 4\na ACGT\na ACGA\n", "named a too"),
        (NEXUS[:-12], "no whole matrix"),
        (NEXUS + NEXUS, "a second matrix"),
        (NEXUS.replace("=dna", "=protein"), "line 5: the datatype of this matrix is 'protein'"),
        (NEXUS.replace("one ", "o'ne'' "), "line 5: the matrix does not fit"),
        (NEXUS.replace("=dna", "=dna matchchar=.").replace(ROWS["one"], "." * 24), "the match character"),
        (NEXUS.replace("=dna", "=dna transpose"), "transposed"),
        (NEXUS.replace("=24", "=23"), "line 5: the matrix does not fit"),
        ("#NEXUS\nbegin trees;\ntree t = (a,b);\nend;\n", "Give a tree with --tree"),
        (CLUSTAL[: CLUSTAL.rindex("x-2")], "truncated"),
        (CLUSTAL + CLUSTAL, "line 18: .*is not a name and its bases"),
    ],
)
def test_faults_are_named(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


@pytest.mark.parametrize("widths", [(24, 30, 36), (24, 24, 24)], ids=["other lengths", "other bases"])
def test_each_file_is_a_gene(hg, saved, widths):
    rng = random.Random(1)
    genes = [dict.fromkeys("ABC", "".join(rng.choices("ACGT", k=width))) for width in widths]
    del genes[2]["C"]
    writers = {
        "cox1.fa": matrices.fasta,
        "nad2.phy": matrices.phylip_sequential,
        "rbcL.aln.fa": matrices.fasta,
    }
    files = [saved(write(rows), name) for (name, write), rows in zip(writers.items(), genes, strict=True)]
    graph = import_file(files)
    assert graph.genomes == ("A", "B", "C")
    found = {name: row[0][3] for name, row in describe(graph)}
    assert found == {
        f"{genome}.{gene}": bases
        for gene, rows in zip(("cox1", "nad2", "rbcL"), genes, strict=True)
        for genome, bases in rows.items()
    }
    assert "3 genomes" in hg("reconstruct", *files, "--threads", 1).output


def test_files_that_agree_on_a_shared_sequence_stay_one_alignment(saved):
    files = [saved(">ref\nAC-GT\n>a\nACCGT\n", "a.fa"), saved(">ref\nACGT\n>b\nA-GT\n", "b.fa")]
    assert [row.name for row in import_file(files).sequences] == ["a", "b", "ref"]


def test_ranges_in_titles_place_the_records(load):
    titles = ("S1#1#chr2:1000-1004(+)", "S1#2#chr2:11-14", "S2#1#ctg9:400-404(-)", "S2#1#ctg9:50-54(+)")
    graph = load("".join(f">{title}\nAA-CG\n" for title in titles))
    assert graph.genomes == ("S1#1", "S1#2", "S2#1")
    assert {name: [(vertex[0], vertex[3]) for vertex in row] for name, row in describe(graph)} == {
        "S1#1#chr2": [(1000, "AACG")],
        "S1#2#chr2": [(10, "AACG")],
        "S2#1#ctg9": [(50, "AACG"), (400, turned("AACG"))],
    }


def test_a_reversed_record_is_placed_across_blocks(load, monkeypatch):
    monkeypatch.setattr("historygraph.formats.fasta.reader._FEWEST_COLUMNS", 2)
    monkeypatch.setattr("historygraph.files.text.CHUNK_BYTES", 4)
    graph = load(">a:7-14(-)\nAACCG-TA\n>b:0-8\nAACCGGTA\n")
    assert [(vertex[0], vertex[3]) for vertex in dict(describe(graph))["a"]] == [(7, "TA"), (9, "CGGTT")]


@pytest.mark.parametrize(
    ("titles", "tree"),
    [
        (("a:1-99", "b:1-99"), None),  # the ranges do not fit
        (("chr1:0-4", "chr1:10-14"), None),  # copies of a repeat
        (("7521_5#1", "7521_5#2"), None),  # lanes
        (("a#1#c:0-4", "a#1#c:10-14"), "('a#1#c:0-4','a#1#c:10-14');"),
        (("a#1#c:0-4", "a#1#c:10-14"), "(a_1_c_0-4,a_1_c_10-14);"),  # as IQ-TREE spells them
        (("a:0-4", "b:10-14"), "(a_0-4,b_10-14);"),
        (("a:0-4", "b:10-14"), None),
        (("a#1#c", "a#2#c"), None),
    ],
)
def test_other_titles_stay_whole(load, titles, tree):
    graph = load("".join(f">{title}\nAACG\n" for title in titles), tree=tree and parse_newick(tree))
    assert graph.genomes == titles


@pytest.mark.parametrize(
    ("titles", "leaves"),
    [
        (("a:0-4", "b:10-14"), ("a", "b")),
        (("a#1#c", "a#2#c"), ("a#1", "a#2")),
        (("a#1#c:0-4(+)", "b#0#c:0-4(-)"), ("a#1#c:0-4(+)", "b#0#c:0-4(-)")),
    ],
)
def test_a_tree_fits_at_the_import_and_after_it(load, titles, leaves):
    content = "".join(f">{title}\nAACG\n" for title in titles)
    tree = parse_newick(f"('{leaves[0]}','{leaves[1]}');")
    assert load(content, tree=tree).genomes == leaves
    genomes = load(content).genomes
    assert tuple(with_leaves_of(tree, genomes, Run(threads=1)).leaves) == genomes


@pytest.mark.parametrize(("title", "genomes"), [("{}:{}-{}", ("a", "b")), ("{}#1#c{}", ("a#1", "b#1"))])
def test_the_titles_of_several_files_name_the_same_genomes(saved, title, genomes):
    files = [
        saved("".join(f">{title.format(name, start, start + 4)}\nAACG\n" for name in "ab"), f"{start}.fa")
        for start in (0, 10)
    ]
    assert import_file(files).genomes == genomes


def test_the_unaligned_records_may_be_given_as_assemblies(load, saved):
    content = ">a:5-9\nAACG\n>b:10-14\nAACG\n"
    graph = load(content, fasta=(saved(content, "cut.fa"),))
    assert [row.name for row in graph.sequences] == ["a:5-9", "b:10-14"]


@pytest.mark.parametrize("first", ["ACG!!TACGTACGTACGTACGTACG", "ACG !!T ACG TAC GTA CGT ACG TACG"])
def test_a_frameshift_in_the_first_record_is_a_gap(load, first):
    expected = contents(load(">a\nACG--TACGTACGTACGTACGTACG\n>b\nACGGGTACGTACGTACGTACGTACG\n"))
    assert contents(load(f">a\n{first}\n>b\nACGGGTACGTACGTACGTACGTACG\n")) == expected
    assert "frameshift" in load.notices


@pytest.mark.parametrize("stray", "1_@/")
def test_a_stray_letter_in_the_first_record_makes_no_marker_order(load, stray):
    with pytest.raises(InputError, match=f"line 2: '{stray}' is not a base"):
        load(f">a\nAC{stray}{'ACGT' * 10}\n>b\nACG{'ACGT' * 10}\n")
