import csv
import json
from pathlib import Path

import numpy as np
import pytest
from Bio import SeqIO
from twins.windows import spelled_out

from historygraph import Run, Store, list_events
from historygraph.formats.truth import write_true_alignment
from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.model.threads import layout
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.samples import Sampler
from historygraph.simulate.genomes import Evolution, simulate_genomes


def table(path):
    with open(path) as file:
        return list(csv.DictReader(file, delimiter="\t"))


# The linkage rule may cut a sample in other places than the best, and a cut can cost a rearrangement.
@pytest.mark.slow
@pytest.mark.parametrize(("fewest_events", "leeway"), [(True, 1), (False, 1.01)])
def test_samples_differ_and_cost_about_as_much_as_the_best(imported, fewest_events, leeway):
    graph = imported(simulate_genomes(Evolution(length=20_000, rearrangements=2), 3))
    sampler = Sampler(graph, fewest_events=fewest_events)
    samples = list(sampler.samples(5))
    assert sampler.best.cost == reconstruct_ancestors(graph, fewest_events=fewest_events).cost
    assert len({sample.graph.partner.tobytes() for sample in samples}) == 5
    for sample in samples:
        validate(sample.graph)
        validate_extension(sample.graph, graph)
        assert sample.cost.substitutions == sampler.best.cost.substitutions
        assert sample.cost.rearrangements <= leeway * sampler.best.cost.rearrangements


def test_support_that_was_taken_before_sampling_counts_the_samples(imported):
    sampler = Sampler(imported(simulate_genomes(Evolution(length=2_000), 3)))
    support = sampler.support
    assert not support.bases.any()
    for number, _ in enumerate(sampler.samples(2), 1):
        assert support.bases.max() == support.adjacencies.max() == sampler.drawn == number


def test_support_is_the_share_of_the_written_samples_that_agree(hg):
    rows = {"a": "ACGTTGCAACGT", "b": "ACGTTGCAACGT", "c": "ATGTTGCAAAGT"}
    Path("in.fa").write_text("".join(f">{name}\n{text}\n" for name, text in rows.items()))
    Path("t.nwk").write_text("((a:1,b:1):1,c:1);")
    hg("import-maf", "in.fa", "--tree", "t.nwk")
    listed = json.loads(hg("sample", "-n", 20, "--out", "s", "--json").stdout)["samples"]
    roots = [str(next(SeqIO.parse(f"s/{row['file']}", "fasta")).seq) for row in listed]
    disputed = table("s/bases.tsv")
    assert [(row["sequence"], row["position"]) for row in disputed] == [("Anc0.1", "1"), ("Anc0.1", "9")]
    for row in disputed:
        assert float(row["support"]) == sum(root[int(row["position"])] == row["base"] for root in roots) / 20
    hg("sample", "-n", 1, "--out", "tied", "--iupac")
    assert next(SeqIO.parse("tied/best.fa", "fasta")).seq == "AYGTTGCAAMGT"


def test_an_event_below_the_root_is_less_sure_than_one_with_an_outgroup(hg):
    Path("in.txt").write_text(">a\n1 -2 3 4 5 $\n>b\n1 2 3 4 5 $\n>c\n1 2 3 -4 5 $\n")
    Path("t.nwk").write_text("((a,b),c);")
    hg("import-order", "in.txt", "--tree", "t.nwk")
    hg("sample", "-n", 30, "--out", "s")
    support = {row["polarity"]: float(row["support"]) for row in table("s/events.tsv")}
    assert support["polarised"] == 1 and 0.2 < support["unpolarised"] < 0.8
    unsure = [(row["genome"], row["position"]) for row in table("s/adjacencies.tsv") if row["support"] != "1"]
    assert unsure == [("Anc0", "3"), ("Anc0", "4")]


