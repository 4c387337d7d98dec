"""Lifted adjacencies and the modules that they form.

A side's *lifting ancestor* is the nearest attached side above it, or else that side of the free-root. With
`n` vertices, the free-root of branch-tree `t` counts as the vertex `n + t`. An *incidence* is one end of an
adjacency that lifts non-trivially.

In a window, a side whose partner is `LINKED` counts as attached, and its adjacency is left to the caller.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, ModuleIds, Sides, Vertices, vertex_of
from historygraph.runtime.arrays import Array, Bytes, Counts, Mask, find, unite
from historygraph.runtime.kernels.jit import helper, kernel

LINKED = -2  # in place of a partner: one in another window

# Bits of `LiftedSides.flags`.
ATTACHED_BELOW = 1  # some descendant is attached
JUNCTION = 2  # two children are attached or have attached descendants
CROSSES_JUNCTION = 4  # an unattached junction lies between the side and its lifting ancestor


class LiftedSides(NamedTuple):
    """Where the sides of a graph lift to."""

    ancestor: Sides  # per side: its lifting ancestor
    flags: Bytes  # per side
    size: int  # the number of sides, those of free-roots included
    tree: BranchTreeIds  # per vertex


def link_ports(partner: Sides, ports: Sides, links: Array) -> None:
    """Attach a window's ports: to each other where a link has both ends here, and otherwise to `LINKED`."""
    partner[ports] = LINKED
    order = np.argsort(links, kind="stable")
    twice = np.flatnonzero(np.diff(links[order]) == 0)
    one = ports[order[twice]]
    other = ports[order[twice + 1]]
    partner[one] = other
    partner[other] = one


def lift_sides(parent: Vertices, partner: Sides, numbering: Numbering | None = None) -> LiftedSides:
    """Return where each side lifts to. `numbering` is that of `parent`, if it is at hand."""
    numbering = numbering or number_trees(parent)
    sides = len(partner)
    lifted = LiftedSides(
        ancestor=np.empty(sides, np.int32),
        flags=np.zeros(sides, np.uint8),
        size=sides + 2 * numbering.trees,
        tree=numbering.tree,
    )
    _lift(parent, partner, numbering.order, lifted)
    return lifted


@kernel
def _lift(parent: Vertices, partner: Sides, order: Vertices, lifted: LiftedSides) -> None:
    """Fill the ancestors and flags of `lifted`. `order` is that of `Numbering`."""
    ancestor = lifted.ancestor
    flags = lifted.flags
    # Upwards: the first child with something attached marks its parent, and the second makes it a junction.
    for index in range(len(order) - 1, -1, -1):
        vertex = order[index]
        if parent[vertex] >= 0:
            for end in range(2):
                side = 2 * vertex + end
                above = 2 * parent[vertex] + end
                if partner[side] != NONE or flags[side] & ATTACHED_BELOW:
                    flags[above] |= JUNCTION if flags[above] & ATTACHED_BELOW else ATTACHED_BELOW
    # Downwards: a side lifts to its parent's side if that is attached, and otherwise as that side does.
    for index in range(len(order)):
        vertex = order[index]
        for end in range(2):
            side = 2 * vertex + end
            above = 2 * parent[vertex] + end
            if above < 0:
                # The roots come first, so a root's index is the number of its branch-tree.
                ancestor[side] = len(partner) + 2 * index + end
            elif partner[above] != NONE:
                ancestor[side] = above
            else:
                ancestor[side] = ancestor[above]
                if flags[above] & (JUNCTION | CROSSES_JUNCTION):
                    flags[side] |= CROSSES_JUNCTION


def nontrivial_sides(partner: Sides, lifted: LiftedSides) -> Sides:
    """Return the sides, rising, whose adjacency lifts non-trivially: both ends of each such adjacency."""
    found = np.empty(len(partner), np.int32)
    count = _nontrivial(partner, lifted, found)
    return found[:count].copy()


@kernel
def _nontrivial(partner: Sides, lifted: LiftedSides, found: Sides) -> int:
    """Fill `found` with the sides of `nontrivial_sides`, and return their number."""
    count = 0
    for side in range(len(partner)):
        other = partner[side]
        if other < 0:
            continue
        above = lifted.ancestor[side]
        other_above = lifted.ancestor[other]
        # An adjacency is inherited if both ancestors are free-roots, or if they are adjacent themselves.
        if above >= len(partner):
            is_inherited = other_above >= len(partner)
        else:
            is_inherited = partner[above] == other_above
        if not is_inherited or (lifted.flags[side] | lifted.flags[other]) & CROSSES_JUNCTION:
            found[count] = side
            count += 1
    return count


