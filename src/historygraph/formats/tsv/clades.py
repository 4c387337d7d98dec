"""The table of how often sampled genealogies have the clades of the best."""

from __future__ import annotations

import numpy as np

from historygraph.files.tables import Coded, TableBatch
from historygraph.formats.tsv.support import share_words
from historygraph.reconstruct.local_trees.samples import LocalSampler


def clade_table(sampler: LocalSampler) -> TableBatch:
    """Return a row for each stretch of the reference in which an ancestor has the same genomes below it."""
    support = sampler.support
    order = np.lexsort((-support.node, support.start))
    start = support.start[order]
    # The support has positions on the reference's sequences set end to end.
    sequence_starts = sampler.seen.reference.starts
    starts = np.array(list(sequence_starts.values()))
    sequence = np.searchsorted(starts, start, "right") - 1
    return {
        "genome": Coded(support.node[order], sampler.seen.genomes),
        "sequence": Coded(sequence, tuple(sequence_starts)),
        "start": start - starts[sequence],
        "end": support.end[order] - starts[sequence],
        "leaves": support.size[order],
        "support": Coded(support.agreeing[order], share_words(support.drawn)),
    }
