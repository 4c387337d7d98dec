import random
import re
from pathlib import Path

import numpy as np
import pytest

from historygraph import ImportOptions, Run, import_file, list_events, parse_newick, reconstruct_ancestors
from historygraph.changes.events.kinds.names import KINDS
from historygraph.homology.alignments.segmentation.moves import strays, words
from historygraph.homology.alignments.segmentation.moves.line import Stretches
from historygraph.model.checks.invariants import validate
from historygraph.model.dna import reverse_complement
from historygraph.model.spelling import Speller

CASES = Path(__file__).parent / "moves"
TREE = "(((a,b)ab,c)abc,(d,e)de)top;"


def bases(seed, count):
    return "".join(random.Random(seed).choices("ACGT", k=count))


def flipped(text):
    return reverse_complement(text.encode()).decode()


def changed(text, every):
    """The text with a substitution in every so many bases."""
    return "".join(
        "CGTA"["ACGT".index(base)] if place % every == 7 else base for place, base in enumerate(text)
    )


LEFT = bases(1, 1000)
SEGMENT = "AA" + bases(2, 596) + "AA"  # an inversion of it has sharp ends
MIDDLE = bases(3, 1500)
RIGHT = bases(4, 1000)
ABSENT = "-" * len(SEGMENT)
PALINDROME = SEGMENT[:300] + flipped(SEGMENT[:300])
HAIRPIN = SEGMENT[:350] + flipped(SEGMENT[:250])


def masked(text, start, end):
    return text[:start] + "N" * (end - start) + text[end:]


def row(first, second=ABSENT, third=""):
    """A row with two places at which the segment may be."""
    return LEFT + first + MIDDLE + second + RIGHT + third


def events_of(graph):
    result = reconstruct_ancestors(graph, run=Run(threads=1))
    events = list_events(result.graph)
    columns = zip(events.genome, events.kind, events.length.tolist(), strict=True)
    return [(result.graph.genomes[genome], KINDS[kind], length) for genome, kind, length in columns]


@pytest.fixture
def aligned(tmp_path):
    """Imports rows as aligned FASTA, and returns the graph and whether moves were united."""

    def run(others, options=(), **rows):
        rows = {name: rows.get(name, others) for name in "abcde"}
        path = tmp_path / "rows.fa"
        path.write_text("".join(f">{name}\n{text}\n" for name, text in rows.items()))
        work = Run(threads=1)
        graph = import_file(path, ImportOptions(tree=parse_newick(TREE), **dict(options)), work)
        validate(graph)
        spelled = {
            sequence.name: Speller(graph).spell(sequence.first).decode() for sequence in graph.sequences
        }
        assert spelled == {name: text.replace("-", "") for name, text in rows.items()}
        return graph, any("moved or inverted" in notice for notice in work.notices)

    return run


@pytest.mark.parametrize(
    ("files", "event", "substitutions"),
    [
        (["minimap2_B.maf", "minimap2_C.maf"], ["B", "transposition", "700", "3500", "4200", "yes"], None),
        (["mafft.fa"], ["B", "inversion", "700", "1200", "1900", "yes"], 29),
        (["bubble.gfa"], ["B", "inversion", "1200", "1500", "2700", "yes"], 3),
    ],
)
def test_what_real_aligners_write_for_a_move_is_one_event(hg, saved, files, event, substitutions):
    tree = saved("((A,B)AB,C)R;" if len(files) > 1 else "((A,B)AB,(C,D)CD)R;", "tree")
    result = hg("reconstruct", *(CASES / name for name in files), "--tree", tree)
    assert "1 moved or inverted segment" in result.stderr
    header, only_row = (line.split("\t") for line in hg("events").stdout.splitlines())
    columns = ("branch", "kind", "length", "child_start", "child_end", "confident")
    assert [only_row[header.index(column)] for column in columns] == event
    if substitutions:
        assert len(hg("substitutions").stdout.splitlines()) == 1 + substitutions


