import pytest

from historygraph.formats.newick import format_newick, parse_newick
from historygraph.runtime.errors import InputError

HAL = "##maf\n# hal ((a:1,(b:1,unseen:1)lost:2)mr:1,c:1)top;\n"


def maf(*names, header=""):
    return header + "a\n" + "".join(f"s {name} 0 2 + 2 AC\n" for name in names)


@pytest.mark.parametrize(
    ("names", "genomes"),
    [
        ("hg38.chr1 hg38.KI270.1 baboon Hsap.22", "Hsap baboon hg38"),
        ("GCA_0288.2.chr1 GCA_0288.3.chr1 GCF_0001.1", "GCA_0288.2 GCA_0288.3 GCF_0001.1"),
        ("Zp_3111.S1.NODE_7_cov_9.52 Zp_3111.S2.NODE_1 sim.sim.chr6", "Zp_3111 sim"),
        ("HG002.1.ctg7 HG002.2.ctg7 x.1.part x.chr2", "HG002.1 HG002.2 x"),
        ("HG002#1#ctg.7 HG002#2#ctg.7 CHM13#chr1", "CHM13 HG002#1 HG002#2"),
    ],
)
def test_genomes_are_inferred_from_names(load, names, genomes):
    assert load(maf(*names.split())).genomes == tuple(genomes.split())


def test_the_longest_known_name_wins(load):
    content, genomes = maf("E.coli.chr", "E.coli.K12.chr", "E.coli.K120"), ("E.coli", "E.coli.K12")
    for graph in (load(content, genomes=genomes), load(content, tree=parse_newick("(E.coli,E.coli.K12)"))):
        assert [graph.genomes[row.genome] for row in graph.sequences] == ["E.coli", "E.coli", "E.coli.K12"]


def test_genomes_selects_and_says_what_it_leaves_out(load):
    graph = load(maf("a.1", "b.1", "c.1", header=HAL), genomes=("a", "c"))
    assert graph.tree.leaves == ["a", "c"] and "--genomes leaves out b" in load.notices
    with pytest.raises(InputError, match=r"mous \(did you mean mouse\?\)"):
        load(maf("mouse.1", "rat.1"), genomes=("mous", "rat"))


@pytest.mark.parametrize(
    "table",
    [
        "x.1\tone\nx.2\ttwo\ny\ttwo\n",
        "\ufeff# sequences\r\nx.1 one # first\r\n\r\n x.2   two\r\ny two",
        'sequence,genome\n"x.1","one"\nx.2, two,\n,,\ny,two\n',
        "x.1;one\nx.2;two\ny;two\n".encode("utf-16"),
    ],
)
def test_a_name_table_overrides_the_names(load, saved, table):
    graph = load(maf("x.1", "x.2", "y.1", "z.1"), names=saved(table, "names"))
    assert [graph.genomes[row.genome] for row in graph.sequences] == ["one", "two", "two", "z"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("x.1 one\nx.1 two\n", "line 2: x.1 is given to both"),
        ("x.1\n", "line 1: .*two columns"),
        ("one x.1", "matches"),
    ],
)
def test_a_faulty_name_table_is_refused(load, saved, table, message):
    with pytest.raises(InputError, match=message):
        load(maf("x.1", "y.1"), names=saved(table, "names"))


def test_a_renamed_genome_keeps_its_place_in_the_header_tree(load, saved):
    assert load(maf("a.1", "c.1", header=HAL), names=saved("a mouse", "names")).tree.leaves == ["mouse", "c"]


def test_the_header_tree_is_pruned_with_a_notice(load):
    graph = load(maf("a.1", "b.1", "c.1", "mr.1", header=HAL))
    assert format_newick(graph.tree) == "((a:1.0,b:3.0)mr:1.0,c:1.0)top;" and graph.genomes == ("a", "b", "c")
    assert "no rows: unseen" in load.notices and "rows of mr are not leaves" in load.notices


def test_tbas_tree_has_spaces_for_commas(load):
    graph = load(maf("a.1", "b.1", "c.1", header="##maf\n# tba.v12 (c (a b)) a.b.maf a.c(1).maf\n"))
    assert format_newick(graph.tree) == "(c,(a,b));"


def test_a_given_tree_wins_and_the_header_still_tells_ancestors(load):
    graph = load(maf("a.1", "b.1", "c.1", "mr.1", header=HAL), tree=parse_newick("(a,(b,c))"))
    assert format_newick(graph.tree) == "(a,(b,c));"


@pytest.mark.parametrize("header", ["# hal ((a,b),c\n", "# tba.v8 (human mouse)\n"])
def test_a_header_tree_that_does_not_fit_is_set_aside(load, header):
    assert load(maf("a.1", "b.1", header=header)).tree is None and "not used" in load.notices


def test_a_genome_missing_from_the_tree_is_listed_with_near_matches(load):
    with pytest.raises(InputError, match=r"lacks the genome\(s\) hg38 \(did you mean HG38\?\), rat\."):
        load(maf("hg38.1", "mouse.1", "rat.1"), tree=parse_newick("(HG38,mouse)"))


def test_a_root_with_three_children_may_be_unrooted(load):
    load(maf("a.1", "b.1", "c.1"), tree=parse_newick("(a,b,c)"))
    assert "unrooted" in load.notices and "--outgroup" in load.notices


@pytest.mark.parametrize(
    "name", ["Anc0.x", "_MINIGRAPH_.s1", "Consensus_7", "ancestral_sequences.Ancestor_1", "mr.mrrefChr0"]
)
def test_ancestors_and_placeholders_are_never_leaves(load, name):
    assert load(maf("a.1", "b.1", name)).genomes == ("a", "b")


def test_the_tree_says_what_is_an_ancestor_whatever_the_name(load):
    graph = load(maf("Anc1.1", "b.1", "x.1", "_MINIGRAPH_.1"), tree=parse_newick("(Anc1,b,_MINIGRAPH_)x"))
    assert graph.genomes == ("Anc1", "b") and graph.tree.leaves == ["Anc1", "b"]


def test_kept_ancestors_are_the_parents_of_their_descendants(load):
    graph = load(maf("a.1", "b.1", "c.1", "mr.1", "top.1", header=HAL), ancestors="keep")
    assert graph.genomes == ("a", "b", "c", "mr", "top") and graph.parent[:4].tolist() == [3, 3, 4, 4]
    with pytest.raises(InputError, match=r"needs a tree with the inner node\(s\) Anc0"):
        load(maf("a.1", "b.1", "Anc0.1"), ancestors="keep")
