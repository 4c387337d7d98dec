"""Columns of short texts, so that millions of fields are parsed and printed without a Python loop."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historygraph.files.limits import MAX_DIGITS
from historygraph.files.printing import Words, put_number
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Bytes, Counts, Indices, Mask, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide

_DIGIT_ZERO = ord("0")
_HASH_PRIME = 1_000_003


class Strings(NamedTuple):
    """String `i` is `pool[start[i]:start[i] + length[i]]`. `start` and `length` are int64."""

    pool: Bytes
    start: Indices
    length: Counts

    @classmethod
    def of(cls, texts: Iterable[str]) -> Strings:
        """Return a column of Python strings."""
        words = Words.of(texts)
        return cls(words.text, words.first[:-1], np.diff(words.first))

    @property
    def size(self) -> int:
        """The number of strings."""
        return len(self.start)

    def take(self, rows: Indices | Mask | slice) -> Strings:
        """Return some of the strings, in the same pool."""
        return Strings(self.pool, self.start[rows], self.length[rows])

    def where(self, wanted: Mask) -> Strings:
        """Return the same strings, but empty where they are not `wanted`."""
        return Strings(self.pool, self.start, self.length * wanted)

    def text(self, row: int) -> str:
        """Return one string."""
        start = self.start[row]
        return self.pool[start : start + self.length[row]].tobytes().decode()

    def texts(self) -> list[str]:
        """Return all strings. None may hold an LF."""
        lines = join(self, b"\n").pool.tobytes().decode()
        return lines.split("\n")[:-1]

    def letters(self) -> Bytes:
        """Return the byte of each string that has exactly one, and 0 for the others."""
        result = np.zeros(self.size, np.uint8)
        is_single = self.length == 1
        result[is_single] = self.pool[self.start[is_single]]
        return result

    def consist_of(self, allowed: bytes) -> Mask:
        """Return for each string whether it holds only `allowed` bytes."""
        is_allowed = np.zeros(256, np.bool_)
        is_allowed[list(allowed)] = True
        result = np.ones(self.size, np.bool_)
        _check_bytes(self, is_allowed, result)
        return result

    def integers(self) -> Array:
        """Return each string as a decimal number, or NONE unless it is 1 to `MAX_DIGITS` digits."""
        result = np.full(self.size, NONE, np.int64)
        _parse_numbers(self, result)
        return result


def as_array(data: bytes) -> Bytes:
    """Return a writable copy, because a kernel would be compiled a second time for a read-only array."""
    return np.frombuffer(bytearray(data), np.uint8)


def decimals(values: Array) -> Strings:
    """Return numbers that are not negative as text."""
    count = len(values)
    widest = len(str(values.max(initial=0)))
    result = Strings(np.empty(count * widest, np.uint8), np.empty(count, np.int64), np.empty(count, np.int64))
    _print_numbers(values.astype(np.int64), result)
    return result


def symbols(choices: bytes, which: Indices | Mask) -> Strings:
    """Return a column whose row `r` is the one byte `choices[which[r]]`."""
    return Strings(as_array(choices), which.astype(np.int64), np.ones(len(which), np.int64))


def join(*fields: Strings | bytes) -> Strings:
    """Return each row's fields end to end. `bytes` stand in every row.

    The result's pool holds just its rows, in order, so it can be written as it is.
    """
    count = next(field.size for field in fields if isinstance(field, Strings))
    columns = [field if isinstance(field, Strings) else _repeated(field, count) for field in fields]
    length = sum((column.length for column in columns[1:]), columns[0].length)
    first = offsets(length)
    pool = np.empty(first[-1], np.uint8)
    cursor = first[:-1].copy()
    for column in columns:
        _append_column(column, cursor, pool)
    return Strings(pool, first[:-1], length)


def _repeated(text: bytes, count: int) -> Strings:
    return Strings(as_array(text), np.zeros(count, np.int64), np.full(count, len(text), np.int64))


@kernel
def _append_column(column: Strings, cursor: Indices, out: Bytes) -> None:
    """Copy each string to its row's `cursor` in `out`, and move the cursor past it."""
    for row in range(len(cursor)):
        # Unsigned indices let the loop be vectorised.
        source = np.uint64(column.start[row])
        target = np.uint64(cursor[row])
        for at in range(np.uint64(column.length[row])):
            out[target + at] = column.pool[source + at]
        cursor[row] += column.length[row]


