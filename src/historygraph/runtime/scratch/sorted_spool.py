"""Data that is made in one order and wanted in another, such as by window and then by genome."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array, Counts, Offsets, offsets
from historygraph.runtime.scratch.spool import CHUNK_BYTES

_LAST_KEY = 2**63 - 1
_NO_SHIFT = _LAST_KEY // 2  # unlike any true one, and small enough to subtract from


class _SpoolIndex(NamedTuple):
    """The batches of a spool, by rising key. Places count items, not bytes."""

    key: Array
    file_start: Array  # where the batch lies in the file
    sorted_start: Offsets  # where it would lie if the file were sorted

    def span(self, low: int, high: int) -> tuple[int, int]:
        """Return where the items of the keys from `low` up to `high` would start and end, if sorted."""
        batches = self.key.searchsorted((low, high))
        begin, end = self.sorted_start[batches].tolist()
        return begin, end


class SortedSpool:
    """Batches of items, each under a key. They are added first, from any thread, and then read by key.

    Only the list of batches is resident. Without a `folder`, so are the items.
    """

    def __init__(self, folder: Path | None, dtype: Any = np.uint8):
        """Make an empty spool for items of `dtype`. It makes no file until it holds more than a chunk."""
        self._dtype = np.dtype(dtype)
        self._lock = threading.Lock()
        self._item_count = 0
        self._added = [np.empty((3, 0), np.int64)]  # the keys, file starts and sizes of each `add`
        if folder:
            self._file = tempfile.SpooledTemporaryFile(CHUNK_BYTES, dir=str(folder))
        else:
            self._file = tempfile.SpooledTemporaryFile()  # without a limit, it stays in memory
        weakref.finalize(self, self._file.close)

    def add(self, keys: Array, sizes: Counts, items: Array) -> None:
        """Add batches that lie end to end in `items`. Those with equal keys keep the order of adding."""
        data = np.ascontiguousarray(items, self._dtype).reshape(-1).view(np.uint8)
        with self._lock:
            file_starts = self._item_count + offsets(sizes)[:-1]
            batches = np.stack((keys, file_starts, sizes))
            self._added.append(batches[:, sizes > 0])
            for start in range(0, len(data), CHUNK_BYTES):
                self._file.write(data[start : start + CHUNK_BYTES].data)
            self._item_count += len(data) // self._dtype.itemsize

    def read(self, low: int = 0, high: int = _LAST_KEY, count: int = 1 << 19) -> Iterator[Array]:
        """Yield the items of the keys from `low` up to `high`, `count` at a time and then the rest."""
        begin, end = self._index.span(low, high)
        for start in range(begin, end, count):
            yield self._items(start, min(start + count, end))

    def get(self, low: int, high: int) -> Array:
        """Return all that `read` gives, in one array."""
        begin, end = self._index.span(low, high)
        return self._items(begin, end)

    def _items(self, begin: int, end: int) -> Array:
        """Return the items that would lie from `begin` up to `end` if the file were sorted."""
        index = self._index
        first_batch = index.sorted_start.searchsorted(begin, "right") - 1
        end_batch = index.sorted_start.searchsorted(end)
        batches = np.arange(first_batch, end_batch)

        # Successive batches with the same shift are neighbours in the file too, and take one read.
        shifts = index.file_start[batches] - index.sorted_start[batches]
        opens_read = np.flatnonzero(np.diff(shifts, prepend=_NO_SHIFT))
        read_starts = np.maximum(index.sorted_start[batches[opens_read]], begin)
        reads = pairwise([*read_starts.tolist(), end])

        items = np.empty(end - begin, self._dtype)
        with self._lock:
            for (low, high), shift in zip(reads, shifts[opens_read].tolist(), strict=True):
                self._file.seek((low + shift) * self._dtype.itemsize)
                target = items[low - begin : high - begin]
                self._file.readinto(target.view(np.uint8).data)
        return items

    @cached_property
    def _index(self) -> _SpoolIndex:
        """The batches in order. The first reading sorts them, and ends the adding."""
        keys, file_starts, sizes = np.concatenate(self._added, axis=1)
        del self._added  # so that nothing can be added and then missed
        order = np.argsort(keys, kind="stable")
        return _SpoolIndex(keys[order], file_starts[order], offsets(sizes[order]))
