"""The stage that touches sequence: it compares and copies a few megabytes at a time, and lets them go."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.gapped_blocks import copy_bases, turn_bases
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

_CHUNK_BYTES = 1 << 22

_UPPER = np.frombuffer(bytes(range(256)).upper(), np.uint8)
SAME_LETTER = _UPPER[:, None] == _UPPER
SAME_IF_KNOWN = SAME_LETTER | (CODE == UNKNOWN)[:, None] | (CODE == UNKNOWN)


def first_differences(
    one: Array, here: Array, other: Array, there: Array, length: Array, same: Array
) -> Array:
    """For pairs of stretches of two texts, the first offset at which they are not the `same`, or -1."""
    result = np.full(len(length), -1, np.int64)
    for near in nearby_batches(here, here + length, 1):
        for batch in nearby_batches(there[near], there[near] + length[near], 1):
            _compare(one, here, other, there, length, same, near[batch], result)
            release(other)
        release(one)
    return result


@kernel
def _compare(
    one: Array,
    here: Array,
    other: Array,
    there: Array,
    length: Array,
    same: Array,
    batch: Array,
    result: Array,
) -> None:
    for pair in batch:
        for offset in range(length[pair]):
            if not same[one[here[pair] + offset], other[there[pair] + offset]]:
                result[pair] = offset
                break


class Labels(NamedTuple):
    """Rows laid end to end, and the copies that tile them."""

    text: Array
    row_text: Array
    row_place: Array  # the offsets of the rows
    label: Array
    length: Array
    step: Array  # per copy: odd if its row reads its reverse complement


def spell_labels(labels: Labels, at_once: bool) -> Iterator[Array]:
    """The bases of every copy, in the orientation of its branch-tree."""
    places = np.arange(0, 1 if at_once else labels.row_place[-1], _CHUNK_BYTES)
    edges = np.unique(np.append(np.searchsorted(labels.label, places), len(labels.label)))
    for low, high in pairwise(edges.tolist()):
        start = labels.label[low]
        bases = _gathered(labels, start, labels.label[high - 1] + labels.length[high - 1])
        _turn(labels, low, high, bases)
        yield bases


def _gathered(labels: Labels, start: int, stop: int) -> Array:
    low, high = np.searchsorted(labels.row_place, (start + 1, stop))
    places = np.clip(labels.row_place[low - 1 : high + 1], start, stop)
    first = labels.row_text[low - 1 : high] + places[:-1] - labels.row_place[low - 1 : high]
    last, bases = first + np.diff(places), np.empty(stop - start, np.uint8)
    places -= start
    for batch in nearby_batches(first, last, 1):
        _gather(labels.text, batch, first, last, places, bases)
        release(labels.text)
    return bases


@kernel
def _gather(text: Array, batch: Array, first: Array, last: Array, place: Array, bases: Array) -> None:
    for row in batch:
        copy_bases(text[first[row] : last[row]], bases[place[row] :])


@kernel
def _turn(labels: Labels, low: int, high: int, bases: Array) -> None:
    for vertex in range(low, high):
        if labels.step[vertex] & 1:
            place = labels.label[vertex] - labels.label[low]
            turn_bases(bases[place : place + labels.length[vertex]])
