import gzip
from pathlib import Path

import pytest
from twins import gfa
from twins.segmentation import contents

from historygraph.formats.gfa.read import variation
from historygraph.formats.newick import parse_newick
from historygraph.runtime.errors import InputError
from historygraph.store.reader import Store

BODY = ["S 1 ACGT", "S 2 T", "S 3 GGA", "L 1 + 2 + 0M", "L 2 + 3 + 0M", "L 1 + 3 + 0M"]
PLAIN = [*BODY, "P a 1+,2+,3+ *", "W b 1 c 0 7 >1>3"]
REFUSED = {"gfapy_all_line_types.gfa2.gfa", "gfapy_example_from_spec.gfa", "gfapy_example_from_spec.gfa2"}


def text_of(*lines):
    return "".join(line.replace(" ", "\t").replace("_", " ") + "\n" for line in lines)


def places(graph):
    return [(graph.genomes[row.genome], row.name, row.start) for row in graph.sequences]


def test_every_real_graph_round_trips_or_is_refused_for_its_overlaps(hg, shared_data):
    files = sorted((shared_data / "gfa").iterdir())
    assert len(files) >= 13
    for file in files:
        if file.name in REFUSED:
            assert "blunt" in hg("import-gfa", file, ok=False).stderr
            continue
        hg("import-gfa", file)
        text, graph = file.read_text(), Store().imported()
        assert hg("export-gfa", "--imported").stdout.splitlines() == [
            line.rstrip() for line in text.splitlines()
        ]
        leaves = gfa.records(graph).values() if graph.genomes else []
        assert sorted(leaves) == sorted(gfa.spelled(text).values())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["odgi_DRB1-3123", "odgi_chr6.C4", "vg_micb-kir3dl1"])
def test_real_graphs_reconstruct(hg, shared_data, name):
    hg("reconstruct", shared_data / f"gfa/{name}.gfa", "--out", "all.gfa")
    hg("validate")
    assert {*gfa.spelled(Path("all.gfa").read_text()).values()} > {*gfa.records(Store().imported()).values()}


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text,
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.rstrip(),
        lambda text: text.replace("\n", " \t\n"),
        lambda text: text.replace("\t", "\t "),
        lambda text: text.replace("\n", "\n\n# a remark\twith a tab\n"),
        lambda text: "".join(
            line[0].lower() + line[1:].replace("0M", "0m") for line in text.splitlines(True)
        ),
        lambda text: "".join(reversed(text.splitlines(True))),
        lambda text: text.replace("0M", "*"),
        lambda text: text.replace("1\t+\t2\t+", "2\t-\t1\t-"),
        lambda text: text.replace("3", "é,x+3"),
        lambda text: text.replace("3+\t*", "3+\t4M,1M,3M"),
    ],
)
def test_other_spellings_give_the_same_graph(load, resave):
    assert contents(load(resave(text_of(*PLAIN)))) == contents(load(text_of(*PLAIN)))
    assert not load.notices


def test_hairpins_and_self_loops(load):
    text = gfa.drawn("L M -M -L", "L M M M R")
    assert gfa.records(load(text)) == gfa.spelled(text)


@pytest.mark.parametrize(
    "name, place",
    [
        ("s#1#c", ("s#1", "s#1#c", 0)),
        ("s#0#c", ("s", "s#0#c", 0)),
        ("s#c.1", ("s", "s#c.1", 0)),
        ("s.x|c", ("s.x|c", "s.x|c", 0)),
        ("s:10-17", ("s", "s:10-17", 10)),
        ("s:10-16", ("s", "s:10-16", 9)),
        ("s#2#c[10-17]", ("s#2", "s#2#c[10-17]", 10)),
        ("s#2#c#40", ("s#2", "s#2#c#40", 40)),
    ],
)
def test_names_give_genomes_and_coordinates(load, name, place):
    assert places(load(text_of(*BODY, f"P {name} 1+,3+ *"))) == [place]


def test_a_tree_decides_how_a_haplotype_is_spelled(load):
    text = text_of(*BODY, "P s#1#c 1+ *", "P s#2#c 1+ *", "P t#1#c 1+ *", "P u#0#c 1+ *")
    assert load(text, tree=parse_newick("((s.1,s.2),(t,u#0));")).genomes == ("s.1", "s.2", "t", "u#0")


@pytest.mark.parametrize(
    "lines",
    [
        ["W s 1 c 12 15 >3", "W s 1 c 5 10 >1>2"],
        ["P s#1#c:12-15 3+ *", "P s#1#c[5-10] 1+,2+ *"],
        ["P s#1#c#12 3+ *", "W s 1 c 5 10 >1>2"],
    ],
)
def test_fragments_are_ordered_by_offset_and_have_no_telomeres(load, lines):
    graph = load(text_of(*BODY, *lines, "P whole 1+ *"), complete=True)
    assert gfa.records(graph) == {"s#1#c": "ACGTTNNGGA", "whole": "ACGT"}
    assert [(row.start, row.telomeres) for row in graph.sequences] == [(5, 0), (0, 3)]


