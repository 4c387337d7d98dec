"""Insertions that pairwise alignments on one reference never compared."""

import subprocess
from collections import defaultdict
from random import Random

import numpy as np
import pytest
from twins.alignments import write_maf
from twins.segmentation import Row, contents, describe, reads_back, segment, shuffled, turned

from historygraph.homology.alignments.segmentation import insertion_pairs
from historygraph.homology.alignments.segmentation.insertion_pairs import align_pair
from historygraph.reconstruct.pipeline import reconstruct_ancestors


def dna(seed, size):
    return "".join(Random(seed).choices("ACGT", k=size))


LEFT, RIGHT, EXTRA = dna(1, 60), dna(2, 60), dna(3, 60)


def pair(name, extra, shift=0, reverse=False):
    """A block of the reference a and a genome with `extra`, whose gap is put `shift` bases off."""
    host, text, at = LEFT + RIGHT, LEFT + extra + RIGHT, len(LEFT) + shift
    return [
        Row("a.1", 0, "+", len(host), host[:at] + "-" * len(extra) + host[at:]),
        Row(f"{name}.1", 0, "-" if reverse else "+", len(text), text),
    ]


def shared(graph):
    """The bases that each set of genomes without the reference shares."""
    holders, length, total = defaultdict(str), {}, defaultdict(int)
    for name, vertices in describe(graph):
        for _, tree, _, text in vertices:
            holders[tree], length[tree] = holders[tree] + name[0], len(text)
    for tree, names in holders.items():
        total[names] += length[tree]
    return {names: size for names, size in total.items() if "a" not in names}


def test_what_the_reference_lost_is_one_deletion(hg, saved):
    extras = {"b": "CTTAAGGGTT", "c": "CTTAAGCGTT", "d": "CTTAAGGGTT"}
    files = [saved(write_maf([pair(name, extra)]), f"{name}.maf") for name, extra in extras.items()]
    result = hg("reconstruct", *files, "--tree", saved("((a,b),(c,d));", "tree.nwk"))
    assert "Aligned 3 insertion(s) of 30 bases" in result.output
    events = [line.split("\t") for line in hg("events").stdout.splitlines()[1:]]
    assert [(event[0], event[2], event[4]) for event in events] == [("a", "deletion", "10")]


@pytest.mark.parametrize("strands", ["+++", "-+-", "---"])
@pytest.mark.parametrize(
    ("extras", "expected"),
    [
        (["A", "A", "C"], {"bcd": 1}),
        ([EXTRA, EXTRA[:20] + EXTRA[30:], EXTRA[:6]], {"bcd": 6, "bc": 44, "b": 10}),
        ([EXTRA[:12], dna(4, 12), dna(4, 12)], {"b": 12, "cd": 12}),
        ([EXTRA, dna(5, 60), dna(6, 45)], {"b": 60, "c": 60, "d": 45}),
        ([EXTRA + "A" * 40, EXTRA + "C" * 30, EXTRA + "C" * 30], {"bcd": 60, "b": 40, "cd": 30}),
    ],
)
def test_only_what_is_alike_is_aligned(load, strands, extras, expected):
    blocks = [pair(*one[:2], reverse=one[2] == "-") for one in zip("bcd", extras, strands, strict=True)]
    graph = load(write_maf(blocks))
    assert shared(graph) == expected
    assert reads_back(graph, blocks)
    assert contents(load(write_maf(shuffled(Random(0), blocks, recut=False)))) == contents(graph)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("shift", [-9, -2, 1, 6])
def test_a_gap_that_was_put_elsewhere_slides(load, shift, reverse):
    blocks = [pair("b", EXTRA), pair("c", EXTRA), pair("d", EXTRA, shift, reverse)]
    graph = load(write_maf(blocks))
    assert shared(graph) == {"bcd": 60} and reads_back(graph, blocks)
    assert "moved 1 gap(s)" in load.notices


