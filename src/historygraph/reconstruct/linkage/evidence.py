"""What one leaf says of one join of an ancestor: whether it has the two *flanks* on one sequence.

A flank is the ancestor's blocks behind one side of the join. A sequence *carries* it if it has a third of it.
So a small block that is out of place, in the ancestor or in the leaf, decides nothing.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import NodeIds, Sides
from historygraph.reconstruct.linkage.leaf_sequences import LeafSequences
from historygraph.reconstruct.order.row_walks import projected
from historygraph.reconstruct.order.table import Row, Rows
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.runtime.kernels.jit import helper, kernel, wide

Verdicts: TypeAlias = Array  # int8 by leaf and join: one of the values below

SILENT = 0  # it lacks one of the flanks
NEAR = 1  # one sequence carries both, close together
FAR = 2  # one sequence has both, but far apart, or has only the blocks beside the join
APART = 3  # they are on different sequences, and at least one of those goes on into something else
ENDS = 4  # both sequences end there, in a finished genome
STOPS = 5  # both sequences end there, in a draft; see also _TOUCHES
_TOUCHES = 6  # it has the two blocks beside the join together, but too little else. It becomes FAR or STOPS.

FLANK = 3  # stretches. With two, the ancestors of mammals were in more pieces, and no less chimeric.
_NEAR = 2 * FLANK  # stretches. Any two parts of two adjacent flanks lie within this.
_TOUCHING = 1.5  # stretches between the middles of two blocks, which are at most 1 apart if they abut
_MOST_BLOCKS = 32  # of a flank. Where blocks are tiny it is shorter, and so less of it is asked for.
NO_LIMIT = np.iinfo(np.int32).max


class Flanks(NamedTuple):
    """The flanks behind some sides of an ancestor."""

    facing: Sides  # a row for each: the sides of its blocks that face the join, nearest first, then NONE
    length: Array  # in stretches, and at most FLANK


def flanks_behind(row: Row, length: Array, sides: Sides, most_passed: int = NO_LIMIT) -> Flanks:
    """Return the flanks behind these sides of an ancestor's `row`.

    `length` is per block, in stretches. Blocks of length 0 are passed over, up to `most_passed` of them.
    """
    flanks = Flanks(np.full((len(sides), _MOST_BLOCKS), NONE, np.int32), np.empty(len(sides)))
    _walk_flanks(row, length, sides.astype(np.int32), most_passed, flanks)
    return flanks


def lone_flanks(sides: Sides) -> Flanks:
    """Return flanks of only the block behind each side, which must be a whole stretch long."""
    facing = np.full((len(sides), _MOST_BLOCKS), NONE, np.int32)
    facing[:, 0] = sides
    return Flanks(facing, np.ones(len(sides)))


def twin_flanks(flanks: Flanks, twin: Sides) -> Flanks:
    """Return the flanks with each block replaced by its `twin`, which is per side, or else left out."""
    facing = np.where(flanks.facing >= 0, twin[flanks.facing], np.int32(NONE))
    twins_first = np.argsort(facing < 0, axis=1, kind="stable")
    return flanks._replace(facing=np.take_along_axis(facing, twins_first, axis=1))


@kernel
def _walk_flanks(row: Row, length: Array, sides: Sides, most_passed: int, flanks: Flanks) -> None:
    """Fill in the flanks. One ends early where its thread does, or comes round to its start."""
    for flank in range(len(sides)):
        side = wide(sides[flank])
        total = 0.0
        place = 0
        passed = 0
        while place < _MOST_BLOCKS and passed <= most_passed:
            if length[side >> 1] > 0:
                flanks.facing[flank, place] = side
                total += length[side >> 1]
                place += 1
            else:
                passed += 1
            side = wide(row[side ^ 1])
            if total >= FLANK or side < 0 or side == sides[flank]:
                break
        flanks.length[flank] = min(total, FLANK)


def verdicts_on(
    sequences: LeafSequences, leaves: Indices, length: Array, left: Flanks, right: Flanks
) -> Verdicts:
    """Return what each of `leaves` says of joining each left flank to that right one."""
    verdicts = np.empty((len(leaves), len(left.length)), np.int8)
    held = np.zeros((2, len(length)))
    _fill_verdicts(sequences, leaves, length, left, right, held, verdicts)
    # A leaf may have the join and yet little of a flank, because two breakpoints lie close together or a
    # repeat is misplaced. The repeat is the likelier cause, unless some other leaf carries both flanks.
    is_confirmed = (verdicts == NEAR).any(axis=0)
    return np.where(verdicts == _TOUCHES, np.where(is_confirmed, np.int8(FAR), np.int8(STOPS)), verdicts)


@kernel
def _fill_verdicts(
    sequences: LeafSequences,
    leaves: Indices,
    length: Array,
    left: Flanks,
    right: Flanks,
    held: Array,
    verdicts: Verdicts,
) -> None:
    """Fill in the verdicts.

    `held` is scratch, by flank and sequence of a leaf: the share of the flank on it.
    """
    for witness in range(len(leaves)):
        leaf = leaves[witness]
        sequence = sequences.sequence[leaf]
        position = sequences.position[leaf]
        room = sequences.room[leaf]
        for join in range(len(left.length)):
            one = left.facing[join]
            other = right.facing[join]
            _add_shares(sequence, sequences.length[leaf], one, left.length[join], held[0])
            _add_shares(sequence, sequences.length[leaf], other, right.length[join], held[1])
            verdict = _together(sequence, position, room, one, other, held)
            if verdict == SILENT and _touch(sequence, position, room, one[0], other[0]):
                verdict = _TOUCHES
            if verdict == SILENT:
                here = _room_beyond(sequence, room, length, one, held[0])
                there = _room_beyond(sequence, room, length, other, held[1])
                if min(here, there) < 0:
                    verdict = SILENT
                elif max(here, there) >= 1:
                    verdict = APART
                else:
                    verdict = ENDS if sequences.finished[leaf] else STOPS
            verdicts[witness, join] = verdict
            _clear_shares(sequence, one, held[0])
            _clear_shares(sequence, other, held[1])


@helper
def _add_shares(sequence: Array, length: Array, flank: Sides, flank_length: float, held: Array) -> None:
    """Sum how much of a flank each of a leaf's sequences has. A sum of 1 carries it."""
    for side in flank:
        if side < 0:
            break
        if sequence[side >> 1] >= 0:
            held[sequence[side >> 1]] += length[side >> 1] * FLANK / flank_length


