"""The events of one branch's chains.

A chain's *core* is the rearrangement that is left when its gained and lost runs are set aside. What the
chain costs beyond its core goes to those runs, longest first, so that the events cost what the modules do.
Every core starts as `complex`, and the `_name_` functions rename, in place, those whose shape they know.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import Beyond, Incidences, ModuleChains, other_end
from historygraph.changes.events.kinds.arrays import in_register, take_array_events
from historygraph.changes.events.kinds.event_sides import EventSides, side_pairs
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.kinds.replay import replay_cuts
from historygraph.changes.ids import ChainEnds, ChainIds, Kinds, interleaved, same_side
from historygraph.changes.places import NO_SEGMENT, ChildCopies, Places
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Sides, opposite, vertex_of
from historygraph.runtime.arrays import Array, Mask, concatenated, offsets, take_rows

_SHORTEST_COPY = 32  # bases: the shortest dispersed duplication that an import takes from overlapping rows

# By its `Beyond`, the sides that an end at which a chain stops gives to the core.
_SIDES_AT_A_STOP = np.zeros(len(Beyond), np.int64)
_SIDES_AT_A_STOP[[Beyond.NOTHING, Beyond.LOST]] = 1
_SIDES_AT_A_STOP[Beyond.CUT] = 2  # its own, and that of the neighbour which it left


def classify(places: Places, copies: ChildCopies, chains: ModuleChains, genome_size: int) -> EventSides:
    """Return the indels of a branch's chains, and then each core that costs anything."""
    # A joint that is no gained run cuts the parent. Like a module, a core of n sides needs ceil(n/2) - 1.
    is_cut = (chains.joint >= 0) & (chains.beyond != Beyond.GAINED)
    cuts = chains.total(is_cut) // 2
    core_sides = 2 * cuts + chains.total(_SIDES_AT_A_STOP[chains.beyond] * (chains.joint < 0))
    needed = ((core_sides + 1) // 2 - 1).clip(min=0)
    indels = _indels(places, chains, budget=chains.cost - needed)
    cost = chains.cost - np.bincount(indels.chain, minlength=chains.size)

    # Only a core that costs just what it needs can be one event.
    cores = _complex_cores(chains, cost)
    is_plain = (cost > 0) & (cost == needed)
    is_closed = chains.joint[chains.first[:-1]] >= 0
    is_plain_path = is_plain & ~is_closed
    _name_cycles(places, chains, cores, is_cut, is_plain & is_closed, genome_size)
    _name_lone_joins(places, copies, chains, cores, np.flatnonzero(is_plain_path & (cuts == 0) & (cost == 1)))
    _name_dispersed_duplications(
        places, chains, cores, np.flatnonzero(is_plain_path & (cuts == 1) & (cost == 2))
    )
    of_arrays = take_array_events(places, chains, cores, _twins(places, copies, chains.child))
    _measure_without_segment(places, chains, cores)

    # An event that begins at a stub has no side in the child there, so it takes another of its chain.
    events = concatenated([indels, of_arrays, take_rows(cores, cores.cost > 0)])
    at_stub = events.child[:, 0] < 0
    events.child[at_stub, 0] = chains.greatest(chains.child)[events.chain[at_stub]]
    return events


def changes_within_donors(incidences: Incidences) -> EventSides:
    """Return a complex event for each change between two donors, at one place where their segment returns."""
    nowhere = np.full(len(incidences.cost), NONE)
    return EventSides(
        chain=nowhere,
        kind=np.full(len(nowhere), Kind.COMPLEX),
        cost=incidences.cost,
        length=np.zeros(len(nowhere), np.int64),
        parent=side_pairs(nowhere),
        child=side_pairs(incidences.child),
        target=nowhere,
    )


def _indels(places: Places, chains: ModuleChains, budget: Array) -> EventSides:
    """Return an indel for the longest gained or lost runs of each chain, as many as its `budget`."""
    # A run that is a joint has two ends, of which the later stands for it.
    at_run = (chains.beyond == Beyond.LOST) | (chains.beyond == Beyond.GAINED)
    ends = np.flatnonzero(at_run & (chains.joint < np.arange(len(at_run))))
    gained = chains.beyond[ends] == Beyond.GAINED
    near = np.where(gained, chains.child[ends], chains.former[ends])
    far = chains.far[ends]
    # A run that goes on to the end of its thread may end in a stub, which has no coordinates.
    at_stub = places.thread(far) < 0
    far[at_stub] = places.graph.partner[opposite(far[at_stub])]
    length = places.segments(near, far).length
    length[length == NO_SEGMENT] = 0

    # One genome has the run, and the other only the place where it would be.
    run_sides = side_pairs(near, far)
    chain = chains.chain[ends]
    indels = EventSides(
        chain=chain,
        kind=np.where(gained, Kind.INSERTION, Kind.DELETION),
        cost=np.ones_like(ends),
        length=length,
        parent=np.where(gained[:, None], side_pairs(chains.parent[other_end(ends)]), run_sides),
        child=np.where(gained[:, None], run_sides, side_pairs(chains.child[ends])),
        target=np.full_like(ends, NONE),
    )
    order = np.lexsort((-length, chain))
    chain_start = offsets(np.bincount(chain, minlength=chains.size))
    rank_in_chain = np.arange(len(ends)) - chain_start[chain[order]]
    return take_rows(indels, order[rank_in_chain < budget[chain[order]]])


def _complex_cores(chains: ModuleChains, cost: Array) -> EventSides:
    """Return a complex event for each chain, at its first adjacency. Row `c` is the core of chain `c`."""
    end = chains.first[:-1]
    end = end + (chains.beyond[end] == Beyond.GAINED)  # a gained end has no side in the parent
    return EventSides(
        chain=np.arange(chains.size),
        kind=np.full(chains.size, Kind.COMPLEX),
        cost=cost,
        length=np.zeros(chains.size, np.int64),
        parent=side_pairs(chains.parent[end]),
        child=side_pairs(chains.child[end]),
        target=chains.parent[other_end(end)],
    )


def _rename(
    cores: EventSides,
    chains: ModuleChains,
    kind: Kinds | Kind,
    length: Lengths,
    one: ChainEnds,
    other: ChainEnds,
) -> ChainIds:
    """Make some cores the events whose segments lie between two ends of their chains, and return which."""
    rows = chains.chain[one]
    cores.kind[rows] = kind
    cores.length[rows] = np.where(length == NO_SEGMENT, 0, length)
    cores.parent[rows] = side_pairs(chains.parent[one], chains.parent[other])
    cores.child[rows] = side_pairs(chains.child[one], chains.child[other])
    cores.target[rows] = NONE
    return rows


def _name_cycles(
    places: Places, chains: ModuleChains, cores: EventSides, is_cut: Mask, chosen: Mask, genome_size: int
) -> None:
    """Name the inversions, translocations and transpositions among the `chosen` closed chains."""
    lacks_coordinates = chains.total(is_cut & (places.thread(chains.parent) < 0)) > 0
    chosen = chosen & ~lacks_coordinates
    # A chain enters each of its joints by an odd end.
    entering = 2 * np.flatnonzero((is_cut & chosen[chains.chain])[1::2]) + 1
    if not len(entering):
        return
    cut_counts = np.bincount(chains.chain[entering], minlength=chains.size)[chosen]
    verdicts = replay_cuts(places, chains.parent[entering], cut_counts, genome_size)
    ends = interleaved(entering, chains.joint[entering])  # as the verdicts number the sides of the cuts
    rows = _rename(cores, chains, verdicts.kind, verdicts.length, ends[verdicts.one], ends[verdicts.other])
    cores.target[rows] = np.where(verdicts.target < 0, NONE, chains.parent[ends[verdicts.target]])


class _Explanation(NamedTuple):
    """One event that could have made each of some lone new adjacencies."""

    kind: Kind
    length: Lengths  # NO_SEGMENT where it could not
    parent: Sides  # as in `EventSides`
    child: Sides


def _name_lone_joins(
    places: Places, copies: ChildCopies, chains: ModuleChains, cores: EventSides, rows: ChainIds
) -> None:
    """Name chains of one new adjacency that nothing answers, as the shortest event that explains each."""
    if not len(rows):
        return
    one = chains.first[rows]
    other = chains.first[rows + 1] - 1
    both_inherited = (chains.beyond[one] != Beyond.GAINED) & (chains.beyond[other] != Beyond.GAINED)
    one = one[both_inherited]
    other = other[both_inherited]

    explanations = _explanations(places, copies, chains, one, other)
    lengths = np.array([explanation.length for explanation in explanations])
    best = lengths.argmin(axis=0)
    best[lengths.min(axis=0) == NO_SEGMENT] = NONE
    for number, explanation in enumerate(explanations):
        wins = best == number
        named = _rename(cores, chains, explanation.kind, explanation.length[wins], one[wins], other[wins])
        cores.parent[named] = explanation.parent[wins]
        cores.child[named] = explanation.child[wins]

    # What no segment explains is a translocation if it joins two threads of the parent.
    one_thread = places.thread(chains.parent[one])
    other_thread = places.thread(chains.parent[other])
    joins_threads = (best == NONE) & (one_thread >= 0) & (other_thread >= 0) & (one_thread != other_thread)
    named = chains.chain[one[joins_threads]]
    cores.kind[named] = Kind.TRANSLOCATION
    cores.target[named] = chains.parent[other[joins_threads]]


def _explanations(
    places: Places, copies: ChildCopies, chains: ModuleChains, one: ChainEnds, other: ChainEnds
) -> list[_Explanation]:
    """Return the events that could have joined these ends. Of two that are as long, the earlier wins."""
    child_one = chains.child[one]
    child_other = chains.child[other]
    parent_one = chains.parent[one]
    parent_other = chains.parent[other]
    former_one = chains.former[one]
    former_other = chains.former[other]
    is_copied = chains.copied[one] | chains.copied[other]

    # A tandem duplication joins a segment's end to its start. The child may show it shorter than the parent.
    twin_one = _twins(places, copies, child_one)
    twin_other = _twins(places, copies, child_other)
    in_child = np.maximum(
        places.segments(child_one, twin_other).length, places.segments(twin_one, child_other).length
    )
    in_parent = places.segments(parent_one, parent_other).length
    repeated = np.minimum(in_parent, in_child)
    duplication = _Explanation(
        kind=Kind.TANDEM_DUPLICATION,
        length=np.where(is_copied, repeated, NO_SEGMENT),
        parent=side_pairs(parent_one, parent_other),
        child=side_pairs(child_one, twin_other),
    )
    # A deletion from one copy is no lost run, since another copy still has what it skips.
    deletion = _Explanation(
        kind=Kind.DELETION,
        length=np.where(is_copied, places.segments(former_one, former_other).length, NO_SEGMENT),
        parent=side_pairs(former_one, former_other),
        child=side_pairs(child_one),
    )
    # A contig's end may hide the second new adjacency of an inversion, on either side.
    inversion_at_one = _Explanation(
        kind=Kind.INVERSION,
        length=places.segments(parent_one, former_other).length,
        parent=side_pairs(parent_one, former_other),
        child=side_pairs(child_one),
    )
    inversion_at_other = _Explanation(
        kind=Kind.INVERSION,
        length=places.segments(former_one, parent_other).length,
        parent=side_pairs(former_one, parent_other),
        child=side_pairs(child_other),
    )
    return [duplication, deletion, inversion_at_one, inversion_at_other]


def _twins(places: Places, copies: ChildCopies, sides: Sides) -> Sides:
    """Return, for sides of the child, the same side of another copy in the child, or NONE."""
    vertices = vertex_of(sides)
    origin = places.origin(vertices)
    twin = np.where(copies.first[origin] == vertices, copies.last[origin], copies.first[origin])
    has_twin = (origin >= 0) & (copies.number[origin] > 1)
    return same_side(np.where(has_twin, twin, NONE), sides)


def _name_dispersed_duplications(
    places: Places, chains: ModuleChains, cores: EventSides, rows: ChainIds
) -> None:
    """Name chains of two new adjacencies that lead from one cut to the two ends of a further copy."""
    if not len(rows):
        return
    one = chains.first[rows]
    other = chains.first[rows + 1] - 1
    has_two_adjacencies = other - one + 1 >= 4
    is_duplication = chains.copied[one] & chains.copied[other] & has_two_adjacencies
    in_parent = places.segments(chains.parent[one], chains.parent[other]).length
    in_child = places.segments(chains.child[one], chains.child[other]).length
    length = np.minimum(in_parent, in_child)
    # A few bases between homologs of their own neighbours were not copied by themselves. They stay complex.
    is_regained = in_register(places, chains, one) | in_register(places, chains, other)
    is_duplication &= ~(is_regained & (length < _SHORTEST_COPY))
    one = one[is_duplication]
    other = other[is_duplication]
    named = _rename(cores, chains, Kind.DISPERSED_DUPLICATION, length[is_duplication], one, other)
    # The cut is across the first adjacency, or across the second if a gained run lies between.
    at_cut = np.where(chains.beyond[one + 1] == Beyond.GAINED, one + 3, one + 1)
    cores.target[named] = chains.parent[at_cut]


def _measure_without_segment(places: Places, chains: ModuleChains, cores: EventSides) -> None:
    """Give translocations and complex events their lengths, in place, as docs/events.md defines them."""
    rows = np.flatnonzero(cores.kind == Kind.TRANSLOCATION)
    cores.length[rows] = np.maximum(
        places.arm_length(cores.parent[rows, 0]), places.arm_length(cores.target[rows])
    )
    is_complex = cores.kind == Kind.COMPLEX
    cores.length[is_complex] = chains.greatest(_reach_in_parent(places, chains))[is_complex]


def _reach_in_parent(places: Places, chains: ModuleChains) -> Lengths:
    """Return how far each end's adjacency leads in the parent; to another thread, the arm it cuts off."""
    sides = chains.parent
    mate = other_end(np.arange(len(sides)))
    thread = places.thread(sides)
    point = places.point(sides)
    distance = np.where(thread == thread[mate], np.abs(point - point[mate]), places.arm_length(sides))
    return distance * ((thread >= 0) & (thread[mate] >= 0))
