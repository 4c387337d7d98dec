"""The codec of a window's bases, which works on one *letter block* of them at a time.

A *text* is a stored stretch of bases: a new allele, or the bases of a gap. One that has a *model*, which is
an earlier text of its length, is told by the letters in which they differ. The others take two bits a
letter, and differ from those only where they are not A, C, G or T.

Case is kept apart, as the edges of its stretches: repeats are masked in leaves, but not in ancestors.

The kernels index with `np.uint64`, for which Numba leaves out its test for a negative index.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Bases, Lengths
from historygraph.runtime.arrays import Bytes, Indices, Offsets
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.store.damage import require
from historygraph.store.numbers import LONGEST_NUMBER, count_numbers, get_number, put_number

BLOCK_LETTERS = 1 << 22  # fixed by the format
WORD = 8  # the letters in a uint64

_LAST_ASCII = 127
_LOWER = 32  # the bit that makes a letter lower case
_UPPER = 255 - _LOWER  # the mask that clears it
_ONES = np.uint64(0x0101010101010101)  # a byte times this fills a word
_UPPER_WORD = _ONES * np.uint64(_UPPER)

# The second and third bit of an ASCII letter tell the four bases apart, in either case, and are their codes.
_BASE_OF_CODE = np.frombuffer(b"ACTG", np.uint8)
_CODE_BITS = 0b110
_A = ord("A")
_T = ord("T")
_CODES_OF_BYTE = (np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3
_FOUR_BASES_OF_BYTE = _BASE_OF_CODE[_CODES_OF_BYTE].ravel().view("<u4")


class StoredTexts(NamedTuple):
    """The stretches of a graph's `bases` that are stored, end to end. All columns are int64."""

    start: Offsets  # per text, and one more: where it starts among the stored letters
    source: Indices  # per text: where it starts in `bases`
    model: Indices  # per text: where its model starts in `bases`, or NONE

    @property
    def letter_count(self) -> int:
        return int(self.start[-1])

    def extended(self, sources: Indices, lengths: Lengths) -> StoredTexts:
        """Return these texts, followed by some that have no model."""
        return StoredTexts(
            start=np.append(self.start, self.letter_count + np.cumsum(lengths)),
            source=np.append(self.source, sources),
            model=np.append(self.model, np.full(len(sources), NONE)),
        )

    def text_at(self, place: int) -> int:
        """Return the text that holds a place among the stored letters."""
        return int(np.searchsorted(self.start, place, "right")) - 1


class LetterStreams(NamedTuple):
    """The bytes of one letter block, in upper case. The fields' names are stored."""

    plain: Bytes  # the letters of the texts that have no model, as A, C, G or T; stored, four to a byte
    skip: Bytes  # numbers. Per letter that differs from its model's: the letters since the last such.
    change: Bytes  # per such letter: the two, XORed


def block_starts(letter_count: int) -> range:
    """Return where each letter block starts among the stored letters. There is at least one."""
    return range(0, max(letter_count, 1), BLOCK_LETTERS)


def encode_block(texts: StoredTexts, low: int, bases: Bases) -> tuple[LetterStreams, Bytes]:
    """Return the letter block that starts at `low`, and the edges of its lower case as numbers."""
    high = min(low + BLOCK_LETTERS, texts.letter_count)
    # No stream takes more than a byte a letter, since a skip of several bytes passes over more letters.
    plain, skip, change, case_edges = np.empty((4, high - low + LONGEST_NUMBER), np.uint8)
    room = LetterStreams(plain, skip, change)
    sizes = _compare(texts, texts.text_at(low), low, high, bases, room, case_edges)
    plain_size, skip_size, change_size, edges_size = sizes

    padded_size = plain_size + -plain_size % 4
    plain[plain_size:padded_size] = _A
    block = LetterStreams(_four_to_a_byte(plain[:padded_size]), skip[:skip_size], change[:change_size])
    return block, case_edges[:edges_size]


def _four_to_a_byte(letters: Bases) -> Bytes:
    """Return the two-bit codes of the letters, lowest first. Their number must be a multiple of four."""
    codes = letters.view("<u4") >> 1
    codes &= 0x03030303
    # This adds copies shifted by 24, 18, 12 and 6 bits, which line the four codes up in the top byte.
    codes *= 0x01041040
    top_bytes = codes.view(np.uint8)[3::4]
    return np.asarray(top_bytes.copy())


def decode_block(texts: StoredTexts, low: int, block: LetterStreams, bases: Bases) -> None:
    """Fill `bases` from `low` on, in upper case. Any bytes are safe to give, or raise `DamageError`."""
    misfit = "a window's letters do not fit its labels"
    require(block.change.max(initial=0) <= _LAST_ASCII, "its bases are not all ASCII")
    require(count_numbers(block.skip) == len(block.change), misfit)
    unpacked = block._replace(plain=_FOUR_BASES_OF_BYTE.take(block.plain).view(np.uint8))
    high = min(low + BLOCK_LETTERS, len(bases))
    require(_decode(texts, texts.text_at(low), low, high, unpacked, bases), misfit)


def restore_lower_case(low: int, case_edges: Bytes, bases: Bases) -> None:
    """Give a letter block its lower case, once no later one needs it as a model. Any bytes are safe."""
    _lower(case_edges, count_numbers(case_edges), bases[low : low + BLOCK_LETTERS])


