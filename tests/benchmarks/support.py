"""How often what has a given support is true, on simulated data. docs/reconstruction.md has the table.

python tests/benchmarks/support.py --samples 20 --seeds 2
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.accuracy import SETS
from benchmarks.scoring import NEAR, Comparison, true_walk

from historygraph import Run, Sampler, import_file, list_events
from historygraph.changes.events.kinds.names import Kind
from historygraph.formats.truth import write_true_alignment
from historygraph.formats.tsv.support import support_tables
from historygraph.simulate.genomes import simulate_genomes
from historygraph.simulate.intervals import locate, unsigned

BINS = {"below 0.4": 0, "0.4 to below 0.7": 0.4, "0.7 to below 1": 0.7, "1": 1}


class Verdicts(Comparison):
    """For each row of the tables that `hg sample` writes: how many samples agree, and whether it is true."""

    def __init__(self, simulation, sampler):
        super().__init__(simulation, sampler.best.graph)
        self.tables, self.drawn = {}, sampler.drawn
        for name, pieces in support_tables(sampler._sampler.best.graph, sampler._sampler.tally, Run()):
            pieces = list(pieces)
            self.tables[name] = {
                title: np.concatenate([getattr(piece[title], "code", piece[title]) for piece in pieces])
                for title in pieces[0]
            }

    def __iter__(self):
        """Yield what was judged, whether it is in the root or on one of its branches, and the verdicts."""
        events = list_events(self.graph)
        for genome, node in enumerate(self.true_node):
            if self.graph.is_ancestor(genome):
                walk, truth = self.walk(genome), true_walk(self.simulation.genomes[node])
                yield "Adjacencies", node == 0, *self._adjacencies(genome, walk, truth)
                yield "Bases", node == 0, *self._bases(genome, walk, truth)
            if node > 0:
                yield "Events", self.simulation.tree.parent[node] == 0, *self._events(genome, node, events)

    def _rows(self, name, genome, walk):
        """A table's rows for one ancestor: their places along its walk, and their counts."""
        table = self.tables[name]
        rows = table["genome"] == genome
        own = [index for index, row in enumerate(self.graph.sequences) if row.genome == genome]
        start = np.searchsorted(walk.thread, np.searchsorted(own, table["sequence"][rows]))
        return start + table["position"][rows], table["support"][rows]

    def _adjacencies(self, genome, walk, truth):
        """The two bases are neighbours in the true ancestor."""
        after, counts = self._rows("adjacencies", genome, walk)
        return counts, np.isin(walk.joins(circular=True)[after - 1], truth.joins())

    def _bases(self, genome, walk, truth):
        """Among the sites that both have once, the true ancestor has the same base."""
        counts = np.full(len(walk.site), self.drawn)
        disputed, agreeing = self._rows("bases", genome, walk)
        counts[disputed] = agreeing
        shared = np.intersect1d(walk.single(), truth.single(), assume_unique=True)
        mine = walk.only(shared)
        counts = counts[np.isin(unsigned(walk.site), shared)][np.argsort(unsigned(mine.site))]
        return counts, mine.codes() == truth.only(shared).codes()

    def _events(self, genome, node, events):
        """Its branch has a true event of its kind, with cuts near its sides; for an indel, as long too."""
        genomes, column, sides = self.simulation.genomes, self._columns(), events.sides
        ends = self.interval[sides.members >> 1, sides.members & 1] - (sides.members & 1)
        listed = column(locate(self.sites, ends))
        rows, true = np.flatnonzero(events.genome == genome), np.zeros(len(events.kind), bool)
        for kind, lengths, cuts in genomes[node].events:
            cut = column(locate(genomes[self.simulation.tree.parent[node]].sites, cuts))
            indel = kind in (Kind.INSERTION, Kind.DELETION)
            for row in rows[events.kind[rows] == kind]:
                places = listed[sides.first[row] : sides.first[row + 1], None, None]
                near = (np.abs(places - cut) <= NEAR).any(0).sum(1)
                true[row] |= np.any((near > 0) & (lengths == events.length[row]) if indel else near >= 2)
        return self.tables["events"]["support"][rows], true[rows]


def sample(simulation, count):
    with tempfile.NamedTemporaryFile(suffix=".maf") as file:
        write_true_alignment(simulation, file)
        file.flush()
        sampler = Sampler(import_file(file.name))
    for _ in sampler.samples(count):
        pass
    return sampler


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--set", choices=SETS, default="plain")
    parser.add_argument("--samples", type=int, default=20)
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    tally = defaultdict(lambda: np.zeros((2, len(BINS)), np.int64))
    for seed in range(arguments.seeds):
        simulation = simulate_genomes(SETS[arguments.set], seed)
        for what, at_root, counts, true in Verdicts(simulation, sample(simulation, arguments.samples)):
            bins = np.digitize(counts / arguments.samples, list(BINS.values())) - 1
            tally[bool(at_root), what] += [np.bincount(b, minlength=len(BINS)) for b in (bins[true], bins)]
    print(f"| Support | {' | '.join(BINS)} |\n| --- |{' ---: |' * len(BINS)}")
    for (at_root, what), (true, total) in sorted(tally.items()):
        cells = (f"{t / n:.1%} of {n:,}" if n else "none" for t, n in zip(true, total, strict=True))
        print(f"| {what}{', at the root' if at_root else ''} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
