"""MAFs whose names, starts or sizes do not mean what the format says."""

import random

import pytest
from twins.segmentation import contents

from historygraph.formats.load import import_file
from historygraph.formats.newick import parse_newick
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.runtime.errors import InputError

BASES = "".join(random.Random(0).choices("ACGT", k=300))


def pairs(contigs, cut, reference="NZ_ZZ000001.1", swapped=False):
    """A MAF of two contigs that meet at `cut` on the reference."""
    blocks = []
    for name, start, end in zip(contigs, (0, cut), (cut, 300), strict=True):
        rows = [
            f"s {reference} {start} {end - start} + 300 {BASES[start:end]}\n",
            f"s {name} 0 {end - start} + {end - start} {BASES[start:end]}\n",
        ]
        blocks.append("a\n" + "".join(rows[::-1] if swapped else rows))
    return "".join(blocks)


def threads_of(graph):
    return {
        name: sum(row.genome == index for row in graph.sequences) for index, name in enumerate(graph.genomes)
    }


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("contig", ["NODE_{0}_length_{1}_cov_24.62", "contig_{0}", "JAAXYZ01{1}00{0}.1"])
def test_the_drafts_of_each_file_are_one_genome(saved, contig, swapped):
    files = [
        saved(pairs([contig.format(1, cut), contig.format(2, cut)], cut, swapped=swapped), f"s{number}.maf")
        for number, cut in enumerate((140, 150, 160), 1)
    ]
    assert threads_of(import_file(files)) == {"NZ_ZZ000001.1": 1, "s1": 2, "s2": 2, "s3": 2}
    tree = parse_newick("(NZ_ZZ000001.1,(s1,(s2,s3)));")
    assert import_file(files, ImportOptions(tree=tree)).genomes == tuple(tree.leaves)


def test_one_file_of_contigs_is_one_genome(load):
    assert threads_of(load(pairs(["contig_1", "contig_2"], 150, "ref"))) == {"query": 2, "ref": 1}


def test_files_that_share_out_one_draft_are_one_genome(saved):
    _, *blocks = pairs(["contig_1", "contig_2"], 150, "ref").split("a\n")
    files = [saved(f"a\n{block}", f"part{number}.maf") for number, block in enumerate(blocks)]
    assert threads_of(import_file(files)) == {"query": 2, "ref": 1}


def test_names_that_tell_the_genomes_stand(saved):
    def genomes(*texts, **choices):
        files = [saved(text, f"{number}.maf") for number, text in enumerate(texts)]
        return import_file(files, ImportOptions(**choices)).genomes

    def whole(name):
        return f"a\ns ref 0 300 + 300 {BASES}\ns {name} 0 300 + 300 {BASES}\n"

    assert genomes(whole("chimp"), whole("baboon")) == ("baboon", "chimp", "ref")
    assert genomes(whole("chimp") + whole("baboon"), whole("cat")) == ("baboon", "cat", "chimp", "ref")
    drafts = (pairs(["c1", "c2"], 150, "ref"), pairs(["c3", "c4"], 160, "ref"))
    assert genomes(*drafts, names=saved("c1 x\nc2 x\nc3 y\nc4 y", "names")) == ("ref", "x", "y")


def test_wrong_starts_make_no_target_and_query(load):
    graph = load("a\ns one 0 2 + 9 AC\ns two 0 2 + 9 AC\n\na\ns two 0 2 + 9 GG\ns one 0 2 + 9 GG\n")
    assert graph.genomes == ("one", "two") and "unusable" in load.notices


def three_blocks(inverted_start):
    names = ("Norland/X-1/2022|ZZ671333.1|2022-10-03", "ZZ582387.1|Norland/X-2/2023")
    rows = ((0, 60, 0, "+"), (60, 90, inverted_start, "-"), (150, 150, 150, "+"))
    return names, "".join(
        f"a\ns {names[0]} {start} {size} + 300 {BASES[start : start + size]}\n"
        f"s {names[1]} {other} {size} {strand} 300 {BASES[start : start + size]}\n"
        for start, size, other, strand in rows
    )


def test_panmans_forward_starts_and_whole_names(load):
    names, standard = three_blocks(150)
    expected = load(standard)
    assert expected.genomes == names and not load.notices
    assert contents(load(three_blocks(60)[1])) == contents(expected) and "PanMAN" in load.notices


@pytest.mark.parametrize(
    ("merged", "meant"), [("ACNNGT", "AC--GT"), ("NCNNGT", "NC--GT"), ("ACNNGN", "AC--G-")]
)
def test_a_consensus_has_ns_for_gaps(load, merged, meant):
    def maf(row):
        return f"a\ns a.1 0 4 + 4 AC--GT\ns b.1 0 {6 - meant.count('-')} + 9 {row}\ns c.1 0 6 + 6 ACTTGT\n"

    assert contents(load(maf(meant))) == contents(load(maf(merged))) and "consensus" in load.notices


def test_a_consensus_that_is_not_clear_is_named(load):
    with pytest.raises(
        InputError, match="has 4 bases, but its size says 3, as happens where a consensus MAF"
    ):
        load("a\ns a.1 0 4 + 4 ACGT\ns b.1 0 3 + 9 ANNT\n")
