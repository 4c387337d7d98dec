"""Guided moves: take any state back to its roots, doing first what is most surely right.

First come the rearrangements that lower the paper's bound by all that they cost, then the best fold,
and only when neither is left a rearrangement that may be wasted. `conflicts.py` defines the *fan* of a
lifting ancestor, and the *copies* of a lifted adjacency.
"""

from __future__ import annotations

import heapq
import random
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from historygraph.model.graph import NONE
from historygraph.model.result import Weights
from historygraph.theory.search.budget import SearchBudget
from historygraph.theory.search.conflicts import FIXED, Conflicts
from historygraph.theory.search.lineages import LineageMove, Lineages, Obstructed
from historygraph.theory.search.stretches import FoldRater, FoldStretch

# Work, in the units of `SearchBudget`.
WORK_PER_MOVED_VERTEX = 4
_WORK_PER_RATED_PAIR = 3

# These are judgements, not tuned. The first two bound the time, and the others make passes differ.
_MOST_PAIRS = 60_000  # with more pairs of siblings than about this, each is compared only with the most alike
_LEAST_REACH = 4  # but with at least so many on either side
_SKIP_SURE_MOVE = 1 / 8  # the chance of that, at a noise of 1
_LEAST_SPREAD = 0.01  # of the noise on counts of copies, so that every pass breaks ties by chance
_TRY_OPEN_SWAP = 0.5  # the chance of removing two rare adjacencies by a swap, instead of one by a cut


class _FoldOffer(NamedTuple):
    """Two siblings that may be worth folding. The least offer is the best."""

    priority: float  # minus the rank of their best stretch, times the optimism
    one: int
    two: int
    optimism: float  # the random factor on its gains


