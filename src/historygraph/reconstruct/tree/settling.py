"""Settle on a rooted, named tree with branch lengths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.leaf_names import with_leaves_of
from historygraph.model.tree import Tree, in_name_order
from historygraph.reconstruct.bases.base_rates import BaseRates
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.tree.branch_lengths import count_changes, fit_lengths, rounded_length
from historygraph.reconstruct.tree.column_sample import Sampling
from historygraph.reconstruct.tree.neighbour_joining import infer_tree
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_COLUMNS = 40_000  # for branch lengths. It is a judgement: they only break ties, so few will do.
_SHORTEST_BRANCH = 1e-3  # in mean lengths: added to each, so that no branch rules a change out


class Rates(NamedTuple):
    """What the sampled columns say about substitutions."""

    lengths: Array  # per node in name order: substitutions per base on its branch. The root has the mean.
    of_bases: BaseRates
    details: dict[str, Any]  # for the result: what the tree rests on, if it was inferred


def settle_tree(
    graph: HistoryGraph,
    homologs: Homologs,
    tree: Tree | None,
    outgroup: Sequence[str],
    run: Run,
    sample: Sampling,
) -> tuple[Tree, Rates]:
    """Return the tree to use, with a length on every branch, and the rates along it.

    It is `tree` cut down to the graph's genomes, or if that is None an inferred one. Columns come from
    `sample`, which may read other windows than `graph`.
    """
    details = {}
    if tree is None:
        tree, basis = infer_tree(graph, homologs, sample)
        details["inferred_tree"] = basis
        tree = replace(tree, lengths=tuple(length and rounded_length(length) for length in tree.lengths))
        rooting = "on the outgroup" if outgroup else "at the midpoint (--outgroup chooses the root)"
        run.notice(
            f"no tree was given, so one was inferred and rooted {rooting}. `hg export-tree` prints it."
        )
    else:
        tree = _fitted(tree, graph.genomes, run)
        if len(tree.children[0]) == 3 and not outgroup:
            run.notice(
                "the tree's root has three children, which may mean that the tree is unrooted. "
                "It is used as it stands; --outgroup roots it."
            )
    if outgroup:
        tree = _rooted_on(tree, outgroup)
    tree = tree.named(graph.genomes)

    # Even a sum of floats depends on the order of the nodes.
    ordered = in_name_order(tree)
    counted = count_changes(ordered, node_genomes(graph, ordered), sample(_COLUMNS))
    rates = Rates(lengths=fit_lengths(ordered, counted), of_bases=counted.rates, details=details)
    estimated = counted.per_column()
    per_node = [estimated[ordered.index[name]] for name in tree.names]
    return _with_all_lengths(tree, per_node, run), rates


def _with_all_lengths(tree: Tree, estimated: list[float], run: Run) -> Tree:
    """Return the tree with the `estimated` length on each branch that has none. The root has no branch."""
    given = tree.lengths[1:]
    if None in given:
        run.notice("missing branch lengths were estimated. They only break ties.")
    lengths = [guess if own is None else own for own, guess in zip(given, estimated[1:], strict=True)]
    return replace(tree, lengths=(None, *lengths))


def _fitted(tree: Tree, genomes: Sequence[str], run: Run) -> Tree:
    """Return the part of a given tree whose leaves are the genomes, or raise an error if it has none."""
    tree = with_leaves_of(tree, genomes, run)
    tree.require(genomes)
    inner = sorted(set(genomes) - set(tree.leaves))
    if inner:
        raise InputError(
            f"the tree has {listing(inner)} as an ancestor, but it was imported as a leaf. "
            "Give this tree to the import instead."
        )
    unused = sorted(set(tree.leaves) - set(genomes))
    if unused:
        run.notice(f"leaves of the tree without sequence were pruned: {listing(unused)}")
    return tree.pruned(genomes)


def _rooted_on(tree: Tree, outgroup: Sequence[str]) -> Tree:
    """Return the tree rooted on the branch that parts the outgroup from all other leaves."""
    tree.require(outgroup)
    # An ancestor's name stands for its whole clade.
    in_outgroup = [False] * len(tree)
    for node, name in enumerate(tree.names):
        in_outgroup[node] = name in outgroup or (node > 0 and in_outgroup[tree.parent[node]])

    # Per node: the leaves below it, and those of them that are in the outgroup.
    leaves = np.array([not children for children in tree.children], np.int64)
    outgroup_leaves = leaves * in_outgroup
    for node in range(len(tree) - 1, 0, -1):
        leaves[tree.parent[node]] += leaves[node]
        outgroup_leaves[tree.parent[node]] += outgroup_leaves[node]

    outgroup_size = outgroup_leaves[0]
    is_outgroup = (outgroup_leaves == outgroup_size) & (leaves == outgroup_size)
    is_ingroup = (outgroup_leaves == 0) & (leaves == leaves[0] - outgroup_size)
    parting = np.flatnonzero((is_outgroup | is_ingroup)[1:]) + 1
    if not len(parting):
        raise InputError(f"no branch of the tree parts {listing(outgroup)} from the other genomes")
    node = int(parting[0])
    is_rooted_there = tree.parent[node] == 0 and len(tree.children[0]) == 2
    return tree if is_rooted_there else tree.rooted_above(node)


def tie_lengths(tree: Tree) -> Array:
    """Return each branch's length over the mean length, kept above zero, for weighing ties."""
    lengths = np.array([max(length or 0.0, 0.0) for length in tree.lengths])
    mean = lengths[1:].mean() if lengths[1:].any() else 1.0
    return np.asarray(lengths / mean + _SHORTEST_BRANCH)
