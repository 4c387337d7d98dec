"""The faults of real aligners, put into a simulation's alignment.

The leaves keep their bases. A fault gives a stretch of one leaf other sites than its own, so that the
alignment shows it in the wrong columns, or gives it new sites, so that it is aligned to nothing.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import with_near_matches
from historygraph.simulate.genomes import SimulatedGenome, Simulation
from historygraph.simulate.intervals import Interval, Intervals, locate, lowest, sizes, table, take

# A longer jump in the root's sites is a breakpoint. This is twice the longest simulated indel.
_LONGEST_JUMP = 200

# The sizes of faults, as docs/simulation.md states them. They are the model's choice, and fitted to no data
# here. The lengths of misplaced and of unaligned stretches are log-normal.
_MEDIAN_LENGTH = 100
_MISPLACED_SIGMA = 0.8
_UNALIGNED_SIGMA = 1.3
_NEARBY_BASES = 2000


@dataclass(frozen=True)
class Faults:
    """What the aligner gets wrong. By default, nothing."""

    ragged: float = 0  # the mean number of bases by which it misses a breakpoint
    misplaced: float = 0  # small alignment blocks per leaf
    unaligned: float = 0  # the share of each leaf's bases
    project: str | None = None  # the leaf without which no alignment block is written


class _Fate(Enum):
    """How the alignment shows a faulty stretch."""

    MOVED = auto()  # aligned where the leaf's bases from `source` on belong
    OVERRUN = auto()  # aligned to the root's sites from `source` on
    ALONE = auto()  # in columns of its own
    HIDDEN = auto()  # in no alignment block


class _Miss(IntEnum):
    """The ways to miss a breakpoint, by the random number that picks each."""

    RIGHT_FLANK_RUNS_ON = 0
    LEFT_FLANK_RUNS_ON = 1
    BOTH_STOP_SHORT = 2


class _Misplacement(IntEnum):
    """Where a misplaced stretch is aligned, by the random number that picks each."""

    FLIPPED_IN_PLACE = 0
    NEARBY = 1
    ANYWHERE = 2


class _FaultyStretch(NamedTuple):
    """A stretch of a leaf, and what becomes of it. `start` and `source` are signed."""

    start: int
    length: int
    fate: _Fate
    source: int = 0  # a position in the leaf if it is MOVED, and otherwise a site

    def on_forward_strand(self) -> _FaultyStretch:
        """Return the same fault, as seen from the leaf's forward strand."""
        if self.start >= 0:
            return self
        return self._replace(start=-self.start - self.length, source=-self.source - self.length)


class _FaultyLeaf:
    """A leaf, and the faults that have been drawn for it."""

    def __init__(self, genome: SimulatedGenome):
        self.genome = genome
        self.size = len(genome.bases)
        self.stretches: list[_FaultyStretch] = []
        self.site_edges = offsets(sizes(genome.sites))  # where in the leaf each interval of sites lies
        self._lowest_sites = lowest(genome.sites)

    def position_of(self, site: int) -> int | None:
        """Return a signed position at which the leaf reads a signed site, or None if it lacks that site."""
        offsets_in_intervals = max(site, ~site) - self._lowest_sites
        is_inside = (offsets_in_intervals >= 0) & (offsets_in_intervals < np.diff(self.site_edges))
        if not is_inside.any():
            return None
        first_copy = is_inside.argmax()
        start, end = self.genome.sites[first_copy].tolist()
        shift = int(self.site_edges[first_copy]) - start
        if start <= site < end:
            return site + shift
        # The leaf's forward strand reads the site's complement, so its reverse strand reads the site.
        return ~(~site + shift)

    def fitting_stretches(self) -> Iterator[_FaultyStretch]:
        """Yield, along the leaf, the faults that lie inside one chromosome and clear of those before them."""
        edges = self.genome.edges
        forward = [stretch.on_forward_strand() for stretch in self.stretches]
        done = 0
        for stretch in sorted(forward, key=lambda stretch: stretch.start):
            end = stretch.start + stretch.length
            touches_edge = np.searchsorted(edges, stretch.start) != np.searchsorted(edges, end, "right")
            if stretch.start < done or touches_edge:
                continue
            if stretch.fate == _Fate.MOVED and not _lies_within(stretch.source, stretch.length, self.size):
                continue
            done = end
            yield stretch


