"""Modules that go through several windows. Each window has a *part* of one, and the links join the parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import PortIds, Sides
from historygraph.model.lifting import Modules, Openings
from historygraph.model.windows.index import Ports
from historygraph.runtime.arrays import Counts, Mask, concatenated, offsets, take_rows, united
from historygraph.runtime.pairs import pack_pair

_FREE_ROOT = -2  # in place of a port


class ModuleCounts(NamedTuple):
    """Per module: all that its terms of the bounds depend on."""

    size: Counts  # its sides
    incidences: Counts  # the ends of its non-trivial lifted adjacencies
    touched: Counts  # its sides that have an incidence


class Border(NamedTuple):
    """A window's parts of modules, and how its ports open into them."""

    parts: ModuleCounts
    openings: Openings  # with the modules numbered as in `parts`
    port_above: PortIds  # per port: the one among this window's that it lifts to, or NONE, or _FREE_ROOT


def part_modules(
    found: Modules, openings: Openings, ports: Sides, sides: int
) -> tuple[Border, ModuleCounts, Mask]:
    """Divide a window's modules into those that a link may add to, and those that are complete.

    Return the first kind, the second, and for each module whether it is of the first. The window has so many
    `sides`, and higher ones belong to free-roots.
    """
    modules = len(found.size)
    counts = ModuleCounts(found.size, np.bincount(found.module, minlength=modules), found.touched)
    is_open = np.zeros(modules, np.bool_)
    is_open[openings.module] = True
    is_open[openings.module_above] = True
    part = np.cumsum(is_open) - 1

    port_above = np.searchsorted(ports, openings.ancestor)
    ancestor_is_port = ports.take(port_above, mode="clip") == openings.ancestor
    port_above = np.where(ancestor_is_port, port_above, NONE)
    border = Border(
        parts=take_rows(counts, is_open),
        openings=openings._replace(module=part[openings.module], module_above=part[openings.module_above]),
        port_above=np.where(openings.ancestor < sides, port_above, _FREE_ROOT),
    )
    return border, take_rows(counts, ~is_open), is_open


def join_modules(ports: Ports, borders: Sequence[Border]) -> ModuleCounts:
    """Return the counts of the modules that the windows' parts form once the links are added."""
    window = ports.windows()
    mate = ports.mate
    parts = concatenated([border.parts for border in borders])
    openings = concatenated([border.openings for border in borders])

    # Number the parts through all windows.
    first_part = offsets(np.array([len(border.parts.size) for border in borders]))[window]
    part = openings.module + first_part
    part_above = openings.module_above + first_part

    # A link is a real adjacency, so it joins the parts at its two ports. If it lifts non-trivially, then the
    # lifted adjacency joins the parts at their two lifting ancestors as well.
    lifting = _nontrivial_ports(ports, borders, openings.crosses)
    one = np.append(part, part_above[lifting])
    other = np.append(part[mate], part_above[mate[lifting]])
    module = united(len(parts.size), one, other)
    size = np.bincount(module, parts.size).astype(np.int64)
    incidences = np.bincount(module, parts.incidences).astype(np.int64)
    touched = np.bincount(module, parts.touched).astype(np.int64)

    # Each end of such a lift is one more incidence at its ancestor.
    np.add.at(incidences, module[part_above[lifting]], 1)

    # An ancestor that had none in its own window is now touched: once, however many links lift to it.
    fresh = lifting[~openings.touched[lifting]]
    _, first_at_ancestor = np.unique(pack_pair(window[fresh], openings.ancestor[fresh]), return_index=True)
    np.add.at(touched, module[part_above[fresh[first_at_ancestor]]], 1)
    return ModuleCounts(size, incidences, touched)


def _nontrivial_ports(ports: Ports, borders: Sequence[Border], crosses: Mask) -> PortIds:
    """Return both ports of each link that lifts non-trivially. `crosses` is that of `Openings`."""
    window = ports.windows()
    mate = ports.mate
    above = np.concatenate([border.port_above for border in borders])
    above = np.where(above < 0, above, above + ports.first[window])

    # A link is inherited if its ports lift to the two ports of one link, or both to free-roots. Sides in two
    # windows can be adjacent in no other way.
    expected_at_mate = np.where(above < 0, above, mate[above.clip(0)])
    is_inherited = (above != NONE) & (expected_at_mate == above[mate])
    is_nontrivial = ~is_inherited | crosses | crosses[mate]

    # A link within one window was an ordinary adjacency there, and has been counted.
    return np.flatnonzero(is_nontrivial & (window != window[mate]))
