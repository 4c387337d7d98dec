"""What is proven about the order: each component's bound against what the stored graph spends on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.lifting import Modules
from historygraph.runtime.arrays import Array, find, unite
from historygraph.runtime.jit import kernel


class Constraint(NamedTuple):
    """What the skeleton held the search to."""

    joins: int  # its bonds, in all ancestors together
    cost: int  # the DCJs that a descent from the result saves, if it may break them and any shape


class Proof(NamedTuple):
    """What the order stage proved."""

    component: Array  # per side of a branch-tree
    halves: Array  # per component: the half DCJs that any history spends on it
    constraint: Constraint | None = None


class Certificate(NamedTuple):
    bound: int
    components: int  # those that cost anything
    proven: int  # of those, the ones that cost just their bound


def certify(proof: Proof, found: Modules) -> Certificate:
    """Components that a module spans are judged together. Halves are rounded up only in the total."""
    count = len(proof.halves)
    imported = 2 * found.tree < len(proof.component)  # a stub's branch-tree is in no component
    component = proof.component[2 * found.tree[imported] + (found.side[imported] & 1)]
    module = found.module[imported]
    home = np.zeros(len(found.size), np.int32)
    home[module] = component
    strays = home[module] != component
    group = np.empty(count, np.int32)
    _merge(home[module[strays]], component[strays], np.full(count, -1, np.int32), group)
    cost = np.bincount(group[home], found.cost, count)
    bound = (int(proof.halves.sum()) + 1) // 2
    proven = (2 * cost == np.bincount(group, proof.halves, count)) | (cost.sum() == bound)
    counted = (proof.halves > 0) | (cost[group] > 0)
    return Certificate(bound, int(counted.sum()), int((counted & proven[group]).sum()))


@kernel
def _merge(one: Array, other: Array, sets: Array, group: Array) -> None:
    for pair in range(len(one)):
        unite(sets, one[pair], other[pair])
    for item in range(len(group)):
        group[item] = find(sets, item)
