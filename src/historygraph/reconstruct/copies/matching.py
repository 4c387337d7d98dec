"""Choose among the pairs of two clades, so that each locus is in one at most.

One branch-tree is too short to tell its copies apart, and a duplication of many vertices is one event.
So what is judged is a *run*: a stretch of a chain whose loci are all still free. The best runs are
taken, which cuts others short and anchors their neighbours, and then the rest is judged again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.threads import trace_threads
from historygraph.reconstruct.copies.chains import LOOKAHEAD
from historygraph.reconstruct.copies.pairs import ANCHORED, MARGIN, Copies, Pairs
from historygraph.runtime.arrays import Array

# Scores, in rearrangements.
_ANCHOR = 3.0  # for each end of a run that continues what is matched already
_DOUBT = 3.0  # against loci that a nearer relative lacks
_YOUTH = 4.0  # against loci that, by an earlier pass, no genome outside the clades has
_SURE = 1.5

_SHORT_INDEL, _LONG_INDEL = 6, 32  # vertices
_FAMILY = 3  # up to this many copies of a branch-tree are taken one run at a time
_OWN_SHARE = 0.1  # of its marks, what a copy that is older than a split should have of its own


class Likeness(NamedTuple):
    """What the pairs' shared marks are worth, in rearrangements."""

    found: Array  # per pair
    usual: Array  # per pair: the worth of the marks that an average copy of its length has
    density: float  # marks per base
    unit: float  # the worth of one mark


class _Runs(NamedTuple):
    pairs: Array  # run after run
    start: Array  # per run: its first index in `pairs`
    size: Array
    ends: Array  # by end and run: the side of a pair at which it ends

    def mean(self, values: Array) -> Array:
        return np.asarray(self.total(values) / self.size)

    def total(self, values: Array) -> Array:
        """`values` are per pair."""
        return np.add.reduceat(values[self.pairs], self.start, dtype=np.float64)


class _Clade:
    """One side of the pairs, with its loci numbered afresh."""

    def __init__(self, loci: Array, tree: Array, missed: Array, young: Array):
        _, example, self.locus = np.unique(loci, return_index=True, return_inverse=True)
        self.doubt = np.minimum(_above_least(tree, missed), 2)
        self.youth = _above_least(tree, young.astype(np.int32))
        self.count = np.bincount(tree[example], self.doubt[example] == 0)  # per branch-tree: its sure loci
        self.taken = np.zeros(len(example), np.bool_)
        self.worth = np.zeros(len(example))  # per taken locus: half the likeness of its pair
        self.beaten = np.full(len(example), -np.inf)  # per locus: its best likeness to such a one, less that


def choose_pairs(copies: Copies, pairs: Pairs, likeness: Likeness, young: Array, inherited: Array) -> Array:
    """The pairs that are one locus in the clades' ancestor.

    `young` flags, by clade and pair, the loci that no genome outside the two seems to have.
    `inherited` has for each pair how many copies of its branch-tree the ancestor got from its own parent.
    """
    matching = _Matching(copies, pairs, likeness, young, inherited)
    while len(matching.steps) and matching.take_best():
        pass
    return np.flatnonzero(matching.chosen)


