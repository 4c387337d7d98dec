"""Random numbers for kernels. The state is an array that the caller owns, so threads never share one."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, wide


def new_state(*seed: int) -> Array:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@helper
def uniform(state: Array) -> float:
    """A number in [0, 1), from the high bits of Knuth's 64-bit linear congruential generator."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return wide(state[0] >> np.uint64(11)) / 2.0**53
