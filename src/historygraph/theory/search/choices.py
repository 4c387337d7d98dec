"""The choices within a move on the G-bounded poset. So the same code lists moves and samples them."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from itertools import chain, combinations
from typing import TypeVar

T = TypeVar("T")

# The chance that a random choice is among those that tend to remove ambiguity. It is a judgement, not
# tuned: it trades short walks against every move having a chance.
_LIKELY = 0.98


class EveryChoice:
    """Takes every choice in turn, whether it is likely or not."""

    def each(self, choices: Sequence[T], likely: Sequence[T] = ()) -> Iterable[T]:
        """Return the choices to try. The `likely` ones may repeat, to weigh more."""
        return choices

    def subsets(self, items: Sequence[int], likely: Sequence[int] | None) -> Iterable[Sequence[int]]:
        """Return the subsets of `items` to try. One of them may be `likely`."""
        return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


class RandomChoice(EveryChoice):
    """Takes one choice at random: mostly a likely one, but each has a chance."""

    def __init__(self, rng: random.Random):
        self._rng = rng

    def each(self, choices: Sequence[T], likely: Sequence[T] = ()) -> Iterable[T]:
        """Return one choice, or none if there is none."""
        if likely and self._rng.random() < _LIKELY:
            choices = likely
        return [self._rng.choice(choices)] if choices else []

    def subsets(self, items: Sequence[int], likely: Sequence[int] | None) -> Iterable[Sequence[int]]:
        """Return one subset. If it is not the likely one, it has a single item at least half of the time."""
        if likely is not None and self._rng.random() < _LIKELY:
            return [likely]
        any_size = self._rng.randint(0, len(items))
        size = self._rng.choice((1, any_size))
        return [self._rng.sample(items, min(size, len(items)))]
