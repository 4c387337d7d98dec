"""The tables of an HDF5 HAL file, read in slices and checked.

Each genome is a group. Its positions run through all its sequences, end to end. Its *top* segments
tile those positions and each may name one *bottom* segment of the parent genome, of the same length.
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
from historygraph.files.text import excerpt
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError

SLICE_BYTES = 1 << 22

_ALLOW_UNUSED_BITS = 1  # H5F_RFIC_UNUSUAL_NUM_UNUSED_NUMERIC_BITS
_HEAP_OBJECT = struct.Struct("<H6xQ")  # its number, which is 0 for the free space, and its size
_BEST_COMPRESSION = 2000  # twice what deflate can reach
_NIBBLES = np.frombuffer(b"acgtn\0\0\0ACGTN\0\0\0", np.uint8)
_BASE_PAIRS = np.column_stack((np.repeat(_NIBBLES, 16), np.tile(_NIBBLES, 16)))


class Genome(NamedTuple):
    """Each array of bounds has one more entry than there are pieces: the genome's length."""

    name: str
    sequences: list[str]
    sequence_bounds: Array
    bottom_bounds: Array
    top_bounds: Array
    top_parent: Array  # per top segment: its bottom segment in the parent genome, or -1
    top_reverse: Array


class HalFile:
    """An open file of version 2.x. `open_hal` explains the `ValueError`s that damage raises here."""

    def __init__(self, file: Any):
        self._file = file
        self._size = file.id.get_filesize()

    def attribute(self, name: str) -> str | None:
        """HAL keeps each of its own facts in a group, as an attribute of the same name."""
        attributes: Any = _member(self._file, name).attrs if name in self._file else {}
        if name not in attributes:
            return None
        stored = attributes.get_id(name)
        if stored.get_type().get_class() != h5py.h5t.STRING or stored.shape not in ((), (1,)):
            raise ValueError(f"its {name} is not a text")  # HDF5 crashes on reading some other types
        value = attributes[name]
        return value.decode() if isinstance(value, bytes) else value and str(value)

    def genome(self, name: str, *, is_root: bool, is_leaf: bool) -> Genome:
        group = _member(self._file, name)
        empty = np.zeros(1, np.int64)
        if "SEQIDX_ARRAY" not in group and "DNA_ARRAY" not in group:
            return Genome(name, [], empty, empty, empty, empty[:0], empty[:0])
        sequences = self._names(group)
        (bounds,) = self._columns(group, "SEQIDX_ARRAY", "start")
        if len(bounds) != len(sequences) + 1 or bounds[0] or (np.diff(bounds) < 0).any():
            raise ValueError(f"the sequences of {name} do not follow one another")
        bottom, top, parent, reverse = empty, empty, empty, empty
        if not is_leaf:
            (bottom,) = self._columns(group, "BOTTOM_ARRAY", "genomeIdx")
        if not is_root:
            top, parent, reverse = self._columns(group, "TOP_ARRAY", "genomeIdx", "parentIdx", "reverseFlag")
        bottom, top = _tiling(bottom, bounds, name), _tiling(top, bounds, name)
        return Genome(name, sequences, bounds, bottom, top, parent[:-1], reverse[:-1] != 0)

    def bases(self, genome: Genome) -> Iterator[Array]:
        """The genome's bases in ASCII, slice by slice. The file packs two into a byte."""
        left = int(genome.sequence_bounds[-1])
        if not left:
            return
        packed = self._dataset(self._file[genome.name], "DNA_ARRAY")
        if packed.dtype != np.uint8 or len(packed) != (left + 1) // 2:
            raise ValueError(f"the bases of {genome.name} do not fit its sequences")
        for start in range(0, len(packed), SLICE_BYTES):
            bases = _BASE_PAIRS[packed[start : start + SLICE_BYTES]].ravel()[:left]
            if not bases.all():
                raise ValueError(f"{genome.name} holds a code that is no base")
            left -= len(bases)
            yield bases

    def _dataset(self, group: Any, name: str) -> Any:
        """A table that lies in this file, and is no larger than its stored bytes can hold."""
        data = _member(group, name)
        if not isinstance(data, h5py.Dataset) or data.ndim != 1 or data.external or data.is_virtual:
            raise ValueError(f"{data.name} is not a plain table")
        stored = min(data.id.get_storage_size(), self._size)
        if len(data) * data.id.get_type().get_size() > _BEST_COMPRESSION * stored + SLICE_BYTES:
            raise ValueError(f"{data.name} declares more rows than it holds")
        return data

    def _columns(self, group: Any, name: str, *fields: str) -> list[Array]:
        data = self._dataset(group, name)
        if not len(data):
            raise ValueError(f"{data.name} is empty")
        columns = [np.empty(len(data), np.int64) for _ in fields]
        count = max(1, SLICE_BYTES // data.dtype.itemsize)
        for start in range(0, len(data), count):
            rows = data.fields(list(fields))[start : start + count]
            for column, field in zip(columns, fields, strict=True):
                column[start : start + count] = rows[field]
        return columns

    def _names(self, group: Any) -> list[str]:
        """Read as stored: HAL declares a name as a very wide integer, which HDF5 cannot convert."""
        data = self._dataset(group, "SEQNAME_ARRAY").id
        kind = data.get_type()
        fixed = kind.get_class() == h5py.h5t.INTEGER or (
            kind.get_class() == h5py.h5t.STRING and not kind.is_variable_str()
        )
        if not fixed or kind.get_size() > limits.MAX_NAME:
            raise ValueError(f"the sequence names in {group.name} are too long, or of an unknown type")
        names = np.zeros(data.shape, f"S{kind.get_size()}")
        data.read(h5py.h5s.ALL, h5py.h5s.ALL, names, kind)
        return [name.partition(b"\0")[0].decode() for name in names.tolist()]


def _member(group: Any, name: str) -> Any:
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise ValueError(f"{group.name.rstrip('/')}/{name} is missing")
    return group[name]


def _tiling(bounds: Array, sequence_bounds: Array, genome: str) -> Array:
    """Check that segments, if there are any, cover the genome in order."""
    if len(bounds) == 1:
        return np.zeros(1, np.int64)
    lengths = np.diff(bounds)
    if bounds[0] or bounds[-1] != sequence_bounds[-1] or lengths.min() < 0:
        raise ValueError(f"the segments of {genome} do not cover it in order")
    return bounds


@contextmanager
def open_hal(path: str) -> Iterator[HalFile]:
    """Open a file for reading. Whatever keeps us from reading it comes with the command that converts it."""
    word = shlex.quote(path)
    export = f"`hal2maf {word} aln.maf`, and import that"
    if not os.path.isfile(path):
        raise InputError("a HAL must be read from a plain file, not a pipe. Save it first.", path)
    with open(path, "rb") as plain:
        start = plain.read(SLICE_BYTES)
        plain.seek(max(len(start), os.path.getsize(path) - SLICE_BYTES))
        end = plain.read()
    if start.startswith(b"HAL-MMAP"):
        raise InputError(
            "this HAL uses the mmap back end, which is not read. Convert it with "
            f"`halExtract --outputFormat hdf5 {word} hdf5.hal`, or export it with {export}.", path,
        )  # fmt: skip
    if not start.startswith(b"\x89HDF"):
        raise InputError("this is not a plain HDF5 file. If it is compressed, unpack it first.", path)
    try:
        _check_heaps(start)
        _check_heaps(end)
        with h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, _access())) as file:
            hal = HalFile(file)
            if hal.attribute("Phylogeny") is None:
                raise InputError("this is an HDF5 file but not a HAL: it has no tree.", path)
            version = hal.attribute("Verison") or "0.0"  # HAL's own spelling
            if not version.startswith("2."):
                cause = f"this is HAL version {excerpt(version)}, and only 2.x is read."
                raise InputError(f"{cause} Export it with {export}.", path)
            yield hal
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        if isinstance(error, OSError) and error.errno:  # from the system, such as a full disk
            raise
        raise InputError(
            f"the HAL is truncated, damaged or laid out in a way that is not read ({error}). "
            f"If `halValidate` accepts it, export it with {export}.", path,
        ) from error  # fmt: skip


