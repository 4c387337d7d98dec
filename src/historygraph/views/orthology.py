"""Which vertex of one genome continues which vertex of another, in a reconstruction along a tree."""

from __future__ import annotations

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genealogy import PIECE
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.views.collinear_runs import PieceRuns, WindowRuns, window_runs
from historygraph.views.region_annex import LINEAGES, is_excerpt


def genome_parents(graph: HistoryGraph) -> Array:
    """For each vertex of a genome, its nearest ancestor that is in a genome; otherwise NONE."""
    in_genome = graph.genome >= 0
    above = nearest_marked(graph.parent, in_genome)[graph.parent]
    return np.where(in_genome & (graph.parent >= 0) & in_genome[above], above, np.int32(NONE))


class Orthology:
    """Answers for one window at a time, from any thread. `own` is the loaded window, and `places` its layout.

    To choose among copies, it follows their runs into other windows, and reads those that it must.
    """

    def __init__(self, graph: WindowedGraph):
        self._graph, self._runs = graph, PieceRuns(graph)

    def parents(self, window: Window, own: HistoryGraph, places: Layout, among: Array | None = None) -> Array:
        """Like `genome_parents`, but of a vertex's copies in one genome only one keeps it as parent.

        That is the copy that stayed in place: the one in the longest run that is collinear with the parent.
        So each tree of this forest holds at most one vertex of each genome. If only some branch-trees
        matter, `among` marks their vertices.
        """
        above = genome_parents(own)
        keys = above.astype(np.int64) * len(own.genomes) + own.genome
        ordered = np.sort(keys[above >= 0 if among is None else (above >= 0) & among])
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeated):
            return above
        runs = window_runs(self._graph, window, own, places, above)
        self._runs.note(window.number, runs)
        is_copy = np.isin(keys[runs.vertices], repeated)
        copies = runs.vertices[is_copy]
        above[copies[self._outrun(runs, runs.run[is_copy], keys[copies])]] = NONE
        return above

    def lineages(
        self, window: Window, own: HistoryGraph, places: Layout, among: Array | None = None
    ) -> Array:
        """Per vertex, a number that it shares with its orthologs: at most one in each genome."""
        if is_excerpt(own):
            return own.annex[LINEAGES].astype(np.int32)
        if PIECE in own.annex:
            return own.annex[PIECE].copy()
        return number_trees(self.parents(window, own, places, among)).tree

    def _outrun(self, runs: WindowRuns, run: Array, key: Array) -> Array:
        """The copies that lose to another with their key. Only losers need be followed to their ends."""
        steps = 1
        while True:
            order = np.lexsort((-runs.ends.bases[0, run], key))
            losers = order[1:][np.diff(key[order]) == 0]
            growing = np.unique(run[losers])
            if (runs.outer[:, growing] == NONE).all():
                return losers
            for _ in range(steps):
                for end in range(2):
                    self._follow(runs, end, growing[runs.outer[end, growing] >= 0])
                if not len(growing := growing[(runs.outer[:, growing] >= 0).any(axis=0)]):
                    break
            steps *= 2

    def _follow(self, runs: WindowRuns, end: int, which: Array) -> None:
        graph, rows = self._graph, runs.outer[end, which]
        stops = rows + end == graph.first_pieces[graph.pieces.sequence[rows] + end]
        runs.outer[end, which[stops]] = NONE
        which, rows = which[~stops], rows[~stops] + 2 * end - 1
        for number in set(graph.pieces.window[rows].tolist()):
            if not self._runs.noted[number]:
                window = graph.window(number)
                own = window.load(labels=False)
                self._runs.note(number, window_runs(graph, window, own, layout(own), genome_parents(own)))
        self._runs.follow(runs, end, which, rows)


def orthologs_between(
    orthology: Orthology, window: Window, graph: HistoryGraph, places: Layout, source: int, target: int
) -> tuple[Array, Array]:
    """A window's vertices of the genome `source` that have an ortholog in `target`, and one for each.

    Two vertices are orthologs if they descend from one vertex of their genomes' last common ancestor.
    Of several in `target`, the one that was moved by fewest duplications is taken. Without a tree, the
    nearest relative is.
    """
    ancestor, targets = _common_ancestor(graph, source, target), np.flatnonzero(graph.genome == target)
    up, moved = graph.parent, np.zeros(len(graph), np.bool_)
    if ancestor != NONE:
        up = np.where(graph.genome == ancestor, np.int32(NONE), genome_parents(graph))
        tree = number_trees(graph.parent).tree
        if (contested := (np.bincount(tree[targets], minlength=len(graph)) > 1)[tree]).any():
            moved = orthology.parents(window, graph, places, contested) < 0
    # Each vertex of `target` climbs with a bid: its own number, plus `step` for each time that it moved.
    step, unbid = len(graph), np.iinfo(np.int64).max
    best = np.full(len(graph), unbid)
    climbing = bid = targets
    while len(climbing):
        np.minimum.at(best, climbing, bid)
        going = up[climbing] >= 0
        climbing, bid = up[climbing[going]], (bid + step * moved[climbing])[going]
    vertices = np.flatnonzero(graph.genome == source)
    found = best[nearest_marked(up, best < unbid)[vertices]]
    return vertices[found < unbid], found[found < unbid] % step


def _common_ancestor(graph: HistoryGraph, one: int, other: int) -> int:
    """The genome at which the two lines of descent meet, or NONE if the graph has none."""
    nodes = graph.genome_nodes().tolist()
    if graph.tree is None or NONE in (nodes[one], nodes[other]):
        return NONE
    low, high = sorted((nodes[one], nodes[other]))
    while high > low:  # in preorder, the first ancestor at or before `low` is its ancestor too
        high = graph.tree.parent[high]
    return nodes.index(high) if high in nodes else NONE