class _Matching:
    def __init__(self, copies: Copies, pairs: Pairs, likeness: Likeness, young: Array, inherited: Array):
        self.pairs, self.likeness, self.inherited = pairs, likeness, inherited
        self.tree = np.unique(copies.place[pairs.one] >> 32, return_inverse=True)[1]
        self.clades = one, other = [
            _Clade(loci, self.tree, copies.missed[loci], flags)
            for loci, flags in zip((pairs.one, pairs.other), young, strict=True)
        ]
        self.doubt, self.youth = one.doubt + other.doubt, one.youth + other.youth
        self.room = np.minimum(one.count, other.count)[self.tree]
        rival = np.maximum(_best_rival(one.locus, likeness.found), _best_rival(other.locus, likeness.found))
        self.lead = np.where(np.isinf(rival), 0, likeness.found - rival)
        returned = pairs.link[np.maximum(pairs.link, 0)] == np.arange(len(pairs.link))
        self.mutual = np.where((pairs.link >= 0) & returned, pairs.link, np.int32(NONE))
        self.returned = (self.mutual >= 0) | (pairs.link == ANCHORED)
        self.steps = trace_threads(self.mutual, np.empty(0, np.int32)).members  # of the free pairs
        self.unbroken = _unbroken(self.steps, pairs.passed)

        self.chosen = np.zeros(len(self.tree) + 1, np.bool_)  # the last entry stands for no pair
        self.held = np.zeros(len(one.count), np.int64)  # per branch-tree: its chosen pairs
        self.broken = np.zeros(2 * len(self.held), np.int64)  # per side of one: those with no link there
        self.onward = np.zeros(2 * len(self.held))  # and the most room that their links lead to

    def take_best(self) -> bool:
        """Take the pairs whose run is the best for both their loci, sure ones first. False if none fits."""
        runs = self._runs()
        anchors = self._anchors(runs)
        further = self.held[self.tree[runs.ends[0] >> 1]] > 0
        further &= runs.mean(self.held[self.tree] < self.inherited) <= 0.5
        fit = (~further | self._is_ancestral(runs, anchors > 0)) & ~self._is_scrap(runs, anchors > 0)
        if not fit.any():
            return False
        score = self._evidence(runs, self.lead) + _ANCHOR * anchors.sum(axis=0)
        score -= _DOUBT * runs.mean(self.doubt) + _YOUTH * runs.mean(self.youth)
        rank = np.argsort(np.argsort(-(score + 0.1 * np.log(runs.size)), kind="stable"))
        run, offered = np.repeat(np.flatnonzero(fit), runs.size[fit]), runs.pairs[np.repeat(fit, runs.size)]
        tree = self.tree[offered]
        won = (_above_least(tree, rank[run]) == 0) | (self.held[tree] >= _FAMILY)
        for clade in self.clades:
            won &= _above_least(clade.locus[offered], rank[run]) == 0
        won &= np.bincount(run, won)[run] >= runs.size[run] / 2  # a loser must not keep what its rival lacks
        for clade in self.clades:  # a run may pass one locus twice
            won &= _first_of(clade.locus[offered], 256 * rank[run] - self.unbroken[offered])
        sure = won & (score[run] >= _SURE)
        self._take(offered[sure if sure.any() else won])
        return True

    def _runs(self) -> _Runs:
        """Chains are also cut where the question changes, so that no stretch is carried by the rest.

        That is around a stretch of branch-trees with no chosen pair yet, or of young or doubtful loci.
        Inside a chain, such a stretch stays if an indel could explain it.
        """
        steps, free = self.steps, self.steps >> 1
        first = self.held[self.tree[free]] == 0
        apart = np.concatenate(([True], self.mutual[steps[:-1] ^ 1] != steps[1:], [True]))
        cut = apart.copy()
        for flagged, shortest in (
            (first, _LONG_INDEL),
            (first & (self.youth[free] > 0), _SHORT_INDEL),
            (first & (self.doubt[free] > 0), np.inf),
        ):
            edge = np.flatnonzero(apart | np.diff(flagged, prepend=False, append=False))
            start, stop = edge[:-1], edge[1:]
            own = flagged[start] & (apart[start] | apart[stop] | (stop - start >= shortest))
            cut[start[own]] = cut[stop[own]] = True
        edge = np.flatnonzero(cut)
        return _Runs(free, edge[:-1], np.diff(edge), np.stack((steps[edge[:-1]], steps[edge[1:] - 1] ^ 1)))

    def _anchors(self, runs: _Runs) -> Array:
        """By end and run: 1 if it adjoins what is matched, or closes a circle; less if indels lie between."""
        link, passed = self.pairs.link[runs.ends], self.pairs.passed[runs.ends]
        anchored = np.where(link == ANCHORED, passed < 2 * MARGIN, self.chosen[link >> 1])
        anchored |= self.mutual[runs.ends] == runs.ends[::-1]
        return np.asarray(anchored * (1 - passed / (2 * LOOKAHEAD)))

    def _evidence(self, runs: _Runs, lead: Array) -> Array:
        """The total `lead` of each run, less what separate changes to the same base could give or take."""
        total, chance = runs.total(lead), self.likeness.density * runs.total(self.likeness.usual)
        noise = chance + 2 * np.sqrt(self.likeness.unit * chance)
        return np.asarray(total - np.clip(total, -noise, noise))

    def _is_ancestral(self, runs: _Runs, anchored: Array) -> Array:
        """Whether a further copy is older than the split, and not one that each clade made for itself.

        Separate duplications share no marks, and they end at different places. So where they cease to
        overlap, one clade has fewer copies; at a rearrangement inside a shared one, neither has. An anchor
        is firm if the other copies go on at that point too.
        """
        lead = self.likeness.found - sum(clade.beaten[clade.locus] for clade in self.clades)
        lead[np.isinf(lead)] = 0
        surplus = runs.total(lead - _OWN_SHARE * self.likeness.usual)
        tree = self.tree[runs.ends >> 1]
        side, held = 2 * tree + (runs.ends & 1), self.held[tree]
        anchored = anchored & (self.returned[runs.ends] | (self.pairs.passed[runs.ends] == 0))
        firm = (anchored & (2 * self.broken[side] <= held)).any(axis=0)
        level = (anchored | (self.onward[side] > held)).all(axis=0) & (surplus > -0.5)
        support = (firm | level | (surplus > 2)) * (1 + anchored.sum(axis=0)) - runs.mean(self.doubt)
        return np.asarray(np.maximum(self._evidence(runs, lead), 0) + _DOUBT * support >= _SURE)

    def _is_scrap(self, runs: _Runs, anchored: Array) -> Array:
        """What is left of a chain that lost, where a new copy has kept what the old one deleted."""
        beside = self.mutual[runs.ends]
        enclosed = (self.held[self.tree[beside >> 1]] > 0).all(axis=0) & (beside >= 0).all(axis=0)
        short = runs.size < np.where(enclosed, _LONG_INDEL, _SHORT_INDEL)
        return np.asarray(short & (beside >= 0).any(axis=0) & ~anchored.any(axis=0))

    def _take(self, won: Array) -> None:
        self.chosen[won] = True
        np.add.at(self.held, self.tree[won], 1)
        for end in range(2):
            side, link = 2 * self.tree[won] + end, self.pairs.link[2 * won + end]
            np.add.at(self.broken, side, ~self.returned[2 * won + end])
            np.maximum.at(self.onward, side[link >= 0], self.room[link[link >= 0] >> 1])
        free, gone = self.steps >> 1, np.zeros(len(self.steps), np.bool_)
        for clade in self.clades:
            clade.taken[clade.locus[won]], clade.worth[clade.locus[won]] = True, self.likeness.found[won] / 2
            gone |= clade.taken[clade.locus[free]]
        lost = free[gone]
        for clade, sister in (self.clades, self.clades[::-1]):
            np.maximum.at(
                clade.beaten, clade.locus[lost], self.likeness.found[lost] - sister.worth[sister.locus[lost]]
            )
        self.steps = self.steps[~gone]


def _unbroken(steps: Array, passed: Array) -> Array:
    """Per pair: how long its part of the chain is between two indels, up to 255."""
    part = np.cumsum(passed[steps] > 0)
    length = np.empty(len(steps), np.int64)
    length[steps >> 1] = np.minimum(np.bincount(part)[part], 255)
    return length


def _first_of(group: Array, rank: Array) -> Array:
    """Flag the one member of each group that has the lowest rank."""
    return np.asarray(_above_least(group, rank * len(rank) + np.arange(len(rank))) == 0)


def _above_least(group: Array, values: Array) -> Array:
    least = np.full(group.max() + 1, values.max())
    np.minimum.at(least, group, values)
    return np.asarray(values - least[group])


def _best_rival(group: Array, values: Array) -> Array:
    """For each member, the highest value among the others of its group; minus infinity if it is alone."""
    behind = _above_least(group, -values)
    top = _first_of(group, (behind > 0).astype(np.int64))
    second = np.full(group.max() + 1, -np.inf)
    np.maximum.at(second, group[~top], values[~top])
    return np.where(top, second[group], values + behind)
