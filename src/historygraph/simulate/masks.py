"""What a consensus pipeline does to a leaf where it has no reads: it writes N, or the reference's bases.

The root is the reference. Either way the stretch gets the root's sites, so the leaf's own indels vanish
there. Each leaf has random numbers of its own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.runtime.arrays import offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.simulate.bases import set_aside, spell
from historygraph.simulate.genomes import SimulatedGenome, Simulation
from historygraph.simulate.intervals import Interval, Intervals, lowest, sizes, table, take

_SIGMA = 0.8  # of the log-normal lengths; the model's choice, fitted to no data


@dataclass(frozen=True)
class Masks:
    """How many stretches a leaf has on average. By default, none."""

    masks: float = 0
    fills: float = 0
    mask_length: int = 250  # the median of both, which is about one amplicon


class MaskedStretch(NamedTuple):
    """A stretch of a leaf as it is written."""

    start: int
    end: int
    is_masked: bool  # or else filled in


class Masking(NamedTuple):
    """A simulation with its leaves as they are written, and where they differ from the truth."""

    simulation: Simulation
    stretches: dict[str, list[MaskedStretch]]  # by leaf


class _Dropout(NamedTuple):
    """A stretch of a true leaf, and the signed stretch of the root that stands in for it."""

    start: int
    end: int
    in_root: Interval
    is_masked: bool


def mask_leaves(simulation: Simulation, masks: Masks, seed: int = 0, run: Run | None = None) -> Masking:
    """Mask stretches of the leaves, and fill others in. Call it before `misalign`."""
    run = run or Run()
    if not all(0 <= value < math.inf for value in vars(masks).values()):
        raise InputError("masks, fills and their length must be numbers that are not negative")
    if not masks.masks and not masks.fills:
        return Masking(simulation, {})
    genomes = list(simulation.genomes)
    stretches = {}
    for leaf in simulation.leaves:
        node = simulation.tree.index[leaf.name]
        random = RandomState(MT19937([seed, 3, node]))  # other numbers than evolution, faults and drafts draw
        dropouts = _draw_dropouts(leaf, simulation.root_size, masks, random)
        genomes[node], stretches[leaf.name] = _replace_dropouts(leaf, dropouts, simulation, run)
    return Masking(replace(simulation, genomes=genomes), stretches)


def _draw_dropouts(
    leaf: SimulatedGenome, root_size: int, masks: Masks, random: RandomState
) -> list[_Dropout]:
    """Return dropouts along a leaf. Each stops at its chromosome's end, or where the next one starts."""
    is_masked = np.repeat([True, False], random.poisson([masks.masks, masks.fills]))
    starts = np.sort(random.randint(len(leaf.bases), size=len(is_masked), dtype=np.int64))
    lengths = np.ceil(masks.mask_length * random.lognormal(0, _SIGMA, len(starts))).astype(np.int64)
    ends = np.minimum(starts + lengths, leaf.edges[np.searchsorted(leaf.edges, starts, "right")])
    ends[:-1] = np.minimum(ends[:-1], starts[1:])

    dropouts = []
    for start, end, masked in zip(starts.tolist(), ends.tolist(), random.permutation(is_masked), strict=True):
        pieces = take(leaf.sites, table([(start, end)]))
        mapped = _mapped_pieces(pieces, leaf.sites, root_size)
        if mapped:
            edges = (start + offsets(sizes(pieces))).tolist()
            first = mapped[0]
            last = mapped[-1]
            in_root = (int(pieces[first, 0]), int(pieces[last, 1]))
            dropouts.append(_Dropout(edges[first], edges[last + 1], in_root, bool(masked)))
    return dropouts


def _mapped_pieces(pieces: Intervals, leaf_sites: Intervals, root_size: int) -> list[int]:
    """Return the rows of those pieces of a leaf that the root has, as far as only indels lie between them."""
    own_lows = lowest(leaf_sites)
    own_highs = own_lows + sizes(leaf_sites)
    rows = np.flatnonzero(lowest(pieces) < root_size).tolist()
    for count in range(1, len(rows)):
        before = pieces[rows[count - 1]]
        after = pieces[rows[count]]
        if after[0] < before[1] or (before[0] < 0) != (after[0] < 0):
            return rows[:count]
        # What is skipped was deleted, unless the leaf has it in another place.
        low, high = sorted((abs(before[1]), abs(after[0])))
        if low < high and ((own_lows < high) & (own_highs > low)).any():
            return rows[:count]
    return rows


def _replace_dropouts(
    leaf: SimulatedGenome, dropouts: list[_Dropout], simulation: Simulation, run: Run
) -> tuple[SimulatedGenome, list[MaskedStretch]]:
    """Return a leaf as it is written, and where its dropouts then lie.

    It is spelled from one sequence, in which the root follows the true leaf.
    """
    size = len(leaf.bases)
    spelling: list[Interval] = []
    stretches = []
    edges = leaf.edges.copy()
    done = 0
    growth = 0
    for start, end, (root_start, root_end), is_masked in dropouts:
        shift = size if root_start >= 0 else -size
        spelling += [(done, start), (root_start + shift, root_end + shift)]
        stretches.append(MaskedStretch(start + growth, start + growth + root_end - root_start, is_masked))
        growth = stretches[-1].end - end
        edges[leaf.edges > start] = leaf.edges[leaf.edges > start] + growth
        done = end
    wanted = table([*spelling, (done, size)])

    bases = spell(wanted, leaf.bases, simulation.founder)
    for stretch in stretches:
        if stretch.is_masked:
            bases[stretch.start : stretch.end] = ord("N")
    root_sites = table([(0, simulation.root_size)])
    parent = simulation.genomes[simulation.tree.parent[simulation.tree.index[leaf.name]]]
    written = leaf._replace(
        edges=edges,
        bases=set_aside(bases, run),
        sites=take(np.concatenate((leaf.sites, root_sites)), wanted),
        origin=take(np.concatenate((leaf.origin, root_sites + len(parent.bases))), wanted),
    )
    return written, stretches