@pytest.mark.parametrize("branch", ["a", "b", "ab", "e"])
@pytest.mark.parametrize(
    ("moved", "kind"),
    [
        (row(ABSENT, changed(SEGMENT, 100)), "transposition"),
        (row(ABSENT, flipped(SEGMENT)), "transposition"),
        (row(flipped(changed(SEGMENT, 100))), "inversion"),
    ],
    ids=["moved", "moved and inverted", "inverted"],
)
def test_a_move_is_united_whoever_has_it(aligned, branch, moved, kind):
    graph, _ = aligned(row(SEGMENT), **dict.fromkeys(branch, moved))
    assert events_of(graph) == [(branch, kind, 600)]


def test_gaps_that_the_aligner_slid_leave_no_indels(aligned):
    # The segment ends as its left flank does, so the gap that it leaves may lie five bases earlier.
    segment = SEGMENT[:-5] + LEFT[-5:]
    slid = LEFT[:-5] + ABSENT + LEFT[-5:] + MIDDLE + segment + RIGHT
    assert events_of(aligned(row(segment), b=slid)[0]) == [("b", "transposition", 600)]


def test_indels_within_a_moved_segment_are_kept(aligned):
    shortened = SEGMENT[:200] + "------" + SEGMENT[206:]
    graph, _ = aligned(row(SEGMENT), b=row(ABSENT, shortened), d=row(SEGMENT[:400] + "---" + SEGMENT[403:]))
    assert sorted(events_of(graph)) == [
        ("b", "deletion", 6),
        ("b", "transposition", 600),
        ("d", "deletion", 3),
    ]


@pytest.mark.parametrize(
    ("moved", "kind"),
    [
        (row(ABSENT, masked(SEGMENT, 200, 400)), "transposition"),
        (row(flipped(masked(SEGMENT, 200, 400))), "inversion"),
    ],
    ids=["moved", "inverted"],
)
def test_a_run_of_n_within_a_moved_segment_is_no_indel(aligned, moved, kind):
    assert events_of(aligned(row(SEGMENT), b=moved)[0]) == [("b", kind, 600)]


def test_an_inversion_between_inverted_repeats_is_united(aligned):
    segment = SEGMENT[:500] + flipped(SEGMENT[:100])
    graph, _ = aligned(row(segment + ABSENT), b=row(ABSENT + flipped(segment)))
    assert [event[:2] for event in events_of(graph)] == [("b", "inversion")]


def test_overlapping_inversions_in_two_genomes_are_both_found(aligned):
    text = LEFT + MIDDLE + RIGHT

    def inverted(start, end):
        return text[:start] + flipped(text[start:end]) + text[end:]

    graph, _ = aligned(text, b=inverted(1000, 2000), d=inverted(1400, 2200))
    assert [event[:2] for event in events_of(graph)] == [("b", "inversion"), ("d", "inversion")]


def test_a_record_on_the_other_strand_costs_nothing(aligned):
    assert events_of(aligned(LEFT + MIDDLE, c=flipped(LEFT + MIDDLE))[0]) == []


def test_a_circle_that_was_opened_elsewhere_costs_nothing(aligned):
    graph, _ = aligned(SEGMENT + MIDDLE + ABSENT, {"circular": True}, c=ABSENT + MIDDLE + SEGMENT)
    assert events_of(graph) == []


@pytest.mark.parametrize(
    "rows",
    [
        # A mobile element with a third copy, which may be the source of both.
        {"others": row(SEGMENT, third=changed(SEGMENT, 50)), "b": row(ABSENT, SEGMENT, changed(SEGMENT, 50))},
        {"others": row(SEGMENT, third=flipped(SEGMENT)), "b": row(ABSENT, SEGMENT, flipped(SEGMENT))},
        {"others": row(ABSENT), "a": row(SEGMENT), "d": row(ABSENT, SEGMENT)},
        {"others": row(SEGMENT), "b": row(ABSENT, changed(SEGMENT, 20))},
        {"others": row(SEGMENT), "b": row(ABSENT, SEGMENT), "a": row(SEGMENT, SEGMENT)},
        {"others": row("ACCGT" * 120), "b": row(ABSENT, "ACCGT" * 120)},
        {"others": row(SEGMENT + ABSENT), "b": row(ABSENT + SEGMENT)},
        {"others": row(PALINDROME + ABSENT), "b": row(ABSENT + PALINDROME)},
        {"others": row(HAIRPIN + ABSENT), "b": row(ABSENT + HAIRPIN)},
        {"others": row(SEGMENT), "b": row("N" * 600, SEGMENT)},
        {"others": row(SEGMENT), "b": masked(row(ABSENT, changed(SEGMENT, 20)), 200, 800)},
        {"others": row(SEGMENT), "b": row(ABSENT, SEGMENT), "options": {"as_aligned": True}},
    ],
    ids=[
        "repeat",
        "reversed",
        "two insertions",
        "old copies",
        "duplication",
        "satellite",
        "in place",
        "palindrome",
        "hairpin",
        "copy under N",
        "old copies with masked flanks",
        "option",
    ],
)
def test_what_is_no_proof_of_a_move_stays_apart(aligned, rows):
    assert not aligned(**rows)[1]


