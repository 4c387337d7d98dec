"""The lengths and rates that fit a sample of columns.

Each round finds the changes that the leaves imply under the model so far, and scales every length and rate
until the model would give as many. The weights of the classes of sites follow by expectation-maximisation.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.reconstruct.bases.base_rates import BASES, IS_CHANGE, BaseRates
from historygraph.reconstruct.qualities.label_trees import GenomePairs, LabelTrees
from historygraph.reconstruct.qualities.patterns import Patterns, find_patterns, spaced_columns
from historygraph.reconstruct.qualities.posteriors import Expected, SiteModel, find_posteriors
from historygraph.reconstruct.tree.branch_lengths import (
    guessed_lengths,
    mean_length,
    tree_lengths,
    weighed_lengths,
)
from historygraph.runtime.arrays import Array, Counts, distinct, expand_ranges
from historygraph.runtime.pairs import unpack_pair
from historygraph.runtime.run import Run

# All of these are judgements, which trade precision against time. None was tuned.
SAMPLED_CELLS = 1 << 22  # rows times columns
_FIRST_LENGTH = 0.02  # the mean with which the fit starts
_ROUNDS_AT_ONE_SPEED = 3  # they bring the lengths to scale, before sites may differ
_MOST_ROUNDS = 15
_SETTLED = 0.005  # the share of all changes by which the last round may have moved the lengths
# Steps on the weights in each round. Close genomes need many, and have few patterns, so these are cheap.
_WEIGHT_STEPS = (40, 2000)
_WEIGHT_WORK = 2_000_000  # steps times patterns
_NO_GAIN = 1.0  # in log-likelihood
_SPEEDS = 4.0 ** np.arange(-2, 4)  # from nearly constant sites to the hot spots of a virus
_LEAST_SHARE = 0.002  # a class with less of both the sites and the changes is dropped


class FittedModel(NamedTuple):
    """How bases change on the branches of one history."""

    sites: SiteModel
    pairs: GenomePairs  # those of the sample, rising
    lengths: Array  # per pair
    mean_length: float

    def lengths_of(self, pairs: GenomePairs, facts: HistoryGraph) -> Array:
        """Return the length of each pair's branch. One that the sample lacks is guessed from the tree."""
        all_pairs = distinct(np.append(self.pairs, pairs))
        lengths = guessed_lengths(_given_lengths(facts, all_pairs), np.ones(len(all_pairs)), self.mean_length)
        lengths[np.searchsorted(all_pairs, self.pairs)] = self.lengths
        return lengths[np.searchsorted(all_pairs, pairs)]


class _Sample(NamedTuple):
    """The sampled columns of one window."""

    trees: LabelTrees
    patterns: Patterns


def fit_model(facts: HistoryGraph, windows: list[LabelTrees], run: Run) -> FittedModel:
    """Return the model that fits evenly spaced columns of these windows of the history with these `facts`."""
    samples = _take_samples(windows)
    counts = np.concatenate([sample.patterns.sites for sample in samples])
    bases = sum((_count_bases(sample) for sample in samples), np.zeros(BASES))
    pairs = distinct(np.concatenate([trees.pairs for trees in windows]))
    given = _given_lengths(facts, pairs)

    one_speed = np.ones(1)
    model = FittedModel(
        sites=SiteModel(BaseRates.from_counts(bases, np.zeros((BASES, BASES))), one_speed, one_speed),
        pairs=pairs,
        lengths=guessed_lengths(given, np.ones(len(pairs)), _FIRST_LENGTH),
        mean_length=_FIRST_LENGTH,
    )
    if not len(counts):
        return model
    for done in run.track(range(_MOST_ROUNDS), _MOST_ROUNDS):
        if done == _ROUNDS_AT_ONE_SPEED:
            weight = np.minimum(_SPEEDS, 1 / _SPEEDS**2)  # their mean speed is 1, or nearly
            model = model._replace(sites=SiteModel(model.sites.rates, _SPEEDS, weight / weight.sum()))
        expected, share = _expect(samples, model, run)
        model, moved = _with_lengths(model, given, expected)
        rates = _fitted_rates(model.sites.rates, bases, expected)
        model = model._replace(sites=_with_weights(model.sites._replace(rates=rates), share, counts))
        if done > _ROUNDS_AT_ONE_SPEED and moved < _SETTLED:
            break
    return model


def refit_lengths(model: FittedModel, facts: HistoryGraph, trees: LabelTrees, run: Run) -> FittedModel:
    """Return the model with the lengths that fit one window alone."""
    samples = _take_samples([trees])
    given = _given_lengths(facts, trees.pairs)
    model = model._replace(pairs=trees.pairs, lengths=model.lengths_of(trees.pairs, facts))
    for _ in range(_MOST_ROUNDS):
        expected = _expect(samples, model, run)[0]
        model, moved = _with_lengths(model, given, expected)
        if moved < _SETTLED:
            break
    return model


