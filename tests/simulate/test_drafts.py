"""Leaves as draft assemblies."""

import csv
from collections import Counter, defaultdict

import numpy as np
import pytest
from Bio import AlignIO
from simulate.test_faults import checked_blocks, mismatched_columns

from historygraph.model.dna import reverse_complement
from historygraph.model.genome_statistics import n50
from historygraph.simulate.drafts import Drafts, break_into_drafts
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes

SMALL = Evolution(genomes=3, length=12_000, substitutions=0, rearrangements=3, duplications=1, fissions=1)
COMMAND = ["simulate", "--genomes", 3, "--length", 12_000, "--fusions", 1, "--history"]


def leaves(simulation):
    return [genome for genome in simulation.genomes if genome.name in simulation.tree.leaves]


def sequences_in(maf):
    """Return the sequences that a MAF with every base spells."""
    rows = defaultdict(list)
    for block in AlignIO.parse(maf, "maf"):
        for row in block:
            text = bytes(row.seq).replace(b"-", b"")
            start = row.annotations["start"]
            if row.annotations["strand"] < 0:
                text = reverse_complement(text)
                start = row.annotations["srcSize"] - start - len(text)
            rows[row.id].append((start, text))
    return {name: b"".join(text for _, text in sorted(own)) for name, own in rows.items()}


@pytest.mark.parametrize("wanted", [300, 2000])
def test_drafts_have_the_n50_asked_for(wanted):
    simulation = simulate_genomes(Evolution(genomes=3, length=100_000))
    for genome in leaves(break_into_drafts(simulation, Drafts(draft_n50=wanted))):
        assert 0.8 * wanted < n50(np.diff(genome.edges)) <= wanted


@pytest.mark.parametrize("seed", range(3))
def test_the_alignment_of_drafts_is_still_true(seed):
    drafts = Drafts(draft_n50=800, chimeras=2)
    blocks, hidden = checked_blocks(break_into_drafts(simulate_genomes(SMALL, seed), drafts, seed))
    assert hidden == 0
    assert mismatched_columns(blocks) == 0


def test_drafts_keep_the_faults_of_the_alignment():
    faulty = misalign(simulate_genomes(SMALL), Faults(ragged=20, misplaced=3, unaligned=0.1))
    whole_blocks, hidden_if_whole = checked_blocks(faulty)
    blocks, hidden = checked_blocks(break_into_drafts(faulty, Drafts(draft_n50=800, chimeras=2)))
    assert hidden == hidden_if_whole > 0
    assert mismatched_columns(blocks) == mismatched_columns(whole_blocks) > 0


def test_a_finished_leaf_stays_whole_and_changes_no_other():
    simulation = simulate_genomes(SMALL)
    all_drafts = leaves(break_into_drafts(simulation, Drafts(draft_n50=800)))
    mixed = leaves(break_into_drafts(simulation, Drafts(draft_n50=800, finished=("G1",))))
    assert mixed[0] is leaves(simulation)[0]
    assert [genome.bases.tobytes() for genome in mixed[1:]] == [
        genome.bases.tobytes() for genome in all_drafts[1:]
    ]


def test_the_table_of_contigs_spells_them_from_the_true_chromosomes(hg, tmp_path):
    hg(*COMMAND, "--out", "sim", "--draft-n50", 900, "--chimeras", 3, "--finished", "G2")
    chromosomes = sequences_in(tmp_path / "sim/history.maf")
    with open(tmp_path / "sim/contigs.tsv") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    spelled = defaultdict(bytes)
    for row in rows:
        text = chromosomes[row["chromosome"]][int(row["chromosome_start"]) : int(row["chromosome_end"])]
        assert len(spelled[row["contig"]]) == int(row["start"]) == int(row["end"]) - len(text)
        spelled[row["contig"]] += text if row["strand"] == "+" else reverse_complement(text)
    finished = {name: text for name, text in chromosomes.items() if name.startswith("G2.")}
    assert sequences_in(tmp_path / "sim/alignment.maf") == spelled | finished

    fragments = Counter(row["contig"] for row in rows)
    assert Counter(name[:2] for name, count in fragments.items() if count == 2) == {"G1": 3, "G3": 3}
    assert {row["strand"] for row in rows} == {"+", "-"}
    places = [(row["chromosome"], int(row["chromosome_start"])) for row in rows]
    assert places != sorted(places)


def test_drafts_change_only_the_alignment(hg, tmp_path):
    hg(*COMMAND, "--out", "whole")
    hg(*COMMAND, "--out", "drafts", "--draft-n50", 900)
    whole = {path.name: path.read_bytes() for path in (tmp_path / "whole").iterdir()}
    changed = {
        path.name for path in (tmp_path / "drafts").iterdir() if path.read_bytes() != whole.get(path.name)
    }
    assert changed == {"alignment.maf", "contigs.tsv"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--chimeras", 1], "Add --draft-n50"),
        (["--finished", "G1"], "Add --draft-n50"),
        (["--draft-n50", 5], "at least 100"),
        (["--draft-n50", 500, "--finished", "G1,g2"], "no leaf named"),
        (["--draft-n50", 900_000, "--chimeras", 9], "too few for its chimeras"),
        (["--draft-n50", 500, "--paper"], "--draft-n50 does not go with --paper"),
    ],
)
def test_impossible_drafts_are_refused(hg, words, cause):
    assert cause in hg("simulate", "--out", "sim", *words, ok=False).output
