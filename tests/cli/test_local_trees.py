"""Local trees from the command line: tree sequences in and out, and every other command on the result."""

import csv
import json
import re
import subprocess
from pathlib import Path

import pysam
import pytest
import tskit
from twins.coalescent import Preset, add_variants, as_maf, rows, simulate, write_fasta

from historygraph import Sampler, import_file, reconstruct_ancestors
from historygraph.changes.warnings import find_warnings
from historygraph.formats.newick import parse_newick

TRUTH = simulate(Preset(8, 30_000, 5e-8, 2e-8), 4)
GIVEN = ("--tree", "truth.trees", "--reference", "outgroup", "--outgroup", "outgroup")


@pytest.fixture
def files(hg):
    TRUTH.dump("truth.trees")
    write_fasta(TRUTH, 1, "aln.fa")
    Path("aln.maf").write_text(as_maf(TRUTH, 1, add_variants(TRUTH, 1, 10)))


def table(text):
    return list(csv.DictReader(text.splitlines(), delimiter="\t"))


def names(trees, nodes):
    return [trees.node(node).metadata["name"] for node in nodes]


def clades(trees, position, name=lambda node: f"h{node}"):
    tree = trees.at(position)
    return {frozenset(map(name, tree.samples(node))) for node in tree.nodes()}


def test_exported_genotypes_are_the_alignment_and_the_export_can_be_followed(hg, files):
    found = json.loads(hg("reconstruct", "aln.fa", "--local-trees", "--json").stdout)
    assert (
        0 < found["recombinations"] == found["rearrangements"] and "rooted on outgroup" in found["notices"][0]
    )
    hg("export-tskit", "--reference", "h0", "--out", "found.trees")
    trees, named = tskit.load("found.trees"), dict(rows(TRUTH, 1))
    assert trees.num_mutations == found["substitutions"] and trees.time_units == "uncalibrated"
    spelled = trees.alignments(reference_sequence=named["h0"])
    assert dict(zip(names(trees, trees.samples()), spelled, strict=True)) == named
    again = json.loads(hg("reconstruct", "--tree", "found.trees", "--reference", "h0", "--json").stdout)
    assert again["substitutions"] == found["substitutions"]
    assert abs(again["recombinations"] - found["recombinations"]) <= 1


def test_given_trees_come_back_with_their_times_and_set_the_ancestral_allele(hg, files):
    hg("reconstruct", "aln.maf", *GIVEN)
    hg("export-tskit", "--reference", "outgroup", "--out", "back.trees")
    back = tskit.load("back.trees")
    assert set(TRUTH.nodes_time) < set(back.nodes_time) and back.time_units == "generations"
    for tree in TRUTH.trees():
        at = tree.interval.left
        assert clades(TRUTH, at) < clades(back, at, lambda node: back.node(node).metadata["name"])

    hg("export-vcf", "--reference", "outgroup", "--out", "out.vcf")
    sites = {site.position + 1: site for site in back.sites() if site.metadata["kind"] != "inversion"}
    with pysam.VariantFile("out.vcf") as file:
        calls = list(file)
    assert len(calls) > 300 and sum(len(call.ref) != len(call.alts[0]) for call in calls) == 8
    for call in calls:
        site = sites[call.pos]
        ancestral = call.info["AA"]  # the bases of an indel's allele may be the reference's
        assert ancestral == site.ancestral_state or len(ancestral) == len(site.ancestral_state) > 1
        assert set(call.info["BRANCH"]) == set(names(back, (change.node for change in site.mutations)))


@pytest.mark.slow
@pytest.mark.parametrize("weight", [None, 2000])
def test_every_command_works_on_the_result_or_refuses(hg, files, window_size, weight):
    window_size(weight)
    found = json.loads(
        hg("reconstruct", "aln.maf", "--local-trees", "--json", "--iupac", "--out", "a.fa").stdout
    )
    assert "leaves intact" in hg("validate").stdout
    crossings = table(hg("events", "--kind", "recombination").stdout)
    assert sum(int(row["dcj_cost"]) for row in crossings) == found["recombinations"] > 5
    assert all(row["child_sequence"].startswith(row["branch"]) for row in crossings)
    assert all(row["parent_sequence"] != row["target_sequence"] for row in crossings)
    assert len(table(hg("substitutions").stdout)) == found["substitutions"]
    epoch = {row["branch"]: int(row["epoch"]) for row in table(hg("epochs").stdout)}
    assert all(epoch[row["parent_sequence"].split(".")[0]] < epoch[row["branch"]] for row in crossings)
    headers = re.findall(r"genome=(\w+) epoch=(\d+)", hg("export-fasta").stdout)
    assert {name: int(number) for name, number in headers} == {n: e for n, e in epoch.items() if "Anc" in n}
    assert "Anc0" in hg("export-gfa").stdout and "Anc0" in hg("export-maf").stdout
    assert hg("export-chain", "--from", "h1", "--to", "Anc0").stdout.startswith("chain")

    whole = hg("export-vcf", "--reference", "h1").stdout.splitlines()
    part = hg("export-vcf", "--reference", "h1", "--region", "h1.chr:1001-9000").stdout.splitlines()
    records = [line for line in whole if line[0] != "#" and 1000 < int(line.split()[1]) <= 9000]
    assert [line for line in part if line[0] != "#"] == records != []
    assert "export-tskit" in hg("export-tree", ok=False).stderr
    assert "one species tree" in hg("export-hal", "--out", "a.hal", ok=False).stderr


