"""What is proven about the order: each component's bound against what the stored graph spends on it.

A window sees only parts of the components that have links. Leaving those links out can only make a history
cheaper, so the parts' bounds add up to one for the component. The paper's bound on all of it may be higher.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.lifting import Modules
from historygraph.runtime.arrays import Array, offsets, united


class Constraint(NamedTuple):
    """What the skeleton held the search to."""

    joins: int  # its bonds, in all ancestors together
    cost: int  # the DCJs that a descent from the result saves, if it may break them and any shape


class Proof(NamedTuple):
    """What the order stage proved in one window."""

    component: Array  # per side of a branch-tree
    halves: Array  # per component: the half DCJs that any history spends on it
    linked: Array  # per port of a leaf: its component
    links: Array  # and the key of its link


class Tally(NamedTuple):
    """One window's components: those that it can judge, and the others one by one."""

    judged: Array  # the DCJs that those cost, their halves, how many cost anything, and how many are proven
    open_halves: Array
    open_sides: Array
    linked: Array  # as in `Proof`, but among the open components
    links: Array


class Certificate(NamedTuple):
    bound: int
    components: int  # those that cost anything
    proven: int  # of those, the ones that cost just their bound


def tally(proof: Proof, found: Modules, is_open: Array) -> Tally:
    """Components that a module spans are judged together. `is_open` flags the modules that may go on."""
    count = len(proof.halves)
    imported = 2 * found.tree < len(proof.component)  # a stub's branch-tree is in no component
    component = proof.component[2 * found.tree[imported] + (found.side[imported] & 1)]
    module = found.module[imported]
    home = np.zeros(len(found.size), np.int32)
    home[module] = component
    strays = home[module] != component
    group = united(count, home[module[strays]], component[strays])
    cost = np.bincount(group[home[~is_open]], found.cost[~is_open], count)
    left = np.isin(group, group[np.append(proof.linked, component[is_open[module]])], kind="table")
    proven = (2 * cost == np.bincount(group, proof.halves, count))[group]
    counted = ((proof.halves > 0) | (cost[group] > 0)) & ~left
    cost[group[left]] = 0
    judged = np.array(
        [cost.sum(), proof.halves[~left].sum(), counted.sum(), (counted & proven).sum()], np.int64
    )
    sides = np.bincount(proof.component, minlength=count)
    return Tally(judged, proof.halves[left], sides[left], (np.cumsum(left) - 1)[proof.linked], proof.links)


def certify(tallies: Sequence[Tally], cost: int) -> Certificate:
    """Halves are rounded up only in the total. The open components of all windows are judged together."""
    closed_cost, closed_halves, counted, proven = np.sum([own.judged for own in tallies], axis=0).tolist()
    _, halves, sides, linked, links = map(np.concatenate, zip(*tallies, strict=True))
    first = offsets(np.array([len(own.open_halves) for own in tallies]))
    linked = (linked + np.repeat(first[:-1], [len(own.linked) for own in tallies]))[
        np.argsort(links, kind="stable")
    ]
    whole = united(len(halves), linked[::2], linked[1::2])
    halves = np.maximum(np.bincount(whole, halves), 2 * ((np.bincount(whole, sides) + 1) // 2 - 1))
    bound, costly = (closed_halves + int(halves.sum()) + 1) // 2, int(np.count_nonzero(halves))
    proven += costly * int(2 * (cost - closed_cost) == halves.sum())
    return Certificate(bound, counted + costly, counted + costly if cost == bound else proven)
