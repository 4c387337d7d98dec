"""Which sequences share homology, from a sample of the runs. Guesses at genomes are checked against it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import Alignment
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.scratch.spool import release

_SAMPLED_STEPS = 100_000
_CHUNK_STEPS = 1 << 20
_WEAKEST_LINK = 0.1  # of what a genome shares with its closest partner; less may be just a repeat


class Cover(NamedTuple):
    """How much of a genome is aligned at all, and how much to another of its own sequences."""

    aligned: float
    twice: float


class Sharing(NamedTuple):
    """One entry for each source in each sampled run that several sources take."""

    source: Array
    run: Array
    weight: Array  # the bases that it stands for

    @classmethod
    def of(cls, source: Array, run: Array, weight: Array) -> Sharing:
        """From any visits of sources to runs."""
        first = np.unique(run.astype(np.int64) << 32 | source, return_index=True)[1]
        _, run, visitors = np.unique(run[first], return_inverse=True, return_counts=True)
        shared = visitors[run] > 1
        return cls(source[first][shared], run[shared], weight[first][shared].astype(np.float64))

    def covers(self, genomes: Sequence[str]) -> dict[str, Cover]:
        """`genomes` has the genome of each source."""
        names, genome, _, weight, sources = self._by_genome(genomes)
        sums = (np.bincount(genome, part, len(names)).tolist() for part in (weight, weight * (sources > 1)))
        return dict(zip(names, map(Cover, *sums), strict=True))

    def partners(self, genomes: Sequence[str]) -> dict[str, set[str]]:
        """For each genome, those that it shares much with. A run links all its genomes to the largest."""
        names, genome, run, weight, _ = self._by_genome(genomes)
        order = np.lexsort((-np.bincount(genome, weight, len(names))[genome], run))
        largest = genome[order][np.searchsorted(run[order], run)]
        other = genome != largest
        pairs, pair = np.unique(genome[other] * len(names) + largest[other], return_inverse=True)
        ends, shared = np.stack(np.divmod(pairs, len(names))), np.bincount(pair, weight[other])
        most = np.zeros(len(names))
        np.maximum.at(most, ends.ravel(), np.tile(shared, 2))
        partners: dict[str, set[str]] = {names[index]: set() for index in distinct(genome).tolist()}
        for one, two in ends.T[shared >= _WEAKEST_LINK * most[ends].min(axis=0)].tolist():
            partners[names[one]].add(names[two])
            partners[names[two]].add(names[one])
        return partners

    def _by_genome(self, genomes: Sequence[str]) -> tuple[list[str], Array, Array, Array, Array]:
        """The genomes' names. Then for each genome in each run: both, the weight, and how many sources."""
        number = {name: index for index, name in enumerate(dict.fromkeys(genomes))}
        genome = np.array([number[name] for name in genomes], np.int64)[self.source]
        _, first, sources = np.unique(self.run * len(number) + genome, return_index=True, return_counts=True)
        return list(number), genome[first], self.run[first], self.weight[first], sources


def sample_sharing(alignment: Alignment) -> Sharing:
    """Takes runs at an odd stride, since runs with and without a gap tend to alternate."""
    stride, found = len(alignment.steps) // _SAMPLED_STEPS | 1, [np.empty((2, 0), np.int64)]
    for low in range(0, len(alignment.steps), _CHUNK_STEPS):
        run = alignment.steps[low : low + _CHUNK_STEPS] >> 1
        taken = np.flatnonzero(run // stride * stride == run)  # several times faster than %
        found.append(np.stack((low + taken, run[taken])))
        release(alignment.steps)
    step, run = np.concatenate(found, axis=1)
    source = alignment.row_source[np.searchsorted(alignment.row_first, step, "right") - 1]
    return Sharing.of(source, run, alignment.run_length[run] * float(stride))
