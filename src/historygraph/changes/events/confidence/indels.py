"""Which indels may be failures to align, and which are beyond doubt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import ModuleChains
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.ids import AxisPoints, Kinds, Records, TreeSides, both_sides
from historygraph.changes.places import Places
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, Sides, Vertices, end_of, side_of, vertex_of
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.scratch.record_spool import as_records

# No tuning of these two is on record. Larger values of the first make fewer indels confident, and larger
# values of the second leave more insertions observed.
_CLEAR_BASES = 20  # undisturbed on each side of a confident indel
_DISTINCTIVE_LENGTH = 8  # insertions of one length at one place are no coincidence from this length on

# MAFFT puts some 10 indels within this reach of each other when it aligns unrelated sequences.
CROWD_REACH = 150  # bases on each side of a confident indel, in which there are
_CROWD = 4  # fewer other events than this

# Bases between the events of two branches that may be one indel, aligned in two ways. On real aligners'
# output, a longer reach costs several true indels for each false one.
_SAME_PLACE = 2
_POSITION_BITS = 42

# One end of one event in its child or its parent, as `lie_at_one_place` takes it.
EVENT_END = np.dtype([("thread", np.int32), ("position", np.int64), ("genome", np.int32), ("row", np.int32)])

# One end of one indel, as `replace_each_other` and `undo_each_other` take it.
INDEL_END = np.dtype(
    [
        ("own", np.int64),  # as in `IndelEnds`
        ("flank", np.int64),
        ("length", np.int64),
        ("genome", np.int32),  # the child of its branch
        ("parent", np.int32),  # the genome above its branch
        ("row", np.int32),  # its number among the rows of its branch
        ("kind", np.uint8),
        ("unaligned", np.bool_),
    ]
)


class IndelEnds(NamedTuple):
    """Per event, a column for each end of an indel's run. Other events, and unattached ends, have NONE."""

    own: TreeSides  # the run's outer side
    flank: TreeSides  # the side that it is attached to


def indel_ends(places: Places, events: EventSides) -> IndelEnds:
    """Return the ends of the indels, by names that all branches share."""
    own = np.where((events.kind == Kind.INSERTION)[:, None], events.child, events.parent)
    flank = places.graph.partner[own]
    known = is_indel(events.kind)[:, None] & (own >= 0) & (flank >= 0)

    def tree_sides(sides: Sides) -> TreeSides:
        return np.where(known, side_of(places.branch_tree[vertex_of(sides)], end_of(sides)), NONE)

    return IndelEnds(tree_sides(own), tree_sides(flank))


def _is_distinctive(kind: Kinds, length: Lengths) -> Mask:
    """Tell which events are insertions that are compared with those of all other branches."""
    return np.asarray((kind == Kind.INSERTION) & (length >= _DISTINCTIVE_LENGTH))


def _similar(one: Lengths, other: Lengths) -> Mask:
    """Tell where neither length is over twice the other."""
    return np.asarray((one <= 2 * other) & (other <= 2 * one))


def replace_each_other(ends: Records) -> Mask:
    """Tell which records of INDEL_END may be one sequence that was not aligned to itself.

    Those are different runs at one flank: of similar length on branches that meet, or insertions of equal
    length on any branches.
    """
    replaced = np.zeros(len(ends), np.bool_)
    # Branches meet in a genome, so each end joins the groups of both genomes of its branch.
    each_twice = np.tile(np.arange(len(ends)), 2)
    replaced[_rivals(ends, each_twice, np.concatenate((ends["genome"], ends["parent"])))] = True
    distinctive = np.flatnonzero(_is_distinctive(ends["kind"], ends["length"]))
    replaced[_rivals(ends, distinctive, ends["length"][distinctive])] = True
    return replaced


def _rivals(ends: Records, rows: Indices, group: Array) -> Indices:
    """Return those of the rows that share their flank and `group` with another run of similar length.

    Only neighbours in the order of length are compared.
    """
    own = ends["own"]
    flank = ends["flank"]
    length = ends["length"]
    order = np.lexsort((length[rows], group, flank[rows]))
    one = rows[order[:-1]]
    other = rows[order[1:]]
    together = (np.diff(group[order]) == 0) & (flank[one] == flank[other])
    paired = together & (own[one] != own[other]) & _similar(length[one], length[other])
    return np.append(one[paired], other[paired])


