"""The tables of an HDF5 HAL file, read in chunks and checked.

Each genome is a group. Its positions run through all its sequences, end to end. Its *top* segments
tile those positions and each may name one *bottom* segment of the parent genome, of the same length.
A table of sequences or segments gives only their starts, and has a last row for the end.
"""

from __future__ import annotations

import ctypes
import os
import re
import shlex
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import h5py
import numpy as np

from historygraph.files import limits
from historygraph.files.text import quoted_input
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import Array, Indices, Mask, Offsets
from historygraph.runtime.errors import InputError

CHUNK_BYTES = 1 << 22

_ALLOW_UNUSED_BITS = 1  # H5F_RFIC_UNUSUAL_NUM_UNUSED_NUMERIC_BITS
_HEAP_START = re.compile(rb"GCOL\x01\0\0\0(.{8})", re.DOTALL)  # the group is its size
_HEAP_OBJECT = struct.Struct("<H6xQ")  # its number, which is 0 for the free space, and its size
_BEST_COMPRESSION = 2000  # twice what deflate can reach

# A byte holds two bases, the first in its upper half. A code that is no base reads as 0.
_NIBBLES = np.frombuffer(b"acgtn\0\0\0ACGTN\0\0\0", np.uint8)
_BASE_PAIRS = np.column_stack((np.repeat(_NIBBLES, 16), np.tile(_NIBBLES, 16)))


class HalGenome(NamedTuple):
    """The tables of one genome. Bounds end with the genome's length, or are just [0] if there are no rows."""

    name: str
    sequences: list[str]
    sequence_bounds: Offsets
    bottom_bounds: Offsets
    top_bounds: Offsets
    top_parent: Indices  # per top segment: its bottom segment in the parent genome, or -1
    top_reverse: Mask


class HalFile:
    """An open file of version 2.x. `open_hal` explains the `ValueError`s that damage raises here."""

    def __init__(self, file: Any):
        self._file = file
        self._size = file.id.get_filesize()

    def attribute(self, name: str) -> str | None:
        """Return one of HAL's own facts, if it is there. Each is in a group, as an attribute of its name."""
        if name not in self._file:
            return None
        attributes = _member(self._file, name).attrs
        if name not in attributes:
            return None
        stored = attributes.get_id(name)
        if stored.get_type().get_class() != h5py.h5t.STRING or stored.shape not in ((), (1,)):
            raise ValueError(f"its {name} is not a text")  # HDF5 crashes on reading some other types
        value = attributes[name]
        if isinstance(value, bytes):
            return value.decode()
        return value and str(value)

    def genome(self, name: str, *, is_root: bool, is_leaf: bool) -> HalGenome:
        """Return the tables of a genome. A root's top segments and a leaf's bottom segments are not read."""
        group = _member(self._file, name)
        only_end = np.zeros(1, np.int64)  # any column of a table that has only its last row
        sequences = []
        bounds = bottom = top = parent = reverse = only_end
        if "SEQIDX_ARRAY" in group or "DNA_ARRAY" in group:
            sequences = self._names(group)
            (bounds,) = self._columns(group, "SEQIDX_ARRAY", "start")
            if len(bounds) != len(sequences) + 1 or bounds[0] or (np.diff(bounds) < 0).any():
                raise ValueError(f"the sequences of {name} do not follow one another")
            if not is_leaf:
                (bottom,) = self._columns(group, "BOTTOM_ARRAY", "genomeIdx")
            if not is_root:
                fields = ("genomeIdx", "parentIdx", "reverseFlag")
                top, parent, reverse = self._columns(group, "TOP_ARRAY", *fields)
        return HalGenome(
            name=name,
            sequences=sequences,
            sequence_bounds=bounds,
            bottom_bounds=_checked_bounds(bottom, bounds[-1], name),
            top_bounds=_checked_bounds(top, bounds[-1], name),
            top_parent=parent[:-1],
            top_reverse=reverse[:-1] != 0,
        )

    def bases(self, genome: HalGenome) -> Iterator[Bases]:
        """Yield the genome's bases, chunk by chunk."""
        left = int(genome.sequence_bounds[-1])
        if not left:
            return
        packed = self._dataset(self._file[genome.name], "DNA_ARRAY")
        if packed.dtype != np.uint8 or len(packed) != (left + 1) // 2:
            raise ValueError(f"the bases of {genome.name} do not fit its sequences")
        for start in range(0, len(packed), CHUNK_BYTES):
            bases = _BASE_PAIRS[packed[start : start + CHUNK_BYTES]].ravel()[:left]
            if not bases.all():
                raise ValueError(f"{genome.name} holds a code that is no base")
            left -= len(bases)
            yield bases

    def _dataset(self, group: Any, name: str) -> Any:
        """Return a table, which must lie in this file and be no larger than its stored bytes can hold."""
        data = _member(group, name)
        if not isinstance(data, h5py.Dataset) or data.ndim != 1 or data.external or data.is_virtual:
            raise ValueError(f"{data.name} is not a plain table")
        stored = min(data.id.get_storage_size(), self._size)
        declared = len(data) * data.id.get_type().get_size()
        if declared > _BEST_COMPRESSION * stored + CHUNK_BYTES:
            raise ValueError(f"{data.name} declares more rows than it holds")
        return data

    def _columns(self, group: Any, name: str, *fields: str) -> list[Array]:
        """Return some fields of a table, each as a column of int64."""
        data = self._dataset(group, name)
        if not len(data):
            raise ValueError(f"{data.name} is empty")
        columns = [np.empty(len(data), np.int64) for _ in fields]
        rows_at_once = max(1, CHUNK_BYTES // data.dtype.itemsize)
        for start in range(0, len(data), rows_at_once):
            batch = slice(start, start + rows_at_once)
            rows = data.fields(list(fields))[batch]
            for column, field in zip(columns, fields, strict=True):
                column[batch] = rows[field]
        return columns

    def _names(self, group: Any) -> list[str]:
        """Return the names of a genome's sequences."""
        data = self._dataset(group, "SEQNAME_ARRAY").id
        kind = data.get_type()
        is_integer = kind.get_class() == h5py.h5t.INTEGER
        is_fixed_text = kind.get_class() == h5py.h5t.STRING and not kind.is_variable_str()
        if not (is_integer or is_fixed_text) or kind.get_size() > limits.MAX_NAME:
            raise ValueError(f"the sequence names in {group.name} are too long, or of an unknown type")
        # They are read as stored: HAL declares a name as a very wide integer, which HDF5 cannot convert.
        names = np.zeros(data.shape, f"S{kind.get_size()}")
        data.read(h5py.h5s.ALL, h5py.h5s.ALL, names, kind)
        return [name.partition(b"\0")[0].decode() for name in names.tolist()]


def _member(group: Any, name: str) -> Any:
    """Return a member of a group. One that only refers to another place, or file, counts as missing."""
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{group.name.rstrip('/')}/{name} is missing")
    return group[name]


def _checked_bounds(bounds: Offsets, genome_length: int, genome: str) -> Offsets:
    """Return the bounds of segments, which must cover the genome in order if there are any."""
    if len(bounds) == 1:
        return np.zeros(1, np.int64)
    if bounds[0] or bounds[-1] != genome_length or np.diff(bounds).min() < 0:
        raise ValueError(f"the segments of {genome} do not cover it in order")
    return bounds


@contextmanager
def open_hal(path: str) -> Iterator[HalFile]:
    """Open a file for reading. Whatever keeps us from reading it comes with the command that converts it.

    That holds for errors within the `with` block too, where damage shows only as the tables are read.
    """
    start, end = _first_and_last_chunk(path)
    _require_hdf5(start, path)
    try:
        _check_heaps(start)
        _check_heaps(end)
        handle = h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, _access_properties())
        with h5py.File(handle) as file:
            hal = HalFile(file)
            _require_version(hal, path)
            yield hal
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        if isinstance(error, OSError) and error.errno:  # from the system, such as a full disk
            raise
        raise InputError(
            f"the HAL is truncated, damaged or laid out in a way that is not read ({error}). "
            f"If `halValidate` accepts it, export it with {_export_advice(path)}.",
            path,
        ) from error


