"""Choose among the pairs of two clades, so that each locus is in one at most.

One branch-tree is too short to tell its copies apart, and a duplication of many vertices is one event.
So what is judged is a *run*: a stretch of a chain whose loci are all still free. The best runs are
taken, which cuts others short and anchors their neighbours, and then the rest is judged again.

The thresholds here are judgements, with no tuning on record. docs/simulation.md gives their accuracy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import opposite, side_of, vertex_of
from historygraph.model.threads import trace_threads
from historygraph.reconstruct.copies.chains import LOOKAHEAD
from historygraph.reconstruct.copies.ids import CopyLoci, FamilyIds, PairIds, PairSides, owner_sides
from historygraph.reconstruct.copies.pairs import ANCHORED, MARGIN, CopyState, Pairs
from historygraph.runtime.arrays import Array, Counts, Indices, Mask
from historygraph.runtime.pairs import high_half

# Scores, in rearrangements.
_ANCHOR = 3.0  # for each end of a run that continues what is matched already
_DOUBT = 3.0  # against loci that a nearer relative lacks
_YOUTH = 4.0  # against loci that, by an earlier pass, no genome outside the clades has
_SURE = 1.5  # runs that score this much are taken before any that score less
_LENGTH_BONUS = 0.1  # times the logarithm of its pairs: of two runs that score alike, the longer wins

# A further copy's surplus of shared marks, in rearrangements.
_NO_DEFICIT = -0.5  # above this, the marks do not speak against a shared origin
_CLEAR_SURPLUS = 2  # above this, they speak for it by themselves
_OWN_SHARE = 0.1  # of its marks, what a copy that is older than a split should have of its own

# The most vertices that are put down to an indel, where there is reason to suspect another cause, and else.
_SHORT_INDEL = 6
_LONG_INDEL = 32

_MOST_DOUBT = 2  # misses that count against a locus
_SMALL_FAMILY = 3  # up to this many copies of a branch-tree are taken one run at a time, which is slower
_MOST_UNBROKEN = 255  # pairs without an indel that count in breaking a tie


class Likeness(NamedTuple):
    """What the pairs' shared marks are worth, in rearrangements."""

    found: Array  # per pair
    usual: Array  # per pair: the worth of the marks that an average copy of its length has
    density: float  # marks per base
    unit: float  # the worth of one mark


class _PairRuns(NamedTuple):
    """The free pairs, cut into runs."""

    pairs: PairIds  # run after run
    start: Indices  # per run: its first index in `pairs`
    size: Counts  # per run
    ends: PairSides  # by end and run: the side of a pair at which it ends

    def total(self, values: Array) -> Array:
        """Return each run's sum of `values`, which are per pair."""
        return np.add.reduceat(values[self.pairs], self.start, dtype=np.float64)

    def mean(self, values: Array) -> Array:
        """Return each run's mean of `values`, which are per pair."""
        return np.asarray(self.total(values) / self.size)


class _PairedLoci:
    """The loci that one of the two clades has in the pairs, numbered afresh."""

    def __init__(self, loci: CopyLoci, family: FamilyIds, missed: Counts, young: Mask):
        """Take four columns that are per pair."""
        _, example, self.locus = np.unique(loci, return_index=True, return_inverse=True)

        # Per pair. A locus is doubtful or young only in comparison with the others of its family.
        self.doubt = np.minimum(_above_least(family, missed), _MOST_DOUBT)
        self.youth = _above_least(family, young.astype(np.int32))

        # Per family.
        self.sure_loci = np.bincount(family[example], self.doubt[example] == 0)

        # Per locus. One that is taken is worth half the likeness of its pair. One that is free has, as its
        # best alternative, its likeness to a taken locus of the sister, less what that one is worth.
        self.taken = np.zeros(len(example), np.bool_)
        self.worth = np.zeros(len(example))
        self.alternative = np.full(len(example), -np.inf)


