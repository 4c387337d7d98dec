"""Text that kernels write.

Each helper takes the offset at which to write and returns the next. It counts on past the end of
`out` without writing there, so that `printed` can learn the size and try again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from historygraph.runtime.arrays import Bytes, Offsets, offsets
from historygraph.runtime.kernels.jit import helper


class Words(NamedTuple):
    """A list of strings for a kernel. Word `w` is `text[first[w]:first[w + 1]]`, in UTF-8."""

    first: Offsets
    text: Bytes

    @classmethod
    def of(cls, words: Iterable[str]) -> Words:
        """Return these strings, numbered in their order."""
        encoded = [word.encode() for word in words]
        sizes = np.array([len(word) for word in encoded], np.int64)
        # The copy is writable. A kernel would be compiled a second time for a read-only array.
        text = np.frombuffer(b"".join(encoded), np.uint8).copy()
        return cls(offsets(sizes), text)


def printed(write: Callable[..., int], guess: int, *arguments: Any) -> Bytes:
    """Return what the kernel `write(*arguments, out)` writes.

    `guess` is how many bytes that may be. If they are more, the kernel runs a second time.
    """
    out = np.empty(guess, np.uint8)
    size = write(*arguments, out)
    if size > guess:
        out = np.empty(size, np.uint8)
        write(*arguments, out)
    return out[:size]


@helper
def put_byte(out: Bytes, at: int, byte: int) -> int:
    if at < len(out):
        out[at] = byte
    return at + 1


@helper
def put_word(out: Bytes, at: int, words: Words, word: int) -> int:
    """Write the word of that number."""
    for index in range(words.first[word], words.first[word + 1]):
        at = put_byte(out, at, words.text[index])
    return at


@helper
def put_number(out: Bytes, at: int, number: int, width: int) -> int:
    """Write a number that is not negative, right-aligned in at least `width` bytes."""
    digits = 1
    rest = number // 10
    while rest:
        digits += 1
        rest //= 10
    width = max(width, digits)
    for place in range(width):  # from the right
        byte = ord("0") + number % 10 if place < digits else ord(" ")
        put_byte(out, at + width - 1 - place, byte)
        number //= 10
    return at + width
