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
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.views.local_trees import OnReference


class LocalSampler:
    """Finds `best` as `reconstruct` does. Clades are compared at their positions on `reference`."""

    def __init__(self, problem: LocalProblem, reference: str, seed: int, run: Run):
        self._problem, self._reference, self._seed, self._run = problem, reference, seed, run
        self.best = problem.solve(seed)
        self.seen = OnReference(self.best.graph, reference, run)
        self.support = CladeSupport(self.seen.genealogy, len(problem.graph.genomes))

    def samples(self, count: int) -> Iterator[Reconstruction]:
        """Yield `count` more samples, adding each to `support`."""
        for result in self._run.map(self._draw, range(self.support.drawn, self.support.drawn + count)):
            self.support.add(OnReference(result.graph, self._reference).genealogy)
            yield result

    def _draw(self, number: int) -> Reconstruction:
        seed = int(np.random.SeedSequence((self._seed, number)).generate_state(1)[0])
        return self._problem.draw(seed, Run(1, self._run.scratch))


class CladeSupport:
    """A row for each stretch in which an ancestor of `best` has the same two or more genomes below it.

    A sample agrees if it has that clade in the middle of the stretch. Its positions are those of `best`.
    """

    def __init__(self, best: Genealogy, genomes: int):
        self._genomes, self.drawn = genomes, 0
        rows: list[tuple[int, int, int]] = []
        self._clades: list[int] = []
        since: dict[tuple[int, int], int] = {}
        for position in best.breakpoints.tolist():
            clades = self._clades_at(best, position).items()
            for node, clade in sorted(since.keys() - clades):
                rows.append((node, since.pop((node, clade)), position))
                self._clades.append(clade)
            since |= dict.fromkeys(clades - since.keys(), position)
        self.node, self.start, self.end = np.array(rows, np.int64).reshape(-1, 3).T
        self.size = np.array([clade.bit_count() for clade in self._clades], np.int64)
        self.agreeing: Array = np.zeros(len(rows), np.int64)

    def add(self, sample: Genealogy) -> None:
        breakpoints = sample.breakpoints
        tree = np.searchsorted(breakpoints, (self.start + self.end) // 2, side="right") - 1
        current, clades = None, set[int]()
        for row in np.argsort(tree).tolist():
            if tree[row] != current:
                current, clades = tree[row], set(self._clades_at(sample, breakpoints[tree[row]]).values())
            self.agreeing[row] += self._clades[row] in clades
        self.drawn += 1

    def _clades_at(self, genealogy: Genealogy, position: int) -> dict[int, int]:
        """For each ancestor in that tree the genomes below it, as bits."""
        parent = genealogy.parents_at(position)
        children = np.flatnonzero(parent >= 0)
        clades: dict[int, int] = {}
        for child, above in zip(children.tolist(), parent[children].tolist(), strict=True):
            clades[above] = clades.get(above, 0) | (1 << child if child < self._genomes else clades[child])
        return clades
