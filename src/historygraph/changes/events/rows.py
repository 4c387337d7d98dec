"""The rearrangements of one branch, as rows of the table. Every column gets its values here.

Only `unaligned` and `confident` can still change, when table.py compares the indels of all branches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.events.branch.module_chains import ModuleChains, find_chains
from historygraph.changes.events.branch.parent_blocks import LONG_BLOCK
from historygraph.changes.events.branch.reader import BranchReader, LoadedBranch
from historygraph.changes.events.confidence.indels import (
    IndelEnds,
    clear_indels,
    indel_ends,
    nearly_replace_each_other,
)
from historygraph.changes.events.confidence.large_events import LargeEvent
from historygraph.changes.events.confidence.paying import pay_for_large_events
from historygraph.changes.events.confidence.unknown_ends import chains_at_unknown_ends
from historygraph.changes.events.kinds.classifying import changes_within_donors, classify
from historygraph.changes.events.kinds.doublings import doubling_events
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.events.kinds.recombinations import name_split_inversions, recombination_events
from historygraph.changes.events.kinds.telomeres import (
    are_among,
    telomere_events,
    with_missing_events,
    without_repeated_fusions,
)
from historygraph.changes.events.schema import Events, event_records
from historygraph.changes.ids import Records
from historygraph.changes.places import NO_SEGMENT, Places
from historygraph.model.graph import NONE
from historygraph.model.ids import Positions, Sides, ThreadIds, WholeSides, WindowIds, vertex_of
from historygraph.runtime.arrays import Groups, Indices, Mask, concatenated, expand_ranges, offsets, take_rows


class BranchRows(NamedTuple):
    """The rows of one branch, before its indels are compared with those of other branches."""

    records: Records  # of EVENT, along the child
    sides: WholeSides  # those of all rows, one row after another
    indel_ends: IndelEnds
    unread_windows: WindowIds  # those into which a gained or lost run goes on


class _BranchEvents(NamedTuple):
    """The events of one branch, and what they were found from."""

    events: EventSides  # along the child
    chains: ModuleChains
    large_events: list[LargeEvent]  # those that have a row
    large_number: Indices  # per event: which of `large_events` it is, or NONE
    sure_sides: Sides  # the child's, of the confident fusions and fissions
    at_unknown_end: Mask  # per chain


class ClearEvents(NamedTuple):
    """What a branch shows clearly, also when it is compared with the branches that meet it."""

    large: list[LargeEvent]  # each that can be paid for is one confident row
    of_chromosomes: EventSides  # fusions and fissions. Each is a row.
    beyond_doubt: Mask  # which of those are confident


def branch_rows(reader: BranchReader, branch: LoadedBranch, clear: ClearEvents) -> BranchRows:
    """Return the rows of a branch."""
    places = branch.places
    found = _find_events(reader, branch, clear)
    table = _event_columns(reader, branch, found)
    run_ends = found.chains.far[found.chains.far >= 0]
    return BranchRows(
        records=event_records(table),
        sides=table.sides.members,
        indel_ends=indel_ends(places, found.events),
        unread_windows=reader.windows_beyond(places.whole_sides(run_ends)),
    )


def _find_events(reader: BranchReader, branch: LoadedBranch, clear: ClearEvents) -> _BranchEvents:
    """Return the events of a branch by their sides, in the table's order."""
    places = branch.places
    copies = places.copies_of(branch.vertices)
    chains = find_chains(places, copies, branch.incidences, branch.above_root)
    free = with_missing_events(places, telomere_events(branch, copies), clear.of_chromosomes)
    is_sure = are_among(places, free, take_rows(clear.of_chromosomes, clear.beyond_doubt))
    events = concatenated([classify(places, copies, chains, branch.size), free])
    events = without_repeated_fusions(events, chains)
    if places.descent.along_local_trees:
        name_split_inversions(reader, places, chains, events)
        events = concatenated([events, recombination_events(places, branch.recombinations)])
    events = concatenated([events, changes_within_donors(branch.within_donors)])
    events = concatenated([doubling_events(reader, branch.genome), events])

    # The rows of the large events come last, until all are sorted.
    events, large_events = pay_for_large_events(places, chains, events, clear.large)
    large_number = np.full(events.size, NONE)
    large_number[events.size - len(large_events) :] = np.arange(len(large_events))
    in_child = events.child[:, 0]
    order = np.lexsort((places.point(in_child), places.thread(in_child)))
    return _BranchEvents(
        events=take_rows(events, order),
        chains=chains,
        large_events=large_events,
        large_number=large_number[order],
        sure_sides=free.child[is_sure].ravel(),
        at_unknown_end=chains_at_unknown_ends(branch, copies, chains),
    )


