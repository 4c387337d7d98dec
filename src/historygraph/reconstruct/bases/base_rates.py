"""Which changes of base are likely: the general time-reversible model, and its estimate from counts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array

BASES = 4
IS_CHANGE = ~np.eye(BASES, dtype=np.bool_)  # by the codes of two bases
_IS_TRANSITION = np.bitwise_xor.outer(np.arange(BASES), np.arange(BASES)) == 2

# What is added to the counts, so that a short alignment has no extreme rates. Both are judgements.
_ADDED_BASES = 5  # of each kind
_ADDED_CHANGES = 6  # in all: half of one for each pair of bases, if these are equally common


class BaseRates(NamedTuple):
    """A reversible model, under which a branch of length 1 has one substitution per base."""

    frequency: Array  # per base
    rate: Array  # by the old base and the new one. Each row sums to zero.

    @classmethod
    def with_bias(cls, bias: float) -> BaseRates:
        """Return Kimura's model, in which a transition is `bias` times as likely as one transversion."""
        return _reversible(np.where(_IS_TRANSITION, bias, 1.0), np.full(BASES, 1 / BASES))

    @classmethod
    def from_counts(cls, bases: Array, changes: Array) -> BaseRates:
        """Return the model for so many of each base, and so many changes by old base and new base."""
        padded_bases = bases + _ADDED_BASES
        frequency = padded_bases / padded_bases.sum()
        by_chance = np.outer(frequency, frequency) * IS_CHANGE
        padded_changes = changes + _ADDED_CHANGES * by_chance / by_chance.sum()
        return _reversible(padded_changes + padded_changes.T, frequency)

    def chances(self, lengths: Array) -> Array:
        """Return by length, old base and new base the chance that a branch turns the one into the other."""
        # Scaled by the roots of the frequencies, the rates are symmetric, and so have real eigenvalues.
        root = np.sqrt(self.frequency)
        values, vectors = np.linalg.eigh(root[:, None] * self.rate / root)
        growth = np.expm1(lengths[:, None] * values)  # less 1, which keeps short branches exact
        symmetric = np.einsum("ak,lk,bk->lab", vectors, growth, vectors)
        return np.ascontiguousarray(np.eye(BASES) + symmetric / root[:, None] * root)


def _reversible(flow: Array, frequency: Array) -> BaseRates:
    """Return the model in which each pair of bases has its share of the symmetric `flow` of changes."""
    flow = flow * IS_CHANGE
    rate = flow / flow.sum() / frequency[:, None]
    return BaseRates(frequency, rate - np.diag(rate.sum(axis=1)))


EVEN_RATES = BaseRates.with_bias(1.0)
