"""The non-trivial lifted adjacencies of an AVG in windows, each with the branch and cost of its module.

In an AVG a module is a path or a cycle. A window *settles* those that keep away from its ports. The ends of
the others are *loose*, and so is every port, since only both its windows show how a link lifts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import rows_of
from historygraph.changes.places import same_side
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE
from historygraph.model.lifting import CROSSES_JUNCTION, lift_sides, nontrivial_sides
from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.windows.index import Ports
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.scratch.record_spool import as_records

# One end of an adjacency, by sides of the whole graph. A side of a branch-tree is called as its root's.
_SIDES = ("side", "tree", "ancestor", "neighbour", "child", "parent", "former")
INCIDENCE = np.dtype(
    [*((name, np.int64) for name in _SIDES), ("cost", np.int32), ("branch", np.int32), ("crossed", np.bool_)]
)
_END = np.dtype([
    *INCIDENCE.descr,
    ("mate", np.int64),  # the side that it is attached to
    ("former_tree", np.int64),  # the branch-tree's side at `neighbour`
    ("above", np.int64),  # what is `former` to an end that has this one as its `neighbour`
    ("above_thread", np.int32), ("former_thread", np.int32),  # the latter only across a link
    ("port", np.int64), ("upper_port", np.int64),  # those at `side` and at `ancestor`, or NONE
    ("window", np.int32),
    ("junction", np.bool_),  # whether its lift crosses an unattached junction
])  # fmt: skip
# What an end that lifts to a port takes from the end at that port's mate.
_ACROSS_A_LINK = {
    "neighbour": "side",
    "former": "above",
    "former_tree": "tree",
    "former_thread": "above_thread",
}


class Lifts(NamedTuple):
    """What one window finds."""

    settled: Array  # of INCIDENCE: two rows for each adjacency, the lower side first
    loose: Array
    side: Array  # per end of either kind, rising
    branch: Array  # per such end: that of its module, or if it is loose of its side
    sides: Array  # per such end, in the window's numbers: its `child`, `parent` and `former`
    seen_above: Array  # the window's vertices that an end in another window may have as `former`


def window_lifts(places: WindowPlaces) -> Lifts:
    partner, ports = places.graph.partner.copy(), places.window.ports
    partner[ports] = ports  # so that they count as attached
    lifted = lift_sides(places.graph.parent, partner, places.numbering)
    side = distinct(np.append(nontrivial_sides(partner, lifted), ports))
    ancestor = np.where(lifted.ancestor[side] < len(partner), lifted.ancestor[side], NONE)
    neighbour = np.where(ancestor >= 0, places.graph.partner[ancestor], NONE)
    child = same_side(places.below[side >> 1], side)
    parent = same_side(np.where(ancestor >= 0, places.above[ancestor >> 1], places.origin(side >> 1)), side)
    former = same_side(places.above[neighbour >> 1], neighbour)
    sides = {
        "side": side, "ancestor": ancestor, "neighbour": neighbour, "child": child, "parent": parent,
        "former": former, "mate": places.graph.partner[side],
        "above": same_side(places.above[side >> 1], side),
    }  # fmt: skip
    ends = as_records(
        _END,
        **{name: places.numbered(column) for name, column in sides.items()},
        tree=same_side(places.roots(side >> 1), side),
        former_tree=same_side(places.roots(neighbour >> 1), neighbour),
        above_thread=places.sequence[places.layout.thread[places.above[side >> 1]]],
        former_thread=NONE,
        branch=places.branch_of(side >> 1),
        port=places.port_of(side),
        upper_port=places.port_of(ancestor),
        window=places.window.number,
        junction=lifted.flags[side] & CROSSES_JUNCTION,
    )
    is_port = ends["port"] >= 0
    _require_one_each(ends, ~is_port & (ends["upper_port"] < 0))
    near_port = (ends["upper_port"] >= 0) | (
        (ancestor >= 0) & (np.isin(neighbour, ancestor[is_port]) | np.isin(ancestor, ancestor[is_port]))
    )
    rows, module = _modules(ends, ~is_port)
    inside = np.bincount(module, near_port[rows])[module] == 0
    rows, module = rows[inside], module[inside]
    is_loose = np.ones(len(ends), np.bool_)
    is_loose[rows] = False
    settled, branch = _settled(ends, rows, module), ends["branch"].copy()
    branch[rows] = settled["branch"]
    seen = np.column_stack((child, parent, former))
    return Lifts(settled, ends[is_loose], ends["side"], branch, seen, places.above[ports >> 1])


class Joined(NamedTuple):
    settled: Array  # as in `Lifts`
    threads: Array  # per row of those: the thread of a `former` that lies across a link, or NONE
    strays: Array  # rows of the window, side and branch of each end whose module has another branch than it
    port_sides: Array  # per port: its side in the whole graph, or NONE if its window was not read
    wanted: Array  # rows of a branch and a window that was not read, into which one of its modules leads


def join_loose(ends: Array, ports: Ports) -> Joined:
    """Settle the loose ends of the windows that were read. A link to any other window is left out."""
    ends = ends.take(np.argsort(ends["side"]))
    row, is_port = np.full(len(ports.side), NONE), ends["port"] >= 0
    row[ends["port"][is_port]] = np.flatnonzero(is_port)

    def at(column: str, port: Array) -> Array:
        return np.where(row[port] >= 0, ends[column][row[port]], NONE)

    lifts_to_port = ends["upper_port"] >= 0
    mate, upper_mate = ports.mate[ends["port"][is_port]], ports.mate[ends["upper_port"][lifts_to_port]]
    ends["mate"][is_port] = at("side", mate)
    for column, source in _ACROSS_A_LINK.items():
        ends[column][lifts_to_port] = at(source, upper_mate)
    other = np.searchsorted(ends["side"], ends["mate"])
    across, free = ends["ancestor"][other], ends["ancestor"] < 0
    kept = np.where(free, across < 0, (across >= 0) & (ends["neighbour"] == across))
    changed = (ends["mate"] >= 0) & (~kept | ends["junction"] | ends["junction"][other])
    _require_one_each(ends, changed)

    window, (goes, went) = ports.windows(), np.tile(ends["window"], (2, 1))
    goes[is_port], went[lifts_to_port] = window[mate], window[upper_mate]
    unread = ~free & (goes != went) & ((ends["mate"] < 0) | (ends["neighbour"] < 0))
    wanted = np.column_stack((np.tile(ends["branch"][unread], 2), np.append(goes[unread], went[unread])))
    rows, module = _modules(ends, changed)
    settled = _settled(ends, rows, module)
    strays = np.column_stack((ends["window"][rows], settled["side"], settled["branch"]))
    has_vertices = (settled["child"] >= 0) | (settled["parent"] >= 0)  # a stub that is a root has none
    strays = strays[has_vertices & (settled["branch"] != ends["branch"][rows])]
    port_sides = np.append(ends["side"], NONE)[row]
    return Joined(settled, ends["former_thread"][rows], strays, port_sides, wanted)


def _require_one_each(ends: Array, chosen: Array) -> None:
    target = np.where(ends["ancestor"] >= 0, 2 * ends["ancestor"], 2 * ends["tree"] + 1)[chosen]
    if len(distinct(target)) < len(target):
        raise InvalidGraphError("only an AVG has events, and this graph is ambiguous. Reconstruct it first.")


def _modules(ends: Array, chosen: Array) -> tuple[Array, Array]:
    """The chosen ends, which rise by side, as consecutive rows for each adjacency; and each row's module."""
    lower = np.flatnonzero(chosen & (ends["side"] < ends["mate"]))
    rows = np.column_stack((lower, np.searchsorted(ends["side"], ends["mate"][lower]))).ravel()
    joint = rows_of(ends["neighbour"][rows], ends["ancestor"][rows]).astype(np.int32)
    return rows, np.repeat(thread_of(trace_threads(joint, np.empty(0, np.int32))), 2)


