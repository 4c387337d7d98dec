"""Ancestors take the shape of their descendants: no stray threads, and circles just where those have them.

The paper's cost does not care. To it, a small block that every genome has elsewhere is cheapest as a thread
or circle of its own, and a circle as cheap as a line.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, NodeIds, Sides
from historygraph.reconstruct.order.caps import neighbour_goes_on
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.row_walks import bound_behind, projected
from historygraph.reconstruct.order.table import (
    ABSENT,
    FREE,
    AnchorBits,
    Row,
    Table,
    generations,
    is_present,
    locus_of,
)
from historygraph.runtime.arrays import Array, Mask
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run

_MOST_ROUNDS = 10  # on one ancestor. Only a thread that grew before its turn needs another.

# What a place scores, beside its votes. A bond gives way only where a thread has no other place.
_BREAKS_A_BOND = -(1 << 20)
_OPENS_UNASKED = -(1 << 21)
_UNFIT = -(1 << 22)


class _Placing(NamedTuple):
    """Cut a thread between `side` and `end`, or take its two ends, and put it in next to `target`."""

    score: int
    side: int
    end: int
    target: int  # negative: leave it open


class _CirclesBelow(NamedTuple):
    """What an ancestor's children say of each of its threads."""

    closed: Mask  # they have most of its bases on circles only
    same_circle: Mask  # it and one of their circles share most of their bases that both genomes have


def mend_shapes(table: Table, length: Lengths, run: Run) -> None:
    """Give every ancestor the shape of its children, from the leaves up. `length` is per locus."""
    bases = np.maximum(length, 1).astype(np.float64)
    for nodes in reversed(generations(table)):
        chosen = nodes if table.cyclic.any() else misshapen_nodes(table, nodes)
        if chosen:
            run.map_large(_mend_in_rounds, chosen, table, bases)


def open_circles(table: Table) -> None:
    """Cut each circle of loci that no leaf has on one, where the fewest neighbours have the adjacency."""
    for node in table.ancestors().tolist():
        row = table.mate[node]
        threads = RowThreads.of(row)
        for thread in np.flatnonzero(threads.is_circle).tolist():
            steps = threads.paths.of(thread)
            if table.cyclic[locus_of(steps)].any():
                continue
            theirs = table.mate[np.ix_(table.neighbours.of(node), steps)]
            agreeing = (theirs == row[steps]).sum(axis=0)
            side = steps[agreeing.argmin()]
            row[row[side]] = FREE
            row[side] = FREE


def misshapen_nodes(table: Table, nodes: list[int]) -> list[int]:
    """Return those of the ancestors that have a circle, or an end beyond which a neighbour goes on."""
    found = np.array(nodes, np.int64)
    count = _keep_misshapen(table, found)
    return [int(node) for node in found[:count]]


@kernel
def _keep_misshapen(table: Table, nodes: NodeIds) -> int:
    """Move the misshapen ancestors to the front of `nodes`, and return their number."""
    kept = 0
    for node in nodes:
        row = table.mate[node]
        # Walking in from every end passes each side of a line once. The sides that are left lie on circles.
        sides_left = 0
        goes_on = False
        for side in range(len(row)):
            sides_left += row[side] != ABSENT
            if ABSENT < row[side] < 0:
                for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
                    goes_on |= table.mate[table.neighbours.members[index], side] >= 0
                step = wide(side)
                while step >= 0 and not goes_on:
                    step = wide(row[step ^ 1])
                    sides_left -= 1
        nodes[kept] = node
        kept += goes_on or sides_left > 0
    return kept


def left_astray(table: Table, node: int) -> Mask:
    """Flag the loci of the lines that have no anchors, and that neighbours continue at both ends."""
    threads = RowThreads.of(table.mate[node])
    firsts, lasts = threads.ends(np.arange(threads.paths.size))
    astray = threads.is_line & neighbour_goes_on(table, node, firsts) & neighbour_goes_on(table, node, lasts)
    thread = threads.of_locus()
    astray[thread[table.anchors[node] > 0]] = False
    return np.asarray(astray[thread])


