"""The non-trivial lifted adjacencies of an AVG in windows, each with the branch and cost of its module.

An *incidence* is one end of such an adjacency. In an AVG a module is a path or a cycle. A window *settles*
the modules that keep away from its ports. The ends of the others are *loose*, and so is every port, since
only both its windows show how a link lifts. `join_loose` settles those.

Donors count for a module's cost, and are then *hidden*. What is left of a loss to a donor is a plain
deletion, and what is left of a gain from one is a plain insertion.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import rows_of
from historygraph.changes.ids import BranchIds, Records, interleaved, same_side
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE
from historygraph.model.ids import PortIds, Sides, ThreadIds, Vertices, WholeSides, WindowIds, vertex_of
from historygraph.model.lifting import CROSSES_JUNCTION, lift_sides, nontrivial_sides
from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.windows.index import Ports
from historygraph.runtime.arrays import Array, Indices, Mask, distinct, take_rows
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.scratch.record_spool import as_records

# A settled incidence. Its sides are `WholeSides`, or NONE.
INCIDENCE = np.dtype(
    [
        ("side", np.int64),
        ("tree", np.int64),  # the side of its branch-tree
        ("ancestor", np.int64),  # its lifting ancestor; NONE for a free-root
        ("neighbour", np.int64),  # the side that `ancestor` is attached to
        ("child", np.int64),  # the same side of the placed vertex at or below `side`
        ("parent", np.int64),  # and of that at or above `ancestor`, or else of its origin
        ("former", np.int64),  # and of that at or above `neighbour`: what the parent has next to it
        ("cost", np.int32),  # of its module, in one of the module's rows; 0 in the others
        ("branch", np.int32),  # of its module
        ("crossed", np.bool_),  # whether its module is one of the `crossed_modules`
        ("hidden", np.bool_),  # whether its adjacency is a donor's, or lies within what comes from donors
    ]
)
# An end that is not yet settled, with what it takes to follow its module across links.
# It has the branch of its side, and no cost.
_END = np.dtype(
    [
        *INCIDENCE.descr,
        ("mate", np.int64),  # the side that it is attached to
        ("former_tree", np.int64),  # the branch-tree's side at `neighbour`
        ("above", np.int64),  # what is `former` to an end that has this one as its `neighbour`
        ("above_thread", np.int32),  # the thread of that
        ("former_thread", np.int32),  # the thread of `former`, but only if that lies across a link
        ("port", np.int64),  # the port at `side`, or NONE
        ("upper_port", np.int64),  # the port at `ancestor`, or NONE
        ("window", np.int32),
        ("junction", np.bool_),  # whether its lift crosses an unattached junction
        ("of_donor", np.bool_),  # whether its vertex is a donor
        ("from_donor", np.bool_),  # whether its origin is one
    ]
)
# The fields that an end which lifts to a port lacks, and the fields of that port's mate that fill them.
_ACROSS_A_LINK = {
    "neighbour": "side",
    "former": "above",
    "former_tree": "tree",
    "former_thread": "above_thread",
}


class WindowIncidences(NamedTuple):
    """What one window finds. `side`, `branch` and `placed_sides` have a row for every end."""

    settled: Records  # of INCIDENCE: two rows for each adjacency, the lower side first
    loose: Records  # of _END
    side: WholeSides  # rising
    branch: BranchIds  # that of its module, or if it is loose or hidden that of its side
    placed_sides: Sides  # three columns, in the window's numbers: its `child`, `parent` and `former`
    above_ports: Vertices  # those that an end in another window may have as its `former`


def window_incidences(places: WindowPlaces) -> WindowIncidences:
    """Find the ends of one window, and settle those whose modules stay within it."""
    ends, ancestor, neighbour, placed_sides = _window_ends(places)
    is_port = ends["port"] >= 0
    lifts_to_port = ends["upper_port"] >= 0
    _require_unambiguous(ends, ~is_port & ~lifts_to_port)

    # A module may go on in another window if it reaches a port, or a side to which a port lifts.
    port_ancestors = ancestor[is_port]
    meets_port_lift = np.isin(neighbour, port_ancestors) | np.isin(ancestor, port_ancestors)
    near_port = lifts_to_port | ((ancestor >= 0) & meets_port_lift)
    rows, module = _modules(ends, ~is_port)
    stays_inside = np.bincount(module, near_port[rows])[module] == 0
    rows = rows[stays_inside]
    settled = _settled(ends, rows, module[stays_inside])

    is_loose = np.ones(len(ends), np.bool_)
    is_loose[rows] = False
    branch = ends["branch"].copy()
    branch[rows] = np.where(settled["hidden"], branch[rows], settled["branch"])
    return WindowIncidences(
        settled=settled,
        loose=ends[is_loose],
        side=ends["side"],
        branch=branch,
        placed_sides=placed_sides,
        above_ports=places.above[vertex_of(places.window.ports)],
    )


def _window_ends(places: WindowPlaces) -> tuple[Records, Sides, Sides, Sides]:
    """Return a window's non-trivial ends and its ports as records of _END, rising by side.

    After them come, in the window's own numbers, their `ancestor`, `neighbour` and `placed_sides`.
    """
    graph = places.graph
    ports = places.window.ports
    partner = graph.partner.copy()
    partner[ports] = ports  # so that they count as attached
    lifted = lift_sides(graph.parent, partner, places.numbering)
    side = distinct(np.append(nontrivial_sides(partner, lifted), ports))
    vertex = vertex_of(side)

    # The sides of free-roots are numbered after the graph's own.
    ancestor = np.where(lifted.ancestor[side] < len(partner), lifted.ancestor[side], NONE)
    neighbour = np.where(ancestor >= 0, graph.partner[ancestor], NONE)
    child = same_side(places.below[vertex], side)
    parent_vertex = np.where(ancestor >= 0, places.above[vertex_of(ancestor)], places.origin(vertex))
    parent = same_side(parent_vertex, side)
    former = same_side(places.above[vertex_of(neighbour)], neighbour)
    of_donor = places.donor[vertex]
    parent[of_donor] = NONE
    former[of_donor] = NONE
    above = places.above[vertex]
    ends = as_records(
        _END,
        side=places.whole_sides(side),
        tree=places.tree_sides(side),
        ancestor=places.whole_sides(ancestor),
        neighbour=places.whole_sides(neighbour),
        child=places.whole_sides(child),
        parent=places.whole_sides(parent),
        former=places.whole_sides(former),
        branch=places.branch_of(vertex),
        mate=places.whole_sides(graph.partner[side]),
        former_tree=places.tree_sides(neighbour),
        above=places.whole_sides(same_side(above, side)),
        above_thread=places.whole_thread[places.layout.thread[above]],
        former_thread=NONE,
        port=places.port_of(side),
        upper_port=places.port_of(ancestor),
        window=places.window.number,
        junction=lifted.flags[side] & CROSSES_JUNCTION,
        of_donor=of_donor,
        from_donor=places.donor[parent_vertex] & (ancestor >= 0),
    )
    return ends, ancestor, neighbour, np.column_stack((child, parent, former))


class StrayEnds(NamedTuple):
    """Loose ends whose module turned out to have another branch than their side."""

    window: WindowIds
    side: WholeSides
    branch: BranchIds  # of the module


class JoinedIncidences(NamedTuple):
    """What the loose ends of several windows give."""

    settled: Records  # as in `WindowIncidences`
    former_thread: ThreadIds  # per row of those: the thread of a `former` that lies across a link, or NONE
    strays: StrayEnds
    port_sides: WholeSides  # per port: its side, or NONE if its window was not read
    wanted_branch: BranchIds  # a branch with a module that is not yet complete,
    wanted_window: WindowIds  # and a window into which that module leads


def join_loose(ends: Records, ports: Ports) -> JoinedIncidences:
    """Settle the loose ends of the windows that were read. A link to any other window is left out."""
    ends = ends.take(np.argsort(ends["side"]))
    is_port = ends["port"] >= 0
    row_of_port = np.full(len(ports.side), NONE)
    row_of_port[ends["port"][is_port]] = np.flatnonzero(is_port)
    _fill_in_across_links(ends, ports, row_of_port)

    changed = _lift_non_trivially(ends)
    _require_unambiguous(ends, changed)
    wanted_branch, wanted_window = _wanted_windows(ends, ports)
    rows, module = _modules(ends, changed)
    settled = _settled(ends, rows, module)

    has_vertices = (settled["child"] >= 0) | (settled["parent"] >= 0)  # a stub that is a root has none
    is_stray = has_vertices & ~settled["hidden"] & (settled["branch"] != ends["branch"][rows])
    strays = StrayEnds(ends["window"][rows], settled["side"], settled["branch"])
    return JoinedIncidences(
        settled=settled,
        former_thread=ends["former_thread"][rows],
        strays=take_rows(strays, is_stray),
        port_sides=np.append(ends["side"], NONE)[row_of_port],
        wanted_branch=wanted_branch,
        wanted_window=wanted_window,
    )


def _fill_in_across_links(ends: Records, ports: Ports, row_of_port: Indices) -> None:
    """Give the ends at ports, and those that lift to ports, what lies across those links."""

    def across(port: PortIds, field: str) -> Array:
        """Return a field of the end at the mate of each port, or NONE if that was not read."""
        row = row_of_port[ports.mate[port]]
        return np.where(row >= 0, ends[field][row], NONE)

    is_port = ends["port"] >= 0
    ends["mate"][is_port] = across(ends["port"][is_port], "side")
    lifts_to_port = ends["upper_port"] >= 0
    upper_port = ends["upper_port"][lifts_to_port]
    for field, source in _ACROSS_A_LINK.items():
        ends[field][lifts_to_port] = across(upper_port, source)


def _lift_non_trivially(ends: Records) -> Mask:
    """Tell which ends have a known adjacency that lifts non-trivially, now that links are known."""
    mate = np.searchsorted(ends["side"], ends["mate"])
    mate_ancestor = ends["ancestor"][mate]
    # An adjacency is kept if it lifts onto a real one, or if both its ends lift to free-roots.
    onto_real_adjacency = (mate_ancestor >= 0) & (ends["neighbour"] == mate_ancestor)
    is_kept = np.where(ends["ancestor"] < 0, mate_ancestor < 0, onto_real_adjacency)
    crosses_junction = ends["junction"] | ends["junction"][mate]
    return np.asarray((ends["mate"] >= 0) & (~is_kept | crosses_junction))


def _wanted_windows(ends: Records, ports: Ports) -> tuple[BranchIds, WindowIds]:
    """Return branches, and for each a window that one of its modules leads into.

    An adjacency has surely changed if it leads into another window than its ancestor's does. Both those
    windows are wanted if one of them was not read.
    """
    window_of_port = ports.windows()

    def leads_into(port: PortIds) -> WindowIds:
        """Return the window across each port, or the end's own window where it has no such port."""
        window = ends["window"].copy()
        window[port >= 0] = window_of_port[ports.mate[port[port >= 0]]]
        return window

    in_child = leads_into(ends["port"])
    in_parent = leads_into(ends["upper_port"])
    is_unread = (ends["mate"] < 0) | (ends["neighbour"] < 0)
    wanted = (ends["ancestor"] >= 0) & (in_child != in_parent) & is_unread
    return np.tile(ends["branch"][wanted], 2), np.append(in_child[wanted], in_parent[wanted])


