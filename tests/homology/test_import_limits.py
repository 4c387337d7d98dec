"""The limits of an import. One that real input would be too large to reach is lowered for its test."""

from collections import Counter
from random import Random

import numpy as np
import pytest
from twins import gfa
from twins.alignments import write_maf
from twins.segmentation import Row, contents, describe, reads_back

from historygraph.files import limits
from historygraph.homology.alignments import shared_names
from historygraph.homology.alignments.segmentation import (
    conflicts,
    gaps,
    indexing,
    insertion_pairs,
    insertions,
    overlaps,
)
from historygraph.homology.alignments.segmentation.rows import PlacedRows, along_threads
from historygraph.homology.bubbles import detours, neighbourhood
from historygraph.runtime.errors import HistoryGraphError, InputError
from historygraph.runtime.run import Run


def dna(seed, size):
    return "".join(Random(seed).choices("ACGT", k=size))


def row(name, sequence, start=0, stop=None):
    return Row(name, start, "+", len(sequence), sequence[start:stop])


def copied_bases(graph):
    """Return how many bases are further copies of another in their genome."""
    vertices = [(name[0], tree, len(text)) for name, found in describe(graph) for _, tree, _, text in found]
    return sum((count - 1) * size for (_, _, size), count in Counter(vertices).items())


def genomes_of_trees(graph):
    """Return the initials of the genomes in each branch-tree."""
    initials = {}
    for name, vertices in describe(graph):
        for _, tree, _, _ in vertices:
            initials[tree] = initials.get(tree, "") + name[0]
    return list(initials.values())


LEFT = dna(1, 40)
RIGHT = dna(2, 40)
THREE_RUNS = "a\ns a.1 0 6 + 6 ACGTAC\ns b.1 0 4 + 4 AC--AC\n"


def ragged_ends(repeats=1):
    """Return two blocks that both claim 6 bases of a, the second one given so many times."""
    short = LEFT + RIGHT
    long = LEFT + dna(3, 200) + RIGHT
    first = [row("a.1", short, 0, 46), row("b.1", long, 0, 46)]
    second = [row("a.1", short, 40), row("b.1", long, 240)]
    return [first] + [second] * repeats


def test_too_many_runs_are_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RUNS", 3)
    load(THREE_RUNS)
    monkeypatch.setattr(limits, "MAX_RUNS", 2)
    with pytest.raises(InputError, match="over 2 gapless runs"):
        load(THREE_RUNS)


def test_too_many_overlapping_columns_are_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "MAX_RUNS", 20)
    with pytest.raises(InputError, match="rows overlap in over 20 columns"):
        load(write_maf(ragged_ends()))


def test_the_runs_that_uniting_adds_count_too(load, monkeypatch):
    """The input and each batch are within the limit, but not all batches together."""
    blocks = [
        [row(f"a.{number}", "A"), row(f"{other}.{number}", "A")] for number in range(9) for other in "bc"
    ]
    monkeypatch.setattr(overlaps, "_BATCH_WEIGHT", 1)
    monkeypatch.setattr(limits, "MAX_RUNS", len(blocks) + 9)
    load(write_maf(blocks))
    monkeypatch.setattr(limits, "MAX_RUNS", len(blocks) + 8)
    with pytest.raises(InputError, match="over 26 gapless runs"):
        load(write_maf(blocks))


def test_runs_may_not_merge_into_too_long_a_vertex(load, monkeypatch):
    text = write_maf([[row(name, LEFT, start, start + 20) for name in ("a.1", "b.1")] for start in (0, 20)])
    monkeypatch.setattr(limits, "MAX_RUN", 40)
    assert len(load(text)) == 3
    monkeypatch.setattr(limits, "MAX_RUN", 39)
    with pytest.raises(InputError, match="over the limit of 39 bases"):
        load(text)