@kernel
def _print_numbers(values: Array, out: Strings) -> None:
    """Fill `out`, whose pool has room for all digits."""
    at = wide(0)
    for row in range(len(values)):
        out.start[row] = at
        at = put_number(out.pool, at, values[row], wide(0))
        out.length[row] = at - out.start[row]


@kernel
def _parse_numbers(column: Strings, out: Array) -> None:
    """Set the value of each string that is a number. `out` starts as NONE."""
    for row in range(len(out)):
        if 0 < column.length[row] <= MAX_DIGITS:
            value = 0
            for at in range(column.start[row], column.start[row] + column.length[row]):
                digit = wide(column.pool[at]) - _DIGIT_ZERO
                # After a byte that is no digit, the value stays NONE.
                value = 10 * value + digit if value >= 0 and 0 <= digit <= 9 else NONE
            out[row] = value


@kernel
def _check_bytes(column: Strings, is_allowed: Mask, out: Mask) -> None:
    """Clear `out` for each string that has a byte which is not allowed."""
    for row in range(len(out)):
        for at in range(column.start[row], column.start[row] + column.length[row]):
            if not is_allowed[column.pool[at]]:
                out[row] = False
                break


class NameIndex(NamedTuple):
    """A hash table from distinct names to their rows. Each bucket is a linked list of rows."""

    names: Strings
    latest: Indices  # per bucket: the last row that fell into it, or NONE
    before: Indices  # per row: the row that fell into its bucket before it, or NONE

    @classmethod
    def of(cls, names: Strings) -> tuple[NameIndex, int]:
        """Return the index, and the first row that repeats an earlier name, or NONE.

        If a row does, the index lacks it and all later ones.
        """
        # About two buckets a name. The count has no factor 2, 3, 5 or 7, which a stride of ids could share.
        buckets = 210 * (names.size // 100 + 1) + 1
        index = cls(names, np.full(buckets, NONE, np.int32), np.empty(names.size, np.int32))
        return index, _fill(index)

    def find(self, wanted: Strings) -> Indices:
        """Return the row of each name, or NONE."""
        rows = np.empty(wanted.size, np.int32)
        _find_all(self, wanted, rows)
        return rows


@helper
def _bucket(index: NameIndex, pool: Bytes, start: int, end: int) -> int:
    """Return the bucket of the name `pool[start:end]`.

    Consecutive numbers fall into consecutive buckets, so a GFA's path reads the table almost in order.
    """
    value = np.uint64(0)
    for at in range(start, end):
        is_digit = _DIGIT_ZERO <= pool[at] <= _DIGIT_ZERO + 9
        factor = np.uint64(10 if is_digit else _HASH_PRIME)
        value = value * factor + np.uint64(pool[at])
    return wide(value % np.uint64(len(index.latest)))


@helper
def find_name(index: NameIndex, pool: Bytes, start: int, end: int) -> int:
    """Return the row of the name `pool[start:end]`, or NONE."""
    names = index.names
    row = index.latest[_bucket(index, pool, start, end)]
    while row >= 0:
        if names.length[row] == end - start:
            shift = names.start[row] - start
            at = start
            while at < end and pool[at] == names.pool[at + shift]:
                at += 1
            if at == end:
                break
        row = index.before[row]
    return row


@kernel
def _fill(index: NameIndex) -> int:
    """Put the names into their buckets, up to the first that is there already. Returns its row, or NONE."""
    names = index.names
    for row in range(len(names.start)):
        start = names.start[row]
        end = start + names.length[row]
        if find_name(index, names.pool, start, end) >= 0:
            return row
        bucket = _bucket(index, names.pool, start, end)
        index.before[row] = index.latest[bucket]
        index.latest[bucket] = row
    return NONE


@kernel
def _find_all(index: NameIndex, wanted: Strings, rows: Indices) -> None:
    for row in range(len(rows)):
        start = wanted.start[row]
        rows[row] = find_name(index, wanted.pool, start, start + wanted.length[row])
