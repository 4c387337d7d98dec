"""The rearrangements of one branch, as rows of the table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.events.branch.module_chains import Chains, find_chains
from historygraph.changes.events.branch.parent_blocks import LONG
from historygraph.changes.events.branch.reader import Branch, Branches
from historygraph.changes.events.confidence.indels import (
    Runs,
    clear_indels,
    indel_runs,
    nearly_replace_each_other,
)
from historygraph.changes.events.confidence.large_events import Large, paid_for
from historygraph.changes.events.kinds.classifying import Found, classify
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.events.kinds.recombinations import name_split_inversions, recombination_rows
from historygraph.changes.events.kinds.telomeres import fissions, fusions
from historygraph.changes.places import FAR, Copies, Places
from historygraph.model.graph import NONE
from historygraph.model.windows.index import spell_runs
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.scratch.record_spool import as_records

# The columns of `listing.Events`. `sides` is their number.
EVENT = np.dtype([
    ("genome", np.int32), ("epoch", np.int32), ("kind", np.uint8), ("cost", np.int64), ("length", np.int64),
    ("parent_thread", np.int32), ("parent_start", np.int64), ("parent_end", np.int64),
    ("child_thread", np.int32), ("child_start", np.int64), ("child_end", np.int64),
    ("target_thread", np.int32), ("target_position", np.int64),
    ("unaligned", np.bool_), ("unpolarised", np.bool_), ("sides", np.int32), ("confident", np.bool_),
])  # fmt: skip


class Listed(NamedTuple):
    """Its indels have not yet been compared with those of other branches."""

    rows: Array  # of EVENT, along the child
    sides: Array  # those of all rows, in the whole graph
    runs: Runs
    beyond: Array  # the windows, not yet read, into which a gained or lost run goes on


def branch_events(branches: Branches, branch: Branch, clear: list[Large]) -> Listed:
    places, copies = branch.places, branch.places.copies_of(branch.vertices)
    chains = find_chains(places, copies, branch.incidences, branch.above_root)
    parts = [*classify(places, copies, chains, branch.size), *_telomere_events(branch, copies)]
    found = _without_repeated_fusions(Found.joined(parts), chains)
    if places.local:
        name_split_inversions(branches, places, chains, found)
        found = Found.joined([found, recombination_rows(places, branch.crossed)])
    found, clear = paid_for(places, chains, found, clear)
    number = np.arange(len(found.kind)) - (len(found.kind) - len(clear))  # in `clear`, if not negative
    order = np.lexsort((places.point(found.child[:, 0]), places.thread(found.child[:, 0])))
    found, number = found.where(order), number[order]

    rows, joins = _rows(places, branch.genome, found), _sides(found, chains, number, clear)
    rows["sides"] = np.diff(joins.first)
    rows["unaligned"], rows["confident"] = _evidence(branches, branch, chains, found, number >= 0)
    beyond = branches.windows_beyond(places.numbered(chains.far[chains.far >= 0]))
    return Listed(rows, places.numbered(joins.members), indel_runs(places, found), beyond)


def _evidence(
    branches: Branches, branch: Branch, chains: Chains, found: Found, large: Array
) -> tuple[Array, Array]:
    """Which rows are unaligned, and which are confident."""
    places, hidden = branch.places, chains.total(chains.unaligned) > 0
    if branches.witnesses and isinstance(places, Excerpt):
        hidden |= branches.witnesses.are_blind(branch.genome, chains, places.shown, branches.gapped)
    sides = np.hstack((found.parent, found.child))
    at_gap = (places.beside_gap[sides] & (sides >= 0)).any(axis=1)
    unaligned = np.append(hidden, False)[found.chain] | (at_gap & (large | (found.chain < 0)))
    if not branches.aligned:
        return unaligned, (found.kind < Kind.COMPLEX) & ~(unaligned & is_indel(found.kind))
    unaligned |= nearly_replace_each_other(places, found)
    confident = large | (clear_indels(places, branch.vertices, chains, found) & ~unaligned)
    confident |= places.local & (found.kind == Kind.INVERSION) & (found.length >= LONG) & ~unaligned
    return unaligned, confident


def _telomere_events(branch: Branch, copies: Copies) -> Iterator[Found]:
    places, (above, own) = branch.places, branch.telomeres
    if places.descent.parent[branch.genome] == NONE or not len(above) + len(own):
        return
    for kind, (parent, child) in (
        (Kind.FUSION, fusions(places, copies, above)),
        (Kind.FISSION, fissions(places, copies, own)),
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


def _rows(places: Places, branch: int, found: Found) -> Array:
    rows = as_records(EVENT, kind=found.kind, genome=branch, cost=found.cost, length=found.length)
    for name, sides in (("parent", found.parent), ("child", found.child)):
        thread, start, length = places.segments(*sides.T)
        rows[f"{name}_thread"], rows[f"{name}_start"] = thread, start
        rows[f"{name}_end"] = start + np.where((length == FAR) | (found.chain < 0), 0, length)
    rows["target_thread"], rows["target_position"], _ = places.segments(found.target, found.target)
    rows["epoch"], rows["unpolarised"] = places.epochs(
        rows["genome"], rows["child_thread"], found.parent[:, 0] >> 1
    )
    return rows


def _sides(found: Found, chains: Chains, number: Array, clear: list[Large]) -> Groups:
    """A large event has the sides of its breakpoints, any other those of its chain, or else its own."""
    pool = [chains.child, found.child.ravel(), *(event.breakpoints.ravel() for event in clear)]
    start, in_chain = offsets(np.array([len(part) for part in pool])), found.chain >= 0
    source = np.where(in_chain, chains.first[found.chain], start[1] + 2 * np.arange(len(in_chain)))
    count = np.where(in_chain, chains.first[found.chain + 1] - source, 2)
    part = number[number >= 0] + 2
    source[number >= 0], count[number >= 0] = start[part], np.diff(start)[part]
    sides = np.concatenate(pool)[spell_runs(source, count)]
    return Groups(offsets(sides >= 0)[offsets(count)], sides[sides >= 0].astype(np.int32))
