"""Ancestors that look like their descendants, from alignments with the faults of real ones."""

import random
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pytest
from benchmarks.kmers import collinearity, compare, markers, sequences_of
from hypothesis import given, settings
from hypothesis import strategies as st
from twins.alignments import write_maf
from twins.segmentation import Row

from historygraph.changes.events.table import list_events
from historygraph.formats.load import import_file
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.result import EQUAL_WEIGHTS
from historygraph.model.threads import is_circular, threads
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.copies.doubling.subgenomes import UNDOUBLED
from historygraph.reconstruct.copies.loci import assign_loci
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.order.scales import find_scales
from historygraph.reconstruct.order.skeleton import bonds_between_loci, find_skeleton
from historygraph.reconstruct.order.table import ABSENT, is_bound, leaf_table
from historygraph.reconstruct.pipeline import conclude, make_plan, reconstruct_ancestors, solve_windows
from historygraph.reconstruct.samples import Sampler
from historygraph.reconstruct.windows import block_order
from historygraph.reconstruct.windows.block_order import varied
from historygraph.reconstruct.windows.block_table import join_outlines
from historygraph.reconstruct.windows.outline import outline_window
from historygraph.reconstruct.windows.solving import solve_best
from historygraph.runtime.run import Run
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history

FOUR = "((a,b)ab,(c,d)cd)top;"


def block_maf(genomes, sizes):
    """Genomes as chromosomes of signed blocks. A text stands for that many bases that no row shows."""
    rng, rows = random.Random(0), {}
    text = {block: "".join(rng.choices("ACGT", k=size)) for block, size in sizes.items()}
    for name, chromosomes in genomes.items():
        for number, blocks in enumerate(chromosomes):
            lengths = [int(block) if isinstance(block, str) else sizes[abs(block)] for block in blocks]
            whole, starts = sum(lengths), np.cumsum([0, *lengths]).tolist()
            for block, start, length in zip(blocks, starts, lengths, strict=False):
                if not isinstance(block, str):
                    place = (start, "+") if block > 0 else (whole - start - length, "-")
                    rows.setdefault(abs(block), []).append(
                        Row(f"{name}.{number}", *place, whole, text[abs(block)])
                    )
    return write_maf(list(rows.values()))


def ancestors(graph, field):
    return {row.name: getattr(row, field) for row in genome_statistics(graph, ancestors_only=True)}


def ancestral_circles(graph):
    closed = is_circular(graph, threads(graph))
    return [bool(closed[index]) for index, row in enumerate(graph.sequences) if graph.is_ancestor(row.genome)]


def least_collinearity(graph):
    marked = {name: markers(texts) for name, texts in sequences_of(graph).items()}
    return min(collinearity(marked[a], marked[b]) for a in graph.tree.ancestors for b in graph.tree.leaves)


def misplaced(seed):
    """Eight large blocks in one order, and two small ones that each genome has somewhere else."""
    rng, genomes = random.Random(seed), {}
    for name in "abcd":
        blocks = list(range(1, 9))
        for small in (9, 10):
            blocks.insert(rng.randrange(1, len(blocks)), small * rng.choice((1, -1)))
        genomes[name] = [blocks]
    return block_maf(genomes, dict.fromkeys(range(1, 9), 1500) | {9: 10, 10: 15})


@pytest.mark.slow
@pytest.mark.parametrize("circular", [False, True])
def test_misplaced_small_blocks_move_no_large_one(imported, circular):
    scrambled = 0
    for seed in range(8):
        graph = imported(misplaced(seed), FOUR, circular=circular)
        sampler = Sampler(graph, effort=0.01)
        for result in (sampler.best, *sampler.samples(1)):
            assert least_collinearity(result.graph) == 1
            assert ancestral_circles(result.graph) == [circular] * 3
        cheapest = reconstruct_ancestors(graph, effort=0.01, fewest_events=True)
        assert "skeleton" not in cheapest.details and cheapest.lower_bound == sampler.best.lower_bound
        saved = sampler.best.details["skeleton"]["cost"]
        assert 0 <= saved <= sampler.best.cost.rearrangements - sampler.best.lower_bound.rearrangements
        scrambled += least_collinearity(cheapest.graph) < 0.9
    assert scrambled


def anchors_beyond(row, bonds, side):
    other = row[side]
    while other >= 0 and bonds[other] == ABSENT:
        other = row[other ^ 1]
    return other