def test_too_many_vertices_in_a_window_are_refused(load, monkeypatch):
    monkeypatch.setattr(indexing, "MAX_VERTICES", 8)
    assert len(load(THREE_RUNS)) == 8
    monkeypatch.setattr(indexing, "MAX_VERTICES", 7)
    with pytest.raises(InputError, match="a window would have over 7 vertices"):
        load(THREE_RUNS)


@pytest.mark.parametrize("far", [100, 2**61])
def test_rows_are_sorted_even_if_their_threads_do_not_fit_on_one_line(far):
    thread = np.array([4, 0, 1, 2, 3, 0, 0])
    start = np.array([far, far, far, far, far, 5, 5])
    length = np.array([1, 1, 1, 1, 1, 2, 3])
    unused = np.zeros_like(thread)
    rows = PlacedRows(thread=thread, start=start, length=length, text=unused, first=unused, last=unused)
    assert along_threads(rows).tolist() == [6, 5, 1, 2, 3, 4, 0]


def test_uniting_is_refused_if_it_would_not_fit(load, monkeypatch):
    monkeypatch.setattr(overlaps, "_BYTES_PER_STEP", 1 << 30)
    with pytest.raises(HistoryGraphError, match="uniting overlapping rows"):
        load(write_maf(ragged_ends()), run=Run(threads=1, memory=1 << 30))


@pytest.mark.parametrize(("bytes_per_weight", "side_by_side"), [(512, True), (1 << 30, False)])
def test_batches_take_turns_only_under_a_tight_cap(load, monkeypatch, bytes_per_weight, side_by_side):
    text = write_maf(ragged_ends())
    expected = contents(load(text))
    answers = []
    fit_side_by_side = overlaps._fit_side_by_side

    def recording(*given):
        answers.append(fit_side_by_side(*given))
        return answers[-1]

    monkeypatch.setattr(overlaps, "_fit_side_by_side", recording)
    monkeypatch.setattr(overlaps, "_MOST_BYTES_PER_WEIGHT", bytes_per_weight)
    assert contents(load(text, run=Run(threads=2, memory=1 << 30))) == expected
    assert answers == [side_by_side]


def test_claims_come_out_the_same_in_batches_of_a_few_cells(load, monkeypatch):
    text = write_maf(ragged_ends())
    expected = contents(load(text))
    monkeypatch.setattr(conflicts, "_BATCH_CELLS", 5)
    assert contents(load(text)) == expected
    assert "Refused the alignment of 6 base(s)" in load.notices


def test_a_crowded_class_is_united_unchecked(load):
    assert copied_bases(load(write_maf(ragged_ends(100)))) == 0
    graph = load(write_maf(ragged_ends(conflicts._CROWD + 1)))
    assert copied_bases(graph) > 0
    assert reads_back(graph, ragged_ends())


@pytest.mark.parametrize(
    ("copies", "is_refused"), [(conflicts._MOST_COPIES - 1, True), (conflicts._MOST_COPIES, False)]
)
def test_copies_are_counted_only_in_a_small_family(load, copies, is_refused):
    """a has so many copies of b. Near the last, a ragged end would add a copy of 6 of its bases."""
    unit = dna(4, 40)
    a = (unit + dna(5, 200)) * copies
    b = LEFT + unit
    blocks = [[row("a.1", a, 240 * copy, 240 * copy + 40), row("b.1", b, 40)] for copy in range(copies)]
    after_last = 240 * (copies - 1) + 40
    blocks.append([row("a.1", a, after_last, after_last + 46), row("b.1", b, 0, 46)])
    graph = load(write_maf(blocks))
    assert ("Refused" in load.notices) == is_refused
    assert copied_bases(graph) == 40 * (copies - 1) + (0 if is_refused else 6)


