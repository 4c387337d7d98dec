"""Modules that go through several windows. Each window has a part of one, and the links join the parts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.lifting import Modules, Openings
from historygraph.model.windows.index import Ports
from historygraph.runtime.arrays import Array, offsets, united

_FREE_ROOT = -2  # in place of a port


class Counts(NamedTuple):
    """Per module: all that its terms of the bounds depend on."""

    size: Array
    incidences: Array
    touched: Array


class Border(NamedTuple):
    """A window's parts of modules, and how its ports open into them."""

    parts: Counts
    openings: Openings  # with the modules numbered as in `parts`
    port_above: Array  # per port: the port of this window that it lifts to, or NONE, or _FREE_ROOT


def part_modules(
    found: Modules, openings: Openings, ports: Array, sides: int
) -> tuple[Border, Counts, Array]:
    """The modules that a link may add to, the others, and a flag for each that is of the first kind."""
    counts = Counts(found.size, np.bincount(found.module, minlength=len(found.size)), found.touched)
    is_open = np.zeros(len(found.size), np.bool_)
    is_open[openings.module] = is_open[openings.module_above] = True
    part = np.cumsum(is_open) - 1
    above = np.searchsorted(ports, openings.ancestor)
    above = np.where(ports.take(above, mode="clip") == openings.ancestor, above, NONE)
    border = Border(
        Counts(*(column[is_open] for column in counts)),
        openings._replace(module=part[openings.module], module_above=part[openings.module_above]),
        np.where(openings.ancestor < sides, above, _FREE_ROOT),
    )
    return border, Counts(*(column[~is_open] for column in counts)), is_open


def join_modules(ports: Ports, borders: Sequence[Border]) -> Counts:
    """A link joins the parts at its two ports. If it lifts non-trivially, it joins the two above them too.

    A link within one window was an ordinary adjacency there.
    """
    window, mate = ports.windows(), ports.mate
    parts = Counts(*map(np.concatenate, zip(*(border.parts for border in borders), strict=True)))
    ends = Openings(*map(np.concatenate, zip(*(border.openings for border in borders), strict=True)))
    shift = offsets(np.array([len(border.parts.size) for border in borders]))[window]
    own, above = ends.module + shift, ends.module_above + shift
    port_above = np.concatenate([border.port_above for border in borders])
    port_above = np.where(port_above < 0, port_above, port_above + ports.first[window])
    kept = (port_above != NONE) & (
        np.where(port_above < 0, port_above, mate[port_above.clip(0)]) == port_above[mate]
    )
    lifts = np.flatnonzero((window != window[mate]) & (~kept | ends.crosses | ends.crosses[mate]))
    module = united(len(parts.size), np.append(own, above[lifts]), np.append(own[mate], above[mate[lifts]]))
    fresh = lifts[~ends.touched[lifts]]
    fresh = fresh[np.unique(window[fresh] << 32 | ends.ancestor[fresh], return_index=True)[1]]
    size, incidences, touched = (np.bincount(module, column).astype(np.int64) for column in parts)
    np.add.at(incidences, module[above[lifts]], 1)
    np.add.at(touched, module[above[fresh]], 1)
    return Counts(size, incidences, touched)