@pytest.mark.parametrize("flags", [["--history"], ["--bounded"]])
def test_each_sample_has_the_cost_that_is_listed(hg, flags):
    Path("in.txt").write_text(">a\n1 -2 3 $\n>b\n1 2 3 $\n>c\n1 3 $\n")
    hg("import-order", "in.txt")
    for row in json.loads(hg("sample", "-n", 3, "--out", "s", "--json", *flags).stdout)["samples"]:
        hg("import-gfa", f"s/{row['file']}", "-g", "one.hg")
        found = json.loads(hg("bounds", "--json", "-g", "one.hg").stdout)["rearrangement"]
        assert found == {"ambiguity": 0, "lower": row["rearrangements"], "upper": row["rearrangements"]}


def sites(graph, imported):
    """Per side of an ancestor's vertex: its genome, an input's vertex of its branch-tree, and its end."""
    tree = number_trees(graph.parent).tree
    example = dict(zip(tree[:imported].tolist(), range(imported), strict=True))
    vertices = imported + np.flatnonzero(graph.genome[imported:] >= 0)
    return {
        2 * v + end: (graph.genome[v], example[tree[v]], end) for v in vertices.tolist() for end in (0, 1)
    }


@pytest.mark.slow
@pytest.mark.parametrize("circular", [False, True])
def test_support_in_windows_is_what_the_whole_samples_show(imported, window_size, tmp_path, circular):
    evolution = Evolution(4, 5000, 2, rearrangements=3, duplications=0, circular=circular)
    graph = imported(simulate_genomes(evolution, 2), circular=circular)
    window_size(150)
    sampler = Sampler(graph, run=Run(scratch=tmp_path))
    best, samples = sampler.best.graph, list(sampler.samples(4))
    assert spelled_out(best) == spelled_out(reconstruct_ancestors(graph).graph)
    named = sites(best, len(graph))
    joins, bases = np.zeros(len(named), int), 0
    for sample in samples:
        validate_reconstruction(sample, graph)
        own, other = sites(sample.graph, len(graph)), sample.graph
        found = {(site, own[other.partner[side]]) for side, site in own.items() if other.partner[side] in own}
        joins += [(site, named.get(best.partner[side])) in found for side, site in named.items()]
        labels = {site: other.label_of(side >> 1) for side, site in own.items()}
        bases += np.array([
            letter == labels.get(site, " " * best.length[side >> 1])[at]
            for side, site in list(named.items())[::2] for at, letter in enumerate(best.label_of(side >> 1))
        ])  # fmt: skip
    support = sampler.support
    assert (2 * support.vertices).tolist() == list(named)[::2]
    assert np.array_equal(support.adjacencies, joins) and np.array_equal(support.bases, bases)
    assert len(support.events) == len(list_events(best).kind)
    assert all({1, 4} <= set(counts.tolist()) for counts in support[1:])


@pytest.mark.slow
def test_tables_in_windows_lie_on_the_written_ancestors(hg, window_size):
    with open("in.maf", "wb") as file:
        write_true_alignment(simulate_genomes(Evolution(4, 5000, 2, rearrangements=2), 2), file)
    window_size(200)
    hg("import-maf", "in.maf")
    for threads in (1, 2):
        hg("sample", "-n", 3, "--out", threads, "--threads", threads)
    assert {path.name: path.read_bytes() for path in Path("1").iterdir()} == {
        path.name: path.read_bytes() for path in Path("2").iterdir()
    }
    best = {record.id: str(record.seq) for record in SeqIO.parse("1/best.fa", "fasta")}
    disputed = table("1/bases.tsv")
    assert disputed and all(best[row["sequence"]][int(row["position"])] == row["base"] for row in disputed)
    hg("reconstruct")
    graph = Store().reconstruction().graph
    places = layout(graph)
    expected = [
        (row.name, places.position[step >> 1] + graph.length[step >> 1])
        for thread, row in enumerate(graph.sequences) if graph.is_ancestor(row.genome)
        for step in [step for step in places.threads.of(thread) if graph.genome[step >> 1] >= 0][:-1]
    ]  # fmt: skip
    assert [(row["sequence"], int(row["position"])) for row in table("1/adjacencies.tsv")] == expected
    assert len(table("1/events.tsv")) == len(list_events(graph).kind)