@pytest.mark.parametrize(
    "lines", [["P s#1#c#0 1+ *", "P s#1#c#1 3+ *"], ["W s 1 c * * >3", "W s 1 c * * >1"]]
)
def test_fragments_without_offsets_stay_apart(load, lines):
    graph = load(text_of(*BODY, *lines))
    assert sorted(gfa.records(graph).values()) == ["ACGT", "GGA"]
    assert graph.genomes == ("s#1",) and "do not say where they start" in load.notices


@pytest.mark.parametrize(
    "lines, bases, notice",
    [
        (["P a 3+,1+ *"], "GGAACGT", "no L line, the first from '3' to '1' on line 7"),
        (["J 3 + 1 + 4", "P a 3+;1+,2+ 4J,0M"], "GGANNNNACGTT", ""),
        (["J 1 - 3 - 2", "W a 0 c 0 9 >3>1"], "GGANNACGT", ""),
        (["J 3 + 1 + *", "P a 3+;1+ ."], "GGA" + "N" * 100 + "ACGT", "gap of 100 bases"),
        (["P a 1+ *", "P b * *"], "ACGT", "no steps"),
        (["W a 0 c 0 9 >1", "A x"], "ACGT", "do not fill their range"),
        (["P a 1+ *", "C 1 + 2 + 3 1M"], "ACGT", "type C are not used"),
    ],
)
def test_what_is_accepted_with_a_gap_or_a_notice(load, lines, bases, notice):
    assert list(gfa.records(load(text_of(*BODY, *lines))).values()) == [bases]
    assert notice in load.notices


def test_unaligned_ns_are_a_gap(load):
    graph = load(gfa.drawn("L R", "NN L NNNNNNNNNNNN R"))
    assert graph.gaps.length.tolist() == [12]
    assert gfa.records(graph)["g1"] == f"NN{gfa.FLANKS['L']}{'N' * 12}{gfa.FLANKS['R']}"


def test_a_circular_path_is_a_cycle(load):
    graph = load(text_of(*BODY, "P a 1+,3+ * TP:Z:circular", "P b 1+,3+ * TP:Z:linear"))
    assert [graph.partner[row.first] >= 0 for row in graph.sequences] == [True, False]


def test_a_graph_without_paths_holds_no_genomes(hg):
    text = text_of("S a ACGT SN:Z:chr1 SO:i:0 SR:i:0", "S b * LN:i:9", "L a + b - 55M")
    assert "no genomes" in hg("import-gfa", "-", input=text).stderr
    assert hg("export-gfa", "--imported").stdout == hg("export-gfa").stdout == text
    assert "no genomes" in hg("reconstruct", ok=False).stderr
    assert "no paths" in hg("export-gfa", "--walks", ok=False).stderr


BAD_PATHS = [
    (["P x 1+,9+ *"], "no S line defines the segment '9'"),
    (["W x 0 c 0 5 >1<9"], "no S line defines the segment '9'"),
    (["P x 1+,2 *"], "cannot read the step '2'"),
    (["P x 1+, *"], "cannot read the step"),
    (["W x 0 c 0 5 1>2"], "cannot read the step '1'"),
    (["P x 1+,2+ 1M"], "overlap of '1M'.*blunt"),
    (["P x 3+,1+ *", "L 3 + 1 + 55M"], "link on line 10, an overlap of '55M'.*blunt"),
    (["P x 4+ *", "S 4 * LN:i:5"], r"sequence on line 10 is \*.*with its sequences"),
]
BAD_LINES = [
    (["P x 1+,2+"], "truncated"),
    (["W x 0 c 0 8 >1>2"], "truncated"),
    (["L 1 + 2"], "truncated"),
    (["L 1 + 2 x 0M"], "not an orientation"),
    (["L 1 + 7 + 0M"], "no S line"),
    (["S_4_ACGT"], "Put tabs"),
    (["S 4 AC.T"], "other than letters"),
    (["S 3 A"], "line 3 too"),
    (["P a 1+ *"], "named 'a' too"),
    (["W x 0 c -1 4 >1"], "not a coordinate"),
    ([f"W x 0 c {2**40} * >1"], "limit"),
    ([f"J 3 + 1 + {10**30}", "P x 3+;1+ *"], "limit"),
    ([f"S {'n' * 5000} A"], "limit"),
]


