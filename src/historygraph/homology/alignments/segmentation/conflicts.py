"""Which unions of overlapping rows to refuse, so that their disagreements do not become duplications.

Two alignments that place a gap differently, or whose ragged ends overlap, put two bases of one genome
into one class of columns. So does a duplication, but that is long and its copies are some way apart.
Such a *suspect* class is taken apart and united again, from the middle of gapless runs out to their
doubtful ends, in two rounds. The first keeps near neighbours apart. The second also holds each base to
the number of copies that, by the first, a stretch around it has.

Staggered alignments of a tandem array can fold all of it into one class. Such a *tangle* says nothing
about which base is a copy of which, so its bases get no copies at all.

Columns, sides and `sets` are those of `uniting`. A *cell* is one row's base in one column.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.merging import Walks
from historygraph.homology.alignments.segmentation.placing import Rows
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, find, offsets, ranges, spread, unite
from historygraph.runtime.kernels.jit import helper, kernel, wide

Require = Callable[[int], None]  # refuses if so many more bytes do not fit

_NEAR = 16  # bases of one strand that are closer than this are neighbours, and no copies
_SHORTEST = 32  # a duplication has at least this many bases within `WINDOW` of each of them
WINDOW = 100
_MOST_COPIES = 16  # in a family of more, one copy is not told from another by counting
_CROWD = 20_000  # classes of more columns than this are united unchecked, to bound the time
_SMALL = 160  # bases in a class
_TANGLE = 200  # neighbours from one genome in a class
_SURE = 24  # columns this far from a gap count alike
_ANY = 1 << 30
_BYTES_PER_CELL = 40
_CELLS_AT_ONCE = 1 << 20


class _Steps(NamedTuple):
    """Steps through runs that overlaps touch, in the order of their rows."""

    step: Array
    position: Array  # of its first base, on a line that holds all threads well apart
    genome: Array


class _Bases(NamedTuple):
    """The bases of the suspect classes, by rising position. Those of a class form a rising list."""

    side: Array  # by which its thread enters its column
    position: Array
    genome: Array
    allowed: Array  # how many bases of its genome its class may hold
    after: Array  # the next base of its class, or NONE
    head: Array  # per column that represents a class: its first base, or NONE
    merged: Array  # room for the bases of two classes


def separate_owners(walks: Walks, reach: Array) -> tuple[Walks, Array]:
    """Give the bases of overlapping rows new owners, aligned to nothing, so that any claim can be refused.

    Also returns the new `reach`. A row now owns either all its bases, and has a reach of 0, or none.
    """
    rows = walks.rows
    involved = (reach > 0) | np.roll(reach > 0, -1)
    at = np.flatnonzero(involved & (reach < rows.length))
    old, skipped, new = rows.take(at), reach[at], np.arange(len(at))
    first = len(walks.steps) + new
    owners = Rows(old.thread, old.start + skipped, old.length - skipped, old.text + skipped, first, first + 1)
    separated = Walks(
        Rows(*(np.insert(column, at, added) for column, added in zip(rows, owners, strict=True))),
        np.concatenate((walks.steps, 2 * (len(walks.run_length) + new)), dtype=np.int32),
        np.concatenate((walks.run_length, owners.length), dtype=np.int32),
    )
    return separated, np.insert(np.where(involved, np.maximum(reach, rows.length), 0), at, 0)


def undo_conflicts(
    sets: Array, columns: Array, walks: Walks, reach: Array, genome: Array, require: Require
) -> int:
    """Mend the `sets` in which all claims were united. Returns how many are now refused.

    `walks` and `reach` are from `separate_owners`, and `genome` is per thread.
    """
    owners, claims, vouched = _touched_steps(walks, reach, np.diff(columns) > 0, genome)
    tally = np.zeros((len(sets) // 2, 2), np.int32)
    is_suspect = np.zeros(len(tally), np.bool_)
    _find_suspects(sets, columns, owners, vouched, tally, is_suspect)
    suspects = np.flatnonzero(is_suspect)
    del tally, is_suspect
    if not len(suspects):
        return 0
    cells = int(np.diff(np.searchsorted(suspects, columns))[np.append(owners.step, claims.step) >> 1].sum())
    require(2 * sets.nbytes + _BYTES_PER_CELL * cells)
    bases = _owned_bases(owners, columns, suspects)
    blind = roots(sets, bases.side) >> 1
    bases.allowed[_is_tangled(blind, bases)] = 1
    side, base = _ordered_claims(claims, columns, suspects, bases)
    refused = _unite_anew(sets, side, base, bases)
    allowed = _allowed_copies(sets, bases)
    again = np.isin(blind, blind[allowed < bases.allowed])[base]
    np.minimum(bases.allowed, allowed, out=bases.allowed)
    refused[again] = _unite_anew(sets, side[again], base[again], bases)
    return int(refused.sum())


def _touched_steps(walks: Walks, reach: Array, touched: Array, genome: Array) -> tuple[_Steps, _Steps, Array]:
    """The steps of owners and of claims, and per run the size of the largest class that it vouches for.

    A column vouches for as many bases as it holds. A very short row has no middle to set against its
    ends, and was aligned for its own sake, so it vouches for any small class.
    """
    marked = np.flatnonzero(touched[walks.steps >> 1])
    passing = np.searchsorted(marked, walks.rows.first) < np.searchsorted(marked, walks.rows.last)
    rows, owning = walks.rows.take(passing), reach[passing] == 0
    extent = np.zeros(len(genome), np.int64)
    np.maximum.at(extent, rows.thread, rows.start + rows.length + WINDOW)
    index, row = spread(rows.first, rows.last - rows.first)
    step = walks.steps[index]
    start = offsets(extent)[rows.thread] + rows.start - offsets(rows.length)[:-1]
    steps = _Steps(step, offsets(walks.run_length[step >> 1])[:-1] + start[row], genome[rows.thread[row]])
    holders = np.bincount(step >> 1, minlength=len(touched))
    brief = step[rows.length[row] < _SHORTEST] >> 1
    brief = brief[holders[brief] > 1]
    holders[brief] = np.maximum(holders[brief], _SMALL)
    owners, claims = (
        _Steps(*(column[touched[step >> 1] & kind[row]] for column in steps)) for kind in (owning, ~owning)
    )
    return owners, claims, holders


@kernel
def _find_suspects(
    sets: Array, columns: Array, owners: _Steps, vouched: Array, tally: Array, is_suspect: Array
) -> None:
    """Flag the columns of classes that hold a genome twice, unless one of these columns vouches for that.

    `tally` has for each class its bases, and 1 more than the latest of their genomes, which never fall.
    """
    for index in range(len(owners.step)):
        run, mark = owners.step[index] >> 1, owners.genome[index] + 1
        for column in range(columns[run], columns[run + 1]):
            root = find(sets, 2 * column) >> 1
            is_suspect[root] |= tally[root, 1] == mark
            tally[root, 0], tally[root, 1] = tally[root, 0] + 1, mark
    for run in range(len(vouched)):
        for column in range(columns[run], columns[run + 1]):
            root = find(sets, 2 * column) >> 1
            is_suspect[root] &= tally[root, 0] > vouched[run]
    for column in range(len(is_suspect)):
        is_suspect[column] = is_suspect[find(sets, 2 * column) >> 1]


def _cells(steps: _Steps, columns: Array, suspects: Array) -> tuple[Array, Array, Array, Array]:
    """For each suspect cell its side, position and genome, and how far it is from an end of its run."""
    first, stop = columns[steps.step >> 1], columns[(steps.step >> 1) + 1]
    low = np.searchsorted(suspects, first)
    index, which = spread(low, np.searchsorted(suspects, stop) - low)
    column, backward = suspects[index], steps.step[which] & 1
    before, after = column - first[which], stop[which] - 1 - column
    margin = np.minimum(np.minimum(before, after), _SURE).astype(np.uint8)
    position = steps.position[which] + np.where(backward, after, before)
    return (2 * column + backward).astype(np.int32), position, steps.genome[which], margin


def _owned_bases(owners: _Steps, columns: Array, suspects: Array) -> _Bases:
    side, position, genome, _ = _cells(owners, columns, suspects)
    order = np.argsort(position, kind="stable")
    allowed, after, merged = (np.full(len(order), _ANY, np.int32) for _ in range(3))
    head = np.empty(columns[-1], np.int32)
    return _Bases(side[order], position[order], genome[order], allowed, after, head, merged)


def _is_tangled(blind: Array, bases: _Bases) -> Array:
    """Per base: whether its class holds very many neighbours from one genome."""
    order = np.argsort(blind, kind="stable")
    near = order[1:][(np.diff(blind[order]) == 0) & (np.diff(bases.position[order]) < _NEAR)]
    kinds, sizes = np.unique(blind[near].astype(np.int64) << 32 | bases.genome[near], return_counts=True)
    return np.isin(blind, kinds[sizes >= _TANGLE] >> 32)


def _ordered_claims(claims: _Steps, columns: Array, suspects: Array, bases: _Bases) -> tuple[Array, Array]:
    """The side and the base of each suspect cell of `claims`, those furthest from a gap first.

    In a tangle, rows take their turns whole, lest each base go to another place.
    """
    batches = []
    for low, high in ranges(offsets(np.diff(columns)[claims.step >> 1]), _CELLS_AT_ONCE):
        side, position, _, margin = _cells(
            _Steps(*(column[low:high] for column in claims)), columns, suspects
        )
        base = np.searchsorted(bases.position, position).astype(np.int32)
        batches.append((side, base, ~(margin * (bases.allowed[base] > 1))))
    side, base, doubt = (np.concatenate(column) for column in zip(*batches, strict=True))
    del batches
    order = np.argsort(doubt, kind="stable")
    return side[order], base[order]


def _unite_anew(sets: Array, side: Array, base: Array, bases: _Bases) -> Array:
    """Take apart the classes that these claims made, and make them again. Flags the claims refused."""
    apart = np.zeros(len(bases.head), np.bool_)
    apart[side >> 1] = apart[bases.side[base] >> 1] = True
    sets.reshape(-1, 2)[apart], bases.head[apart] = -1, NONE
    refused = np.zeros(len(side), np.bool_)
    _unite_with_care(sets, side, base, bases, np.flatnonzero(apart[bases.side >> 1]), refused)
    return refused


def _allowed_copies(sets: Array, bases: _Bases) -> Array:
    """A base may have fewer copies than it has now, if too few bases around it have as many."""
    allowed = np.full_like(bases.allowed, _ANY)
    kind = roots(sets, bases.side).astype(np.int64) >> 1 << 32 | bases.genome
    _, kind, sizes = np.unique(kind, return_inverse=True, return_counts=True)
    for copies in range(min(int(sizes.max()), _MOST_COPIES), 1, -1):
        having = np.flatnonzero(sizes[kind] >= copies)
        at = bases.position[having]
        around = np.searchsorted(at, at + WINDOW, "right") - np.searchsorted(at, at - WINDOW)
        allowed[having[around < _SHORTEST]] = copies - 1
    return allowed


def roots(sets: Array, sides: Array) -> Array:
    while (below := sets[sides] >= 0).any():
        sides = np.where(below, sets[sides], sides)
    return sides


@kernel
def _unite_with_care(
    sets: Array, side: Array, base: Array, bases: _Bases, loose: Array, refused: Array
) -> None:
    """The `loose` bases are first listed in their own columns. A class is never united with its reverse."""
    for index in range(len(loose) - 1, -1, -1):
        column = bases.side[loose[index]] >> 1
        bases.after[loose[index]], bases.head[column] = bases.head[column], loose[index]
    for claim in range(len(side)):
        one, other = find(sets, side[claim]), find(sets, bases.side[base[claim]])
        if one >> 1 == other >> 1:
            continue
        mine, theirs = wide(bases.head[one >> 1]), wide(bases.head[other >> 1])
        first = max(mine, theirs)
        if min(mine, theirs) >= 0 and -sets[one] - sets[other] <= _CROWD:
            first, size = wide(NONE), _merge(bases, mine, theirs)
            if _has_conflict(sets, one, other, bases, size):
                refused[claim] = True
                continue
            for index in range(size - 1, -1, -1):
                bases.after[bases.merged[index]], first = first, bases.merged[index]
        unite(sets, one, other)
        unite(sets, one ^ 1, other ^ 1)
        bases.head[find(sets, one) >> 1] = first


@helper
def _merge(bases: _Bases, one: int, other: int) -> int:
    """Put two lists into `merged` as one that rises, and return its size."""
    size = 0
    while one >= 0 or other >= 0:
        if one < 0 or 0 <= other < one:
            one, other = other, one
        bases.merged[size], one, size = one, bases.after[one], size + 1
    return size


@helper
def _has_conflict(sets: Array, one: int, other: int, bases: _Bases, size: int) -> bool:
    """Whether the `merged` bases of two classes hold neighbours, or too many copies, that neither did."""
    copies, allowed, mixed = 0, _ANY, False
    for index in range(size):
        base, before = bases.merged[index], bases.merged[max(index - 1, 0)]
        if not index or bases.genome[base] != bases.genome[before]:
            copies, allowed, mixed = 1, bases.allowed[base], False
            continue
        mine, theirs = find(sets, bases.side[base]), find(sets, bases.side[before])
        if mine >> 1 != theirs >> 1:
            mixed, same_strand = True, mine ^ theirs == one ^ other
            if same_strand and bases.position[base] - bases.position[before] < _NEAR:
                return True
        copies, allowed = copies + 1, min(allowed, bases.allowed[base])
        if mixed and copies > allowed:
            return True
    return False
