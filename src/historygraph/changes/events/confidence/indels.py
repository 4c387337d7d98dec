"""Which indels may be failures to align, and which are beyond doubt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import Chains
from historygraph.changes.events.kinds.classifying import Found
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.places import Places
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array

CLEAR = 20  # undisturbed bases on each side of a confident indel
_DISTINCTIVE = 8  # insertions of one length at one place are no coincidence from this length on


class Runs(NamedTuple):
    """Per event, for both ends of an indel's run: the sides of branch-trees that meet there, or NONE."""

    own: Array
    flank: Array


def indel_runs(places: Places, found: Found) -> Runs:
    own = np.where((found.kind == Kind.INSERTION)[:, None], found.child, found.parent)
    flank = places.graph.partner[own]
    known = is_indel(found.kind)[:, None] & (own >= 0) & (flank >= 0)
    return Runs(*(np.where(known, 2 * places.tree[sides >> 1] + (sides & 1), NONE) for sides in (own, flank)))


def _similar(one: Array, other: Array) -> Array:
    return np.asarray((one <= 2 * other) & (other <= 2 * one))


def replace_each_other(runs: Runs, kind: Array, length: Array, genome: Array, parent: Array) -> Array:
    """The indels that may be one sequence which was not aligned to itself.

    Those are different runs at one flank: of similar length on branches that meet, or insertions of equal
    length on any branches. A row is one end of a run. `genome` and `parent` are the two ends of its branch.
    """
    own, flank = runs
    inserted = np.flatnonzero(is_distinctive(kind, length))
    result = np.zeros(len(kind), np.bool_)
    for members, group in (
        (np.tile(np.arange(len(kind)), 2), np.concatenate((genome, parent))),
        (inserted, length[inserted]),
    ):
        order = np.lexsort((length[members], group, flank[members]))
        one, other = members[order[:-1]], members[order[1:]]
        paired = (np.diff(group[order]) == 0) & (flank[one] == flank[other]) & (own[one] != own[other])
        paired &= _similar(length[one], length[other])
        result[one[paired]] = result[other[paired]] = True
    return result


def is_distinctive(kind: Array, length: Array) -> Array:
    """The insertions that are compared with those of all other branches."""
    return np.asarray((kind == Kind.INSERTION) & (length >= _DISTINCTIVE))


def nearly_replace_each_other(places: Places, found: Found) -> Array:
    """Of rows along the child: an insertion and a deletion of similar length, a few bases apart."""
    start, end = _child_span(places, found)
    apart, shorter = start[1:] - end[:-1], np.minimum(found.length[1:], found.length[:-1])
    paired = is_indel(found.kind[1:]) & is_indel(found.kind[:-1]) & (found.kind[1:] != found.kind[:-1])
    paired &= (apart < np.minimum(shorter, CLEAR)) & _similar(found.length[1:], found.length[:-1])
    result = np.zeros(len(start), np.bool_)
    result[1:] = paired
    result[:-1] |= paired
    return result


def clear_indels(places: Places, vertices: Array, chains: Chains, found: Found) -> Array:
    """The indels with no other new adjacency, gap or end of the child's thread within CLEAR bases."""
    sides = (2 * vertices[places.placed[vertices], None] + np.arange(2)).ravel()
    sides = sides[places.beside_gap[sides] | (places.graph.partner[sides] < 0)]
    disturbed = np.sort(places.on_axis(np.append(sides, chains.child)))
    start, end = _child_span(places, found)
    near = np.searchsorted(disturbed, end + CLEAR) - np.searchsorted(disturbed, start - CLEAR, "right")
    own = np.append(np.diff(chains.first), 0)[found.chain]
    return np.asarray(
        is_indel(found.kind) & (near == own) & (own == np.where(found.kind == Kind.INSERTION, 4, 2))
    )


def _child_span(places: Places, found: Found) -> tuple[Array, Array]:
    one, other = places.on_axis(np.where(found.child >= 0, found.child, found.child[:, :1])).T
    return np.minimum(one, other), np.maximum(one, other)
