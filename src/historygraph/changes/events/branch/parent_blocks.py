"""A child genome as large synteny blocks of its parent: the branch seen from afar.

Indels and small moved, flipped or copied stretches do not end a block, and neither does sequence that the
parent has more than once, since its copies are easily confused.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.ids import AxisPoints, interleaved, same_side
from historygraph.model.ids import Lengths, Sides, Vertices, opposite, side_of, vertex_of
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, offsets, take_rows

# These belong to the rule for confident events, which was chosen on the simulations of seeds 100 to 103
# (docs/simulation.md). Lower values find shorter events, and trust more of an aligner's stray blocks.
SHORT_BLOCK = 100  # shared bases of the shortest block
LONG_BLOCK = 500  # shared bases of a block that counts wherever it lies, and the length of a large event
FLANK_BASES = 1000  # next to a block's end, of which half must be shared
_SCALES = (10, 30, SHORT_BLOCK)  # the smallest go first, so that the blocks around them can merge and stay


class ParentBlocks(NamedTuple):
    """Blocks along the child. Block `b` has the end `2b` on its left there, and `2b + 1` on its right."""

    first: Indices  # its first anchor
    last: Indices  # and its last
    bases: Lengths  # that the two genomes share in it

    @property
    def size(self) -> int:
        return len(self.first)

    def merged(self, goes_on: Mask) -> ParentBlocks:
        """Return fewer blocks. `goes_on` says of each but the last whether the next one continues it."""
        opens = np.flatnonzero(np.append(True, ~goes_on)[: self.size])
        closes = np.append(opens, self.size)[1:] - 1
        return ParentBlocks(self.first[opens], self.last[closes], np.add.reduceat(self.bases, opens))


class ChildAnchors:
    """The *anchors* of a child, in its order: the vertices whose origin the parent has once.

    `child` and `parent` are where each starts, as `AxisPoints`. The parent's is signed, so that it rises
    along the child wherever the two are collinear, on either strand. What the excerpt leaves out after a
    vertex is one more anchor. It never ends a block, so its `step` is not used.
    """

    def __init__(self, places: Excerpt, vertices: Vertices):
        self.places = places
        layout = places.layout
        vertices = vertices[places.anchor[vertices]]
        origin = places.origin(vertices)
        length = places.graph.length[vertices].astype(np.int64)
        step = side_of(vertices, layout.reverse[vertices])
        in_parent = places.on_axis(same_side(origin, step))
        in_parent[layout.reverse[origin] != layout.reverse[vertices]] *= -1

        # Each vertex gives up to two anchors: itself, and what is left out after it.
        lengths = np.column_stack((length, places.left_out(opposite(step))))
        row, is_left_out = np.nonzero(lengths)
        shift = length[row] * is_left_out
        self.step = step[row]
        self.length = lengths[row, is_left_out]
        self.child = places.on_axis(step)[row] + shift
        self.parent = in_parent[row] + shift
        self._child_thread = layout.thread[vertices][row]
        self._parent_strand = (np.sign(in_parent) * (layout.thread[origin] + 1))[row]  # a signed thread

    def blocks(self) -> ParentBlocks:
        """Return the child's blocks. A short one stays only if it lies between long ones in both genomes."""
        each_anchor = np.arange(len(self.step))
        blocks = ParentBlocks(each_anchor, each_anchor, self.length)
        for least in _SCALES:
            blocks = self.merge_collinear(blocks)
            blocks = take_rows(blocks, blocks.bases >= least)
        blocks = self.merge_collinear(blocks)

        is_long = blocks.bases >= LONG_BLOCK
        long = self.merge_collinear(take_rows(blocks, is_long))
        inside_in_child = coverage(long.first, long.last, blocks.first) > 0
        inside_in_parent = coverage(*self.parent_span(long), self.parent_middle(blocks)) > 0
        return self.merge_collinear(take_rows(blocks, is_long | ~(inside_in_child | inside_in_parent)))

    def merge_collinear(self, blocks: ParentBlocks) -> ParentBlocks:
        """Merge neighbours that repeat less than LONG_BLOCK bases of the parent, and skip no other block."""
        start, end = self.signed_span(blocks)
        goes_on = self.follows(blocks)
        jump = start[1:] - end[:-1]
        # A jump that has room for a block is a deletion only if no block lies in it, or around it.
        far = np.flatnonzero(goes_on & (jump >= SHORT_BLOCK))
        if len(far):
            jump_from = np.abs(end[far])
            jump_to = np.abs(start[far + 1])
            middles = np.sort(self.parent_middle(blocks))
            skips_a_block = np.searchsorted(middles, jump_from) != np.searchsorted(middles, jump_to)
            within_a_block = coverage(*self.parent_span(blocks), (jump_from + jump_to) // 2) != 0
            goes_on[far] = ~skips_a_block & ~within_a_block
        return blocks.merged(goes_on & (jump > -LONG_BLOCK))

    def follows(self, blocks: ParentBlocks) -> Mask:
        """Tell whether each next block reads on along the parent's strand, give or take SHORT_BLOCK."""
        start, end = self.signed_span(blocks)
        same_thread = np.diff(self._child_thread[blocks.first]) == 0
        same_strand = np.diff(self._parent_strand[blocks.first]) == 0
        reads_on = (np.diff(start) > -SHORT_BLOCK) & (np.diff(end) > -SHORT_BLOCK)
        return np.asarray(same_thread & same_strand & reads_on)

    def signed_span(self, blocks: ParentBlocks) -> tuple[Array, Array]:
        """Return where each block starts and ends on the parent's signed axis."""
        return self.parent[blocks.first], self.parent[blocks.last] + self.length[blocks.last]

    def parent_span(self, blocks: ParentBlocks) -> tuple[AxisPoints, AxisPoints]:
        """Return the lowest and the highest point of each block in the parent."""
        start, end = np.abs(self.signed_span(blocks))
        return np.minimum(start, end), np.maximum(start, end)

    def parent_middle(self, blocks: ParentBlocks) -> AxisPoints:
        """Return the middle of each block in the parent."""
        start, end = self.signed_span(blocks)
        return np.asarray(np.abs(start + end) // 2)

    def end_sides(self, blocks: ParentBlocks) -> tuple[Sides, Sides]:
        """Return the side of each block end in the child, and in the parent."""
        child = interleaved(self.step[blocks.first], opposite(self.step[blocks.last]))
        return child, same_side(self.places.origin(vertex_of(child)), child)

    def well_aligned(self, blocks: ParentBlocks) -> Mask:
        """Tell for each end whether half of its block's nearest FLANK_BASES in the child are anchors."""
        low = self.child[blocks.first]
        high = self.child[blocks.last] + self.length[blocks.last]
        flank = np.minimum(high - low, FLANK_BASES)
        anchored_before = offsets(self.length)

        def shared_before(points: AxisPoints) -> Lengths:
            """Return how many bases of anchors the child has before each point."""
            anchor = np.searchsorted(self.child, points, "right") - 1
            return anchored_before[anchor] + np.minimum(points - self.child[anchor], self.length[anchor])

        shared_left = shared_before(low + flank) - shared_before(low)
        shared_right = shared_before(high) - shared_before(high - flank)
        return interleaved(2 * shared_left >= flank, 2 * shared_right >= flank)


def coverage(low: Array, high: Array, points: Array) -> Counts:
    """Return how many of the closed intervals from `low` to `high` hold each point."""
    opened = np.searchsorted(np.sort(low), points, "right")
    closed = np.searchsorted(np.sort(high), points)
    return np.asarray(opened - closed)