def test_a_repeat_is_inverted_in_place_only_if_no_genome_lacks_it(aligned):
    forward = row(SEGMENT + ABSENT, third=SEGMENT)
    backward = row(ABSENT + flipped(SEGMENT), third=SEGMENT)
    assert aligned(forward, b=backward)[1]
    assert not aligned(row(ABSENT + ABSENT, third=SEGMENT), a=forward, b=backward)[1]


def test_a_copy_that_may_lie_in_a_gap_is_not_taken_for_moved(imported):
    def maf(gap):
        size = len(LEFT + MIDDLE + SEGMENT + RIGHT)
        rest = len(MIDDLE + SEGMENT + RIGHT)
        return (
            f"##maf version=1\na\ns a.1 0 1600 + {size} {LEFT}{SEGMENT}\n"
            f"s b.1 0 1000 + {size + gap} {LEFT}{ABSENT}\n\n"
            f"a\ns a.1 1600 2500 + {size} {MIDDLE}{ABSENT}{RIGHT}\n"
            f"s b.1 {1000 + gap} {rest} + {size + gap} {MIDDLE}{SEGMENT}{RIGHT}\n"
        )

    def lone_copies(graph):
        return np.count_nonzero(np.bincount(graph.parent[graph.parent >= 0]) == 1)

    assert lone_copies(imported(maf(0))) == 0
    assert lone_copies(imported(maf(600))) == 2


def test_unrelated_stretches_that_are_aligned_get_a_notice(load):
    load(f">a\n{row(SEGMENT)}\n>b\n{row(bases(9, 600))}\n")
    start, end = map(int, re.search(r"not be homologous as aligned.* b:(\d+)-(\d+)", load.notices).groups())
    assert abs(start - 1000) < 32 and abs(end - 1600) < 32


def test_no_indel_is_confident_where_mafft_aligns_unrelated_bases():
    options = ImportOptions(tree=parse_newick("((A,B)AB,(C,D)CD)R;"), as_aligned=True)
    events = list_events(reconstruct_ancestors(import_file(CASES / "mafft.fa", options)).graph)
    assert len(events.kind) > 20 and not events.confident.any()


def test_batches_change_nothing(aligned, monkeypatch):
    rows = {"others": row(SEGMENT), "b": row(ABSENT, SEGMENT), "d": row(flipped(SEGMENT))}
    whole, _ = aligned(**rows)
    monkeypatch.setattr(strays, "_BATCH_BASES", 1000)
    monkeypatch.setattr(words, "_BATCH_BASES", 1000)
    in_batches, _ = aligned(**rows)
    assert np.array_equal(whole.parent, in_batches.parent) and np.array_equal(whole.length, in_batches.length)


def test_stretches_agree_with_sets_of_places():
    rng = np.random.default_rng(0)
    for _ in range(50):
        start = rng.integers(0, 60, 6)
        stretches = Stretches(start, start + rng.integers(1, 9, 6))
        places = {place for low, high in zip(*stretches, strict=True) for place in range(low, high)}
        cuts = np.unique(rng.integers(0, 70, 8))
        parts = stretches.merged().cut_at(cuts)
        assert [place for low, high in zip(*parts, strict=True) for place in range(low, high)] == sorted(
            places
        )
        assert set(parts.start) == {place for place in places if place - 1 not in places or place in cuts}
