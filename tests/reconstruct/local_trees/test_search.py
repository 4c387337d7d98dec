"""The search for a genealogy, against plain recomputation and against tskit."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
import tskit
from twins.coalescent import Preset, simulate

from historygraph.model.graph import NONE
from historygraph.model.result import Weights
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.local_trees.search import find
from historygraph.reconstruct.local_trees.search.consensus import agreed_sites
from historygraph.reconstruct.local_trees.search.fitch import ANY
from historygraph.reconstruct.local_trees.search.frame import FrameSearch
from historygraph.reconstruct.local_trees.sites import Sites
from historygraph.runtime.run import Run

CHANGE, SWITCH = 10, 6


def clades(children, slot=-1):
    """Each slot's haplotypes."""
    slot %= len(children)
    if children[slot, 0] == NONE:
        return {slot: frozenset([slot])}
    one, other = (clades(children, child) for child in children[slot].tolist())
    return one | other | {slot: frozenset().union(*one.values(), *other.values())}


def changes(children, alleles, slot=-1):
    """Fitch's set and count."""
    slot %= len(children)
    if children[slot, 0] == NONE:
        return int(alleles[slot]), 0
    (one, some), (other, more) = (changes(children, alleles, child) for child in children[slot].tolist())
    return one & other or one | other, some + more + (not one & other)


def checked_cost(chain, alleles):
    """What the chain costs, after checking that each tree is one regraft from the one before."""
    trees, total = chain.in_order(), 0
    assert [0, *chain.stop[trees]] == [*chain.start[trees], len(alleles)]
    for earlier, tree in zip([None, *trees], trees, strict=False):
        now = clades(chain.children[tree])
        assert len(now) == len(chain.parent[tree])
        if earlier is not None:
            then, moved, back = clades(chain.children[earlier]), chain.moved[tree], chain.back[tree]
            assert now[moved] == then[back[moved]] and set(now.values()) != set(then.values())
            for slot in set(now) - {chain.parent[tree, moved]}:
                assert now[slot] - now[moved] == then[back[slot]] - now[moved]
        sites = alleles[chain.start[tree] : chain.stop[tree]]
        total += CHANGE * sum(changes(chain.children[tree], site)[1] for site in sites)
    return total + SWITCH * (len(trees) - 1)


@pytest.mark.parametrize("seed", range(12))
def test_regrafts_keep_one_move_between_trees_and_never_raise_the_cost(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(2, 12))
    alleles = np.repeat(1 << rng.integers(2 + seed % 2, size=(15, count)), 2, axis=0).astype(np.uint8)
    alleles[rng.random(alleles.shape) < 0.1] = ANY
    sites = alleles, np.full(30, CHANGE, np.int16), np.arange(30)
    start = FrameSearch(*sites, 1000, None, rng).chain.children[0].copy() if seed % 3 == 0 else None
    frame = FrameSearch(*sites, SWITCH, start, rng)
    costs = [checked_cost(frame.chain, alleles)]
    for step in [frame.regraft_haplotypes, frame.regraft_clades] * 2:
        step()
        costs.append(checked_cost(frame.chain, alleles))
    assert costs == sorted(costs, reverse=True)
    assert start is None or clades(frame.chain.children[0]) == clades(start)


@pytest.mark.parametrize("first", [0, 3])
def test_made_up_sites_mark_the_ends_of_what_most_drafts_share(first):
    rng = np.random.default_rng(1)
    alleles = np.repeat(1 << rng.integers(2, size=(6, 70)), 2, axis=0).astype(np.uint8)
    sites = alleles, np.full(12, CHANGE, np.int16), np.arange(12)
    drafts, votes = [FrameSearch(*sites, SWITCH, None, rng).chain for _ in range(3)], Counter()
    for chain in drafts:
        for tree in chain.in_order():
            inner = [clade for clade in clades(chain.children[tree]).values() if 1 < len(clade) < 70]
            votes.update(product(inner, range(max(chain.start[tree], first), chain.stop[tree])))
    ends = [(clade, site - first) for (clade, site), count in votes.items() for beside in (site - 1, site + 1)
            if count >= 2 > votes[clade, beside]]  # fmt: skip
    found = zip(*agreed_sites(drafts, 70, 2, 1000, first), strict=True)
    assert Counter((frozenset(np.flatnonzero(row == 2)), site) for site, row in found) == Counter(ends) != {}


def found_trees(truth, anchored=True, weights=Weights(), restarts=(0,), threads=1, seconds=None):  # noqa: B008
    """The search on true genotypes, with the ancestral alleles as a last genome."""
    alleles = np.pad(truth.genotype_matrix(), ((0, 0), (0, 1)))
    commonest = np.array([1 << np.bincount(site).argmax() for site in alleles], np.uint8)
    position, size = truth.sites_position.astype(np.int64), int(truth.sequence_length)
    sites = Sites(position, (1 << alleles).astype(np.uint8), commonest, position < 0, None)
    anchor = truth.num_samples if anchored else NONE
    limits = Budget.starting_now(1, seconds), Run(threads)
    genealogy = find.find_genealogy(sites, np.array(restarts), size, anchor, weights, 0, *limits)
    tables = tskit.TableCollection(size)
    tables.nodes.set_columns(
        (np.arange(len(genealogy.time)) <= truth.num_samples).astype(np.uint32), genealogy.time
    )
    tables.edges.set_columns(*genealogy[:2], *(column.astype(np.int32) for column in genealogy[2:4]))
    tables.sort()
    trees = tables.tree_sequence()  # which refuses a cycle
    for tree in trees.trees():
        assert tree.num_roots == 1 and tree.num_edges == 2 * truth.num_samples
    steps = (trees.at(at).map_mutations(site, "0123")[1] for at, site in zip(position, alleles, strict=True))
    return trees, sum(map(len, steps))


@pytest.fixture
def small_frames(monkeypatch):
    monkeypatch.setattr(find, "_FRAME", 60)
    monkeypatch.setattr(find, "_MARGIN", 30)


@pytest.mark.parametrize("anchored", [True, False])
def test_frames_and_restarts_make_one_genealogy_that_explains_the_sites(small_frames, anchored):
    truth = simulate(Preset(20, 150_000, 2e-8, 1e-8), 1)
    trees, steps = found_trees(truth, anchored, restarts=(0, 70_000))
    assert truth.num_sites > 300 and steps < 1.03 * truth.num_mutations
    assert 20 < trees.num_trees < truth.num_trees and 70_000 in trees.breakpoints(as_array=True)


def test_threads_change_nothing(small_frames):
    truth = simulate(Preset(20, 150_000, 2e-8, 1e-8), 2)
    one, several = (found_trees(truth, restarts=(0, 30_000), threads=threads)[0] for threads in (1, 3))
    assert one.num_trees > 20 and one.tables == several.tables


def test_without_time_there_are_still_trees_everywhere(small_frames):
    truth = simulate(Preset(20, 150_000, 2e-8, 1e-8), 1)
    assert found_trees(truth, seconds=-1)[1] < 1.1 * truth.num_mutations


def test_dear_recombinations_give_way_to_substitutions():
    truth = simulate(Preset(15, 60_000, 2e-8, 1e-8), 2)
    (cheap, fewer), (dear, more) = (found_trees(truth, weights=Weights(1, price)) for price in (1, 500))
    assert dear.num_trees == 1 < cheap.num_trees and fewer < more


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_without_recombination_there_is_one_tree(seed):
    truth = simulate(Preset(30, 30_000, 1e-7), seed)
    trees, steps = found_trees(truth)
    assert trees.num_trees == 1 and steps <= truth.num_mutations
