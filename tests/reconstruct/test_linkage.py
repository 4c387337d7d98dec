"""The rule of linkage: what leaves say, when that links a join, and what becomes of the ancestors."""

import random
from itertools import pairwise

import numpy as np
import pytest
from twins import linkage as twin

from historygraph.formats.newick import parse_newick
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.linkage.directions import witnesses_of
from historygraph.reconstruct.linkage.evidence import APART, ENDS, FAR, NEAR, SILENT, STOPS
from historygraph.reconstruct.linkage.judge import AncestorJudge, leaf_evidence
from historygraph.reconstruct.linkage.linking import _number_runs
from historygraph.reconstruct.linkage.rule import rule_on
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.table import is_present
from historygraph.reconstruct.pipeline import make_plan, reconstruct_ancestors
from historygraph.reconstruct.windows.block_order import varied
from historygraph.runtime.run import Run

FIVE = "(((a,b)ab,c)abc,(d,e)de)top;"
CODES = {".": SILENT, "n": NEAR, "f": FAR, "x": APART, "|": ENDS, "s": STOPS}


def grimm(genomes):
    lines = []
    for name, chromosomes in genomes.items():
        lines += [f">{name}", *(" ".join(map(str, markers)) + " $" for markers in chromosomes)]
    return "\n".join(lines) + "\n"


def threads_of(result):
    return {row.name: row.threads for row in genome_statistics(result.graph, ancestors_only=True)}


def turned(markers):
    return [-marker for marker in reversed(markers)]


def evolved(rng, chromosomes, events):
    """After so many inversions and reciprocal translocations, which keep the number of chromosomes."""
    chromosomes = [list(markers) for markers in chromosomes]
    for _ in range(events):
        one, other = rng.sample(chromosomes, 2)
        if min(len(one), len(other)) < 2:
            continue
        if rng.random() < 0.6:
            start, stop = sorted(rng.sample(range(len(one) + 1), 2))
            one[start:stop] = turned(one[start:stop])
        else:
            here, there = rng.randrange(1, len(one)), rng.randrange(1, len(other))
            one[here:], other[there:] = other[there:], one[here:]
    return chromosomes


def five_genomes(rng, events):
    root = [list(range(start, start + 15)) for start in range(1, 121, 15)]
    abc, de = evolved(rng, root, events), evolved(rng, root, events)
    ab = evolved(rng, abc, events)
    parents = {"a": ab, "b": ab, "c": abc, "d": de, "e": de}
    return {name: evolved(rng, parent, events) for name, parent in parents.items()}


def as_drafts(rng, genomes):
    """Each chromosome in a few contigs, with some markers lost."""
    drafts = {}
    for name, chromosomes in genomes.items():
        drafts[name] = []
        for markers in chromosomes:
            cuts = sorted({0, len(markers), *rng.choices(range(len(markers)), k=rng.randrange(4))})
            contigs = ([m for m in markers[a:b] if rng.random() < 0.9] for a, b in pairwise(cuts))
            drafts[name] += filter(None, contigs)
    return drafts


@pytest.mark.parametrize(
    ("said", "finished", "linked"),
    [  # of the ancestor ab, by a, b, c, d and e
        ("nxnnn", True, True),  # lost on one branch
        ("nnxxx", True, True),
        ("nxxxx", True, False),  # made on one branch
        ("n||||", True, False),  # a fusion
        ("nxxxn", True, False),  # one far leaf is chance
        ("nxnxx", True, True),  # but not the nearest
        ("n|nxx", True, False),  # unless a genome has telomeres there
        ("n|nnx", True, True),  # a fission
        ("ff...", True, True),  # only the order is uncertain
        ("n....", False, True),
        ("n....", True, True),
        ("nssss", False, False),  # one contig may be a chimera
        ("ssnn.", False, True),  # two will do
        ("ssnns", False, False),  # unless more stop there, as at telomeres
        ("nsnss", False, True),
        ("ff.ss", False, False),
        ("xsnns", False, True),  # also against one
        ("nsxxs", False, False),
        (".....", True, False),
    ],
)
def test_the_rule(said, finished, linked):
    tree = parse_newick(FIVE)
    witnesses = witnesses_of(tree, tree.index["ab"])
    verdicts = np.array([[CODES[said["abcde".index(tree.names[node])]]] for node in witnesses.node])
    assert rule_on(verdicts, witnesses, np.full(5, finished)).linked.tolist() == [linked]


