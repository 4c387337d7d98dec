"""The return to single copies after a whole-genome duplication."""

from __future__ import annotations

import numpy as np
from numpy.random import RandomState

from historygraph.model.ids import Lengths, Positions
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import offsets
from historygraph.simulate.branch import MEDIAN_COPIED_OR_LOST, EvolvingGenome, draw_length
from historygraph.simulate.copies import find_copies
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.intervals import Intervals, coverage

# A copy may be lost if another has this share of the tile. The rest allows for short deletions.
_NEARLY_WHOLE = 0.95
# A round takes at most one copy of a tile, and one in so many of all. Then tiles lose theirs independently.
_ONE_IN = 4


def shares_lost(tree: Tree, speeds: list[float], evolution: Evolution) -> list[float]:
    """Return for each branch the share of the spare copies that it loses.

    The rate is even from a doubling down to the leaves, each of which has then lost `wgd_loss` of them.
    """
    time_below = [0.0] * len(tree)  # averaged over the children
    for node in range(len(tree) - 1, 0, -1):
        parent = tree.parent[node]
        time_below[parent] += (speeds[node] + time_below[node]) / len(tree.children[parent])

    still_to_keep = [1.0]  # from each node to its leaves
    shares = [0.0]
    for node in range(1, len(tree)):
        doublings = evolution.wgd.count(tree.names[node])
        to_keep = still_to_keep[tree.parent[node]] * (1 - evolution.wgd_loss) ** doublings
        time = speeds[node] + time_below[node]
        weight = speeds[node] / time if time else 1.0
        shares.append(1 - to_keep**weight)
        still_to_keep.append(to_keep ** (1 - weight))
    return shares


def lose_spare_copies(
    evolving: EvolvingGenome, share: float, founder_size: int, units: Intervals, random: RandomState
) -> None:
    """Delete about this share of the bases that are second or later copies. The families' `units` stay."""
    if not share:
        return
    cuts = np.union1d(_draw_tiles(founder_size, random), units)
    is_free = coverage(units, cuts) == 0
    present = _sites_present(evolving.sites(), cuts)
    copies = find_copies(evolving.sites(), evolving.edges, cuts)
    wanted = share * (copies.held[is_free[copies.tile]].sum() - present[is_free].sum())

    while True:
        is_whole = copies.held >= _NEARLY_WHOLE * present[copies.tile]
        other_whole = np.bincount(copies.tile[is_whole], minlength=len(present))[copies.tile] - is_whole
        spare = np.flatnonzero(is_free[copies.tile] & copies.is_inside & (other_whole > 0))
        spare = random.permutation(spare)[::_ONE_IN]
        _, first_of_tile = np.unique(copies.tile[spare], return_index=True)
        spare = spare[np.sort(first_of_tile)]

        # Copies go for as long as that brings the sum nearer to what is wanted.
        held = copies.held[spare]
        lost = np.sort(spare[np.cumsum(held) - held / 2 < wanted])
        evolving.delete(copies.start[lost], copies.end[lost])
        if len(lost) < len(spare) or not len(lost):
            return
        wanted -= held.sum()
        copies = find_copies(evolving.sites(), evolving.edges, cuts)


def _draw_tiles(size: int, random: RandomState) -> Positions:
    """Return the edges of tiles that are as long as long deletions, and cover so many sites."""
    cuts = [0]
    while cuts[-1] < size:
        cuts.append(min(cuts[-1] + draw_length(MEDIAN_COPIED_OR_LOST, size, random), size))
    return np.array(cuts)


def _sites_present(sites: Intervals, cuts: Positions) -> Lengths:
    """Return for each tile how many of its sites a genome has at least once."""
    fine_cuts = np.union1d(cuts, np.abs(sites))
    present = np.diff(fine_cuts) * (coverage(sites, fine_cuts) > 0)
    return np.diff(offsets(present)[np.searchsorted(fine_cuts, cuts)])
