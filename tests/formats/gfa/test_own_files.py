import random
from pathlib import Path

import pytest
from twins import gfa
from twins.segmentation import contents

from historygraph.store.reader import Store


def through_odgi(text):
    """What `odgi build` and `odgi view -g` leave of a GFA."""
    return gfa.without_our_tags(text).replace("\nH\n", "\n")


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_an_overlay_gives_the_same_reconstruction_and_overlay(hg, seed):
    rng = random.Random(seed)
    hg("reconstruct", "-", "--outgroup", "s1#1", input=gfa.tangle(rng, 30, 10))
    graph, fasta, text = Store().imported(), hg("export-fasta").stdout, hg("export-gfa", "--overlay").stdout
    lines = text.splitlines(keepends=True)
    for again in ("".join(rng.sample(lines, len(lines))), text):
        hg("reconstruct", "-", input=again)
        assert contents(Store().imported())[:3] == contents(graph)[:3]
        assert hg("export-fasta").stdout == fasta
    result = hg("export-gfa", "--overlay")
    assert result.stdout == text and "replaced" in result.stderr


def test_the_ancestors_of_an_overlay_can_be_kept(hg):
    hg("reconstruct", "-", input=gfa.drawn("L TAAC R", "L ATAC R", "L AATC R"))
    fasta = hg("export-fasta").stdout
    hg("reconstruct", "-", "--ancestors", "keep", input=hg("export-gfa", "--overlay").stdout)
    assert hg("export-fasta").stdout == fasta and len(Store().imported().genomes) == 5


@pytest.mark.parametrize("choices", [[], ["--overlay"]])
def test_an_ancestor_that_lost_its_tags_is_noticed(hg, choices):
    Path("tree.nwk").write_text("((g0,g1)mr,g2);")
    hg("reconstruct", "-", "--tree", "tree.nwk", input=gfa.drawn("L A1 R", "L C1 R", "L A1 R"))
    text = through_odgi(hg("export-gfa", *choices).stdout)
    assert "mr will be taken for a leaf" in hg("import-gfa", "-", input=text).stderr
    assert "named like" not in hg("import-gfa", "-", "--tree", "tree.nwk", input=text).stderr
    assert Store().imported().genomes == ("g0", "g1", "g2")


def test_numbered_chromosomes_are_not_taken_for_ancestors(hg):
    text = gfa.write({"1": "ACGT"}, {f"{name}#0#1": [("1", "+")] for name in "abc"})
    assert "named like" not in hg("import-gfa", "-", input=text).stderr


def test_a_path_through_an_earlier_overlay_keeps_its_segments(hg):
    Path("tree.nwk").write_text("(g0,g1,g2);")
    hg("reconstruct", "-", "--tree", "tree.nwk", input=gfa.drawn("L TAAC R", "L ATAC R", "L AATC R"))
    text = hg("export-gfa", "--overlay").stdout + "P\tlater\tL+,1+,R+\t*\n"
    hg("reconstruct", "-", input=text)
    assert gfa.spelled(hg("export-gfa", "--overlay").stdout)["later"] == gfa.spelled(text)["later"]
