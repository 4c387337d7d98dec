import csv
import io
import json
import random
from collections import Counter
from itertools import pairwise
from pathlib import Path

import pytest
from benchmarks.scoring import Comparison

from historygraph.changes.events.kinds.names import KINDS, is_indel
from historygraph.changes.events.table import list_events
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes

TREE = "(((a,b)ab,c)abc,d)top;"
ROOT = "".join(random.Random(0).choices("ACGT", k=12_000))


def maf(**leaves):
    """A piece of a leaf is `(start, end)` of ROOT, reversed if it falls; a text; or a gap's length.

    A leaf that is not given is ROOT.
    """
    leaves = {name: leaves.get(name, [(0, len(ROOT))]) for name in "abcd"}
    cuts = sorted({cut for pieces in leaves.values() for p in pieces if isinstance(p, tuple) for cut in p})
    blocks = {}
    for name, pieces in leaves.items():
        sizes = [
            p if isinstance(p, int) else len(p) if isinstance(p, str) else abs(p[1] - p[0]) for p in pieces
        ]
        at, whole = 0, sum(sizes)
        for piece, size in zip(pieces, sizes, strict=True):
            if isinstance(piece, str):
                blocks[name, at] = [f"s {name}.1 {at} {size} + {whole} {piece}"]
            elif isinstance(piece, tuple):
                low, high = sorted(piece)
                start, strand = (at, "+") if piece[0] == low else (whole - at - size, "-")
                inner = [cut for cut in cuts if low <= cut <= high]
                for left, right in pairwise(inner):
                    row = (
                        f"s {name}.1 {start + left - low} {right - left} {strand} {whole} {ROOT[left:right]}"
                    )
                    blocks.setdefault(left, []).append(row)
            at += size
    return "##maf version=1\n" + "".join("a\n" + "\n".join(rows) + "\n\n" for rows in blocks.values())


@pytest.fixture
def listed(imported):
    """The kind, length, evidence and confidence of each event, once their costs are seen to add up."""

    def run(circular=False, **leaves):
        result = reconstruct_ancestors(imported(maf(**leaves), TREE, circular=circular))
        events = list_events(result.graph)
        assert events.cost.sum() == result.cost.rearrangements
        columns = (column.tolist() for column in (events.length, events.unaligned, events.confident))
        return [(KINDS[kind], *row) for kind, *row in zip(events.kind, *columns, strict=True)]

    return run


def confident(rows):
    return [(kind, length) for kind, length, _, sure in rows if sure]


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        ([(0, 3000), (5000, 3000), (5000, 12_000)], [("inversion", 2000)]),
        ([(0, 3000), (4000, 8000), (3000, 4000), (8000, 12_000)], [("transposition", 1000)]),
        ([(0, 4000), (3000, 12_000)], [("tandem_duplication", 1000)]),
        ([(0, 8000), (4000, 3000), (8000, 12_000)], [("dispersed_duplication", 1000)]),
        ([(0, 3000), (3040, 12_000)], [("deletion", 40)]),
        # Ragged: a flank runs on by 9 bases, and 12 bases stay on their old strand.
        ([(0, 3009), (4988, 3009), (4988, 12_000)], [("inversion", 1979)]),
        ([(0, 3000), (3010, 3020), (5000, 3020), (3000, 3010), "ACCA", (5000, 12_000)],
         [("inversion", 1980)]),
        ([(0, 3009), (5000, 3000), 7, (5000, 12_000)], [("inversion", 2000)]),
        # Too small; two long inversions that only flip a small block; one breakpoint at the thread's end.
        ([(0, 3000), (3400, 3000), (3400, 12_000)], []),
        ([(0, 3000), (9200, 9000), (3200, 9000), (3200, 3000), (9200, 12_000)], []),
        ([(0, 9000), (12_000, 9000)], []),
        # The aligner chose the new copy of a duplication, and left out the old one.
        ([(0, 3000), 1000, (4000, 8000), (3000, 4000), (8000, 12_000)], []),
    ],
)  # fmt: skip
def test_what_is_confident(listed, pieces, expected):
    rows = listed(a=pieces)
    assert rows and confident(rows) == expected


def test_an_inversion_at_a_circles_origin_is_confident(listed):
    assert confident(listed(circular=True, a=[(2000, 0), (2000, 12_000)])) == [("inversion", 2000)]


