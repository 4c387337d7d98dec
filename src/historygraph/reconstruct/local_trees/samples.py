"""Other genealogies of about the same cost, and how often they have the clades of the best.

Each sample is a search of its own with another seed, and draws its tied bases. So support says how much
the data and the search leave open. It is no posterior probability.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.model.genealogy import Genealogy
from historygraph.model.result import Reconstruction
from historygraph.reconstruct.local_trees.pipeline import LocalProblem
from historygraph.runtime.arrays import Counts
from historygraph.runtime.random import derived_seed
from historygraph.runtime.run import Run
from historygraph.views.local_trees import OnReference


class LocalSampler:
    """Finds `best` as `reconstruct` does, and then samples. Clades are compared along `reference`."""

    def __init__(self, problem: LocalProblem, reference: str, run: Run):
        self._problem = problem
        self._reference = reference
        self._run = run
        self.best = problem.solve()
        self.seen = OnReference(self.best.graph, reference, run)
        self.support = CladeSupport(self.seen.genealogy, len(problem.graph.genomes))

    def samples(self, count: int) -> Iterator[Reconstruction]:
        """Yield `count` more samples, adding each to `support`."""
        numbers = range(self.support.drawn, self.support.drawn + count)
        quiet = self._run.with_scratch(None)
        for result in self._run.map(self._draw, numbers):
            self.support.add(OnReference(result.graph, self._reference, quiet).genealogy)
            yield result

    def _draw(self, number: int) -> Reconstruction:
        """Draw a sample on one thread. Its seed follows from its number, so that threads cannot change it."""
        seed = derived_seed(self._problem.options.seed, number)
        return self._problem.draw(seed, Run(1, self._run.scratch))


class CladeSupport:
    """A row for each stretch in which an ancestor of `best` has the same two or more genomes below it.

    The root has no row: every sample has its clade.

    The columns are the ancestor's `node`, the stretch's `start` and `end`, the clade's `size`, and the
    samples `agreeing`, of those `drawn`. A sample agrees if it has that clade in the middle of the stretch.
    """

    def __init__(self, best: Genealogy, genomes: int):
        self._genomes = genomes
        self._clades: list[int] = []  # per row: its genomes, as bits
        nodes = []
        starts = []
        ends = []
        since: dict[tuple[int, int], int] = {}  # by node and clade: where the current stretch began
        for position in best.breakpoints.tolist():  # at the last there is no tree, so all stretches end
            current = self._clades_at(best, position).items()
            for node, clade in sorted(since.keys() - current):
                self._clades.append(clade)
                nodes.append(node)
                starts.append(since.pop((node, clade)))
                ends.append(position)
            since |= dict.fromkeys(current - since.keys(), position)
        self.node = np.array(nodes, np.int64)
        self.start = np.array(starts, np.int64)
        self.end = np.array(ends, np.int64)
        self.size = np.array([clade.bit_count() for clade in self._clades], np.int64)
        self.agreeing: Counts = np.zeros(len(nodes), np.int64)
        self.drawn = 0

    def add(self, sample: Genealogy) -> None:
        """Count a sample, whose positions are those of `best`."""
        breakpoints = sample.breakpoints
        middles = (self.start + self.end) // 2
        tree_of_row = np.searchsorted(breakpoints, middles, side="right") - 1
        tree = None
        clades: set[int] = set()
        for row in np.argsort(tree_of_row).tolist():  # so that each tree's clades are listed once
            if tree_of_row[row] != tree:
                tree = tree_of_row[row]
                clades = set(self._clades_at(sample, breakpoints[tree]).values())
            self.agreeing[row] += self._clades[row] in clades
        self.drawn += 1

    def _clades_at(self, genealogy: Genealogy, position: int) -> dict[int, int]:
        """Return for each ancestor in the tree at a position the genomes below it, as bits."""
        parent = genealogy.parents_at(position)
        children = np.flatnonzero(parent >= 0)  # rising, so each comes before its parent
        clades: dict[int, int] = {}
        for child, above in zip(children.tolist(), parent[children].tolist(), strict=True):
            below = 1 << child if child < self._genomes else clades[child]
            clades[above] = clades.get(above, 0) | below
        return {node: clade for node, clade in clades.items() if parent[node] >= 0}
