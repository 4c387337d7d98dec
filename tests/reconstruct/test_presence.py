"""Segments that return: masked leaves, filled leaves and mobile elements stay out of the ancestors."""

import itertools
import random
from pathlib import Path

import numpy as np
import pytest
from Bio import AlignIO
from twins.outputs import fasta, table
from twins.windows import scattered

from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.table import iter_events, list_events
from historygraph.formats.newick import parse_newick
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.reconstruct.presence import rule

TREE = "(((a,b)ab,(c,d)cd)abcd,((e,f)ef,(g,h)gh)efgh)root;"
# The clade K has a deletion, which its third leaf may seem to undo.
COMB = "((x,y)O,(z,(a,(b,(c,(d,e)de)cde)bcde)K)zK)root;"
RANDOM = random.Random(0)
LEFT, MIDDLE, RIGHT, ELEMENT = ("".join(RANDOM.choices("ACGT", k=size)) for size in (120, 120, 120, 40))
GAP = "-" * len(ELEMENT)


def aligned(rows):
    return "".join(f">{name}\n{row}\n" for name, row in rows.items())


def with_element(tree, holders, **others):
    """Rows in which the `holders` have the element, and `others` have what is given in its place."""
    middles = {name: ELEMENT if name in holders else GAP for name in parse_newick(tree).leaves} | others
    return {name: LEFT + middle + RIGHT for name, middle in middles.items()}


def solve(hg, text, tree, *options):
    """Return the ancestors' lengths, and the events as branch, kind, length and whether confident."""
    Path("tree.nwk").write_text(tree)
    hg("reconstruct", "-", "--tree", "tree.nwk", "--out", "ancestors.fa", *options, input=text)
    hg("validate")
    lengths = dict.fromkeys(parse_newick(tree).ancestors, 0)
    for name, bases in fasta(Path("ancestors.fa").read_text()).items():
        lengths[name.rpartition(".")[0]] += len(bases)
    rows = table(hg("events").stdout)
    assert all(int(row["dcj_cost"]) == 1 for row in rows)
    return lengths, [(row["branch"], row["kind"], int(row["length"]), row["confident"]) for row in rows]


@pytest.mark.parametrize("beyond", [0, 30])
def test_a_masked_leaf_does_not_erase_its_clades_deletion(hg, beyond):
    rows = with_element(TREE, "efgh")
    rows["a"] = LEFT[: 120 - beyond] + "N" * (40 + 2 * beyond) + RIGHT[beyond:]
    lengths, events = solve(hg, aligned(rows), TREE)
    assert [lengths[name] for name in ("abcd", "ab", "cd", "efgh")] == [240, 240, 240, 280]
    assert events == [("abcd", "deletion", 40, "yes"), ("a", "insertion", 40, "no")]
    assert fasta(hg("export-fasta", "--leaves").stdout)["a"] == rows["a"]


def test_a_masked_leaf_among_leaves_with_the_segment_costs_nothing(hg):
    lengths, events = solve(hg, aligned(with_element(TREE, "bcdefg", a="N" * 40)), TREE)
    assert set(lengths.values()) == {280}
    assert events == [("h", "deletion", 40, "yes")]


def test_a_deletion_beside_a_masked_sister_is_not_confident(hg):
    rows = with_element(TREE, "cdefgh")
    rows["a"] = LEFT[:100] + "N" * 80 + RIGHT[20:]
    assert solve(hg, aligned(rows), TREE)[1] == [("b", "deletion", 40, "no")]


def test_a_segment_is_gained_twice(hg):
    lengths, events = solve(hg, aligned(with_element(TREE, "ah")), TREE)
    assert set(lengths.values()) == {240}
    assert events == [("a", "insertion", 40, "yes"), ("h", "insertion", 40, "yes")]


def test_a_deletion_that_one_leaf_undoes_is_kept_but_not_confident(hg):
    lengths, events = solve(hg, aligned(with_element(COMB, "xyzc")), COMB)
    assert [name for name, length in lengths.items() if length == 240] == ["K", "bcde", "cde", "de"]
    assert events == [("K", "deletion", 40, "no"), ("c", "insertion", 40, "no")]
    assert [row["confident"] for row in table(hg("events", "--branch", "K").stdout)] == ["no"]


def test_two_losses_are_cheaper_than_a_return_but_not_confident(hg):
    _, events = solve(hg, aligned(with_element(COMB, "xyzb")), COMB)
    assert events == [("a", "deletion", 40, "no"), ("cde", "deletion", 40, "no")]


