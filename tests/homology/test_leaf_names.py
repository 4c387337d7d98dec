"""Genomes are found in a tree whichever program has respelled their names."""

import json

import pytest

ROWS = ["ACGTACGTAA", "ACGTACGTAA", "ACGTTCGTCA", "ACGTTCGTCA"]
PLACES = ["Costa Verde/A-1", "Costa Verde/B-7", "North Isle/C-3", "South Isle/D-9"]
ISLES = ["East Isle/A", "West Isle/B", "North Isle/C", "South Isle/D"]


def fasta(titles):
    return "".join(f">{title}\n{row}\n" for title, row in zip(titles, ROWS, strict=True))


@pytest.mark.parametrize(
    ("titles", "leaves", "notice"),
    [
        (["isoA", "_R_isoB", "isoC", "isoD"], ["isoA", "isoB", "isoC", "isoD"], "isoB is taken for _R_isoB"),
        ([f"Z{n}.1|vole|2019" for n in range(4)], [f"Z{n}.1_vole_2019" for n in range(4)], "spells 4 name"),
        (PLACES, [title.replace(" ", "_") for title in PLACES], "whole titles"),
        (ISLES, [f"'{title}'" for title in ISLES], "whole titles"),
    ],
    ids=["MAFFT", "IQ-TREE", "first words alike", "first words distinct"],
)
def test_respelled_leaves_keep_their_places(hg, saved, titles, leaves, notice):
    tree = saved("(({},{})AB,({},{})CD)R;".format(*leaves), "tree")
    summary = json.loads(hg("reconstruct", saved(fasta(titles)), "--tree", tree, "--json").stdout)
    assert len(summary["genomes"]) == 4
    assert summary["substitutions"] == 2
    assert notice in " ".join(summary["notices"])


def test_without_a_tree_a_title_is_cut_unless_that_makes_two_alike(load):
    assert load(fasta(ISLES)).genomes == ("East", "North", "South", "West")
    assert load(fasta(PLACES)).genomes[0] == "Costa_Verde/A-1"


def test_a_leaf_that_could_be_either_of_two_genomes_is_neither(hg, saved):
    tree = saved("((a_1,b),(c,d));", "tree")
    assert (
        "the tree lacks"
        in hg("reconstruct", saved(fasta(["a|1", "a=1", "c", "d"])), "--tree", tree, ok=False).stderr
    )
