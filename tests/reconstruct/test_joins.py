"""`hg joins`: what the leaves say of each ancestor's joins and thread ends."""

import csv
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from twins.windows import scattered

from historygraph.formats.tsv.joins import JoinSelection, join_table
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.joins.stored_order import read_order
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.pipeline import make_plan, reconstruct_ancestors, reconstruct_windows
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.store.matching import split_like

STORES = Path(__file__).parents[1] / "release" / "stores"
TREE = "(((a,b)AB,c)ABC,d)Root;"
LEFT = "1 2 3 4 5 6 7 8 9 10 11 12"
RIGHT = "13 14 15 16 17 18"
APART = f"{LEFT} $\n{RIGHT} $"
FUSED = f"{LEFT} {RIGHT} $"


def table(hg, *options):
    return json.loads(hg("joins", "--json", *options).stdout)


def reconstruct_orders(hg, genomes, *options):
    Path("orders.txt").write_text("".join(f">{name}\n{order}\n" for name, order in genomes.items()))
    Path("tree.nwk").write_text(TREE)
    hg("reconstruct", "orders.txt", "--tree", "tree.nwk", *options)


def place(row):
    return row["sequence"], row["position"]


def other_place(row):
    return row["other_sequence"], row["other_position"]


def stances(row):
    return {title: "".join(row[title]) for title in ("for", "reordered", "against", "stop") if row[title]}


def test_a_fusion_in_one_leaf_is_declined_at_both_ends(hg):
    reconstruct_orders(hg, {"a": FUSED, "b": APART, "c": APART, "d": APART}, "--complete")
    rows = table(hg, "--ancestor", "AB")
    assert [(*place(row), row["kind"], stances(row)) for row in rows] == [
        ("AB.1", 0, "end", {"for": "abcd"}),
        ("AB.1", 12, "end", {"for": "bcd", "against": "a"}),
        ("AB.1", 12, "declined", {"for": "a", "against": "bcd"}),
        ("AB.2", 0, "end", {"for": "bcd", "against": "a"}),
        ("AB.2", 0, "declined", {"for": "a", "against": "bcd"}),
        ("AB.2", 6, "end", {"for": "abcd"}),
    ]
    assert [other_place(rows[2]), other_place(rows[4])] == [("AB.2", 0), ("AB.1", 12)]
    assert {row["telomere"] for row in rows} == {"yes"}
    assert rows[2]["linked"] == "no"
    assert rows[2]["support"] < 0


@pytest.mark.parametrize("options", [[], ["--fewest-events"]])
def test_a_fission_in_one_leaf_speaks_against_a_join(hg, options):
    reconstruct_orders(hg, {"a": APART, "b": FUSED, "c": FUSED, "d": FUSED}, "--complete", *options)
    (row,) = table(hg, "--ancestor", "AB", "--kind", "join,declined")
    assert (*place(row), row["kind"], row["linked"]) == ("AB.1", 12, "join", "yes")
    assert stances(row) == {"for": "bcd", "against": "a"}
    assert row in table(hg, "--ancestor", "AB", "--max-support", row["support"])
    assert [kept["kind"] for kept in table(hg, "--ancestor", "AB", "--max-support", 0)] == ["end", "end"]


def test_a_draft_only_stops(hg):
    contigs = "1 2 3 4 5 6 $\n7 8 9 10 11 12 $\n13 14 15 16 17 18 $"
    reconstruct_orders(hg, {"a": contigs, "b": FUSED, "c": FUSED, "d": FUSED})
    rows = table(hg, "--ancestor", "AB")
    assert [row["position"] for row in rows] == [0, 6, 12, 18]
    assert [stances(row) for row in rows] == [{"for": "bcd", "stop": "a"}] * 4
    assert [row["telomere"] for row in rows] == ["no", None, None, "no"]


def test_the_tsv_has_the_cells_of_the_json(hg):
    reconstruct_orders(hg, {"a": FUSED, "b": APART, "c": APART, "d": APART}, "--complete")
    hg("joins", "--out", "joins.tsv")

    def spelled(value):
        return "." if value in (None, []) else ",".join(value) if isinstance(value, list) else str(value)

    rows = list(csv.DictReader(io.StringIO(Path("joins.tsv").read_text()), delimiter="\t"))
    assert rows == [{title: spelled(value) for title, value in row.items()} for row in table(hg)]
    assert list(dict.fromkeys(row["genome"] for row in rows)) == ["Root", "ABC", "AB"]


def test_filters_only_drop_rows(hg):
    reconstruct_orders(hg, {"a": FUSED, "b": APART, "c": APART, "d": APART}, "--complete")
    rows = table(hg)
    assert table(hg, "--min-size", 12) == [row for row in rows if row["sequence"].endswith(".1")]
    assert table(hg, "--kind", "End") == [row for row in rows if row["kind"] == "end"]
    assert table(hg, "--ancestor", "AB", "--ancestor", "Root") == [r for r in rows if r["genome"] != "ABC"]
    assert table(hg, "--min-size", 13) == []


