"""The cost of a history graph by trying every history backward in time, with no bound or shortcut.

It shares no code with the search. A state is the graph that is still to be explained: a set of
`(vertex, label)` and a set of adjacencies. Labels are tuples of columns, with None for unknown.
"""

import heapq
from itertools import combinations, count

from twins.paper import Paper


def exhaustive_cost(graph, weights=(1, 1)):
    paper = Paper(graph)
    columns = list(paper.labelings())
    labels = frozenset((v, tuple(column.get(v) for column in columns)) for v in paper.vertices)
    ancestors = frozenset(p for p in paper.parent.values() if p in paper.parent)
    adjacencies = frozenset(map(frozenset, paper.adjacencies))
    waiting = frozenset(v for a in ancestors for v in _thread(paper.partner, a))
    ticket, seen = count(1), set()
    queue = [(0, 0, (labels, adjacencies, waiting))]
    while True:
        total, _, state = heapq.heappop(queue)
        if not state[2]:
            return total
        if state not in seen:
            seen.add(state)
            for price, following in _moves(paper, *state, weights):
                if following is not None and following not in seen:
                    heapq.heappush(queue, (total + price, -next(ticket), following))


def _thread(partner, vertex):
    found = {vertex}
    while more := {other[0] for side, other in partner.items() if side[0] in found} - found:
        found |= more
    return found


def _moves(paper, labels, adjacencies, waiting, weights):
    label = dict(labels)
    lineages = [v for v in label if v not in waiting]
    for x, y in combinations(lineages, 2):
        if paper.parent[x] == paper.parent[y]:
            yield 0, _merge(paper, label, adjacencies, waiting, [(x, y)], set())
    for thread in {frozenset(_thread(paper.partner, v)) for v in waiting}:
        pairs = [(paper.parent[v], v) for v in label if paper.parent[v] in thread]
        if all(child not in waiting for _, child in pairs):
            yield 0, _merge(paper, label, adjacencies, waiting, pairs, thread)
    for v in lineages:
        for column, symbol in enumerate(label[v]):
            if symbol is not None:
                erased = (*label[v][:column], None, *label[v][column + 1 :])
                yield weights[0], (frozenset({**label, v: erased}.items()), adjacencies, waiting)
    movable = [pair for pair in adjacencies if all(v not in waiting for v, _ in pair)]
    for pair in movable:
        yield weights[1], (labels, adjacencies - {pair}, waiting)
    for one, two in combinations(movable, 2):
        (a, b), (c, d) = one, two
        for joined in (((a, c), (b, d)), ((a, d), (b, c))):
            yield weights[1], (labels, adjacencies - {one, two} | set(map(frozenset, joined)), waiting)


def _merge(paper, label, adjacencies, waiting, pairs, arriving):
    """Merge the pairs, and then any two vertices that one side is attached to. None if they cannot be."""
    label, pairs = dict(label), list(pairs)
    while pairs:
        x, y = sorted(pairs.pop(), key=lambda v: (v not in arriving, v))
        if x == y:
            continue
        if y in arriving or paper.parent[y] != (x if x in arriving else paper.parent[x]):
            return None
        if any(None not in (a, b) and a != b for a, b in zip(label[x], label[y], strict=True)):
            return None
        label[x] = tuple(a or b for a, b in zip(label[x], label.pop(y), strict=True))
        pairs = [tuple(x if v == y else v for v in pair) for pair in pairs]
        adjacencies = frozenset(frozenset((x if v == y else v, end) for v, end in e) for e in adjacencies)
        if any(len(pair) == 1 for pair in adjacencies):
            return None
        for one, two in combinations(adjacencies, 2):
            if one & two:
                (v, first), (w, second) = one ^ two
                if first != second:
                    return None
                pairs.append((v, w))
    return frozenset(label.items()), adjacencies, waiting - arriving
