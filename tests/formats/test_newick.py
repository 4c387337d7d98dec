import gzip
import io

import pytest
from Bio import Phylo
from hypothesis import given
from hypothesis import strategies as st

from historygraph.files import limits
from historygraph.formats.newick import format_newick, parse_newick, read_newick
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError


def ladder(leaves):
    return "(" * (leaves - 1) + "g0" + "".join(f",g{index})" for index in range(1, leaves)) + ";"


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("((a,b),c)", "((a,b),c);"),
        ("('a b','it''s',\"c,d\");", "('a b','it''s','c,d');"),
        ("[&R] (a[one, two]:[x]1,b)[y];", "(a:1.0,b);"),
        ("# a remark\n( a : 1e-2 ,\n b:.5 ) r : 0 ;\n\n", "(a:0.01,b:0.5)r:0.0;"),
        ("(a,b,c,d,(e));", "(a,b,c,d,(e));"),
        ("((1,2)95:1,(3,4)0.9/100,(5,6)'7');", "((1,2):1.0,(3,4),(5,6)'7');"),
        ("(((human chimp) baboon) (mouse rat))", "(((human,chimp),baboon),(mouse,rat));"),
        ("(Homo sapiens,Pan_paniscus,HG002#1,é);", "('Homo sapiens',Pan_paniscus,HG002#1,é);"),
        (
            "((a,b)'[q1=0.6;q2=0.1]':1,(c,d)'0.9/88',(e,f)pp=1,(g,h)NA,(i,j)*);",
            "((a,b):1.0,(c,d),(e,f),(g,h),(i,j));",
        ),
        ("((a,b)1.0:-nan,(c,d)-nan:0.5,(e,f)95|0.9,(g,h)<50);", "((a,b),(c,d):0.5,(e,f),(g,h));"),
        ('((a,b)high,(c,d)high,(NA,f)"1.5")a-f;', '((a,b),(c,d),(NA,f)"1.5")a-f;'),
        ("(a:-0.1,b:1);", "(a:0.0,b:1.0);"),
    ],
)
def test_accepted_forms(text, plain):
    assert format_newick(parse_newick(text)) == plain


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", " \t\r\n"),
        lambda text: "\ufeff" + text.rstrip(),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_a_resaved_file_gives_the_clean_tree(saved, resave):
    text = "((é:1,\nb:2):1,\nc:3);\n"
    assert read_newick(saved(resave(text), "x.nwk")) == parse_newick(text)


def test_two_rotations_in_a_nexus_file_are_one_tree(saved):
    text = "#NEXUS\nbegin trees;\ntree t = (c,(b,a));\ntree u = ((a,b),c);"
    assert format_newick(read_newick(saved(text))) == "(c,(b,a));"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("((a,b),\nc", "line 2.*truncated"),
        ("(a,b));", "character 6.*outside all parentheses"),
        ("(a,,b);", "leaf has no name"),
        ("(a:x,b);", "'x' is not a branch length"),
        ("(a:1e999,b);", "not a branch length"),
        ("(a:0,5,b:0,25);", "decimal comma"),
        ("(a,b);\n(a,b);", "line 2.*one tree"),
        ("('a,b);", "no partner"),
        ("(a,b)[c;", "no partner"),
        ("(a,(a,b));", "more than one node named 'a'"),
        ("((a,b)(c,d));", "Add a comma"),
        ("a b c", "no Newick tree"),
        ("#NEXUS\nbegin trees;", "holds no whole tree"),
        ("#NEXUS\nbegin trees;\ntree t = ((a,b),\n,c);", "line 4.*leaf has no name"),
        ("#NEXUS\nbegin trees;\ntree t = ((a,b),c);\ntree u = (a,(b,c));", "line 4.*second, different tree"),
        ("#NEXUS\nbegin trees;\ntranslate 1 a, 2;\ntree t = (1,2);", "line 3.*Translate"),
        ("ALPHABET: A C G T\nORDER: 0\n", "no TREE line"),
    ],
)
def test_faults_name_the_place_and_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_newick(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "#NEXUS\nBegin trees;\nTranslate 1 a, 2 'b c',\n3 d;\n"
        "tree T [&lnP=-1] = [&R] ((1[&r={1,2}]:1,2),3);\nEnd;",
        "#nexus\n[a; remark]\nbegin taxa;taxlabels a 'b c' d;end;\nbegin trees;tree * t=((1:1,2),3);end;",
        "#NEXUS\nbegin trees;\ntree one = ((a:1,'b c')0.95,d);\ntree two = ((a:1,'b c'),d);\nend;",
        "ALPHABET: A C G T \nORDER: 0\nRATE_MAT:\n  -1.0 0.3\nTREE: ((a:1,'b c'),d);\n",
    ],
)
def test_nexus_and_phast_models_give_their_tree(saved, text):
    assert format_newick(read_newick(saved(text))) == "((a:1.0,'b c'),d);"


def test_biopythons_nexus_is_read(tmp_path):
    Phylo.write(Phylo.read(io.StringIO("((a:1,b:2):3,c:4);"), "newick"), tmp_path / "t.nex", "nexus")
    assert format_newick(read_newick(tmp_path / "t.nex")).startswith("((a:1.0,b:2.0):3.0,c:4.0)")


def test_a_ladder_of_ten_thousand_leaves_is_imported(load):
    tree = parse_newick(ladder(10_000))
    assert format_newick(tree) == ladder(10_000)
    graph = load("a\n" + "".join(f"s g{index}.1 0 2 + 2 AC\n" for index in range(10_000)), tree=tree)
    assert graph.tree == tree and len(graph) == 10_001


def test_a_tree_beyond_the_limits_is_refused():
    with pytest.raises(InputError, match="deeper than the limit"):
        parse_newick("(" * (limits.MAX_TREE_DEPTH + 1))
    with pytest.raises(InputError, match="over the limit"):
        parse_newick(" " * (limits.MAX_TREE_TEXT + 1))


@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cc", "Cs"]), min_size=1),
        min_size=3,
        max_size=3,
        unique=True,
    )
)
def test_any_name_comes_back(names):
    tree = Tree(tuple(names), (-1, 0, 0), (None, 0.25, None))
    assert parse_newick(format_newick(tree)) == tree


def test_biopython_reads_what_we_write():
    tree = Tree(("", "a b", "x", "(c):", "d"), (-1, 0, 0, 2, 2), (None, 1.0, 1e-9, 2.5, 0.0))
    clades = list(Phylo.read(io.StringIO(format_newick(tree)), "newick").find_clades())
    assert [(clade.name or "", clade.branch_length) for clade in clades] == list(
        zip(tree.names, tree.lengths, strict=True)
    )


def test_biopython_reads_leaves_that_look_like_annotations():
    names = ["strain=K12", "host=[Homo sapiens]", "0.9/88 x", "&b"]
    text = format_newick(Tree.from_parents(["", *names], [-1, 0, 0, 0, 0], [None] * 5))
    assert [leaf.name for leaf in Phylo.read(io.StringIO(text), "newick").get_terminals()] == names
