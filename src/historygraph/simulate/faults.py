"""The faults of real aligners, put into a simulation's alignment.

The leaves keep their bases. A fault gives a stretch of one leaf other sites than its own, so that the
alignment shows it in the wrong columns, or gives it new sites, so that it is aligned to nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import with_near_matches
from historygraph.simulate.genomes import Genome, Simulation
from historygraph.simulate.pieces import locate, lowest, sizes, table, take, unsigned

_LONGEST_INDEL = 200  # a longer jump in the root's sites is a breakpoint
_MEDIAN = 100  # of the log-normal lengths of misplaced blocks and unaligned stretches
_MISPLACED_SPREAD, _UNALIGNED_SPREAD = 0.8, 1.3
_NEARBY = 2000


@dataclass(frozen=True)
class Faults:
    """What the aligner gets wrong. By default, nothing."""

    ragged: float = 0  # the mean number of bases by which it misses a breakpoint
    misplaced: float = 0  # small blocks per leaf
    unaligned: float = 0  # the share of each leaf's bases
    project: str | None = None  # the leaf without which no block is written


class _Becomes(Enum):
    MOVED = auto()  # aligned where the leaf's bases from `source` on belong
    OVERRUN = auto()  # aligned to the root's sites from `source` on
    ALONE = auto()  # shown, in columns of its own
    HIDDEN = auto()  # in no block


class _Edit(NamedTuple):
    """What becomes of a stretch of a leaf. `start` and `source` are signed."""

    start: int
    length: int
    becomes: _Becomes
    source: int = 0

    def forward(self) -> _Edit:
        if self.start >= 0:
            return self
        return self._replace(start=-self.start - self.length, source=-self.source - self.length)


class _Leaf:
    def __init__(self, genome: Genome):
        self.genome, self.size, self.edits = genome, len(genome.bases), list[_Edit]()
        self.starts = offsets(sizes(genome.sites))
        self._low = lowest(genome.sites)

    def holder(self, site: int) -> int | None:
        """A signed position at which the leaf reads a signed site."""
        offset = max(site, ~site) - self._low
        for piece in np.flatnonzero((offset >= 0) & (offset < np.diff(self.starts)))[:1]:
            start, end = self.genome.sites[piece].tolist()
            same = start <= site < end
            position = int(self.starts[piece]) + (site if same else ~site) - start
            return position if same else ~position
        return None

    def fitting_edits(self) -> Iterator[_Edit]:
        """Along the leaf, the edits that lie inside one chromosome and clear of those before them."""
        done, edges = 0, self.genome.edges
        for edit in sorted((edit.forward() for edit in self.edits), key=lambda edit: edit.start):
            end = edit.start + edit.length
            inside = np.searchsorted(edges, edit.start) == np.searchsorted(edges, end, "right")
            readable = edit.becomes != _Becomes.MOVED or _lies_within(edit.source, edit.length, self.size)
            if edit.start >= done and inside and readable:
                done = end
                yield edit


def misalign(simulation: Simulation, faults: Faults, seed: int = 0) -> Simulation:
    """The simulation as a faulty aligner sees it. Only the leaves' sites differ from the truth."""
    _check(simulation, faults)
    random, tree = RandomState(MT19937([seed, 1])), simulation.tree
    leaves = {
        node: _Leaf(genome) for node, genome in enumerate(simulation.genomes) if not tree.children[node]
    }
    for leaf in leaves.values():
        if faults.ragged:
            _fray(leaf, faults.ragged, len(simulation.genomes[0].bases), random)
        for _ in range(random.poisson(faults.misplaced)):
            _misplace(leaf, list(leaves.values())[random.randint(len(leaves))], random)
        mean_length = _MEDIAN * math.exp(_UNALIGNED_SPREAD**2 / 2)
        for _ in range(random.poisson(faults.unaligned * leaf.size / mean_length)):
            leaf.edits.append(_unaligned(_place(leaf, random), _length(_UNALIGNED_SPREAD, random), random))
    return replace(_edited(simulation, leaves), reference=faults.project)


def _check(simulation: Simulation, faults: Faults) -> None:
    for name, most in (("ragged", 10_000), ("misplaced", 100_000), ("unaligned", 1)):
        if not 0 <= getattr(faults, name) <= most:
            raise InputError(f"{name} must be a number from 0 to {most:,}")
    if faults.project is not None and faults.project not in simulation.tree.leaves:
        raise InputError(
            f"there is no leaf named {with_near_matches([faults.project], simulation.tree.leaves)}"
        )


def _lies_within(start: int, length: int, size: int) -> bool:
    """Whether a signed stretch lies on one strand of a sequence."""
    return 0 <= start <= size - length or -size <= start <= -length


