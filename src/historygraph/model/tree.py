"""The species tree, as columns. No method recurses, so depth is no limit."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import with_near_matches


@dataclass(frozen=True)
class Tree:
    """A rooted tree in preorder: node 0 is the root, and each subtree is a range of nodes.

    `parent[0]` is -1. An unnamed node has the name `""`, and a branch without a length has `None`.
    """

    names: tuple[str, ...]
    parent: tuple[int, ...]
    lengths: tuple[float | None, ...]

    @classmethod
    def from_parents(
        cls, names: Sequence[str], parent: Sequence[int], lengths: Sequence[float | None]
    ) -> Tree:
        """Renumber nodes that come in any order. Siblings keep theirs."""
        twice = [name for name, count in Counter(names).items() if name and count > 1]
        if twice:
            raise InputError(f"the tree has more than one node named {twice[0]!r}")
        children = _children(parent)
        order, stack = [], [list(parent).index(-1)]
        while stack:
            order.append(stack.pop())
            stack.extend(reversed(children[order[-1]]))
        number = {node: index for index, node in enumerate(order)} | {-1: -1}
        return cls(
            tuple(names[node] for node in order),
            tuple(number[parent[node]] for node in order),
            tuple(lengths[node] for node in order),
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def children(self) -> list[list[int]]:
        return _children(self.parent)

    @cached_property
    def depth(self) -> list[int]:
        """Each node's epoch: the number of branches between it and the root."""
        depth = [0] * len(self)
        for node in range(1, len(self)):
            depth[node] = depth[self.parent[node]] + 1
        return depth

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: node for node, name in enumerate(self.names) if name}

    @property
    def leaves(self) -> list[str]:
        return [name for name, children in zip(self.names, self.children, strict=True) if not children]

    @property
    def ancestors(self) -> list[str]:
        return [name for name, children in zip(self.names, self.children, strict=True) if children]

    def require(self, genomes: Collection[str]) -> None:
        """Raise an error that lists the genomes which the tree lacks, each with its near matches."""
        if missing := set(genomes) - self.index.keys():
            raise InputError(f"the tree has no {with_near_matches(missing, self.index)}")

    def named(self, taken: Collection[str] = ()) -> Tree:
        """Call unnamed nodes Anc0, Anc1, ... in preorder, passing over names in use or in `taken`."""
        used = {*self.names, *taken}
        fresh = (name for number in range(len(self) + len(used)) if (name := f"Anc{number}") not in used)
        return Tree(tuple(name or next(fresh) for name in self.names), self.parent, self.lengths)

    def pruned(self, keep: Collection[str]) -> Tree:
        """The tree that joins the named nodes. Other nodes go when they are left with one child or none."""
        keep = set(keep)
        live = [0] * len(self)
        for node in range(len(self) - 1, 0, -1):
            live[self.parent[node]] += live[node] > 0 or self.names[node] in keep
        names: list[str] = []
        parent: list[int] = []
        lengths: list[float | None] = []
        anchor: dict[int, tuple[int, float | None]] = {-1: (-1, 0.0)}
        for node, name in enumerate(self.names):
            above, carried = anchor[self.parent[node]]
            own = self.lengths[node]
            length = None if carried is None or own is None else math.fsum((carried, own))
            if name in keep or live[node] > 1:
                anchor[node] = (len(names), 0.0)
                names.append(name)
                parent.append(above)
                lengths.append(length if above >= 0 else None)
            else:
                anchor[node] = (above, length)
        return Tree(tuple(names), tuple(parent), tuple(lengths))

    def rooted_above(self, node: int, share: float = 0.5) -> Tree:
        """Move the root to the branch above `node`, which keeps `share` of that branch's length."""
        names, parent, lengths = [*self.names, ""], [*self.parent, -1], [*self.lengths, None]
        whole = self.lengths[node]
        below, carried = len(self), None if whole is None else whole * (1 - share)
        parent[node], lengths[node] = below, None if whole is None else whole * share
        current = self.parent[node]
        while current >= 0:
            parent[current], lengths[current] = below, carried
            below, carried, current = current, self.lengths[current], self.parent[current]
        return Tree.from_parents(names, parent, lengths).pruned(self.leaves)


def _children(parent: Sequence[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent):
        if above >= 0:
            children[above].append(node)
    return children