def crossed_modules(module: Array, mate: Array, alike: Array, inherited: Array, count: int = 0) -> Array:
    """Per module, of `count` at least: whether each new adjacency is homologous to one that was cut.

    Such a module changes from whom the sequence on one side descends, and not what the sequence is.
    The arrays are per end. `mate` is the other end of its adjacency, `alike` says whether that is
    homologous to its former neighbour, and `inherited` whether the end has a lifting ancestor.
    """
    return np.asarray(np.bincount(module, ~(alike | (alike & inherited)[mate]), count) == 0)


def _settled(ends: Array, rows: Array, module: Array) -> Array:
    ends, mate = ends.take(rows), np.arange(len(rows)) ^ 1
    _, first, module = np.unique(module, return_index=True, return_inverse=True)
    untouched = (ends["neighbour"] >= 0) & ~np.isin(ends["neighbour"], ends["ancestor"])
    ends["cost"][first] = (np.bincount(module, 1 + untouched).astype(np.int64) + 1) // 2 - 1
    branch = np.full(len(first), NONE, np.int32)
    np.maximum.at(branch, module, ends["branch"])
    crossed = crossed_modules(module, mate, ends["former_tree"] == ends["tree"][mate], ends["ancestor"] >= 0)
    ends["branch"], ends["crossed"] = branch[module], crossed[module]
    return as_records(INCIDENCE, **{name: ends[name] for name in INCIDENCE.names or ()})
