"""Small parsimony by trying everything."""

from functools import cache
from itertools import combinations, product
from math import ceil

import networkx as nx
import numpy as np


def fitch(tree, column):
    """The fewest changes that give the leaves their bases. Hartigan's rule, so polytomies are hard."""

    def visit(node):
        if not tree.children[node]:
            base = column.get(tree.names[node], "N").upper()
            return ({base} if base in "ACGT" else set("ACGT")), 0
        below = [visit(child) for child in tree.children[node]]
        votes = {base: sum(base in states for states, _ in below) for base in "ACGT"}
        most = max(votes.values())
        return {b for b in votes if votes[b] == most}, sum(cost for _, cost in below) + len(below) - most

    return visit(0)[1]


def cheapest_labelings(tree, column):
    """Every most parsimonious choice of bases for the ancestors."""
    choices = [
        dict(zip(tree.ancestors, bases, strict=True)) for bases in product("ACGT", repeat=len(tree.ancestors))
    ]

    def changes(choice):
        base = column | choice
        return sum(
            base[tree.names[node]] != base[tree.names[tree.parent[node]]] for node in range(1, len(tree))
        )

    least = min(map(changes, choices))
    return [choice for choice in choices if changes(choice) == least]


def adjacencies(chromosomes, circular):
    """Signed markers from 1 as pairs of sides."""
    pairs = set()
    for markers in chromosomes:
        following = markers[1:] + markers[:1] if circular else markers[1:]
        for one, other in zip(markers, following, strict=False):
            pairs.add(frozenset((2 * abs(one) - 2 + (one > 0), 2 * abs(other) - 2 + (other < 0))))
    return frozenset(pairs)


@cache
def distance(one, other):
    modules = nx.connected_components(nx.Graph(map(tuple, one | other)))
    return sum(ceil(len(module) / 2) - 1 for module in modules)


def half_dcjs(one, other):
    """Between two sets of pairs: one for each pair on a path, and two for each DCJ that a cycle needs."""
    graph = nx.MultiGraph([*one, *other])
    modules = (graph.subgraph(sides) for sides in nx.connected_components(graph))
    return sum(module.size() - 2 * (module.size() == len(module)) for module in modules)


def pairings(sides):
    if not sides:
        return [frozenset()]
    return [
        rest | {frozenset((sides[0], other))}
        for other in sides[1:]
        for rest in pairings([side for side in sides[1:] if side != other])
    ]


@cache
def _one_dcj_apart(sides):
    """Every pairing of all `sides`, each side's partner in it, and the pairings that one DCJ makes of it."""
    everything = pairings(list(range(sides)))
    partner = np.empty((len(everything), sides), np.int64)
    for row, pairing in zip(partner, everything, strict=True):
        for one, other in pairing:
            row[[one, other]] = other, one
    digits = sides ** np.arange(sides)
    order = np.argsort(partner @ digits)
    # A DCJ lets two sides trade places.
    nearby = []
    for one, other in combinations(range(sides), 2):
        renamed = np.arange(sides)
        renamed[[one, other]] = other, one
        wanted = renamed[partner[:, renamed]] @ digits
        nearby.append(order[np.searchsorted(partner @ digits, wanted, sorter=order)])
    return everything, partner, np.array(nearby)


def cheapest_pairings(tree, genomes, sides):
    """The fewest DCJs when every node pairs all `sides`, and each ancestor's pairs in such a history.

    A leaf must have its own adjacencies, and may pair its other sides in any way. So the markers that a
    genome lacks stay with it, on circles or not, and one DCJ can bring them back.
    """
    everything, partner, nearby = _one_dcj_apart(sides)

    def after_any_dcjs(cost):
        while ((lower := np.minimum(cost, cost[nearby].min(axis=0) + 1)) < cost).any():
            cost = lower
        return cost

    below = {}
    for node in reversed(range(len(tree))):
        below[node] = np.zeros(len(everything), np.int16)
        for child in tree.children[node]:
            below[node] += after_any_dcjs(below[child])
        for one, other in genomes.get(tree.names[node], ()):
            below[node][partner[:, one] != other] = 1000
    chosen = {0: below[0].argmin()}
    for node in range(1, len(tree)):
        if tree.children[node]:
            is_other = np.arange(len(everything)) != chosen[tree.parent[node]]
            chosen[node] = (below[node] + after_any_dcjs(is_other * np.int16(1000))).argmin()
    return int(below[0].min()), {tree.names[node]: everything[place] for node, place in chosen.items()}


def fewest_dcjs(tree, genomes, sides):
    """The optimum when every ancestor may pair all `sides` in any way, whatever their components."""
    return cheapest_pairings(tree, genomes, sides)[0]
