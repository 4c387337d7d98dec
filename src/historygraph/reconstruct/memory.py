"""Estimates of the memory that a reconstruction needs, so that it is refused before it is killed.

The figures are rounded from the sizes of the arrays. `tests/benchmarks/peers.py` measures the real peak.
"""

from __future__ import annotations

from historygraph.model.label_reading import BLOCK_BITS, BLOCKS
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.run import Run

_FIXED_BYTES = 350 << 20  # the interpreter, the kernels and the chunks in flight
_BYTES_PER_CLOSED_VERTEX = 64  # of the finished graph, while its cost is computed
_BYTES_PER_VERTEX = 28  # of the columns alone
_BYTES_PER_CELL = 10  # of the table of orders, for each locus in each genome
_THREADS = 2  # that `Run.require_memory` takes an estimate to allow for
_BLOCK_TABLES = 3  # the outlines, their table and its scales, each about as large as the table


def require_for_windows(graph: WindowedGraph, tree: Tree, most_loci: int, run: Run) -> None:
    """Refuse unless the largest windows can be solved.

    `most_loci` is of one window, or 0 if not yet known.
    """
    at_once = min(len(graph), _THREADS)
    imported = at_once * int(graph.numbers.sizes().max())
    vertices = imported * len(tree) // len(tree.leaves)  # with ancestors as large as the leaves
    ordering = _BYTES_PER_CELL * len(tree) * at_once * most_loci + _BYTES_PER_VERTEX * vertices
    pricing = _BYTES_PER_CLOSED_VERTEX * vertices
    # Sequence counts only as far as the threads map it at one time.
    bases = at_once * max(body.bases for body in graph.bodies)
    mapped = min(bases, _THREADS * BLOCKS << BLOCK_BITS)
    run.require_memory(_FIXED_BYTES + mapped + max(ordering, pricing), "reconstructing these ancestors")


def require_for_blocks(blocks: int, tree: Tree, run: Run) -> None:
    """Refuse unless so many blocks can be ordered."""
    tables = _BLOCK_TABLES * _BYTES_PER_CELL * len(tree) * blocks
    run.require_memory(_FIXED_BYTES + tables, "ordering the skeleton")