def test_deletions_that_only_overlap_take_nothing_from_the_ancestors(hg):
    middles = {"a": "-" * 22 + ELEMENT[22:], "b": ELEMENT[:18] + "-" * 22}
    middles["d"] = middles["e"] = ELEMENT[:10] + "-" * 20 + ELEMENT[30:]
    lengths, events = solve(hg, aligned(with_element(COMB, "xyzc", **middles)), COMB)
    assert lengths["K"] == lengths["cde"] == 280
    assert [kind for _, kind, _, _ in events] == ["deletion"] * 3


def element_in_two_places():
    """A MAF in which a and h have the element at different places."""
    blocks = {LEFT: "abcdefgh", MIDDLE: "abcdefgh", RIGHT: "abcdefgh", ELEMENT: "ah"}
    orders = dict.fromkeys("abcdefgh", (LEFT, MIDDLE, RIGHT))
    orders["a"] = (LEFT, ELEMENT, MIDDLE, RIGHT)
    orders["h"] = (LEFT, MIDDLE, ELEMENT, RIGHT)
    lines = ["##maf version=1"]
    for block, holders in blocks.items():
        lines.append("\na")
        for name in holders:
            whole = "".join(orders[name])
            lines.append(f"s {name}.1 {whole.index(block)} {len(block)} + {len(whole)} {block}")
    return "\n".join(lines) + "\n"


@pytest.mark.parametrize("window", [None, 8])
def test_a_mobile_element_in_two_places_is_two_insertions(hg, window_size, window):
    window_size(window)
    lengths, events = solve(hg, element_in_two_places(), TREE)
    assert set(lengths.values()) == {360}
    assert [event[:3] for event in events] == [("a", "insertion", 40), ("h", "insertion", 40)]


def circular_orders(**others):
    """Marker orders of one circle, but for the leaves in `others`."""
    orders = dict.fromkeys("abcdefgh", "1 2 3 @") | others
    return "".join(f">{name}\n{order}\n" for name, order in orders.items())


@pytest.mark.parametrize("in_h", ["1 4 5 2 3 @", "1 2 -5 -4 3 @"])
def test_mobile_markers_of_circular_genomes_make_no_ancestral_plasmid(hg, in_h):
    Path("tree.nwk").write_text(TREE)
    hg("reconstruct", "-", "--tree", "tree.nwk", input=circular_orders(a="1 4 5 2 3 @", h=in_h))
    hg("validate")
    assert {line for line in hg("export-order").stdout.splitlines() if line[0] not in ">#"} == {"1 2 3 @"}
    events = [(row["branch"], row["kind"], row["dcj_cost"]) for row in table(hg("events").stdout)]
    assert events == [("a", "insertion", "1"), ("h", "insertion", "1")]


def test_a_plasmid_that_leaves_show_stays_in_their_ancestors(hg):
    Path("tree.nwk").write_text(TREE)
    with_plasmid = "1 2 3 @\n4 5 @"
    hg("reconstruct", "-", "--tree", "tree.nwk", input=circular_orders(a=with_plasmid, h=with_plasmid))
    assert hg("export-order").stdout.count("4 5 @") == 5


def test_absence_behind_a_gap_is_no_loss(hg):
    lines = ["##maf version=1"]
    for start, block, holders in ((0, LEFT, "abcdefgh"), (120, ELEMENT, "ah"), (160, RIGHT, "abcdefgh")):
        lines += ["\na", *(f"s {name}.1 {start} {len(block)} + 280 {block}" for name in holders)]
    lengths, _ = solve(hg, "\n".join(lines) + "\n", TREE)
    assert set(lengths.values()) == {280}
    assert ELEMENT in fasta(Path("ancestors.fa").read_text())["root.1"]


def test_the_outputs_keep_a_returning_segment_aligned(hg):
    rows = with_element(TREE, "ah", h="T" + ELEMENT[1:] if ELEMENT[0] != "T" else "A" + ELEMENT[1:])
    solve(hg, aligned(rows), TREE)
    (change,) = table(hg("substitutions").stdout)
    assert (change["child_position"], change["parent_sequence"]) == ("120", ".")

    hg("export-maf", "--out", "out.maf")
    (block,) = AlignIO.parse("out.maf", "maf")
    assert {row.id: str(row.seq) for row in block if row.id in rows} == rows

    chain = hg("export-chain", "--from", "a", "--to", "h").stdout
    assert chain.split()[-1] == "280"

    records = [line.split("\t") for line in hg("export-vcf", "--reference", "a").stdout.splitlines()]
    samples = next(record for record in records if record[0] == "#CHROM")
    for record in records[records.index(samples) + 1 :]:
        allele = [record[3], *record[4].split(",")][int(record[samples.index("h")].split(":")[0])]
        assert len(allele) == len(record[3])