@inlined
def _copy(source: Bases, start: int, target: Bases, at: int, size: int) -> None:
    for index in range(np.uint64(size)):
        target[np.uint64(at) + index] = source[np.uint64(start) + index]


@inlined
def word_at(bases: Bases, start: int) -> np.uint64:
    """Return eight letters as one number, the first lowest. The compiler makes this a single load."""
    word = np.uint64(0)
    for index in range(WORD):
        word |= np.uint64(bases[np.uint64(start + index)]) << np.uint64(8 * index)
    return word


@inlined
def _as_base(letter: int) -> int:
    """Return the base that has this letter's code. With no look-up, the loop around it is vectorised."""
    bits = letter & _CODE_BITS
    return _T if bits == (_T & _CODE_BITS) else _A | bits


@inlined
def _equal_letters(differing: np.uint64) -> int:
    """Return how many letters two words share at their start, given their XOR, which is not zero."""
    below_lowest_bit = ~differing & (differing - np.uint64(1))
    # A byte is zero if its top bit lies below the lowest set bit. The product sums those in the top byte.
    is_zero = (below_lowest_bit >> np.uint64(7)) & _ONES
    return wide((is_zero * _ONES) >> np.uint64(56))


@kernel
def _compare(
    texts: StoredTexts, first: int, low: int, high: int, bases: Bases, out: LetterStreams, case_edges: Bytes
) -> tuple[int, int, int, int]:
    """Encode the stored letters from `low` to `high`, which begin in text `first`, a plain letter a byte.

    Returns how much is used of each stream of `out`, and of `case_edges`.
    """
    plain_size = skip_size = change_size = edges_size = wide(0)
    case = wide(0)  # `_LOWER` within a stretch of lower case
    after_change = after_edge = low
    for text in range(first, len(texts.source)):
        start = max(texts.start[text], low)
        end = min(texts.start[text + 1], high)
        if start >= high:
            break
        # The shifts lead from a place among the stored letters to the text's letter, and to its model's.
        own_shift = texts.source[text] - texts.start[text]
        model_shift = texts.model[text] - texts.start[text]
        models = bases
        if texts.model[text] < 0:
            # The text's own plain letters serve as its model, so that an N becomes a change.
            for index in range(np.uint64(end - start)):
                base = _as_base(bases[np.uint64(own_shift + start) + index])
                out.plain[np.uint64(plain_size) + index] = base
            models = out.plain
            model_shift = plain_size - start
            plain_size += end - start

        place = start
        while place < end:
            # Most words have no change and no edge of case, and are passed over whole.
            if place + WORD <= end:
                expected = (word_at(models, model_shift + place) & _UPPER_WORD) | (np.uint64(case) * _ONES)
                differing = word_at(bases, own_shift + place) ^ expected
                if not differing:
                    place += WORD
                    continue
                place += _equal_letters(differing)
            letter = bases[np.uint64(own_shift + place)]
            change = (letter ^ models[np.uint64(model_shift + place)]) & _UPPER
            if change:
                out.change[change_size] = change
                change_size += 1
                skip_size = put_number(out.skip, skip_size, place - after_change)
                after_change = place + 1
            if (letter & _LOWER) != case:
                edges_size = put_number(case_edges, edges_size, place - after_edge)
                case ^= _LOWER
                after_edge = place + 1
            place += 1
    return plain_size, skip_size, change_size, edges_size


@kernel
def _lower(case_edges: Bytes, count: int, letters: Bases) -> None:
    """Lower the letters between each pair of the `count` edges. An odd last edge lowers all after it."""
    at = wide(0)
    end = wide(-1)
    for edge in range(0, count, 2):
        skip, at = get_number(case_edges, at)
        start = end + 1 + skip
        end = len(letters)
        if edge + 1 < count:
            skip, at = get_number(case_edges, at)
            end = min(start + 1 + skip, end)
        for index in range(np.uint64(max(end - start, 0))):
            letters[np.uint64(start) + index] |= _LOWER


@kernel
def _decode(texts: StoredTexts, first: int, low: int, high: int, block: LetterStreams, bases: Bases) -> bool:
    """Fill `bases` from `low` to `high`, which begin in text `first`. Returns whether the block fits them."""
    plain_at = skip_at = change_at = wide(0)
    after_change = low
    for text in range(first, len(texts.source)):
        start = max(texts.start[text], low)
        end = min(texts.start[text + 1], high)
        if start >= high:
            break
        if texts.model[text] >= 0:
            _copy(bases, texts.model[text] + start - texts.start[text], bases, start, end - start)
        elif plain_at + end - start > len(block.plain):
            return False
        else:
            _copy(block.plain, plain_at, bases, start, end - start)
            plain_at += end - start

        # A text gets its changes at once, since it may be the model of the next.
        while change_at < len(block.change):
            skip, next_skip_at = get_number(block.skip, skip_at)
            place = after_change + skip
            if place >= end:
                break
            bases[np.uint64(place)] ^= block.change[np.uint64(change_at)]
            after_change = place + 1
            skip_at = next_skip_at
            change_at += 1
    # Up to three plain letters only fill the last byte.
    return len(block.plain) - plain_at < 4 and change_at == len(block.change)
