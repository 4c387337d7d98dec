"""Random numbers for kernels. The state is an array that the caller owns, so threads never share one."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, wide

# Knuth's 64-bit linear congruential generator
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)

_FRACTION_BITS = 53  # as many as a float64 holds


def new_state(*seed: int) -> Array:
    """Return the state of a generator, which is one uint64 that depends on all the given numbers."""
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)


@helper
def uniform(state: Array) -> float:
    """Advance the state, and return a number in [0, 1)."""
    state[0] = state[0] * _MULTIPLIER + _INCREMENT
    # The low bits of such a generator repeat soon, so take the high ones.
    high_bits = wide(state[0] >> np.uint64(64 - _FRACTION_BITS))
    return high_bits / float(1 << _FRACTION_BITS)


def derived_seed(seed: int, number: int) -> int:
    """Return the seed of one of several independent draws, such as the samples of one search."""
    return int(np.random.SeedSequence((seed, number)).generate_state(1)[0])
