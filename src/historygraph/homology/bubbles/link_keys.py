"""A GFA link between two sides of segments as one integer, so that links can be sorted and looked up."""

from __future__ import annotations

import numpy as np

from historygraph.homology.ids import LinkKeys, SegmentSteps
from historygraph.model.graph import NONE
from historygraph.model.ids import opposite
from historygraph.runtime.arrays import Groups
from historygraph.runtime.pairs import pack_pair, unpack_pair


def link_keys(one: SegmentSteps, other: SegmentSteps) -> LinkKeys:
    """Return one int64 for each pair of sides, the same in either order."""
    return pack_pair(np.minimum(one, other), np.maximum(one, other))


def link_sides(keys: LinkKeys) -> tuple[SegmentSteps, SegmentSteps]:
    """Return the lower and the higher side of each link."""
    return unpack_pair(keys)


def step_keys(paths: Groups) -> LinkKeys:
    """Return for each step the key of the link that leads to it, and NONE for the first step of a path."""
    steps = paths.members
    keys = np.empty(len(steps), np.int64)
    keys[1:] = link_keys(opposite(steps[:-1]), steps[1:])
    keys[paths.first[paths.first < len(keys)]] = NONE
    return keys
