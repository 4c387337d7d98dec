"""Repeats as whole units: tandem arrays, dispersed families, and copies of copies."""

from collections import Counter
from itertools import product
from random import Random

import numpy as np
import pytest

import historygraph as hg
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.reconstruct.copies.marks import MarkIndex
from historygraph.reconstruct.copies.matching import SisterMatching
from historygraph.reconstruct.copies.origins import cheapest_origins
from historygraph.reconstruct.copies.units import find_units
from historygraph.reconstruct.given_ancestors import complete
from historygraph.reconstruct.imported import find_homologs
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.genomes import simulate_genomes
from historygraph.simulate.history import true_history

TREE = "(((g0,g1),g2),g3);"
RANDOM = Random(0)
UNIT = "".join(RANDOM.choices("ACGT", k=600))
SPACERS = ["".join(RANDOM.choices("ACGT", k=300)) for _ in range(4)]


def changed(unit, *starts):
    """A unit with ten substitutions from each start on."""
    bases = list(unit)
    for start in starts:
        for column in range(start, start + 20, 2):
            bases[column] = "CGTA"["ACGT".index(bases[column])]
    return "".join(bases)


def without(unit, start):
    """A unit with five bases deleted."""
    return unit[:start] + "-" * 5 + unit[start + 5 :]


def alignment(genomes):
    """A MAF of genomes that are lists of aligned units, and of numbers of spacers."""
    blocks = {}
    for number, parts in enumerate(genomes):
        texts = [part if isinstance(part, str) else SPACERS[part] for part in parts]
        sizes = [len(text.replace("-", "")) for text in texts]
        for index, (part, text) in enumerate(zip(parts, texts, strict=True)):
            row = f"s g{number}.chr {sum(sizes[:index])} {sizes[index]} + {sum(sizes)} {text}\n"
            blocks.setdefault("unit" if isinstance(part, str) else part, []).append(row)
    return "##maf version=1\n\n" + "".join("a\n" + "".join(rows) + "\n" for rows in blocks.values())


@pytest.fixture
def solved(imported):
    def solve(genomes):
        graph = imported(alignment(genomes), TREE)
        result = hg.reconstruct_ancestors(graph, effort=0.05)
        validate_reconstruction(result, graph)
        return result

    return solve


def kinds_on(graph, genome):
    events = hg.list_events(graph)
    return Counter(hg.KINDS[kind] for kind in events.kind[events.genome == graph.genomes.index(genome)])


def units_above(graph, leaf):
    """How many units the parent of a leaf has between two spacers."""
    parent = graph.tree.names[graph.tree.parent[graph.tree.index[leaf]]]
    return round((graph.length[graph.genome == graph.genomes.index(parent)].sum() - 600) / len(UNIT))


DISTINCT = [changed(UNIT, start) for start in (0, 100, 200, 300, 400)]


def test_a_unit_is_whole_across_indels_and_an_element_within_it(imported):
    host = [UNIT[:250] + "-" * 350, without(UNIT, 50), "-" * 250 + UNIT[250:]]
    graph = imported(alignment([[0, *host, 1, without(UNIT, 400), 2], *[[0, UNIT, 1, UNIT, 2]] * 3]), TREE)
    units = find_units(graph, find_homologs(graph))
    bases = np.bincount(units.unit, graph.length[units.vertex])
    assert sorted(bases.tolist()) == [595, 595, *[600] * 7]


def test_neighbouring_expansions_are_each_a_tandem_duplication(solved):
    a, b, c, d, _ = DISTINCT
    result = solved([[0, a, b, b, c, c, d, 1], *[[0, a, b, c, d, 1]] * 3])
    assert kinds_on(result.graph, "g0") == {"tandem_duplication": 2}
    assert result.cost.substitutions == 40


def test_an_expansion_beside_a_contraction_is_no_dispersed_duplication(solved):
    a, b, c, d, e = DISTINCT
    result = solved([[0, a, b, c, a, e, 1], *[[0, a, b, c, d, e, 1]] * 3])
    assert kinds_on(result.graph, "g0") == {"tandem_duplication": 1, "deletion": 1}


@pytest.mark.parametrize(("between", "cost"), [([], 3), ([2], None)], ids=["tandem", "dispersed"])
def test_a_copy_descends_from_a_copy_of_the_same_branch(solved, between, cost):
    """Two of four copies share ten substitutions and a deletion."""
    derived = without(changed(UNIT, 100), 300)
    if between:
        genomes = [[0, UNIT, 1, derived, 2, derived, 3, UNIT], *[[0, UNIT, 1, 2, 3]] * 3]
    else:
        genomes = [[0, UNIT, UNIT, derived, derived, 1], *[[0, UNIT, 1]] * 3]
    result = solved(genomes)
    assert result.cost.substitutions == 10
    kinds = kinds_on(result.graph, "g0")
    assert kinds["deletion"] == 1
    assert cost is None or kinds["tandem_duplication"] == cost


