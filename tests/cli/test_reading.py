"""The commands that read a store, and `simulate`."""

import csv
import io
import json
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from Bio import SeqIO

from historygraph.model.result import Cost
from historygraph.store.reader import Store
from historygraph.store.writer import StoreWriter

DATA = Path(__file__).resolve().parents[2] / "data"
SMALL = ("--genomes", 4, "--length", 4000, "--rearrangements", 2, "--duplications", 1)


def figures(result):
    return json.loads(result.stdout)


def table(result):
    return list(csv.DictReader(io.StringIO(result.stdout), delimiter="\t"))


def fasta(result):
    return {row.id: row for row in SeqIO.parse(io.StringIO(result.stdout), "fasta")}


@pytest.fixture
def cost(hg):
    """Leaves a small reconstruction in the default store."""
    hg("simulate", "--out", "sim", *SMALL)
    return figures(hg("reconstruct", "sim/alignment.maf", "--json"))


def assert_tables_sum(hg, cost):
    assert sum(int(row["dcj_cost"]) for row in table(hg("events"))) == cost["rearrangements"]
    assert (
        len(table(hg("substitutions")))
        == len(figures(hg("substitutions", "--json")))
        == cost["substitutions"]
    )
    for key in ("substitutions", "rearrangements"):
        assert sum(int(row[key]) for row in table(hg("epochs"))) == cost[key]
    assert figures(hg("validate", "--json"))["reconstruction"]["rearrangements"] == cost["rearrangements"]


def test_the_examples_come_from_the_command_in_their_readme(hg):
    (line,) = (line for line in (DATA / "README.md").read_text().splitlines() if "hg simulate" in line)
    hg(*shlex.split(line)[1:])
    assert Path("example/alignment.maf").read_bytes() == (DATA / "example.maf").read_bytes()
    assert Path("example/tree.nwk").read_bytes() == (DATA / "example.nwk").read_bytes()


def test_the_true_history_costs_what_simulate_says(hg):
    true = figures(hg("simulate", "--out", "sim", *SMALL, "--history", "--json"))["true_history"]
    assert figures(hg("reconstruct", "sim/history.gfa", "--json")).items() >= true.items()
    assert_tables_sum(hg, true)
    assert hg("export-fasta").stdout == Path("sim/ancestors.fa").read_text()
    assert_tables_sum(hg, figures(hg("reconstruct", "sim/history.maf", "--ancestors", "keep", "--json")))


def test_a_graph_of_the_papers_protocol(hg):
    true = figures(hg("simulate", "--out", "sim", "--paper", "--seed", 3, "--json"))["true_history"]
    hg("import-gfa", "sim/history.gfa")
    assert figures(hg("bounds", "--json"))["rearrangement"]["upper"] == true["rearrangements"]
    assert_tables_sum(hg, figures(hg("reconstruct", "sim/graph.gfa", "--json")))
    assert "holds no tree" in hg("export-tree", ok=False).stderr


def test_simulate_refuses_what_it_would_ignore_or_overwrite(hg):
    Path("tree.nwk").write_text("(a,b);")
    for words in (("--paper", "--length", 9), ("--roots", 3), ("--tree", "tree.nwk", "--genomes", 3)):
        assert hg("simulate", "--out", "sim", *words, ok=False).exit_code == 2
    assert (
        "is an input" in hg("simulate", "--out", ".", "--tree", "tree.nwk", "--length", 99, ok=False).stderr
    )
    assert [path.name for path in Path().iterdir()] == ["tree.nwk"]


def test_every_command_agrees_with_reconstruct(hg, cost):
    assert_tables_sum(hg, cost)
    met = {"ambiguity": 0, "lower": cost["substitutions"], "upper": cost["substitutions"]}
    assert figures(hg("bounds", "--reconstructed", "--json"))["substitution"] == met
    single, whole = (figures(hg("bounds", "--json", *flag))["substitution"] for flag in ((), ("--alleles",)))
    assert whole["lower"] < single["lower"] <= cost["substitutions"]
    info = figures(hg("info", "--json"))
    assert info["tree"] == hg("export-tree").stdout.strip()
    assert f"{cost['substitutions']:,} substitutions" in hg("info").stdout
    for genome in info["genomes"]:
        threads = fasta(hg("export-fasta", "--genomes", genome["name"])).values()
        assert (sum(map(len, threads)), len(threads)) == (genome["length"], genome["threads"])


def test_info_counts_the_windows(hg, window_size):
    hg("simulate", "--out", "sim", *SMALL)
    hg("import-maf", "sim/alignment.maf")
    assert figures(hg("info", "--json"))["imported"]["windows"] == 1
    assert " windows\n" not in hg("info").stdout
    window_size(200)
    hg("import-maf", "sim/alignment.maf")
    count = figures(hg("info", "--json"))["imported"]["windows"]
    assert count > 1 and f"branch-trees, in {count} windows\n" in hg("info").stdout