class GuidedPass:
    """One pass. `noise` is 0 for the most likely choices, and about 1 for very varied ones."""

    def __init__(
        self, state: Lineages, weights: Weights, noise: float, rng: random.Random, budget: SearchBudget
    ):
        self._state = state
        self._noise = noise
        self._rng = rng
        self._budget = budget
        self._lift = state.problem.lift
        self._conflicts = Conflicts(state)
        self._rater = FoldRater(self._conflicts, weights)
        self._reach = max(_LEAST_REACH, _MOST_PAIRS // max(len(state.active), 1))

        self._changed = list(self._conflicts.lifting_to)  # lifting ancestors to look at again
        rng.shuffle(self._changed)
        self._contested: list[int] = []  # those that no sure move has settled
        self._stale = {vertex for vertex, active in enumerate(state.active) if active}  # to rate again
        self._offers: list[_FoldOffer] = []  # a heap
        self._by_likeness: dict[int, list[int]] = {}  # per parent: its lineages, sorted by `_features`
        self._arrivals = sorted(state.waiting)  # the youngest is last, and arrives first

    def finish(self) -> None:
        """Play until the last roots can be reached. Once time is up, no more folds are looked for."""
        self._budget.work += len(self._state.active)
        while True:
            self._play_sure_moves()
            has_folded = not self._budget.expired and self._fold_best()
            if not has_folded and not self._force():
                return

    def _play(self, move: LineageMove) -> None:
        """Make a move, and note what has to be looked at again."""
        step = self._state.play(move)
        self._changed += self._conflicts.update(step)
        self._stale.update(step.vertices)
        self._budget.work += WORK_PER_MOVED_VERTEX * len(step.vertices)

    # Sure rearrangements

    def _play_sure_moves(self) -> None:
        """Settle each changed lifting ancestor by a sure move, or else leave it for later."""
        while self._changed:
            ancestor = self._changed.pop()
            if not self._conflicts.is_contested(ancestor):
                continue
            moves = list(self._sure_moves(ancestor))
            if moves and self._rng.random() >= self._noise * _SKIP_SURE_MOVE:
                cuts = [move for move in moves if move.kind == "cut"]
                self._play(self._rng.choice(cuts or moves))
            else:
                self._contested.append(ancestor)

    def _sure_moves(self, ancestor: int) -> Iterator[LineageMove]:
        """Yield moves that remove lifted adjacencies outright, and add none or split off a module of two."""
        conflicts = self._conflicts
        lift = self._lift
        fan = conflicts.fan(ancestor)
        for side in self._movable(ancestor):
            if conflicts.copies_of(side) > 1:
                continue
            across = lift[self._state.partner[side]]
            if len(fan) == 2 and any(len(conflicts.fan(near)) == 1 for near in fan if near != across):
                yield LineageMove("cut", side)
            for other in self._swap_partners(side):
                splits_off = len(fan) == len(conflicts.fan(lift[other])) == 2
                if conflicts.copies_of(other) == 1 and (splits_off or self._closing_copies(side, other)):
                    yield LineageMove("swap", side, other)

    def _movable(self, ancestor: int, beside: int = NONE) -> list[int]:
        """Return a random side for each lifted adjacency at `ancestor` that can be removed.

        It is on the thread of the side `beside`, if one is.
        """
        conflicts = self._conflicts
        thread = self._state.problem.thread
        fan = conflicts.fan(ancestor)
        self._budget.work += len(fan)
        movable = []
        for sides in fan.values():
            if not sides:
                continue
            if beside != NONE:
                sides = [side for side in sides if thread[side >> 1] == thread[beside >> 1]] or sides
            chosen = self._rng.choice(sides)
            if self._state.active[chosen >> 1] and conflicts.copies_of(chosen) < FIXED:
                movable.append(chosen)
        return movable

    def _swap_partners(self, side: int) -> Iterator[int]:
        """Yield sides of other adjacencies to which a lifted adjacency already joins this one."""
        lift = self._lift
        partner = self._state.partner
        here = lift[side]
        across = lift[partner[side]]
        for near in self._conflicts.fan(here):
            if near not in (here, across):
                yield from (other for other in self._movable(near, side) if lift[partner[other]] != here)

    def _closing_copies(self, side: int, other: int) -> int:
        """Return the copies so far of the second adjacency that a swap makes. With any, it *closes*."""
        partner = self._state.partner
        return self._conflicts.copies(self._lift[partner[side]], self._lift[partner[other]])

    # Folds

    def _fold_best(self) -> bool:
        """Work toward the best fold on offer, and return whether there was one."""
        self._offer_stale()
        active = self._state.active
        offers = self._offers
        while offers and not self._budget.expired:
            offer = heapq.heappop(offers)
            if not (active[offer.one] and active[offer.two]):
                continue
            # Moves since may have spoilt it, so it is rated again, and waits if it is no longer the best.
            pairs = self._rater.side_by_side(offer.one, offer.two)
            self._budget.work += _WORK_PER_RATED_PAIR * len(pairs)
            stretch = self._rater.best(pairs, offer.optimism)
            if stretch.rank <= 0:
                continue
            priority = -stretch.rank * offer.optimism
            if offers and priority > offers[0].priority:
                heapq.heappush(offers, offer._replace(priority=priority))
                continue
            self._fold(stretch)
            return True
        return False

    def _offer_stale(self) -> None:
        """Rate the folds through the lineages that have changed, once for two threads side by side."""
        rater = self._rater
        seen: set[tuple[int, int]] = set()
        for one in sorted(self._stale):
            if not self._state.active[one] or self._budget.expired:
                continue
            for two in self._siblings_to_compare(one):
                self._budget.work += 1
                if (one, two) in seen or (two, one) in seen or not rater.is_promising(one, two):
                    continue
                pairs = rater.side_by_side(one, two)
                seen.update((first >> 1, second >> 1) for first, second in pairs)
                self._budget.work += _WORK_PER_RATED_PAIR * len(pairs)
                optimism = self._rng.lognormvariate(0, self._noise)
                rank = rater.best(pairs, optimism).rank
                if rank > 0:
                    offer = _FoldOffer(priority=-rank * optimism, one=one, two=two, optimism=optimism)
                    heapq.heappush(self._offers, offer)
        self._stale.clear()
        self._by_likeness.clear()

    def _siblings_to_compare(self, vertex: int) -> list[int]:
        """Return the siblings that are most like a lineage, and none where nothing is contested."""
        conflicts = self._conflicts
        parent = self._state.problem.parent[vertex]
        if parent < 0:
            return []
        ancestors = self._lift[2 * vertex : 2 * vertex + 2]
        if not (conflicts.shared_symbols(parent).informative or any(map(conflicts.is_contested, ancestors))):
            return []
        if parent not in self._by_likeness:
            self._by_likeness[parent] = sorted(self._state.lineages_below(parent), key=self._features)
        siblings = self._by_likeness[parent]
        place = siblings.index(vertex)
        return siblings[max(place - self._reach, 0) : place] + siblings[place + 1 : place + self._reach + 1]

    def _features(self, vertex: int) -> tuple[int, ...]:
        """Return a lineage's label and lifted neighbours. Sorting by these brings like siblings together."""
        partners = self._state.partner[2 * vertex : 2 * vertex + 2]
        return self._state.label[vertex], *(self._lift[side] if side >= 0 else NONE for side in partners)

    def _fold(self, stretch: FoldStretch) -> None:
        """Fold a stretch, after cutting it loose wherever both threads go on. Or swap there instead."""
        partner = self._state.partner
        for pair in stretch.ends:
            if any(partner[side] == NONE for side in pair):
                continue
            swaps = [swap for side in pair for swap in self._closing_swaps(side)]
            if swaps:
                self._play(self._rng.choice(swaps))
                # The stretch has changed, so it is offered again.
                self._stale.update(side >> 1 for side in stretch.inside)
                return
            self._play(LineageMove("cut", self._rarest(pair)))
        one, two = stretch.inside
        with suppress(Obstructed):  # only a stretch that overlaps itself can be
            self._play(LineageMove("fold", one >> 1, two >> 1))

    # Rearrangements that may be wasted

    def _force(self) -> bool:
        """Arrive at the next ancestral thread, or remove an adjacency in the way. Return False if done."""
        if self._arrivals:
            try:
                self._play(LineageMove("arrive", self._arrivals[-1]))
                self._arrivals.pop()
            except Obstructed as obstacle:
                self._remove(self._rarest(obstacle.sides))
            return True
        while self._contested:
            ancestor = self._contested.pop()
            if self._conflicts.is_contested(ancestor):
                self._remove(self._rarest(self._movable(ancestor)))
                return True
        return False

    def _rarest(self, sides: Iterable[int]) -> int:
        """Return the side whose lifted adjacency has the fewest copies, give or take the noise."""
        spread = self._noise + _LEAST_SPREAD
        return min(
            sides, key=lambda side: self._conflicts.copies_of(side) * self._rng.lognormvariate(0, spread)
        )

    def _remove(self, side: int) -> None:
        """Remove an adjacency by a swap that closes, at times by a swap with a rare one, or by a cut."""
        copies_of = self._conflicts.copies_of
        swaps = list(self._closing_swaps(side))
        if not swaps and copies_of(side) == 1 and self._rng.random() < _TRY_OPEN_SWAP:
            swaps = [
                LineageMove("swap", side, other)
                for other in self._swap_partners(side)
                if copies_of(other) == 1
            ]
        self._play(self._rng.choice(swaps) if swaps else LineageMove("cut", side))

    def _closing_swaps(self, side: int) -> Iterator[LineageMove]:
        """Yield the swaps to adjacencies at least as common as the old, which cannot go on for ever."""
        conflicts = self._conflicts
        own_copies = conflicts.copies_of(side)
        if own_copies >= FIXED:
            return
        for other in self._swap_partners(side):
            closing = self._closing_copies(side, other)
            removed = own_copies + conflicts.copies_of(other)
            if closing and closing + conflicts.copies(self._lift[side], self._lift[other]) >= removed:
                yield LineageMove("swap", side, other)
