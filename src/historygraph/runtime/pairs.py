"""Two integers in one int64, so that pairs can be sorted, searched for and made distinct like numbers.

Packed pairs sort by their high half and then by their low half. The high half must fit in int32, and the low
half must be from 0 to 2**32 - 1. The functions take numbers or arrays; a kernel calls the `_in_kernel` ones.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from historygraph.runtime.kernels.jit import inlined

_HALF_BITS = 32
_LOW_MASK = (1 << _HALF_BITS) - 1


def pack_pair(high: Any, low: Any) -> Any:
    """Return `high` and `low` as one int64."""
    return np.int64(high) << _HALF_BITS | low


def high_half(packed: Any) -> Any:
    """Return the first integer of a packed pair."""
    return packed >> _HALF_BITS


def low_half(packed: Any) -> Any:
    """Return the second integer of a packed pair."""
    return packed & _LOW_MASK


def unpack_pair(packed: Any) -> tuple[Any, Any]:
    """Return the two integers of a packed pair."""
    return high_half(packed), low_half(packed)


pack_pair_in_kernel = inlined(pack_pair)
high_half_in_kernel = inlined(high_half)
low_half_in_kernel = inlined(low_half)
