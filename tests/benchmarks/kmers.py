"""Ancestors judged by their sequence alone, so that any aligner's output can be scored.

A *marker* is one of a fixed sample of the 24-mers, a 64th of them, that a genome holds once.
"""

import lzma
import re
from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from historygraph.model.spelling import Speller

K = 24
SHORTEST_RUN = 50  # markers, which is about 3 kb. A shorter run of one colour is passed over.
_CODE = np.full(256, 4, np.uint64)
_CODE[list(b"ACGTacgt")] = [0, 1, 2, 3] * 2


def sequences_of(graph):
    speller, found = Speller(graph), defaultdict(list)
    for row in graph.sequences:
        found[graph.genomes[row.genome]].append(speller.spell(row.first))
    return found


def read_genomes(path):
    """From FASTA whose headers have `genome=`. It may be xz-compressed."""
    content = Path(path).read_bytes()
    if Path(path).suffix == ".xz":
        content = lzma.decompress(content)
    found = defaultdict(list)
    for record in content.split(b">")[1:]:
        header, _, text = record.partition(b"\n")
        found[re.search(rb"genome=(\S+)", header)[1].decode()].append(text.replace(b"\n", b""))
    return found


def kmers(text):
    """The canonical 24-mers without N, and whether each reads forward."""
    codes = _CODE[np.frombuffer(text, np.uint8)]
    count = max(len(codes) - K + 1, 0)
    forward, backward = np.zeros((2, count), np.uint64)
    for offset in range(K):
        window = codes[offset : offset + count] & 3
        forward |= window << np.uint64(2 * (K - 1 - offset))
        backward |= (3 - window) << np.uint64(2 * offset)
    unknown = np.append(0, np.cumsum(codes == 4))
    known = unknown[K : K + count] == unknown[:count]
    return np.minimum(forward, backward)[known], (forward < backward)[known]


def _sampled(values):
    return (values * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(58) == 0


def compare(true, made):
    """Counts for one ancestor. A misjoin is two markers that only `made` has side by side."""
    genomes = [[kmers(text) for text in texts or [b""]] for texts in (true, made)]
    (one, ones), (other, others) = (
        np.unique(np.concatenate([values for values, _ in genome]), return_counts=True) for genome in genomes
    )
    _, here, there = np.intersect1d(one, other, True, True)
    common = one[here][(ones[here] == 1) & (others[there] == 1)]
    wanted, found = (_joins(genome, common[_sampled(common)]) for genome in genomes)
    shared = int(np.minimum(ones[here], others[there]).sum())
    return Counter(shared=shared, kmers=int(ones.sum() + others.sum()), misjoins=len(found - wanted))


def _joins(genome, common):
    joins = set()
    for values, forward in genome:
        marked = np.isin(values, common)
        path = list(zip(values[marked].tolist(), forward[marked].tolist(), strict=True))
        joins |= {frozenset([one, (other, not strand)]) for one, (other, strand) in pairwise(path)}
    return joins


class Palette:
    """The markers of a finished genome, each in the colour of its chromosome."""

    def __init__(self, chromosomes):
        samples = [_sample_along(text) for text in chromosomes]
        values, first, count = np.unique(np.concatenate(samples), return_index=True, return_counts=True)
        colours = np.repeat(np.arange(len(samples)), [len(sample) for sample in samples])
        self._markers = values[count == 1]
        self._colours = colours[first[count == 1]]

    def switches(self, text):
        """How often a sequence passes from a long run of one colour to one of another."""
        values = _sample_along(text)
        rows = np.minimum(np.searchsorted(self._markers, values), len(self._markers) - 1)
        colours = self._colours[rows[self._markers[rows] == values]].tolist()
        runs = [colour for colour, run in groupby(colours) if len(list(run)) >= SHORTEST_RUN]
        return sum(one != other for one, other in pairwise(runs))


def _sample_along(text):
    """The sampled 24-mers of a sequence, in its order."""
    values = kmers(text)[0]
    return values[_sampled(values)]


def markers(texts):
    """The markers of the longest sequence, sorted, and their order along it."""
    values = _sample_along(max(texts, key=len))
    values, place, count = np.unique(values, return_index=True, return_counts=True)
    return values[count == 1], place[count == 1]


def collinearity(one, other):
    """The share of common markers that lie in one order, on either strand and however a circle is opened."""
    _, here, there = np.intersect1d(one[0], other[0], True, True)
    order = np.argsort(np.argsort(other[1][there]))[np.argsort(one[1][here])]
    turns = (np.roll(order, -len(order) * part // 7) for part in range(7))
    rises = (_longest_rise(sign * (turn - turn[0]) % len(order)) for turn in turns for sign in (1, -1))
    return max(rises) / len(order)


def _longest_rise(values):
    ends = []
    for value in values.tolist():
        at = bisect_left(ends, value)
        ends[at : at + 1] = [value]
    return len(ends)