def module_costs(size: Counts) -> Counts:
    """Return the term of the lower bound for modules of so many sides: half of them, rounded up, less one."""
    return (size + 1) // 2 - 1


class Modules(NamedTuple):
    """The modules that hold a non-trivial lifted adjacency. Every other module costs nothing."""

    side: Sides  # per incidence: the attached side whose adjacency lifts non-trivially, rising
    ancestor: Sides  # per incidence: that side's lifting ancestor
    module: ModuleIds  # per incidence. Modules are numbered by their first incidence.
    size: Counts  # per module: its sides
    touched: Counts  # per module: its sides that have an incidence
    tree: BranchTreeIds  # per incidence: that of its side

    @property
    def cost(self) -> Counts:
        """Per module: its term of the lower bound, which in an AVG is its number of DCJs."""
        return module_costs(self.size)


class Openings(NamedTuple):
    """Per port of a window: what the other end of its link must know. A module may lack incidences here."""

    module: ModuleIds  # of the port itself
    ancestor: Sides  # its lifting ancestor
    module_above: ModuleIds  # of that ancestor
    crosses: Mask  # whether an unattached junction lies between the two
    touched: Mask  # whether the ancestor has an incidence in this window


def modules(graph: HistoryGraph, numbering: Numbering | None = None) -> Modules:
    """Return the modules of a whole graph. `numbering` is that of its branch-trees, if it is at hand."""
    found, _ = open_modules(graph, np.empty(0, np.int32), numbering)
    return found


def open_modules(
    graph: HistoryGraph, ports: Sides, numbering: Numbering | None = None
) -> tuple[Modules, Openings]:
    """Return the modules of a window whose `ports` are attached, as far as they go without its links."""
    lifted = lift_sides(graph.parent, graph.partner, numbering)
    side = nontrivial_sides(graph.partner, lifted)
    above_ports = lifted.ancestor[ports]
    crosses = lifted.flags[ports] & CROSSES_JUNCTION > 0
    # These sides need a module: the ancestors of the incidences, then the ports, then their ancestors.
    wanted = np.concatenate((lifted.ancestor[side], ports, above_ports), dtype=np.int32)
    across = lifted.ancestor[graph.partner[side]]
    tree = lifted.tree[vertex_of(side)]
    sides = lifted.size
    del lifted

    found = Modules(
        side=side,
        ancestor=wanted,
        module=np.zeros(len(wanted), np.int32),
        size=np.zeros(len(wanted), np.int32),
        touched=np.zeros(len(wanted), np.int32),
        tree=tree,
    )
    has_incidence = np.zeros(sides, np.bool_)
    count = _join(graph.partner, across, np.full(sides, -1, np.int32), has_incidence, found)

    of_incidences, of_ports, of_above = np.split(found.module, (len(side), len(side) + len(ports)))
    openings = Openings(
        module=of_ports,
        ancestor=above_ports,
        module_above=of_above,
        crosses=crosses,
        touched=has_incidence[above_ports],
    )
    found = found._replace(
        ancestor=wanted[: len(side)],
        module=of_incidences,
        size=found.size[:count].copy(),
        touched=found.touched[:count].copy(),
    )
    return found, openings


@kernel
def _join(partner: Sides, across: Sides, sets: Array, seen: Mask, result: Modules) -> int:
    """Fill the modules, sizes and touched sides of `result`, and return the number of modules.

    `result.ancestor` may go on beyond the incidences, and `across` has the other end of each one's lifted
    adjacency. `sets` is a union-find forest over the sides. In the end, `seen` flags those with an incidence.
    """
    for index in range(len(result.ancestor)):
        side = result.ancestor[index]
        # A module is connected by lifted adjacencies, and by the real ones at their ends.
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
def _number_sets(sets: Array, seen: Mask, result: Modules) -> int:
    """Number the sets as modules, in the order of `result.ancestor`, and return how many there are."""
    count = 0
    for index in range(len(result.ancestor)):
        root = find(sets, result.ancestor[index])
        # A root holds minus its set's size. Once that is noted, it holds `-1 - module` instead.
        if not seen[root]:
            seen[root] = True
            result.size[count] = -sets[root]
            sets[root] = -1 - count
            count += 1
        result.module[index] = -1 - sets[root]
    return count