def _require_unambiguous(ends: Records, chosen: Mask) -> None:
    """Raise `InvalidGraphError` if two of the chosen ends lift to one side."""
    # Even numbers stand for real sides, and odd ones for the sides of a branch-tree's free-root.
    target = np.where(ends["ancestor"] >= 0, 2 * ends["ancestor"], 2 * ends["tree"] + 1)[chosen]
    if len(distinct(target)) < len(target):
        raise InvalidGraphError("only an AVG has events, and this graph is ambiguous. Reconstruct it first.")


def _modules(ends: Records, chosen: Mask) -> tuple[Indices, Array]:
    """Return the rows of the chosen ends, two for each adjacency, and a number for the module of each.

    `ends` must rise by side.
    """
    lower = np.flatnonzero(chosen & (ends["side"] < ends["mate"]))
    rows = interleaved(lower, np.searchsorted(ends["side"], ends["mate"][lower]))
    # Take each adjacency for a vertex, and join two ends whose ancestors are adjacent: threads are modules.
    joint = rows_of(ends["neighbour"][rows], ends["ancestor"][rows]).astype(np.int32)
    module_of_adjacency = thread_of(trace_threads(joint, np.empty(0, np.int32)))
    return rows, np.repeat(module_of_adjacency, 2)


def crossed_modules(module: Array, mate: Indices, alike: Mask, inherited: Mask, count: int = 0) -> Mask:
    """Tell in which modules, of `count` at least, each new adjacency is homologous to one that was cut.

    Such a module changes from whom the sequence on one side descends, and not what the sequence is.
    The arrays are per end. `mate` is the other end of its adjacency, `alike` says whether that is
    homologous to its former neighbour, and `inherited` whether the end has a lifting ancestor.
    """
    restores_a_cut = alike | (alike & inherited)[mate]
    return np.asarray(np.bincount(module, ~restores_a_cut, count) == 0)


