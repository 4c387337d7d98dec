"""Whole numbers in a stream of bytes: seven bits a byte, lowest first, with 128 added to all but the last."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Bytes
from historygraph.runtime.kernels.jit import inlined, wide

LONGEST_NUMBER = 5  # bytes, for the difference of two int32

_BITS = 7
_GOES_ON = 1 << _BITS  # added to each byte that is not its number's last
_VALUE_MASK = _GOES_ON - 1


def count_numbers(stream: Bytes) -> int:
    """Return how many numbers can be read without passing the stream's end."""
    return int(np.count_nonzero(stream < _GOES_ON))


@inlined
def put_number(stream: Bytes, at: int, number: int) -> int:
    """Write a number that is not negative, and return the place after it."""
    while number >= _GOES_ON:
        stream[np.uint64(at)] = (number & _VALUE_MASK) | _GOES_ON
        at = at + 1
        number = number >> _BITS
    stream[np.uint64(at)] = number
    return at + 1


@inlined
def get_number(stream: Bytes, at: int) -> tuple[int, int]:
    """Return the number at a place, and the place after it. `count_numbers` says how many there are."""
    number = wide(0)
    shift = 0
    while stream[np.uint64(at)] >= _GOES_ON:
        number |= wide(stream[np.uint64(at)] & _VALUE_MASK) << shift
        at = at + 1
        # The cap keeps the number small and not negative, whatever the bytes are.
        shift = min(shift + _BITS, _BITS * LONGEST_NUMBER)
    return number | (wide(stream[np.uint64(at)]) << shift), at + 1


@inlined
def zigzag(difference: int) -> int:
    """Return 0, 1, 2, 3 and so on for 0, -1, 1, -2, so that a small difference takes one byte."""
    return (difference << 1) ^ (difference >> 63)


@inlined
def from_zigzag(number: int) -> int:
    """Return the difference that `zigzag` was given."""
    return (number >> 1) ^ -(number & 1)