def _export_advice(path: str) -> str:
    return f"`hal2maf {shlex.quote(path)} aln.maf`, and import that"


def _first_and_last_chunk(path: str) -> tuple[bytes, bytes]:
    """Return both ends of a plain file. They do not overlap."""
    if not os.path.isfile(path):
        raise InputError("a HAL must be read from a plain file, not a pipe. Save it first.", path)
    with open(path, "rb") as plain:
        start = plain.read(CHUNK_BYTES)
        plain.seek(max(len(start), os.path.getsize(path) - CHUNK_BYTES))
        return start, plain.read()


def _require_hdf5(start: bytes, path: str) -> None:
    """Refuse a file that does not start as HDF5 does."""
    if start.startswith(b"HAL-MMAP"):
        raise InputError(
            "this HAL uses the mmap back end, which is not read. Convert it with "
            f"`halExtract --outputFormat hdf5 {shlex.quote(path)} hdf5.hal`, "
            f"or export it with {_export_advice(path)}.",
            path,
        )
    if not start.startswith(b"\x89HDF"):
        raise InputError("this is not a plain HDF5 file. If it is compressed, unpack it first.", path)


def _require_version(hal: HalFile, path: str) -> None:
    """Refuse an HDF5 file that is no HAL of version 2.x."""
    if hal.attribute("Phylogeny") is None:
        raise InputError("this is an HDF5 file but not a HAL: it has no tree.", path)
    version = hal.attribute("Verison") or "0.0"  # HAL's own spelling
    if not version.startswith("2."):
        cause = f"this is HAL version {quoted_input(version)}, and only 2.x is read."
        raise InputError(f"{cause} Export it with {_export_advice(path)}.", path)


def _check_heaps(data: bytes) -> None:
    """Raise a ValueError if a heap of texts has an empty free space, over which HDF5 would loop for ever.

    HAL writes its texts first and last, and only those ends of the file are checked.
    """
    for heap in _HEAP_START.finditer(data):
        at = heap.end()
        stop = min(heap.start() + int.from_bytes(heap[1], "little"), len(data))
        while at + _HEAP_OBJECT.size <= stop:
            number, size = _HEAP_OBJECT.unpack_from(data, at)
            # An object's data is padded to 8 bytes. The size of the free space includes its header.
            padded = (size + 7) // 8 * 8
            step = _HEAP_OBJECT.size + padded if number else size
            if not 0 < step < 2**63:
                raise ValueError("the heap that holds its tree is damaged")
            at += step


def _access_properties() -> Any:
    """Return the properties with which HDF5 opens a HAL.

    Since release 1.14.4, HDF5 takes HAL's name type for damage unless it is told otherwise. HAL's own tools
    set the same property. h5py does not wrap it, so it is looked up in the HDF5 library that h5py has
    loaded. Older libraries have neither the property nor the check.
    """
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    if hasattr(access, "set_file_locking"):
        access.set_file_locking(True, True)  # do without a lock where the file system has none
    relax = getattr(ctypes.CDLL(h5py.h5p.__file__), "H5Pset_relax_file_integrity_checks", None)
    if relax is not None:
        relax(ctypes.c_int64(access.id), ctypes.c_uint64(_ALLOW_UNUSED_BITS))
    return access
