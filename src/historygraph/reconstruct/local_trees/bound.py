"""What any history needs beyond the paper's lower bounds, by the four-gamete argument.

Two columns with two bases each, which the genomes have in all four combinations, fit no tree with one
change each. So a history has a further substitution in one of them, or a recombination between them.
Within a branch-tree that no genome has twice, the paper's bounds count neither. Pairs whose intervals
are disjoint need one such event each.
"""

from __future__ import annotations

import numpy as np

from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.search.fitch import ANY
from historygraph.reconstruct.local_trees.sites import Sites
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import kernel

_REACH = 256  # sites: pairs further apart are not tried


def count_conflicts(sites: Sites, axis: Axis) -> int:
    """The number of disjoint intervals whose two ends fail the four-gamete test."""
    locus = np.searchsorted(axis.start, sites.position, side="right") - 1
    common = sites.alleles == sites.commonest[:, None]
    rare = ~common & (sites.alleles != ANY)
    others = np.bitwise_or.reduce(sites.alleles * rare, axis=1)
    single = np.bincount(axis.tree)[axis.tree] == 1
    usable = ~sites.structural & (others & (others - 1) == 0) & (single & (np.diff(axis.start) > 1))[locus]
    return int(_count(np.packbits(common[usable], axis=1), np.packbits(rare[usable], axis=1), locus[usable]))


@kernel
def _count(common: Array, rare: Array, locus: Array) -> int:
    """Each interval ends as early as it can. The rows are sets of genomes, as bits."""
    count = first = 0
    for site in range(len(locus)):
        for other in range(site - 1, max(first, site - _REACH) - 1, -1):
            if locus[other] != locus[site]:
                break
            neither = former = latter = both = 0
            for byte in range(common.shape[1]):
                neither |= common[other, byte] & common[site, byte]
                former |= rare[other, byte] & common[site, byte]
                latter |= common[other, byte] & rare[site, byte]
                both |= rare[other, byte] & rare[site, byte]
            if neither and former and latter and both:
                count, first = count + 1, site + 1
                break
    return count
