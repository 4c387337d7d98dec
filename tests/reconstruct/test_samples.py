import csv
import json
from pathlib import Path

import pytest
from Bio import SeqIO

from historygraph.model.invariants import validate, validate_extension
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.samples import Sampler
from historygraph.simulate.genomes import Evolution, simulate_genomes


def table(path):
    with open(path) as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_samples_differ_and_cost_no_more_than_the_best(imported):
    graph = imported(simulate_genomes(Evolution(length=20_000, rearrangements=2), 3))
    sampler = Sampler(graph)
    samples = list(sampler.samples(5))
    assert sampler.best.cost == reconstruct_ancestors(graph).cost
    assert len({sample.graph.partner.tobytes() for sample in samples}) == 5
    for sample in samples:
        validate(sample.graph)
        validate_extension(sample.graph, graph)
        assert sample.cost.substitutions == sampler.best.cost.substitutions
        assert sample.cost.rearrangements <= sampler.best.cost.rearrangements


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
