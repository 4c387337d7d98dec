"""Long insertions: islands of new sequence, and segments that a lineage takes from another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import RandomState

from historygraph.model.ids import Bases
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Offsets, offsets
from historygraph.simulate.bases import random_bases
from historygraph.simulate.branch import SHORTEST_CHROMOSOME, EvolvingGenome, draw_length
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.intervals import Intervals, between, coverage, lowest, sizes, table, take

_MEDIAN_ISLAND = 3000  # bases; the model's choice, fitted to no data


class Donor(Protocol):
    """The genome of another lineage."""

    @property
    def edges(self) -> Offsets: ...
    @property
    def bases(self) -> Bases: ...
    @property
    def sites(self) -> Intervals: ...


class _Offer(NamedTuple):
    """A longest stretch of a donor, of which the recipient has no site."""

    start: int
    end: int
    # The recipient's signed position at which the stretch's two flanks meet, if they do.
    empty_place: int | None


def branches_with_donors(
    tree: Tree, speeds: list[float], evolution: Evolution
) -> Iterator[tuple[int, list[int]]]:
    """Yield the nodes below the root, parents first, each with the nodes that it may take segments from.

    With transfers, nodes come in order of time, and the donors are the latest genomes of the other lineages.
    """
    if not evolution.transfers and not evolution.transfers_elsewhere:
        yield from ((node, []) for node in range(1, len(tree)))
        return
    times = [0.0]
    for node in range(1, len(tree)):
        times.append(times[tree.parent[node]] + speeds[node])

    # A genome stands for its lineages until all of its children are there. A leaf stays.
    awaited = {0: len(tree.children[0])}
    for node in sorted(range(1, len(tree)), key=times.__getitem__):
        parent = tree.parent[node]
        yield node, [other for other in awaited if other != parent]
        awaited[node] = len(tree.children[node])
        awaited[parent] -= 1
        if not awaited[parent]:
            del awaited[parent]


def gain_segments(
    evolving: EvolvingGenome, donors: Sequence[Donor], evolution: Evolution, speed: float, random: RandomState
) -> list[Bases]:
    """Make the islands and transfers of one branch. Return their bases, in the order of their insertion."""
    expected = np.array([evolution.islands, evolution.transfers, evolution.transfers_elsewhere])
    islands, in_place, elsewhere = random.poisson(speed * expected).tolist()
    if np.diff(evolving.edges).max() < SHORTEST_CHROMOSOME:
        return []
    gained = [_gain_island(evolving, random) for _ in range(islands)]
    if donors:
        for keeps_place in [True] * in_place + [False] * elsewhere:
            donor = donors[random.randint(len(donors))]
            gained.append(_transfer(evolving, donor, keeps_place, random))
    return gained


def _gain_island(evolving: EvolvingGenome, random: RandomState) -> Bases:
    """Insert new sequence anywhere, and return its bases."""
    length = draw_length(_MEDIAN_ISLAND, int(np.diff(evolving.edges).max()), random)
    evolving.insert_new(np.array([evolving.draw_place()]), np.array([length]))
    return random_bases(length, random)


def _transfer(evolving: EvolvingGenome, donor: Donor, keeps_place: bool, random: RandomState) -> Bases:
    """Insert one of a donor's offers, drawn by its length, and return its bases. There may be none."""
    offers = [offer for offer in _offers(donor, evolving) if offer.empty_place or not keeps_place]
    if not offers:
        return donor.bases[:0]
    lengths = np.array([offer.end - offer.start for offer in offers])
    offer = offers[random.choice(len(offers), p=lengths / lengths.sum())]
    if keeps_place and offer.empty_place:
        place = offer.empty_place
    else:
        place = evolving.draw_place() * (-1 if random.randint(2) else 1)
    evolving.insert(
        places=np.array([abs(place)]),
        lengths=np.array([offer.end - offer.start]),
        sites=take(donor.sites, table([(offer.start, offer.end)])),
        is_turned=np.array([place < 0]),
    )
    return donor.bases[offer.start : offer.end]


def _offers(donor: Donor, recipient: EvolvingGenome) -> Iterator[_Offer]:
    """Yield the stretches inside a donor's chromosomes that the recipient lacks."""
    own_sites = recipient.sites()
    cuts = np.union1d(np.abs(np.concatenate((own_sites, donor.sites))), [0])
    runs = take(between(cuts), donor.sites)
    is_lacking = coverage(own_sites, cuts)[np.searchsorted(cuts, lowest(runs))] == 0
    changes = np.flatnonzero(np.diff(is_lacking, prepend=False, append=False))

    places = _places_of_joins(take(between(cuts), own_sites), recipient.edges)
    edges = offsets(sizes(runs)).tolist()
    for first, end in changes.reshape(-1, 2).tolist():
        if np.searchsorted(donor.edges, edges[first]) == np.searchsorted(donor.edges, edges[end], "right"):
            flanks = (int(runs[first - 1, 1]), int(runs[end, 0]))
            yield _Offer(start=edges[first], end=edges[end], empty_place=places.get(flanks))


def _places_of_joins(runs: Intervals, chromosome_edges: Offsets) -> dict[tuple[int, int], int]:
    """Return the signed position of each join, by where one run of sites ends and the next one starts."""
    positions = offsets(sizes(runs))[1:-1]
    joins = np.column_stack((runs[:-1, 1], runs[1:, 0], positions))
    places = {}
    for end, start, position in joins[~np.isin(positions, chromosome_edges)].tolist():
        places[end, start] = position
        places[-start, -end] = -position
    return places
