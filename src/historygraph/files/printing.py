"""Text that kernels write.

Each helper takes the offset at which to write and returns the next. It counts on past the end of
`out` without writing there, so that `printed` can learn the size and try again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import helper


class Words(NamedTuple):
    """Word `w` is `text[first[w]:first[w + 1]]`."""

    first: Array
    text: Array

    @classmethod
    def of(cls, words: Iterable[str]) -> Words:
        encoded = [word.encode() for word in words]
        sizes = np.array([len(word) for word in encoded], np.int64)
        return cls(offsets(sizes), np.frombuffer(b"".join(encoded), np.uint8).copy())


def printed(write: Callable[..., int], guess: int, *arguments: Any) -> Array:
    """What `write(*arguments, out)` writes. `guess` is how many bytes that may be."""
    out = np.empty(guess, np.uint8)
    size = write(*arguments, out)
    if size > guess:
        out = np.empty(size, np.uint8)
        write(*arguments, out)
    return out[:size]


@helper
def put_byte(out: Array, at: int, byte: int) -> int:
    if at < len(out):
        out[at] = byte
    return at + 1


@helper
def put_word(out: Array, at: int, words: Words, word: int) -> int:
    for index in range(words.first[word], words.first[word + 1]):
        at = put_byte(out, at, words.text[index])
    return at


@helper
def put_number(out: Array, at: int, number: int, width: int) -> int:
    """A number that is not negative, right-aligned in at least `width` bytes."""
    digits, rest = 1, number // 10
    while rest:
        digits, rest = digits + 1, rest // 10
    width = max(width, digits)
    for place in range(width):
        put_byte(out, at + width - 1 - place, ord("0") + number % 10 if place < digits else ord(" "))
        number //= 10
    return at + width
