"""Cutting branch-trees between two columns, so that the two parts can have different histories.

A cut changes no sequence, no coordinate and no bound. A graph that extends a cut one lists the cuts in
its annex, and counts as an extension of the uncut graph too.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.runtime.arrays import Array, offsets

_TREE, _COLUMN = "cut_tree", "cut_column"


class Cut(NamedTuple):
    """A vertex keeps its number for its first part. The other parts follow all the old vertices."""

    graph: HistoryGraph
    whole: Array  # per vertex: the old vertex that it is part of
    offset: Array  # per vertex: where in that vertex it starts


def cut(graph: HistoryGraph, trees: Array, columns: Array) -> Cut:
    """Cut each of `trees` before its column. The pairs are distinct and sorted, and within all the labels."""
    tree, _, count = number_trees(graph.parent)
    cuts = offsets(np.bincount(trees, minlength=count))
    extra = np.diff(cuts)[tree]
    second = len(graph) + offsets(extra)  # per old vertex: its second part
    old = np.arange(len(graph), dtype=np.int32)
    of = np.repeat(old, extra)
    added = np.arange(len(graph), second[-1])
    rank = added - second[of]
    earlier = np.where(rank > 0, added - 1, of)
    whole = np.concatenate((old, of))
    offset = np.concatenate((np.zeros(len(graph), np.int64), columns[cuts[tree[of]] + rank]))
    stop = graph.length[whole].astype(np.int64)
    stop[earlier] = offset[added]

    side = np.append(np.column_stack((2 * old, 2 * np.where(extra, second[1:] - 1, old) + 1)), NONE)
    partner = np.full(2 * len(whole), NONE, np.int32)
    partner[side[:-1]] = side[graph.partner]
    held = graph.genome[of] >= 0
    partner[2 * earlier[held] + 1], partner[2 * added[held]] = 2 * added[held], 2 * earlier[held] + 1
    parent = np.where(graph.parent[of] < 0, NONE, second[graph.parent[of]] + rank)
    order = np.argsort(side[graph.gaps.side], kind="stable")
    parts = replace(
        graph,
        parent=np.concatenate((graph.parent, parent), dtype=np.int32, casting="same_kind"),
        partner=partner,
        label=np.where(graph.label[whole] < 0, NONE, graph.label[whole] + offset),
        length=(stop - offset).clip(min=0).astype(np.int32),
        genome=graph.genome[whole],
        sequences=tuple(row._replace(first=int(side[row.first])) for row in graph.sequences),
        gaps=Gaps(side[graph.gaps.side][order], graph.gaps.length[order], graph.gaps.text[order]),
        annex={**graph.annex, _TREE: trees, _COLUMN: columns},
    )
    return Cut(parts, whole, offset)


def cut_like(extension: HistoryGraph, original: HistoryGraph) -> HistoryGraph:
    """`original` with the cuts that `extension` has made, so that their vertices agree by number."""
    if _TREE not in extension.annex or _TREE in original.annex:
        return original
    return cut(original, extension.annex[_TREE], extension.annex[_COLUMN]).graph
