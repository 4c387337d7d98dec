"""The table of rearrangements, branch by branch. Its costs sum to the AVG's rearrangement cost."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from historygraph.changes.classifying import Found, classify
from historygraph.changes.evidence import (
    Runs,
    Witnesses,
    clear_indels,
    indel_runs,
    nearly_replace_each_other,
    replace_each_other,
)
from historygraph.changes.kinds import Kind, is_indel
from historygraph.changes.large_events import Large, large_events, paid_for
from historygraph.changes.module_chains import Chains, Incidences, find_chains
from historygraph.changes.parent_blocks import LONG
from historygraph.changes.places import FAR, Copies, Places
from historygraph.changes.recombinations import name_split_inversions, recombinant, recombination_rows
from historygraph.changes.telomeres import fissions, fusions, telomere_sides
from historygraph.model.genome_statistics import lineage
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.lifting import modules
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Groups, group_by, offsets
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.run import Run


class Events(NamedTuple):
    """A row per event, by branch and then along the child.

    Threads are numbered as `model.threads.threads` does, so that they index `graph.sequences`, and are
    NONE where there is no such place. Coordinates are 0-based and half-open.
    """

    genome: Array  # the child of its branch, or NONE without a tree
    epoch: Array
    kind: Array  # an index into KINDS
    cost: Array
    length: Array
    parent_thread: Array
    parent_start: Array
    parent_end: Array
    child_thread: Array
    child_start: Array
    child_end: Array
    target_thread: Array  # its other place in the parent: where a segment went, or a second breakpoint
    target_position: Array
    unaligned: Array  # whether it rests on a gap or a leaf's end, or may be a failure to align
    unpolarised: Array  # whether it might as well have happened, backwards, on the root's other branch
    sides: Groups  # in the child, both ends of each new adjacency of its modules; a fission's new telomeres
    confident: Array = np.zeros(0, np.bool_)  # whether faults of the input could hardly have made it


def iter_events(graph: WindowedGraph, run: Run | None = None) -> Iterator[Events]:
    """The table in order, in at least one piece."""
    yield list_events(whole(graph, run))


def list_events(graph: HistoryGraph, places: Places | None = None) -> Events:
    """Every rearrangement of an AVG, with fusions and fissions beside them."""
    places = places or Places(graph)
    telomeres = telomere_sides(places)
    one_tree = places.along_tree and not places.local
    witnesses = Witnesses(places, telomeres) if one_tree else None
    large = large_events(places) if one_tree and len(graph.bases) else {}
    tables, runs = zip(
        *(
            _branch_events(places, branch, found, crossed, telomeres, witnesses, large.get(branch, []))
            for branch, found, crossed in _incidences(places)
            if len(found.side) or len(crossed.side) or telomeres or branch == NONE
        ),
        strict=True,
    )
    events = Events._make(map(_concatenated, zip(*tables, strict=True)))
    if len(graph.bases):
        number: dict[str | None, int] = {name: genome for genome, name in enumerate(graph.genomes)}
        above = [number.get(lineage(graph, name)[1], NONE) for name in graph.genomes]
        ends = events.genome, np.array([*above, NONE])[events.genome]
        if places.local:
            ends = (
                events.genome,
                np.array([*(row.genome for row in graph.sequences), NONE])[events.parent_thread],
            )
        replaced = replace_each_other(
            Runs(*map(_concatenated, zip(*runs, strict=True))), events.kind, events.length, *ends
        )
        events.unaligned[replaced], events.confident[replaced] = True, False
    return events


def _concatenated(parts: tuple[Any, ...]) -> Any:
    if not isinstance(parts[0], Groups):
        return np.concatenate(parts)
    sizes, members = zip(*((np.diff(part.first), part.members) for part in parts), strict=True)
    return Groups(offsets(np.concatenate(sizes)), np.concatenate(members))


def _incidences(places: Places) -> Iterator[tuple[int, Incidences, Incidences]]:
    """Per branch: those of its other modules, and those of its recombinations along local trees."""
    graph, found = places.graph, modules(places.graph)
    if len(found.side) != found.touched.sum():
        raise InvalidGraphError("only an AVG has events, and this graph is ambiguous. Reconstruct it first.")
    branch = np.full(len(found.size), NONE, np.int32)
    np.maximum.at(branch, found.module, places.branch_of(found.side >> 1))
    cost = np.zeros(len(found.side), np.int64)
    cost[np.unique(found.module, return_index=True)[1]] = found.cost
    ancestor = np.where(found.ancestor < len(graph.partner), found.ancestor, np.int32(NONE))
    lower = np.flatnonzero(found.side < graph.partner[found.side])
    pairs = np.column_stack((lower, np.searchsorted(found.side, graph.partner[found.side[lower]])))
    groups = group_by(branch[found.module[lower]] + np.int32(1), len(graph.genomes) + 1)
    crossed = recombinant(graph, found) if places.local else np.zeros(len(found.size), np.bool_)
    for genome in places.branches:
        rows = pairs[groups.of(genome + 1)].ravel()
        parts = rows[~crossed[found.module[rows]]], rows[crossed[found.module[rows]]]
        others, own = (Incidences(found.side[part], ancestor[part], cost[part]) for part in parts)
        yield genome, others, own


def _branch_events(
    places: Places,
    branch: int,
    incidences: Incidences,
    crossed: Incidences,
    telomeres: dict[int, list[int]],
    witnesses: Witnesses | None,
    clear: list[Large],
) -> tuple[Events, Runs]:
    vertices, aligned = places.vertices_on(branch), bool(len(places.graph.bases))
    size = int(places.graph.length[vertices].sum(dtype=np.int64))
    with places.copies_on(branch) as copies:
        chains = find_chains(places, copies, incidences, above_root=not places.inherited[vertices].any())
        parts = [
            *classify(places, copies, chains, size),
            *_telomere_events(places, copies, branch, telomeres),
        ]
    found = _without_repeated_fusions(Found.joined(parts), chains)
    if places.local:
        name_split_inversions(places, chains, found)
        found = Found.joined([found, recombination_rows(places, crossed)])
    found, clear = paid_for(places, chains, found, clear)
    number = np.arange(len(found.kind)) - (len(found.kind) - len(clear))  # in `clear`, if not negative
    order = np.lexsort((places.point(found.child[:, 0]), places.thread(found.child[:, 0])))
    found, number = found.where(order), number[order]
    large = number >= 0

    hidden = chains.total(chains.unaligned) > 0
    if witnesses and aligned:
        hidden |= witnesses.are_blind(branch, chains)
    sides = np.hstack((found.parent, found.child))
    at_gap = (places.beside_gap[sides] & (sides >= 0)).any(axis=1)
    unaligned = np.append(hidden, False)[found.chain] | (at_gap & (large | (found.chain < 0)))
    if aligned:
        unaligned |= nearly_replace_each_other(places, found)
        confident = large | (clear_indels(places, vertices, chains, found) & ~unaligned)
        confident |= places.local & (found.kind == Kind.INVERSION) & (found.length >= LONG) & ~unaligned
    else:
        confident = (found.kind < Kind.COMPLEX) & ~(unaligned & is_indel(found.kind))
    joins = _sides(found, chains, number, clear)
    return _table(places, branch, found, joins, unaligned, confident), indel_runs(places, found)


def _telomere_events(
    places: Places, copies: Copies, branch: int, telomeres: dict[int, list[int]]
) -> Iterator[Found]:
    above = lineage(places.graph, places.graph.genomes[branch])[1] if telomeres and branch != NONE else None
    if above not in places.graph.genomes:
        return
    for kind, (parent, child) in (
        (Kind.FUSION, fusions(places, copies, telomeres.get(places.graph.genomes.index(above), []))),
        (Kind.FISSION, fissions(places, copies, telomeres.get(branch, []))),
    ):
        chain, kinds, zero = (np.full(len(parent), value) for value in (NONE, kind, 0))
        target = parent[:, 1] if kind == Kind.FUSION else chain
        yield Found(chain, kinds, zero, zero, parent, child, target)


def _without_repeated_fusions(found: Found, chains: Chains) -> Found:
    """A fusion that the AVG pays for is listed once, with that cost."""
    free = np.flatnonzero(found.kind == Kind.FUSION)
    if not len(free):
        return found
    unnamed = np.flatnonzero(np.isin(found.kind, (Kind.COMPLEX, Kind.TRANSLOCATION)) & (found.cost == 1))
    unnamed = unnamed[chains.joint[chains.first[found.chain[unnamed]]] < 0]
    _, paid, repeated = np.intersect1d(
        found.child[unnamed, 0], found.child[free].ravel(), return_indices=True
    )
    found.kind[unnamed[paid]] = Kind.FUSION
    return found.where(np.delete(np.arange(len(found.kind)), free[repeated // 2]))


def _table(
    places: Places, branch: int, found: Found, joins: Groups, unaligned: Array, confident: Array
) -> Events:
    spans = []
    for sides in (found.parent, found.child):
        thread, start, length = places.segments(*sides.T)
        spans += [thread, start, start + np.where((length == FAR) | (found.chain < 0), 0, length)]
    target = places.segments(found.target, found.target)
    epoch, unpolarised = places.epochs(branch, spans[3], found.parent[:, 0] >> 1)
    genome, kind = np.full(len(found.kind), branch, np.int32), found.kind.astype(np.uint8)
    return Events._make((genome, epoch, kind, found.cost, found.length, *spans, target.thread, target.start,
                         unaligned, unpolarised, joins, confident))  # fmt: skip


def _sides(found: Found, chains: Chains, number: Array, clear: list[Large]) -> Groups:
    """A large event has the sides of its breakpoints, any other those of its chain, or else its own."""
    pool = [chains.child, found.child.ravel(), *(event.breakpoints.ravel() for event in clear)]
    start, in_chain = offsets(np.array([len(part) for part in pool])), found.chain >= 0
    source = np.where(in_chain, chains.first[found.chain], start[1] + 2 * np.arange(len(in_chain)))
    count = np.where(in_chain, chains.first[found.chain + 1] - source, 2)
    part = number[number >= 0] + 2
    source[number >= 0], count[number >= 0] = start[part], np.diff(start)[part]
    first = offsets(count)
    sides = np.concatenate(pool)[np.repeat(source - first[:-1], count) + np.arange(first[-1])]
    return Groups(offsets(sides >= 0)[first], sides[sides >= 0].astype(np.int32))