def undo_each_other(ends: Records, parent: GenomeIds) -> Mask:
    """Tell which records of INDEL_END are of a run that comes and goes, as one faulty leaf would make it.

    That is a run which is both gained and lost, on any branches; or which two branches change alike that
    leave one genome, or a genome and its parent. `parent` is per genome.
    """
    # A run of N that seems to return undoes nothing.
    rows = np.flatnonzero((ends["kind"] == Kind.DELETION) | ~ends["unaligned"])
    _, run = np.unique(np.column_stack((ends["flank"][rows], ends["own"][rows])), axis=0, return_inverse=True)
    run = run.ravel()
    is_insertion = ends["kind"][rows] == Kind.INSERTION
    goes_both_ways = (np.bincount(run, is_insertion) > 0) & (np.bincount(run, ~is_insertion) > 0)

    # Each end stands for the genome that its branch leaves, and asks for that genome's parent.
    upper = ends["parent"][rows]
    own_key = pack_pair(run, upper - NONE)
    key_above = pack_pair(run, parent[upper] - NONE)
    _, key, count = np.unique(own_key, return_inverse=True, return_counts=True)
    is_repeated = (count[key] > 1) | np.isin(key_above, own_key) | np.isin(own_key, key_above)

    undone = np.zeros(len(ends), np.bool_)
    undone[rows] = goes_both_ways[run] | (is_repeated & (upper >= 0))
    return undone


def event_ends(events: Records) -> Records:
    """Return the ends of one branch's records of EVENT, in both its genomes, as records of EVENT_END."""
    ends = np.concatenate(
        [
            as_records(
                EVENT_END,
                thread=events[f"{genome}_thread"],
                position=events[f"{genome}_{end}"],
                genome=events["genome"],
                row=np.arange(len(events)),
            )
            for genome in ("child", "parent")
            for end in ("start", "end")
        ]
    )
    return ends[ends["thread"] >= 0]


def lie_at_one_place(ends: Records) -> Mask:
    """Tell which records of EVENT_END lie at an event of another branch.

    An aligner that places one indel differently in two genomes makes such pairs. So does parsimony, where
    two indels overlap.
    """
    point = (ends["thread"].astype(np.int64) << _POSITION_BITS) + ends["position"]
    order = np.lexsort((ends["genome"], point))
    paired = (np.diff(point[order]) <= _SAME_PLACE) & (np.diff(ends["genome"][order]) != 0)
    at_one_place = np.zeros(len(ends), np.bool_)
    at_one_place[order[:-1][paired]] = True
    at_one_place[order[1:][paired]] = True
    return at_one_place


def nearly_replace_each_other(places: Places, events: EventSides) -> Mask:
    """Tell which events, given along the child, are a nearby insertion and deletion of like length."""
    start, end = _child_span(places, events)
    kind = events.kind
    length = events.length
    # Each of these is about one event and the next.
    opposed = is_indel(kind[:-1]) & is_indel(kind[1:]) & (kind[:-1] != kind[1:])
    shorter = np.minimum(length[:-1], length[1:])
    close = start[1:] - end[:-1] < np.minimum(shorter, _CLEAR_BASES)
    paired = opposed & close & _similar(length[:-1], length[1:])
    in_a_pair = np.zeros(events.size, np.bool_)
    in_a_pair[1:] = paired
    in_a_pair[:-1] |= paired
    return in_a_pair


def clear_indels(places: Places, vertices: Vertices, chains: ModuleChains, events: EventSides) -> Mask:
    """Tell which events are indels in no crowd of events, with no new adjacency, gap or end close by."""
    sides = both_sides(vertices[places.placed[vertices]])
    breaks = sides[places.beside_gap[sides] | (places.graph.partner[sides] < 0)]
    disturbed = np.sort(places.on_axis(np.append(breaks, chains.child)))
    start, end = _child_span(places, events)
    first_nearby = np.searchsorted(disturbed, start - _CLEAR_BASES, "right")
    nearby = np.searchsorted(disturbed, end + _CLEAR_BASES) - first_nearby
    # An insertion alone in its chain makes two new adjacencies, and a deletion one. Each has two ends.
    expected = np.where(events.kind == Kind.INSERTION, 4, 2)
    in_chain = np.append(np.diff(chains.first), 0)[events.chain]
    is_alone = (in_chain == expected) & (nearby == expected)

    begun = np.searchsorted(np.sort(start), end + CROWD_REACH)
    ended = np.searchsorted(np.sort(end), start - CROWD_REACH, "right")
    return np.asarray(is_indel(events.kind) & is_alone & (begun - ended - 1 < _CROWD))


def _child_span(places: Places, events: EventSides) -> tuple[AxisPoints, AxisPoints]:
    """Return the lowest and the highest point of each event in the child."""
    sides = np.where(events.child >= 0, events.child, events.child[:, :1])
    one, other = places.on_axis(sides).T
    return np.minimum(one, other), np.maximum(one, other)