def _settled(ends: Records, rows: Indices, module: Array) -> Records:
    """Return some whole modules, given as `_modules` gives them, as records of INCIDENCE."""
    ends = ends.take(rows)
    mate = np.arange(len(rows)) ^ 1
    numbers, module = np.unique(module, return_inverse=True)
    is_new = ends["from_donor"] | (ends["ancestor"] < 0)
    within_gain = is_new & is_new[mate] & (ends["from_donor"] | ends["from_donor"][mate])
    # The rest of a lost run lies on the donor's circle too, but leads to no genome.
    is_spare = (ends["child"] < 0) & (ends["ancestor"] >= 0)
    ends["hidden"] = ends["of_donor"] | ends["of_donor"][mate] | (is_spare & is_spare[mate]) | within_gain
    # A module that has other ends is known by those. One within donors is known by an end that has a child.
    has_shown = np.bincount(module, ~ends["hidden"]) > 0
    tells_branch = ~ends["hidden"] | ~has_shown[module]
    own_branch = np.where(tells_branch, ends["branch"], NONE)

    # A module's sides are the ancestors of its ends, and their neighbours to which no end lifts.
    # With n sides it costs ceil(n / 2) - 1.
    has_untouched_neighbour = (ends["neighbour"] >= 0) & ~np.isin(ends["neighbour"], ends["ancestor"])
    side_count = np.bincount(module, 1 + has_untouched_neighbour).astype(np.int64)
    cost = (side_count + 1) // 2 - 1

    # The end of a stub lies on no branch, and goes with the rest of its module.
    branch = np.full(len(numbers), NONE, np.int32)
    np.maximum.at(branch, module, own_branch)
    ends["branch"] = branch[module]
    may_carry = np.flatnonzero(np.where(has_shown[module], ~ends["hidden"], own_branch == ends["branch"]))
    _, first_carrier = np.unique(module[may_carry], return_index=True)
    ends["cost"][may_carry[first_carrier]] = cost

    alike = ends["former_tree"] == ends["tree"][mate]
    ends["crossed"] = crossed_modules(module, mate, alike, ends["ancestor"] >= 0)[module]
    for field in ("ancestor", "neighbour", "former"):
        ends[field][ends["from_donor"]] = NONE
    return as_records(INCIDENCE, **{name: ends[name] for name in INCIDENCE.names or ()})
