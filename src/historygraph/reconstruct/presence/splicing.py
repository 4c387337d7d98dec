"""Cutting vertices out of their threads, in a graph or in a row of the table."""

from __future__ import annotations

from historygraph.model.ids import Sides, Vertices
from historygraph.runtime.kernels.jit import kernel


@kernel
def splice_out(partner: Sides, vertices: Vertices, unattached: int, gone: int) -> None:
    """Join the two neighbours of each vertex, and write `gone` at its own sides.

    A neighbour that comes to end its thread gets `unattached`.
    """
    for vertex in vertices:
        before = partner[2 * vertex]
        after = partner[2 * vertex + 1]
        if before >= 0:
            partner[before] = after if after >= 0 else unattached
        if after >= 0:
            partner[after] = before if before >= 0 else unattached
        partner[2 * vertex] = gone
        partner[2 * vertex + 1] = gone
