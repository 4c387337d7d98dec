"""Ancestors take the shape of their descendants: no stray threads, and circles just where those have them.

The paper's cost does not care. To it, a small block that every genome has elsewhere is cheapest as a thread
or circle of its own, and a circle as cheap as a line.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.threads import thread_of, trace_threads
from historygraph.reconstruct.order.table import (
    ABSENT,
    FREE,
    Table,
    bound_behind,
    generations,
    go_on,
    projected,
)
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run

_MOST_ROUNDS = 10

# What a place scores, beside its votes. A bond gives way only where a thread has no other place.
_BREAKS_A_BOND, _OPENS_UNASKED, _UNFIT = -(1 << 20), -(1 << 21), -(1 << 22)


class _Threads(NamedTuple):
    """Of one row. Each locus that the row lacks is a thread too, which is neither line nor circle."""

    paths: Groups
    is_line: Array
    is_circle: Array

    @classmethod
    def of(cls, row: Array) -> _Threads:
        paths = trace_threads(row, np.empty(0, np.int32))
        before = row[paths.members[paths.first[:-1]]]
        return cls(paths, (before < 0) & (before != ABSENT), before >= 0)

    def ends(self, chosen: Array) -> tuple[Array, Array]:
        first, steps = self.paths
        return steps[first[chosen]], steps[first[chosen + 1] - 1] ^ 1


class _Placing(NamedTuple):
    """Cut a thread between `side` and `end`, or take its two ends, and put it in next to `target`."""

    score: int
    side: int
    end: int
    target: int  # negative: leave it open


def mend_shapes(table: Table, length: Array, run: Run) -> None:
    """From the leaves up, so that children are mended first. `length` gives each locus its bases."""
    bases = np.maximum(length, 1).astype(np.float64)
    for nodes in reversed(generations(table)):
        odd = nodes if table.cyclic.any() else odd_nodes(table, nodes)
        if odd:
            run.map_large(_mend_in_rounds, odd, table, bases)


def odd_nodes(table: Table, nodes: list[int]) -> list[int]:
    """Those of the ancestors that have a circle, or an end beyond which a neighbour goes on."""
    found = np.array(nodes, np.int64)
    return [int(node) for node in found[: _keep_odd(table, found)]]


@kernel
def _keep_odd(table: Table, nodes: Array) -> int:
    """Walking in from every end passes each side of a line once. The sides that are left lie on circles."""
    kept = 0
    for node in nodes:
        row, left, goes_on = table.mate[node], 0, False
        for side in range(len(row)):
            left += row[side] != ABSENT
            if ABSENT < row[side] < 0:
                for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
                    goes_on |= table.mate[table.neighbours.members[index], side] >= 0
                step = wide(side)
                while step >= 0 and not goes_on:
                    step, left = wide(row[step ^ 1]), left - 1
        nodes[kept] = node
        kept += goes_on or left > 0
    return kept


def _mend_in_rounds(table: Table, bases: Array, node: int) -> None:
    for _ in range(_MOST_ROUNDS):
        if not _mend(table, node, bases):
            break


def left_astray(table: Table, node: int) -> Array:
    """Per locus: whether it is on a line without anchors, beyond both of whose ends a neighbour goes on."""
    row = table.mate[node]
    threads = _Threads.of(row)
    thread, (firsts, lasts) = thread_of(threads.paths), threads.ends(np.arange(threads.paths.size))
    astray = threads.is_line & go_on(table, node, firsts) & go_on(table, node, lasts)
    astray[thread[table.anchors[node] > 0]] = False
    return np.asarray(astray[thread])


def _mend(table: Table, node: int, bases: Array) -> bool:
    """Returns whether another round is needed, because threads grew before their turn."""
    row = table.mate[node]
    threads = _Threads.of(row)
    closed = suggested = np.zeros(threads.paths.size, np.bool_)
    if table.cyclic.any():
        closed, suggested = _circles_below(table, node, threads, bases)
        lines = np.flatnonzero(threads.is_line & closed)
        firsts, lasts = threads.ends(lines)
        row[firsts], row[lasts] = lasts, firsts
    odd = np.flatnonzero((threads.is_line & ~closed) | ((threads.is_circle | closed) & ~suggested))
    odd = odd[np.argsort(threads.paths.first[odd + 1] - threads.paths.first[odd], kind="stable")]
    firsts, lasts = threads.ends(odd)
    if not ((row[firsts] >= 0) | go_on(table, node, firsts) | go_on(table, node, lasts)).any():
        return False
    return _place_all(table, node, firsts, lasts, closed[odd], np.zeros(len(bases), np.int32))


def _circles_below(table: Table, node: int, threads: _Threads, bases: Array) -> tuple[Array, Array]:
    """Per thread: whether the children have most of it on circles only, and whether one has that circle.

    It does if the two share most of the bases of each that both genomes have.
    """
    count, thread = threads.paths.size, thread_of(threads.paths)
    bases = bases * (table.mate[node, ::2] != ABSENT)
    on_line, on_circle = np.zeros((2, len(bases)), np.bool_)
    suggested = np.zeros(count, np.bool_)
    for child in table.neighbours.of(node)[node > 0 :]:
        theirs = _Threads.of(table.mate[child])
        other = thread_of(theirs.paths)
        on_line |= theirs.is_line[other]
        on_circle |= theirs.is_circle[other]
        common = bases * (table.mate[child, ::2] != ABSENT)
        loci = np.flatnonzero(theirs.is_circle[other] & (common > 0))
        pairs, pair = np.unique(thread[loci].astype(np.int64) << 32 | other[loci], return_inverse=True)
        one, two, shared = pairs >> 32, pairs & 0xFFFFFFFF, np.bincount(pair, bases[loci])
        larger = np.maximum(np.bincount(thread, common)[one], np.bincount(other, common)[two])
        suggested[one[2 * shared > larger]] = True
    closed = np.bincount(thread, bases * (on_circle & ~on_line)) > np.bincount(thread, bases * on_line)
    return closed, suggested


@kernel
def _place_all(table: Table, node: int, firsts: Array, lasts: Array, closed: Array, marks: Array) -> bool:
    """Put each of the circles, and of the lines that are strays, where the neighbours agree best."""
    row, postponed = table.mate[node], False
    for index in range(len(firsts)):
        first, last = wide(firsts[index]), wide(lasts[index])
        if row[first] != last and max(row[first], row[last]) >= 0:  # another thread was put in at its end
            postponed = True
            continue
        if row[first] < 0 and not _is_stray(table, node, first, last):
            continue
        anchored, grown = _mark(row, table.anchors[node], first, marks, index + 1)
        if grown:
            postponed = True
            continue
        best, side, end = _Placing(_UNFIT, NONE, NONE, NONE), first, last
        while True:  # a line has one place to be cut at, and a circle has many
            best = _better(table, node, best, side, end, anchored, marks)
            best = _better(table, node, best, end, side, anchored, marks)
            if row[first] >= 0 and not closed[index]:
                best = _opened(table, node, best, side)
            side, end = wide(row[side ^ 1]), side ^ 1
            if row[first] < 0 or side == first:
                break
        if best.score > _UNFIT:
            if anchored and best.target >= 0:
                for cut in (best.side, best.end, best.target, wide(row[best.target])):
                    _unbind(row, table.anchors[node], cut)
            _place(row, best)
    return postponed


@helper
def _mark(row: Array, anchors: Array, start: int, marks: Array, mark: int) -> tuple[bool, bool]:
    """Mark a thread. Returns whether it has anchors, and whether it took in another."""
    step, anchored, grown = start, False, False
    while True:
        anchored, grown = anchored or anchors[step >> 1] > 0, grown or marks[step >> 1] > 0
        marks[step >> 1] = mark
        if row[step ^ 1] < 0 or row[step ^ 1] == start:
            return anchored, grown
        step = wide(row[step ^ 1])


@helper
def _is_stray(table: Table, node: int, first: int, last: int) -> bool:
    """Whether no fewer neighbours go on beyond both ends of a thread than end with it."""
    row, inside, ending = table.mate[node], 0, 0
    for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
        voter = table.mate[table.neighbours.members[index]]
        one, other = projected(voter, row, first), projected(voter, row, last)
        if ABSENT < one < 0 or ABSENT < other < 0:
            ending += 1
        elif max(one, other) >= 0:
            inside += 1
    return inside >= max(ending, 1)


@helper
def _votes(table: Table, node: int, side: int, other: int) -> int:
    """How many neighbours have `other` beyond `side`, or a thread end if `other` is negative."""
    votes = 0
    for index in range(table.neighbours.first[node], table.neighbours.first[node + 1] if side >= 0 else 0):
        found = projected(table.mate[table.neighbours.members[index]], table.mate[node], side)
        votes += found == other or (other < 0 and ABSENT < found < 0)
    return votes


@helper
def _better(
    table: Table, node: int, best: _Placing, side: int, end: int, anchored: bool, marks: Array
) -> _Placing:
    """The best of `best` and of the places on other threads that a neighbour has for `side`."""
    row, anchors = table.mate[node], table.anchors[node]
    for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
        target = wide(projected(table.mate[table.neighbours.members[index]], row, side))
        if target < 0 or marks[target >> 1] == marks[side >> 1]:
            continue
        beyond = wide(row[target])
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
    """The better of `best` and of opening a circle at `side`, which is poor if no neighbour ends there."""
    row = table.mate[node]
    end, free = wide(row[side]), wide(FREE)
    ends = _votes(table, node, side, free) + _votes(table, node, end, free)
    score = (ends if ends else _OPENS_UNASKED) - _votes(table, node, side, end)
    if score > best.score and bound_behind(row, table.anchors[node], side) < 0:
        return _Placing(score, side, end, NONE)
    return best


@helper
def _unbind(row: Array, anchors: Array, side: int) -> None:
    anchor = bound_behind(row, anchors, side) if side >= 0 else FREE
    if anchor >= 0:
        anchors[anchor >> 1] ^= 1 << (anchor & 1)


@helper
def _place(row: Array, placing: _Placing) -> None:
    row[placing.side] = row[placing.end] = FREE
    if placing.target >= 0:
        beyond = row[placing.target]
        row[placing.side], row[placing.target], row[placing.end] = placing.target, placing.side, beyond
        if beyond >= 0:
            row[beyond] = placing.end
