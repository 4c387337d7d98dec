import csv

import numpy as np
import pytest
from Bio import AlignIO
from simulate.test_genomes import BUSY_LINEAR, expand

from historygraph.formats.newick import read_newick
from historygraph.model.dna import COMPLEMENT
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.genomes import simulate_genomes
from historygraph.simulate.intervals import unsigned
from historygraph.simulate.masks import Masks, mask_leaves

OUTBREAK = ["--genomes", 6, "--length", 3000, "--chromosomes", 1, "--rearrangements", 0, "--indels", 0.01]


@pytest.mark.parametrize("seed", range(3))
def test_a_stretch_gets_the_sites_of_the_root_and_the_rest_stays(seed):
    truth = simulate_genomes(Evolution(**BUSY_LINEAR), seed)
    masking = mask_leaves(truth, Masks(masks=5, fills=5), seed)
    root = truth.genomes[0].bases
    for true, leaf in zip(truth.leaves, masking.simulation.leaves, strict=True):
        sites = np.array(expand(leaf.sites))
        is_kept = np.ones(len(sites), np.bool_)
        for start, end, is_masked in masking.stretches[leaf.name]:
            own = sites[start:end]
            assert (np.diff(own) == 1).all()
            of_root = np.where(own < 0, COMPLEMENT[root[unsigned(own)]], root[unsigned(own)])
            assert (leaf.bases[start:end] == (ord("N") if is_masked else of_root)).all()
            is_kept[start:end] = False
        assert not is_kept.all()
        remaining = zip(expand(true.sites), true.bases.tolist(), strict=True)
        kept = zip(sites[is_kept].tolist(), leaf.bases[is_kept].tolist(), strict=True)
        assert all(base in remaining for base in kept)

        # Chromosomes start where they did, and no site of the leaf gets another copy.
        assert leaf.edges[-1] == len(leaf.bases)
        true_sites = np.array(expand(true.sites))
        assert (sites[leaf.edges[:-1]] == true_sites[true.edges[:-1]]).all()
        true_copies = np.bincount(unsigned(true_sites), minlength=truth.births()[-1])
        copies = np.bincount(unsigned(sites), minlength=len(true_copies))
        assert (copies <= true_copies)[true_copies > 0].all()


def test_masks_hide_deletions_in_an_aligned_fasta(hg, tmp_path):
    options = [*OUTBREAK, "--islands", 1, "--transfers", 2, "--aligned-fasta"]
    hg("simulate", "--out", "true", *options)
    hg("simulate", "--out", "seen", *options, "--masks", 3, "--fills", 1)
    for name in ("ancestors.fa", "events.tsv"):
        assert (tmp_path / "true" / name).read_bytes() == (tmp_path / "seen" / name).read_bytes()

    ancestors = AlignIO.read(tmp_path / "seen/ancestors.aligned.fa", "fasta")
    seen = AlignIO.read(tmp_path / "seen/alignment.fa", "fasta")
    tree = read_newick(tmp_path / "seen/tree.nwk")
    by_name = {row.id: row for row in ancestors}
    parents = {name: by_name[tree.names[tree.parent[tree.index[name]]]] for name in tree.leaves}
    assert any(("N", "-") in zip(row, parents[row.id], strict=True) for row in seen)

    leaves = {row.id: str(row.seq).replace("-", "") for row in seen}
    with open(tmp_path / "seen/masks.tsv") as file:
        masks = [row for row in csv.DictReader(file, delimiter="\t") if row["kind"] == "mask"]
    texts = [leaves[row["sequence"].split(".")[0]][int(row["start"]) : int(row["end"])] for row in masks]
    assert "".join(texts) == "N" * "".join(leaves.values()).count("N") != ""


def test_the_aligned_fasta_has_the_columns_of_the_maf(hg, tmp_path):
    hg("simulate", "--out", ".", *OUTBREAK, "--masks", 2, "--losses", 1, "--transfers", 2, "--aligned-fasta")
    rows = AlignIO.read(tmp_path / "alignment.fa", "fasta")
    texts = {f"{row.id}.chr1": "" for row in rows}
    for block in AlignIO.parse(tmp_path / "alignment.maf", "maf"):
        own = {row.id: str(row.seq) for row in block}
        for name in texts:
            texts[name] += own.get(name, "-" * block.get_alignment_length())
    assert list(texts.values()) == [str(row.seq) for row in rows]


@pytest.mark.parametrize("option", [["--rearrangements", 3], ["--unaligned", 0.2], ["--draft-n50", 500]])
def test_what_is_not_collinear_gets_no_aligned_fasta(hg, tmp_path, option):
    result = hg("simulate", "--out", "sim", *OUTBREAK, *option, "--aligned-fasta", ok=False)
    assert "does not fit in one row" in result.stderr
    assert not list((tmp_path / "sim").iterdir())


def test_the_refusal_of_an_aligned_fasta_names_circles(hg):
    result = hg("simulate", "--out", "sim", *OUTBREAK, "--circular", "--aligned-fasta", ok=False)
    assert "neither --circular" in result.stderr


def test_masks_go_with_faults_and_drafts(hg, tmp_path):
    options = ["--genomes", 3, "--length", 5000, "--masks", 9, "--ragged", 5, "--draft-n50", 500]
    hg("simulate", "--out", ".", *options)
    assert any(
        "NNN" in row.seq for block in AlignIO.parse(tmp_path / "alignment.maf", "maf") for row in block
    )
