"""Which leaves share a column of the VCF."""

from __future__ import annotations

import re
from collections import defaultdict

from historygraph.runtime.run import Run

ABSENT = ""  # in place of a haplotype that the graph lacks

_HAPLOTYPE = re.compile(r"(.+)([#._])(0|[1-9]\d{0,8})", re.ASCII)


def sample_columns(leaves: list[str], diploid: bool, run: Run) -> dict[str, list[str]]:
    """Each column's name and its haplotypes, in the order of the leaves."""
    column_of = _haplotypes_by_leaf(leaves) if diploid else {}
    columns = dict(column_of.get(leaf, (leaf, [leaf])) for leaf in leaves)
    if diploid and len(columns) == len(leaves):
        run.notice("no two genomes are named as haplotypes of one sample, like HG1#1 and HG1#2.")
    return columns


def _haplotypes_by_leaf(leaves: list[str]) -> dict[str, tuple[str, list[str]]]:
    """`#` always marks a haplotype. A dot or an underscore does so only in a pair numbered 1 and 2."""
    numbered: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for found in filter(None, map(_HAPLOTYPE.fullmatch, leaves)):
        numbered[found[1], found[2]][int(found[3])] = found[0]
    taken = set(leaves)
    result: dict[str, tuple[str, list[str]]] = {}
    for (sample, mark), own in numbered.items():
        if sample not in taken and (mark == "#" or own.keys() == {1, 2}):
            taken.add(sample)
            haplotypes = [ABSENT] * (own.keys() == {2}) + [own[number] for number in sorted(own)]
            result |= dict.fromkeys(own.values(), (sample, haplotypes))
    return result