def noisy_outbreak(seed):
    """A tree and its rows, with overlapping deletions, and leaves that are masked or filled in at random."""
    rng = random.Random(seed)
    root = rng.choices("ACGT", k=200)
    names = (f"L{number}" for number in itertools.count())
    rows = {}

    def stretch(longest):
        start = rng.randrange(10, 170)
        return range(start, start + rng.randint(1, longest))

    def grow(row, leaves):
        row = row.copy()
        for column in stretch(12) if rng.random() < 0.3 else ():
            row[column] = "-"
        column = rng.randrange(200)
        row[column] = row[column] if row[column] == "-" else rng.choice("ACGT")
        if leaves > 1:
            left = rng.randint(1, leaves - 1)
            return f"({grow(row, left)},{grow(row, leaves - left)})"
        for column in stretch(20):
            row[column] = "N"
        for column in stretch(20):
            row[column] = root[column]
        name = next(names)
        rows[name] = "".join(row)
        return name

    return grow(root, 40) + ";", rows


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_noisy_outbreaks_give_avgs_whose_events_sum_to_their_cost(imported, window_size, seed):
    window_size(1000 if seed % 2 else None)
    tree, rows = noisy_outbreak(seed)
    graph = imported(aligned(rows), tree)
    result = reconstruct_ancestors(graph)
    validate_reconstruction(result, graph)
    assert result.lower_bound.rearrangements <= result.cost.rearrangements
    assert result.lower_bound.substitutions == result.cost.substitutions

    events = list_events(result.graph)
    assert events.cost.sum() == result.cost.rearrangements
    assert (events.genome >= 0).all() and (events.child_thread >= 0).all()
    assert (events.kind == Kind.INSERTION).any()  # no leaf has anything new, so it is a return
    batches = list(iter_events(scattered(result.graph, 3)))
    for column in ("kind", "cost", "length", "child_start", "unaligned", "confident"):
        in_windows = np.concatenate([getattr(batch, column) for batch in batches])
        assert in_windows.tolist() == getattr(events, column).tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_segments_return_along_local_trees(hg, seed):
    _, rows = noisy_outbreak(seed)
    hg("reconstruct", "-", "--local-trees", input=aligned(rows))
    hg("validate")
    total = sum(int(row["rearrangements"]) for row in table(hg("epochs").stdout))
    events = table(hg("events").stdout)
    assert sum(int(row["dcj_cost"]) for row in events) == total
    assert any(row["kind"] == "insertion" for row in events)  # no leaf has anything new, so it is a return


def price_of(cells, losses, absent):
    """What a choice of absent cells costs by the rule's first round, slowly."""
    total = sum(losses[cell] for cell in range(len(absent)) if not absent[cell])
    for cell, parent in enumerate(cells.parent):
        parent_lacks = absent[parent] if parent >= 0 else not cells.is_in_root[cell]
        if parent_lacks and not absent[cell]:
            total += 1.5
        if parent >= 0 and absent[cell] and not parent_lacks:
            total += 1
    return total


@pytest.mark.parametrize("seed", range(20))
def test_the_rule_finds_the_cheapest_choice(monkeypatch, seed):
    monkeypatch.setattr(rule, "_ROUNDS", 1)
    rng = random.Random(seed)
    parent = np.array([-1, *(rng.randrange(max(cell - 2, 0), cell) for cell in range(1, 9))])
    is_leaf = ~np.isin(np.arange(9), parent)
    losses = np.array([rng.randint(0, 2) for _ in parent]) * ~is_leaf
    is_in_root = (parent < 0) & (seed % 2 == 0)
    cells = rule.CellTrees(parent, np.zeros(9, int), np.ones(9), is_leaf, np.zeros(9, bool), is_in_root)
    lost = np.repeat(np.arange(9), losses)
    absent = rule.absent_cells(cells, rule.Deletions(lost, np.arange(len(lost)), np.ones(len(lost))))
    choices = itertools.product(*([False] if leaf else [False, True] for leaf in is_leaf))
    assert price_of(cells, losses, absent) == min(price_of(cells, losses, choice) for choice in choices)
