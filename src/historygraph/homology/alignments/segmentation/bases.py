"""The stage that touches sequence: it compares and copies a few megabytes at a time, and lets them go."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.gapped_blocks import copy_bases, turn_bases
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.spool import Spool, release

_CHUNK_BYTES = 1 << 22
_CHUNK_ROWS = 1 << 11  # reading one row makes the pages around it resident too

_UPPER = np.frombuffer(bytes(range(256)).upper(), np.uint8)
SAME_LETTER = _UPPER[:, None] == _UPPER
SAME_IF_KNOWN = SAME_LETTER | (CODE == UNKNOWN)[:, None] | (CODE == UNKNOWN)


def first_differences(
    one: Array, here: Array, other: Array, there: Array, length: Array, same: Array
) -> Array:
    """For pairs of stretches of two texts, the first offset at which they are not the `same`, or -1."""
    result = np.full(len(length), -1, np.int64)
    for low, high in ranges(offsets(length + _CHUNK_BYTES // _CHUNK_ROWS), _CHUNK_BYTES):
        _compare(one, here[low:high], other, there[low:high], length[low:high], same, result[low:high])
        release(one, other)
    return result


@kernel
def _compare(
    one: Array, here: Array, other: Array, there: Array, length: Array, same: Array, result: Array
) -> None:
    for pair in range(len(length)):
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
    reverse: Array


def write_labels(labels: Labels, spool: Spool, run: Run) -> None:
    """Append the bases of every copy, in the orientation of its branch-tree."""
    places = np.append(labels.row_place[::_CHUNK_ROWS], np.arange(0, labels.row_place[-1], _CHUNK_BYTES))
    edges = np.unique(np.append(np.searchsorted(labels.label, places), len(labels.label)))
    for bases in run.map(_spell, pairwise(edges.tolist()), labels):
        spool.append(bases)


def _spell(labels: Labels, copies: tuple[int, int]) -> Array:
    low, high = copies
    start = labels.label[low]
    bases = np.empty(labels.label[high - 1] + labels.length[high - 1] - start, np.uint8)
    _gather(labels, int(np.searchsorted(labels.row_place, start, "right")) - 1, low, high, bases)
    release(labels.text)
    return bases


@kernel
def _gather(labels: Labels, row: int, low: int, high: int, bases: Array) -> None:
    start, filled = labels.label[low], 0
    while filled < len(bases):
        here = labels.row_text[row] + start + filled - labels.row_place[row]
        size = min(labels.row_place[row + 1] - start, len(bases)) - filled
        filled += copy_bases(labels.text[here : here + size], bases[filled:])
        row += 1
    for vertex in range(low, high):
        if labels.reverse[vertex]:
            place = labels.label[vertex] - start
            turn_bases(bases[place : place + labels.length[vertex]])
