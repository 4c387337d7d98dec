"""A window's bases, block by block. A text that has a model is told by the letters in which they differ."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import inlined, kernel, wide
from historygraph.store.numbers import count_numbers, get_number, put_number

BLOCK = 1 << 22  # letters. The format fixes it.
_STRIP = 32  # letters that are compared at once


class Texts(NamedTuple):
    """The stretches of a graph's `bases` that are stored, end to end. All columns are int64."""

    start: Array  # per text, and one more: where it starts among the stored letters
    source: Array  # where it starts in `bases`
    model: Array  # where an earlier text of its length starts in `bases`, or NONE


class Letters(NamedTuple):
    """The bytes of one block."""

    plain: Array  # the letters of the texts that have no model
    skip: Array  # numbers. Per letter that differs from its model's: the letters since the last such.
    change: Array  # per such letter: the two, XORed


def encode_block(texts: Texts, low: int, bases: Array) -> Letters:
    """The block that starts at `low` among the stored letters."""
    size = min(BLOCK, int(texts.start[-1]) - low)
    room = Letters(*np.empty((3, size + 1), np.uint8))
    sizes = _encode(texts, _text_at(texts, low), low, low + size, bases, np.empty(size + 1, np.int32), room)
    return Letters(*(stream[:used] for stream, used in zip(room, sizes, strict=True)))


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


@inlined
def _strip_differs(bases: Array, one: int, other: int) -> bool:
    bits = np.uint8(0)
    for index in range(np.uint64(_STRIP)):
        bits = np.uint8(bits | bases[np.uint64(one) + index] ^ bases[np.uint64(other) + index])
    return bool(bits != 0)


@kernel
def _encode(
    texts: Texts, first: int, low: int, high: int, bases: Array, place: Array, out: Letters
) -> tuple[int, int, int]:
    """Returns the size of each stream. Every letter of a strip is noted, and only a change stays."""
    plain = changes = skips = wide(0)
    for text in range(first, len(texts.source)):
        start, end = max(texts.start[text], low), min(texts.start[text + 1], high)
        if start >= high:
            break
        own, model = texts.source[text] - texts.start[text], texts.model[text] - texts.start[text]
        if texts.model[text] < 0:
            _copy(bases, own + start, out.plain, plain, end - start)
            plain += end - start
            continue
        for strip in range(start, end, _STRIP):
            if strip + _STRIP > end or _strip_differs(bases, own + strip, model + strip):
                for at in range(strip, min(strip + _STRIP, end)):
                    change = bases[np.uint64(own + at)] ^ bases[np.uint64(model + at)]
                    out.change[np.uint64(changes)], place[np.uint64(changes)] = change, at - low
                    changes += change != 0
    after = wide(0)
    for index in range(changes):
        skips, after = put_number(out.skip, skips, place[index] - after), place[index] + 1
    return plain, skips, changes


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