def test_one_finished_genome_links_what_drafts_only_stop_at():
    tree = parse_newick(FIVE)
    witnesses = witnesses_of(tree, tree.index["ab"])
    is_e = witnesses.node == tree.index["e"]
    assert rule_on(np.where(is_e, NEAR, STOPS)[:, None], witnesses, is_e).linked.all()


def test_only_the_nearest_leaves_of_a_direction_speak():
    text = "x0"
    for number in range(1, 40):
        text = f"({text},x{number})"
    tree = parse_newick(text + ";")
    witnesses = witnesses_of(tree, 0)
    assert {tree.names[node] for node in witnesses.node} == {f"x{number}" for number in range(23, 40)}
    assert witnesses.weight[witnesses.node == tree.index["x37"]] == 0.25


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_verdicts_agree_with_their_twin(imported, monkeypatch, seed):
    monkeypatch.setattr("historygraph.reconstruct.linkage.judge.stretch_bases", lambda *_: 64)
    rng = random.Random(seed)
    graph = imported(grimm(as_drafts(rng, five_genomes(rng, 6))), FIVE)
    plan = make_plan(WindowedGraph.of(graph), SearchOptions(effort=0.01, fewest_events=True), Run(1))
    table = plan.order.blocks.table
    present = plan.order.blocks.size > 0
    # Sizes are powers of two, so that sums are exact. Some blocks are scraps, and some are several stretches.
    size = present * np.array([2.0 ** rng.randrange(-5, 2) for _ in present.T], np.float32) * 64
    finished = np.arange(5) % 2 == 0
    evidence = leaf_evidence(table, size, plan.order.blocks.twin, plan.setting.tree, finished, has_sizes=True)
    lengths, seen = evidence.sequences.length.astype(float), set()
    for node in table.ancestors().tolist():
        judge = AncestorJudge(evidence, table, node)
        leaves = np.searchsorted(table.leaves(), judge.witnesses.node)
        of_leaves = list(
            zip(table.mate[judge.witnesses.node], lengths[leaves], finished[leaves], strict=True)
        )
        sides = np.flatnonzero(judge.row >= 0)[::3]
        for side, found in zip(sides, judge.verdicts(sides, judge.row[sides]).T, strict=True):
            flanks = [twin.flank(judge.row, evidence.length, own) for own in (side, judge.row[side])]
            expected = twin.verdicts(of_leaves, evidence.length.astype(float), flanks)
            for witness, leaf in enumerate(of_leaves):
                held = evidence.length * is_present(leaf[0])
                further = [twin.flank(judge.row, held, own) for own in (side, judge.row[side])]
                if expected[witness] == SILENT and twin.verdicts([leaf], held, further) == [NEAR]:
                    expected[witness] = NEAR
            assert found.tolist() == expected
            seen.update(found.tolist())
    assert seen >= {NEAR, APART, STOPS}


@pytest.mark.parametrize("seed", range(8))
def test_every_join_of_the_best_order_and_of_a_sample_is_linked(imported, seed):
    rng = random.Random(seed)
    genomes = five_genomes(rng, 8)
    graph = imported(grimm(as_drafts(rng, genomes) if seed % 2 else genomes), FIVE)
    plan = make_plan(WindowedGraph.of(graph), SearchOptions(effort=0.01), Run(1))
    assert plan.order.is_cut.any()
    for order in (plan.order, varied(plan.order, plan.setting, seed, Run(1))):
        table = order.blocks.table
        for node in table.ancestors().tolist():
            judge = AncestorJudge(order.evidence, table, node)
            sides = np.flatnonzero(judge.row >= 0)
            assert judge.ruling(sides, judge.row[sides]).linked.all()