def misalign(simulation: Simulation, faults: Faults, seed: int = 0) -> Simulation:
    """Return the simulation as a faulty aligner sees it. Only the leaves' sites differ from the truth."""
    _check_faults(simulation, faults)
    random = RandomState(MT19937([seed, 1]))  # other numbers than the evolution drew from this seed
    leaves = {
        node: _FaultyLeaf(genome)
        for node, genome in enumerate(simulation.genomes)
        if not simulation.tree.children[node]
    }
    all_leaves = list(leaves.values())
    for leaf in all_leaves:
        if faults.ragged:
            _miss_breakpoints(leaf, faults.ragged, simulation.root_size, random)
        for _ in range(random.poisson(faults.misplaced)):
            second_leaf = all_leaves[random.randint(len(all_leaves))]
            _misplace(leaf, second_leaf, random)
        _leave_unaligned(leaf, faults.unaligned, random)
    return replace(_with_faulty_sites(simulation, leaves), reference=faults.project)


def _check_faults(simulation: Simulation, faults: Faults) -> None:
    """Refuse numbers out of range, and a projection on what is no leaf."""
    for name, most in (("ragged", 10_000), ("misplaced", 100_000), ("unaligned", 1)):
        if not 0 <= getattr(faults, name) <= most:
            raise InputError(f"{name} must be a number from 0 to {most:,}")
    leaves = simulation.tree.leaves
    if faults.project is not None and faults.project not in leaves:
        raise InputError(f"there is no leaf named {with_near_matches([faults.project], leaves)}")


def _lies_within(start: int, length: int, size: int) -> bool:
    """Return whether a signed stretch lies on one strand of a sequence of `size` bases."""
    return 0 <= start <= size - length or -size <= start <= -length


def _draw_position(leaf: _FaultyLeaf, random: RandomState) -> int:
    return int(random.randint(leaf.size, dtype=np.int64))


def _draw_length(sigma: float, random: RandomState) -> int:
    return math.ceil(_MEDIAN_LENGTH * random.lognormal(0, sigma))


def _unalign(leaf: _FaultyLeaf, start: int, length: int, random: RandomState) -> None:
    """Align a stretch to nothing. Some aligners write what they could not align, and some leave it out."""
    fate = _Fate.ALONE if random.randint(2) else _Fate.HIDDEN
    leaf.stretches.append(_FaultyStretch(start, length, fate))


def _leave_unaligned(leaf: _FaultyLeaf, share: float, random: RandomState) -> None:
    """Align about this share of a leaf to nothing, in random stretches."""
    mean_length = _MEDIAN_LENGTH * math.exp(_UNALIGNED_SIGMA**2 / 2)  # of a log-normal
    for _ in range(random.poisson(share * leaf.size / mean_length)):
        start = _draw_position(leaf, random)
        length = _draw_length(_UNALIGNED_SIGMA, random)
        _unalign(leaf, start, length, random)


def _breakpoints(sites: Intervals, root_size: int) -> Iterator[tuple[int, int]]:
    """Yield the rows of `sites` to the left and right of each breakpoint. Inserted sites are passed over."""
    inherited = np.flatnonzero(lowest(sites) < root_size)
    lefts = inherited[:-1]
    rights = inherited[1:]
    jumps = sites[rights, 0] - sites[lefts, 1]
    is_breakpoint = (jumps < 0) | (jumps > _LONGEST_JUMP)
    yield from zip(lefts[is_breakpoint].tolist(), rights[is_breakpoint].tolist(), strict=True)


