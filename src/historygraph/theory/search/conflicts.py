"""What the lineages still disagree about. It is kept up to date move by move, where a move has touched."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.graph import NONE
from historygraph.theory.search.lineages import Lineages, Step

FIXED = 1_000_000  # the copies that an adjacency of an ancestor counts as: no move can remove it


class Carriers(NamedTuple):
    """The symbols of the columns in which the order of merging siblings changes the cost."""

    informative: int  # symbols that two siblings have, in columns with more than one such symbol
    common: int  # symbols that three have


class Conflicts:
    def __init__(self, state: Lineages):
        self.state = state
        self._lift = state.problem.lift
        self.lifting_to: dict[int, list[int]] = {}
        for side, ancestor in enumerate(self._lift):
            self.lifting_to.setdefault(ancestor, []).append(side)
        self._fans: dict[int, dict[int, list[int]]] = {}
        self._carriers: dict[int, Carriers] = {}

    def update(self, step: Step) -> list[int]:
        """Take note of a step, and return the sides whose lifted adjacencies it may have changed."""
        partner, parent = self.state.partner, self.state.problem.parent
        changed = []
        for vertex in step.vertices:
            for member in (vertex, *step.merged.get(vertex, ())[:1]):
                self._carriers.pop(parent[member], None)
                changed += self._lift[2 * member : 2 * member + 2]
            changed += [self._lift[other] for other in partner[2 * vertex : 2 * vertex + 2] if other >= 0]
        for ancestor in changed:
            self._fans.pop(ancestor, None)
        return changed

    def fan(self, ancestor: int) -> dict[int, list[int]]:
        """A side's neighbours in the module graph, each with the sides whose adjacency lifts there."""
        fan = self._fans.get(ancestor)
        if fan is None:
            fan = self._fans[ancestor] = {}
            partner = self.state.partner
            if (real := self._real(ancestor)) >= 0:
                fan[real] = []
            for side in self.lifting_to.get(ancestor, ()):
                if partner[side] >= 0:
                    fan.setdefault(self._lift[partner[side]], []).append(side)
        return fan

    def _real(self, ancestor: int) -> int:
        partner = self.state.problem.graph.partner
        return partner[ancestor] if ancestor < len(partner) else NONE

    def copies(self, one: int, other: int) -> int:
        """How many adjacencies lift to these two sides."""
        if self._real(one) == other:
            return FIXED
        return len(self.fan(one).get(other, ())) >> (one == other)

    def copies_of(self, side: int) -> int:
        return self.copies(self._lift[side], self._lift[self.state.partner[side]])

    def is_contested(self, ancestor: int) -> bool:
        fan = self.fan(ancestor)
        return len(fan) > 1 or ancestor in fan

    def carriers(self, parent: int) -> Carriers:
        found = self._carriers.get(parent)
        if found is None:
            state, letters = self.state, self.state.problem.alphabet[parent]
            above = parent
            while state.label[above] == letters.anything and state.problem.parent[above] >= 0:
                above = state.problem.parent[above]
            once = twice = letters.known(state.label[above])  # an ancestor's symbol is there to stay
            thrice = once
            for child in state.children[parent]:
                bits = letters.known(state.label[child])
                once, twice, thrice = once | bits, twice | (once & bits), thrice | (twice & bits)
            found = self._carriers[parent] = Carriers(letters.rivals(twice), thrice)
        return found
