"""Records that come in one order and are needed in another."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool


class Shelves:
    """Records in a spool, each under an integer key. Those of one key keep the order in which they came.

    Threads may `put` at the same time. Once something has been read, more can be put after `reopen`.
    """

    def __init__(self, dtype: Any, run: Run):
        self._dtype, self._folder, self._spools = dtype, run.scratch, list[SortedSpool]()
        self.reopen()

    def reopen(self) -> None:
        self._spools.append(SortedSpool(self._folder, self._dtype))

    def put(self, keys: Array | int, records: Array) -> None:
        keys = np.broadcast_to(keys, len(records)).astype(np.int64)
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, records = keys[order], records.take(order)
        opens = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
        self._spools[-1].add(keys[opens], np.diff(opens, append=len(keys)), records)

    def get(self, key: int, high: int | None = None) -> Array:
        """The records of one key, or of those from it up to `high`."""
        found = [spool.get(key, key + 1 if high is None else high) for spool in self._spools]
        return found[0] if len(found) == 1 else np.concatenate(found)

    def between(self, low: int, high: int, most: int) -> Iterator[Array]:
        """The records from key `low` up to `high`, at `most` so many at once. Keys rise until a `reopen`."""
        for spool in self._spools:
            yield from spool.read(low, high, most)


def as_records(dtype: Any, **columns: Any) -> Array:
    """A structured array. The first column gives its length, and fields that are not named are 0."""
    records = np.zeros(len(next(iter(columns.values()))), dtype)
    for name, column in columns.items():
        records[name] = column
    return records
