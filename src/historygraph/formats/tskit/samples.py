"""Which sample of a tree sequence is which of the imported genomes."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import tskit

from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches

_NAMES_IN_NOTICE = 5
_NUMBERED_NAME = re.compile(r"(?P<prefix>\D*)(?P<number>\d{1,9})")


def match_samples(
    trees: tskit.TreeSequence, genomes: Sequence[str], outgroup: Collection[str], path: str, run: Run
) -> dict[str, int]:
    """Return the sample node of each genome, in the genomes' order. Only those of `outgroup` may lack one."""
    samples = _named_samples(trees, path)
    if not samples:
        samples = _assign_unnamed(trees.samples().tolist(), genomes, outgroup, path, run)
    missing = set(genomes) - samples.keys() - set(outgroup)
    if missing:
        raise InputError(
            f"the tree sequence has no sample for {with_near_matches(missing, samples)}. "
            "A genome that lies outside the trees can be named with --outgroup.",
            path,
        )
    matched = {name: samples[name] for name in genomes if name in samples}
    unused = trees.num_samples - len(matched)
    if unused:
        run.notice(f"{unused:,} samples of the tree sequence have no genome, and were pruned")
    return matched


def _named_samples(trees: tskit.TreeSequence, path: str) -> dict[str, int]:
    """Return the sample nodes that have a name, by that name."""
    names = {node: _sample_name(trees, node) for node in trees.samples().tolist()}
    counts = Counter(name for name in names.values() if name)
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"more than one sample is named {name}", path)
    return {name: node for node, name in names.items() if name}


def _sample_name(trees: tskit.TreeSequence, node: int) -> str | None:
    """Return a node's own name, or else its individual's, with `#1` and `#2` for the haplotypes."""
    row = trees.node(node)
    own_name = _name_in_metadata(row)
    if own_name or row.individual == tskit.NULL:
        return own_name
    individual = trees.individual(row.individual)
    name = _name_in_metadata(individual)
    haplotypes = individual.nodes.tolist()
    if name and len(haplotypes) > 1:
        return f"{name}#{haplotypes.index(node) + 1}"
    return name


def _name_in_metadata(row: Any) -> str | None:
    """Return the `name` of a node or an individual, if it has one."""
    try:
        metadata = row.metadata
        if isinstance(metadata, bytes):  # a table without a schema may still hold JSON
            metadata = json.loads(metadata)
        return str(metadata["name"])
    except (ValueError, TypeError, KeyError):
        return None


def _assign_unnamed(
    nodes: list[int], genomes: Sequence[str], outgroup: Collection[str], path: str, run: Run
) -> dict[str, int]:
    """Give each genome a sample where no sample has a name, and tell the user how."""
    names = list(genomes)
    if len(names) != len(nodes):
        names = [name for name in genomes if name not in outgroup]
    if len(names) != len(nodes):
        raise InputError(
            f"the tree sequence has {len(nodes):,} samples without names, for {len(names):,} genomes. Give "
            "each sample node a `name` in its metadata, or name the genomes that it lacks with --outgroup.",
            path,
        )
    names = _in_numbered_order(names)
    shown = ", ".join(names[:_NAMES_IN_NOTICE])
    if len(names) > _NAMES_IN_NOTICE:
        shown += ", ..."
    run.notice(f"the tree sequence's samples have no names, so they are taken to be {shown}, in that order")
    return dict(zip(names, nodes, strict=True))


def _in_numbered_order(names: list[str]) -> list[str]:
    """Return names such as n0, n1, n2 by their numbers if those count from 0, and any others as they are."""
    matches = [match for match in map(_NUMBERED_NAME.fullmatch, names) if match]
    by_number = {
        int(match["number"]): match[0] for match in matches if match["prefix"] == matches[0]["prefix"]
    }
    if by_number.keys() != set(range(len(names))):
        return names
    return [by_number[number] for number in range(len(names))]