def test_a_unit_that_is_older_than_a_split_was_lost_by_the_sister(solved):
    a = DISTINCT[0]
    b = changed(a, 100)
    later = changed(a, 500)
    result = solved([[0, later, b, 1], [0, later, 1], *[[0, UNIT, 1]] * 2])
    assert units_above(result.graph, "g0") == 2
    assert kinds_on(result.graph, "g1") == {"deletion": 1}


def test_separate_expansions_of_one_unit_stay_separate(solved):
    a, b = DISTINCT[:2]
    result = solved([[0, a, a, 1], [0, b, b, 1], [0, UNIT, 1], [0, UNIT, 1]])
    assert units_above(result.graph, "g0") == 1
    assert result.cost == (20, 2)


@pytest.mark.parametrize("expands", [False, True])
def test_an_unequal_crossover_within_a_unit_costs_no_substitution(solved, expands):
    a = changed(without(UNIT, 300), 0, 400)
    b = changed(UNIT, 100, 500)
    hybrids = [a, b[:305] + a[305:], b] if expands else [a[:305] + b[305:]]
    result = solved([[0, *hybrids, 1], *[[0, a, b, 1]] * 3])
    assert result.cost.substitutions == 40
    assert sum(kinds_on(result.graph, "g0").values()) == 1


def test_a_source_had_what_its_copy_has(solved):
    """Only g0 has kept the source, and it deleted five bases there after copying it."""
    a = DISTINCT[0]
    b = changed(a, 100)
    later = changed(a, 500)
    result = solved([[0, later, 1, without(b, 300), 2, b, 3], [0, later, 1, 2, 3], *[[0, UNIT, 1, 2, 3]] * 2])
    assert kinds_on(result.graph, "g0") == {"dispersed_duplication": 1, "deletion": 1}


def test_an_element_is_matched_by_where_it_sits(solved):
    result = solved([[0, UNIT, 1, 2, UNIT, 3], [0, 1, 2, UNIT, 3], *[[0, UNIT, 1, 2, UNIT, 3]] * 2])
    assert kinds_on(result.graph, "g0") == {}
    assert kinds_on(result.graph, "g1") == {"deletion": 1}


@pytest.mark.parametrize(
    "repeats",
    [{"arrays": 1, "array_unit": 500}, {"transposons": 8, "transposon_length": 300}],
    ids=["array", "transposons"],
)
def test_simulated_repeats_cost_about_what_the_truth_does(imported, repeats):
    simulation = simulate_genomes(Evolution(genomes=5, length=12_000, rearrangements=0.5, **repeats), 1)
    graph = imported(simulation)
    result = hg.reconstruct_ancestors(graph, effort=0.05)
    validate_reconstruction(result, graph)
    true = hg.bounds(complete(true_history(simulation)))
    assert result.cost.rearrangements <= 1.06 * true.rearrangement.upper
    assert result.cost.substitutions <= 1.02 * true.substitution.upper


@pytest.mark.slow
def test_a_family_is_matched_in_few_comparisons_for_each_copy(imported, monkeypatch):
    random = Random(1)
    judged = []
    judge = SisterMatching._judge
    monkeypatch.setattr(SisterMatching, "_judge", lambda *pair: judged.append(1) or judge(*pair))
    counts = []
    for copies in (10, 100):
        units = [
            "".join(random.choice("ACGT") if random.random() < 0.05 else x for x in UNIT)
            for _ in range(copies)
        ]
        genomes = [[0, *(unit for unit in units if random.random() < 0.95), 1] for _ in range(4)]
        hg.reconstruct_ancestors(imported(alignment(genomes), TREE), effort=0.01)
        counts.append(len(judged) - sum(counts))
    assert counts[1] < 15 * counts[0]


@pytest.mark.parametrize(("holders", "shared"), [(48, 1), (49, 0)])
def test_a_mark_of_over_48_copies_finds_no_relative(holders, shared):
    index = MarkIndex()
    for holder in range(holders):
        index.add(holder, {7})
    found, common = index.relatives({7}, 1)
    assert (found[0][1], common) == (shared, 1 - shared)


def test_the_origins_of_a_part_are_the_cheapest():
    tree = hg.parse_newick("(((((a,b),c),d),e),(f,g));")
    leaves = [node for node, below in enumerate(tree.children) if not below]
    ancestors = [node for node, below in enumerate(tree.children) if below]
    has = np.zeros((len(tree), 127), np.bool_)
    has[leaves] = np.array(list(product([False, True], repeat=7))[1:]).T
    lacks = np.zeros_like(has)
    lacks[leaves] = ~has[leaves]

    def cost(present):
        above = present[list(tree.parent[1:])]
        return (5 * (present[1:] & ~above) + 2 * (above & ~present[1:])).sum(axis=0)

    tried = []
    for states in product([False, True], repeat=len(ancestors)):
        present = has.copy()
        present[ancestors] = np.array(states)[:, None]
        tried.append(cost(present))
    found = cheapest_origins(tree, has, lacks, np.zeros(127, np.int32)) >= 0
    assert found[leaves].tolist() == has[leaves].tolist()
    assert cost(found).tolist() == np.min(tried, axis=0).tolist()
