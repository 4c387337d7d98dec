"""Which genomes are finished: by `--finished`, or by recognition."""

import json
import random
from itertools import pairwise
from pathlib import Path

import pytest

from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.finished_genomes import Look, genome_looks, recorded_finished
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

TREE = "((a,b),(c,d));"
MARKERS = 120


def orders(cuts, ending="$"):
    """GRIMM text of collinear genomes, each of which is cut before the given markers."""
    lines = []
    for genome, places in cuts.items():
        lines.append(f">{genome}")
        edges = [1, *sorted(places), MARKERS + 1]
        for low, high in pairwise(edges):
            lines.append(" ".join([*map(str, range(low, high)), ending]))
    return "\n".join(lines) + "\n"


def maf(names, size=40):
    """An alignment in which the genomes a and b show 40 bases of each named sequence."""
    blocks = [
        "a\n" + "".join(f"s {genome}.{name} 0 40 + {size} {'ACGT' * 10}\n" for genome in "ab")
        for name in names
    ]
    return "##maf version=1\n" + "\n".join(blocks)


SAME_ENDS = orders(dict.fromkeys("abcd", (31, 61, 91)))
GFA = "S\t1\tACGT\nS\t2\tGGCC\n" + "".join(
    f"P\t{genome}#0#chr{segment}\t{segment}+\t*\n" for genome in "ab" for segment in "12"
)


def with_telomeres(graph):
    return sorted({graph.genomes[row.genome] for row in graph.sequences if row.telomeres})


def recognised(graph):
    """The genomes that a reconstruction takes for finished, and what it says of them."""
    run = Run(threads=1)
    result = reconstruct_ancestors(graph, run=run).graph
    flags = zip(result.genomes, recorded_finished(result), strict=True)
    told = [notice for notice in run.notices if "--finished" in notice]
    return "".join(name for name, is_finished in flags if is_finished), "".join(told)


@pytest.mark.parametrize("text", [SAME_ENDS, maf(["chr1", "chr2"]), GFA], ids=["orders", "maf", "gfa"])
def test_only_the_named_genomes_get_telomeres(load, text):
    whole = load(text, complete=True)
    second = whole.genomes[1]
    graph = load(text, finished=(second,))
    assert with_telomeres(graph) == [second]
    assert [row for row in graph.sequences if row.genome == 1] == [
        row for row in whole.sequences if row.genome == 1
    ]
    assert with_telomeres(load(text, finished=())) == []
    with pytest.raises(InputError, match=f"did you mean {second}"):
        load(text, finished=(second.upper(),))


def test_options_that_make_no_sense_are_refused(hg):
    with pytest.raises(InputError, match="either it or --finished"):
        ImportOptions(complete=True, finished=("a",))
    with pytest.raises(InputError, match="tuple"):
        ImportOptions(finished="a")
    Path("in.txt").write_text(SAME_ENDS)
    assert "--finished none" in hg("import-order", "in.txt", "--finished", "", ok=False).output
    assert "belongs to an import" in hg("reconstruct", "--finished", "a", ok=False).output


@pytest.mark.parametrize(("option", "fissions"), [([], 1), (["--finished", "none"], 0)])
def test_the_decision_reaches_a_later_reconstruction(hg, option, fissions):
    cuts = {**dict.fromkeys("bcd", (31, 61, 91)), "a": (16, 31, 61, 91)}
    Path("in.txt").write_text(orders(cuts))
    Path("tree.nwk").write_text(TREE)
    hg("import-order", "in.txt", "--tree", "tree.nwk", *option)
    assert ("look finished" in hg("reconstruct").output) == (not option)
    assert len(json.loads(hg("events", "--kind", "fission", "--json").stdout)) == fissions
    hg("validate")


def test_naming_one_genome_stops_the_recognition_of_others(imported):
    assert recognised(imported(SAME_ENDS, TREE, finished=("c",))) == ("c", "")


def test_genomes_that_share_their_ends_are_finished_and_a_draft_among_them_is_not(imported):
    cuts = {**dict.fromkeys("abc", (31, 61, 91)), "d": (9, 20, 31, 44, 52, 61, 70, 83, 91, 107)}
    finished, told = recognised(imported(orders(cuts), TREE))
    assert finished == "abc"
    assert "drafts: a, b, c." in told


def test_a_distant_genome_with_as_few_sequences_as_the_finished_majority_is_finished(imported):
    cuts = {**dict.fromkeys("abc", (31, 61, 91)), "d": (20, 50, 80)}
    assert recognised(imported(orders(cuts), TREE))[0] == "abcd"


@pytest.mark.parametrize("contigs", [12, 60])
def test_drafts_are_not_finished_even_where_many_ends_meet_by_chance(imported, contigs):
    rng = random.Random(1)
    cuts = {genome: rng.sample(range(2, MARKERS), contigs) for genome in "abcd"}
    finished, told = recognised(imported(orders(cuts), TREE))
    assert finished == ""
    assert "no genome looks finished" in told


def test_circles_are_finished_and_need_no_notice(imported):
    assert recognised(imported(orders(dict.fromkeys("abcd", (61,)), ending="@"), TREE)) == ("abcd", "")


def test_a_region_is_not_finished_and_needs_no_notice(imported):
    assert recognised(imported(maf(["chr1", "chr2"], size=4000))) == ("", "")


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["chr2a", "chrX", "chr_IV"], Look.CHROMOSOMES),
        (["NC_000001", "CM000664"], Look.CHROMOSOMES),
        (["chr1", "scaffold_2"], Look.CONTIGS),
        (["JAHBCB010000040", "JAHBCB010000041"], Look.CONTIGS),
        (["s1", "s2"], Look.UNSURE),
        (["contig_1"], Look.LONE),
        ([f"chr{number}" for number in range(120)], Look.PARTS),
    ],
)
def test_what_names_and_numbers_suggest(imported, names, expected):
    graph = WindowedGraph.of(imported(maf(names)))
    assert [genome.look for genome in genome_looks(graph, [0, 1])] == [expected] * 2