def _event_columns(reader: BranchReader, branch: LoadedBranch, found: _BranchEvents) -> Events:
    """Return the columns of a branch's rows. A column that is added to `Events` is computed here."""
    places = branch.places
    events = found.events
    genome = np.full(events.size, branch.genome, np.int32)
    parent_thread, parent_start, parent_end = _coordinates(places, events, events.parent)
    child_thread, child_start, child_end = _coordinates(places, events, events.child)
    target = places.segments(events.target, events.target)
    unaligned = _unaligned(reader, branch, found)
    is_reversible = events.kind != Kind.WHOLE_GENOME_DUPLICATION
    return Events(
        genome=genome,
        epoch=places.epochs(genome, child_thread),
        kind=events.kind,
        cost=events.cost,
        length=events.length,
        parent_thread=parent_thread,
        parent_start=parent_start,
        parent_end=parent_end,
        child_thread=child_thread,
        child_start=child_start,
        child_end=child_end,
        target_thread=target.thread,
        target_position=target.start,
        unaligned=unaligned,
        unpolarised=places.unpolarised(genome, vertex_of(events.parent[:, 0])) & is_reversible,
        sides=_new_adjacency_sides(places, found),
        confident=_confident(reader, branch, found, unaligned),
    )


def _coordinates(places: Places, events: EventSides, ends: Sides) -> tuple[ThreadIds, Positions, Positions]:
    """Return the thread, start and end of the segments between the rows of `ends`.

    Start equals end where there is no segment, and for events of no chain, which are only breakpoints.
    """
    segments = places.segments(ends[:, 0], ends[:, 1])
    is_point = (segments.length == NO_SEGMENT) | (events.chain < 0)
    return segments.thread, segments.start, segments.start + np.where(is_point, 0, segments.length)


def _unaligned(reader: BranchReader, branch: LoadedBranch, found: _BranchEvents) -> Mask:
    """Tell which events rest on something that the input does not show."""
    places = branch.places
    events = found.events
    chains = found.chains
    hidden_chain = chains.total(chains.unaligned) > 0
    if reader.leaf_evidence and isinstance(places, Excerpt):
        hidden_chain |= reader.leaf_evidence.are_blind(branch.genome, chains, places.shown, reader.gapped)
    unaligned = np.append(hidden_chain, False)[events.chain]

    # No chain speaks for all the sides of a large event, or for those of an event without a chain.
    sides = np.hstack((events.parent, events.child))
    at_gap = (places.beside_gap[sides] & (sides >= 0)).any(axis=1)
    unaligned |= at_gap & ((found.large_number >= 0) | (events.chain < 0))

    if reader.has_bases:
        unaligned |= nearly_replace_each_other(places, events)
    return unaligned


def _confident(reader: BranchReader, branch: LoadedBranch, found: _BranchEvents, unaligned: Mask) -> Mask:
    """Tell which events faults of the input could hardly have made."""
    places = branch.places
    events = found.events
    if reader.has_bases:
        clear = clear_indels(places, branch.vertices, found.chains, events)
        if places.descent.along_local_trees:  # no large events are sought there, so length stands in
            clear |= (events.kind == Kind.INVERSION) & (events.length >= LONG_BLOCK)
        clear &= ~unaligned
    else:  # marker orders have no alignment that could be at fault
        clear = (events.kind < Kind.FUSION) & ~(unaligned & is_indel(events.kind))
    clear &= ~np.append(found.at_unknown_end, False)[events.chain]

    of_chromosomes = np.isin(events.kind, (Kind.FUSION, Kind.FISSION))
    clear |= of_chromosomes & np.isin(events.child[:, 0], found.sure_sides)
    clear |= events.kind == Kind.WHOLE_GENOME_DUPLICATION
    return np.asarray(clear | (found.large_number >= 0))


def _new_adjacency_sides(places: Places, found: _BranchEvents) -> Groups:
    """Return the sides of each event in the child, as the whole graph numbers them.

    A large event has those of its breakpoints, any other those of its chain, or else its own.
    """
    events = found.events
    chains = found.chains
    # Set the three sources end to end, so that each event's sides are one range of them.
    sources = [
        chains.child,
        events.child.ravel(),
        *(large.breakpoints.ravel() for large in found.large_events),
    ]
    source_start = offsets(np.array([len(source) for source in sources]))
    own_start = source_start[1] + 2 * np.arange(events.size)
    large_start = source_start[2:]

    in_chain = events.chain >= 0
    start = np.where(in_chain, chains.first[events.chain], own_start)
    count = np.where(in_chain, chains.first[events.chain + 1] - start, 2)
    is_large = found.large_number >= 0
    start[is_large] = large_start[found.large_number[is_large]]
    count[is_large] = np.diff(large_start)[found.large_number[is_large]]

    sides = np.concatenate(sources)[expand_ranges(start, count)]
    known = sides >= 0
    first = offsets(known)[offsets(count)]
    return Groups(first, places.whole_sides(sides[known]))
