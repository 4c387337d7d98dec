"""A reconstruction against the truth of its simulation. Both are compared as walks through the sites."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, is_indel
from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import CODE
from historygraph.model.graph import NONE
from historygraph.model.spelling import Speller
from historygraph.model.threads import layout
from historygraph.runtime.arrays import offsets
from historygraph.simulate.history import site_cuts
from historygraph.simulate.intervals import locate, sizes, take, unsigned
from historygraph.simulate.true_alignment import column_ranks

NEAR = 200  # columns between a true cut and a listed one that still count as the same place


def join_numbers(left, right):
    """Each pair of signed sites as one number, whichever way it is read."""
    return np.minimum(left * 2**32 + right, ~right * 2**32 + ~left)


class Walk(NamedTuple):
    """A genome base by base."""

    site: np.ndarray  # signed
    thread: np.ndarray
    code: np.ndarray  # as read along the site

    @classmethod
    def of(cls, pieces, lengths, bases):
        site = np.arange(len(bases)) + np.repeat(pieces[:, 0] - offsets(sizes(pieces))[:-1], sizes(pieces))
        code = CODE[bases]
        thread = np.repeat(np.arange(len(lengths)), lengths)
        return cls(site, thread, np.where((site < 0) & (code < 4), 3 - code, code))

    def single(self):
        """The sites that it has exactly once."""
        return np.flatnonzero(np.bincount(unsigned(self.site)) == 1)

    def only(self, sites):
        return Walk(*(column[np.isin(unsigned(self.site), sites, kind="table")] for column in self))

    def joins(self, circular=False):
        """Each pair of neighbours as one number, whichever way it is read."""
        following = np.arange(1, len(self.site) + 1)
        last = np.flatnonzero(np.diff(self.thread, append=-1))
        following[last] = np.append(0, last[:-1] + 1) if circular else NONE
        left, right = self.site[following >= 0], self.site[following[following >= 0]]
        return join_numbers(left, right)

    def codes(self):
        """Its bases in the order of their sites."""
        return self.code[np.argsort(unsigned(self.site))]


def true_walk(genome):
    return Walk.of(genome.sites, np.diff(genome.edges), genome.bases)


def misjoins(walk, truth, circular):
    """Neighbours that are none in the truth, among the sites that both have once."""
    shared = np.intersect1d(walk.single(), truth.single(), assume_unique=True)
    found = walk.only(shared).joins()
    true = truth.only(shared).joins(circular)
    return int(np.isin(found, true, assume_unique=True, invert=True).sum())


def clades(tree):
    below = [set() if children else {name} for name, children in zip(tree.names, tree.children, strict=True)]
    for node in range(len(tree) - 1, 0, -1):
        below[tree.parent[node]] |= below[node]
    return [frozenset(leaves) for leaves in below]


class AncestorScore(NamedTuple):
    name: str
    misjoins: int
    root_misjoins: int  # what the true root's order would give
    threads_per_chromosome: float
    wrong_bases: int  # among `shared_bases`, the sites that it and the truth both have once
    shared_bases: int
    length_ratio: float


class Comparison:
    """Ties a reconstructed graph to a simulation through the coordinates of the leaves."""

    def __init__(self, simulation, graph):
        self.simulation, self.graph, self.layout = simulation, graph, layout(graph)
        nodes = {clade: node for node, clade in enumerate(clades(simulation.tree))}
        by_node = [nodes.get(clade, NONE) for clade in clades(graph.tree)]
        self.true_node = np.array(by_node)[graph.genome_nodes()]
        self.sites = np.concatenate([genome.sites for genome in simulation.genomes])
        self.interval = self._intervals()

    def _intervals(self):
        """For each vertex, where a homolog in a leaf lies along all the true genomes end to end."""
        graph, genomes = self.graph, self.simulation.genomes
        starts = {
            genome.sequence_name(index): offset + edge
            for genome, offset in zip(genomes, offsets([len(g.bases) for g in genomes]), strict=False)
            for index, edge in enumerate(genome.edges[:-1])
        }
        is_leaf = [not graph.is_ancestor(genome) for genome in range(len(graph.genomes))]
        leaf = np.flatnonzero(np.array([*is_leaf, False])[graph.genome])
        start = np.array([starts.get(row.name, 0) for row in graph.sequences])[self.layout.thread[leaf]]
        forward = (start + self.layout.position[leaf])[:, None] + np.outer(graph.length[leaf], [0, 1])
        tree, _, count = number_trees(graph.parent)
        interval = np.zeros((count, 2), np.int64)
        interval[tree[leaf]] = np.where(self.layout.reverse[leaf, None], -forward[:, ::-1], forward)
        return interval[tree]

    def walk(self, genome):
        graph = self.graph
        rows = [index for index, row in enumerate(graph.sequences) if row.genome == genome]
        steps = [self.layout.threads.of(row) for row in rows]
        lengths = [graph.length[part >> 1].sum() for part in steps]
        steps = np.concatenate(steps)
        steps = steps[graph.length[steps >> 1] > 0]
        forward = self.interval[steps >> 1]
        pieces = take(self.sites, np.where(steps[:, None] & 1, -forward[:, ::-1], forward))
        speller = Speller(graph)
        text = b"".join(speller.spell(graph.sequences[row].first) for row in rows)
        assert len(text) == sum(lengths), "an ancestor has a gap, though the alignment shows every base"
        return Walk.of(pieces, lengths, np.frombuffer(text, np.uint8))

    def ancestors(self):
        """The genome and the true node of each ancestor other than the root."""
        return [
            (g, int(node)) for g, node in enumerate(self.true_node) if node > 0 and self.graph.is_ancestor(g)
        ]

    def score_ancestors(self):
        simulation, scores = self.simulation, []
        root = true_walk(simulation.genomes[0])
        for genome, node in self.ancestors():
            walk, truth = self.walk(genome), true_walk(simulation.genomes[node])
            shared = np.intersect1d(walk.single(), truth.single(), assume_unique=True)
            scores.append(AncestorScore(
                simulation.tree.names[node],
                misjoins(walk, truth, simulation.circular),
                misjoins(root, truth, simulation.circular),
                (walk.thread[-1] + 1) / (truth.thread[-1] + 1),
                int(np.sum(walk.only(shared).codes() != truth.only(shared).codes())),
                len(shared),
                len(walk.site) / len(truth.site),
            ))  # fmt: skip
        return scores

    def recall(self, events):
        """Per kind, how many large true events are listed, and how many there are."""
        found, total = Counter(), Counter()
        for kind, rows in self._matches(events):
            found[KINDS[kind]] += bool((events.kind[rows] == kind).any())
            total[KINDS[kind]] += 1
        return {kind: (found[kind], total[kind]) for kind in KINDS if total[kind]}

    def confident(self, events):
        """Counts of large events: `true`, `confident`, and the pairs of the two that are `right`.

        `placed` counts the pairs whatever their kinds. No event is in two pairs.
        """
        wanted, matches = events.confident & ~is_indel(events.kind), list(self._matches(events))
        counts, free = Counter(true=len(matches), confident=int(wanted.sum())), wanted.copy()
        for measure in ("right", "placed"):
            waiting, matches = matches, []
            for kind, rows in waiting:
                chosen = rows[free[rows] & ((events.kind[rows] == kind) | (measure == "placed"))][:1]
                free[chosen] = False
                matches += [] if len(chosen) else [(kind, rows)]
            counts[measure] = int(wanted.sum() - free.sum())
        return counts

    def _matches(self, events):
        """For each large true event, its kind and the rows on its branch with sides near two of its cuts.

        The root's two branches count as one.
        """
        tree, column = self.simulation.tree, self._columns()
        branch = np.array([1 if above == 0 else node for node, above in enumerate(tree.parent)] + [NONE])
        listed_branch = branch[np.append(self.true_node, NONE)[events.genome]]
        ends = self.interval[events.sides.members >> 1, events.sides.members & 1] - (events.sides.members & 1)
        listed = np.split(column(locate(self.sites, ends)), events.sides.first[1:-1])
        for node, genome in enumerate(self.simulation.genomes):
            rows = np.flatnonzero(~is_indel(events.kind) & (listed_branch == branch[node]))
            for kind, _, cuts in genome.events:
                if not is_indel(kind):
                    true = column(locate(self.simulation.genomes[tree.parent[node]].sites, cuts[0]))
                    near = [(np.abs(listed[row][:, None] - true) <= NEAR).any(0).sum() >= 2 for row in rows]
                    yield kind, rows[np.array(near, bool)]

    def _columns(self):
        """A function from signed sites to the columns of the true alignment."""
        cuts = site_cuts(self.simulation)
        rank = column_ranks(self.simulation, cuts)
        shift = offsets(np.diff(cuts)[np.argsort(rank)])[rank] - cuts[:-1]
        return lambda sites: unsigned(sites) + shift[np.searchsorted(cuts, unsigned(sites), "right") - 1]
