"""Ancestors judged by their orders of markers, against what other people have established."""

import re
from itertools import groupby, pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

# The pairs of human chromosomes that painting shows joined in the ancestor of placental mammals.
ASSOCIATIONS = {"3/21", "4/8", "7/16", "10/12", "12/22", "14/15", "16/19"}
SHORTEST_RUN = 3_000_000  # bases of one human chromosome. Painting misses less.
MOST_OF_GENOME = 0.95


class Karyotype(NamedTuple):
    """A mammalian ancestor, painted with the human chromosomes."""

    threads: int
    main_threads: int  # the fewest that hold most of the genome
    known: list[str]  # the associations that painting shows too
    others: int


class Adjacencies(NamedTuple):
    """An ancestor against the true one, over the markers that both have."""

    threads: int
    true: int
    missed: int
    false: int
    across: int  # those of the false that join two true chromosomes


def read_orders(path):
    """Each genome's threads as lists of signed markers, from a GRIMM file."""
    genomes = {}
    for line in Path(path).read_text().splitlines():
        if line.startswith(">"):
            threads = genomes.setdefault(line[1:].strip(), [])
        elif line.strip() and not line.startswith("#"):
            threads.append(line.split()[:-1])
    return genomes


def _unsigned(marker):
    return marker.lstrip("+-")


def _joins(threads, kept):
    """Each pair of neighbours among the `kept` markers, as the set of the two sides that meet."""
    joins = set()
    for thread in threads:
        path = [marker for marker in thread if _unsigned(marker) in kept]
        for left, right in pairwise(path):
            leaving = (_unsigned(left), not left.startswith("-"))
            entering = (_unsigned(right), right.startswith("-"))
            joins.add(frozenset([leaving, entering]))
    return joins


def adjacencies(true, made):
    """Compare the threads of two genomes."""
    chromosome = {_unsigned(marker): number for number, thread in enumerate(true) for marker in thread}
    kept = {_unsigned(marker) for thread in made for marker in thread} & chromosome.keys()
    wanted = _joins(true, kept)
    found = _joins(made, kept)
    return Adjacencies(
        threads=len(made),
        true=len(wanted & found),
        missed=len(wanted - found),
        false=len(found - wanted),
        across=sum(len({chromosome[marker] for marker, _ in join}) > 1 for join in found),
    )


class HumanBlocks:
    """Where hg18 has each block of an inferCARs file."""

    def __init__(self, path):
        rows = re.findall(r"^>(\d+)\nhg18\.chr(\w+):(\d+)-(\d+)", Path(path).read_text(), re.MULTILINE)
        self._chromosome = {block: name for block, name, _, _ in rows}
        self._length = {block: int(end) - int(start) for block, _, start, end in rows}

    def karyotype(self, threads):
        """Paint an ancestor's threads."""
        threads = [[_unsigned(marker) for marker in thread] for thread in threads]
        met = {association for thread in threads for association in self._associations(thread)}
        held = np.cumsum(sorted(map(self._bases, threads), reverse=True))
        return Karyotype(
            threads=len(threads),
            main_threads=int(np.searchsorted(held, MOST_OF_GENOME * held[-1])) + 1,
            known=sorted(met & ASSOCIATIONS),
            others=len(met - ASSOCIATIONS),
        )

    def _bases(self, blocks):
        return sum(self._length[block] for block in blocks)

    def _associations(self, thread):
        """Yield the pairs of human chromosomes whose long runs follow each other."""
        runs = groupby(thread, self._chromosome.get)
        colours = [chromosome for chromosome, run in runs if self._bases(run) >= SHORTEST_RUN]
        for one, other in pairwise(colours):
            if one != other:
                yield "/".join(sorted((one, other), key=lambda name: name.zfill(2)))
