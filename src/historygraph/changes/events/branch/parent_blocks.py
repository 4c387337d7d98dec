"""A child genome as large blocks of its parent: the branch seen from afar.

Indels and small moved, flipped or copied pieces do not end a block, and neither does sequence that the
parent has more than once, since its copies are easily confused.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.places import same_side
from historygraph.runtime.arrays import Array, offsets

SHORT, LONG = 100, 500  # shared bases: of the shortest block, and of one that counts wherever it lies
NEAR = 1000  # bases from a block's end, of which half must be shared
_SCALES = (10, 30, SHORT)  # the smallest pieces go first, so that those around them can merge and stay


class Blocks(NamedTuple):
    """Along the child. Block `b` has the ends `2b` and `2b + 1`, on its left and right in the child."""

    first: Array  # its first and last anchor
    last: Array
    bases: Array  # that the two genomes share in it

    def where(self, chosen: Array) -> Blocks:
        return Blocks(*(column[chosen] for column in self))

    def merged(self, goes_on: Array) -> Blocks:
        """`goes_on` says of each block but the last whether the next one continues it."""
        opens = np.flatnonzero(np.append(True, ~goes_on)[: len(self.first)])
        closes = np.append(opens, len(self.first))[1:] - 1
        return Blocks(self.first[opens], self.last[closes], np.add.reduceat(self.bases, opens))


class Anchors:
    """The vertices of a child whose origin the parent has once, in the child's order.

    `child` and `parent` are where each starts, on the axis of `Places.on_axis`. The parent's is signed, so
    that it rises along the child wherever the two are collinear, on either strand. What the excerpt
    leaves out after a vertex is one more anchor. It never ends a block, so its `step` is not used.
    """

    def __init__(self, places: Excerpt, vertices: Array):
        self.places, layout = places, places.layout
        vertices = vertices[places.anchor[vertices]]
        origin, length = places.origin(vertices), places.graph.length[vertices].astype(np.int64)
        step = 2 * vertices + layout.reverse[vertices]
        parent = places.on_axis(same_side(origin, step))
        parent[layout.reverse[origin] != layout.reverse[vertices]] *= -1
        lengths = np.column_stack((length, places.left_out(step ^ 1)))
        row, follows = np.nonzero(lengths)
        self.step, self.length, shift = step[row], lengths[row, follows], length[row] * follows
        self.child, self.parent = places.on_axis(step)[row] + shift, parent[row] + shift
        self.thread = layout.thread[vertices][row]
        self.strand = (np.sign(parent) * (layout.thread[origin] + 1))[row]

    def blocks(self) -> Blocks:
        """A block shorter than LONG stays only if it lies between long ones in both genomes."""
        blocks = Blocks(np.arange(len(self.step)), np.arange(len(self.step)), self.length)
        for least in _SCALES:
            blocks = self.collinear(blocks)
            blocks = blocks.where(blocks.bases >= least)
        blocks = self.collinear(blocks)
        long = self.collinear(blocks.where(blocks.bases >= LONG))
        inside = depth(long.first, long.last, blocks.first) + depth(*self.span(long), self.middle(blocks))
        return self.collinear(blocks.where((blocks.bases >= LONG) | (inside == 0)))

    def collinear(self, blocks: Blocks) -> Blocks:
        """Merge neighbours that repeat less than LONG bases of the parent, and skip no other block."""
        start, end = self.reading(blocks)
        goes_on, jump = self.follows(blocks), start[1:] - end[:-1]
        far = np.flatnonzero(goes_on & (jump >= SHORT))
        if len(far):
            skipped = np.abs([end[far], start[far + 1]])
            passed = np.searchsorted(np.sort(self.middle(blocks)), skipped)
            goes_on[far] = (passed[0] == passed[1]) & (
                depth(*self.span(blocks), skipped.sum(axis=0) // 2) == 0
            )
        return blocks.merged(goes_on & (jump > -LONG))

    def follows(self, blocks: Blocks) -> Array:
        """Whether each next block reads on along the same strand of the parent, give or take SHORT bases."""
        start, end = self.reading(blocks)
        together = (np.diff(self.thread[blocks.first]) == 0) & (np.diff(self.strand[blocks.first]) == 0)
        return np.asarray(together & (np.diff(start) > -SHORT) & (np.diff(end) > -SHORT))

    def reading(self, blocks: Blocks) -> tuple[Array, Array]:
        """Where each block starts and ends on the parent's signed axis."""
        return self.parent[blocks.first], self.parent[blocks.last] + self.length[blocks.last]

    def span(self, blocks: Blocks) -> tuple[Array, Array]:
        """The lowest and highest place of each block in the parent."""
        start, end = np.abs(self.reading(blocks))
        return np.minimum(start, end), np.maximum(start, end)

    def middle(self, blocks: Blocks) -> Array:
        return np.asarray(np.abs(np.add(*self.reading(blocks))) // 2)

    def sides(self, blocks: Blocks) -> tuple[Array, Array]:
        """Each end's side in the child, and in the parent."""
        child = np.column_stack((self.step[blocks.first], self.step[blocks.last] ^ 1)).ravel()
        return child, same_side(self.places.origin(child >> 1), child)

    def well_aligned(self, blocks: Blocks) -> Array:
        """Per end, whether half of the block's nearest NEAR bases in the child are anchors."""
        low, high = self.child[blocks.first], self.child[blocks.last] + self.length[blocks.last]
        reach, before = np.minimum(high - low, NEAR), offsets(self.length)
        places = np.array([low, low + reach, high - reach, high])
        anchor = np.searchsorted(self.child, places, "right") - 1
        shared = before[anchor] + np.minimum(places - self.child[anchor], self.length[anchor])
        return np.asarray(2 * (shared[1::2] - shared[::2]) >= reach).T.ravel()


def depth(low: Array, high: Array, places: Array) -> Array:
    """How many of the closed intervals hold each place."""
    return np.asarray(np.searchsorted(np.sort(low), places, "right") - np.searchsorted(np.sort(high), places))