def scrambled(rng):
    """Drafts and whole genomes of blocks of every size, some of them moved, lost, doubled or hidden."""
    sizes, genomes = {block: int(2 ** rng.uniform(0, 9)) for block in range(1, rng.randint(3, 30))}, {}
    for name in "abcde":
        blocks = list(rng.choice([*genomes.values(), [list(sizes)]])[0])
        for _ in range(rng.randrange(5)):
            start = rng.randrange(len(blocks))
            stop = rng.randint(start + 1, min(start + rng.choice((1, 3, 30)), len(blocks)))
            piece = blocks[start:stop]
            if rng.random() < 0.9:
                del blocks[start:stop]
            if rng.random() < 0.8 or not blocks:
                at = rng.choice((start, rng.randint(0, len(blocks))))
                blocks[at:at] = rng.choice((piece, [-block for block in piece[::-1]]))
        genomes[name] = [blocks]
    for name, (blocks,) in genomes.items():
        cuts = sorted({0, len(blocks), *rng.choices(range(len(blocks)), k=rng.choice((0, 0, 1, 3)))})
        genomes[name] = [blocks[start:stop] for start, stop in pairwise(cuts)]
        genomes[name][0].insert(rng.randint(0, len(genomes[name][0])), rng.choice(("0", "7", "3000")))
    return block_maf(genomes, sizes)


def unordered(graph, plan):
    """The plan's table of blocks, as it was before the ancestors were ordered."""
    windows = WindowedGraph.of(graph)
    outline = outline_window(plan.setting, Run(1), (windows.window(0), UNDOUBLED))
    return join_outlines(windows, plan.setting.tree, [outline.blocks]).table


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["((a,b),(c,(d,e)));", "(a,b,c,d,e);", "((a,b,c),d,e);"]),
    st.sampled_from([{}, {"circular": True}, {"complete": True}]),
)
def test_the_search_and_its_samples_keep_every_bond(imported, seed, tree, options):
    graph = imported(scrambled(random.Random(seed)), tree, **options)
    run = Run(1)
    with patch.object(block_order, "needs_linking", return_value=False):  # linkage may overrule a bond
        plan = make_plan(WindowedGraph.of(graph), SearchOptions(seed=seed, effort=0.01), run)
    for order in (plan.order, varied(plan.order, plan.setting, seed, run)):
        blocks = order.blocks
        table = blocks.table
        bonds_of = bonds_between_loci(
            unordered(graph, plan), find_skeleton(table, blocks.size, plan.setting.tree, run)
        )
        for node in table.ancestors():
            bonds, row = bonds_of([node])[0], table.mate[node]
            bound = np.flatnonzero(is_bound(table.anchors[node]))
            assert (bonds[bound] >= 0).all() and len(bound) >= (bonds >= 0).sum() - 8  # shapes may free two
            assert [anchors_beyond(row, bonds, side) for side in bound] == bonds[bound].tolist()
        ordered = plan._replace(order=order)
        guides = ordered.guides()
        found = conclude(ordered, guides, list(solve_windows(solve_best, ordered, guides, run)), run)
        result = found.as_whole(whole(found.graph))
        validate_reconstruction(result, graph)
        assert set(ancestral_circles(result.graph)) <= {"circular" in options}


@pytest.mark.parametrize("seed", range(3))
def test_the_finest_blocks_spell_every_leaf_again(imported, seed):
    graph = imported(simulate_genomes(Evolution(genomes=4, length=6000, rearrangements=2), seed))
    homologs = find_homologs(graph)
    loci = assign_loci(graph, homologs, graph.tree, EQUAL_WEIGHTS)
    table = leaf_table(graph, homologs, graph.tree, loci)
    rows = table.mate[~table.inner]
    scale = find_scales(rows.copy(), graph.length[loci.example], table.pinned)[0]
    assert scale.chains.size < len(loci.tree) / 2
    for row, coarse in zip(rows, scale.blocks.mate, strict=True):
        again, ends = np.full(len(row), ABSENT), {}
        for block in np.flatnonzero(coarse[::2] != ABSENT):
            steps = np.array([step for step in scale.chains.of(block) if row[step] != ABSENT])
            again[steps[1:]], again[steps[:-1] ^ 1] = steps[:-1] ^ 1, steps[1:]
            ends |= {2 * block: steps[0], 2 * block + 1: steps[-1] ^ 1}
        for side, end in ends.items():
            again[end] = ends.get(coarse[side], coarse[side])
        assert (again == row).all()


