"""Bases that evolve on a tree, and their posteriors by trying every history."""

from itertools import product
from typing import NamedTuple

import numpy as np

TRANSITIONS = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 0]], bool)


class Process(NamedTuple):
    """The model of Hasegawa, Kishino and Yano. Sites differ in rate if there is a `gamma_shape`."""

    frequency: tuple[float, ...]
    bias: float
    gamma_shape: float | None = None

    def rates(self):
        """By old base and new, for one substitution per unit of length."""
        frequency = np.array(self.frequency)
        rates = np.where(TRANSITIONS, self.bias, 1.0) * frequency * (1 - np.eye(4))
        rates /= frequency @ rates.sum(axis=1)
        return rates - np.diag(rates.sum(axis=1))


def evolve(tree, process, length, random):
    """The sequence of each node by its name, from one substitution after another."""
    rates = process.rates()
    leaving = -np.diag(rates)
    jumps = np.cumsum(rates * (1 - np.eye(4)) / leaving[:, None], axis=1)
    shape = process.gamma_shape
    speed = random.gamma(shape, 1 / shape, length) if shape else np.ones(length)
    codes = [random.choice(4, length, p=process.frequency)]
    for node in range(1, len(tree)):
        own = codes[tree.parent[node]].copy()
        time_left = tree.lengths[node] * speed
        sites = np.arange(length)
        while len(sites):
            time_left[sites] -= random.exponential(1 / leaving[own[sites]])
            sites = sites[time_left[sites] > 0]
            own[sites] = (jumps[own[sites], :3] < random.random((len(sites), 1))).sum(axis=1)
        codes.append(own)
    letters = np.frombuffer(b"ACGT", np.uint8)
    return {name: letters[own].tobytes().decode() for name, own in zip(tree.names, codes, strict=True)}


def chances(rates, length):
    """The matrix exponential, as very many very short steps."""
    steps = 1 << 24
    return np.linalg.matrix_power(np.eye(4) + rates * length / steps, steps)


def posteriors(parent, lengths, allowed, process, classes):
    """By node and base. `allowed` has each node's possible codes, and `classes` each speed's weight."""
    found = np.zeros((len(parent), 4))
    for speed, weight in classes.items():
        on_branch = [chances(process.rates(), speed * length) for length in lengths]
        for history in product(*allowed):
            chance = weight * process.frequency[history[0]]
            for node in range(1, len(parent)):
                chance *= on_branch[node][history[parent[node]], history[node]]
            found[range(len(parent)), history] += chance
    return found / found.sum(axis=1, keepdims=True)
