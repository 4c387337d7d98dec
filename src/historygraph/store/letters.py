"""A window's bases, block by block. A text that has a model is told by the letters in which they differ.

The others take two bits a letter, and differ from those only where they are not A, C, G or T.
Case is kept apart, as the edges of its stretches: repeats are masked in leaves, but not in ancestors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.store.numbers import LONGEST_NUMBER, count_numbers, get_number, put_number

BLOCK = 1 << 22  # letters. The format fixes it.
_LOWER, _UPPER = 32, 255 - 32  # the bit of lower case, and all others
WORD = 8  # letters
_ONES = np.uint64(0x0101010101010101)  # spreads a byte over a word
_UPPER_WORD = _ONES * np.uint64(_UPPER)
_A, _T = b"AT"
_BASES = np.frombuffer(b"ACTG", np.uint8)  # by the second and third bit of their letters
_FOURS = _BASES[np.arange(256)[:, None] >> np.arange(0, 8, 2) & 3].ravel().view("<u4")  # by a packed byte


class Texts(NamedTuple):
    """The stretches of a graph's `bases` that are stored, end to end. All columns are int64."""

    start: Array  # per text, and one more: where it starts among the stored letters
    source: Array  # where it starts in `bases`
    model: Array  # where an earlier text of its length starts in `bases`, or NONE


class Letters(NamedTuple):
    """The bytes of one block, in upper case."""

    plain: Array  # the letters of the texts that have no model, as A, C, G or T; stored, four to a byte
    skip: Array  # numbers. Per letter that differs from its model's: the letters since the last such.
    change: Array  # per such letter: the two, XORed


def encode_block(texts: Texts, low: int, bases: Array) -> tuple[Letters, Array]:
    """The block that starts at `low` among the stored letters, and the edges of its lower case."""
    size = min(BLOCK, int(texts.start[-1]) - low)
    plain, skip, change, edges = np.empty((4, size + LONGEST_NUMBER), np.uint8)
    used = _compare(texts, _text_at(texts, low), low, low + size, bases, Letters(plain, skip, change), edges)
    plain[used[0] : used[0] + 3] = _BASES[0]
    return Letters(_packed(plain[: (used[0] + 3) & ~3]), skip[: used[1]], change[: used[2]]), edges[: used[3]]


def _packed(letters: Array) -> Array:
    """One multiplication moves the two bits of each of four letters into the top byte."""
    fours = letters.view("<u4") >> 1
    fours &= 0x03030303
    fours *= 0x01041040
    return np.asarray(fours.view(np.uint8)[3::4].copy())


def decode_block(texts: Texts, low: int, block: Letters, bases: Array) -> None:
    """Fill `bases` from `low` on. Any bytes are safe to give, and unsound ones raise `ValueError`."""
    if block.change.max(initial=0) > 127:
        raise ValueError("its bases are not all ASCII")
    block = block._replace(plain=_FOURS.take(block.plain).view(np.uint8))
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
def word_at(bases: Array, start: int) -> np.uint64:
    """Eight letters, which the compiler reads as one."""
    word = np.uint64(0)
    for index in range(WORD):
        word |= np.uint64(bases[np.uint64(start + index)]) << np.uint64(8 * index)
    return word


@inlined
def _as_base(letter: int) -> int:
    """As `_BASES` has it. With no look-up, the loop around it is vectorised."""
    bits = letter & 6
    return _T if bits == _T & 6 else _A | bits


@inlined
def _zero_bytes(word: np.uint64) -> int:
    """How many a word starts with. Those are the bytes whose top bit lies below its lowest set bit."""
    below = ~word & word - np.uint64(1)
    return wide((below >> np.uint64(7) & _ONES) * _ONES >> np.uint64(56))


@kernel
def _compare(
    texts: Texts, first: int, low: int, high: int, bases: Array, out: Letters, edges: Array
) -> tuple[int, int, int, int]:
    """Most words have no change and no edge of case, and are passed over whole.

    Returns how much of `out`'s three streams and of `edges` is used.
    """
    plain = skips = changes = edge_bytes = case = wide(0)
    after_change = after_edge = low
    for text in range(first, len(texts.source)):
        start, end = max(texts.start[text], low), min(texts.start[text + 1], high)
        if start >= high:
            break
        own = texts.source[text] - texts.start[text]  # both are added to a place among the stored letters
        models, model = bases, texts.model[text] - texts.start[text]
        if texts.model[text] < 0:
            for index in range(np.uint64(end - start)):
                out.plain[np.uint64(plain) + index] = _as_base(bases[np.uint64(own + start) + index])
            models, model, plain = out.plain, plain - start, plain + end - start
        place = start
        while place < end:
            if place + WORD <= end:
                expected = word_at(models, model + place) & _UPPER_WORD | np.uint64(case) * _ONES
                differing = word_at(bases, own + place) ^ expected
                if not differing:
                    place += WORD
                    continue
                place += _zero_bytes(differing)
            letter = bases[np.uint64(own + place)]
            change = (letter ^ models[np.uint64(model + place)]) & _UPPER
            if change:
                out.change[changes] = change
                skips = put_number(out.skip, skips, place - after_change)
                changes, after_change = changes + 1, place + 1
            if letter & _LOWER != case:
                edge_bytes = put_number(edges, edge_bytes, place - after_edge)
                case, after_edge = case ^ _LOWER, place + 1
            place += 1
    return plain, skips, changes, edge_bytes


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
    return len(block.plain) - plain < 4 and changes == len(block.change)
