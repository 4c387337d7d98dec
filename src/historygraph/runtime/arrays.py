"""Small operations on columns that every layer needs."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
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
    """Numbered lists of integers, end to end. Group `g` is `members[first[g]:first[g + 1]]`."""

    first: Offsets  # int64
    members: Array  # int32

    @property
    def size(self) -> int:
        """The number of groups."""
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


def offsets(sizes: Counts) -> Offsets:
    """Return where each of several consecutive ranges starts, and last where they end, as int64."""
    result = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, dtype=np.int64, out=result[1:])
    return result


def group_by(keys: Array, count: int, order: Indices | None = None) -> Groups:
    """Group the indices of int32 `keys` by their key, which is below `count`. Negative keys are left out.

    A group's members rise, or come as in `order`, an int32 permutation of all indices.
    """
    if order is None:
        order = np.empty(0, np.int32)
    first = np.zeros(count + 2, np.int64)
    members = np.empty(len(keys), np.int32)
    _group(keys, order, first, members)
    return Groups(first[:-1], members[: first[-1]])


@kernel
def _group(keys: Array, order: Indices, first: Offsets, members: Indices) -> None:
    """Fill `first` and `members` by a counting sort. An empty `order` stands for the rising one."""
    # Counts go two places up, so that after summing `first[key + 1]` is where group `key` starts.
    for key in keys:
        if key >= 0:
            first[key + 2] += 1
    for group in range(2, len(first)):
        first[group] += first[group - 1]
    # That entry is the group's cursor. It ends up where the next group starts, as `Groups` wants it.
    for position in range(len(keys)):
        index = order[position] if len(order) else position
        key = keys[index]
        if key >= 0:
            members[first[key + 1]] = index
            first[key + 1] += 1


def distinct(values: Array) -> Array:
    """Return the values that are not negative, sorted and once each. On integers this outruns `np.unique`."""
    values = np.sort(values)
    values = values[np.searchsorted(values, 0) :]
    if not len(values):
        return values
    is_new = np.append(True, values[1:] != values[:-1])
    return values[is_new]


def ranges(first: Offsets, weight: int) -> list[tuple[int, int]]:
    """Cut a row of items into batches that weigh about `weight` each, and return their (start, end).

    `first` is the `offsets` of the items' weights. No batch is empty, and no item is cut.
    """
    count = len(first) - 1
    multiples = np.arange(first[0] + weight, first[-1], weight)
    cuts = np.searchsorted(first, multiples).tolist()
    edges = sorted({0, *cuts, count})  # a heavy item spans several multiples, which give the same cut
    return list(pairwise(edges))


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


def united(count: int, one: Indices, other: Indices) -> Indices:
    """Return for each of `count` items the number of its set, once each `one` is united with its `other`.

    Sets are numbered from 0 in the order of their lowest items, as int32.
    """
    # A forest in which each item points to a lower one of its set, and a root to itself.
    above = np.arange(count, dtype=np.int32)
    apart = one != other
    while apart.any():
        # Here `one` and `other` are roots. Each goes below the lowest root that it is paired with.
        low = np.minimum(one, other)[apart]
        high = np.maximum(one, other)[apart]
        np.minimum.at(above, high, low.astype(np.int32))
        _point_to_roots(above, high)
        one = above[low]
        other = above[high]
        apart = one != other
    is_root = above == np.arange(count, dtype=np.int32)
    _point_to_roots(above, np.flatnonzero(~is_root))
    roots_so_far = np.cumsum(is_root, dtype=np.int32)
    return np.asarray(roots_so_far[above] - 1)


def _point_to_roots(above: Indices, items: Indices) -> None:
    """Make `items` point straight to their roots in the forest `above`.

    This is quick if the items include all that lie on the way, since each step then halves it.
    """
    while len(items):
        parent = above[items]
        grandparent = above[parent]
        above[items] = grandparent
        items = items[grandparent != parent]


@helper
def find(sets: Array, item: int) -> int:
    """Return the root of `item` in a union-find forest, where a root holds minus its set's size."""
    root = wide(item)
    while sets[root] >= 0:
        above = sets[root]
        if sets[above] >= 0:
            sets[root] = sets[above]  # skip a level, which shortens the next search
        root = above
    return root


@helper
def unite(sets: Array, one: int, other: int) -> None:
    """Unite the sets of two items in the forest that `find` reads. Of equal sets, `one`'s root stays."""
    kept = find(sets, one)
    joined = find(sets, other)
    if kept == joined:
        return
    if sets[kept] > sets[joined]:  # sizes are negated, so this keeps the root of the larger set
        smaller = kept
        kept = joined
        joined = smaller
    sets[kept] += sets[joined]
    sets[joined] = kept
