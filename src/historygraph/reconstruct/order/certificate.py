"""What is proven about the order: each component's bound against what the stored graph spends on it.

A window sees only parts of the components that have links, which are *open*. Leaving those links out can only
make a history cheaper, so the parts' bounds add up to one for the component. The paper's bound on all of it
may be higher.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.ids import end_of, side_of
from historygraph.model.lifting import Modules
from historygraph.reconstruct.order.components import ComponentIds, paper_bound
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.runtime.arrays import Counts, Mask, concatenated, united


class Constraint(NamedTuple):
    """What the skeleton held the search to. The fields are keys of the JSON summary."""

    joins: int  # its bonds, in all ancestors together
    cost: int  # the DCJs that a descent from the result saves, if it may break them and any shape


class Proof(NamedTuple):
    """What the order stage proved in one window."""

    component: ComponentIds  # per side of a branch-tree
    halves: Counts  # per component: the half DCJs that any history spends on it
    linked: ComponentIds  # per port of a leaf
    links: LinkKeys  # per such port


class _OpenComponents(NamedTuple):
    """The components that one window cannot judge by itself."""

    halves: Counts
    sides: Counts  # of branch-trees


class WindowVerdict(NamedTuple):
    """One window's components: sums over those that it can judge, and the others one by one."""

    cost: int  # the DCJs that the judged ones cost
    halves: int  # the half DCJs that they are proven to need
    costly: int  # how many of them cost anything
    proven: int  # how many of those cost just their bound
    unjudged: _OpenComponents
    linked: ComponentIds  # as in `Proof`, but numbered among the unjudged
    links: LinkKeys


class Certificate(NamedTuple):
    """What is proven about the rearrangements of a whole reconstruction."""

    bound: int
    components: int  # those that cost anything
    proven: int  # of those, the ones that cost just their bound


def judge_window(proof: Proof, modules: Modules, may_go_on: Mask) -> WindowVerdict:
    """Compare a finished window's `modules` with its bounds. `may_go_on` flags those that reach a link."""
    count = len(proof.halves)
    is_imported = 2 * modules.tree < len(proof.component)  # a stub's branch-tree is in no component
    component = proof.component[side_of(modules.tree[is_imported], end_of(modules.side[is_imported]))]
    module = modules.module[is_imported]

    # Each module counts for one of its components. All that it spans form a group, and are judged together.
    home = np.zeros(len(modules.size), np.int32)
    home[module] = component
    elsewhere = home[module] != component
    group = united(count, home[module[elsewhere]], component[elsewhere])
    group_cost = np.bincount(group[home[~may_go_on]], modules.cost[~may_go_on], count)
    group_halves = np.bincount(group, proof.halves, count)

    # A group is open if a leaf's link or a module leads out of it.
    leading_out = np.append(proof.linked, component[may_go_on[module]])
    is_open = np.isin(group, group[leading_out], kind="table")
    is_proven = (2 * group_cost == group_halves)[group]
    is_costly = ((proof.halves > 0) | (group_cost[group] > 0)) & ~is_open
    group_cost[group[is_open]] = 0

    sides = np.bincount(proof.component, minlength=count)
    number_among_open = np.cumsum(is_open) - 1
    return WindowVerdict(
        cost=int(group_cost.sum()),
        halves=int(proof.halves[~is_open].sum()),
        costly=int(is_costly.sum()),
        proven=int((is_costly & is_proven).sum()),
        unjudged=_OpenComponents(proof.halves[is_open], sides[is_open]),
        linked=number_among_open[proof.linked],
        links=proof.links,
    )


def certify(verdicts: Sequence[WindowVerdict], cost: int) -> Certificate:
    """Return the certificate of a reconstruction with so many rearrangements, from its windows' verdicts."""
    open_halves = _bounds_across_windows(verdicts)
    all_halves = sum(verdict.halves for verdict in verdicts) + int(open_halves.sum())
    bound = (all_halves + 1) // 2  # halves are rounded up only in the total
    costly_open = int(np.count_nonzero(open_halves))
    costly = sum(verdict.costly for verdict in verdicts) + costly_open
    if cost == bound:
        return Certificate(bound, costly, costly)

    # Only the total cost of the open components is known, so either all of them are proven or none is.
    proven = sum(verdict.proven for verdict in verdicts)
    open_cost = cost - sum(verdict.cost for verdict in verdicts)
    if 2 * open_cost == open_halves.sum():
        proven += costly_open
    return Certificate(bound, costly, proven)


def _bounds_across_windows(verdicts: Sequence[WindowVerdict]) -> Counts:
    """Join the windows' open components along their links, and return the half DCJs that each whole needs."""
    parts = concatenated([verdict.unjudged for verdict in verdicts])
    of_ports = []
    first_part = 0
    for verdict in verdicts:
        of_ports.append(verdict.linked + first_part)
        first_part += len(verdict.unjudged.halves)

    # Sorted by key, the two ports of each link lie side by side.
    keys = np.concatenate([verdict.links for verdict in verdicts])
    linked = np.concatenate(of_ports)[np.argsort(keys, kind="stable")]
    whole = united(len(parts.halves), linked[::2], linked[1::2])
    by_parts = np.bincount(whole, parts.halves)
    by_paper = 2 * paper_bound(np.bincount(whole, parts.sides))
    return np.asarray(np.maximum(by_parts, by_paper))
