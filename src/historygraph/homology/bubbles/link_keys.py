"""A link between two sides of segments as one integer, so that links can be sorted and looked up."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups


def link_keys(one: Array, other: Array) -> Array:
    """One int64 for each pair of sides, the same in either order."""
    keys = np.minimum(one, other).astype(np.int64)
    keys <<= 32
    keys |= np.maximum(one, other)
    return keys


def link_sides(keys: Array) -> tuple[Array, Array]:
    return keys >> 32, keys & 0xFFFFFFFF


def step_keys(paths: Groups) -> Array:
    """For each step the key of the link that leads to it; NONE for the first step of a path."""
    keys = np.empty(len(paths.members), np.int64)
    keys[1:] = link_keys(paths.members[:-1] ^ 1, paths.members[1:])
    keys[paths.first[paths.first < len(keys)]] = NONE
    return keys