def _mend_in_rounds(table: Table, bases: Lengths, node: int) -> None:
    for _ in range(_MOST_ROUNDS):
        if not _mend(table, node, bases):
            break


def _mend(table: Table, node: int, bases: Lengths) -> bool:
    """Close, open and put in an ancestor's threads once. Return whether another round is needed."""
    row = table.mate[node]
    threads = RowThreads.of(row)
    closed, same_circle = _circles_below(table, node, threads, bases)
    firsts, lasts = threads.ends(np.flatnonzero(threads.is_line & closed))
    row[firsts] = lasts
    row[lasts] = firsts

    # Any line may be a stray. A circle is in question unless a child has it too. Short ones go first.
    is_line = threads.is_line & ~closed
    is_circle = threads.is_circle | closed
    candidates = np.flatnonzero(is_line | (is_circle & ~same_circle))
    loci = threads.paths.first[candidates + 1] - threads.paths.first[candidates]
    candidates = candidates[np.argsort(loci, kind="stable")]
    firsts, lasts = threads.ends(candidates)
    goes_on = neighbour_goes_on(table, node, firsts) | neighbour_goes_on(table, node, lasts)
    if not (goes_on.any() or (row[firsts] >= 0).any()):
        return False
    return _place_all(table, node, firsts, lasts, closed[candidates], np.zeros(len(bases), np.int32))


def _circles_below(table: Table, node: int, threads: RowThreads, bases: Lengths) -> _CirclesBelow:
    """Compare an ancestor's `threads` with the circles of its children."""
    same_circle = np.zeros(threads.paths.size, np.bool_)
    if not table.cyclic.any():
        return _CirclesBelow(closed=same_circle, same_circle=same_circle)
    thread = threads.of_locus()
    bases = bases * is_present(table.mate[node])
    on_line = np.zeros(len(bases), np.bool_)
    on_circle = np.zeros(len(bases), np.bool_)
    for child in table.children(node):
        theirs = RowThreads.of(table.mate[child])
        their_thread = theirs.of_locus()
        on_line |= theirs.is_line[their_thread]
        on_circle |= theirs.is_circle[their_thread]

        # Sum the bases that each thread shares with each of the child's circles.
        common = bases * is_present(table.mate[child])
        loci = np.flatnonzero(theirs.is_circle[their_thread] & (common > 0))
        pairs, pair = np.unique(pack_pair(thread[loci], their_thread[loci]), return_inverse=True)
        own, circle = unpack_pair(pairs)
        shared = np.bincount(pair, bases[loci])
        larger = np.maximum(np.bincount(thread, common)[own], np.bincount(their_thread, common)[circle])
        same_circle[own[2 * shared > larger]] = True
    only_on_circles = np.bincount(thread, bases * (on_circle & ~on_line))
    on_lines = np.bincount(thread, bases * on_line)
    return _CirclesBelow(closed=only_on_circles > on_lines, same_circle=same_circle)


@kernel
def _place_all(table: Table, node: int, firsts: Sides, lasts: Sides, closed: Mask, marks: Array) -> bool:
    """Put each of the circles, and of the lines that are strays, where the neighbours agree best.

    A circle that is not `closed` may be opened instead. Return whether a thread grew before its turn.
    """
    row = table.mate[node]
    postponed = False
    for index in range(len(firsts)):
        first = wide(firsts[index])
        last = wide(lasts[index])
        if row[first] != last and max(row[first], row[last]) >= 0:  # another thread was put in at its end
            postponed = True
            continue
        if row[first] < 0 and not _is_stray(table, node, first, last):
            continue
        anchored, grown = _mark(row, table.anchors[node], first, marks, index + 1)
        if grown:
            postponed = True
            continue
        best = _Placing(_UNFIT, NONE, NONE, NONE)
        side = first
        end = last
        while True:  # a line has one place to be cut at, and a circle has many
            best = _better(table, node, best, side, end, anchored, marks)
            best = _better(table, node, best, end, side, anchored, marks)
            if row[first] >= 0 and not closed[index]:
                best = _opened(table, node, best, side)
            end = side ^ 1
            side = wide(row[end])
            if row[first] < 0 or side == first:
                break
        if best.score > _UNFIT:
            if anchored and best.target >= 0:
                for cut in (best.side, best.end, best.target, wide(row[best.target])):
                    _unbind(row, table.anchors[node], cut)
            _place(row, best)
    return postponed


