"""An outbreak: what is printed fits on a screen, and an early genome roots the tree."""

import json
import re
from pathlib import Path

import pytest
from Bio import SeqIO

OUTBREAK = ["--length", 1500, "--chromosomes", 1, "--rearrangements", 0, "--aligned-fasta"]


def screen_lines(text):
    return sum(len(line) // 100 + 1 for line in text.splitlines())


def test_summaries_fit_on_a_screen_and_nothing_is_out_of_reach(hg):
    hg("simulate", "--out", ".", "--genomes", 120, "--substitutions", 0.001, "--indels", 0.0002, *OUTBREAK)
    for path in map(Path, ("alignment.fa", "tree.nwk")):
        path.write_text(re.sub(r"G(\d+)", r"Country/Laboratory-\1/2021", path.read_text()))
    Path("half.txt").write_text("".join(f"Country/Laboratory-{number}/2021\n" for number in range(1, 61)))

    made = hg("reconstruct", "alignment.fa", "--tree", "tree.nwk", "--genomes", "half.txt")
    assert screen_lines(made.stdout + made.stderr) <= 40
    assert "The oldest of 59 ancestors" in made.stdout
    info = hg("info").stdout
    assert screen_lines(info) <= 30

    genomes = json.loads(hg("info", "--json").stdout)["genomes"]
    lengths = sorted(genome["length"] for genome in genomes)
    shown = [re.search(rf"\({name}\) +\d+ +\. +(\S+)", info)[1] for name in ("least", "median", "most")]
    assert shown == [f"{length:,}" for length in (lengths[0], lengths[59], lengths[-1])]
    in_full = hg("info", "--all").stdout
    assert all(f"\n{genome['name']} " in in_full for genome in genomes)
    assert hg("export-tree").stdout in in_full


@pytest.mark.parametrize("has_tree", [False, True])
def test_an_outgroup_that_is_the_root_itself_comes_back_as_the_root(hg, has_tree):
    hg("simulate", "--out", ".", "--genomes", 8, "--substitutions", 0.004, "--indels", 0.001, *OUTBREAK)
    root = next(SeqIO.parse("ancestors.aligned.fa", "fasta"))
    with open("alignment.fa", "a") as file:
        file.write(f">early/2019\n{root.seq}\n")
    # Unrooted, as a tree builder writes it.
    Path("tree.nwk").write_text(Path("tree.nwk").read_text().replace("(", "(early/2019:0,", 1))

    tree = ["--tree", "tree.nwk"] if has_tree else []
    hg("reconstruct", "alignment.fa", *tree, "--outgroup", "early/2019", "--out", "found.fa")
    found = SeqIO.parse("found.fa", "fasta")
    assert next(found).seq == next(found).seq == root.seq.replace("-", "")
    for table in ("substitutions", "events"):
        rows = json.loads(hg(table, "--json").stdout)
        assert {row["polarity"] for row in rows} == {"polarised"}


@pytest.mark.parametrize("has_tree", [False, True])
def test_a_copy_of_a_distant_early_genome_polarises_the_changes_since(hg, has_tree):
    """The recipe of docs/guide.md. All other genomes lie below a long branch."""
    Path("given.nwk").write_text("(early:0,((a:1,b:1):1,(c:1,d:1):1):9);")
    hg(
        "simulate",
        "--out",
        ".",
        "--tree",
        "given.nwk",
        "--substitutions",
        0.004,
        "--indels",
        0.001,
        *OUTBREAK,
    )
    early = SeqIO.to_dict(SeqIO.parse("alignment.fa", "fasta"))["early"].seq
    with open("alignment.fa", "a") as file:
        file.write(f">copy\n{early}\n")
    Path("tree.nwk").write_text(Path("tree.nwk").read_text().replace("early", "(early:0,copy:0)"))

    tree = ["--tree", "tree.nwk"] if has_tree else []
    hg("reconstruct", "alignment.fa", *tree, "--outgroup", "copy", "--out", "found.fa")
    found = SeqIO.parse("found.fa", "fasta")
    assert next(found).seq == next(found).seq == early.replace("-", "") != next(found).seq
    for table in ("substitutions", "events"):
        rows = json.loads(hg(table, "--json").stdout)
        assert {row["polarity"] for row in rows} == {"polarised"}
        assert not {row["branch"] for row in rows} & {"early", "copy"}
