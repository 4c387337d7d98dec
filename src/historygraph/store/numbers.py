"""Whole numbers in a stream of bytes: seven bits a byte, lowest first, with 128 added to all but the last."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import inlined, wide

LONGEST_NUMBER = 5  # bytes, for the difference of two int32


def count_numbers(stream: Array) -> int:
    """So many can be read without passing the end."""
    return int(np.count_nonzero(stream < 128))


@inlined
def put_number(stream: Array, at: int, number: int) -> int:
    """Returns the place after it."""
    while number >= 128:
        stream[np.uint64(at)] = number & 127 | 128
        at, number = at + 1, number >> 7
    stream[np.uint64(at)] = number
    return at + 1


@inlined
def get_number(stream: Array, at: int) -> tuple[int, int]:
    """A number, which is small and not negative whatever the bytes are, and the place after it."""
    number, shift = wide(0), 0
    while stream[np.uint64(at)] >= 128:
        number |= wide(stream[np.uint64(at)] & 127) << shift
        at, shift = at + 1, min(shift + 7, 7 * LONGEST_NUMBER)
    return number | wide(stream[np.uint64(at)]) << shift, at + 1


@inlined
def folded(difference: int) -> int:
    """0, -1, 1, -2 and so on become 0, 1, 2, 3."""
    return difference << 1 ^ difference >> 63


@inlined
def unfolded(number: int) -> int:
    return number >> 1 ^ -(number & 1)