def test_insertions_at_different_places_stay_apart(load):
    other = pair("c", "")
    other[0] = other[0]._replace(text=LEFT + RIGHT[:12] + "---" + RIGHT[12:])
    other[1] = other[1]._replace(text=LEFT + RIGHT[:12] + "GAT" + RIGHT[12:], source_size=123)
    assert shared(load(write_maf([pair("b", "GAT"), other]))) == {"b": 3, "c": 3}


def test_a_long_chain_of_places_is_aligned_place_by_place(load):
    host, extras = dna(10, 1000), [dna(seed, 30) for seed in range(11, 60)]
    pieces = [host[start : start + 20] for start in range(0, len(host), 20)]
    text = pieces[0] + "".join(extra + piece for extra, piece in zip(extras, pieces[1:], strict=True))
    reference = Row("a.1", 0, "+", len(host), ("-" * 30).join(pieces))
    blocks = [[reference, Row(f"{name}.1", 0, "+", len(text), text)] for name in "bcd"]
    graph = load(write_maf(blocks))
    assert shared(graph) == {"bcd": 30 * len(extras)} and reads_back(graph, blocks)


def test_what_an_aligner_compared_and_kept_apart_stays_apart(load):
    size, gap = 180, "-" * 60
    b = Row("b.1", 0, "+", size, LEFT + EXTRA + gap + RIGHT)
    c = Row("c.1", 0, "+", size, LEFT + gap + EXTRA + RIGHT)
    multiple = [[Row("a.1", 0, "+", 120, LEFT + gap + gap + RIGHT), b, c]]
    for blocks in (multiple, multiple * 2, [pair("b", EXTRA), pair("c", EXTRA), [b, c]]):
        assert describe(load(write_maf(blocks))) == segment(blocks)
        assert "pairwise" not in load.notices


@pytest.mark.parametrize("cells", [10**7, 10**4])
def test_long_insertions_are_aligned_across_their_indels(monkeypatch, cells):
    monkeypatch.setattr(insertion_pairs, "_MOST_CELLS", cells)
    one = dna(7, 1000)
    kept = [place for place in range(1000) if not (200 <= place < 203 or 500 <= place < 700)]
    other = "".join(turned(one[place]) if place % 37 == 5 else one[place] for place in kept)
    found = {(a + k, b + k) for a, b, size in align_pair(one.encode(), other.encode()) for k in range(size)}
    assert len(found & {(place, index) for index, place in enumerate(kept)}) > 0.98 * len(kept)


def test_random_insertions_are_rarely_aligned():
    random = Random(0)
    pairs = ([dna(random.random(), random.randint(10, 80)).encode() for _ in "ab"] for _ in range(500))
    assert sum(bool(align_pair(*one)) for one in pairs) <= 3


def test_deletions_in_the_reference_of_lastz_leave_no_insertions(program, saved, imported):
    random, root = Random(8), dna(9, 6000)
    lost = {start + k for start in range(200, 5900, 200) for k in range(random.randint(1, 30))}
    files = {}
    for name in "abcd":
        kept = (base for place, base in enumerate(root) if name != "a" or place not in lost)
        text = "".join(random.choice("ACGT") if random.random() < 0.02 else base for base in kept)
        files[name] = saved(f">{name}.1\n{turned(text) if name == 'c' else text}\n", f"{name}.fa")
    commands = ([program("lastz"), files["a"], files[name], "--format=maf"] for name in "bcd")
    maf = "".join(subprocess.check_output(command, text=True) for command in commands)
    result = reconstruct_ancestors(imported(maf, "((a,b),(c,d));"), effort=0.05)
    graph = result.graph
    lengths = np.bincount(graph.genome[graph.genome >= 0], graph.length[graph.genome >= 0])
    assert (abs(lengths[4:] - len(root)) <= 20).all()
    assert result.cost.rearrangements <= 29 + 2
