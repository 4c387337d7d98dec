import gzip
import json
from pathlib import Path

import pytest

from historygraph.formats.load import import_file
from historygraph.formats.newick import format_newick
from historygraph.formats.orders import syntax as orders_syntax
from historygraph.model.checks.invariants import validate
from historygraph.model.threads import layout
from historygraph.runtime.errors import InputError
from historygraph.store.reader import Store

GRIMM = ">A\n1 -2 3 $\n4 4 @\n>B\n-3 1 5 $\n"
WRITTEN = ">A\n# A.1\n1 -2 3 $\n# A.2\n4 4 @\n>B\n# B.1\n-3 1 5 $\n"
BLOCKS = """\
>x
a.chr1:500-600 -
b.chr2:10-90 +

>y
a.chr1:100-300 +
b.chr2:90-200 -
"""


@pytest.fixture
def rewritten(hg):
    """What export-order gives back for a file."""

    def run(content, *options):
        Path("in.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        hg("import-order", "in.txt", *options)
        validate(Store().imported())
        return hg("export-order", "--leaves").stdout

    return run


def test_each_occurrence_is_an_unlabeled_vertex_under_its_marker(rewritten):
    assert rewritten(GRIMM) == WRITTEN
    graph = Store().imported()
    assert graph.parent.tolist() == [8, 9, 10, 11, 11, 10, 8, 12, -1, -1, -1, -1, -1]
    assert graph.adjacencies().tolist() == [[1, 3], [2, 4], [6, 9], [7, 8], [10, 12], [13, 14]]
    assert set(graph.label) == {-1} and set(graph.length) == {1}


@pytest.mark.parametrize(
    "content",
    [
        WRITTEN,
        ">A\n1 -2 3 | 4 4 )\n>B\n-3 1 5 |\n",
        ">A\n1 -2 3|4 4)\n>B\n-3 1 5|",
        "// UniMoG\n> A  # first\n+1\t-02\n\n3; # end\n4,4@#circle\n>B\n\N{MINUS SIGN}3 1 5$ $\n",
        ">B\n-3 1 5\n>A\n1 -2 3 $ 4 4 @\n",
        GRIMM.replace("\n", " \r\n").encode("utf-8-sig"),
        GRIMM.encode("utf-16"),
        gzip.compress(GRIMM.encode(), mtime=0),
    ],
    ids=range(8),
)
def test_other_spellings_give_the_same_orders(rewritten, content):
    assert rewritten(content) == WRITTEN


def test_a_pipe_gives_the_same_orders(hg):
    hg("import-order", "-", input=GRIMM)
    assert hg("export-order", "--leaves").stdout == WRITTEN


def test_names_are_kept(rewritten):
    text = ">Épée <b>x\n# Épée%20<b>x.1\ntrnL(UAA) -rps12-5' <i a#1 @\n"
    assert rewritten(">Épée <b>x\ntrnL(UAA) -rps12-5' <i a#1)\n") == text == rewritten(text)


def test_options_close_circles_and_mark_telomeres(rewritten):
    assert rewritten(GRIMM, "--circular") == WRITTEN.replace("$", "@")
    assert [row.telomeres for row in Store().imported().sequences] == [0, 0, 0]
    rewritten(GRIMM, "--complete")
    assert [row.telomeres for row in Store().imported().sequences] == [3, 0, 3]


def test_the_tree_names_genomes_and_ancestors(rewritten):
    Path("t.nwk").write_text("(A_a,B)up;")
    text = GRIMM.replace("A", "A a") + ">up\n1 3 $\n"
    assert rewritten(text, "--tree", "t.nwk") == WRITTEN.replace(">A", ">A_a").replace("# A", "# A%20a")
    rewritten(text, "--tree", "t.nwk", "--ancestors", "keep")
    graph = Store().imported()
    assert graph.genomes[graph.genome[graph.parent[0]]] == "up"


def test_a_genome_is_not_merged_into_one_whose_name_starts_its_own(hg):
    Path("t.nwk").write_text("(A,B);")
    result = hg("import-order", "-", "--tree", "t.nwk", input=GRIMM + ">A.2\n1 $\n", ok=False)
    assert "lacks the genome(s) A.2" in result.stderr


def test_a_history_gfa_keeps_the_names_of_markers(hg):
    hg("reconstruct", "-", input=">A\nx -trnL(UAA) é $\n>B\n1 x é $\n")
    orders, text = hg("export-order", "--all").stdout, hg("export-gfa", "--history").stdout
    hg("import-gfa", "-", input=text)
    assert hg("export-order", "--all").stdout == orders
    hg("import-gfa", "-", input=text.replace("\tmk:Z:x", ""))
    assert hg("export-order", "--all").stdout == orders.replace("x", "2")
    assert "Correct mk" in hg("import-gfa", "-", input=text.replace("mk:Z:x", "mk:Z:1"), ok=False).stderr


def test_infercars_blocks_keep_their_coordinates(rewritten, hg):
    assert rewritten(BLOCKS) == ">a\n# a.chr1\ny -x $\n>b\n# b.chr2\nx -y $\n"
    graph = Store().imported()
    assert layout(graph).position[:4].tolist() == [100, 500, 10, 90]
    hg("export-order", "--leaves", "--blocks", "out.txt")
    assert sorted(Path("out.txt").read_text().strip().split("\n\n")) == BLOCKS.strip().split("\n\n")


def test_overlaps_invalid_rows_and_private_markers_are_reported(hg):
    Path("in.txt").write_text(BLOCKS.replace("10-90", "10-95") + ">z\na.chr1:9-3 +\na.chr1:1-3 +\n")
    assert "line 9" in hg("import-order", "in.txt", ok=False).stderr
    notices = hg("import-order", "in.txt", "--skip-invalid").stderr
    assert "1 invalid rows" in notices and "1 blocks overlap" in notices and "one genome only: z" in notices
    assert layout(Store().imported()).position[3:5].tolist() == [10, 90]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("1 2 $\n>A\n1 $\n", 1, "before the first '>'"),
        (">A\n1 $\n>\n1 $\n", 3, "needs a name"),
        (">A\n1 $\n>A\n1 $\n", 3, "on line 1 too"),
        (">A\n1 2 $\n>B\n", 3, "truncated"),
        (">A\n1 2 $\n>B\n2", 4, "truncated"),
        (">A\n1 2 $\n>B\n$\n", 3, "no markers"),
        (">A\n1 - 2 $\n", 2, "'-' is not a marker"),
        (">A\n1 --2 $\n", 2, "not a marker"),
        (">A\ngi|12 2 $\n", 2, "not a marker"),
        (">A\n1 2 $ >B 1 2 $\n", 2, "not a marker"),
        (">A\n1 " + "2" * 5000 + " $\n", 2, "over the limit"),
        (BLOCKS[:-3], 7, "not of the form"),
        (BLOCKS.replace("a.chr1:500-600", "a.chr1"), 2, "not of the form"),
        (BLOCKS.replace("500-600", f"0-{2**31}"), 2, "must end"),
        (BLOCKS.replace("500-600", f"{2**41}-{2**41 + 1}"), 2, "limited to"),
        (BLOCKS.replace(">y", ">-y"), 5, "cannot name a block"),
        (BLOCKS.replace(">y", ">3)"), 5, "cannot name a block"),
        (BLOCKS.replace(">y", ">#3"), 5, "cannot name a block"),
        (BLOCKS.replace(">x", ">3").replace(">y", ">03"), 5, "on line 1 too"),
    ],
    ids=range(19),
)
def test_bad_input_is_named_with_its_line(tmp_path, content, line, cause):
    (tmp_path / "in.txt").write_text(content)
    with pytest.raises(InputError, match=cause) as caught:
        import_file(tmp_path / "in.txt", expect="orders")
    assert caught.value.line == line


