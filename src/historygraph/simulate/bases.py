"""The bases of simulated genomes: drawn, spelled from intervals, mutated, and set aside."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.random import RandomState

from historygraph.model.dna import CODE, LETTERS, reverse_complement
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release
from historygraph.simulate.intervals import Intervals, sizes

_SHORTEST_ON_DISK = 1 << 22  # bases; a shorter genome stays in memory


def random_bases(count: int, random: RandomState) -> Bases:
    """Return bases that are all equally likely."""
    return LETTERS[random.randint(4, size=count, dtype=np.uint8)]


def spell(origin: Intervals, inherited: Bases, inserted: Bases) -> Bases:
    """Return the bases that `origin` spells from a parent's bases, and the inserted ones after them."""
    edges = offsets(sizes(origin)).tolist()
    bases = np.empty(edges[-1], np.uint8)
    source = np.concatenate((inherited, inserted))
    release(inherited)
    for (start, end), (low, high) in zip(origin.tolist(), pairwise(edges), strict=True):
        if start >= 0:
            bases[low:high] = source[start:end]
        else:
            bases[low:high] = np.frombuffer(reverse_complement(source[-end:-start].tobytes()), np.uint8)
    return bases


def substitute(bases: Bases, rate: float, transitions: float, random: RandomState) -> int:
    """Change bases in place by Kimura's two-parameter model, and return the number of substitutions."""
    count = int(random.poisson(rate * len(bases)))
    hits = np.sort(random.randint(len(bases), size=count, dtype=np.int64))
    places, first_hits = np.unique(hits, return_index=True)
    del hits

    # A substitution is an XOR of the base's code: with 2 for a transition, or 1 or 3 for a transversion.
    # So several hits on one base add up by XOR too.
    chances = np.array([0.5, transitions, 0.5]) / (1 + transitions)
    flips = 1 + random.choice(3, count, p=chances)
    flips = np.bitwise_xor.reduceat(flips, first_hits)
    bases[places] = LETTERS[CODE[bases[places]] ^ flips]
    return count


def set_aside(bases: Bases, run: Run) -> Bases:
    """Return the same bases. Those of a long genome then wait on disk, if the run has scratch space."""
    if len(bases) < _SHORTEST_ON_DISK:
        return bases
    spool = run.spool()
    spool.append(bases)
    return spool.finish()
