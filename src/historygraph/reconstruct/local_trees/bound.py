"""What any history needs beyond the paper's lower bounds, by the four-gamete argument.

Two columns with two bases each, which the genomes have in all four combinations, fit no tree with one
change each. So a history has a further substitution in one of them, or a recombination between them.
Within a branch-tree that no genome has twice, the paper's bounds count neither. Pairs whose intervals
are disjoint need one such event each.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import LocusIds
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.search.fitch import ANY
from historygraph.reconstruct.local_trees.sites import Sites
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.kernels.jit import kernel

# Sites that lie further apart are not tried as a pair. It is a judgement: the bound holds with any reach, and
# a longer one takes more time.
_REACH = 256


def count_conflicts(sites: Sites, axis: Axis) -> int:
    """Return the number of disjoint intervals whose two ends fail the four-gamete test."""
    locus = axis.loci_at(sites.position)
    has_common = sites.alleles == sites.commonest[:, None]
    has_rare = ~has_common & (sites.alleles != ANY)
    rare_alleles = np.bitwise_or.reduce(sites.alleles * has_rare, axis=1)
    is_biallelic = rare_alleles & (rare_alleles - 1) == 0

    is_single_copy = np.bincount(axis.tree)[axis.tree] == 1
    has_columns = axis.widths > 1
    usable = ~sites.structural & is_biallelic & (is_single_copy & has_columns)[locus]
    common = np.packbits(has_common[usable], axis=1)
    rare = np.packbits(has_rare[usable], axis=1)
    return int(_count(common, rare, locus[usable]))


@kernel
def _count(common: Bytes, rare: Bytes, locus: LocusIds) -> int:
    """Count the intervals greedily: each ends as early as it can. The rows are sets of genomes, as bits."""
    intervals = 0
    first_free = 0  # the first site after the last interval
    for site in range(len(locus)):
        for other in range(site - 1, max(first_free, site - _REACH) - 1, -1):
            if locus[other] != locus[site]:
                break
            # The four gametes, by the sites at which they have the rare allele.
            neither = 0
            former = 0
            latter = 0
            both = 0
            for byte in range(common.shape[1]):
                neither |= common[other, byte] & common[site, byte]
                former |= rare[other, byte] & common[site, byte]
                latter |= common[other, byte] & rare[site, byte]
                both |= rare[other, byte] & rare[site, byte]
            if neither and former and latter and both:
                intervals += 1
                first_free = site + 1
                break
    return intervals