@helper
def _mark(row: Row, anchors: AnchorBits, start: int, marks: Array, mark: int) -> tuple[bool, bool]:
    """Mark a thread's loci. Return whether it has anchors, and whether it took in a marked thread."""
    step = start
    anchored = False
    grown = False
    while True:
        anchored = anchored or anchors[step >> 1] > 0
        grown = grown or marks[step >> 1] > 0
        marks[step >> 1] = mark
        if row[step ^ 1] < 0 or row[step ^ 1] == start:
            return anchored, grown
        step = wide(row[step ^ 1])


@helper
def _is_stray(table: Table, node: int, first: int, last: int) -> bool:
    """Return whether some neighbours have a line inside a thread, and no fewer than end where it does."""
    row = table.mate[node]
    inside = 0
    ending = 0
    for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
        voter = table.mate[table.neighbours.members[index]]
        before = projected(voter, row, first)
        after = projected(voter, row, last)
        if ABSENT < before < 0 or ABSENT < after < 0:
            ending += 1
        elif max(before, after) >= 0:
            inside += 1
    return inside >= max(ending, 1)


@helper
def _votes(table: Table, node: int, side: int, other: int) -> int:
    """Return how many neighbours have `other` beyond `side`, or a thread end if `other` is negative."""
    if side < 0:
        return 0
    votes = 0
    for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
        found = projected(table.mate[table.neighbours.members[index]], table.mate[node], side)
        votes += found == other or (other < 0 and ABSENT < found < 0)
    return votes


@helper
def _better(
    table: Table, node: int, best: _Placing, side: int, end: int, anchored: bool, marks: Array
) -> _Placing:
    """Return the best of `best` and of the places on other threads that a neighbour has for `side`."""
    row = table.mate[node]
    anchors = table.anchors[node]
    for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
        target = wide(projected(table.mate[table.neighbours.members[index]], row, side))
        if target < 0 or marks[target >> 1] == marks[side >> 1]:
            continue
        beyond = wide(row[target])
        # The votes for the two new adjacencies, less those for the two that are cut.
        score = _votes(table, node, side, target) + _votes(table, node, end, beyond)
        score -= _votes(table, node, target, beyond) + _votes(table, node, side, wide(row[side]))
        if anchored and score > best.score:
            if max(bound_behind(row, anchors, side), bound_behind(row, anchors, target)) >= 0:
                score += _BREAKS_A_BOND
        if score > best.score:
            best = _Placing(score, side, end, target)
    return best


@helper
def _opened(table: Table, node: int, best: _Placing, side: int) -> _Placing:
    """Return the better of `best` and opening a circle at `side`, which is poor if no neighbour ends."""
    row = table.mate[node]
    end = wide(row[side])
    ends = _votes(table, node, side, wide(FREE)) + _votes(table, node, end, wide(FREE))
    score = (ends if ends else _OPENS_UNASKED) - _votes(table, node, side, end)
    if score > best.score and bound_behind(row, table.anchors[node], side) < 0:
        return _Placing(score, side, end, NONE)
    return best


@helper
def _unbind(row: Row, anchors: AnchorBits, side: int) -> None:
    """Give up the bond that passes out through `side`, if there is one."""
    anchor = bound_behind(row, anchors, side) if side >= 0 else FREE
    if anchor >= 0:
        anchors[anchor >> 1] ^= 1 << (anchor & 1)


@helper
def _place(row: Row, placing: _Placing) -> None:
    """Carry a placing out."""
    row[placing.side] = row[placing.end] = FREE
    if placing.target >= 0:
        beyond = row[placing.target]
        row[placing.side] = placing.target
        row[placing.target] = placing.side
        row[placing.end] = beyond
        if beyond >= 0:
            row[beyond] = placing.end
