"""Which leaves share a column of the VCF."""

from __future__ import annotations

import re
from collections import defaultdict

from historygraph.runtime.run import Run

ABSENT = ""  # in place of a haplotype that the graph lacks

_HAPLOTYPE = re.compile(r"(?P<sample>.+)(?P<mark>[#._])(?P<number>0|[1-9]\d{0,8})", re.ASCII)


def sample_columns(leaves: list[str], diploid: bool, run: Run) -> dict[str, list[str]]:
    """Return the haplotypes of each column by its name, in the order of the leaves.

    Without `diploid`, each leaf is a column of its own.
    """
    haplotypes_of = _samples_among(leaves) if diploid else {}
    sample_of = {leaf: sample for sample, haplotypes in haplotypes_of.items() for leaf in haplotypes if leaf}
    columns = {}
    for leaf in leaves:
        sample = sample_of.get(leaf, leaf)
        columns[sample] = haplotypes_of.get(sample, [leaf])
    if diploid and len(columns) == len(leaves):
        run.notice("no two genomes are named as haplotypes of one sample, like HG1#1 and HG1#2.")
    return columns


def _samples_among(leaves: list[str]) -> dict[str, list[str]]:
    """Return the haplotypes of each sample that the names of the leaves show. No sample has a leaf's name.

    `#` always marks a haplotype. A dot or an underscore does so only in a pair numbered 1 and 2.
    """
    numbered: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for leaf in leaves:
        parts = _HAPLOTYPE.fullmatch(leaf)
        if parts:
            numbered[parts["sample"], parts["mark"]][int(parts["number"])] = leaf

    taken = set(leaves)
    haplotypes_of = {}
    for (sample, mark), by_number in numbered.items():
        if sample not in taken and (mark == "#" or by_number.keys() == {1, 2}):
            taken.add(sample)
            haplotypes = [by_number[number] for number in sorted(by_number)]
            if by_number.keys() == {2}:  # it keeps the second place in its calls
                haplotypes.insert(0, ABSENT)
            haplotypes_of[sample] = haplotypes
    return haplotypes_of
