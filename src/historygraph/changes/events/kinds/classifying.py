"""The events of one branch's chains.

A chain's *core* is the rearrangement that is left when its gained and lost runs are set aside. What the
chain costs beyond its core goes to those runs, longest first, so that the events cost what the modules do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import Beyond, Chains
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.kinds.replay import replay_cuts
from historygraph.changes.places import FAR, Copies, Places, same_side
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets


class Found(NamedTuple):
    """Events by their sides. A row of `parent` or `child` is a segment's two ends, or a side and NONE."""

    chain: Array
    kind: Array
    cost: Array
    length: Array
    parent: Array
    child: Array
    target: Array  # a side at the event's other place in the parent, or NONE

    def where(self, rows: Array) -> Found:
        return Found(*(column[rows] for column in self))

    @classmethod
    def joined(cls, parts: list[Found]) -> Found:
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def classify(places: Places, copies: Copies, chains: Chains, genome_size: int) -> list[Found]:
    is_cut = (chains.joint >= 0) & (chains.beyond != Beyond.GAINED)
    cuts = chains.total(is_cut) // 2
    # The sides that a chain would have without its runs. A side that lost its neighbour counts that too.
    open_sides = np.array([1, 2, 1, 0])[chains.beyond] * (chains.joint < 0)
    needed = ((2 * cuts + chains.total(open_sides) + 1) // 2 - 1).clip(min=0)
    indels = _indels(places, chains, chains.cost - needed)
    cost = chains.cost - np.bincount(indels.chain, minlength=chains.size)

    cores = _unexplained(chains, cost)
    closed = chains.joint[chains.first[:-1]] >= 0
    plain = (cost > 0) & (cost == needed)
    _name_cycles(places, copies, chains, cores, is_cut, plain & closed, genome_size)
    for count, name in enumerate((_name_joins, _name_dispersed_duplications)):
        rows = np.flatnonzero(plain & ~closed & (cuts == count) & (cost == count + 1))
        if len(rows):
            name(places, copies, chains, cores, rows)
    rows = np.flatnonzero(cores.kind == Kind.TRANSLOCATION)
    cores.length[rows] = np.maximum(places.arm(cores.parent[rows, 0]), places.arm(cores.target[rows]))
    unnamed = cores.kind == Kind.COMPLEX
    cores.length[unnamed] = chains.greatest(_reach(places, chains.parent))[unnamed]
    for found in (indels, cores):
        beside_stub = found.child[:, 0] < 0
        found.child[beside_stub, 0] = chains.greatest(chains.child)[found.chain[beside_stub]]
    return [indels, cores.where(cost > 0)]


def _reach(places: Places, sides: Array) -> Array:
    """Per end, how far its adjacency leads in the parent; to another thread, the arm that it cuts off."""
    thread, point, mate = places.thread(sides), places.point(sides), np.arange(len(sides)) ^ 1
    distance = np.where(thread == thread[mate], np.abs(point - point[mate]), places.arm(sides))
    return distance * ((thread >= 0) & (thread[mate] >= 0))


def _pairs(one: Array, other: Array | None = None) -> Array:
    return np.column_stack((one, np.full(len(one), NONE) if other is None else other))


def _indels(places: Places, chains: Chains, budget: Array) -> Found:
    in_run = (chains.beyond == Beyond.LOST) | (chains.beyond == Beyond.GAINED)
    ends = np.flatnonzero(in_run & (chains.joint < np.arange(len(in_run))))
    gained = chains.beyond[ends] == Beyond.GAINED
    run = _pairs(np.where(gained, chains.child[ends], chains.former[ends]), chains.far[ends])
    stub = places.thread(run[:, 1]) < 0
    run[stub, 1] = places.graph.partner[run[stub, 1] ^ 1]
    length = places.segments(*run.T).length
    length[length == FAR] = 0
    parent = np.where(gained[:, None], _pairs(chains.parent[ends ^ 1]), run)
    child = np.where(gained[:, None], run, _pairs(chains.child[ends]))
    kind, chain = np.where(gained, Kind.INSERTION, Kind.DELETION), chains.chain[ends]
    order = np.lexsort((-length, chain))
    rank = np.arange(len(ends)) - offsets(np.bincount(chain, minlength=chains.size))[chain[order]]
    found = Found(chain, kind, np.ones_like(ends), length, parent, child, np.full_like(ends, NONE))
    return found.where(order[rank < budget[chain[order]]])


def _unexplained(chains: Chains, cost: Array) -> Found:
    """A complex event per chain, at its first adjacency, until a better name is found."""
    start = chains.first[:-1]
    start = start + (chains.beyond[start] == Beyond.GAINED)
    kind, length = np.full(chains.size, Kind.COMPLEX), np.zeros(chains.size, np.int64)
    parent, child = _pairs(chains.parent[start]), _pairs(chains.child[start])
    return Found(np.arange(chains.size), kind, cost, length, parent, child, chains.parent[start ^ 1])


def _name(cores: Found, chains: Chains, kind: Array | Kind, length: Array, one: Array, other: Array) -> Array:
    """Make cores the events whose segments lie between two ends of their chains. Returns their rows."""
    rows = chains.chain[one]
    cores.kind[rows], cores.length[rows], cores.target[rows] = kind, np.where(length == FAR, 0, length), NONE
    cores.parent[rows] = _pairs(chains.parent[one], chains.parent[other])
    cores.child[rows] = _pairs(chains.child[one], chains.child[other])
    return rows


def _name_cycles(
    places: Places, copies: Copies, chains: Chains, cores: Found, is_cut: Array, chosen: Array, size: int
) -> None:
    """Inversions, translocations and transpositions."""
    chosen = chosen & (chains.total(is_cut & (places.thread(chains.parent) < 0)) == 0)
    leaving = 2 * np.flatnonzero((is_cut & chosen[chains.chain])[1::2]) + 1
    if not len(leaving):
        return
    sizes = np.bincount(chains.chain[leaving], minlength=chains.size)[chosen]
    _, verdicts = replay_cuts(places, chains.parent[leaving], sizes, size)
    ends = _pairs(leaving, chains.joint[leaving]).ravel()
    rows = _name(cores, chains, verdicts.kind, verdicts.length, ends[verdicts.one], ends[verdicts.other])
    cores.target[rows] = np.where(verdicts.target < 0, NONE, chains.parent[ends[verdicts.target]])


def _name_joins(places: Places, copies: Copies, chains: Chains, cores: Found, rows: Array) -> None:
    """One new adjacency that nothing answers, as the shortest event that explains it."""
    one, other = chains.first[rows], chains.first[rows + 1] - 1
    whole = (chains.beyond[one] != Beyond.GAINED) & (chains.beyond[other] != Beyond.GAINED)
    one, other = one[whole], other[whole]
    left, right = chains.parent[one], chains.parent[other]
    copied = chains.copied[one] | chains.copied[other]
    twins = _twins(places, copies, chains.child[one]), _twins(places, copies, chains.child[other])
    in_child = np.maximum(
        places.segments(chains.child[one], twins[1]).length,
        places.segments(twins[0], chains.child[other]).length,
    )
    in_parent = places.segments(left, right).length
    repeated = np.where(copied, np.where(in_parent < FAR, np.minimum(in_parent, in_child), in_child), FAR)
    skipped = np.where(copied, places.segments(chains.former[one], chains.former[other]).length, FAR)
    turned = [
        places.segments(*pair).length for pair in ((left, chains.former[other]), (chains.former[one], right))
    ]
    lengths = np.array([repeated, skipped, *turned])
    best, length = lengths.argmin(axis=0), lengths.min(axis=0)
    best[length == FAR] = NONE

    apart = (best == NONE) & (places.thread(left) != places.thread(right))
    apart &= (places.thread(left) >= 0) & (places.thread(right) >= 0)
    cores.kind[chains.chain[one[apart]]] = Kind.TRANSLOCATION
    cores.target[chains.chain[one[apart]]] = right[apart]
    cases = (
        (Kind.TANDEM_DUPLICATION, (left, right), (chains.child[one], twins[1])),
        (Kind.DELETION, (chains.former[one], chains.former[other]), (chains.child[one], None)),
        (Kind.INVERSION, (left, chains.former[other]), (chains.child[one], None)),
        (Kind.INVERSION, (chains.former[one], right), (chains.child[other], None)),
    )
    for case, (kind, parent, child) in enumerate(cases):
        named = _name(cores, chains, kind, length[best == case], one[best == case], other[best == case])
        cores.parent[named], cores.child[named] = _pairs(*parent)[best == case], _pairs(*child)[best == case]


def _twins(places: Places, copies: Copies, sides: Array) -> Array:
    """For sides of the child, the same side of another copy in the child, or NONE."""
    origin = places.origin(sides >> 1)
    twin = np.where(copies.first[origin] == sides >> 1, copies.last[origin], copies.first[origin])
    return same_side(np.where((origin >= 0) & (copies.number[origin] > 1), twin, NONE), sides)


def _name_dispersed_duplications(
    places: Places, _: Copies, chains: Chains, cores: Found, rows: Array
) -> None:
    """Two new adjacencies that lead from one cut to the two ends of a further copy."""
    one, other = chains.first[rows], chains.first[rows + 1] - 1
    copied = chains.copied[one] & chains.copied[other] & (chains.first[rows + 1] - one >= 4)
    one, other = one[copied], other[copied]
    views = (places.segments(sides[one], sides[other]).length for sides in (chains.parent, chains.child))
    named = _name(cores, chains, Kind.DISPERSED_DUPLICATION, np.minimum(*views), one, other)
    cores.target[named] = chains.parent[np.where(chains.beyond[one + 1] == Beyond.GAINED, one + 3, one + 1)]
