"""What the lineages still disagree about. It is kept up to date move by move, where a move has touched.

The *fan* of a lifting ancestor is its neighbours in the module graph, and it is *contested* if it has
several, or is its own. The *copies* of a lifted adjacency are the adjacencies that lift to it.
"""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.graph import NONE
from historygraph.theory.search.lineages import Lineages, PlayedMove

FIXED = 1_000_000  # the copies that an adjacency of an ancestor counts as: no move can remove it


class SharedSymbols(NamedTuple):
    """The symbols of the columns in which the order of merging siblings changes the cost."""

    informative: int  # symbols that two siblings have, in columns with more than one such symbol
    common: int  # symbols that three have


class Conflicts:
    """The fans and the shared symbols of a state, each computed when it is first asked for."""

    def __init__(self, state: Lineages):
        self.state = state
        self._lift = state.problem.lift
        self.lifting_to: dict[int, list[int]] = {}  # per lifting ancestor: the sides that have it
        for side, ancestor in enumerate(self._lift):
            self.lifting_to.setdefault(ancestor, []).append(side)
        self._fans: dict[int, dict[int, list[int]]] = {}
        self._shared_symbols: dict[int, SharedSymbols] = {}

    def update(self, step: PlayedMove) -> list[int]:
        """Forget what a move has outdated, and return the lifting ancestors whose fans may have changed."""
        partner = self.state.partner
        parent = self.state.problem.parent
        changed = []
        for vertex in step.vertices:
            # A vertex that has arrived lifts further than its children did, and any one of them shows where.
            one_member = step.merged.get(vertex, ())[:1]
            for member in (vertex, *one_member):
                self._shared_symbols.pop(parent[member], None)
                changed += self._lift[2 * member : 2 * member + 2]
            changed += [self._lift[other] for other in partner[2 * vertex : 2 * vertex + 2] if other >= 0]
        for ancestor in changed:
            self._fans.pop(ancestor, None)
        return changed

    def fan(self, ancestor: int) -> dict[int, list[int]]:
        """Return a side's neighbours in the module graph, each with the sides whose adjacency lifts there."""
        fan = self._fans.get(ancestor)
        if fan is not None:
            return fan
        fan = {}
        own_partner = self._own_partner(ancestor)
        if own_partner != NONE:
            fan[own_partner] = []
        partner = self.state.partner
        for side in self.lifting_to.get(ancestor, ()):
            if partner[side] >= 0:
                fan.setdefault(self._lift[partner[side]], []).append(side)
        self._fans[ancestor] = fan
        return fan

    def _own_partner(self, ancestor: int) -> int:
        """Return the partner that a lifting ancestor has in the graph. The sides of free-roots have none."""
        partner = self.state.problem.graph.partner
        return partner[ancestor] if ancestor < len(partner) else NONE

    def copies(self, one: int, other: int) -> int:
        """Return how many adjacencies lift to these two sides, or `FIXED` if they are adjacent themselves."""
        if self._own_partner(one) == other:
            return FIXED
        side_count = len(self.fan(one).get(other, ()))
        return side_count // 2 if one == other else side_count  # a loop is listed by both its sides

    def copies_of(self, side: int) -> int:
        """Return the copies of the lifted adjacency of an attached side."""
        return self.copies(self._lift[side], self._lift[self.state.partner[side]])

    def is_contested(self, ancestor: int) -> bool:
        """Return whether some adjacency that lifts to a side has still to be removed."""
        fan = self.fan(ancestor)
        return len(fan) > 1 or ancestor in fan

    def shared_symbols(self, parent: int) -> SharedSymbols:
        """Return the symbols that several children of a vertex have."""
        shared = self._shared_symbols.get(parent)
        if shared is not None:
            return shared
        state = self.state
        letters = state.problem.alphabet[parent]
        labeled = parent
        while state.label[labeled] == letters.anything and state.problem.parent[labeled] >= 0:
            labeled = state.problem.parent[labeled]

        # The symbols that at least one, two and three children have. An ancestor's are there to stay, and so
        # count as common.
        once = twice = thrice = letters.known(state.label[labeled])
        for child in state.children[parent]:
            symbols = letters.known(state.label[child])
            thrice |= twice & symbols
            twice |= once & symbols
            once |= symbols
        shared = SharedSymbols(informative=letters.rivals(twice), common=thrice)
        self._shared_symbols[parent] = shared
        return shared
