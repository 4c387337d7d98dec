"""Overlapping alignments: their disagreements are refused, and real duplications are not."""

from collections import Counter
from random import Random

import pytest
from twins.alignments import write_maf
from twins.segmentation import Row, contents, describe, reads_back, segment, shuffled


def dna(seed, size):
    return "".join(Random(seed).choices("ACGT", k=size))


LEFT, RIGHT, MIDDLE = dna(1, 150), dna(2, 150), dna(3, 200)


def row(name, sequence, start=0, stop=None, gap=(0, 0)):
    """`gap` is a place in the sequence and a length."""
    at = max(gap[0], start)
    return Row(name, start, "+", len(sequence), sequence[start:at] + "-" * gap[1] + sequence[at:stop])


def copied_bases(graph):
    """How many bases are further copies of another in their genome."""
    vertices = [(name[0], tree, len(text)) for name, found in describe(graph) for _, tree, _, text in found]
    return sum((count - 1) * size for (_, _, size), count in Counter(vertices).items())


def triangle(size, shift):
    """b lacks `size` bases. Its alignments with a and with c put the gap `shift` bases apart."""
    whole, short = LEFT + MIDDLE[:size] + RIGHT, LEFT + RIGHT
    return [
        [row("a.1", whole), row("b.1", short, gap=(150, size))],
        [row("c.1", whole), row("b.1", short, gap=(150 + shift, size))],
        [row("a.1", whole), row("c.1", whole)],
    ]


@pytest.mark.parametrize("size", [1, 5, 15, 16, 60, 200])
@pytest.mark.parametrize("shift", [-7, 1, 4])
def test_a_gap_placed_in_two_ways_is_one_gap(load, size, shift):
    blocks = triangle(size, shift)
    graph = load(write_maf(blocks))
    assert f"Refused the alignment of {abs(shift)} base(s)" in load.notices
    assert [[tree for _, tree, _, _ in found] for _, found in describe(graph)] == [
        [0, 1, 2],
        [0, 2],
        [0, 1, 2],
    ]
    assert reads_back(graph, blocks)


def test_what_is_refused_does_not_depend_on_order_or_strand(load):
    blocks = triangle(5, 4)
    expected = contents(load(write_maf(blocks)))
    for seed in range(10):
        assert contents(load(write_maf(shuffled(Random(seed), blocks, recut=False)))) == expected


@pytest.mark.parametrize("overlap", [1, 6, 25])
def test_ragged_ends_are_no_duplication(load, overlap):
    a, b = LEFT + RIGHT, LEFT + MIDDLE + RIGHT
    ends = [row(name, text, 0, 150 + overlap) for name, text in (("a.1", a), ("b.1", b))]
    graph = load(write_maf([ends, [row("a.1", a, 150), row("b.1", b, 350)]]))
    assert copied_bases(graph) == 0
    assert f"Refused the alignment of {overlap} base(s)" in load.notices


@pytest.mark.parametrize(("size", "spacer"), [(16, 0), (20, 0), (45, 0), (200, 0), (32, 500), (200, 500)])
def test_duplications_survive(load, size, spacer):
    unit = MIDDLE[:size]
    a, b = LEFT + unit + RIGHT, LEFT + unit + dna(4, spacer) + unit + RIGHT
    blocks = [
        [row("a.1", a, 0, 150 + size), row("b.1", b, 0, 150 + size)],
        [row("a.1", a, 150), row("b.1", b, 150 + size + spacer)],
    ]
    graph = load(write_maf(blocks))
    assert describe(graph) == segment(blocks)
    assert copied_bases(graph) == size and "Refused" not in load.notices


def test_a_misplaced_gap_inside_a_duplication_adds_no_copy(load):
    whole, short = MIDDLE, MIDDLE[:100] + MIDDLE[103:]
    twice = whole + LEFT + whole
    blocks = [
        [row("a.1", twice, 0, 200), row("a.1", twice, 350)],
        [row("a.1", twice, 0, 200), row("b.1", short, gap=(100, 3))],
        [row("a.1", twice, 350), row("b.1", short, gap=(104, 3))],
    ]
    assert copied_bases(load(write_maf(blocks))) == 200
    assert "Refused the alignment of 4 base(s)" in load.notices


def test_copies_that_a_column_states_survive_however_short(load):
    """hal2maf repeats such a column for each copy in the reference."""
    first, second = row("a.1", LEFT, 0, 50, gap=(50, 47)), row("a.1", LEFT, 50, 100, gap=(50, 47))
    blocks = [[first, second, row("b.1", RIGHT, 0, 97)], [second, first, row("b.1", RIGHT, 0, 97)]]
    assert describe(load(write_maf(blocks))) == segment(blocks)
    assert "Refused" not in load.notices


def test_staggered_alignments_do_not_fold_an_array_into_one_column(load):
    """One stretch of b is aligned along a at every 40 bases, and one of c at every 41."""
    a, unit = dna(5, 40) * 30, dna(5, 40)
    blocks = [
        [row("a.1", a, start, start + 40), row(name, unit)]
        for name, period in (("b.1", 40), ("c.1", 41))
        for start in range(0, 1160, period)
    ]
    graph = load(write_maf(blocks))
    assert copied_bases(graph) == 0 and reads_back(graph, blocks)
