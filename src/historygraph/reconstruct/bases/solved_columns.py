"""A cache of solved columns. Most columns repeat another's bases on a branch-tree of the same shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import Array, Counts, Mask
from historygraph.runtime.kernels.jit import inlined, wide
from historygraph.runtime.pairs import pack_pair_in_kernel

NO_KEY = np.uint64(0)  # of an empty slot, and of a column in which no base is known

# The size of the cache changes only the speed.
_MOST_SLOTS = 1 << 16
_MOST_CELLS = 1 << 21  # slots times rows

_CODE_BITS = 3  # UNKNOWN is the only code that has the highest of them
_CODES_PER_WORD = 20
_MIX = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio, as in Fibonacci hashing


class ColumnCache(NamedTuple):
    """A solved column in each slot. A key has one slot, and takes it from whichever key had it before."""

    key: Array
    cost: Counts
    has_excess: Mask  # whether any of its rows is `excess`
    letter: Bases  # by slot and row
    excess: Mask  # by slot and row: whether the row's change is not the first below its parent

    @classmethod
    def sized(cls, rows: int) -> ColumnCache:
        """Return an empty cache for columns of up to so many rows."""
        slots = min(_MOST_SLOTS, _MOST_CELLS // rows + 1)
        return cls(
            key=np.full(slots, NO_KEY),
            cost=np.empty(slots, np.int32),
            has_excess=np.empty(slots, np.bool_),
            letter=np.empty((slots, rows), np.uint8),
            excess=np.empty((slots, rows), np.bool_),
        )


@inlined
def shape_with_row(shape: np.uint64, above: int, is_given: bool, genome: int) -> np.uint64:
    """Return the hash of a branch-tree's shape after one more row. `above` and `genome` may be NONE."""
    place = 2 * (above + 1) + is_given
    return mixed(shape, pack_pair_in_kernel(place, genome + 1))


@inlined
def column_key(bases: Bases, starts: Array, given: int, at: int, shape: np.uint64) -> np.uint64:
    """Return a hash of the `shape`, and of base `at` of the `given` labels that begin at `starts`."""
    key = shape
    all_unknown = UNKNOWN  # any known base clears this bit
    for first in range(0, given, _CODES_PER_WORD):
        word = wide(0)
        for row in range(np.uint64(first), np.uint64(min(first + _CODES_PER_WORD, given))):
            code = CODE[bases[np.uint64(starts[row] + at)]]
            word = word << _CODE_BITS | code
            all_unknown = all_unknown & code
        key = mixed(key, word)
    return NO_KEY if all_unknown else key | np.uint64(1)  # an odd key is never NO_KEY


@inlined
def slot_of(key: np.uint64, slots: int) -> np.uint64:
    """Return a key's slot. Scaling its upper half to the number of slots spares a division."""
    return (key >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32)


@inlined
def mixed(key: np.uint64, value: int) -> np.uint64:
    """Return the hash `key` after one more value."""
    key = (key ^ np.uint64(value)) * _MIX
    return key ^ (key >> np.uint64(29))  # a product mixes only upwards, so fold the high bits back
