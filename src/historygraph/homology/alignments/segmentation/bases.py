"""Compares and copies the bases of rows, a few megabytes at a time, since their text may be mapped."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.letters import copy_bases, turn_bases
from historygraph.homology.ids import RowIds, TextIndices
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases, Lengths
from historygraph.runtime.arrays import Array, Indices, Mask, Offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

_CHUNK_BYTES = 1 << 22

# Whether two letters agree, as tables of 256 by 256.
_UPPER = np.frombuffer(bytes(range(256)).upper(), np.uint8)
SAME_LETTER = _UPPER[:, None] == _UPPER
SAME_IF_KNOWN = SAME_LETTER | (CODE == UNKNOWN)[:, None] | (CODE == UNKNOWN)


def first_differences(
    one: Bases, here: TextIndices, other: Bases, there: TextIndices, length: Lengths, same: Mask
) -> Array:
    """Return for pairs of stretches the first offset at which their letters are not the `same`, or NONE.

    Pair `i` starts at `one[here[i]]` and at `other[there[i]]`.
    """
    offset = np.full(len(length), NONE, np.int64)
    for near_in_one in nearby_batches(here, here + length, one.itemsize):
        start = there[near_in_one]
        for near_in_both in nearby_batches(start, start + length[near_in_one], other.itemsize):
            _compare(one, here, other, there, length, same, near_in_one[near_in_both], offset)
            release(other)
        release(one)
    return offset


@kernel
def _compare(
    one: Bases,
    here: TextIndices,
    other: Bases,
    there: TextIndices,
    length: Lengths,
    same: Mask,
    batch: Indices,
    first_difference: Array,
) -> None:
    """Write the first difference of each pair in `batch` that has one."""
    for pair in batch:
        for offset in range(length[pair]):
            if not same[one[here[pair] + offset], other[there[pair] + offset]]:
                first_difference[pair] = offset
                break


class WindowLabels(NamedTuple):
    """The rows of a window laid end to end, and the copies that tile them."""

    text: Bases
    row_text: TextIndices  # per row: where its bases start in `text`
    row_place: Offsets  # of the rows, among the window's bases
    label: Array  # per copy: where it starts among those
    length: Lengths  # per copy
    step: Array  # per copy: odd if its row reads its reverse complement


def spell_labels(labels: WindowLabels, at_once: bool) -> Iterator[Bases]:
    """Yield the bases of all copies, each turned as its branch-tree is, in chunks of whole copies."""
    chunk_starts = [0] if at_once else np.arange(0, labels.row_place[-1], _CHUNK_BYTES)
    first_copies = np.unique(np.append(np.searchsorted(labels.label, chunk_starts), len(labels.label)))
    for low, high in pairwise(first_copies.tolist()):
        start = labels.label[low]
        stop = labels.label[high - 1] + labels.length[high - 1]
        bases = _forward_bases(labels, start, stop)
        _turn_copies(labels, low, high, bases)
        yield bases


def _forward_bases(labels: WindowLabels, start: int, stop: int) -> Bases:
    """Return the window's bases from `start` to `stop`, as the rows have them."""
    low = np.searchsorted(labels.row_place, start, "right") - 1
    high = np.searchsorted(labels.row_place, stop)
    # The first and the last of these rows may count only in part.
    places = np.clip(labels.row_place[low : high + 1], start, stop)
    first = labels.row_text[low:high] + places[:-1] - labels.row_place[low:high]
    last = first + np.diff(places)
    places -= start
    bases = np.empty(stop - start, np.uint8)
    for batch in nearby_batches(first, last, labels.text.itemsize):
        _gather(labels.text, batch, first, last, places, bases)
        release(labels.text)
    return bases


@kernel
def _gather(
    text: Bases, batch: RowIds, first: TextIndices, last: TextIndices, place: Offsets, bases: Bases
) -> None:
    """Copy the text of each row in `batch` to its `place` in `bases`."""
    for row in batch:
        copy_bases(text[first[row] : last[row]], bases[place[row] :])


@kernel
def _turn_copies(labels: WindowLabels, low: int, high: int, bases: Bases) -> None:
    """Reverse-complement the backward ones of the copies from `low` to `high`, which `bases` holds."""
    for copy in range(low, high):
        if labels.step[copy] & 1:
            place = labels.label[copy] - labels.label[low]
            turn_bases(bases[place : place + labels.length[copy]])