def test_substitutions_point_into_the_fasta(hg, cost):
    records = fasta(hg("export-fasta")) | fasta(hg("export-fasta", "--leaves"))
    rows = table(hg("substitutions", "--branch", "G1"))
    assert (
        len(rows)
        == next(row for row in figures(hg("epochs", "--json")) if row["branch"] == "G1")["substitutions"]
    )
    assert [records[row["child_sequence"]][int(row["child_position"])] for row in rows] == [
        row["child_base"] for row in rows
    ]
    region = f"{rows[0]['child_sequence']}:{int(rows[0]['child_position']) + 1}"
    assert table(hg("substitutions", "--region", f"{region}-{region.split(':')[1]}")) == rows[:1]


def test_event_filters_and_formats(hg, cost):
    rows = figures(hg("events", "--json"))
    assert [{key: "." if cell is None else str(cell) for key, cell in row.items()} for row in rows] == table(
        hg("events")
    )
    first = next(row for row in rows if row["branch"] == "G1")
    name, start = first["child_sequence"], first["child_start"]
    for words, wanted in (
        (("--branch", "G2"), lambda row: row["branch"] == "G2"),
        (("--confident",), lambda row: row["confident"] == "yes"),
        (("--min-size", 3, "--max-size", 5), lambda row: 3 <= row["length"] <= 5),
        (("--kind", "inversion,insertion"), lambda row: row["kind"] in ("inversion", "insertion")),
        (("--region", f"{name}:1-{start + 1:,}"), lambda row: row is first),
    ):
        assert [] != figures(hg("events", "--json", *words)) == list(filter(wanted, rows))
    assert figures(hg("events", "--json", "--min-size", 10**9)) == []
    hg("events", "--out", "events.bed")
    bed = [line.split("\t")[:4] for line in Path("events.bed").read_text().splitlines()[1:]]
    places = [[row[key] for key in ("child_sequence", "child_start", "child_end", "kind")] for row in rows]
    assert bed == [list(map(str, place)) for place in sorted(places, key=lambda place: place[:3])]
    for words, cause in (
        (("--branch", "G11"), "G1"),
        (("--region", "G1.chr9"), "no sequence named"),
        (("--region", "G1.chr1:9-2"), "ends before"),
        (("--kind", "x"), "none of"),
    ):
        assert cause in hg("events", *words, ok=False).stderr


@pytest.mark.parametrize("command", ["export-fasta", "export-tree", "epochs", "events", "substitutions"])
def test_no_output_replaces_the_input(hg, cost, command):
    before = Path("sim/alignment.maf").read_bytes()
    assert "is an input" in hg(command, "--out", "sim/alignment.maf", ok=False).stderr
    assert Path("sim/alignment.maf").read_bytes() == before


def test_before_a_reconstruction(hg):
    hg("import-maf", DATA / "example.maf")
    assert len(fasta(hg("export-fasta", "--leaves"))) == 10
    assert figures(hg("validate", "--json")) == {"valid": True, "reconstruction": None}
    for words in (["export-fasta"], ["events"], ["epochs"], ["bounds", "--reconstructed"]):
        assert "hg reconstruct" in hg(*words, ok=False).stderr


def test_validate_finds_each_kind_of_false_result(hg, cost):
    result = Store().reconstruction()
    graph = result.graph
    moved = (graph.sequences[0]._replace(start=5), *graph.sequences[1:])
    for false, cause in (
        (replace(result, cost=Cost(0, 0)), "records"),
        (replace(result, graph=Store().imported()), "not an AVG"),
        (replace(result, graph=replace(graph, bases=graph.bases[::-1].copy())), "lost its label"),
        (replace(result, graph=replace(graph, sequences=moved)), "coordinates"),
    ):
        with StoreWriter() as writer:
            writer.save_reconstruction(false)
        assert cause in hg("validate", ok=False).stderr


def test_marker_orders_have_events_but_no_bases(hg):
    Path("orders.txt").write_text(
        ">a\n1 2 3 4 $\n5 6 $\n>b\n1 -3 -2 4 $\n5 6 $\n>c\n1 2 3 4 5 6 $\n>d\n1 2 3 4 $\n5 6 $\n"
    )
    Path("tree.nwk").write_text("(((a,b),c),d);")
    assert_tables_sum(
        hg, figures(hg("reconstruct", "orders.txt", "--tree", "tree.nwk", "--complete", "--json"))
    )
    assert [(row["branch"], row["kind"]) for row in table(hg("events"))] == [
        ("b", "inversion"),
        ("c", "fusion"),
    ]
    assert "export-order" in hg("export-fasta", ok=False).stderr
