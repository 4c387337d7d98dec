"""The distinct columns of label trees. Most columns repeat another's letters on a tree of the same shape."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import BASE_SET
from historygraph.model.ids import Lengths
from historygraph.reconstruct.bases.solved_columns import mixed, shape_with_row
from historygraph.reconstruct.qualities.label_trees import LabelTrees
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Indices,
    Offsets,
    distinct,
    expand_ranges,
    offsets,
    range_owners,
    ranges,
    take_rows,
)
from historygraph.runtime.kernels.jit import kernel

_CELLS_AT_ONCE = 1 << 22  # rows times columns. It bounds the memory, and changes no result.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class ColumnSpans(NamedTuple):
    """Runs of columns, in int64 arrays."""

    tree: Indices
    column: Indices  # the first
    width: Lengths


class Patterns(NamedTuple):
    """One example of each distinct column."""

    tree: Indices
    column: Indices
    sites: Counts  # how many columns are like it
    first_cell: Offsets  # and one more: where its rows begin, among those of all patterns


def all_columns(trees: LabelTrees) -> Iterator[ColumnSpans]:
    """Yield every column once, in batches of bounded size."""
    rows = trees.rows()
    widest = _CELLS_AT_ONCE // rows + 1
    parts = -(-trees.width // widest)  # rounded up
    tree = range_owners(parts)
    column = expand_ranges(np.zeros_like(parts), parts) * widest[tree]
    spans = ColumnSpans(tree, column, np.minimum(trees.width[tree] - column, widest[tree]))
    for low, high in ranges(offsets(spans.width * rows[tree]), _CELLS_AT_ONCE):
        yield take_rows(spans, slice(low, high))


def spaced_columns(trees: LabelTrees, stride: float) -> ColumnSpans:
    """Return one of every `stride` columns. Its place among them varies, so as not to follow the codons."""
    first_column = offsets(trees.width)
    index = np.arange(int(first_column[-1] / stride))
    overall = ((index + index * _GOLDEN_RATIO % 1) * stride).astype(np.int64)
    tree = np.searchsorted(first_column, overall, side="right") - 1
    return ColumnSpans(tree, overall - first_column[tree], np.ones_like(tree))


def find_patterns(trees: LabelTrees, spans: ColumnSpans) -> tuple[Patterns, Indices]:
    """Return the patterns of these columns, and the pattern of each."""
    keys = np.empty(int(spans.width.sum()), np.uint64)
    _hash_columns(trees, spans, keys)
    distinct_keys = distinct(keys)
    pattern = np.searchsorted(distinct_keys, keys)
    example = np.empty(len(distinct_keys), np.int64)
    example[pattern] = np.arange(len(keys))

    first_column = offsets(spans.width)
    span = np.searchsorted(first_column, example, side="right") - 1
    tree = spans.tree[span]
    patterns = Patterns(
        tree=tree,
        column=spans.column[span] + example - first_column[span],
        sites=np.bincount(pattern, minlength=len(example)),
        first_cell=offsets(trees.rows()[tree]),
    )
    return patterns, pattern


@kernel
def _hash_columns(trees: LabelTrees, spans: ColumnSpans, keys: Array) -> None:
    """Give each column of the spans a hash of its tree's shape, its branches and the letters of all rows."""
    done = 0
    for span in range(len(spans.tree)):
        low = trees.first[spans.tree[span]]
        high = trees.first[spans.tree[span] + 1]
        shape = np.uint64(high - low)
        for row in range(low, high):
            shape = shape_with_row(shape, trees.above[row], trees.is_observed[row], trees.branch[row])

        own_keys = keys[done : done + spans.width[span]]
        own_keys[:] = shape
        for row in range(low, high):
            letters = trees.bases[trees.start[row] + spans.column[span] :]
            for at in range(len(own_keys)):
                own_keys[at] = mixed(own_keys[at], BASE_SET[letters[at]])
        done += len(own_keys)