@pytest.mark.parametrize(
    ("others", "is_aligned"), [(insertions._MOST_RIVALS - 1, True), (insertions._MOST_RIVALS, False)]
)
def test_an_insertion_is_compared_only_with_the_latest_rivals(load, others, is_aligned):
    """b and z have one insertion, and the genomes between them by name have unrelated ones."""
    extras = {"b": dna(10, 30), "z": dna(10, 30)}
    extras |= {chr(ord("c") + number): dna(11 + number, 30) for number in range(others)}
    host = Row("a.1", 0, "+", 80, LEFT + "-" * 30 + RIGHT)
    blocks = [[host, row(f"{name}.1", LEFT + extra + RIGHT)] for name, extra in extras.items()]
    assert ("bz" in genomes_of_trees(load(write_maf(blocks)))) == is_aligned


def test_seeds_are_looked_for_only_near_the_middle():
    """These are too long for one dynamic program, and share only 100 bases."""
    shared = dna(6, 100)
    other = (dna(7, 300) + shared + dna(8, 300)).encode()
    flank = insertion_pairs._MOST_SEEDS * insertion_pairs._SEED
    assert insertion_pairs.align_pair((dna(9, flank) + shared + dna(10, flank)).encode(), other)
    assert not insertion_pairs.align_pair((shared + dna(9, flank) + dna(10, flank)).encode(), other)


@pytest.mark.parametrize(
    ("agreeing", "genomes"), [(shared_names._ROWS_COMPARED - 1, 2), (shared_names._ROWS_COMPARED, 1)]
)
def test_only_the_nearest_pairs_of_rows_are_compared_for_a_shared_name(load, agreeing, genomes):
    text = "".join(f"a\ns chr1 {at} 1 + 999 A\ns chr1 {at} 1 + 999 A\n\n" for at in range(agreeing))
    text += "a\ns chr1 900 2 + 999 AA\ns chr1 901 2 + 999 CC\n"
    assert len(load(text).genomes) == genomes


def test_a_second_size_on_few_rows_is_a_slip_and_on_many_another_sequence(load):
    def rows(usual):
        return "a\n" + "".join(f"s chr1 {at} 1 + 9 A\n" for at in range(usual)) + "s chr1 0 1 + 8 A\n"

    load(rows(5), skip_invalid=True)
    assert "skipped 1 invalid row(s)" in load.notices
    with pytest.raises(InputError, match="Put its genome before each"):
        load(rows(4), skip_invalid=True)


@pytest.mark.parametrize("circular", [False, True])
def test_long_gaps_are_copied_in_chunks(load, saved, monkeypatch, circular):
    text = write_maf([[row(name, LEFT, start, start + 4) for name in ("a.1", "b.1")] for start in (11, 25)])
    fasta = (str(saved(f">a.1\n{LEFT}\n>b.1\n{LEFT}\n", "both.fa")),)
    expected = load(text, fasta=fasta, circular=circular)
    monkeypatch.setattr(gaps, "CHUNK_BYTES", 3)
    assert load(text, fasta=fasta, circular=circular).bases.tobytes() == expected.bases.tobytes()


def test_the_bases_of_paths_are_copied_in_chunks(load, monkeypatch):
    text = gfa.drawn("L A M R", "L G -M R", "-R -M -L")
    expected = contents(load(text))
    monkeypatch.setattr(detours, "_CHUNK_BYTES", 7)
    assert contents(load(text)) == expected


@pytest.mark.parametrize(("alleles", "size"), [(60, 12), (neighbourhood.MAX_NODES // 256 + 4, 300)])
def test_a_bubble_with_more_columns_than_are_searched_reads_back(load, alleles, size):
    """The first exceeds what a short lead may search, and the second what any may."""
    text = gfa.drawn(*(f"L {dna(20 + number, size)} R" for number in range(alleles)))
    assert gfa.records(load(text)) == gfa.spelled(text)


def test_a_bubble_with_more_links_than_are_followed_reads_back(load):
    """Each path has a SNP allele of its own, so over a thousand links leave the flank."""
    text = gfa.drawn(*(f"L {'ACGT'[number % 4]}{number} R" for number in range(1100)))
    assert gfa.records(load(text)) == gfa.spelled(text)
