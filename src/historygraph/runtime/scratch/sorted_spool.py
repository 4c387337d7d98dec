"""Data that is made in one order and wanted in another, such as by window and then by genome."""

from __future__ import annotations

import tempfile
import threading
import weakref
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.scratch.spool import CHUNK_BYTES

_LAST_KEY = 2**63 - 1


class SortedSpool:
    """Blocks of items, each under a key. They are added first, from any thread, and then read by key.

    Only the list of blocks is resident. Without a `folder`, so are the items.
    """

    def __init__(self, folder: Path | None, dtype: Any = np.uint8):
        self._dtype, self._lock, self._size = np.dtype(dtype), threading.Lock(), 0
        held, place = (CHUNK_BYTES, str(folder)) if folder else (0, None)  # 0 sets no limit
        self._file = tempfile.SpooledTemporaryFile(held, dir=place)
        self._added = [np.empty((3, 0), np.int64)]
        weakref.finalize(self, self._file.close)

    def add(self, keys: Array, sizes: Array, items: Array) -> None:
        """`items` holds the blocks end to end. Blocks with equal keys stay in the order of their adding."""
        data = np.ascontiguousarray(items, self._dtype).reshape(-1).view(np.uint8)
        with self._lock:
            self._added.append(np.stack((keys, self._size + offsets(sizes)[:-1], sizes))[:, sizes > 0])
            for start in range(0, len(data), CHUNK_BYTES):
                self._file.write(data[start : start + CHUNK_BYTES].data)
            self._size += len(data) // self._dtype.itemsize

    def read(self, low: int = 0, high: int = _LAST_KEY, count: int = 1 << 19) -> Iterator[Array]:
        """The items of the keys from `low` up to `high`, in arrays of `count`. The last may be shorter."""
        keys, starts, laid = self._blocks
        first, end = keys.searchsorted((low, high)).tolist()
        for begin in range(laid[first], laid[end], count):
            yield self._items(starts, laid, begin, min(begin + count, laid[end]))

    def get(self, low: int, high: int) -> Array:
        """All that `read` gives, in one array."""
        keys, starts, laid = self._blocks
        return self._items(starts, laid, *laid[keys.searchsorted((low, high))].tolist())

    def _items(self, starts: Array, laid: Array, begin: int, end: int) -> Array:
        """The items from `begin` to `end` in the order of keys. Neighbours in the file are read together."""
        blocks = np.arange(laid.searchsorted(begin, "right") - 1, laid.searchsorted(end))
        shift = starts[blocks] - laid[blocks]
        opens = np.flatnonzero(np.diff(shift, prepend=_LAST_KEY // 2))
        edges = [*np.maximum(laid[blocks[opens]], begin).tolist(), end]
        out = np.empty(end - begin, self._dtype)
        with self._lock:
            for low, high, moved in zip(edges, edges[1:], shift[opens].tolist(), strict=False):
                self._file.seek((low + moved) * self._dtype.itemsize)
                self._file.readinto(out[low - begin : high - begin].view(np.uint8).data)
        return out

    @cached_property
    def _blocks(self) -> tuple[Array, Array, Array]:
        """Rising keys, where each block lies in the file, and where it would lie in that order."""
        keys, starts, sizes = np.concatenate(self._added, axis=1)
        del self._added  # so that nothing can be added and then missed
        order = np.argsort(keys, kind="stable")
        return keys[order], starts[order], offsets(sizes[order])
