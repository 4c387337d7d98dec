"""Small operations on columns that every layer needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from historygraph.runtime.kernels.jit import helper, kernel, wide

Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = Array  # of booleans
Indices: TypeAlias = Array  # rows of some other array
Counts: TypeAlias = Array
Offsets: TypeAlias = Array  # where each of several consecutive ranges starts, and last where they end
Bytes: TypeAlias = Array  # of uint8

ColumnRecord = TypeVar("ColumnRecord", bound=NamedTuple)


class Groups(NamedTuple):
    """Group `g` is `members[first[g]:first[g + 1]]`. `first` is int64 and `members` int32."""

    first: Array
    members: Array

    @property
    def size(self) -> int:
        return len(self.first) - 1

    def of(self, group: int) -> Array:
        """Return the members of one group."""
        return self.members[self.first[group] : self.first[group + 1]]

    def counts(self) -> Counts:
        """Return the number of members in each group."""
        return np.diff(self.first)

    def owners(self) -> Indices:
        """Return the group of each row of `members`."""
        return range_owners(self.counts())

    def first_members(self) -> Array:
        """Return the first member of each group. No group may be empty."""
        return self.members[self.first[:-1]]

    def last_members(self) -> Array:
        """Return the last member of each group. No group may be empty."""
        return self.members[self.first[1:] - 1]


def offsets(sizes: Array) -> Array:
    """Where each of several consecutive pieces starts, and last where they end."""
    result = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, dtype=np.int64, out=result[1:])
    return result


def group_by(keys: Array, count: int, order: Array | None = None) -> Groups:
    """Group the indices of int32 `keys`, in `order` or else rising. Negative keys are left out."""
    first = np.zeros(count + 2, np.int64)
    members = np.empty(len(keys), np.int32)
    _group(keys, np.empty(0, np.int32) if order is None else order, first, members)
    return Groups(first[:-1], members[: first[-1]])


@kernel
def _group(keys: Array, order: Array, first: Array, members: Array) -> None:
    for key in keys:
        if key >= 0:
            first[key + 2] += 1
    for group in range(2, len(first)):
        first[group] += first[group - 1]
    for position in range(len(keys)):
        index = order[position] if len(order) else position
        key = keys[index]
        if key >= 0:
            members[first[key + 1]] = index
            first[key + 1] += 1


def distinct(values: Array) -> Array:
    """The values that are not negative, sorted and once each. On integers this outruns `np.unique`."""
    values = np.sort(values)
    values = values[np.searchsorted(values, 0) :]
    return values[np.append(True, values[1:] != values[:-1])] if len(values) else values


def ranges(first: Array, weight: int) -> list[tuple[int, int]]:
    """Cut pieces with the given `offsets` into ranges that weigh about `weight` each."""
    count = len(first) - 1
    cuts = np.searchsorted(first, np.arange(first[0] + weight, first[-1], weight)).tolist()
    edges = sorted({0, *cuts, count})
    return [(edges[index], edges[index + 1]) for index in range(len(edges) - 1)]


def concatenated(records: Sequence[ColumnRecord]) -> ColumnRecord:
    """Return the rows of one or more named tuples of columns as one, in the order given."""
    columns = [np.concatenate(parts) for parts in zip(*records, strict=True)]
    return records[0]._make(columns)


def take_rows(record: ColumnRecord, rows: Indices | Mask | slice) -> ColumnRecord:
    """Return some rows of a named tuple of columns."""
    return record._make([column[rows] for column in record])


def range_owners(counts: Counts) -> Indices:
    """Return for each member of consecutive ranges the number of its range: [2, 0, 1] gives [0, 0, 2]."""
    return np.repeat(np.arange(len(counts)), counts)


def expand_ranges(starts: Array, counts: Counts) -> Indices:
    """Return the members of all ranges `starts[i]:starts[i] + counts[i]`, one range after another."""
    places = offsets(counts)
    shifts = np.repeat(starts - places[:-1], counts)
    return np.arange(places[-1]) + shifts


def spread(first: Array, counts: Array) -> tuple[Array, Array]:
    """The members of the ranges `first[i]:first[i] + counts[i]`, and the `i` of each."""
    which = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(which)) + (first - offsets(counts)[:-1])[which], which


def united(count: int, one: Array, other: Array) -> Array:
    """For each of `count` items, the number of its set once each `one` is united with its `other`.

    Sets are numbered by their lowest items. In each round, every set goes below the lowest that it meets.
    """
    lowest = np.arange(count, dtype=np.int32)
    while (apart := one != other).any():
        low, high = np.minimum(one, other)[apart], np.maximum(one, other)[apart]
        np.minimum.at(lowest, high, low.astype(np.int32))
        _point_to_roots(lowest, high)
        one, other = lowest[low], lowest[high]
    is_root = lowest == np.arange(count, dtype=np.int32)
    _point_to_roots(lowest, np.flatnonzero(~is_root))
    return np.asarray(np.cumsum(is_root, dtype=np.int32)[lowest] - 1)


def _point_to_roots(above: Array, items: Array) -> None:
    """Quick if the items include all that lie on the way, since each step then halves it."""
    while len(items):
        parent = above[items]
        above[items] = further = above[parent]
        items = items[further != parent]


@helper
def find(sets: Array, item: int) -> int:
    """The representative of `item` in a union-find forest, where a root holds minus its set's size."""
    root = wide(item)
    while sets[root] >= 0:
        above = sets[root]
        if sets[above] >= 0:
            sets[root] = sets[above]
        root = above
    return root


@helper
def unite(sets: Array, one: int, other: int) -> None:
    one, other = find(sets, one), find(sets, other)
    if one != other:
        if sets[one] > sets[other]:
            one, other = other, one
        sets[one] += sets[other]
        sets[other] = one
