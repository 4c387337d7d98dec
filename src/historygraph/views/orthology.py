"""Which vertex of one genome continues which vertex of another, in a reconstruction."""

from __future__ import annotations

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees, trees_with_copies
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, Vertices
from historygraph.model.kinds import AlongTree
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.views.collinear_runs import PieceRuns, WindowRuns, window_runs

_NO_BID = np.iinfo(np.int64).max


def genome_parents(graph: HistoryGraph) -> Vertices:
    """Return for each vertex of a genome its nearest ancestor that is in a genome, and otherwise NONE."""
    in_genome = graph.genome >= 0
    above = nearest_marked(graph.parent, in_genome)[graph.parent]
    return np.where(in_genome & (graph.parent >= 0) & in_genome[above], above, np.int32(NONE))


class Orthology:
    """Answers for one window at a time, from any thread. `own` is the loaded window, and `places` its layout.

    To choose among copies, it follows their collinear runs into other windows, and reads those that it must.
    """

    def __init__(self, graph: WindowedGraph):
        self._graph = graph
        self._runs = PieceRuns(graph)

    def parents(
        self, window: Window, own: HistoryGraph, places: Layout, among: Mask | None = None
    ) -> Vertices:
        """Return `genome_parents`, except that of a vertex's copies in one genome only one keeps its parent.

        That is the copy that stayed in place: the one in the longest run that is collinear with the parent.
        So each tree of this forest holds at most one vertex of each genome. If only some branch-trees
        matter, `among` marks their vertices.
        """
        above = genome_parents(own)
        matters = above >= 0
        if among is not None:
            matters &= among
        # Copies have the same parent and the same genome, and so the same key.
        keys = above.astype(np.int64) * len(own.genomes) + own.genome
        ordered = np.sort(keys[matters])
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if not len(repeated):
            return above
        runs = window_runs(self._graph, window, own, places, above)
        self._runs.note(window.number, runs)
        is_copy = np.isin(keys[runs.vertices], repeated)
        copies = runs.vertices[is_copy]
        losers = self._in_shorter_runs(runs, runs.run[is_copy], keys[copies])
        above[copies[losers]] = NONE
        return above

    def lineages(self, window: Window, own: HistoryGraph, places: Layout) -> Array:
        """Return for each vertex a number that it shares with its orthologs: at most one in each genome.

        Along local trees it is the slice, and means the same in every window. Otherwise it does not.
        """
        if own.slices is not None:
            return own.slices.copy()
        lineage = number_trees(self.parents(window, own, places)).tree
        lone_tree = _lone_trees(own)
        return np.where(lone_tree >= 0, len(own) + lone_tree, lineage)

    def _in_shorter_runs(self, runs: WindowRuns, run: Indices, key: Array) -> Indices:
        """Return the copies that lose to another with their `key`. Each lies in a `run` of `runs`.

        A run only grows as it is followed, so the leaders need not be followed to their ends. The number of
        pieces that the losers are followed through doubles each round, so that few rounds must sort.
        """
        steps = 1
        while True:
            longest_first = np.lexsort((-runs.ends.bases[0, run], key))
            losers = longest_first[1:][np.diff(key[longest_first]) == 0]
            growing = np.unique(run[losers])
            if (runs.outer[:, growing] == NONE).all():
                return losers
            for _ in range(steps):
                for end in range(2):
                    self._follow(runs, end, growing[runs.outer[end, growing] >= 0])
                growing = growing[(runs.outer[:, growing] >= 0).any(axis=0)]
                if not len(growing):
                    break
            steps *= 2

    def _follow(self, runs: WindowRuns, end: int, which: Indices) -> None:
        """Grow some runs at one `end` by one piece, and load that piece's window if it is not yet known."""
        graph = self._graph
        rows = runs.outer[end, which]
        stops = graph.closes_sequence(rows) if end else graph.opens_sequence(rows)
        runs.outer[end, which[stops]] = NONE
        next_rows = rows[~stops] + (1 if end else -1)
        for number in set(graph.pieces.window[next_rows].tolist()):
            if not self._runs.noted[number]:
                window = graph.window(number)
                own = window.load(labels=False)
                self._runs.note(number, window_runs(graph, window, own, layout(own), genome_parents(own)))
        self._runs.follow(runs, end, which[~stops], next_rows)


