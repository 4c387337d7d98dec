"""Records that come in one order and are needed in another, kept in scratch space meanwhile."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool


class RecordSpool:
    """A spool of records, each under an integer key. Those of one key keep the order in which they came.

    Threads may `put` at the same time. Once something has been read, more can be put only after `reopen`.
    """

    def __init__(self, dtype: DTypeLike, run: Run):
        self._dtype = np.dtype(dtype)
        self._folder = run.scratch
        self._spools: list[SortedSpool] = []
        self.reopen()

    def reopen(self) -> None:
        """Allow `put` again. A `SortedSpool` takes nothing once it was read, so this begins a further one."""
        self._spools.append(SortedSpool(self._folder, self._dtype))

    def put(self, keys: Array | int, records: Array) -> None:
        """Add records, under one key for all or under a key for each."""
        keys = np.broadcast_to(keys, len(records)).astype(np.int64)
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys = keys[order]
            records = records.take(order)
        # The spool indexes the records of one key as one entry.
        starts = np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
        counts = np.diff(starts, append=len(keys))
        self._spools[-1].add(keys[starts], counts, records)

    def get(self, key: int, high: int | None = None) -> Array:
        """Return the records of one key, or those of all keys from it up to `high`."""
        if high is None:
            high = key + 1
        parts = [spool.get(key, high) for spool in self._spools]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def between(self, low: int, high: int, most: int) -> Iterator[Array]:
        """Yield the records from key `low` up to `high`, in batches of at `most` so many.

        The keys rise, and start over with the records that came after each `reopen`.
        """
        for spool in self._spools:
            yield from spool.read(low, high, most)


def as_records(dtype: DTypeLike, **columns: Any) -> Array:
    """Return a structured array. The first column gives its length, and fields that are not named are 0."""
    first_column = next(iter(columns.values()))
    records = np.zeros(len(first_column), dtype)
    for name, column in columns.items():
        records[name] = column
    return records
