"""Which vertex of one genome continues which vertex of another, in a reconstruction along a tree."""

from __future__ import annotations

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array


def genome_parents(graph: HistoryGraph) -> Array:
    """For each vertex of a genome, its nearest ancestor that is in a genome; otherwise NONE."""
    in_genome = graph.genome >= 0
    above = nearest_marked(graph.parent, in_genome)[graph.parent]
    return np.where(in_genome & (graph.parent >= 0) & in_genome[above], above, np.int32(NONE))


def ortholog_parents(graph: HistoryGraph) -> Array:
    """Like `genome_parents`, but of a vertex's copies in one genome only one keeps it as parent.

    That is the copy with most of the parent's adjacencies. So each tree of this forest holds at most
    one vertex of each genome.
    """
    above = genome_parents(graph)
    keys = above.astype(np.int64) * len(graph.genomes) + graph.genome
    keys = np.sort(keys[above >= 0])
    duplicated = np.zeros(len(graph) + 1, np.bool_)
    duplicated[keys[1:][keys[1:] == keys[:-1]] // len(graph.genomes)] = True
    copies = np.flatnonzero(duplicated[above])
    kept = np.zeros(len(copies), np.int8)
    for end in range(2):
        other, parents_other = graph.partner[2 * copies + end], graph.partner[2 * above[copies] + end]
        kept += (other >= 0) & (parents_other >= 0) & (2 * above[other >> 1] + (other & 1) == parents_other)
    copies = copies[np.lexsort((-kept, graph.genome[copies], above[copies]))]
    repeats = (np.diff(above[copies]) == 0) & (np.diff(graph.genome[copies]) == 0)
    above[copies[1:][repeats]] = NONE
    return above
