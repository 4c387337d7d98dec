"""When the leaves link two stretches of an ancestor.

1. A direction is *for* a join if enough of its leaves' weight has both flanks on one sequence. Otherwise it
   is *against* if a finished genome, or two contigs, have them apart.
2. A join is linked if two directions are for it. A rearrangement on one branch then cannot have made it.
3. One direction will do if none is against, and a finished genome or two contigs carry the join. One contig
   will do if every other leaf is silent.
4. If a direction's finished genomes mostly end there, the others must be for the join by a majority.
5. No join is linked at which several drafts stop, if fewer have it close together. That does not hold
   against a finished genome, or against contigs in two directions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.linkage.directions import Witnesses
from historygraph.reconstruct.linkage.evidence import APART, ENDS, FAR, NEAR, STOPS, Verdicts
from historygraph.runtime.arrays import Array, Mask

# Under a half, since a join is lost far more easily than it is made twice. But if any one leaf were enough,
# chance would link the yeasts' chromosomes, of which there are few.
_LEAST_SHARE = 0.3
_MAJORITY = 0.5
_FAR_CREDIT = 0.5  # of a leaf that has the flanks far apart on one sequence, as chance may have it too
_STOP_WEIGHT = 0.2  # of a draft that stops there, against a leaf that shows what it has

# A finished genome counts for so many contigs. One contig may be a chimera, and where it goes on into
# something else, the other flank may yet lie on the same chromosome.
_CONTIGS_PER_FINISHED = 2


class Ruling(NamedTuple):
    """Per join."""

    linked: Mask
    is_near: Mask  # whether some leaf has the flanks close together
    support: Array  # summed over the directions: the share that is for it, less the share that is against


def rule_on(verdicts: Verdicts, witnesses: Witnesses, finished: Mask) -> Ruling:
    """Return whether each join is linked.

    `verdicts` and `finished` have a row for each of the `witnesses`.
    """
    is_near = verdicts == NEAR
    carries = is_near | (verdicts == FAR)
    opposes = (verdicts == APART) | (verdicts == ENDS)
    stops = verdicts == STOPS
    contigs = np.where(finished, _CONTIGS_PER_FINISHED, 1)

    # By direction and join: the shares of the weight of the leaves that are not silent.
    weight = witnesses.weight
    near = witnesses.by_direction(is_near, weight)
    carrying = witnesses.by_direction(carries, weight)
    opposing = witnesses.by_direction(opposes, weight * contigs / _CONTIGS_PER_FINISHED)
    heard = carrying + opposing + _STOP_WEIGHT * witnesses.by_direction(stops, weight)
    heard[heard == 0] = 1
    share = (near + _FAR_CREDIT * (carrying - near)) / heard
    share_of_telomeres = witnesses.by_direction(verdicts == ENDS, weight) / heard

    has_telomeres = (share_of_telomeres > _MAJORITY).any(axis=0)
    is_for = np.where(has_telomeres, share > _MAJORITY, share >= _LEAST_SHARE)
    is_against = ~is_for & (witnesses.by_direction(opposes, contigs) >= _CONTIGS_PER_FINISHED)
    by_two_directions = is_for.sum(axis=0) >= 2

    is_well_carried = witnesses.by_direction(carries, contigs).sum(axis=0) >= _CONTIGS_PER_FINISHED
    is_undisputed = ~(opposes | stops).any(axis=0)
    by_one_direction = is_for.any(axis=0) & ~is_against.any(axis=0) & (is_well_carried | is_undisputed)

    # Drafts stop at true telomeres too, and there all of them do.
    is_outnumbered = stops.sum(axis=0) > np.maximum(is_near.sum(axis=0), 1)
    is_outnumbered &= (np.count_nonzero(near, axis=0) < 2) & ~is_near[finished].any(axis=0)
    return Ruling(
        linked=(by_two_directions | by_one_direction) & ~is_outnumbered,
        is_near=is_near.any(axis=0),
        support=(share - opposing / heard).sum(axis=0),
    )