def _miss_breakpoints(leaf: _FaultyLeaf, mean: float, root_size: int, random: RandomState) -> None:
    """Let one flank's alignment run on too far at each breakpoint, or let both stop short."""
    sites = leaf.genome.sites
    for left, right in _breakpoints(sites, root_size):
        length = round(random.exponential(mean))
        miss = _Miss(random.randint(len(_Miss)))
        if not length:
            continue
        if miss == _Miss.BOTH_STOP_SHORT:
            start = max(int(leaf.site_edges[right]) - length // 2, 0)
            _unalign(leaf, start, length, random)
            continue

        # The bases beyond the flank get the sites that would continue it.
        if miss == _Miss.LEFT_FLANK_RUNS_ON:
            start = int(leaf.site_edges[left + 1])
            site = int(sites[left, 1])
        else:
            # The right flank runs leftwards, which is forwards on the reverse strand.
            start = -int(leaf.site_edges[right])
            site = -int(sites[right, 0])
        if not _lies_within(site, length, root_size):
            continue
        leaf.stretches.append(_FaultyStretch(start=start, length=length, fate=_Fate.OVERRUN, source=site))

        # Three times in four the bases that truly have those sites lose them. Otherwise both are shown there.
        rightful = leaf.position_of(site)
        if rightful is not None and random.randint(4):
            _unalign(leaf, rightful, length, random)


def _misplace(leaf: _FaultyLeaf, second_leaf: _FaultyLeaf, random: RandomState) -> None:
    """Flip a stretch where it stands, or align it nearby or anywhere. Half of the time, in both leaves."""
    start = _draw_position(leaf, random)
    length = _draw_length(_MISPLACED_SIGMA, random)
    misplacement = _Misplacement(random.randint(len(_Misplacement)))
    sources = {
        _Misplacement.FLIPPED_IN_PLACE: start,
        _Misplacement.NEARBY: (start + length + random.randint(_NEARBY_BASES)) % leaf.size,
        _Misplacement.ANYWHERE: _draw_position(leaf, random),
    }
    source = sources[misplacement]
    in_place = misplacement == _Misplacement.FLIPPED_IN_PLACE
    if in_place or random.randint(2):
        source = max(-source - length, -leaf.size)  # the same bases on the reverse strand

    moves = [(leaf, start, source)]
    if second_leaf is not leaf and random.randint(2):
        # The same sites go astray there, if it has them, so that the fault reaches the ancestors.
        start_site, source_site = locate(leaf.genome.sites, np.array([start, source])).tolist()
        second_start = second_leaf.position_of(start_site)
        second_source = second_leaf.position_of(source_site)
        if second_start is not None and second_source is not None:
            moves.append((second_leaf, second_start, second_source))

    for hit, start, source in moves:
        hit.stretches.append(_FaultyStretch(start=start, length=length, fate=_Fate.MOVED, source=source))
        if not in_place:
            _unalign(hit, source, length, random)  # the bases that belong there make way


def _with_faulty_sites(simulation: Simulation, leaves: dict[int, _FaultyLeaf]) -> Simulation:
    """Return the simulation with the leaves' faults carried out."""
    for leaf in leaves.values():
        leaf.stretches = list(leaf.fitting_stretches())

    # Unaligned stretches get new sites, which are born as insertions are. The hidden ones come last.
    first_alone = int(simulation.births()[-1])
    alone, first_hidden = _give_new_sites(leaves.values(), _Fate.ALONE, first_alone)
    hidden, site_count = _give_new_sites(leaves.values(), _Fate.HIDDEN, first_hidden)

    genomes = list(simulation.genomes)
    for node, leaf in leaves.items():
        genomes[node] = leaf.genome._replace(sites=_faulty_sites(leaf, site_count))
    insertions = np.concatenate([simulation.insertions, *alone, *hidden])
    return replace(simulation, genomes=genomes, insertions=insertions, first_hidden=first_hidden)


def _give_new_sites(leaves: Iterable[_FaultyLeaf], fate: _Fate, next_site: int) -> tuple[list[Array], int]:
    """Set the `source` of each stretch of this fate to new sites, which are numbered from `next_site` on.

    Returns each leaf's rows for `Simulation.insertions`, and the first site that is still free.
    """
    insertions = []
    for leaf in leaves:
        rows = [row for row, stretch in enumerate(leaf.stretches) if stretch.fate == fate]
        starts = np.array([leaf.stretches[row].start for row in rows], np.int64)
        lengths = np.array([leaf.stretches[row].length for row in rows], np.int64)
        anchors = locate(leaf.genome.sites, starts - 1)
        insertions.append(np.column_stack((anchors, lengths)))
        for row, anchor, length in zip(rows, anchors.tolist(), lengths.tolist(), strict=True):
            # New sites are read on the same strand as the site before them.
            source = next_site if anchor >= 0 else -next_site - length
            leaf.stretches[row] = leaf.stretches[row]._replace(source=source)
            next_site += length
    return insertions, next_site


def _faulty_sites(leaf: _FaultyLeaf, site_count: int) -> Intervals:
    """Return the sites that the alignment gives a leaf.

    They are taken from one sequence, in which all sites follow the leaf itself. So a source that is a
    position and one that is a site can be read alike.
    """
    leaf_then_sites = np.concatenate((leaf.genome.sites, table([(0, site_count)])))
    spelling: list[Interval] = []
    done = 0
    for stretch in leaf.stretches:
        source = stretch.source
        if stretch.fate != _Fate.MOVED:
            source += leaf.size if source >= 0 else -leaf.size  # past the leaf, on either strand
        spelling += [(done, stretch.start), (source, source + stretch.length)]
        done = stretch.start + stretch.length
    spelling.append((done, leaf.size))
    return take(leaf_then_sites, table(spelling))
