"""Where two threads run side by side, and which stretch of that is worth folding.

Siblings that share a contested symbol or adjacency gain by a fold, because one change then explains
both. They lose where they differ in an informative column, and where a cut has to end the stretch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from historygraph.model.result import Weights
from historygraph.theory.search.conflicts import Conflicts

COMMON_GAIN = 0.3  # of a shared symbol that a third sibling has too; one that no other has gains 1

Pair = tuple[int, int]  # the same side of two siblings


class Stretch(NamedTuple):
    gain: float
    loss: float
    ends: tuple[Pair, ...]  # the outer sides; none if the stretch is a whole circle
    inside: Pair

    @property
    def rank(self) -> float:
        """Positive if it is worth folding. Few losses count for more than many gains."""
        return (self.gain - self.loss) / (self.gain + self.loss + 1)


class Stretches:
    def __init__(self, conflicts: Conflicts, weights: Weights):
        self._conflicts, self._state = conflicts, conflicts.state
        scale = max(weights)
        self._substitution, self._rearrangement = (weight / scale for weight in weights)

    def is_promising(self, one: int, two: int) -> bool:
        """Whether two siblings gain anything in their labels or in the adjacencies next to them."""
        pairs = ((2 * one + end, 2 * two + end) for end in (0, 1))
        return self._labels(one, two)[0] > 0 or any(self._continues(*p) and self._shared(p[0]) for p in pairs)

    def run(self, one: int, two: int) -> list[Pair]:
        """The sides by which two threads enter each pair of siblings, as far as they run side by side."""
        partner = self._state.partner
        origin = first = (2 * one, 2 * two)
        while self._continues(*first):
            first = (partner[first[0]] ^ 1, partner[first[1]] ^ 1)
            if first == origin:
                break
        run = [first]
        while self._continues(*(out := (run[-1][0] ^ 1, run[-1][1] ^ 1))):
            following = (partner[out[0]], partner[out[1]])
            if following == first or len(run) > len(partner):
                break
            run.append(following)
        return run

    def best(self, run: list[Pair], optimism: float) -> Stretch:
        """The stretch whose gains, multiplied by `optimism`, exceed its losses by most."""
        best, best_score = Stretch(0, 0, (), run[0]), -math.inf
        gain, loss, start = 0.0, math.inf, run[0]
        all_gain = all_loss = 0.0
        for pair in run:
            joint = optimism * self._shared(pair[0]) if self._continues(*pair) else 0.0
            opening = self._cut(*pair)
            gain += joint
            if gain - loss < -opening:
                gain, loss, start = 0.0, opening, pair
            agreeing, differing = self._labels(pair[0] >> 1, pair[1] >> 1)
            gain, loss = gain + optimism * agreeing, loss + differing
            all_gain, all_loss = all_gain + joint + optimism * agreeing, all_loss + differing
            out = (pair[0] ^ 1, pair[1] ^ 1)
            closed = loss + self._cut(*out)
            if gain - closed >= best_score:
                best, best_score = Stretch(gain, closed, (start, out), pair), gain - closed
        if self._continues(*run[0]) and all_gain - all_loss >= best_score:
            return Stretch(all_gain, all_loss, (), run[0])
        return best

    def _continues(self, one: int, two: int) -> bool:
        partner, kind = self._state.partner, self._state.problem.kind
        across, beyond = partner[one], partner[two]
        return across >= 0 and beyond >= 0 and across != two and kind[across] == kind[beyond]

    def _cut(self, one: int, two: int) -> float:
        partner = self._state.partner
        return self._rearrangement if partner[one] >= 0 and partner[two] >= 0 else 0.0

    def _shared(self, side: int) -> float:
        conflicts, lift = self._conflicts, self._state.problem.lift
        near, far = lift[side], lift[self._state.partner[side]]
        if conflicts.is_contested(near) or conflicts.is_contested(far):
            return self._rearrangement / max(conflicts.copies(near, far) - 1, 1)
        return 0.0

    def _labels(self, one: int, two: int) -> tuple[float, float]:
        state = self._state
        informative, common = self._conflicts.carriers(state.problem.parent[one])
        if not informative:
            return 0.0, 0.0
        letters = state.problem.alphabet[one]
        first, second = (letters.known(state.label[vertex]) & informative for vertex in (one, two))
        agreeing = letters.occupied(first & second)
        alone = letters.occupied(first & second & ~common).bit_count()
        differing = (letters.occupied(first) & letters.occupied(second) & ~agreeing).bit_count()
        gain = alone + COMMON_GAIN * (agreeing.bit_count() - alone)
        return self._substitution * gain, self._substitution * differing