@pytest.mark.parametrize("complete", [False, True])
def test_chromosomes_are_not_chained(imported, complete):
    graph = imported(grimm(five_genomes(random.Random(1), 6)), FIVE, complete=complete)
    result = reconstruct_ancestors(graph, effort=0.1)
    validate_reconstruction(result, graph)
    threads = threads_of(result)
    assert min(threads.values()) >= 8 and max(threads[name] for name in ("ab", "abc", "de")) <= 10
    assert result.details["linkage"]["finished"] == list("abcde")
    cheapest = reconstruct_ancestors(graph, effort=0.1, fewest_events=True)
    assert "linkage" not in cheapest.details
    assert complete or min(threads_of(cheapest).values()) < 8


def test_a_block_that_every_leaf_has_elsewhere_is_in_no_chromosome(imported):
    genomes = {}
    for number, name in enumerate("abcde"):
        genomes[name] = [list(range(start, start + 10)) for start in range(1, 51, 10)]
        genomes[name][number].insert(5, 99)
    result = reconstruct_ancestors(imported(grimm(genomes), FIVE, complete=True), effort=0.1)
    assert set(threads_of(result).values()) == {6}


def with_flips(leaf, start):
    """Sixty markers, of which each leaf has others inverted, so that they make many blocks."""
    return [-(start + place) if place % 11 == 2 + 2 * leaf else start + place for place in range(60)]


def lines_and_circles(graph):
    table = make_plan(WindowedGraph.of(graph), SearchOptions(effort=0.01), Run(1)).order.blocks.table
    return {(row.is_line.sum(), row.is_circle.sum()) for row in map(RowThreads.of, table.mate[table.inner])}


def test_a_circle_is_closed_again_once_a_block_is_cut_out(imported):
    genomes = {}
    for leaf, name in enumerate("ab"):
        genomes[name] = [with_flips(leaf, 1), with_flips(leaf, 61)]
        genomes[name][leaf].insert(30, 999)
    assert lines_and_circles(imported(grimm(genomes).replace("$", "@"), "(a,b);")) == {(1, 2)}


def test_a_circle_has_no_weak_spot_where_it_starts(imported):
    text = grimm({name: [with_flips("abcde".index(name), 1)] for name in "acd"}).replace("$", "@")
    for leaf, name, contig in ((1, "b", 13), (4, "e", 16)):
        markers = with_flips(leaf, 1)
        text += grimm({name: [markers[start : start + contig] for start in range(0, 60, contig)]})
    assert lines_and_circles(imported(text, FIVE)) == {(0, 1)}


def test_only_a_long_run_of_failing_joins_is_taken_in_parts():
    place = np.r_[0:100, 101:401, 500:900]
    assert np.bincount(_number_runs(place, place < 500)).tolist() == [0, 100, 128, 128, 44, 400]


def test_a_fusion_stays_on_its_branch(imported):
    apart = [list(range(1, 11)), list(range(11, 21)), list(range(21, 31))]
    genomes = dict.fromkeys("bcde", apart) | {"a": [apart[0] + apart[1], apart[2]]}
    result = reconstruct_ancestors(imported(grimm(genomes), FIVE), effort=0.1)
    assert set(threads_of(result).values()) == {3}


def test_an_uncertain_order_cuts_nothing(imported):
    rng, genomes = random.Random(0), {}
    for name in "abcde":
        genomes[name] = [rng.sample(range(start, start + 25), 25) for start in (1, 26)]
    result = reconstruct_ancestors(imported(grimm(genomes), FIVE, complete=True), effort=0.01)
    assert result.details["linkage"]["cut_ends"] <= 4  # at most where the search chained the two
    assert max(threads_of(result).values()) <= 4
