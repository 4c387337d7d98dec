"""Reading scattered ranges of a mapped column in the order of the file, so that little of it is resident."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Array, offsets, ranges

_BATCH_BYTES = 1 << 24
_NEARBY_BYTES = 1 << 21  # reading one byte can map this much around it


def rising_order(keys: Array) -> Array:
    """A stable `argsort` of keys that are not negative. Sorting them with their index attached is faster."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        return np.argsort(keys, kind="stable")
    order = np.left_shift(keys, bits, dtype=np.int64)
    order |= np.arange(len(keys))
    order.sort()
    order &= (1 << bits) - 1
    return order


def nearby_batches(first: Array, last: Array, itemsize: int) -> list[Array]:
    """The numbers of the ranges, in batches. Release the column after each."""
    order = rising_order(first)
    low, high = first[order], last[order]
    skipped = np.clip(low - np.roll(high, 1), 0, _NEARBY_BYTES // itemsize)
    return [order[a:b] for a, b in ranges(offsets(high - low + skipped), _BATCH_BYTES // itemsize)]