def test_the_size_of_the_text_is_limited(hg, monkeypatch):
    monkeypatch.setattr(orders_syntax, "MAX_TEXT", 12)
    assert "line 3: marker orders are limited" in hg("import-order", "-", input=GRIMM, ok=False).stderr


def test_other_formats_get_their_command(hg):
    assert "import-maf" in hg("import-order", "-", input=">a\nACGT\n>b\nAC-T\n", ok=False).stderr
    assert "import-order" in hg("import-maf", "-", input=GRIMM, ok=False).stderr


def test_ancestors_are_written_with_the_input_names_and_cost_the_same_when_read_back(hg, shared_data):
    folder = shared_data / "order"
    hg("import-order", folder / "campanulaceae.txt", "--tree", folder / "campanulaceae.nwk")
    cost = json.loads(hg("reconstruct", "--json").stdout)["rearrangements"]
    genomes = hg("export-order").stdout.split(">")[1:]
    assert len(genomes) == 12
    for genome in genomes:
        words = " ".join(line for line in genome.splitlines()[1:] if line[0] != "#").split()
        assert sorted(abs(int(word)) for word in words if word not in "$@") == list(range(1, 106))
    hg("export-order", "--all", "--out", "all.txt")
    Path("all.nwk").write_text(format_newick(Store().reconstruction().graph.tree))
    hg("import-order", "all.txt", "--tree", "all.nwk", "--ancestors", "keep")
    assert json.loads(hg("reconstruct", "--json").stdout)["rearrangements"] == cost


def test_mammals_have_every_block_once(shared_data):
    graph = import_file(shared_data / "order" / "mammals6.txt")
    validate(graph)
    assert graph.genomes == ("canFam2", "hg18", "mm9", "panTro2", "rheMac2", "rn4")
    assert len({*zip(graph.genome.tolist(), graph.parent.tolist(), strict=True)}) == 6 * 1357 + 1
    assert len(graph) == 7 * 1357
