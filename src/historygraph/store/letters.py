"""A window's bases, block by block. A text that has a model is told by the letters in which they differ.

Case is kept apart, as the edges of its stretches: repeats are masked in leaves, but not in ancestors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import inlined, kernel, wide
from historygraph.store.numbers import LONGEST_NUMBER, count_numbers, get_number, put_number

BLOCK = 1 << 22  # letters. The format fixes it.
_LOWER, _UPPER = 32, 255 - 32  # the bit of lower case, and all others


class Texts(NamedTuple):
    """The stretches of a graph's `bases` that are stored, end to end. All columns are int64."""

    start: Array  # per text, and one more: where it starts among the stored letters
    source: Array  # where it starts in `bases`
    model: Array  # where an earlier text of its length starts in `bases`, or NONE


class Letters(NamedTuple):
    """The bytes of one block, in upper case."""

    plain: Array  # the letters of the texts that have no model
    skip: Array  # numbers. Per letter that differs from its model's: the letters since the last such.
    change: Array  # per such letter: the two, XORed


def encode_block(texts: Texts, low: int, bases: Array) -> tuple[Letters, Array]:
    """The block that starts at `low` among the stored letters, and the edges of its lower case."""
    size = min(BLOCK, int(texts.start[-1]) - low)
    plain, change, case = np.empty((3, size + 1), np.uint8)
    case[0] = 0  # before the block
    used = _compare(texts, _text_at(texts, low), low, bases, plain, change[:size], case[1:])
    changed, edges = np.flatnonzero(change[:size] != 0), np.flatnonzero(case[1:] != case[:-1])
    return Letters(plain[:used], _as_skips(changed), change[changed]), _as_skips(edges)


def _as_skips(places: Array) -> Array:
    """Each as how many letters lie between it and the one before."""
    stream = np.empty(LONGEST_NUMBER * len(places), np.uint8)
    return stream[: _put_skips(places, stream)]


def decode_block(texts: Texts, low: int, block: Letters, bases: Array) -> None:
    """Fill `bases` from `low` on. Any bytes are safe to give, and unsound ones raise `ValueError`."""
    if max(block.plain.max(initial=0), block.change.max(initial=0)) > 127:
        raise ValueError("its bases are not all ASCII")
    first, high = _text_at(texts, low), min(low + BLOCK, len(bases))
    if count_numbers(block.skip) != len(block.change) or not _decode(texts, first, low, high, block, bases):
        raise ValueError("a window's letters do not fit its labels")


def _text_at(texts: Texts, place: int) -> int:
    return int(np.searchsorted(texts.start, place, "right")) - 1


@inlined
def _copy(source: Array, start: int, target: Array, at: int, size: int) -> None:
    for index in range(np.uint64(size)):
        target[np.uint64(at) + index] = source[np.uint64(start) + index]


@kernel
def _put_skips(places: Array, stream: Array) -> int:
    size = after = wide(0)
    for place in places:
        size, after = put_number(stream, size, place - after), place + 1
    return size


@kernel
def _compare(
    texts: Texts, first: int, low: int, bases: Array, plain: Array, change: Array, case: Array
) -> int:
    """Give each letter of a block its change and its case. Returns how many are plain."""
    used, high = wide(0), low + len(change)
    for text in range(first, len(texts.source)):
        start, end = max(texts.start[text], low), min(texts.start[text + 1], high)
        if start >= high:
            break
        at, size, skipped = np.uint64(start - low), np.uint64(end - start), start - texts.start[text]
        own, model = np.uint64(texts.source[text] + skipped), np.uint64(texts.model[text] + skipped)
        if texts.model[text] < 0:
            for index in range(size):
                plain[np.uint64(used) + index] = bases[own + index] & _UPPER
            used, model = used + end - start, own
        for index in range(size):
            letter = bases[own + index]
            change[at + index], case[at + index] = (letter ^ bases[model + index]) & _UPPER, letter & _LOWER
    return used


def lower_block(low: int, edges: Array, bases: Array) -> None:
    """Give a block its lower case, once no later block needs it as a model. Any bytes are safe to give."""
    _lower(edges, count_numbers(edges), bases[low : low + BLOCK])


@kernel
def _lower(edges: Array, count: int, letters: Array) -> None:
    at, start, end = wide(0), wide(0), wide(-1)
    for edge in range(0, count, 2):
        skip, at = get_number(edges, at)
        start, end = end + 1 + skip, len(letters)
        if edge + 1 < count:
            skip, at = get_number(edges, at)
            end = min(start + 1 + skip, end)
        for index in range(np.uint64(max(end - start, 0))):
            letters[np.uint64(start) + index] |= _LOWER


@kernel
def _decode(texts: Texts, first: int, low: int, high: int, block: Letters, bases: Array) -> bool:
    """A text gets its changes at once, since it may be the model of the next. Returns whether all fits."""
    plain = changes = skips = wide(0)
    after = low  # the last change
    for text in range(first, len(texts.source)):
        start, end = max(texts.start[text], low), min(texts.start[text + 1], high)
        if start >= high:
            break
        if texts.model[text] >= 0:
            _copy(bases, texts.model[text] + start - texts.start[text], bases, start, end - start)
        elif plain + end - start > len(block.plain):
            return False
        else:
            _copy(block.plain, plain, bases, start, end - start)
            plain += end - start
        while changes < len(block.change):
            skip, following = get_number(block.skip, skips)
            if after + skip >= end:
                break
            bases[np.uint64(after + skip)] ^= block.change[np.uint64(changes)]
            after, skips, changes = after + skip + 1, following, changes + 1
    return plain == len(block.plain) and changes == len(block.change)
