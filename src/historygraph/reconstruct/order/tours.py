"""A bound for components of any size, from a tour of the leaves.

A walk from leaf to leaf around the tree passes each branch twice. So the DCJ distances between successive
leaves add up to at most twice the cost. That holds for the paper's cost, in which a telomere is free.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import NodeIds
from historygraph.reconstruct.order.components import ComponentIds, Components
from historygraph.reconstruct.order.row_walks import trace_module
from historygraph.reconstruct.order.table import FREE, Rows, Table
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, offsets, ranges
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

_CHUNK_CELLS = 1 << 22  # sides times leaves, in one task


def raise_by_tours(table: Table, components: Components, chosen: ComponentIds, run: Run) -> None:
    """Raise the bounds of the chosen components, which must have no copies."""
    leaves = table.leaves()
    cells = offsets(components.sides.counts()[chosen] * len(leaves))
    chunks = [chosen[start:stop] for start, stop in ranges(cells, _CHUNK_CELLS)]
    found = run.spread(_tour_lengths, chunks, table.mate, leaves, components.sides)
    for chunk, lengths in zip(chunks, found, strict=True):
        components.prove(chunk, lengths)


def _tour_lengths(mate: Rows, leaves: NodeIds, sides: Groups, chosen: ComponentIds) -> Counts:
    """Return the DCJs of each chosen component's tour, which is its bound in half DCJs."""
    largest = int((sides.first[chosen + 1] - sides.first[chosen]).max())
    rows = np.empty((3, largest), np.int32)
    local = np.empty(mate.shape[1], np.int32)
    seen = np.zeros(largest, np.int64)
    lengths = np.empty(len(chosen), np.int64)
    _tours(mate, leaves, sides, chosen, rows, local, seen, lengths)
    return lengths


@kernel
def _tours(
    mate: Rows,
    leaves: NodeIds,
    sides: Groups,
    chosen: ComponentIds,
    rows: Rows,
    local: Indices,
    seen: Array,
    lengths: Counts,
) -> None:
    """Fill `lengths`. Leaves with no adjacency in a component are left out of its tour.

    `rows` hold leaves on the component's own numbering of sides, which is `local`. Row 0 keeps the first
    leaf, to close the tour, and the later leaves take turns in rows 1 and 2.
    """
    mark = 0
    for place in range(len(chosen)):
        start = sides.first[chosen[place]]
        size = sides.first[chosen[place] + 1] - start
        for index in range(size):
            local[sides.members[start + index]] = index
        total = 0
        previous = NONE
        for turn in range(len(leaves) + 1):
            is_closing = turn == len(leaves)
            if previous < 0 or is_closing:
                current = 0
            else:
                current = 2 if previous == 1 else 1
            attached = is_closing
            if not is_closing:
                for index in range(size):
                    other = mate[leaves[turn], sides.members[start + index]]
                    rows[current, index] = local[other] if other >= 0 else FREE
                    attached = attached or other >= 0
            if attached and previous >= 0:
                mark += 1
                for index in range(size):
                    if seen[index] != mark:
                        cost, _ = trace_module(rows[previous], rows[current], index, seen, mark, size + 1)
                        total += cost
            if attached:
                previous = current
        lengths[place] = total
