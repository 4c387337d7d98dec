"""Which sequences share homology, from a sample of the runs. Guesses at genomes are checked against it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import Alignment
from historygraph.homology.ids import RunIds, SourceIds, run_of
from historygraph.model.ids import GenomeIds
from historygraph.runtime.arrays import Array, Counts, distinct
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.scratch.spool import release

_BATCH_STEPS = 1 << 20

# Both are judgements, not tuned.
_SAMPLED_STEPS = 100_000  # more would see smaller contigs, and slow every import
_WEAKEST_SHARE = 0.1  # of what a genome shares with its closest partner; less may be just a repeat


class Cover(NamedTuple):
    """How many bases of a genome are aligned at all, and how many to another of its own sequences."""

    aligned: float
    twice: float


class _GenomeVisits(NamedTuple):
    """One entry for each genome in each sampled run, sorted by run."""

    names: list[str]  # per genome
    genome: GenomeIds
    run: RunIds
    weight: Array
    sources: Counts  # how many of the genome's sources take the run


class Sharing(NamedTuple):
    """One entry for each source in each sampled run that several sources take."""

    source: SourceIds
    run: RunIds  # numbered anew
    weight: Array  # the bases that it stands for

    @classmethod
    def of(cls, source: SourceIds, run: RunIds, weight: Array) -> Sharing:
        """Return what some visits of sources to runs show. A visit may repeat."""
        _, first = np.unique(pack_pair(run, source), return_index=True)
        _, run, visitors = np.unique(run[first], return_inverse=True, return_counts=True)
        is_shared = visitors[run] > 1
        kept = first[is_shared]
        return cls(source[kept], run[is_shared], weight[kept].astype(np.float64))

    def covers(self, genomes: Sequence[str]) -> dict[str, Cover]:
        """Return how much of each genome is aligned. `genomes` has the genome of each source."""
        visits = self._by_genome(genomes)
        count = len(visits.names)
        aligned = np.bincount(visits.genome, visits.weight, count).tolist()
        twice = np.bincount(visits.genome, visits.weight * (visits.sources > 1), count).tolist()
        return {name: Cover(aligned[index], twice[index]) for index, name in enumerate(visits.names)}

    def partners(self, genomes: Sequence[str]) -> dict[str, set[str]]:
        """Return for each aligned genome those that it shares much with. `genomes` is per source."""
        visits = self._by_genome(genomes)
        names = visits.names

        # A run pairs its genomes only with the largest of them, which keeps the pairs few.
        size = np.bincount(visits.genome, visits.weight, len(names))
        order = np.lexsort((-size[visits.genome], visits.run))
        largest = visits.genome[order][np.searchsorted(visits.run[order], visits.run)]
        is_other = visits.genome != largest
        pairs, pair = np.unique(pack_pair(visits.genome[is_other], largest[is_other]), return_inverse=True)
        shared = np.bincount(pair, visits.weight[is_other])

        # A pair counts if it is not slight for both of its genomes.
        smaller, larger = unpack_pair(pairs)
        most = np.zeros(len(names))
        np.maximum.at(most, smaller, shared)
        np.maximum.at(most, larger, shared)
        is_strong = shared >= _WEAKEST_SHARE * np.minimum(most[smaller], most[larger])

        partners: dict[str, set[str]] = {names[index]: set() for index in distinct(visits.genome).tolist()}
        for one, other in zip(smaller[is_strong].tolist(), larger[is_strong].tolist(), strict=True):
            partners[names[one]].add(names[other])
            partners[names[other]].add(names[one])
        return partners

    def _by_genome(self, genomes: Sequence[str]) -> _GenomeVisits:
        """Return the entries with those of one genome in one run taken together."""
        names = list(dict.fromkeys(genomes))
        number = {name: index for index, name in enumerate(names)}
        genome = np.array([number[name] for name in genomes], np.int64)[self.source]
        _, first, sources = np.unique(pack_pair(self.run, genome), return_index=True, return_counts=True)
        return _GenomeVisits(
            names=names,
            genome=genome[first],
            run=self.run[first],
            weight=self.weight[first],
            sources=sources,
        )


def sample_sharing(alignment: Alignment) -> Sharing:
    """Return which sources share evenly spaced runs, which together have about `_SAMPLED_STEPS` steps."""
    stride = len(alignment.steps) // _SAMPLED_STEPS | 1  # odd, since runs with and without a gap alternate
    step_batches = [np.empty(0, np.int64)]
    run_batches = [np.empty(0, np.int64)]
    for low in range(0, len(alignment.steps), _BATCH_STEPS):
        run = run_of(alignment.steps[low : low + _BATCH_STEPS])
        taken = np.flatnonzero(run // stride * stride == run)  # several times faster than %
        step_batches.append(low + taken)
        run_batches.append(run[taken])
        release(alignment.steps)
    run = np.concatenate(run_batches)
    row = np.searchsorted(alignment.row_first, np.concatenate(step_batches), "right") - 1
    return Sharing.of(alignment.row_source[row], run, alignment.run_length[run] * float(stride))
