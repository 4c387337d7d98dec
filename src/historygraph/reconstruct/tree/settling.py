"""Stage 1, tree: settle on a rooted, named tree with branch lengths."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.dna import UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.model.leaf_names import with_leaves_of
from historygraph.model.tree import Tree
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.tree.column_sample import Sampling, sample_columns
from historygraph.reconstruct.tree.neighbour_joining import infer_tree
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_COLUMNS = 40_000
_TRANSITION = np.bitwise_xor.outer(np.arange(4), np.arange(4)) == 2
_CHANGE = ~np.eye(4, dtype=np.bool_)


class Rates(NamedTuple):
    mean: float  # substitutions per base on an average branch, whatever unit the tree's lengths have
    bias: float  # how much likelier a transition is than one given transversion
    details: dict[str, Any]  # for the result: what the tree rests on, if it was inferred


def settle_tree(
    graph: HistoryGraph,
    homologs: Homologs,
    tree: Tree | None,
    outgroup: Sequence[str],
    run: Run,
    sample: Sampling | None = None,
) -> tuple[Tree, Rates]:
    """The tree to use, with a length on every branch. If `graph` is one window, `sample` reads others too."""
    details, sample = {}, sample or partial(sample_columns, graph, homologs)
    if tree is None:
        tree, details["inferred_tree"] = infer_tree(graph, homologs, sample)
        tree = Tree(tree.names, tree.parent, tuple(length and _rounded(length) for length in tree.lengths))
        rooting = "on the outgroup" if outgroup else "at the midpoint (--outgroup chooses the root)"
        run.notice(
            f"no tree was given, so one was inferred and rooted {rooting}. `hg export-tree` prints it."
        )
    else:
        tree = _fitted(tree, graph.genomes, run)
        if len(tree.children[0]) == 3 and not outgroup:
            run.notice("the tree's root has three children, which may mean that the tree is unrooted. "
                       "It is used as it stands; --outgroup roots it.")  # fmt: skip
    if outgroup:
        tree = _rooted_on(tree, outgroup)
    tree = tree.named(graph.genomes)
    lengths, bias = _estimate(tree, node_genomes(graph, tree), sample(_COLUMNS))
    if None in tree.lengths[1:]:
        run.notice("missing branch lengths were estimated. They only break ties.")
    merged = [guess if given is None else given for given, guess in zip(tree.lengths, lengths, strict=True)]
    rates = Rates(float(np.mean(lengths[1:])), bias, details)
    return Tree(tree.names, tree.parent, (None, *merged[1:])), rates


def _fitted(tree: Tree, genomes: Sequence[str], run: Run) -> Tree:
    tree = with_leaves_of(tree, genomes)
    tree.require(genomes)
    inner = sorted(set(genomes) - set(tree.leaves))
    if inner:
        raise InputError(
            f"the tree has {', '.join(inner)} as an ancestor, but it was imported as a leaf. "
            "Give this tree to the import instead."
        )
    unused = sorted(set(tree.leaves) - set(genomes))
    if unused:
        run.notice(f"leaves of the tree without sequence were pruned: {', '.join(unused)}")
    return tree.pruned(genomes)


def _rooted_on(tree: Tree, outgroup: Sequence[str]) -> Tree:
    """Root on the branch that parts the outgroup from all other leaves."""
    tree.require(outgroup)
    wanted, leaves = np.zeros(len(tree), np.int64), np.array([not below for below in tree.children], np.int64)
    chosen = [False] * len(tree)
    for node, name in enumerate(tree.names):
        chosen[node] = name in outgroup or (node > 0 and chosen[tree.parent[node]])
        wanted[node] = chosen[node] and leaves[node]
    for node in range(len(tree) - 1, 0, -1):
        wanted[tree.parent[node]] += wanted[node]
        leaves[tree.parent[node]] += leaves[node]
    holds_it = (wanted == wanted[0]) & (leaves == wanted[0])
    holds_the_rest = (wanted == 0) & (leaves == leaves[0] - wanted[0])
    parting = np.flatnonzero((holds_it | holds_the_rest)[1:]) + 1
    if not len(parting):
        raise InputError(f"no branch of the tree parts {', '.join(outgroup)} from the other genomes")
    node = int(parting[0])
    return tree if tree.parent[node] == 0 and len(tree.children[0]) == 2 else tree.rooted_above(node)


def _estimate(tree: Tree, genomes: list[int], codes: Array) -> tuple[list[float], float]:
    """Changes per column on each branch, those of tied parsimonious solutions shared out evenly."""
    known = codes != UNKNOWN
    varies = np.where(known, codes, 0).max(axis=0) > np.where(known, codes, 3).min(axis=0)
    columns, codes = codes.shape[1], codes[:, varies][:, : max(1, 2_000_000 // len(tree))]
    scale = varies.sum() / max(codes.shape[1], 1) / max(columns, 1)
    below = np.zeros((len(tree), 4, codes.shape[1]), np.int16)
    for node in range(len(tree) - 1, 0, -1):
        if genomes[node] >= 0:
            own = codes[genomes[node]]
            below[node] += 9 * ((own != UNKNOWN) & (own != np.arange(4)[:, None]))
        below[tree.parent[node]] += _across_branch(below[node])
    whole = below.copy()
    lengths, transitions, changes = [0.0], 1.0, 3.0
    for node in range(1, len(tree)):
        outside = whole[tree.parent[node]] - _across_branch(below[node])
        whole[node] += _across_branch(outside)
        cost = outside[:, None] + below[node][None] + _CHANGE[:, :, None]
        best = cost == cost.min(axis=(0, 1))
        share = (best / best.sum(axis=(0, 1))).sum(axis=2)
        transitions, changes = transitions + share[_TRANSITION].sum(), changes + share[_CHANGE].sum()
        lengths.append(_rounded(share[_CHANGE].sum() * scale) if scale else 1.0)
    return lengths, float(2 * transitions / (changes - transitions))


def _rounded(length: float) -> float:
    return float(f"{length:.4g}")


def _across_branch(cost: Array) -> Array:
    least = cost.min(axis=0)
    return np.asarray(np.minimum(cost - least, 1))


def tie_lengths(tree: Tree) -> Array:
    """Each branch's length over the mean length, kept above zero, for weighing ties."""
    lengths = np.array([max(length or 0.0, 0.0) for length in tree.lengths])
    mean = lengths[1:].mean() if lengths[1:].any() else 1.0
    return np.asarray(lengths / mean + 1e-3)
