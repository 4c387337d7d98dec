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
_MAX_EPOCHS = 20  # more always pass `MAX_LEAVES`, and this is checked before the power is taken

# The copies that an epoch makes of each vertex.
_REARRANGING = 1
_REPLICATING = 2


class PaperSimulation(NamedTuple):
    """A small graph to reconstruct, and the truth behind it. `simulate_paper` has an example."""

    history: HistoryGraph  # the true simple history; it extends `graph` and keeps its vertex numbers
    graph: HistoryGraph  # the leaves that remain, each under the blank root of its branch-tree
    cost: Cost  # of `history`


def simulate_paper(
    roots: int = 5,
    seed: int = 0,
    *,
    epochs: int = 4,
    substitution_rate: float = 0.03,
    missing: float = 0.1,
) -> PaperSimulation:
    """Evolve one thread of single bases, and keep what an incomplete assembly of the leaves would show.

    Args:
        roots: The vertices of that first thread.
        seed: The seed of all random choices.
        epochs: How many there are. Each either doubles every thread or makes one double cut and join.
            At least two double, and at least one rearranges.
        substitution_rate: The chance of a substitution on each branch. Unless it is 0, the history has
            at least one.
        missing: The chance with which each leaf vertex, label and adjacency is lost.

    Example:
        >>> simulate_paper(roots=3).cost
        Cost(substitutions=1, rearrangements=2)
    """
    if roots < 3 or epochs < 3:
        raise HistoryGraphError("the paper's protocol needs at least 3 root vertices and 3 epochs")
    if epochs > _MAX_EPOCHS or roots * 2 ** (epochs - 1) > MAX_LEAVES:
        cause = f"that could give more than {MAX_LEAVES:,} leaves. Use fewer roots or epochs."
        raise HistoryGraphError(cause)
    if not (0 <= substitution_rate <= 1 and 0 <= missing <= 1):
        raise HistoryGraphError("the substitution rate and the missing share must be between 0 and 1")

    rng = random.Random(seed)
    history, leaves = _evolve(roots, epochs, substitution_rate, rng)

    # An extension keeps the numbers of what it extends, so the vertices that are observed come first.
    kept_leaves = [leaf for leaf in leaves if rng.random() >= missing]
    observed = [*range(roots), *kept_leaves]
    unobserved = sorted(set(range(len(history))) - set(observed))
    history.reorder(observed + unobserved)

    truth = history.freeze()
    graph = _observe(history, roots, len(observed), missing, rng)
    return PaperSimulation(truth, graph, simple_history_cost(truth))


def _evolve(roots: int, epochs: int, rate: float, rng: random.Random) -> tuple[Sketch, range]:
    """Return a random simple history and its leaves. Each epoch adds a *layer* of consecutive vertices."""
    history = _random_thread(roots, rng)
    layer = range(roots)
    substitutions = 0
    for copies in _draw_epochs(epochs, rng):
        layer = _copy_layer(history, layer, copies)
        if copies == _REARRANGING:
            _rearrange(history, layer, rng)
        substitutions += _substitute_in_layer(history, layer, copies, rate, rng)
    if rate and not substitutions:
        _substitute(history, rng.choice(layer), rng)
    return history, layer


def _random_thread(size: int, rng: random.Random) -> Sketch:
    """Return a graph that is one thread of random bases, with a vertex for each."""
    history = Sketch.of(empty_graph())
    for _ in range(size):
        vertex = history.add_vertex()
        history.set_label(vertex, rng.choice(BASES))
        if vertex:
            history.attach(head(vertex - 1), tail(vertex))
    return history


def _draw_epochs(epochs: int, rng: random.Random) -> list[int]:
    """Return the copies that each epoch makes. At least two epochs replicate, and not all."""
    while True:
        copies = [rng.choice((_REARRANGING, _REPLICATING)) for _ in range(epochs)]
        if 2 <= copies.count(_REPLICATING) < epochs:
            return copies


def _sides_of(vertices: range) -> range:
    """Return the tails and heads of consecutive vertices."""
    return range(tail(vertices.start), tail(vertices.stop))


def _copy_layer(history: Sketch, layer: range, copies: int) -> range:
    """Add copies of the last layer below it, one after another, and return them as the new layer."""
    for _ in range(copies):
        side_shift = tail(len(history)) - tail(layer.start)
        for vertex in layer:
            child = history.add_vertex(vertex)
            history.set_label(child, history.label[vertex] or "")
        for side in _sides_of(layer):
            if history.partner[side] != NONE:
                history.partner[side + side_shift] = history.partner[side] + side_shift
    return range(layer.stop, len(history))


def _rearrange(history: Sketch, layer: range, rng: random.Random) -> None:
    """Make a double cut and join between two random adjacencies of a layer."""
    lower_sides = [side for side in _sides_of(layer) if history.partner[side] > side]  # each adjacency once
    one, other = rng.sample(lower_sides, 2)
    new_partners = [other, history.partner[other]]
    rng.shuffle(new_partners)
    history.attach(history.partner[one], new_partners[0])
    history.attach(one, new_partners[1])


def _substitute_in_layer(history: Sketch, layer: range, copies: int, rate: float, rng: random.Random) -> int:
    """Change bases on the branches that lead to a layer, and return how many."""
    parents = len(layer) // copies
    substitutions = 0
    for first_child in layer[:parents]:
        siblings = range(first_child, layer.stop, parents)
        hit = [child for child in siblings if rng.random() < rate]
        if hit:  # in a replication epoch only one child may differ from its parent
            _substitute(history, rng.choice(hit), rng)
            substitutions += 1
    return substitutions


def _substitute(history: Sketch, vertex: int, rng: random.Random) -> None:
    """Give a vertex one of the three other bases."""
    others = [base for base in BASES if base != history.label[vertex]]
    history.set_label(vertex, rng.choice(others))


def _observe(history: Sketch, roots: int, count: int, missing: float, rng: random.Random) -> HistoryGraph:
    """Return the reduction to the first `count` vertices, which are the roots and the leaves that remain.

    The roots are blank. Each label and adjacency of the leaves is lost with the chance `missing`.
    """
    graph = Sketch.of(empty_graph())
    for _ in range(roots):
        graph.add_vertex(NONE, length=1)
    leaves = range(roots, count)
    for leaf in leaves:
        root = leaf
        while history.parent[root] != NONE:
            root = history.parent[root]
        graph.add_vertex(root, length=1)
        if rng.random() >= missing:
            graph.label[leaf] = history.label[leaf]

    sides = _sides_of(leaves)
    for side in sides:
        partner = history.partner[side]
        # Each adjacency once, and only if the leaf at its other end remains.
        if side < partner < sides.stop and rng.random() >= missing:
            graph.attach(side, partner)
    return graph.freeze()
