"""Named arrays as bytes: each a line of text and a zstd frame. Every file of a store is a row of them."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from zlib_ng.zlib_ng import crc32

from historygraph.runtime.arrays import Array
from historygraph.runtime.scratch.spool import pieces, release, room

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

TYPES = {"|u1", "|i1", "|b1", "<i2", "<i4", "<i8", "<u4", "<u8", "<f8"}
ANNEX = "annex_"  # before the name of a column of the annex
RECORD_BYTES = 1 << 22  # of values. A longer array goes on in further records of its name.

_LINE = re.compile(rb"(\w{1,200}) (...) ([0-9]{1,7}) ([0-9]{1,7})\n")
_LONGEST_LINE = 256
_QUICK: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.min_match: 7,
}
_FEW_MATCHES = _QUICK | {zstd.CompressionParameter.hash_log: 6}


def checksum(data: Array, value: int = 0) -> int:
    """The CRC-32 of an array's bytes, after bytes whose CRC-32 was `value`."""
    for piece in pieces(data):
        value = crc32(piece, value)
    return value


def records_of(name: str, column: Array, repeats: bool = True) -> Iterator[Array]:
    """The bytes of each record. An empty array has one too.

    Without `repeats`, few are looked for. In DNA most are chance, and cost more time and room than they save.
    """
    if column.ndim != 1 or column.dtype.str not in TYPES or not _LINE.match(f"{name} ... 0 0\n".encode()):
        raise TypeError(f"column {name} of {column.dtype} cannot be stored")
    step = RECORD_BYTES // column.itemsize
    for start in range(0, max(len(column), 1), step):
        values = np.ascontiguousarray(column[start : start + step])
        frame = zstd.compress(values.view(np.uint8).data, options=_QUICK if repeats else _FEW_MATCHES)
        yield np.frombuffer(
            f"{name} {column.dtype.str} {len(values)} {len(frame)}\n".encode() + frame, np.uint8
        )
        release(column)


def all_records(columns: Mapping[str, Array], repeats: bool = True) -> Iterator[Array]:
    return (record for name, column in columns.items() for record in records_of(name, column, repeats))


class _Record(NamedTuple):
    type: str
    size: int  # in values
    frame: Array

    def values(self) -> Array:
        size, reader = self.size * np.dtype(self.type).itemsize, zstd.ZstdDecompressor()
        try:
            data = reader.decompress(self.frame.data, min(size, RECORD_BYTES) + 1)
        except zstd.ZstdError as error:
            raise ValueError("a record cannot be decompressed") from error
        if len(data) != size or not reader.eof:
            raise ValueError("a record has the wrong size")
        release(self.frame)
        return np.frombuffer(data, self.type)


class Records:
    """The arrays in some bytes, decompressed when asked for. Damage raises `ValueError` or `KeyError`."""

    def __init__(self, *parts: Array):
        self._found: dict[str, list[_Record]] = {}
        for data in parts:
            at = 0
            while at < len(data):
                line = _LINE.match(data[at : at + _LONGEST_LINE].tobytes())
                if not line or line[2].decode() not in TYPES:
                    raise ValueError("a record is not of a kind that we write")
                start, at = at + line.end(), at + line.end() + int(line[4])
                record = _Record(line[2].decode(), int(line[3]), data[start:at])
                self._found.setdefault(line[1].decode(), []).append(record)
            release(data)

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def count(self, name: str) -> int:
        """How many records have this name."""
        return len(self._found[name])

    def size(self, name: str) -> int:
        return sum(record.size for record in self._found[name])

    def type(self, name: str) -> np.dtype[Any]:
        return np.dtype(self._found[name][0].type)

    def pieces(self, name: str, dtype: Any) -> Iterator[Array]:
        """An array in bounded, read-only pieces. It must be of that type."""
        for record in self._found[name]:
            if record.type != np.dtype(dtype).str:
                raise ValueError(f"column {name} has the wrong type")
            yield record.values()

    def array(self, name: str, dtype: Any = None) -> Array:
        return np.concatenate(list(self.pieces(name, dtype or self.type(name))))

    def long_array(self, name: str, beside: str) -> Array:
        """One that may be too long for memory. See `spool.room`."""
        dtype, low = self.type(name), 0
        column = room(self.size(name) * dtype.itemsize, beside).view(dtype)
        for piece in self.pieces(name, dtype):
            column[low : low + len(piece)] = piece
            release(column)
            low += len(piece)
        return column

    def integers(self, name: str) -> Array:
        """As int64, an array that `narrowed` may have made."""
        if self.type(name).kind != "i":
            raise ValueError(f"column {name} has the wrong type")
        return np.concatenate(list(self.pieces(name, self.type(name))), dtype=np.int64)


def narrowed(column: Array) -> Array:
    """Integers in the smallest signed type that holds them."""
    largest = max(int(column.max(initial=0)), ~int(column.min(initial=0)))
    return column.astype(np.min_scalar_type(~largest))
