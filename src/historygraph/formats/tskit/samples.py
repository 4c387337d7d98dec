"""Which sample of a tree sequence is which of the imported genomes."""

from __future__ import annotations

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import tskit

from historygraph.formats.tskit.sample_order import find_order
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing, with_near_matches

_NAMES_IN_NOTICE = 5
_NAME_KEYS = ("name", "variant_data_sample_id")  # of metadata: the usual one, and tsinfer's


def match_samples(
    trees: tskit.TreeSequence,
    genomes: Sequence[str],
    outgroup: Collection[str],
    path: str,
    run: Run,
    inputs: Sequence[str] = (),
) -> dict[str, int]:
    """Return the sample node of each genome, in the genomes' order. Only those of `outgroup` may lack one.

    `inputs` are the files that the genomes came from, which may tell the order of samples without names.
    """
    samples = _named_samples(trees, set(genomes), path, run)
    if not samples:
        samples = _assign_unnamed(trees.samples().tolist(), genomes, outgroup, inputs, path, run)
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


def _named_samples(trees: tskit.TreeSequence, genomes: set[str], path: str, run: Run) -> dict[str, int]:
    """Return the sample nodes by their names, under the key of the metadata that names the most genomes."""
    by_key: dict[str, dict[int, str]] = defaultdict(dict)
    for node in trees.samples().tolist():
        for key, name in _sample_metadata(trees, node).items():
            by_key[key][node] = name
    keys = [key for key in _NAME_KEYS if key in by_key]
    keys += [key for key in sorted(by_key) if _tells_genomes_apart(by_key[key].values(), genomes)]
    if not keys:
        return {}

    key = max(keys, key=lambda key: len(genomes.intersection(by_key[key].values())))
    if key not in _NAME_KEYS:
        run.notice(f"the tree sequence's samples are named by `{key}` in their metadata")
    for name, count in Counter(by_key[key].values()).items():
        if count > 1:
            raise InputError(f"more than one sample is named {name}", path)
    return {name: node for node, name in by_key[key].items()}


def _tells_genomes_apart(values: Collection[str], genomes: set[str]) -> bool:
    """Return whether some field of the samples has no value twice, and the names of most genomes."""
    distinct = set(values)
    return len(distinct) == len(values) and 2 * len(distinct & genomes) > len(genomes)


def _sample_metadata(trees: tskit.TreeSequence, node: int) -> dict[str, str]:
    """Return a node's own fields, and else its individual's, with `#1` and `#2` for the haplotypes."""
    row = trees.node(node)
    if row.individual == tskit.NULL:
        return metadata_of(row)
    individual = trees.individual(row.individual)
    haplotypes = individual.nodes.tolist()
    suffix = f"#{haplotypes.index(node) + 1}" if len(haplotypes) > 1 else ""
    return {key: value + suffix for key, value in metadata_of(individual).items()} | metadata_of(row)


def metadata_of(row: Any) -> dict[str, str]:
    """Return those fields of a node or an individual that could be its name."""
    try:
        metadata = row.metadata
        if isinstance(metadata, bytes):  # a table without a schema may still hold JSON
            metadata = json.loads(metadata)
        fields = metadata.items()
    except (ValueError, AttributeError):
        return {}
    # A number under any other key is more likely a count or an index.
    return {
        key: str(value)
        for key, value in fields
        if value not in ("", None) and (isinstance(value, str) or key in _NAME_KEYS)
    }


def _assign_unnamed(
    nodes: list[int],
    genomes: Sequence[str],
    outgroup: Collection[str],
    inputs: Sequence[str],
    path: str,
    run: Run,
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
    order = find_order(names, inputs)
    if order is None:
        raise InputError(
            f"the tree sequence's samples have no names, and neither those of the genomes ({listing(names)}) "
            "nor an imported FASTA or MAF tell their order. Give each sample node a `name` in its metadata, "
            "or import with --names that number the genomes as the samples are, such as n0, n1, n2.",
            path,
        )
    shown = ", ".join(order.names[:_NAMES_IN_NOTICE])
    if len(names) > _NAMES_IN_NOTICE:
        shown += ", ..."
    run.notice(
        f"the tree sequence's samples have no names, so they are taken to be {shown}, in that order, "
        f"which is that of {order.basis}"
    )
    return dict(zip(order.names, nodes, strict=True))
