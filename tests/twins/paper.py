"""The paper's definitions, written as it states them and with no thought of speed.

A side is `(vertex, orientation)`, and the free-root above root `r` is the vertex `("free", r)`.
"""

from collections import Counter
from itertools import combinations
from math import ceil

import networkx as nx


class Paper:
    def __init__(self, graph):
        self.vertices = range(len(graph))
        self.parent = {v: int(p) if p >= 0 else ("free", v) for v, p in enumerate(graph.parent)}
        self.partner = {divmod(s, 2): divmod(int(o), 2) for s, o in enumerate(graph.partner) if o >= 0}
        self.adjacencies = [(x, y) for x, y in self.partner.items() if x < y]
        self.label = {v: graph.label_of(v).upper() for v in self.vertices if graph.label_of(v) is not None}
        self.alleles = graph.alleles
        self._junctions = {}  # by the set of attached sides

    def ancestors(self, vertex):
        """From the parent up to the free-root."""
        return [self.parent[vertex], *self.ancestors(self.parent[vertex])] if vertex in self.parent else []

    def is_acyclic(self):
        thread = nx.utils.UnionFind(self.vertices)
        for (x, _), (y, _) in self.adjacencies:
            thread.union(x, y)
        branches = [(thread[p], thread[v]) for v, p in self.parent.items() if p in self.parent]
        return nx.is_directed_acyclic_graph(nx.DiGraph(branches))

    # Labels

    def labelings(self):
        """One labeling for each column of each branch-tree, or one of whole labels."""
        trees = {}
        for vertex, label in self.label.items():
            trees.setdefault(self.ancestors(vertex)[-1], {})[vertex] = label
        for labels in trees.values():
            lengths = {len(label) for label in labels.values()}
            if self.alleles or len(lengths) > 1:
                yield labels
            else:
                for column in range(lengths.pop()):
                    yield {v: label[column] for v, label in labels.items() if label[column] in "ACGT"}

    def label_ancestor(self, vertex, label):
        above = self.ancestors(vertex)
        return next((x for x in above if x in label), above[-1])

    def lifted_labels(self, x, label):
        return [label[y] for y in label if self.label_ancestor(y, label) == x]

    def nontrivial_labels(self, x, label):
        lifted = self.lifted_labels(x, label)
        if x in label:
            return [rho for rho in lifted if rho != label[x]]
        return lifted if len(lifted) > 1 else []

    def substitution_bounds(self):
        ambiguity = lower = upper = 0
        for label in self.labelings():
            for x in {self.label_ancestor(y, label) for y in label}:
                if changes := Counter(self.nontrivial_labels(x, label)):
                    ambiguity += changes.total() - 1
                    lower += len(changes) - (x not in label)
                    upper += changes.total() - (0 if x in label else max(changes.values()))
        return ambiguity, lower, upper

    # Adjacencies

    def side_ancestors(self, side):
        return [(vertex, side[1]) for vertex in self.ancestors(side[0])]

    def lifting_ancestor(self, side):
        above = self.side_ancestors(side)
        return next((x for x in above if x in self.partner), above[-1])

    def junction_sides(self):
        """The most recent common ancestors of two attached, indirectly related sides."""
        attached = frozenset(self.partner)
        if attached in self._junctions:
            return self._junctions[attached]
        found = self._junctions[attached] = set()
        for x, y in combinations(attached, 2):
            above_x, above_y = self.side_ancestors(x), self.side_ancestors(y)
            if x not in above_y and y not in above_x:
                found.update([side for side in above_x if side in above_y][:1])
        return found

    def is_trivial(self, x, y):
        unattached = self.junction_sides() - set(self.partner)
        for side in (x, y):
            above = self.side_ancestors(side)
            if unattached.intersection(above[: above.index(self.lifting_ancestor(side))]):
                return False
        a, b = self.lifting_ancestor(x), self.lifting_ancestor(y)
        return self.partner.get(a) == b or (a[0] not in self.parent and b[0] not in self.parent)

    def incidences(self):
        """Of non-trivial lifted adjacencies, per side."""
        pairs = [pair for pair in self.adjacencies if not self.is_trivial(*pair)]
        return Counter(self.lifting_ancestor(side) for pair in pairs for side in pair)

    def rearrangement_bounds(self):
        lifted = [tuple(map(self.lifting_ancestor, pair)) for pair in self.adjacencies]
        modules = list(nx.connected_components(nx.Graph(self.adjacencies + lifted)))
        incidences = self.incidences()
        ambiguity = sum(count - 1 for count in incidences.values())
        lower = sum(ceil(len(module) / 2) - 1 for module in modules)
        cycles = sum(all(incidences[side] == 1 for side in module) for module in modules)
        return ambiguity, lower, incidences.total() // 2 - cycles

    # Junctions and bridges, with labels compared whole

    def is_junction_label(self, x):
        return len(self.lifted_labels(x, self.label)) > 1

    def is_bridge_label(self, x):
        label, above = self.label, self.label_ancestor(x, self.label)
        return (
            len(self.lifted_labels(x, label)) == len(self.nontrivial_labels(x, label)) == 1
            and label.get(above) == label[x]
            and bool(self.nontrivial_labels(above, label))
        )

    def is_junction_adjacency(self, x, y):
        return bool({x, y} & self.junction_sides())

    def is_bridge_side(self, x):
        y, above, junctions = self.partner[x], self.lifting_ancestor(x), self.junction_sides()
        incidences = self.incidences()
        if x in junctions or incidences[x] != 1 or not self.is_trivial(x, y):
            return False
        lifted = {above, self.lifting_ancestor(y)}
        del self.partner[x], self.partner[y]
        remains = bool(lifted & self.junction_sides())
        self.partner.update({x: y, y: x})
        return above in junctions and incidences[above] > 0 and remains

    def is_bridge_adjacency(self, x, y):
        return not self.is_junction_adjacency(x, y) and (self.is_bridge_side(x) or self.is_bridge_side(y))

    def has_hanging_side(self, adjacency):
        return any(all(side not in self.side_ancestors(x) for x in self.partner) for side in adjacency)

    def ping_pongs(self):
        hanging = list(filter(self.has_hanging_side, self.adjacencies))
        return [(e, f) for e in hanging for f in hanging if any(self.lifting_ancestor(x) in f for x in e)]