def _check_heaps(data: bytes) -> None:
    """HDF5 loops for ever over a heap of texts that has an empty free space, so look before it does.

    HAL writes its texts first and last, and only those ends of the file are checked.
    """
    for heap in re.finditer(rb"GCOL\x01\0\0\0(.{8})", data, re.DOTALL):
        at, stop = heap.end(), min(heap.start() + int.from_bytes(heap[1], "little"), len(data))
        while at + _HEAP_OBJECT.size <= stop:
            number, size = _HEAP_OBJECT.unpack_from(data, at)
            step = _HEAP_OBJECT.size + (size + 7) // 8 * 8 if number else size
            if not 0 < step < 2**63:
                raise ValueError("the heap that holds its tree is damaged")
            at += step


def _access() -> Any:
    """Since release 1.14.4, HDF5 takes HAL's name type for damage unless it is told otherwise.

    HAL's own tools set the same property. h5py does not wrap it, so it is looked up in the HDF5
    library that h5py has loaded. Older libraries have neither the property nor the check.
    """
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    if hasattr(access, "set_file_locking"):
        access.set_file_locking(True, True)  # do without a lock where the file system has none
    relax = getattr(ctypes.CDLL(h5py.h5p.__file__), "H5Pset_relax_file_integrity_checks", None)
    if relax is not None:
        relax(ctypes.c_int64(access.id), ctypes.c_uint64(_ALLOW_UNUSED_BITS))
    return access
