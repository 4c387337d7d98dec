"""The paper's protocol: a random simple history, reduced to its leaves, with some of them missing."""

from __future__ import annotations

import random
from typing import NamedTuple

from historygraph.model.graph import NONE, HistoryGraph, head, tail
from historygraph.model.result import Cost
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.simple_history import simple_history_cost
from historygraph.theory.small_graph import Sketch, empty_graph

BASES = "ACGT"
MAX_LEAVES = 1_000_000


class PaperSimulation(NamedTuple):
    history: HistoryGraph  # the true simple history; it extends `graph` and keeps its vertex numbers
    graph: HistoryGraph  # the leaves that remain, each under the blank root of its branch-tree
    cost: Cost  # of `history`


def simulate_paper(
    roots: int = 5, seed: int = 0, *, epochs: int = 4, substitution_rate: float = 0.03, missing: float = 0.1
) -> PaperSimulation:
    """Evolve one thread of `roots` bases, then keep what an incomplete assembly of the leaves would show.

    An epoch either doubles every thread or makes one double cut and join. At least two epochs double
    and at least one rearranges. Each branch has a substitution with the chance `substitution_rate`,
    and unless that is 0 the history has at least one. Each leaf vertex, label and adjacency is lost
    with the chance `missing`.
    """
    if roots < 3 or epochs < 3:
        raise HistoryGraphError("the paper's protocol needs at least 3 root vertices and 3 epochs")
    if epochs > 20 or roots << (epochs - 1) > MAX_LEAVES:
        raise HistoryGraphError(
            f"that could give more than {MAX_LEAVES:,} leaves. Use fewer roots or epochs."
        )
    if not (0 <= substitution_rate <= 1 and 0 <= missing <= 1):
        raise HistoryGraphError("the substitution rate and the missing share must be between 0 and 1")
    rng = random.Random(seed)
    history, leaves = _evolve(roots, epochs, substitution_rate, rng)
    kept = [*range(roots), *(leaf for leaf in leaves if rng.random() >= missing)]
    history.reorder([*kept, *sorted(set(range(len(history))).difference(kept))])
    truth = history.freeze()
    return PaperSimulation(
        truth, _observe(history, roots, len(kept), missing, rng), simple_history_cost(truth)
    )


def _evolve(roots: int, epochs: int, rate: float, rng: random.Random) -> tuple[Sketch, range]:
    history = Sketch.of(empty_graph())
    for vertex in range(roots):
        history.set_label(history.add_vertex(), rng.choice(BASES))
        if vertex:
            history.attach(head(vertex - 1), tail(vertex))
    copies = [1] * epochs
    while not 2 <= copies.count(2) < epochs:
        copies = [rng.choice((1, 2)) for _ in range(epochs)]
    layer, substitutions = range(roots), 0
    for count in copies:
        above, layer = layer, _copy_layer(history, layer, count)
        if count == 1:
            _rearrange(history, layer, rng)
        for first in layer[: len(above)]:
            changed = [child for child in range(first, layer.stop, len(above)) if rng.random() < rate]
            if changed:  # in a replication epoch only one child may differ from its parent
                _substitute(history, rng.choice(changed), rng)
                substitutions += 1
    if rate and not substitutions:
        _substitute(history, rng.choice(layer), rng)
    return history, layer


def _copy_layer(history: Sketch, layer: range, count: int) -> range:
    for _ in range(count):
        shift = 2 * (len(history) - layer.start)
        for vertex in layer:
            history.set_label(history.add_vertex(vertex), history.label[vertex] or "")
        for side in range(2 * layer.start, 2 * layer.stop):
            if history.partner[side] >= 0:
                history.partner[side + shift] = history.partner[side] + shift
    return range(layer.stop, len(history))


def _rearrange(history: Sketch, layer: range, rng: random.Random) -> None:
    partner = history.partner
    one, two = rng.sample([s for s in range(2 * layer.start, 2 * layer.stop) if partner[s] > s], 2)
    others = [two, partner[two]]
    rng.shuffle(others)
    history.attach(partner[one], others[0])
    history.attach(one, others[1])


def _substitute(history: Sketch, vertex: int, rng: random.Random) -> None:
    history.set_label(vertex, rng.choice([base for base in BASES if base != history.label[vertex]]))


def _observe(history: Sketch, roots: int, count: int, missing: float, rng: random.Random) -> HistoryGraph:
    """The reduction to the first `count` vertices, which are the roots and then the leaves that remain."""
    graph = Sketch.of(empty_graph())
    for vertex in range(count):
        root = vertex
        while history.parent[root] >= 0:
            root = history.parent[root]
        graph.add_vertex(NONE if vertex < roots else root, 1)
        if vertex >= roots and rng.random() >= missing:
            graph.label[vertex] = history.label[vertex]
    for side in range(2 * roots, 2 * count):
        if side < history.partner[side] < 2 * count and rng.random() >= missing:
            graph.attach(side, history.partner[side])
    return graph.freeze()
