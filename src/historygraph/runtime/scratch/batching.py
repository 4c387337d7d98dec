"""Reading scattered ranges of a mapped column in the order of the file, so that little of it is resident."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Array, Indices, offsets, ranges

_BATCH_BYTES = 1 << 24
_NEARBY_BYTES = 1 << 21  # reading one byte can map this much around it


def rising_order(keys: Array) -> Indices:
    """Return a stable `argsort` of integer keys that are not negative."""
    index_bits = len(keys).bit_length()
    key_bits = int(keys.max(initial=0)).bit_length()
    if key_bits + index_bits > 63:
        return np.argsort(keys, kind="stable")
    # A plain sort is faster, so each key carries its index in its low bits. That also settles ties.
    order = np.left_shift(keys, index_bits, dtype=np.int64)
    order |= np.arange(len(keys))
    order.sort()
    order &= (1 << index_bits) - 1
    return order


def nearby_batches(first: Array, last: Array, itemsize: int) -> list[Indices]:
    """Return the numbers of the ranges `first[i]:last[i]` of a column, in batches that map little of it.

    The column's items have `itemsize` bytes. Release it after each batch.
    """
    order = rising_order(first)
    starts = first[order]
    ends = last[order]
    # Reading a range also maps the gap before it, or as much of that as is nearby.
    mapped_gaps = np.clip(starts - np.roll(ends, 1), 0, _NEARBY_BYTES // itemsize)
    mapped_so_far = offsets(ends - starts + mapped_gaps)
    return [order[low:high] for low, high in ranges(mapped_so_far, _BATCH_BYTES // itemsize)]