def choose_pairs(
    copies: CopyState, pairs: Pairs, likeness: Likeness, young: Mask, inherited: Counts
) -> PairIds:
    """Return the pairs that are one locus in the clades' ancestor.

    `young` flags, by clade and pair, the loci that no genome outside the two seems to have.
    `inherited` has for each pair how many copies of its branch-tree the ancestor got from its own parent.
    """
    matching = _GreedyMatching(copies, pairs, likeness, young, inherited)
    while len(matching.free_steps):
        if not matching.take_best():
            break
    return np.flatnonzero(matching.chosen)


class _GreedyMatching:
    """The pairs of two clades that are chosen so far, and those that are still free."""

    def __init__(self, copies: CopyState, pairs: Pairs, likeness: Likeness, young: Mask, inherited: Counts):
        self.pairs = pairs
        self.likeness = likeness
        self.inherited = inherited
        _, self.family = np.unique(high_half(copies.place[pairs.one]), return_inverse=True)
        one = _PairedLoci(pairs.one, self.family, copies.missed[pairs.one], young[0])
        other = _PairedLoci(pairs.other, self.family, copies.missed[pairs.other], young[1])
        self.clades = (one, other)

        # Per pair.
        self.doubt = one.doubt + other.doubt
        self.youth = one.youth + other.youth
        self.room = np.minimum(one.sure_loci, other.sure_loci)[self.family]  # copies that both clades have
        rival = np.maximum(_best_rival(one.locus, likeness.found), _best_rival(other.locus, likeness.found))
        self.lead = np.where(np.isinf(rival), 0, likeness.found - rival)

        # Per side of a pair. Successors that point at each other act as adjacencies, and chains as threads.
        points_back = pairs.successor[np.maximum(pairs.successor, 0)] == np.arange(len(pairs.successor))
        self.mutual = np.where((pairs.successor >= 0) & points_back, pairs.successor, np.int32(NONE))
        self.goes_on = (self.mutual >= 0) | (pairs.successor == ANCHORED)
        self.free_steps = trace_threads(self.mutual, np.empty(0, np.int32)).members
        self.unbroken = _unbroken_lengths(self.free_steps, pairs.passed)

        # What has been chosen.
        families = len(one.sure_loci)
        self.chosen = np.zeros(len(self.family) + 1, np.bool_)  # per pair; the last entry stands for NONE
        self.held = np.zeros(families, np.int64)  # per family: its chosen pairs
        self.broken = np.zeros(2 * families, np.int64)  # per side of a family: those that do not go on there
        self.onward_room = np.zeros(2 * families)  # and the most `room` that their successors have

    def take_best(self) -> bool:
        """Take the pairs whose run is the best for both their loci, sure ones first.

        Returns False if no run may be taken.
        """
        runs = self._runs()
        anchors = self._anchors(runs)
        is_eligible = self._is_eligible(runs, anchors > 0)
        if not is_eligible.any():
            return False
        score = self._evidence(runs, self.lead) + _ANCHOR * anchors.sum(axis=0)
        score -= _DOUBT * runs.mean(self.doubt) + _YOUTH * runs.mean(self.youth)
        best_first = np.argsort(-(score + _LENGTH_BONUS * np.log(runs.size)), kind="stable")
        rank = np.argsort(best_first)

        offered = runs.pairs[np.repeat(is_eligible, runs.size)]
        run = np.repeat(np.flatnonzero(is_eligible), runs.size[is_eligible])
        won = self._winners(offered, run, rank[run], runs.size[run])
        sure = won & (score[run] >= _SURE)
        self._take(offered[sure if sure.any() else won])
        return True

    def _is_eligible(self, runs: _PairRuns, anchored: Mask) -> Mask:
        """Flag the runs that may be taken. One that gives the ancestor a further copy needs evidence."""
        has_a_copy = self.held[self.family[vertex_of(runs.ends[0])]] > 0
        # A copy that the ancestor surely inherited is not a further one.
        beyond_inherited = runs.mean(self.held[self.family] < self.inherited) <= 0.5
        is_further = has_a_copy & beyond_inherited
        return np.asarray(
            (~is_further | self._is_ancestral(runs, anchored)) & ~self._is_scrap(runs, anchored)
        )

    def _winners(self, offered: PairIds, run: Indices, rank: Array, run_size: Counts) -> Mask:
        """Flag the offered pairs that no better run competes for. The other arrays are of each pair's run."""
        family = self.family[offered]
        won = (_above_least(family, rank) == 0) | (self.held[family] >= _SMALL_FAMILY)
        for clade in self.clades:
            won &= _above_least(clade.locus[offered], rank) == 0
        # A run that lost most of its pairs must not keep those that its rival happens to lack.
        won &= np.bincount(run, won)[run] >= run_size / 2
        # A run may pass one locus twice. It then keeps the pair in the longer stretch without an indel.
        fine_rank = (_MOST_UNBROKEN + 1) * rank - self.unbroken[offered]
        for clade in self.clades:
            won &= _first_of(clade.locus[offered], fine_rank)
        return np.asarray(won)

    def _runs(self) -> _PairRuns:
        """Cut the free pairs into runs.

        Chains are also cut where the question changes, so that no stretch is carried by the rest. That is
        around a stretch of branch-trees with no chosen pair yet, or of young or doubtful loci.
        Inside a chain, such a stretch stays if an indel could explain it.
        """
        steps = self.free_steps
        free = vertex_of(steps)
        is_first_copy = self.held[self.family[free]] == 0

        # These two are per boundary between steps, the outer ones included.
        is_break = np.concatenate(([True], self.mutual[opposite(steps[:-1])] != steps[1:], [True]))
        is_cut = is_break.copy()
        for flagged, shortest in (
            (is_first_copy, _LONG_INDEL),
            (is_first_copy & (self.youth[free] > 0), _SHORT_INDEL),
            (is_first_copy & (self.doubt[free] > 0), np.inf),
        ):
            edges = np.flatnonzero(is_break | np.diff(flagged, prepend=False, append=False))
            start = edges[:-1]
            stop = edges[1:]
            stands_alone = flagged[start] & (is_break[start] | is_break[stop] | (stop - start >= shortest))
            is_cut[start[stands_alone]] = True
            is_cut[stop[stands_alone]] = True

        cuts = np.flatnonzero(is_cut)
        ends = np.stack((steps[cuts[:-1]], opposite(steps[cuts[1:] - 1])))
        return _PairRuns(pairs=free, start=cuts[:-1], size=np.diff(cuts), ends=ends)

    def _anchors(self, runs: _PairRuns) -> Array:
        """Return by end and run 1 if it adjoins what is matched, or closes a circle, and else 0.

        It is less than 1 if indels lie between.
        """
        successor = self.pairs.successor[runs.ends]
        passed = self.pairs.passed[runs.ends]
        anchored = np.where(successor == ANCHORED, passed < 2 * MARGIN, self.chosen[vertex_of(successor)])
        closes_circle = self.mutual[runs.ends] == runs.ends[::-1]
        return np.asarray((anchored | closes_circle) * (1 - passed / (2 * LOOKAHEAD)))

    def _evidence(self, runs: _PairRuns, lead: Array) -> Array:
        """Return the total `lead` of each run, less what homoplasy could give or take."""
        total = runs.total(lead)
        by_chance = self.likeness.density * runs.total(self.likeness.usual)
        noise = by_chance + 2 * np.sqrt(self.likeness.unit * by_chance)  # two Poisson standard deviations
        return np.asarray(total - np.clip(total, -noise, noise))

    def _is_ancestral(self, runs: _PairRuns, anchored: Mask) -> Mask:
        """Flag the runs that would be a further copy older than the split, not one that each clade made.

        Separate duplications share no marks, and they end at different places. So where they cease to
        overlap, one clade has fewer copies; at a rearrangement inside a shared one, neither has.
        """
        # Shared marks: how much more the two loci resemble each other than those that are matched already.
        lead = self.likeness.found - sum(clade.alternative[clade.locus] for clade in self.clades)
        lead[np.isinf(lead)] = 0
        surplus = runs.total(lead - _OWN_SHARE * self.likeness.usual)

        # A shared end. An anchor is firm if most of the other copies go on at that point too.
        family_side = owner_sides(runs.ends, self.family)
        held = self.held[vertex_of(family_side)]
        anchored = anchored & (self.goes_on[runs.ends] | (self.pairs.passed[runs.ends] == 0))
        has_firm_anchor = (anchored & (2 * self.broken[family_side] <= held)).any(axis=0)

        # Equal copy numbers: beyond each end that has no anchor, both clades have the further copy too.
        is_level = (anchored | (self.onward_room[family_side] > held)).all(axis=0) & (surplus > _NO_DEFICIT)

        has_sign = has_firm_anchor | is_level | (surplus > _CLEAR_SURPLUS)
        support = has_sign * (1 + anchored.sum(axis=0)) - runs.mean(self.doubt)
        return np.asarray(np.maximum(self._evidence(runs, lead), 0) + _DOUBT * support >= _SURE)

    def _is_scrap(self, runs: _PairRuns, anchored: Mask) -> Mask:
        """Flag what is left of a chain that lost, where a new copy has kept what the old one deleted."""
        beside = self.mutual[runs.ends]
        continues = beside >= 0
        beside_is_matched = self.held[self.family[vertex_of(beside)]] > 0
        is_enclosed = (beside_is_matched & continues).all(axis=0)
        is_short = runs.size < np.where(is_enclosed, _LONG_INDEL, _SHORT_INDEL)
        return np.asarray(is_short & continues.any(axis=0) & ~anchored.any(axis=0))

    def _take(self, won: PairIds) -> None:
        """Choose these pairs, and drop all that share a locus with them from the free ones."""
        self.chosen[won] = True
        np.add.at(self.held, self.family[won], 1)
        for end in range(2):
            sides = side_of(won, end)
            family_side = side_of(self.family[won], end)
            np.add.at(self.broken, family_side, ~self.goes_on[sides])
            successor = self.pairs.successor[sides]
            is_pair = successor >= 0
            np.maximum.at(self.onward_room, family_side[is_pair], self.room[vertex_of(successor[is_pair])])

        free = vertex_of(self.free_steps)
        is_gone = np.zeros(len(free), np.bool_)
        for clade in self.clades:
            clade.taken[clade.locus[won]] = True
            clade.worth[clade.locus[won]] = self.likeness.found[won] / 2
            is_gone |= clade.taken[clade.locus[free]]
        gone = free[is_gone]
        for clade, sister in (self.clades, self.clades[::-1]):
            alternative = self.likeness.found[gone] - sister.worth[sister.locus[gone]]
            np.maximum.at(clade.alternative, clade.locus[gone], alternative)
        self.free_steps = self.free_steps[~is_gone]