@pytest.mark.parametrize("lines, cause", BAD_PATHS + BAD_LINES)
def test_errors_name_the_line_and_the_cause(load, lines, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(text_of(*PLAIN, *lines))
    assert caught.value.line == len(PLAIN) + 1


@pytest.mark.parametrize("lines", [lines for lines, _ in BAD_PATHS])
def test_invalid_paths_can_be_skipped(load, lines):
    clean = contents(load(text_of(*PLAIN)))
    assert contents(load(text_of(*lines, *PLAIN), skip_invalid=True)) == clean
    assert "left out 1 invalid" in load.notices


def test_huge_coordinates_allocate_nothing_huge(hg):
    lines = ["W s 1 c 0 4 >1", f"W s 1 c {2**40 - 3} {2**40} >3", "P t 1+ *"]
    hg("import-gfa", "-", input=text_of(*BODY, *lines))
    assert Store().imported().gaps.length.max() == 2**40 - 7


def test_paths_that_spell_far_more_than_the_file_holds_are_refused(load, monkeypatch):
    text = text_of(f"S 1 {'A' * 70_000}", f"P a {','.join(['1+'] * 40_000)} *")
    with pytest.raises(InputError, match="bases per byte"):
        load(text)
    monkeypatch.setattr(variation, "MAX_BASES", 7)
    with pytest.raises(InputError, match="Split the graph"):
        load(text_of(*PLAIN))


def test_other_formats_and_empty_graphs_are_named(hg):
    assert "import-maf" in hg("import-gfa", "-", input="##maf version=1\n", ok=False).stderr
    assert "nothing to reconstruct" in hg("import-gfa", "-", input="H\tVN:Z:1.0\n", ok=False).stderr


GFA2 = ["H VN:Z:2.0", "S 1 4 ACGT", "S 2 1 T", "S 3 3 GGA", "E e 1+ 2+ 4$ 4$ 0 0 0M", "E f 3- 2- 0 0 1$ 1$ *"]


@pytest.mark.parametrize(
    "lines",
    [["O a 1+_2+_3+"], ["O a 1+_e+_2+_f-_3+"], ["O a e+_f-"], ["O a part-_3+", "O part 2-_1-", "U set 1_2"]],
)
@pytest.mark.parametrize("first", [0, 1], ids=["with a header", "without"])
def test_gfa2_groups_are_paths(load, lines, first):
    assert gfa.records(load(text_of(*GFA2[first:], *lines))) == {"a": "ACGTTGGA"}
    assert "no L line" not in load.notices


def test_gfa2_gaps_and_round_trip(hg):
    text = text_of(*GFA2, "G * 1+ 3+ 2 *", "O a 1+_3+", "F 1 read+ 0 2 0 2 *")
    hg("import-gfa", "-", input=text)
    assert gfa.records(Store().imported()) == {"a": "ACGTNNGGA"}
    assert hg("export-gfa", "--imported").stdout == text


@pytest.mark.parametrize(
    "lines, cause",
    [
        (["E g 1+ 2+ 4$"], "not a valid GFA 2 line"),
        (["O a 1+_a+"], "contains itself"),
        (["O a 1+_9+"], "no S line"),
        (["O a g+", "E g 1+ 3+ 1 2 1 2 *"], "does not join two ends"),
        (["O a 3+_1+", "E g 3+ 1+ 2 3$ 0 1 1M"], "overlap of '1M'"),
    ],
)
def test_gfa2_errors(load, lines, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load(text_of(*GFA2, *lines))
    assert caught.value.line == len(GFA2) + 1


def test_gfa2_groups_cannot_double_without_end(load):
    lines = ["O g0 1+", *(f"O g{n + 1} g{n}+_g{n}+" for n in range(60))]
    with pytest.raises(InputError, match="nested groups"):
        load(text_of(*GFA2, *lines))


TWO = ["S 1 ACGTA", "S 2 GGCCT", "L 1 + 2 + 0M"]


def test_a_gfa2_group_is_a_path_unless_a_longer_one_lists_it(load):
    graph = load(text_of(*GFA2, "O a 1+_2+", "O b a-", "O part 1+", "O c part+_2+"))
    assert gfa.records(graph) == {"a": "ACGTT", "b": "AACGT", "c": "ACGTT"} and "groups part" in load.notices


def test_a_path_says_which_jump_it_takes_and_a_distance_may_have_a_sign(load):
    paths = ["P a 1+;2+ 3J", "P b 1+;2+ *", "P c 2+,1+;2+ 0M,+7J"]
    graph = load(text_of(*TWO, "L 2 + 1 + 0M", "J 1 + 2 + 3", "J 1 + 2 + +9", *paths))
    assert {name: bases.count("N") for name, bases in gfa.records(graph).items()} == {"a": 3, "b": 9, "c": 7}


def test_pangraphs_older_tag_makes_a_circle(load):
    old, new = (load(text_of(*TWO, f"P a 1+,2+ {end}")) for end in ("TP:Z:circular*", "* TP:Z:circular"))
    assert old.partner.tolist() == new.partner.tolist() and old.partner[0] >= 0


def test_vgs_allele_paths_are_no_genomes(load):
    graph = load(text_of(*TWO, "P a 1+,2+ *", "P b 1+ *") + "P\t_alt_4f_0\t2+\t*\nP\t_alt_4f_1\t\t*\n")
    assert graph.genomes == ("a", "b") and load.notices.startswith("left out 2 paths named _alt_")