def test_indels_that_lie_close_together_are_observed_but_not_confident(listed):
    assert listed(a=[(0, 3000), (3005, 3015), (3020, 12_000)]) == [("deletion", 5, False, False)] * 2


def without(*places):
    """The pieces of a leaf that lacks five bases at each place."""
    edges = [0, *(edge for place in places for edge in (place, place + 5)), len(ROOT)]
    return list(zip(edges[::2], edges[1::2], strict=True))


def test_an_indel_in_a_crowd_is_not_confident(listed):
    assert len(confident(listed(a=without(3000, 3030, 3060, 3090)))) == 4
    assert not confident(listed(a=without(3000, 3030, 3060, 3090, 3120)))


@pytest.mark.parametrize(("sister", "place", "count"), [("b", 3007, 0), ("b", 3008, 2), ("d", 3007, 2)])
def test_indels_at_one_place_on_branches_that_meet_are_not_confident(listed, sister, place, count):
    assert len(confident(listed(a=without(3000), **{sister: without(place)}))) == count


def replaced(text):
    return [(0, 3000), text, (3060, 12_000)]


@pytest.mark.parametrize(
    "leaves",
    [
        {"a": replaced("T" * 55)},
        {"a": replaced("T" * 55), "b": replaced("G" * 50)},
        {"a": [(0, 3000), "T" * 55, (3000, 3004), (3060, 12_000)]},
        {"a": [(0, 3000), "T" * 10, (3000, 12_000)], "d": [(0, 3000), "G" * 10, (3000, 12_000)]},
        {"a": [(0, 3000), (3060, 12_000)], "b": [(0, 3000), 100, (3100, 12_000)]},
        {"a": [(0, 3000), (3060, 12_000)], "b": [(0, 3000)]},
        {"a": [(0, 3000), (3060, 12_000)], "b": [(0, 2000), 2000, (4000, 12_000)]},
    ],
)
def test_a_failure_to_align_and_an_event_with_a_silent_witness_are_not_observed(listed, leaves):
    rows = listed(**leaves)
    assert rows and {row[2:] for row in rows} == {(True, False)}


def test_most_confident_events_of_a_faulty_alignment_are_true(imported):
    evolution = Evolution(genomes=5, length=200_000, indels=0.0005, rearrangements=6, duplications=1)
    counts = Counter()
    for seed in range(2):
        seen = misalign(simulate_genomes(evolution, seed), Faults(10, 5, 0.01), seed)
        result = reconstruct_ancestors(imported(seen))
        events = list_events(result.graph)
        assert events.cost.sum() == result.cost.rearrangements and events.cost.min() > 0
        counts.update(Comparison(seen, result.graph).confident(events), listed=(~is_indel(events.kind)).sum())
    assert counts["listed"] > 2 * counts["true"]
    assert counts["right"] >= 0.9 * counts["confident"] and counts["right"] >= 0.65 * counts["true"]


def table(text):
    return list(csv.DictReader(io.StringIO(text), delimiter="\t"))


def test_the_tables_show_confident_events_apart(hg, saved):
    pieces = [(0, 3000), (5000, 3000), (5000, 8000), (8100, 8000), (8100, 12_000)]
    hg("reconstruct", saved(maf(a=pieces)), "--tree", saved(TREE, "tree"))
    assert [list(row.items())[-1] for row in table(hg("events").stdout)] == [
        ("confident", "yes"),
        ("confident", "no"),
    ]
    assert [row["length"] for row in table(hg("events", "--confident").stdout)] == ["2000"]
    (row,) = [row for row in json.loads(hg("epochs", "--json").stdout) if row["branch"] == "a"]
    assert (row["inversion"], row["confident_inversion"]) == (2, 1)
    hg("sample", "-n", 1, "--out", "samples")
    assert list(table(Path("samples/events.tsv").read_text())[0])[-3:] == ["polarity", "support", "confident"]


def test_bed_is_split_at_a_circles_origin(hg, saved):
    pieces = [(11_700, 11_000), (500, 11_000), (500, 0), (12_000, 11_700)]
    hg("reconstruct", saved(maf(a=pieces)), "--tree", saved(TREE, "tree"), "--circular")
    assert [line.split("\t")[:5] for line in hg("events", "--bed").stdout.splitlines()[1:]] == [
        ["a.1", "0", "700", "inversion", "0"],
        ["a.1", "11200", "12000", "inversion", "1"],
    ]
