"""No history costs less than the lower bound, however the input is cut, and conditions are named."""

import json
from random import Random

import pytest
from twins.parsimony import cheapest_pairings, fewest_dcjs

from historygraph import Store, reconstruct_ancestors
from historygraph.model.windows.splitting import split

TREES = ["(a,b,c,d,e)r;", "((a,b)x,(c,d)y,e)r;", "(((a,b)x,c)y,(d,e)z)r;", "((a,b,c,d)x,e)r;"]
SIDES = 12


def grimm(genomes):
    """Marker orders for sets of pairs of sides. A genome lacks the markers that none of its pairs touch."""
    text = ""
    for name, pairs in genomes.items():
        partner = {one: other for pair in pairs for one, other in (tuple(pair), tuple(pair)[::-1])}
        waiting = {side ^ end for side in partner for end in (0, 1)}
        text += f">{name}\n"
        while waiting:
            side = min(waiting - partner.keys() or waiting)
            while side in waiting:
                waiting -= {side, side ^ 1}
                text += f"{'-' * (side & 1)}{side // 2 + 1} "
                side = partner.get(side ^ 1)
            text += "$\n" if side is None else "@\n"
    return text


def disjoint_pairings(sides):
    """All but one as many pairings of the `sides` as there are sides, of which no two share a pair."""
    *ring, centre = sides
    for turn in range(len(ring)):
        turned = ring[turn:] + ring[:turn]
        across = [(turned[step], turned[-step]) for step in range(1, len(sides) // 2)]
        yield {frozenset(pair) for pair in ((centre, turned[0]), *across)}


def two_tangles(rng):
    """Two components in which no leaves agree, so that both need the exact search."""
    first, second = (disjoint_pairings(rng.sample(range(start, start + 6), 6)) for start in (0, 6))
    return {name: one | other for name, one, other in zip("abcde", first, second, strict=True)}


def with_losses(rng):
    """Leaves that each lack some markers of one order, and have an inversion or none."""
    genomes = {}
    for name in "abcde":
        markers = sorted(rng.sample(range(SIDES // 2), rng.randint(3, 6)))
        sides = [2 * marker + end for marker in markers for end in (0, 1)]
        start, stop = sorted(2 * rng.randint(0, len(markers)) for _ in range(2))
        sides[start:stop] = sides[start:stop][::-1]
        genomes[name] = {frozenset(pair) for pair in zip(sides[1::2], sides[2::2], strict=False)}
    return genomes


@pytest.mark.slow
@pytest.mark.parametrize("leaves", [two_tangles, with_losses])
def test_bound_and_cost_enclose_brute_force_at_every_window_size(imported, window_size, leaves):
    windows = set()
    for seed in range(len(TREES)):
        genomes = leaves(Random(seed))
        graph = imported(grimm(genomes), TREES[seed % len(TREES)])
        best = fewest_dcjs(graph.tree, genomes, SIDES)
        for size in (None, 18, 9):
            window_size(size)
            windows.add(len(split(graph)))
            result = reconstruct_ancestors(graph, effort=0.02)
            assert result.lower_bound.rearrangements <= best <= result.cost.rearrangements, (seed, size)
            assert not result.optimal or result.cost.rearrangements == best
    assert windows > {1, 2}


def test_the_brute_force_is_a_history_whose_ancestors_keep_what_the_leaves_lack(imported):
    for seed in range(4):
        genomes = with_losses(Random(seed))
        best, ancestors = cheapest_pairings(imported(grimm(genomes), TREES[seed]).tree, genomes, SIDES)
        history = imported(grimm(genomes | ancestors), TREES[seed], ancestors="keep")
        assert reconstruct_ancestors(history).cost.rearrangements == best


@pytest.mark.parametrize("size", [None, 56])
def test_two_lone_components_in_two_windows_may_share_dcjs(imported, window_size, size):
    """An ancestor that joins each side to its twin costs 4 on each of 7 branches."""
    tangles = (disjoint_pairings([2 * marker for marker in range(start, start + 8)]) for start in (0, 8))
    genomes = {f"g{turn}": one | other for turn, (one, other) in enumerate(zip(*tangles, strict=True))}
    window_size(size)
    result = reconstruct_ancestors(imported(grimm(genomes), f"({','.join(genomes)});"), effort=0.1)
    assert result.lower_bound.rearrangements <= 28
    assert not result.optimal or result.cost.rearrangements == 28


def maf(**rows):
    return "a\n" + "".join(f"s {name.replace('_', '.')} 0 6 + 6 {bases}\n" for name, bases in rows.items())


COPIES = {"A_c1": "CCAAGT", "A_c2": "CAAAGT", "B_c1": "ACAAGT", "B_c2": "ACAAGT"}


@pytest.mark.parametrize(
    ("rows", "flags", "substitutions", "conditions"),
    [
        (COPIES, ["--tree", "tree"], 3, ["the chosen matching of copies"]),
        (COPIES | {"R_c1": "CCAAGT"}, ["--tree", "tree", "--ancestors", "keep"], 2, ["the given ancestors"]),
        (COPIES, ["--no-tree", "--exact"], 2, []),
        (dict.fromkeys(COPIES, "ACAAGT"), ["--tree", "tree"], 0, []),
        ({"A_c1": "CCAAGT", "B_c1": "ACAAGT"}, ["--tree", "tree"], 1, []),
    ],
)
def test_conditions_are_named_wherever_the_bound_is(hg, saved, rows, flags, substitutions, conditions):
    saved("(A,B)R;", "tree")
    figures = json.loads(hg("reconstruct", saved(maf(**rows)), *flags, "--json").stdout)
    assert figures["substitutions"] <= substitutions
    assert figures["conditions"] == conditions
    assert figures["optimal"] == (not conditions)
    assert Store().reconstruction().conditions == tuple(conditions)
    summary = hg("reconstruct", saved(maf(**rows)), *flags).output
    assert ("Proven optimal" in summary) == (not conditions)
    for text in (summary, hg("info").output):
        assert ("holds only for" in text) == bool(conditions)
        assert all(condition in text for condition in conditions)
