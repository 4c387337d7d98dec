"""The table of how often sampled genealogies have the clades of the best."""

from __future__ import annotations

import numpy as np

from historygraph.files.tables import Coded, Piece
from historygraph.reconstruct.local_trees.samples import LocalSampler


def clade_table(sampler: LocalSampler) -> Piece:
    """A row for each stretch of the reference in which an ancestor has the same genomes below it."""
    support, starts = sampler.support, sampler.seen.reference.starts
    order = np.lexsort((-support.node, support.start))
    first = np.array(list(starts.values()))
    sequence = np.searchsorted(first, support.start[order], "right") - 1
    shares = tuple(f"{count / support.drawn:.4g}" for count in range(support.drawn + 1))
    return {
        "genome": Coded(support.node[order], sampler.seen.genomes),
        "sequence": Coded(sequence, tuple(starts)),
        "start": support.start[order] - first[sequence],
        "end": support.end[order] - first[sequence],
        "leaves": support.size[order],
        "support": Coded(support.agreeing[order], shares),
    }