def _unbroken_lengths(steps: PairSides, passed: Counts) -> Counts:
    """Return for each pair how long its part of the chain is between two indels, up to `_MOST_UNBROKEN`."""
    part = np.cumsum(passed[steps] > 0)
    length = np.empty(len(steps), np.int64)
    length[vertex_of(steps)] = np.minimum(np.bincount(part)[part], _MOST_UNBROKEN)
    return length


def _first_of(group: Indices, rank: Array) -> Mask:
    """Flag the one member of each group that has the lowest rank. Of several, it is the first."""
    strict_rank = rank * len(rank) + np.arange(len(rank))
    return np.asarray(_above_least(group, strict_rank) == 0)


def _above_least(group: Indices, values: Array) -> Array:
    """Return how far each value lies above the least in its group."""
    least = np.full(group.max() + 1, values.max())
    np.minimum.at(least, group, values)
    return np.asarray(values - least[group])


def _best_rival(group: Indices, values: Array) -> Array:
    """Return for each member the highest value among the others of its group, or minus infinity."""
    behind_best = _above_least(group, -values)
    is_best = _first_of(group, (behind_best > 0).astype(np.int64))
    second_best = np.full(group.max() + 1, -np.inf)
    np.maximum.at(second_best, group[~is_best], values[~is_best])
    return np.where(is_best, second_best[group], values + behind_best)
