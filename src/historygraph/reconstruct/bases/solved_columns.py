"""A cache of solved columns. Most columns repeat another's bases on a branch-tree of the same shape."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import inlined, wide

NO_KEY = np.uint64(0)  # of an empty slot, and of a column in which no base is known

_SLOTS = 1 << 16
_BYTES = 1 << 21
_CODE_BITS = 3
_CODES_PER_WORD = 20
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Solved(NamedTuple):
    """Per slot. A key has one slot, and takes it from whichever key had it before."""

    key: Array
    cost: Array
    crowded: Array  # whether any of its rows is `excess`
    letter: Array  # by slot and row
    excess: Array  # by slot and row: whether the row's change is not the first below its parent

    @classmethod
    def sized(cls, rows: int) -> Solved:
        slots = min(_SLOTS, _BYTES // rows + 1)
        return cls(
            np.full(slots, NO_KEY), np.empty(slots, np.int32), np.empty(slots, np.bool_),
            np.empty((slots, rows), np.uint8), np.empty((slots, rows), np.bool_),
        )  # fmt: skip


@inlined
def shape_with_row(shape: np.uint64, above: int, is_given: bool, genome: int) -> np.uint64:
    """The hash of a branch-tree's shape, after one more row. `above` and `genome` may be NONE."""
    return _mixed(shape, (2 * (above + 1) + is_given << 32) + genome + 1)


@inlined
def column_key(bases: Array, starts: Array, given: int, at: int, shape: np.uint64) -> np.uint64:
    """A hash of the `shape`, and of base `at` of the `given` labels that begin at `starts`."""
    key, all_unknown = shape, UNKNOWN
    for first in range(0, given, _CODES_PER_WORD):
        word = wide(0)
        for row in range(np.uint64(first), np.uint64(min(first + _CODES_PER_WORD, given))):
            code = CODE[bases[np.uint64(starts[row] + at)]]
            word, all_unknown = word << _CODE_BITS | code, all_unknown & code
        key = _mixed(key, word)
    return NO_KEY if all_unknown else key | np.uint64(1)


@inlined
def slot_of(key: np.uint64, slots: int) -> np.uint64:
    """Scales the key's upper half to the number of slots, which spares a division."""
    return (key >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32)


@inlined
def _mixed(key: np.uint64, value: int) -> np.uint64:
    key = (key ^ np.uint64(value)) * _MIX
    return key ^ (key >> np.uint64(29))
