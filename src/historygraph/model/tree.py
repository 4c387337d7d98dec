"""The species tree, as columns. No method recurses, so depth is no limit."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import with_near_matches

_NO_PARENT = -1
_DIGITS = re.compile(r"[0-9]+")
_NUMBER_WIDTH = 20  # digits. Longer numbers in names sort as text, which is as good an order.


@dataclass(frozen=True)
class Tree:
    """A rooted tree in preorder: node 0 is the root, and each subtree is a range of nodes.

    Each node has its name in `names`, its parent in `parent`, and the length of the branch above it in
    `lengths`. `parent[0]` is -1. An unnamed node has the name `""`, and a branch without a length has `None`.

    >>> import historygraph as hg
    >>> tree = hg.parse_newick("((a,b)x,c)root;")
    >>> tree.parent, tree.leaves, tree.ancestors
    ((-1, 0, 1, 1, 0), ['a', 'b', 'c'], ['root', 'x'])
    """

    names: tuple[str, ...]
    parent: tuple[int, ...]
    lengths: tuple[float | None, ...]

    @classmethod
    def from_parents(
        cls, names: Sequence[str], parent: Sequence[int], lengths: Sequence[float | None]
    ) -> Tree:
        """Return the tree of nodes that come in any order. Siblings keep theirs."""
        repeated = [name for name, count in Counter(names).items() if name and count > 1]
        if repeated:
            raise InputError(f"the tree has more than one node named {repeated[0]!r}")
        order = _preorder(parent)
        new_number = {node: index for index, node in enumerate(order)}
        new_number[_NO_PARENT] = _NO_PARENT
        return cls(
            names=tuple(names[node] for node in order),
            parent=tuple(new_number[parent[node]] for node in order),
            lengths=tuple(lengths[node] for node in order),
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def children(self) -> list[list[int]]:
        """Each node's children, rising."""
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
        """The node that has each name."""
        return {name: node for node, name in enumerate(self.names) if name}

    @property
    def leaves(self) -> list[str]:
        """The names of the nodes without children, in preorder."""
        return [name for name, children in zip(self.names, self.children, strict=True) if not children]

    @property
    def ancestors(self) -> list[str]:
        """The names of the nodes with children, in preorder."""
        return [name for name, children in zip(self.names, self.children, strict=True) if children]

    def require(self, genomes: Collection[str]) -> None:
        """Raise an error that lists the genomes which the tree lacks, each with its near matches."""
        missing = set(genomes) - self.index.keys()
        if missing:
            raise InputError(f"the tree has no {with_near_matches(missing, self.index)}")

    def named(self, taken: Collection[str] = ()) -> Tree:
        """Return the tree with unnamed nodes called Anc0, Anc1, ... in preorder.

        Names that are in use or in `taken` are passed over.
        """
        used = {*self.names, *taken}
        candidates = (f"Anc{number}" for number in range(len(self) + len(used)))
        fresh = (name for name in candidates if name not in used)
        names = tuple(name or next(fresh) for name in self.names)
        return Tree(names, self.parent, self.lengths)

    def pruned(self, keep: Collection[str]) -> Tree:
        """Return the tree that joins the named nodes. Others go when they are left with one child or none."""
        keep = set(keep)
        # Count the children of each node that lead to a named one.
        live_children = [0] * len(self)
        for node in range(len(self) - 1, 0, -1):
            if live_children[node] or self.names[node] in keep:
                live_children[self.parent[node]] += 1

        names: list[str] = []
        parent: list[int] = []
        lengths: list[float | None] = []
        # Per old node: the nearest new node at or above it, and how far up that is.
        anchor: dict[int, tuple[int, float | None]] = {_NO_PARENT: (_NO_PARENT, 0.0)}
        for node, name in enumerate(self.names):
            above, carried = anchor[self.parent[node]]
            own = self.lengths[node]
            length = None if carried is None or own is None else math.fsum((carried, own))
            if name in keep or live_children[node] > 1:
                anchor[node] = (len(names), 0.0)
                names.append(name)
                parent.append(above)
                lengths.append(None if above == _NO_PARENT else length)
            else:
                anchor[node] = (above, length)
        return Tree(tuple(names), tuple(parent), tuple(lengths))

    def rooted_above(self, node: int, share: float = 0.5) -> Tree:
        """Return the tree rooted on the branch above `node`, which keeps `share` of that branch's length."""
        new_root = len(self)
        names = [*self.names, ""]
        parent = [*self.parent, _NO_PARENT]
        lengths = [*self.lengths, None]
        divided = self.lengths[node]
        parent[node] = new_root
        lengths[node] = None if divided is None else divided * share

        # Turn the path up to the old root around. Each length moves to the other end of its branch.
        new_parent = new_root
        carried = None if divided is None else divided * (1 - share)
        current = self.parent[node]
        while current != _NO_PARENT:
            parent[current] = new_parent
            lengths[current] = carried
            new_parent = current
            carried = self.lengths[current]
            current = self.parent[current]
        return Tree.from_parents(names, parent, lengths).pruned(self.leaves)


def in_name_order(tree: Tree) -> Tree:
    """Return the one rotation of a tree in which siblings are sorted by the first name among their leaves.

    Ties and random draws go by the numbers of nodes. On this tree, they cannot depend on how a file wrote it.

    >>> import historygraph as hg
    >>> in_name_order(hg.parse_newick("(G3,(G10,G2));")).leaves
    ['G2', 'G10', 'G3']
    """
    leaves = [node for node, children in enumerate(tree.children) if not children]
    leaves.sort(key=lambda leaf: natural_key(tree.names[leaf]))

    # Each leaf in turn lists the nodes on its way up that no earlier leaf has, so siblings come in order.
    position = {_NO_PARENT: _NO_PARENT}
    listed: list[int] = []
    for node in leaves:
        while node not in position:
            position[node] = len(listed)
            listed.append(node)
            node = tree.parent[node]
    return Tree.from_parents(
        names=[tree.names[node] for node in listed],
        parent=[position[tree.parent[node]] for node in listed],
        lengths=[tree.lengths[node] for node in listed],
    )


def natural_key(name: str) -> tuple[str, str]:
    """Return a key by which G2 sorts before G10. The name itself settles G2 against G02."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(_NUMBER_WIDTH), name), name


def _children(parent: Sequence[int]) -> list[list[int]]:
    """Return each node's children, rising."""
    children: list[list[int]] = [[] for _ in parent]
    for node, above in enumerate(parent):
        if above >= 0:
            children[above].append(node)
    return children


def _preorder(parent: Sequence[int]) -> list[int]:
    """Return the nodes, each before its children."""
    children = _children(parent)
    order = []
    stack = [list(parent).index(_NO_PARENT)]
    while stack:
        node = stack.pop()
        order.append(node)
        stack.extend(reversed(children[node]))
    return order