def test_the_report_draws_the_recombinations_and_a_tree(hg, files, program):
    hg("reconstruct", "aln.maf", "--local-trees")
    hg("report", "--out", "report.html")
    command = [program("chromium"), "--headless", "--no-sandbox", "--dump-dom", Path("report.html").resolve()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300).stdout
    drawn = page.partition('<svg id="local-tree"')[2].partition("</svg>")[0]
    assert sorted(re.findall(r"<text.*?>(\w+)<", drawn)) == sorted(dict(rows(TRUTH, 1)))
    assert sum(map(int, re.findall(r"<title>(\d+) recombinations", page))) > 5


def test_samples_are_other_genealogies_and_support_counts_them(hg, files):
    hg("import-maf", "aln.fa")
    hg("sample", "--local-trees", "-n", "3", "--out", "out", "--reference", "h2")
    best, *others = (tskit.load(f"out/{stem}.trees") for stem in ("best", "sample-1", "sample-2", "sample-3"))
    number = {name: node for node, name in enumerate(names(best, range(best.num_nodes)))}
    listed = table(Path("out/clades.tsv").read_text())
    for row in listed:
        at = (int(row["start"]) + int(row["end"])) // 2
        clade = frozenset(best.at(at).samples(number[row["genome"]]))
        assert int(row["leaves"]) == len(clade)
        assert round(3 * float(row["support"])) == sum(clade in clades(other, at, int) for other in others)
    assert len({row["support"] for row in listed}) > 2


def test_one_tree_names_the_flag_where_haplotypes_recombine(hg):
    write_fasta(simulate(Preset(12, 100_000, 3e-8, 1e-8), 1), 1, "aln.fa")
    assert "--local-trees" in hg("reconstruct", "aln.fa").stdout


@pytest.mark.slow
def test_without_recombination_one_tree_is_kept_and_exported(hg):
    hg("simulate", "--out", "sim", "--genomes", "6", "--length", "8000", "--duplications", "1")
    single = json.loads(hg("reconstruct", "sim/alignment.maf", "--json").stdout)
    local = json.loads(hg("reconstruct", "--local-trees", "--json").stdout)
    assert (local["recombinations"], local["local_trees"]) == (0, 1) and "one tree is kept" in local[
        "notices"
    ][-1]
    assert all(local[key] == single[key] for key in ("substitutions", "rearrangements", "ancestors"))
    hg("sample", "--local-trees", "-n", "1", "--out", "out", "--reference", "G1")
    trees, tree = tskit.load("out/best.trees"), parse_newick(hg("export-tree").stdout)
    edges = {tuple(names(trees, (edge.child, edge.parent))) for edge in trees.edges()}
    assert edges == {(tree.names[node], tree.names[tree.parent[node]]) for node in range(1, len(tree))}
    assert sorted(names(trees, trees.samples())) == sorted(tree.leaves) and trees.num_mutations > 100


def test_trees_with_holes_several_roots_and_ancestral_samples_are_followed(hg, files):
    tables = (
        TRUTH.decapitate(TRUTH.max_root_time / 3).delete_intervals([[0, 100], [9000, 9500]]).dump_tables()
    )
    tables.nodes.metadata_schema = tskit.MetadataSchema.permissive_json()
    for node in range(9):  # the last is the youngest ancestor
        tables.nodes[node] = tables.nodes[node].replace(
            flags=1, metadata={"name": f"h{node}".replace("h8", "outgroup")}
        )
    tables.dump("odd.trees")
    assert (
        "beyond their ends" in hg("reconstruct", "aln.fa", "--tree", "odd.trees", "--reference", "h0").stderr
    )
    assert "leaves intact" in hg("validate").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--tree truth.trees", "needs --reference"),
        ("--tree truth.trees --reference h0", "8 samples without names, for 9 genomes"),
        ("--tree truth.trees --reference h00 --outgroup outgroup", "no genome named h00"),
        ("--tree far.trees --reference h0 --outgroup outgroup", "positions are on the reference"),
        ("--tree cut.trees --reference h0", "cut.trees: tskit cannot load"),
        ("--tree truth.trees --reference h0 --local-trees", "Choose one"),
        ("--tree tree.nwk --local-trees", "no Newick"),
        ("--local-trees --no-tree", "do not apply"),
        ("--reference h0", "goes with"),
    ],
)
def test_what_does_not_fit_is_refused(hg, files, arguments, message):
    TRUTH.shift(50_000).dump("far.trees")
    Path("cut.trees").write_bytes(Path("truth.trees").read_bytes()[:2000])
    Path("tree.nwk").write_text("(a,b);")
    hg("import-maf", "aln.fa")
    assert message in hg("reconstruct", *arguments.split(), ok=False).stderr


def test_fewest_events_is_not_dropped_silently(hg, files):
    def notices(*flags):
        found = json.loads(hg("reconstruct", "aln.fa", "--local-trees", "--json", *flags).stdout)
        return "\n".join(found["notices"])

    assert "--fewest-events changes nothing along local trees" in notices("--fewest-events")
    assert "--fewest-events" not in notices()


def test_the_api_and_the_sampler_have_the_figure_of_the_recombination_warning(hg):
    write_fasta(simulate(Preset(12, 100_000, 3e-8, 1e-8), 1), 1, "aln.fa")
    printed = json.loads(hg("reconstruct", "aln.fa", "--json").stdout)
    assert printed["clustered_repeats"] > 0.1

    graph = import_file("aln.fa")
    sampler = Sampler(graph)
    for result in (reconstruct_ancestors(graph), sampler.best, *sampler.samples(1)):
        assert result.details["clustered_repeats"] == printed["clustered_repeats"]
        assert "recombination" in [kind for kind, _ in find_warnings(result, [])]
