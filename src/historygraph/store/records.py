"""Named arrays as bytes. Every file of a graph in a store is a row of *records*.

A record is the line `NAME TYPE COUNT SIZE`, and then a zstd frame of `SIZE` bytes that holds `COUNT` values.
An array is the values of all records of its name, in order.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from zlib_ng import zlib_ng

from historygraph.runtime.arrays import Array, Bytes, ColumnRecord
from historygraph.runtime.scratch.spool import byte_chunks, release, room
from historygraph.store.damage import DamageError, require

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TYPES = {"|u1", "|i1", "|b1", "<i2", "<i4", "<i8", "<u4", "<u8", "<f8"}
ANNEX = "annex_"  # before the name of a column of the annex
RECORD_BYTES = 1 << 22  # the most that a record's values take; fixed by the format

_LINE = re.compile(rb"(?P<name>\w{1,200}) (?P<type>...) (?P<count>[0-9]{1,7}) (?P<size>[0-9]{1,7})\n")
_LONGEST_LINE = 256
_FOREIGN_RECORD = "a record is not of a kind that we write"

# These favour speed over size. They change the stored bytes, but any zstd frame can be read.
_QUICK: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.min_match: 7,
}
_FEW_MATCHES = _QUICK | {zstd.CompressionParameter.hash_log: 6}


def checksum(data: Array, before: int = 0) -> int:
    """Return the CRC-32 of an array's bytes, when they follow bytes whose CRC-32 is `before`."""
    crc32 = before
    for chunk in byte_chunks(data):
        crc32 = zlib_ng.crc32(chunk, crc32)
    return crc32


def records_of(name: str, column: Array, repeats: bool = True) -> Iterator[Bytes]:
    """Yield the bytes of each record of an array. An empty array has one too.

    Without `repeats`, zstd looks for few. In DNA most are chance, and cost more time and room than they save.
    """
    is_readable_name = _LINE.match(f"{name} ... 0 0\n".encode())
    if column.ndim != 1 or column.dtype.str not in TYPES or not is_readable_name:
        raise TypeError(f"column {name} of {column.dtype} cannot be stored")
    options = _QUICK if repeats else _FEW_MATCHES
    step = RECORD_BYTES // column.itemsize
    for start in range(0, max(len(column), 1), step):
        values = np.ascontiguousarray(column[start : start + step])
        frame = zstd.compress(values.view(np.uint8).data, options=options)
        line = f"{name} {column.dtype.str} {len(values)} {len(frame)}\n"
        yield np.frombuffer(line.encode() + frame, np.uint8)
        release(column)


def all_records(columns: Mapping[str, Array], repeats: bool = True) -> Iterator[Bytes]:
    """Yield the records of several arrays, by their names. See `records_of`."""
    for name, column in columns.items():
        yield from records_of(name, column, repeats)


def integer_columns(table_name: str, table: NamedTuple) -> dict[str, Array]:
    """Return the arrays that store a named tuple of integer columns, which `integer_table` reads back."""
    return {f"{table_name}_{field}": _narrowed(column) for field, column in table._asdict().items()}


def _narrowed(column: Array) -> Array:
    """Return integers in the smallest signed type that holds them."""
    # A signed type holds `x` just if it holds `~x`. For a negative number, NumPy picks a signed type.
    lowest = min(int(column.min(initial=0)), ~int(column.max(initial=0)))
    return column.astype(np.min_scalar_type(lowest))


class _CompressedRecord(NamedTuple):
    """One record, as its line describes it."""

    type: str  # one of `TYPES`
    value_count: int
    frame: Bytes

    def values(self) -> Array:
        """Return the values, read-only."""
        size = self.value_count * np.dtype(self.type).itemsize
        # One byte more than is due shows a frame that is too long, without expanding all of it.
        most = min(size, RECORD_BYTES) + 1
        decompressor = zstd.ZstdDecompressor()
        try:
            data = decompressor.decompress(self.frame.data, most)
        except zstd.ZstdError as error:
            raise DamageError("a record cannot be decompressed") from error
        require(len(data) == size and decompressor.eof, "a record has the wrong size")
        release(self.frame)
        return np.frombuffer(data, self.type)


class RecordReader:
    """The arrays in some rows of records, each decompressed when it is asked for.

    Bytes that are no records raise `DamageError`, and so does an array that is missing or of another type.
    """

    def __init__(self, *parts: Bytes):
        self._by_name: dict[str, list[_CompressedRecord]] = {}
        for data in parts:
            self._list_records(data)
            release(data)

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def record_count(self, name: str) -> int:
        """Return how many records have this name."""
        return len(self._records(name))

    def value_count(self, name: str) -> int:
        """Return the length of an array, without decompressing it."""
        return sum(record.value_count for record in self._records(name))

    def chunks(self, name: str, dtype: DTypeLike) -> Iterator[Array]:
        """Yield an array, which must be of that type, as the read-only values of each of its records."""
        for record in self._records(name):
            require(record.type == np.dtype(dtype).str, f"column {name} has the wrong type")
            yield record.values()

    def array(self, name: str, dtype: DTypeLike | None = None) -> Array:
        """Return an array, which must be of that type if one is given."""
        return np.concatenate(list(self.chunks(name, dtype or self._type(name))))

    def long_array(self, name: str, beside: str) -> Array:
        """Return an array that may be too long for memory. If so, it lies in a file `beside` that path."""
        dtype = self._type(name)
        column = room(self.value_count(name) * dtype.itemsize, beside).view(dtype)
        filled = 0
        for chunk in self.chunks(name, dtype):
            column[filled : filled + len(chunk)] = chunk
            release(column)
            filled += len(chunk)
        return column

    def integer_table(self, table_name: str, table_type: type[ColumnRecord]) -> ColumnRecord:
        """Return what `integer_columns` stored, as int64 columns. Their lengths are not compared."""
        return table_type._make([self._integers(f"{table_name}_{field}") for field in table_type._fields])

    def _integers(self, name: str) -> Array:
        dtype = self._type(name)
        require(dtype.kind == "i", f"column {name} has the wrong type")
        return np.concatenate(list(self.chunks(name, dtype)), dtype=np.int64)

    def _type(self, name: str) -> np.dtype[Any]:
        return np.dtype(self._records(name)[0].type)

    def _records(self, name: str) -> list[_CompressedRecord]:
        require(name in self._by_name, f"column {name} is missing")
        return self._by_name[name]

    def _list_records(self, data: Bytes) -> None:
        """Note where each record of `data` lies. A frame that is cut short shows when it is decompressed."""
        at = 0
        while at < len(data):
            line = _LINE.match(data[at : at + _LONGEST_LINE].tobytes())
            if line is None:
                raise DamageError(_FOREIGN_RECORD)
            value_type = line["type"].decode(errors="replace")
            require(value_type in TYPES, _FOREIGN_RECORD)
            frame_start = at + line.end()
            at = frame_start + int(line["size"])
            record = _CompressedRecord(value_type, int(line["count"]), data[frame_start:at])
            self._by_name.setdefault(line["name"].decode(), []).append(record)
