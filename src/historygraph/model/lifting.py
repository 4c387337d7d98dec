"""Lifted adjacencies and the modules that they form.

With `n` vertices, the free-root of branch-tree `t` has the sides `2 * (n + t)` and `2 * (n + t) + 1`.
In a window, a side whose partner is `LINKED` counts as attached, and its adjacency is left to the caller.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array, find, unite
from historygraph.runtime.kernels.jit import helper, kernel

LINKED = -2  # in place of a partner: one in another window

# Bits of `LiftedSides.flags`.
ATTACHED_BELOW = 1  # some descendant is attached
JUNCTION = 2  # two children are attached or have attached descendants
CROSSES_JUNCTION = 4  # an unattached junction lies between the side and its lifting ancestor


class LiftedSides(NamedTuple):
    """Per side: its lifting ancestor, and its flags. `size` counts the sides, free-roots included."""

    ancestor: Array
    flags: Array
    size: int
    tree: Array  # per vertex: its branch-tree


def link_ports(partner: Array, ports: Array, links: Array) -> None:
    """Attach a window's ports: to each other where a link has both ends here, and otherwise to `LINKED`."""
    partner[ports], order = LINKED, np.argsort(links, kind="stable")
    twice = np.flatnonzero(np.diff(links[order]) == 0)
    one, other = ports[order[twice]], ports[order[twice + 1]]
    partner[one], partner[other] = other, one


def lift_sides(parent: Array, partner: Array, numbering: Numbering | None = None) -> LiftedSides:
    tree, order, trees = numbering or number_trees(parent)
    sides = len(partner)
    lifted = LiftedSides(np.empty(sides, np.int32), np.zeros(sides, np.uint8), sides + 2 * trees, tree)
    _lift(parent, partner, order, lifted)
    return lifted


@kernel
def _lift(parent: Array, partner: Array, order: Array, lifted: LiftedSides) -> None:
    """`order` begins with the roots, so a root's index in it is the number of its branch-tree."""
    ancestor, flags = lifted.ancestor, lifted.flags
    for index in range(len(order) - 1, -1, -1):
        vertex = order[index]
        if parent[vertex] >= 0:
            for end in range(2):
                side, above = 2 * vertex + end, 2 * parent[vertex] + end
                if partner[side] != NONE or flags[side] & ATTACHED_BELOW:
                    flags[above] |= JUNCTION if flags[above] & ATTACHED_BELOW else ATTACHED_BELOW
    for index in range(len(order)):
        vertex = order[index]
        for end in range(2):
            side, above = 2 * vertex + end, 2 * parent[vertex] + end
            if above < 0:
                ancestor[side] = len(partner) + 2 * index + end
            elif partner[above] != NONE:
                ancestor[side] = above
            else:
                ancestor[side] = ancestor[above]
                if flags[above] & (JUNCTION | CROSSES_JUNCTION):
                    flags[side] |= CROSSES_JUNCTION


def nontrivial_sides(partner: Array, lifted: LiftedSides) -> Array:
    """The sides, rising, whose adjacency lifts non-trivially: both ends of each such adjacency."""
    found = np.empty(len(partner), np.int32)
    return found[: _nontrivial(partner, lifted, found)].copy()


@kernel
def _nontrivial(partner: Array, lifted: LiftedSides, found: Array) -> int:
    count = 0
    for side in range(len(partner)):
        other = partner[side]
        if other < 0:
            continue
        one, two = lifted.ancestor[side], lifted.ancestor[other]
        kept = two >= len(partner) if one >= len(partner) else partner[one] == two
        if not kept or (lifted.flags[side] | lifted.flags[other]) & CROSSES_JUNCTION:
            found[count] = side
            count += 1
    return count


class Modules(NamedTuple):
    """The modules that hold a non-trivial lifted adjacency. Every other module costs nothing."""

    side: Array  # per incidence: the attached side whose adjacency lifts non-trivially, rising
    ancestor: Array  # per incidence: that side's lifting ancestor
    module: Array  # per incidence: its module, numbered by first incidence
    size: Array  # per module: its sides
    touched: Array  # per module: its sides that have an incidence
    tree: Array  # per incidence: the branch-tree of its side

    @property
    def cost(self) -> Array:
        """Per module: its term of the lower bound, which in an AVG is its number of DCJs."""
        return (self.size + 1) // 2 - 1


class Openings(NamedTuple):
    """Per port of a window: what the other end of its link must know. A module may lack incidences here."""

    module: Array  # of the port itself
    ancestor: Array  # its lifting ancestor
    module_above: Array  # of that ancestor
    crosses: Array  # whether an unattached junction lies between the two
    touched: Array  # whether the ancestor has an incidence in this window


def modules(graph: HistoryGraph, numbering: Numbering | None = None) -> Modules:
    return open_modules(graph, np.empty(0, np.int32), numbering)[0]


def open_modules(
    graph: HistoryGraph, ports: Array, numbering: Numbering | None = None
) -> tuple[Modules, Openings]:
    """The modules of a window whose `ports` are attached, as far as they go without its links."""
    lifted = lift_sides(graph.parent, graph.partner, numbering)
    side = nontrivial_sides(graph.partner, lifted)
    above, crosses = lifted.ancestor[ports], lifted.flags[ports] & CROSSES_JUNCTION > 0
    ancestor = np.concatenate((lifted.ancestor[side], ports, above), dtype=np.int32)
    across = lifted.ancestor[graph.partner[side]]
    sides, tree = lifted.size, lifted.tree[side >> 1]
    del lifted
    module, size, touched = (np.zeros(len(ancestor), np.int32) for _ in range(3))
    found, seen = Modules(side, ancestor, module, size, touched, tree), np.zeros(sides, np.bool_)
    count = _join(graph.partner, across, np.full(sides, -1, np.int32), seen, found)
    own, of_port, of_above = np.split(module, (len(side), len(side) + len(ports)))
    return (
        Modules(side, ancestor[: len(side)], own, size[:count].copy(), touched[:count].copy(), tree),
        Openings(of_port, above, of_above, crosses, seen[above]),
    )


@kernel
def _join(partner: Array, across: Array, sets: Array, seen: Array, result: Modules) -> int:
    """Once a set has its module number `m`, its root holds `-1 - m` and is flagged in `seen`.

    `result.ancestor` may go on beyond the incidences. In the end, `seen` flags the sides that have one.
    """
    for index in range(len(result.ancestor)):
        side = result.ancestor[index]
        if index < len(across):
            unite(sets, side, across[index])
        if side < len(partner) and partner[side] >= 0:
            unite(sets, side, partner[side])
    count = _number_sets(sets, seen, result)
    seen[:] = False
    for index in range(len(across)):
        if not seen[result.ancestor[index]]:
            seen[result.ancestor[index]] = True
            result.touched[result.module[index]] += 1
    return count


@helper
def _number_sets(sets: Array, seen: Array, result: Modules) -> int:
    count = 0
    for index in range(len(result.ancestor)):
        root = find(sets, result.ancestor[index])
        if not seen[root]:
            seen[root] = True
            result.size[count] = -sets[root]
            sets[root] = -1 - count
            count += 1
        result.module[index] = -1 - sets[root]
    return count
