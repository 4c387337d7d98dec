import itertools
import json
import random
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from twins.windows import scattered

from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.table import list_events
from historygraph.formats.newick import parse_newick
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.copies.doubling.colouring import Affinities, two_colours
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.pipeline import reconstruct_ancestors, reconstruct_windows
from historygraph.reconstruct.setting import find_setting
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes

TREE = "((o,p)out,((a,b)ab,(c,d)cd)top)root;"
SMALL = Evolution(tree=parse_newick(TREE), length=40_000, chromosomes=2, indels=0.0005, rearrangements=0.5)
GENES = 120


def gene_orders(seed, doubled=("top",), loss=0.3):
    """Every genome of TREE, as chromosomes of genes. Each branch loses a share of the spare copies."""
    rng = random.Random(seed)
    tree = parse_newick(TREE)
    genomes = {}
    for name, parent in zip(tree.names, tree.parent, strict=True):
        founder = [list(range(1, GENES // 2 + 1)), list(range(GENES // 2 + 1, GENES + 1))]
        inherited = genomes[tree.names[parent]] if parent >= 0 else founder
        own = [list(genes) for genes in inherited * 2 ** doubled.count(name)]
        for gene in range(1, GENES + 1):
            holders = [genes for genes in own if gene in genes]
            if len(holders) > 1 and rng.random() < loss:
                rng.choice(holders).remove(gene)
        genomes[name] = own
    return genomes


def grimm(genomes, names="opabcd"):
    lines = []
    for name in names:
        lines += [f">{name}", *(" ".join(map(str, genes)) + " $" for genes in genomes[name])]
    return "\n".join(lines) + "\n"


def sizes(result):
    return {row.name: (row.length, row.threads) for row in genome_statistics(result.graph)}


def doubled_branches(graph):
    setting = find_setting(split(graph), SearchOptions(), Run(1))
    return [setting.tree.names[node] for node in setting.doublings.nodes]


@pytest.mark.parametrize("seed", range(3))
def test_two_colours_find_the_best_split_of_noisy_evidence(seed):
    rng = np.random.default_rng(seed)
    one, other = np.triu_indices(9, 1)
    planted = rng.choice([-1, 1], 9)
    weight = planted[one] * planted[other] + rng.normal(0, 0.7, len(one))

    def agreement(colours):
        return np.where(colours[one] == colours[other], weight, -weight).sum()

    best = max(agreement(np.array(colours)) for colours in itertools.product((0, 1), repeat=9))
    assert agreement(two_colours(9, Affinities(one, other, weight))) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(2))
def test_ancestors_have_each_copy_that_a_leaf_below_has_kept(imported, seed):
    genomes = gene_orders(seed)
    graph = imported(grimm(genomes), TREE, complete=True)
    result = reconstruct_ancestors(graph, effort=0.05)
    validate_reconstruction(result, graph)
    for name, leaves in (("top", "abcd"), ("ab", "ab"), ("cd", "cd"), ("root", "op")):
        kept = {(rank, gene) for leaf in leaves for rank, genes in enumerate(genomes[leaf]) for gene in genes}
        length, threads = sizes(result)[name]
        assert len(kept) <= length <= sum(map(len, genomes[name]))
        assert threads == len(genomes[name])
    events = list_events(result.graph)
    (row,) = np.flatnonzero(events.kind == Kind.WHOLE_GENOME_DUPLICATION)
    assert result.graph.genomes[events.genome[row]] == "top"
    assert (events.cost[row], events.length[row], events.confident[row]) == (0, GENES, True)
    assert events.cost.sum() == result.cost.rearrangements
    assert Counter(events.kind.tolist())[Kind.DELETION] > 0.9 * len(events.kind)


@pytest.mark.parametrize("doubled", [(), ("a",), ("root",), ("top", "cd"), ("ab", "ab")])
def test_doublings_are_found_in_gene_orders(imported, doubled):
    assert doubled_branches(imported(grimm(gene_orders(0, doubled, loss=0.2)), TREE)) == list(doubled)


@pytest.mark.parametrize("doubled", [("top",), ("top", "cd"), ("ab", "cd")])
def test_doublings_are_found_in_an_alignment_of_many_windows(imported, window_size, doubled):
    graph = imported(simulate_genomes(replace(SMALL, wgd=doubled, wgd_loss=0.3), 11))
    window_size(1000)
    assert len(split(graph)) > 5
    assert doubled_branches(graph) == list(doubled)


@pytest.mark.parametrize("copies", [{"duplications": 1}, {"arrays": 2}, {"transposons": 3}])
def test_other_copies_are_no_doubling(imported, copies):
    assert doubled_branches(imported(simulate_genomes(replace(SMALL, **copies), 11))) == []


def test_a_leaf_with_a_few_more_segmental_copies_than_its_sister_is_not_doubled(imported):
    plain = [list(range(first, first + 20)) for first in range(1, 201, 20)]
    genomes = dict.fromkeys("opcd", plain) | {"a": plain + plain[:7], "b": plain + plain[:4]}
    assert doubled_branches(imported(grimm(genomes), TREE)) == []
    assert doubled_branches(imported(grimm(genomes | {"b": plain}), TREE)) == ["a"]


def test_a_copy_that_is_put_in_beside_a_link_is_one_duplication(imported):
    plain = [list(range(1, 13)), list(range(13, 19))]
    genomes = dict.fromkeys("opbcd", plain) | {"a": [plain[0], [13, 14, 15, *range(3, 10), 16, 17, 18]]}
    graph = imported(grimm(genomes), TREE, complete=True)
    for seed in range(6):
        found = reconstruct_windows(scattered(graph, 3, seed), SearchOptions(effort=0.05), Run(1))
        validate_reconstruction(found.as_whole(whole(found.graph)), graph)
        assert found.cost.rearrangements == 2


def test_a_doubling_survives_any_cut(imported):
    graph = imported(grimm(gene_orders(3, ("root", "cd"))), TREE)
    options = SearchOptions(effort=0.05, wgd=("root", "cd"))
    found = reconstruct_windows(scattered(graph, 3, 0), options, Run(1))
    result = found.as_whole(whole(found.graph))
    validate_reconstruction(result, graph)
    assert list_events(result.graph).cost.sum() == result.cost.rearrangements


def test_wgd_names_the_branch_or_forbids_any(hg, saved):
    orders = saved(grimm(gene_orders(0)))
    tree = saved(TREE, "tree")

    def doubled(*options):
        summary = json.loads(hg("reconstruct", "--effort", 0.05, "--json", *options).stdout)
        rows = json.loads(hg("events", "--json", "--kind", "whole_genome_duplication").stdout)
        assert [row["branch"] for row in rows] == summary.get("whole_genome_duplications", [])
        return [row["branch"] for row in rows]

    assert doubled(orders, "--tree", tree) == ["top"]
    assert "top" in hg("joins").stdout
    assert doubled("--wgd", "none") == []
    assert doubled("--wgd", "cd", "--wgd", "ab") == ["ab", "cd"]
    hg("sample", "-n", 1, "--effort", 0.05, "--wgd", "ab", "--out", "samples")
    with open("samples/events.tsv") as rows:
        assert [row.split()[0] for row in rows if "whole_genome_duplication" in row] == ["ab"]

    assert "not in the tree" in hg("reconstruct", "--wgd", "tip", ok=False).output
    assert "cannot go with" in hg("reconstruct", "--wgd", "none", "--wgd", "a", ok=False).output
    assert "at most 3" in hg("reconstruct", *["--wgd", "top"] * 4, ok=False).output
    assert "one species tree" in hg("reconstruct", "--wgd", "a", "--no-tree", ok=False).output


def test_outgroups_link_an_ancestor_within_its_new_copy(imported):
    # One child has the copy in two pieces. Only the source, in the outgroups, shows that they were one.
    plain = [list(range(1, 21)), list(range(21, 41)), list(range(41, 61))]
    start = [*range(41, 51), *range(3, 11)]
    end = [*range(11, 19), *range(51, 61)]
    in_one = [*plain[:2], start + end]
    in_two = [*plain[:2], start, end]
    genomes = {"o": plain, "p": plain, "a": in_one, "b": in_one, "c": in_two, "d": in_two}
    result = reconstruct_ancestors(imported(grimm(genomes), TREE, complete=True), effort=0.05)
    assert sizes(result)["top"] == (76, 3)
