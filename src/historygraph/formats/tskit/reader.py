"""A tree sequence as a genealogy of the imported genomes: one rooted tree everywhere, with them as leaves."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import tskit

from historygraph.model.genealogy import Genealogy
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches

_SHOWN = 5
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")


def load_trees(path: str) -> tskit.TreeSequence:
    try:
        trees = tskit.load(path)
    except (tskit.TskitException, tskit.FileFormatError, tskit.LibraryError, EOFError, ValueError) as error:
        raise InputError(f"tskit cannot load this tree sequence: {error}", path) from error
    if trees.sequence_length >= 2**62:
        raise InputError("the tree sequence is longer than any genome", path)
    return trees


def read_genealogy(path: str, genomes: Sequence[str], outgroup: Collection[str], run: Run) -> Genealogy:
    """Genomes of `outgroup` that the file lacks are joined above its roots."""
    trees = load_trees(path)
    samples = _match(trees, genomes, outgroup, path, run)
    tables = trees.dump_tables()
    for table in (tables.mutations, tables.sites, tables.migrations):
        table.clear()
    tables.edges.drop_metadata()
    tables.nodes.drop_metadata()
    tables.simplify(list(samples.values()))
    if not len(tables.edges):
        raise InputError("the tree sequence relates none of these genomes to another", path)
    spans = _with_one_root(tables)

    # A genome gets a leaf of its own where its sample has descendants, or it has no sample.
    times = tables.nodes.time
    sample, above = {name: node for node, name in enumerate(samples)}, len(times) - 1
    leaves, parents = [], set(tables.edges.parent.tolist())
    for name in genomes:
        leaf = node = sample.get(name, above)
        if node in parents:
            leaf = tables.nodes.add_row(
                time=times.min() if node == above else np.nextafter(times[node], -np.inf)
            )
            for left, right in spans:
                tables.edges.add_row(left, right, node, leaf)
        leaves.append(leaf)
    tables.sort()
    tables.simplify(leaves)

    # A stretch without a tree keeps the one before.
    edges, (lefts, rights) = tables.edges, np.array(spans).T
    span = np.searchsorted(rights, edges.right)
    right = np.where(edges.right == rights[span], np.append(lefts[1:], rights[-1])[span], edges.right)
    left, right, parent, child = np.ceil((edges.left, right, edges.parent, edges.child)).astype(np.int64)
    genealogy = Genealogy(left, right, parent, child, tables.nodes.time, trees.time_units or "unknown")
    if not (left < right).any():
        raise InputError("the trees span less than one base. Give trees whose positions count bases.", path)
    return genealogy.moved(left, right)


def _with_one_root(tables: tskit.TableCollection) -> list[tuple[float, float]]:
    """Add a node above all roots, and a last one above that. Returns the stretches that have trees."""
    trees, times = tables.tree_sequence(), tables.nodes.time
    step = max(np.ptp(times), abs(times.max()), 1.0) / 10
    lower, upper = (tables.nodes.add_row(time=times.max() + turn * step) for turn in (1, 2))
    spans: list[tuple[float, float]] = []
    for tree in trees.trees():
        if tree.num_edges:
            left, right = tree.interval
            for root in tree.roots:
                tables.edges.add_row(left, right, lower, root)
            spans.append((spans.pop()[0] if spans and spans[-1][1] == left else left, right))
    for left, right in spans:
        tables.edges.add_row(left, right, upper, lower)
    return spans


def _match(
    trees: tskit.TreeSequence, genomes: Sequence[str], outgroup: Collection[str], path: str, run: Run
) -> dict[str, int]:
    """The sample node of each genome that has one."""
    named = [(name, node) for node in trees.samples().tolist() if (name := _sample_name(trees, node))]
    if twice := [name for name, count in Counter(name for name, _ in named).items() if count > 1]:
        raise InputError(f"more than one sample is named {twice[0]}", path)
    samples = dict(named) or _unnamed(trees.samples().tolist(), genomes, outgroup, path, run)
    if missing := set(genomes) - samples.keys() - set(outgroup):
        raise InputError(
            f"the tree sequence has no sample for {with_near_matches(missing, samples)}. "
            "A genome that lies outside the trees can be named with --outgroup.",
            path,
        )
    if unused := trees.num_samples - len(samples.keys() & set(genomes)):
        run.notice(f"{unused:,} samples of the tree sequence have no genome, and were pruned")
    return {name: samples[name] for name in genomes if name in samples}


def _sample_name(trees: tskit.TreeSequence, node: int) -> str | None:
    """The node's own, or else its individual's, with `#1` and `#2` for its haplotypes."""
    own = trees.node(node)
    if (name := _name(own)) or own.individual == tskit.NULL:
        return name
    individual = trees.individual(own.individual)
    name, nodes = _name(individual), individual.nodes.tolist()
    return f"{name}#{nodes.index(node) + 1}" if name and len(nodes) > 1 else name


def _name(row: Any) -> str | None:
    with suppress(ValueError, TypeError, KeyError):
        return str((json.loads(row.metadata) if isinstance(row.metadata, bytes) else row.metadata)["name"])
    return None


def _unnamed(
    nodes: list[int], genomes: Sequence[str], outgroup: Collection[str], path: str, run: Run
) -> dict[str, int]:
    """By the numbers in the genomes' names if those count from 0, and else in the order of the genomes."""
    inside = (
        list(genomes) if len(genomes) == len(nodes) else [name for name in genomes if name not in outgroup]
    )
    if len(inside) != len(nodes):
        raise InputError(
            f"the tree sequence has {len(nodes):,} samples without names, for {len(inside):,} genomes. Give "
            "each sample node a `name` in its metadata, or name the genomes that it lacks with --outgroup.",
            path,
        )
    found = [match for name in inside if (match := _NUMBERED.fullmatch(name))]
    numbered = {int(match[2]): match[0] for match in found if match[1] == found[0][1]}
    if numbered.keys() == set(range(len(nodes))):
        inside = [numbered[number] for number in range(len(nodes))]
    shown = ", ".join(inside[:_SHOWN]) + ", ..." * (len(inside) > _SHOWN)
    run.notice(f"the tree sequence's samples have no names, so they are taken to be {shown}, in that order")
    return dict(zip(inside, nodes, strict=True))