def orthologs_between(
    orthology: Orthology, window: Window, graph: HistoryGraph, places: Layout, source: int, target: int
) -> tuple[Vertices, Vertices]:
    """Return a window's vertices of the genome `source` that have an ortholog in `target`, and one for each.

    Two vertices are orthologs if they descend from one vertex of their genomes' last common ancestor.
    Of several in `target`, the one that was moved by fewest duplications is taken. Without a tree, the
    nearest relative is. Along local trees, one in the same slice goes before that, as it does in a VCF.
    A segment that was gained twice is its own ortholog too.
    """
    ancestor = _common_ancestor(graph, source, target)
    targets = np.flatnonzero(graph.genome == target)
    up = graph.parent
    moved = np.zeros(len(graph), np.bool_)
    if ancestor != NONE:
        up = np.where(graph.genome == ancestor, np.int32(NONE), genome_parents(graph))
        # Only where `target` has several copies does it matter which of them moved.
        tree = number_trees(graph.parent).tree
        is_contested = (np.bincount(tree[targets], minlength=len(graph)) > 1)[tree]
        if is_contested.any():
            moved = orthology.parents(window, graph, places, is_contested) < 0
    best_bid = _best_bids(targets, up, moved)
    sources = np.flatnonzero(graph.genome == source)
    bid = best_bid[nearest_marked(up, best_bid < _NO_BID)[sources]]
    lineage = _lone_trees(graph) if graph.slices is None else graph.slices
    alike = matching_rows(lineage[sources], lineage[targets])
    bid[alike >= 0] = targets[alike[alike >= 0]]
    has_ortholog = bid < _NO_BID
    return sources[has_ortholog], bid[has_ortholog] % len(graph)


def _lone_trees(graph: HistoryGraph) -> BranchTreeIds:
    """Return the branch-tree of each vertex of a genome, or NONE if some genome has that twice.

    Such vertices are orthologs even where the ancestors between them lack the segment.
    """
    tree = number_trees(graph.parent).tree
    in_genome = graph.genome >= 0
    copied = trees_with_copies(tree[in_genome], graph.genome[in_genome])
    return np.where(in_genome & ~np.isin(tree, copied, kind="table"), tree, np.int32(NONE))


def matching_rows(wanted: Array, offered: Array) -> Indices:
    """Return for each `wanted` number a row of `offered` that has it, or NONE. NONE matches nothing."""
    # Number the distinct values from 0, which NONE gets as the lowest.
    _, compact = np.unique(np.concatenate(([NONE], offered, wanted)), return_inverse=True)
    _, compact_offered, compact_wanted = np.split(compact, (1, 1 + len(offered)))
    row = np.full(len(compact), NONE)
    row[compact_offered] = np.arange(len(offered))
    row[0] = NONE
    return np.asarray(row[compact_wanted])


def _best_bids(bidders: Vertices, up: Vertices, moved: Mask) -> Array:
    """Return for each vertex the lowest bid of the `bidders` at or below it, or `_NO_BID`.

    A bid is the bidder's own number, plus the number of all vertices for each time it `moved` on the way.
    """
    penalty = len(up)
    best = np.full(len(up), _NO_BID)
    climbing = bidders
    bid = bidders
    while len(climbing):
        np.minimum.at(best, climbing, bid)
        goes_on = up[climbing] >= 0
        bid = (bid + penalty * moved[climbing])[goes_on]
        climbing = up[climbing[goes_on]]
    return best


def _common_ancestor(graph: HistoryGraph, one: int, other: int) -> int:
    """Return the genome at which two genomes' lines of descent meet, or NONE if the graph has none."""
    kind = graph.kind
    nodes = graph.genome_nodes().tolist()
    if not isinstance(kind, AlongTree) or NONE in (nodes[one], nodes[other]):
        return NONE
    low, high = sorted((nodes[one], nodes[other]))
    # In preorder, the first ancestor of `high` at or before `low` is an ancestor of `low` too.
    while high > low:
        high = kind.tree.parent[high]
    return nodes.index(high) if high in nodes else NONE