@helper
def _clear_shares(sequence: Array, flank: Sides, held: Array) -> None:
    """Undo `_add_shares`."""
    for side in flank:
        if side < 0:
            break
        if sequence[side >> 1] >= 0:
            held[sequence[side >> 1]] = 0


@helper
def _distance(position: Array, room: Array, here: int, there: int) -> float:
    """Return how far apart the blocks of two sides lie on one sequence: on a circle, the shorter way."""
    along = abs(position[here >> 1] - position[there >> 1])
    circle = -room[here]
    return float(min(along, circle - along) if circle > 0 else along)


@helper
def _together(sequence: Array, position: Array, room: Array, one: Sides, other: Sides, held: Array) -> int:
    """Return NEAR or FAR if one of a leaf's sequences carries both flanks, and else SILENT."""
    verdict = SILENT
    for here in one:
        if here < 0:
            break
        carrier = sequence[here >> 1]
        if carrier < 0 or min(held[0, carrier], held[1, carrier]) < 1:
            continue
        verdict = FAR
        for there in other:
            if there < 0:
                break
            if sequence[there >> 1] == carrier and _distance(position, room, here, there) <= _NEAR:
                return NEAR
    return verdict


@helper
def _touch(sequence: Array, position: Array, room: Array, here: int, there: int) -> bool:
    """Return whether a leaf has the blocks of two sides with no more than scraps between them."""
    if min(here, there) < 0 or sequence[here >> 1] < 0 or sequence[here >> 1] != sequence[there >> 1]:
        return False
    return bool(_distance(position, room, here, there) <= _TOUCHING)


@helper
def _room_beyond(sequence: Array, room: Array, length: Array, flank: Sides, held: Array) -> float:
    """Return how far the nearest sequence that carries a flank goes on beyond the join, or -1 without one."""
    from_join = 0.0
    for side in flank:
        if side < 0:
            break
        if sequence[side >> 1] >= 0 and held[sequence[side >> 1]] >= 1:
            return np.inf if room[side] < 0 else max(room[side] - from_join, 0.0)
        from_join += length[side >> 1]
    return -1.0


def have_adjacency(mate: Rows, leaves: NodeIds, ancestor: int, sides: Sides, partners: Sides) -> Mask:
    """Return by leaf and side whether it has that very partner, skipping blocks that the ancestor lacks."""
    found = np.empty((len(leaves), len(sides)), np.int32)
    _project(mate, leaves, ancestor, sides.astype(np.int32), found)
    return np.asarray(found == partners)


@kernel
def _project(mate: Rows, leaves: NodeIds, ancestor: int, sides: Sides, found: Sides) -> None:
    for leaf in range(len(leaves)):
        for index in range(len(sides)):
            found[leaf, index] = projected(mate[leaves[leaf]], mate[ancestor], sides[index])