def _take_samples(windows: list[LabelTrees]) -> list[_Sample]:
    """Return the patterns of each window's share of the sample."""
    stride = max(1.0, sum(trees.cells() for trees in windows) / SAMPLED_CELLS)
    return [_Sample(trees, find_patterns(trees, spaced_columns(trees, stride))[0]) for trees in windows]


def _count_bases(sample: _Sample) -> Array:
    """Return how often the leaves have each base in the sampled columns."""
    trees, patterns = sample
    rows = np.diff(patterns.first_cell)
    row = expand_ranges(trees.first[patterns.tree], rows)
    code = CODE[trees.bases[trees.start[row] + np.repeat(patterns.column, rows)]]
    weight = np.repeat(patterns.sites, rows) * trees.is_observed[row]
    return np.bincount(code, weight, minlength=UNKNOWN + 1)[:BASES]


def _given_lengths(facts: HistoryGraph, pairs: GenomePairs) -> Array:
    """Return how far apart the history's tree has the two genomes of each pair, or NaN if it does not say."""
    tree = facts.tree
    if tree is None:
        return np.full(len(pairs), np.nan)
    depth = np.append(0.0, tree_lengths(tree))
    for node in range(1, len(tree)):
        depth[node] += depth[tree.parent[node]]
    depth_of_genome = np.append(depth, np.nan)[facts.genome_nodes()]
    depth_in_pair = np.append(np.nan, depth_of_genome)
    below, above = unpack_pair(pairs)
    return np.asarray(np.abs(depth_in_pair[below] - depth_in_pair[above]))


def _expect(samples: list[_Sample], model: FittedModel, run: Run) -> tuple[Expected, Array]:
    """Return the changes on the branch of each of the model's pairs, and each pattern's shares of classes."""

    def solve(sample: _Sample) -> tuple[Array, Expected, Array]:
        """Return the places of a window's pairs among all, with its changes and shares."""
        places = np.searchsorted(model.pairs, sample.trees.pairs)
        found = find_posteriors(
            sample.trees, sample.patterns, model.sites, model.lengths[places], expect=True
        )
        return places, found.expected, found.share

    shape = (len(model.pairs), BASES, BASES)
    total = Expected(np.zeros(shape), np.zeros(shape))
    shares = []
    quiet = replace(run, on_progress=lambda _: None)  # a round is one step of the fit
    for places, expected, share in quiet.map(solve, samples):
        total.implied[places] += expected.implied
        total.modelled[places] += expected.modelled
        shares.append(share)
    return total, np.concatenate(shares)


def _with_lengths(model: FittedModel, given: Array, expected: Expected) -> tuple[FittedModel, float]:
    """Return the model with lengths that give the implied changes, and the share of these that it moved."""
    changes = expected.implied.sum(axis=(1, 2))
    # Changes per unit of length: the columns, less what repeated changes hide.
    columns = expected.modelled.sum(axis=(1, 2)) / model.lengths
    mean = mean_length(changes, columns)
    lengths = weighed_lengths(guessed_lengths(given, columns, mean), changes, columns)
    moved = np.abs(lengths - model.lengths) @ columns / (changes.sum() + 1)
    return model._replace(lengths=lengths, mean_length=mean), float(moved)


def _fitted_rates(rates: BaseRates, bases: Array, expected: Expected) -> BaseRates:
    """Return the rates under which each pair of bases would have its implied changes."""
    implied = expected.implied.sum(axis=0)
    modelled = expected.modelled.sum(axis=0)
    if not implied.any():  # no row has a parent
        return rates
    correction = (implied + implied.T) / np.where(IS_CHANGE, modelled + modelled.T, 1)
    flow = rates.frequency[:, None] * rates.rate * correction
    return BaseRates.from_counts(bases, flow * implied.sum() / flow.sum())


def _with_weights(sites: SiteModel, share: Array, counts: Counts) -> SiteModel:
    """Return the model with the weights that fit these shares of patterns, which have so many sites each."""
    likelihood = share / sites.weight
    weight = sites.weight
    for _ in range(np.clip(_WEIGHT_WORK // len(counts), *_WEIGHT_STEPS)):
        gradient = (counts / (likelihood @ weight)) @ likelihood
        # No other weights could add more than this to the log-likelihood.
        if gradient.max() - counts.sum() < _NO_GAIN:
            break
        weight = weight * gradient / counts.sum()
    of_changes = weight * sites.speed / (weight @ sites.speed)
    is_kept = np.maximum(weight, of_changes) >= _LEAST_SHARE
    return SiteModel(sites.rates, sites.speed[is_kept], weight[is_kept] / weight[is_kept].sum())
