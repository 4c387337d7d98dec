"""Guided moves: take any state back to its roots, doing first what is most surely right.

First come the rearrangements that lower the paper's bound by all that they cost, then the best fold,
and only when neither is left a rearrangement that may be wasted.
"""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterator
from contextlib import suppress

from historygraph.model.graph import NONE
from historygraph.model.result import Weights
from historygraph.theory.search.budget import Budget
from historygraph.theory.search.conflicts import FIXED, Conflicts
from historygraph.theory.search.lineages import Lineages, Move, Obstructed
from historygraph.theory.search.stretches import Stretch, Stretches

PAIRS = 60_000  # with more pairs of siblings than about this, each is compared only with the most alike
MIN_REACH = 4


class Greedy:
    """One pass. `noise` is 0 for the most likely choices, and about 1 for very varied ones."""

    def __init__(self, state: Lineages, weights: Weights, noise: float, rng: random.Random, budget: Budget):
        self._state, self._noise, self._rng, self._budget = state, noise, rng, budget
        self._lift = state.problem.lift
        self._conflicts = Conflicts(state)
        self._stretches = Stretches(self._conflicts, weights)
        self._reach = max(MIN_REACH, PAIRS // max(len(state.active), 1))
        self._changed = list(self._conflicts.lifting_to)  # lifting ancestors to look at again
        rng.shuffle(self._changed)
        self._contested: list[int] = []
        self._stale = {vertex for vertex, active in enumerate(state.active) if active}
        self._offers: list[tuple[float, int, int, float]] = []  # minus rank, two siblings, optimism
        self._alike: dict[int, list[int]] = {}  # per parent, its lineages in order of their features
        self._arrivals = sorted(state.waiting)

    def finish(self) -> None:
        """Play until the last roots can be reached. Once time is up, no more folds are looked for."""
        self._budget.work += len(self._state.active)
        while True:
            self._settle()
            if (self._budget.expired or not self._fold_best()) and not self._force():
                return

    def _play(self, move: Move) -> None:
        step = self._state.play(move)
        self._changed += self._conflicts.update(step)
        self._stale.update(step.vertices)
        self._budget.work += 4 * len(step.vertices)

    def _settle(self) -> None:
        conflicts = self._conflicts
        while self._changed:
            ancestor = self._changed.pop()
            if conflicts.is_contested(ancestor):
                moves = list(self._sure_moves(ancestor))
                if moves and self._rng.random() >= self._noise / 8:
                    cuts = [move for move in moves if move.kind == "cut"]
                    self._play(self._rng.choice(cuts or moves))
                else:
                    self._contested.append(ancestor)

    def _movable(self, ancestor: int, beside: int = NONE) -> list[int]:
        """A side for each lifted adjacency here that can be removed: on the thread of `beside`, if one is."""
        conflicts, active, thread = self._conflicts, self._state.active, self._state.problem.thread
        fan = conflicts.fan(ancestor)
        self._budget.work += len(fan)
        chosen = [
            self._rng.choice(
                [s for s in sides if beside >= 0 and thread[s >> 1] == thread[beside >> 1]] or sides
            )
            for sides in fan.values()
            if sides
        ]
        return [side for side in chosen if active[side >> 1] and conflicts.copies_of(side) < FIXED]

    def _sure_moves(self, ancestor: int) -> Iterator[Move]:
        """Moves that remove lifted adjacencies outright, and either add none or split off a module of two."""
        conflicts, lift, partner = self._conflicts, self._lift, self._state.partner
        fan = conflicts.fan(ancestor)
        for side in self._movable(ancestor):
            if conflicts.copies_of(side) > 1:
                continue
            across = lift[partner[side]]
            if len(fan) == 2 and any(len(conflicts.fan(near)) == 1 for near in fan if near != across):
                yield Move("cut", side)
            for other in self._swaps(side):
                splits = len(fan) == len(conflicts.fan(lift[other])) == 2
                if conflicts.copies_of(other) == 1 and (splits or self._closes(side, other)):
                    yield Move("swap", side, other)

    def _swaps(self, side: int) -> Iterator[int]:
        """Sides of other adjacencies to which a lifted adjacency already joins this one."""
        lift, partner = self._lift, self._state.partner
        here, across = lift[side], lift[partner[side]]
        for near in self._conflicts.fan(here):
            if near not in (here, across):
                yield from (other for other in self._movable(near, side) if lift[partner[other]] != here)

    def _closes(self, side: int, other: int) -> int:
        """The copies that exist of the second adjacency that a swap would make."""
        lift, partner = self._lift, self._state.partner
        return self._conflicts.copies(lift[partner[side]], lift[partner[other]])

    def _fold_best(self) -> bool:
        self._offer_stale()
        state, offers = self._state, self._offers
        while offers and not self._budget.expired:
            _, one, two, optimism = heapq.heappop(offers)
            if not (state.active[one] and state.active[two]):
                continue
            run = self._stretches.run(one, two)
            self._budget.work += 3 * len(run)
            stretch = self._stretches.best(run, optimism)
            if stretch.rank <= 0:
                continue
            if offers and -stretch.rank * optimism > offers[0][0]:
                heapq.heappush(offers, (-stretch.rank * optimism, one, two, optimism))
                continue
            self._fold(stretch)
            return True
        return False

    def _offer_stale(self) -> None:
        """Rank the runs through the lineages that have changed, each run once."""
        state, stretches = self._state, self._stretches
        seen: set[tuple[int, int]] = set()
        for one in sorted(self._stale):
            if not state.active[one] or self._budget.expired:
                continue
            for two in self._rivals(one):
                self._budget.work += 1
                if (one, two) in seen or (two, one) in seen or not stretches.is_promising(one, two):
                    continue
                run = stretches.run(one, two)
                seen.update((first >> 1, second >> 1) for first, second in run)
                self._budget.work += 3 * len(run)
                optimism = self._rng.lognormvariate(0, self._noise)
                if (rank := stretches.best(run, optimism).rank) > 0:
                    heapq.heappush(self._offers, (-rank * optimism, one, two, optimism))
        self._stale.clear()
        self._alike.clear()

    def _rivals(self, vertex: int) -> list[int]:
        """The siblings to compare a lineage with: none where nothing is contested."""
        state, conflicts = self._state, self._conflicts
        above = state.problem.parent[vertex]
        if above < 0:
            return []
        sides = self._lift[2 * vertex : 2 * vertex + 2]
        if not (conflicts.carriers(above).informative or any(map(conflicts.is_contested, sides))):
            return []
        if above not in self._alike:
            self._alike[above] = sorted(state.lineages_below(above), key=self._features)
        siblings = self._alike[above]
        place = siblings.index(vertex)
        return siblings[max(place - self._reach, 0) : place] + siblings[place + 1 : place + self._reach + 1]

    def _features(self, vertex: int) -> tuple[int, ...]:
        """Sorting by this brings together the siblings that are alike."""
        state = self._state
        sides = state.partner[2 * vertex : 2 * vertex + 2]
        return state.label[vertex], *(self._lift[side] if side >= 0 else NONE for side in sides)

    def _fold(self, stretch: Stretch) -> None:
        partner = self._state.partner
        for pair in stretch.ends:
            if partner[pair[0]] >= 0 and partner[pair[1]] >= 0:
                if swaps := [swap for side in pair for swap in self._closing_swaps(side)]:
                    self._play(self._rng.choice(swaps))  # the stretch changes, and is offered again
                    self._stale.update(side >> 1 for side in stretch.inside)
                    return
                self._play(Move("cut", self._rarest(list(pair))))
        with suppress(Obstructed):  # only a stretch that overlaps itself can be
            self._play(Move("fold", stretch.inside[0] >> 1, stretch.inside[1] >> 1))

    def _rarest(self, sides: list[int]) -> int:
        spread = self._noise + 0.01
        return min(sides, key=lambda s: self._conflicts.copies_of(s) * self._rng.lognormvariate(0, spread))

    def _force(self) -> bool:
        """Arrive at the next ancestral thread, or remove an adjacency that is in the way."""
        if self._arrivals:
            try:
                self._play(Move("arrive", self._arrivals[-1]))
                self._arrivals.pop()
            except Obstructed as obstacle:
                self._remove(self._rarest(list(obstacle.sides)))
            return True
        while self._contested:
            ancestor = self._contested.pop()
            if self._conflicts.is_contested(ancestor):
                self._remove(self._rarest(self._movable(ancestor)))
                return True
        return False

    def _closing_swaps(self, side: int) -> Iterator[Move]:
        """Swaps to two adjacencies that are at least as common as the old, which cannot go on for ever."""
        conflicts, lift = self._conflicts, self._lift
        own = conflicts.copies_of(side)
        for other in self._swaps(side) if own < FIXED else ():
            closing, removed = self._closes(side, other), own + conflicts.copies_of(other)
            if closing and closing + conflicts.copies(lift[side], lift[other]) >= removed:
                yield Move("swap", side, other)

    def _remove(self, side: int) -> None:
        """By a swap that closes, or now and then by one that removes two rare adjacencies; else by a cut."""
        copies = self._conflicts.copies_of
        swaps = list(self._closing_swaps(side))
        if not swaps and copies(side) == 1 and self._rng.random() < 0.5:
            swaps = [Move("swap", side, other) for other in self._swaps(side) if copies(other) == 1]
        self._play(self._rng.choice(swaps) if swaps else Move("cut", side))
