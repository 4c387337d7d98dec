import io
import json
from dataclasses import replace
from pathlib import Path

import gfapy
import numpy as np
import pytest
from twins import gfa

from historygraph.formats.gfa import parse_history_gfa, write_history_gfa
from historygraph.model.graph import Gaps, HistoryGraph, Sequence, head, tail
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError
from historygraph.store.reader import Store

HEADER = "H\tVN:Z:1.0\thg:Z:history\n"


def history(*lines):
    return HEADER + "".join(line.replace(" ", "\t") + "\n" for line in lines)


def written(graph):
    file = io.BytesIO()
    write_history_gfa(graph, file)
    return file.getvalue().decode()


def meaning(graph):
    """All of a graph but where in `bases` each text happens to lie."""
    gaps = [
        (side, length, None if text < 0 else graph.bases[text : text + length].tobytes())
        for side, length, text in zip(*graph.gaps, strict=True)
    ]
    columns = [column.tolist() for column in (graph.parent, graph.partner, graph.length, graph.genome)]
    vertices = [(graph.name_of(vertex), graph.label_of(vertex)) for vertex in range(len(graph))]
    return columns, vertices, gaps, graph.genomes, graph.sequences, graph.tree, graph.alleles


def test_the_lines_mean_what_the_interface_says():
    graph = parse_history_gfa(history("S 1 *", "S 2 ACG pa:Z:1", "S 3 ATG pa:Z:1", "L 2 + 2 + 0M"))
    assert [graph.label_of(vertex) for vertex in range(3)] == [None, "ACG", "ATG"]
    assert graph.parent.tolist() == [-1, 0, 0]
    assert graph.adjacencies().tolist() == [[tail(1), head(1)]]
    assert [row[-1] for row in gfa.fields(written(graph), "S")] == ["ep:i:0", "ep:i:1", "ep:i:1"]


@pytest.mark.slow
def test_bounds_equal_the_prototypes_on_every_graph(hg, shared_data):
    cases = [json.loads(line) for line in (shared_data / "paper/bounds.jsonl").read_text().splitlines()]
    assert len(cases) == 400
    for case in cases:
        hg("import-gfa", "-", input=case["gfa"])
        assert json.loads(hg("bounds", "--json").stdout) == case["bounds"]


@pytest.mark.parametrize(
    "tree", [None, Tree(("r", "é, 1%", "b"), (-1, 0, 0), (None, 0.1, None)), Tree(("b",), (-1,), (None,))]
)
def test_nothing_is_lost(tree):
    graph = HistoryGraph(
        parent=np.array([-1, 0, 0, -1, 3], np.int32),
        partner=np.array([-1, -1, -1, 9, 5, 4, -1, -1, -1, 3], np.int32),
        label=np.array([-1, 0, 3, -1, 6], np.int64),
        length=np.array([3, 3, 3, 0, 1], np.int32),
        genome=np.array([-1, 2, 1, -1, 2], np.int32),
        bases=np.frombuffer(b"AcgRTNtGGa", np.uint8).copy(),
        genomes=("unused", "b", "é, 1%"),
        sequences=(Sequence("z\t1", 2, 8, 2**39, 2**40, 2, False), Sequence("b.1", 1, 5)),
        gaps=Gaps.of([(2, 4, -1), (4, 10**12, -1), (9, 3, 7)]),
        tree=tree,
        names=("root", "7", "x"),
        alleles=True,
    )
    text = written(graph)
    assert meaning(parse_history_gfa(text)) == meaning(graph)
    gfapy.Gfa(text.splitlines(), version="gfa1", vlevel=3).validate()
    assert meaning(parse_history_gfa(written(replace(graph, names=())))) == meaning(replace(graph, names=()))


def test_a_reconstruction_comes_back_equal_and_at_the_same_cost(hg):
    hg("simulate", "--out", "sim", "--genomes", 4, "--length", 6000, "--duplications", 1)
    cost = json.loads(hg("reconstruct", "sim/alignment.maf", "--json").stdout)
    hg("export-gfa", "--history", "--out", "avg.gfa")
    hg("import-gfa", "avg.gfa", "-g", "again.hg")
    assert meaning(Store("again.hg").imported()) == meaning(Store().reconstruction().graph)
    again = json.loads(hg("reconstruct", "-g", "again.hg", "--json").stdout)
    assert [again[key] for key in ("substitutions", "rearrangements")] == [
        cost["substitutions"],
        cost["rearrangements"],
    ]
    assert hg("export-gfa", "--imported", "-g", "again.hg").stdout == Path("avg.gfa").read_text()


def test_a_genome_without_sequence_tags_gets_a_sequence_for_each_thread():
    graph = parse_history_gfa(
        history("S a AC gn:Z:x", "S b G gn:Z:x", "S c T gn:Z:x", "L b - a - 0M", "L a + b + *")
    )
    assert gfa.records(graph) == {"x.1": "ACG", "x.2": "T"}


@pytest.mark.parametrize(
    "lines, line, cause",
    [
        (["S 1 A", "S 1 C"], 3, "line 2 too"),
        (["S 1 A pa:Z:9"], 2, "no S line defines the segment '9'"),
        (["S 1 A", "L 1 + 2 + 0M"], 3, "no S line"),
        (["S 1 A", "S 2 A pa:Z:1 pa:Z:1"], 3, "pa is given twice"),
        (["S 1 A", "L 1 + 1 - 0M"], 3, "head of vertex '1' to itself"),
        (["S 1 A", "S 2 A", "L 1 + 2 + 0M", "L 1 + 2 - 0M"], 5, "adjacency on line 4"),
        (["S 1 AC", "S 2 CA", "L 1 + 2 + 1M"], 4, "no overlap"),
        (["S 0 A pa:Z:1", "S 1 A pa:Z:1"], 3, "cycle"),
        (["S 1 A", "S 2 A pa:Z:1", "L 1 + 2 + 0M"], 3, "cycle"),
        (["S 1 A-C"], 2, "other than letters"),
        (["S 1 AC LN:i:3"], 2, "LN says 3"),
        (["S 1 * LN:i:2147483648"], 2, "Give a number from 0"),
        (["S 1 A pa:1"], 2, "not a tag"),
        (["S 1 A gh:i:2 bh:Z:A"], 2, "bases of a gap"),
        (["S 1 A gh:i:2", "S 2 A gt:i:2", "L 1 + 2 + 0M"], 2, "both ends"),
        (["S 1 A gn:Z:x", "S 2 A gn:Z:y", "L 1 + 2 + 0M"], 2, "two genomes"),
        (["S 1 A gn:Z:x", "S 2 A sn:Z:s", "L 1 + 2 + 0M"], 3, "first vertex"),
        (["S 1 A sn:Z:s"], 2, "needs one genome"),
        (["H nw:Z:(a,b"], 2, "the tree in the tag nw"),
    ],
)
def test_a_broken_invariant_is_reported_with_its_line(lines, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        parse_history_gfa(history(*lines))
    assert caught.value.line == line


@pytest.mark.parametrize(("options", "is_ignored"), [(["--window", "5000"], False), (["--circular"], True)])
def test_only_an_option_that_does_not_apply_gets_a_notice(hg, options, is_ignored):
    result = hg("import-gfa", "-", *options, input="H\thg:Z:history\nS\t1\tACGT\n")
    assert ("taken as it stands" in result.stderr) == is_ignored