@pytest.mark.parametrize("end", "$@")
def test_both_breakpoints_of_an_inversion_are_listed(hg, end):
    plain = f"1 2 3 4 5 6 7 8 9 {end}"
    reconstruct_orders(hg, {"a": f"1 2 3 -6 -5 -4 7 8 9 {end}", "b": plain, "c": plain, "d": plain})
    rows = table(hg, "--ancestor", "AB", "--kind", "join")
    assert [row["position"] for row in rows] == [3, 6]
    assert [stances(row) for row in rows] == [{"for": "bcd", "reordered": "a"}] * 2


@pytest.mark.parametrize(("own", "declined"), [("1 2 3 4 @", 2), ("3 4 1 2 $", 0)])
def test_a_thread_is_declined_its_own_other_end_only_if_a_leaf_has_a_circle(hg, own, declined):
    plain = "1 2 3 4 $"
    reconstruct_orders(hg, {"a": own, "b": plain, "c": plain, "d": plain}, "--complete")
    rows = table(hg, "--ancestor", "AB", "--kind", "declined")
    assert [row["other_sequence"] for row in rows] == ["AB.1"] * declined


def test_circles_have_no_ends(hg):
    hg(
        "simulate",
        "--out",
        "sim",
        "--genomes",
        4,
        "--length",
        60_000,
        "--chromosomes",
        1,
        "--circular",
        "--rearrangements",
        2,
    )
    hg("reconstruct", "sim/alignment.maf", "--circular")
    rows = table(hg)
    assert {row["kind"] for row in rows} == {"join"}
    assert all(row["reordered"] and not row["against"] and not row["stop"] for row in rows)

    reconstruct_orders(hg, dict.fromkeys("abcd", f"{LEFT} @"))
    assert table(hg) == []


LINES = Evolution(5, 60_000, 3, rearrangements=4)
COPIES = Evolution(5, 40_000, 2, rearrangements=3, duplications=3, losses=2)
CIRCLES = Evolution(4, 60_000, 1, rearrangements=5, indels=0, circular=True)


@pytest.mark.slow
@pytest.mark.parametrize("evolution", [LINES, COPIES, CIRCLES])
@pytest.mark.parametrize("window", [None, 3000])
def test_the_rows_that_are_read_are_those_that_were_chosen(imported, window_size, evolution, window):
    window_size(window)
    graph = split(imported(simulate_genomes(evolution, seed=1), circular=evolution.circular))
    chosen = make_plan(graph, SearchOptions(), Run(threads=1)).order.blocks.table
    result = reconstruct_windows(graph, SearchOptions(), Run(threads=1)).graph
    read = read_order(graph, result, Run(threads=1)).table
    assert np.array_equal(read.mate.clip(-1), chosen.mate.clip(-1))


@pytest.mark.slow
def test_the_borders_of_windows_do_not_show(imported, window_size):
    graph = imported(simulate_genomes(replace(LINES, indels=0), seed=2))
    result = reconstruct_ancestors(graph).graph

    def places(cut, kind):
        rows = join_table(cut, split_like(result, cut), JoinSelection(kinds=[kind]), Run(threads=1))
        return [place(row) for row in rows]

    whole = WindowedGraph.of(graph)
    window_size(100)
    assert len(split(graph)) > 1
    assert places(whole, "join")
    for cut in (split(graph), scattered(graph, 5)):
        assert places(cut, "end") == places(whole, "end")
        assert places(cut, "join") == places(whole, "join")


@pytest.mark.parametrize("store", ["fa3f229-tree", "fa3f229-tree-windows", "fa3f229-orders", "version1"])
def test_stores_of_the_release_have_a_row_for_each_end(hg, store):
    shutil.copytree(STORES / store, "history.hg")
    genomes = json.loads(hg("info", "--json").stdout)["genomes"]
    ends = [row["genome"] for row in table(hg, "--kind", "end")]
    for genome in genomes:
        assert ends.count(genome["name"]) == 2 * genome["threads"] * genome["ancestor"]


@pytest.mark.parametrize(
    ("store", "options", "message"),
    [
        ("local-trees", [], "has local trees"),
        ("no-tree", [], "has no tree"),
        ("kept", [], "keeps the ancestors"),
        ("tree", ["--ancestor", "G1"], "G1 is a leaf"),
        ("tree", ["--ancestor", "Anc99"], "no genome named"),
        ("tree", ["--kind", "fusion"], "none of join, end, declined"),
    ],
)
def test_what_has_no_table_is_refused(hg, store, options, message):
    shutil.copytree(STORES / f"fa3f229-{store}", "history.hg")
    assert message in hg("joins", "--out", "joins.tsv", *options, ok=False).output
    assert not Path("joins.tsv").exists()


@pytest.mark.slow
def test_the_ancestor_of_human_and_chimp_declines_the_fusion_of_chromosome_2(hg, shared_data):
    hg("reconstruct", shared_data / "order/mammals6.txt", "--tree", shared_data / "known/mammals6.nwk")
    one, other = (row for row in table(hg, "--ancestor", "HC", "--kind", "declined") if "hg18" in row["for"])
    assert (place(one), place(other)) == (other_place(other), other_place(one))
    assert "panTro2" in one["against"]
