"""Which genome descends from which, as arrays that a column of branches can index."""

from __future__ import annotations

import numpy as np

from historygraph.model.genealogy import local_trees
from historygraph.model.genome_statistics import genomes_in_order, has_ancestors, lineage
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Vertices
from historygraph.model.kinds import AlongLocalTrees, AlongTree
from historygraph.runtime.arrays import Mask


class GenomeDescent:
    """The branches of a history. Each is called by its child genome, and NONE is what lies on no branch.

    `epoch`, `parent`, `unpolarised` and `rank` are per genome, with one more item that NONE indexes.
    Along local trees a genome has several parents, so its `parent` is NONE.
    """

    def __init__(self, facts: HistoryGraph):
        kind = facts.kind
        self.has_ancestors = has_ancestors(facts)  # if not, all of the history is the one branch NONE
        self.along_local_trees = isinstance(kind, AlongLocalTrees)
        self.along_one_tree = self.has_ancestors and not self.along_local_trees

        genomes = genomes_in_order(facts) if self.has_ancestors else []
        self.branches = [*genomes, NONE]  # in the order of the tables, parents first
        size = len(facts.genomes) + 1
        self.rank = np.zeros(size, np.int64)  # a branch's index in `branches`
        self.rank[self.branches] = np.arange(len(self.branches))

        self.epoch = np.full(size, NONE, np.int32)
        self.parent = np.full(size, NONE, np.int32)
        for genome, name in enumerate(facts.genomes):
            epoch, parent_name = lineage(facts, name)
            if epoch is not None:
                self.epoch[genome] = epoch
            self.parent[genome] = facts.genome_numbers.get(parent_name or "", NONE)

        # With a third child of the root, the majority tells on which branch a change happened.
        root_lacks_outgroup = isinstance(kind, AlongTree) and len(kind.tree.children[0]) <= 2
        self.unpolarised = (self.epoch == 1) & root_lacks_outgroup
        self._genealogy = local_trees(facts)

    def skips_parent(self, graph: HistoryGraph, vertices: Vertices, sources: Vertices) -> Mask:
        """Tell which vertices of genomes have their source in a genome that is older than their parent."""
        genome = graph.genome[vertices]
        source_genome = graph.genome[sources]
        if self._genealogy is None or graph.slices is None:
            return np.asarray(self.along_one_tree & (source_genome != self.parent[genome]))
        parent = self._genealogy.parents_of(genome, graph.slices[vertices])
        return np.asarray((parent >= 0) & (source_genome > parent))  # an older node has the higher number
