"""The GFA links that the written paths take, in about two bytes for each segment."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.formats.gfa.ids import LinkKeys, SegmentSteps
from historygraph.homology.bubbles.link_keys import link_keys
from historygraph.model.ids import opposite, side_of
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.pairs import high_half_in_kernel, low_half_in_kernel, pack_pair

_NEAR = 16  # the bits of a uint16
_LINES_AT_ONCE = 1 << 18


class GfaLinkSet:
    """A set of GFA links between segments that are numbered along the paths.

    Nearly all are *near*: they lead from a head to the tail of one of the next _NEAR segments. Those take
    one bit each, and only the others are kept as keys.
    """

    def __init__(self, segment_count: int):
        self._near = np.zeros(segment_count, np.uint16)  # bit `k` is for the segment `k + 1` ahead
        self._far = [np.empty(0, np.int64)]  # the first of these arrays is sorted and distinct
        self._unsorted_count = 0

    def add(self, steps: SegmentSteps) -> None:
        """Add the GFA links between consecutive steps."""
        keys = link_keys(opposite(steps[:-1]), steps[1:])
        far_count = _set_near(keys, self._near)
        self._far.append(keys[:far_count].copy())
        self._unsorted_count += far_count
        # Sorting only when the keys have doubled bounds both the repeats that are held and the work.
        if self._unsorted_count > max(len(self._far[0]), _LINES_AT_ONCE):
            self._far = [distinct(np.concatenate(self._far))]
            self._unsorted_count = 0

    def batches(self) -> Iterator[LinkKeys]:
        """Yield every GFA link once, in rising order."""
        far = distinct(np.concatenate(self._far))
        for low in range(0, len(self._near), _LINES_AT_ONCE):
            high = min(low + _LINES_AT_ONCE, len(self._near))  # beyond that, a key might overflow
            bits = np.unpackbits(self._near[low:high].view(np.uint8), bitorder="little")
            segment, skipped = np.divmod(np.flatnonzero(bits) + low * _NEAR, _NEAR)
            near = link_keys(side_of(segment, 1), side_of(segment + 1 + skipped, 0))
            # A key starts with its lower side, so those of these segments are consecutive.
            begin, end = np.searchsorted(far, (pack_pair(2 * low, 0), pack_pair(2 * high, 0)))
            yield np.sort(np.append(near, far[begin:end]))


@kernel
def _set_near(keys: LinkKeys, near: Array) -> int:
    """Set the bits of the near GFA links. Move the other keys to the front, and return their number."""
    far_count = 0
    for key in keys:
        lower = high_half_in_kernel(key)
        higher = low_half_in_kernel(key)
        if lower & 1 and not higher & 1 and higher - lower < 2 * _NEAR:
            near[lower >> 1] |= 1 << ((higher - lower) >> 1)
        else:
            keys[far_count] = key
            far_count += 1
    return far_count