def _place(leaf: _Leaf, random: RandomState) -> int:
    return int(random.randint(leaf.size, dtype=np.int64))


def _length(spread: float, random: RandomState) -> int:
    return math.ceil(_MEDIAN * random.lognormal(0, spread))


def _unaligned(start: int, length: int, random: RandomState) -> _Edit:
    """Some aligners write what they could not align, and some leave it out."""
    return _Edit(start, length, _Becomes.ALONE if random.randint(2) else _Becomes.HIDDEN)


def _fray(leaf: _Leaf, mean: float, root_size: int, random: RandomState) -> None:
    """At each breakpoint, one flank's alignment runs on too far, or both stop short."""
    old = np.flatnonzero(lowest(leaf.genome.sites) < root_size)
    jump = leaf.genome.sites[old[1:], 0] - leaf.genome.sites[old[:-1], 1]
    for index in np.flatnonzero((jump < 0) | (jump > _LONGEST_INDEL)):
        left, right = old[index : index + 2]
        length, way = round(random.exponential(mean)), random.randint(3)
        if not length:
            continue
        if way == 2:
            leaf.edits.append(_unaligned(max(int(leaf.starts[right]) - length // 2, 0), length, random))
            continue
        start = int(leaf.starts[left + 1] if way else -leaf.starts[right])
        site = int(leaf.genome.sites[left, 1] if way else -leaf.genome.sites[right, 0])
        if not _lies_within(site, length, root_size):
            continue
        leaf.edits.append(_Edit(start, length, _Becomes.OVERRUN, site))
        rightful = leaf.holder(site)
        if rightful is not None and random.randint(4):  # otherwise two blocks overlap
            leaf.edits.append(_unaligned(rightful, length, random))


def _misplace(leaf: _Leaf, second: _Leaf, random: RandomState) -> None:
    """Flip a block where it stands, or align it nearby or anywhere. Half of the time, so in `second` too."""
    start, length, way = _place(leaf, random), _length(_MISPLACED_SPREAD, random), random.randint(3)
    nearby = (start + length + random.randint(_NEARBY)) % leaf.size
    source = (start, nearby, _place(leaf, random))[way]
    if not way or random.randint(2):
        source = max(-source - length, -leaf.size)
    places: list[tuple[_Leaf, int | None, int | None]] = [(leaf, start, source)]
    if second is not leaf and random.randint(2):
        here, there = locate(leaf.genome.sites, np.array([start, source])).tolist()
        places.append((second, second.holder(here), second.holder(there)))
    for hit, at, to in places:
        if at is not None and to is not None:
            hit.edits.append(_Edit(at, length, _Becomes.MOVED, to))
            if way:
                hit.edits.append(_unaligned(to, length, random))


def _edited(simulation: Simulation, leaves: dict[int, _Leaf]) -> Simulation:
    """New sites are born as insertions are, the hidden ones last."""
    edits = {node: list(leaf.fitting_edits()) for node, leaf in leaves.items()}
    site_count = len(simulation.genomes[0].bases) + int(simulation.insertions[:, 1].sum())
    insertions, first_hidden = [simulation.insertions], site_count
    for becomes in (_Becomes.ALONE, _Becomes.HIDDEN):
        first_hidden = site_count
        for node, own in edits.items():
            rows = [row for row, edit in enumerate(own) if edit.becomes == becomes]
            start, length = table(own[row][:2] for row in rows).T
            anchor = locate(leaves[node].genome.sites, start - 1)
            insertions.append(np.column_stack((anchor, length)))
            for row, reverse in zip(rows, (anchor != unsigned(anchor)).tolist(), strict=True):
                own[row] = own[row]._replace(source=-site_count - own[row].length if reverse else site_count)
                site_count += own[row].length
    genomes = list(simulation.genomes)
    for node, leaf in leaves.items():
        genomes[node] = leaf.genome._replace(sites=_sites(leaf, edits[node], site_count))
    return replace(
        simulation, genomes=genomes, insertions=np.concatenate(insertions), first_hidden=first_hidden
    )


def _sites(leaf: _Leaf, edits: list[_Edit], site_count: int) -> Array:
    """The leaf's pieces after the edits, taken from its own pieces with all sites set behind them."""
    intervals, done = [], 0
    for start, length, becomes, source in edits:
        if becomes != _Becomes.MOVED:
            source += leaf.size if source >= 0 else -leaf.size
        intervals += [(done, start), (source, source + length)]
        done = start + length
    everything = np.concatenate((leaf.genome.sites, table([(0, site_count)])))
    return take(everything, table([*intervals, (done, leaf.size)]))