@pytest.mark.parametrize("project", [None, "G1"])
def test_faulty_alignments_give_few_misjoins(imported, project):
    truth = simulate_genomes(Evolution(genomes=5, length=40_000, substitutions=0.005, rearrangements=2), 1)
    graph = imported(misalign(truth, Faults(10, 8, 0.01, project), 1))
    true = sequences_of(true_history(truth))

    def misjoins(**aim):
        made = sequences_of(reconstruct_ancestors(graph, effort=0.1, **aim).graph)
        return sum(compare(true[name], made[name])["misjoins"] for name in truth.tree.ancestors[1:])

    assert 3 * misjoins() < misjoins(fewest_events=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_ancestors_of_one_circle_are_one_circle(imported, seed):
    rng, genomes = random.Random(seed), {"a": [list(range(1, 41))]}
    for name in "bcd":
        blocks = list(rng.choice(list(genomes.values()))[0])
        for _ in range(8):
            start, stop, at = (rng.randrange(40) for _ in range(3))
            piece, blocks[start:stop] = blocks[start:stop], []
            blocks[at:at] = rng.choice((piece, [-block for block in piece[::-1]]))
        genomes[name] = [blocks]
    sizes = {block: int(2 ** rng.uniform(2, 10)) for block in range(1, 41)}
    graph = imported(block_maf(genomes, sizes), FOUR, circular=True)
    assert ancestral_circles(reconstruct_ancestors(graph, effort=0.01).graph) == [True] * 3


def test_a_plasmid_stays_a_circle_of_its_own(imported):
    genomes = {name: [[1, 2, 3], [4]] for name in "abcd"} | {"b": [[1, -2, 3], [4]]}
    graph = imported(block_maf(genomes, {1: 900, 2: 800, 3: 700, 4: 60}), FOUR, circular=True)
    assert ancestral_circles(reconstruct_ancestors(graph).graph) == [True] * 6


@pytest.mark.parametrize("fewest_events", [False, True])
@pytest.mark.parametrize("rotated", "abcd")
def test_a_genome_opened_elsewhere_changes_no_ancestor(imported, rotated, fewest_events):
    genomes = {name: [[1, 2, 3, 4]] for name in "abcd"} | {rotated: [[2, 3, 4, 1]]}
    graph, run = imported(block_maf(genomes, dict.fromkeys(range(1, 5), 200)), FOUR), Run()
    result = reconstruct_ancestors(graph, run=run, fewest_events=fewest_events)
    spelled = sequences_of(result.graph)
    assert spelled["top"] == spelled["ab"] == spelled["cd"] == spelled["b" if rotated == "a" else "a"]
    assert result.cost == (0, 0) and result.optimal
    assert [notice.split()[0] for notice in run.notices if "--circular" in notice] == [rotated]


@pytest.mark.parametrize(
    ("genomes", "lengths"),
    [
        ({"a": [1, 3, 2]} | {name: [1, "50", 2] for name in "bcd"}, (250, 250, 250)),  # only a is shown
        ({"a": [3, 1, 2, 4]} | {name: [1, 2] for name in "bcd"}, (280, 280, 280)),  # the others end early
        ({name: [3, 1, 2, 4] for name in "ab"} | {name: [2] for name in "cd"}, (280, 280, 100)),  # fragments
        ({"a": [1, "90000", 2], "b": [1, "70000", 2], "c": [1, 3, 2], "d": [1, 2]}, (200, 300, 200)),  # far
        ({name: [1, f"{5000 + index}", 2] for index, name in enumerate("abcd")}, (5200, 5200, 5200)),
    ],
)
def test_missing_is_not_deleted_and_far_is_not_long(imported, genomes, lengths):
    text = block_maf({name: [blocks] for name, blocks in genomes.items()}, {1: 100, 2: 100, 3: 50, 4: 30})
    graph = imported(text, FOUR)
    result = reconstruct_ancestors(graph)
    validate_reconstruction(result, graph)
    assert tuple(ancestors(result.graph, "length").values()) == lengths
    assert list_events(result.graph).unaligned.all() or "90000" in genomes["a"]


def test_a_telomere_is_not_missing_data(imported):
    genomes = {"a": [[2, 1]]} | {name: [[1]] for name in "bcd"}
    graph = imported(block_maf(genomes, {1: 100, 2: 50}), FOUR, complete=True)
    assert set(ancestors(reconstruct_ancestors(graph).graph, "length").values()) == {100}


@pytest.mark.parametrize("circular", [False, True])
def test_ancestors_read_as_most_descendants_do(imported, circular):
    odd = [-1, -3, -2] if circular else [-3, -2, -1]
    genomes = {"a": [odd]} | {name: [[1, 2, 3]] for name in "bcd"}
    graph = imported(block_maf(genomes, {1: 70, 2: 80, 3: 90}), "((a,b,c)abc,d)top;", circular=circular)
    spelled = sequences_of(reconstruct_ancestors(graph).graph)
    assert spelled["top"] == spelled["abc"] == spelled["d"]


@pytest.mark.slow
def test_collinear_bacteria_get_collinear_circles(shared_data):
    graph = import_file(shared_data / "aligned/saureus5.parsnp.xmfa.xz", ImportOptions(circular=True))
    result = reconstruct_ancestors(graph, outgroup=["RF122"], effort=0.1)
    assert ancestral_circles(result.graph) == [True] * 4
    assert least_collinearity(result.graph) >= 0.985


def test_a_projected_alignment_gives_no_giant(shared_data):
    graph = import_file(shared_data / "maf/phast_chr22.14500000-15500000.maf")
    assert max(ancestors(reconstruct_ancestors(graph, effort=0.1).graph, "length").values()) < 2_000_000
