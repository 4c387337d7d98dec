"""Where two threads run side by side, and which stretch of that is worth folding.

Siblings that share a contested symbol or adjacency gain by a fold, because one change then explains
both. They lose where they differ in an informative column, and where a cut has to end the stretch.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from historygraph.model.result import Weights
from historygraph.theory.search.conflicts import Conflicts

# The gain of a shared symbol that a third sibling has too. One that no other has gains 1. It is a
# judgement, not tuned: a common symbol says less about which two siblings are closest.
_COMMON_GAIN = 0.3

SidePair = tuple[int, int]  # the same side of two siblings


class FoldStretch(NamedTuple):
    """A stretch of two threads that could be folded, with gain and loss in units of the larger weight."""

    gain: float
    loss: float
    ends: tuple[SidePair, ...]  # the outer sides; none if the stretch is a whole circle
    inside: SidePair  # any pair within it

    @property
    def rank(self) -> float:
        """Positive if it is worth folding. Few losses count for more than many gains."""
        return (self.gain - self.loss) / (self.gain + self.loss + 1)


class FoldRater:
    """Rates the folds that a state offers."""

    def __init__(self, conflicts: Conflicts, weights: Weights):
        self._conflicts = conflicts
        self._state = conflicts.state
        self._substitution = weights.substitution / max(weights)
        self._rearrangement = weights.rearrangement / max(weights)

    def is_promising(self, one: int, two: int) -> bool:
        """Return whether two siblings gain anything in their labels or in the adjacencies next to them."""
        label_gain, _ = self._label_gain_and_loss(one, two)
        return label_gain > 0 or any(
            self._continues(2 * one + end, 2 * two + end) and self._adjacency_gain(2 * one + end)
            for end in (0, 1)
        )

    def side_by_side(self, one: int, two: int) -> list[SidePair]:
        """Return the sides by which two siblings' threads enter each pair, while they run side by side."""
        partner = self._state.partner

        # Go back to where they meet, or once around a circle.
        origin = (2 * one, 2 * two)
        first = origin
        while self._continues(*first):
            first = (partner[first[0]] ^ 1, partner[first[1]] ^ 1)
            if first == origin:
                break

        pairs = [first]
        mine, theirs = first
        while self._continues(mine ^ 1, theirs ^ 1):
            mine = partner[mine ^ 1]
            theirs = partner[theirs ^ 1]
            # Two circles of different sizes would take very long to come back to their start together.
            if (mine, theirs) == first or len(pairs) > len(partner):
                break
            pairs.append((mine, theirs))
        return pairs

    def best(self, pairs: list[SidePair], optimism: float) -> FoldStretch:
        """Return the stretch of `pairs` whose gains, multiplied by `optimism`, exceed its losses by most."""
        best = FoldStretch(gain=0, loss=0, ends=(), inside=pairs[0])
        best_score = -math.inf
        whole_gain = 0.0
        whole_loss = 0.0

        # These three are of the best stretch that ends at the pair at hand, as in Kadane's algorithm.
        start = pairs[0]
        gain = 0.0
        loss = math.inf
        for pair in pairs:
            one, two = pair
            joint_gain = optimism * self._adjacency_gain(one) if self._continues(one, two) else 0.0
            gain += joint_gain
            opening_loss = self._cut_loss(one, two)
            if gain - loss < -opening_loss:  # it is better to start afresh here
                start = pair
                gain = 0.0
                loss = opening_loss

            label_gain, label_loss = self._label_gain_and_loss(one >> 1, two >> 1)
            gain += optimism * label_gain
            loss += label_loss
            whole_gain = whole_gain + joint_gain + optimism * label_gain
            whole_loss += label_loss

            closed_loss = loss + self._cut_loss(one ^ 1, two ^ 1)
            if gain - closed_loss >= best_score:
                best = FoldStretch(gain=gain, loss=closed_loss, ends=(start, (one ^ 1, two ^ 1)), inside=pair)
                best_score = gain - closed_loss

        is_circle = self._continues(*pairs[0])  # which can be folded whole, with no cut
        if is_circle and whole_gain - whole_loss >= best_score:
            return FoldStretch(gain=whole_gain, loss=whole_loss, ends=(), inside=pairs[0])
        return best

    def _continues(self, one: int, two: int) -> bool:
        """Return whether the adjacencies of two sides lead to the same side of two siblings again."""
        partner = self._state.partner
        kind = self._state.problem.kind
        across = partner[one]
        beyond = partner[two]
        return across >= 0 and beyond >= 0 and across != two and kind[across] == kind[beyond]

    def _cut_loss(self, one: int, two: int) -> float:
        """Return what it costs to end a stretch at two sides: a cut, unless one thread ends there anyway."""
        partner = self._state.partner
        return self._rearrangement if partner[one] >= 0 and partner[two] >= 0 else 0.0

    def _adjacency_gain(self, side: int) -> float:
        """Return the gain of folding an adjacency with a copy: if it is contested, a share of its removal."""
        conflicts = self._conflicts
        lift = self._state.problem.lift
        near = lift[side]
        far = lift[self._state.partner[side]]
        if conflicts.is_contested(near) or conflicts.is_contested(far):
            return self._rearrangement / max(conflicts.copies(near, far) - 1, 1)
        return 0.0

    def _label_gain_and_loss(self, one: int, two: int) -> tuple[float, float]:
        """Return what two siblings gain in the informative columns where they agree, and lose in others."""
        state = self._state
        informative, common = self._conflicts.shared_symbols(state.problem.parent[one])
        if not informative:
            return 0.0, 0.0
        letters = state.problem.alphabet[one]
        mine = letters.known(state.label[one]) & informative
        theirs = letters.known(state.label[two]) & informative
        agreeing = letters.occupied(mine & theirs)
        differing = letters.occupied(mine) & letters.occupied(theirs) & ~agreeing
        exclusive_count = letters.occupied(mine & theirs & ~common).bit_count()
        gain = exclusive_count + _COMMON_GAIN * (agreeing.bit_count() - exclusive_count)
        return self._substitution * gain, self._substitution * differing.bit_count()
