"""When the leaves link two stretches of an ancestor.

1. A direction is *for* a join if enough of its leaves' weight has both flanks on one sequence. It is
*against* if it is not for it, and a leaf there has them apart or has telomeres at both.
2. A join is linked if two directions are for it. A rearrangement on one branch then cannot have made it.
3. One direction will do if none is against, and a finished genome or two contigs carry the join. One contig
   will do if no leaf even stops there.
4. If a direction's finished genomes mostly end there, the others must be for the join by a majority.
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
_AGAINST = 2
_DRAFT_APART = 0.5
_FAR_CREDIT = (
    0.5  # of a leaf that has the flanks on one sequence but far apart, which chance also brings about
)
_STOP_WEIGHT = 0.2  # of a draft that stops there, against a leaf that shows what it has
_LEAST_CONTIGS = 2  # since one may be a chimera. A finished genome counts for as many.


class Ruling(NamedTuple):
    """Per join."""

    linked: Mask
    support: Array  # summed over the directions: the share that is for it, less the share that is against


def rule_on(verdicts: Verdicts, witnesses: Witnesses, finished: Mask) -> Ruling:
    """Return whether each join is linked.

    `verdicts` and `finished` have a row for each of the `witnesses`.
    """

    def weight_of(verdict: int) -> Array:
        return witnesses.by_direction((verdicts == verdict) * witnesses.weight[:, None])

    near = weight_of(NEAR)
    far = weight_of(FAR)
    ends = weight_of(ENDS)
    opposed = (
        witnesses.by_direction(
            (verdicts == APART) * (witnesses.weight * np.where(finished, 1, _DRAFT_APART))[:, None]
        )
        + ends
    )
    stops = weight_of(STOPS)
    heard = near + far + opposed + _STOP_WEIGHT * stops
    heard[heard == 0] = 1  # a silent direction has shares of 0
    share = (near + _FAR_CREDIT * far) / heard

    has_telomeres = (ends / heard > _MAJORITY).any(axis=0)
    is_for = np.where(has_telomeres, share > _MAJORITY, share >= _LEAST_SHARE)
    in_contigs = np.where(finished, _LEAST_CONTIGS, 1)[:, None]
    opposes = (verdicts == APART) | (verdicts == ENDS)
    is_against = ~is_for & (witnesses.by_direction(in_contigs * opposes) >= _AGAINST)

    carries = (verdicts == NEAR) | (verdicts == FAR)
    contigs = np.where(finished, _LEAST_CONTIGS, 1) @ carries
    is_well_carried = (contigs >= _LEAST_CONTIGS) | ~(stops + opposed).any(axis=0)
    by_one_direction = is_for.any(axis=0) & ~is_against.any(axis=0) & is_well_carried
    by_two_directions = is_for.sum(axis=0) >= 2
    return Ruling(linked=by_two_directions | by_one_direction, support=(share - opposed / heard).sum(axis=0))
