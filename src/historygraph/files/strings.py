"""Columns of short texts, so that millions of fields are parsed and printed without a Python loop."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historygraph.files.limits import MAX_DIGITS
from historygraph.files.printing import Words, put_number
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide

_DIGIT_ZERO = ord("0")


class Strings(NamedTuple):
    """String `i` is `pool[start[i]:start[i] + length[i]]`. The pool is uint8, the others are int64."""

    pool: Array
    start: Array
    length: Array

    @classmethod
    def of(cls, texts: Iterable[str]) -> Strings:
        first, pool = Words.of(texts)
        return cls(pool, first[:-1], np.diff(first))

    @property
    def size(self) -> int:
        return len(self.start)

    def take(self, rows: Array | slice) -> Strings:
        return Strings(self.pool, self.start[rows], self.length[rows])

    def where(self, wanted: Array) -> Strings:
        """The same strings, but empty where they are not `wanted`."""
        return Strings(self.pool, self.start, self.length * wanted)

    def text(self, row: int) -> str:
        return self.pool[self.start[row] : self.start[row] + self.length[row]].tobytes().decode()

    def texts(self) -> list[str]:
        return join(self, b"\n").pool.tobytes().decode().split("\n")[:-1]

    def letters(self) -> Array:
        """The byte of each string that has exactly one, and 0 for the others."""
        result = np.zeros(self.size, np.uint8)
        single = self.length == 1
        result[single] = self.pool[self.start[single]]
        return result

    def consist_of(self, allowed: bytes) -> Array:
        """For each string, whether it holds only `allowed` bytes."""
        table, result = np.zeros(256, np.bool_), np.ones(self.size, np.bool_)
        table[list(allowed)] = True
        _check(self, table, result)
        return result

    def integers(self) -> Array:
        """Each string as a decimal number, or NONE if it is anything but a modest count of digits."""
        result = np.full(self.size, NONE, np.int64)
        _parse(self, result)
        return result


def as_array(data: bytes) -> Array:
    """A writable copy, because a kernel would be compiled a second time for a read-only array."""
    return np.frombuffer(bytearray(data), np.uint8)


def decimals(values: Array) -> Strings:
    """Numbers that are not negative, as text."""
    width = len(str(values.max(initial=0)))
    count = len(values)
    result = Strings(np.empty(count * width, np.uint8), np.empty(count, np.int64), np.empty(count, np.int64))
    _format(values.astype(np.int64), result)
    return result


def symbols(choices: bytes, which: Array) -> Strings:
    """For each row, one byte of `choices`."""
    return Strings(as_array(choices), which.astype(np.int64), np.ones(len(which), np.int64))


def join(*fields: Strings | bytes) -> Strings:
    """Each row's fields end to end; `bytes` stand in every row. The pool holds the rows in order."""
    count = next(field.size for field in fields if isinstance(field, Strings))
    columns = [
        field
        if isinstance(field, Strings)
        else Strings(as_array(field), np.zeros(count, np.int64), np.full(count, len(field), np.int64))
        for field in fields
    ]
    length = sum((column.length for column in columns[1:]), columns[0].length)
    first = offsets(length)
    pool, cursor = np.empty(first[-1], np.uint8), first[:-1].copy()
    for column in columns:
        _copy(column, cursor, pool)
    return Strings(pool, first[:-1], length)


@kernel
def _copy(column: Strings, cursor: Array, out: Array) -> None:
    for row in range(len(cursor)):
        source, target = np.uint64(column.start[row]), np.uint64(cursor[row])
        for at in range(np.uint64(column.length[row])):  # unsigned indices let the loop be vectorised
            out[target + at] = column.pool[source + at]
        cursor[row] += column.length[row]


@kernel
def _format(values: Array, out: Strings) -> None:
    at = wide(0)
    for row in range(len(values)):
        out.start[row] = at
        at = put_number(out.pool, at, values[row], wide(0))
        out.length[row] = at - out.start[row]


@kernel
def _parse(column: Strings, out: Array) -> None:
    for row in range(len(out)):
        if 0 < column.length[row] <= MAX_DIGITS:
            value = 0
            for at in range(column.start[row], column.start[row] + column.length[row]):
                digit = wide(column.pool[at]) - _DIGIT_ZERO
                value = 10 * value + digit if value >= 0 and 0 <= digit <= 9 else NONE
            out[row] = value


@kernel
def _check(column: Strings, allowed: Array, out: Array) -> None:
    for row in range(len(out)):
        for at in range(column.start[row], column.start[row] + column.length[row]):
            if not allowed[column.pool[at]]:
                out[row] = False
                break


class Index(NamedTuple):
    """A hash table from distinct names to their rows."""

    names: Strings
    latest: Array  # per bucket: the last row that fell into it, or NONE
    before: Array  # per row: the row that did so before it

    @classmethod
    def of(cls, names: Strings) -> tuple[Index, int]:
        """The index, and the first row that repeats an earlier name, or NONE."""
        buckets = 210 * (names.size // 100 + 1) + 1  # no small factor, which a stride of ids could share
        index = cls(names, np.full(buckets, NONE, np.int32), np.empty(names.size, np.int32))
        return index, _fill(index)

    def find(self, wanted: Strings) -> Array:
        """The row of each name, or NONE."""
        rows = np.empty(wanted.size, np.int32)
        _find_all(self, wanted, rows)
        return rows


@helper
def _bucket(index: Index, pool: Array, start: int, end: int) -> int:
    """Consecutive numbers fall into consecutive buckets, so a path reads the table almost in order."""
    value = np.uint64(0)
    for at in range(start, end):
        factor = np.uint64(10 if _DIGIT_ZERO <= pool[at] <= _DIGIT_ZERO + 9 else 1_000_003)
        value = value * factor + np.uint64(pool[at])
    return wide(value % np.uint64(len(index.latest)))


@helper
def find_name(index: Index, pool: Array, start: int, end: int) -> int:
    """The row of the name `pool[start:end]`, or NONE."""
    names = index.names
    row = index.latest[_bucket(index, pool, start, end)]
    while row >= 0:
        if names.length[row] == end - start:
            at, shift = start, names.start[row] - start
            while at < end and pool[at] == names.pool[at + shift]:
                at += 1
            if at == end:
                break
        row = index.before[row]
    return row


@kernel
def _fill(index: Index) -> int:
    names = index.names
    for row in range(len(names.start)):
        start, end = names.start[row], names.start[row] + names.length[row]
        if find_name(index, names.pool, start, end) >= 0:
            return row
        bucket = _bucket(index, names.pool, start, end)
        index.before[row], index.latest[bucket] = index.latest[bucket], row
    return NONE


@kernel
def _find_all(index: Index, wanted: Strings, rows: Array) -> None:
    for row in range(len(rows)):
        rows[row] = find_name(index, wanted.pool, wanted.start[row], wanted.start[row] + wanted.length[row])
