"""What the report shows of local trees: where the recombinations are, and the tree at each of many places."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from historygraph.model.graph import ANCESTORS_FROM
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run
from historygraph.views.local_trees import OnReference, typical_genome
from historygraph.views.reference_places import first_bases

BARS = 100
MOST_PLACES, MOST_EDGES = 2000, 200_000


def local_figures(
    windows: WindowedGraph, vertices: Array, shortened: Callable[[str], str], run: Run
) -> dict[str, Any]:
    """Places are spread evenly over the bases that the reference shows. Edges name genomes by number.

    There is one of the `vertices` for each recombination.
    """
    graph, seen = windows.facts, OnReference(windows, typical_genome(windows), run)
    reference, genealogy, track = seen.reference, seen.genealogy, seen.track
    shown = offsets(track.length.clip(min=1))
    count = int(min(MOST_PLACES, shown[-1]))
    if len(genealogy.left) > MOST_EDGES:
        count = min(count, max(MOST_EDGES // (2 * int(graph.annex[ANCESTORS_FROM][0])), 1))
    along = (2 * np.arange(count) + 1) * shown[-1] // (2 * count)
    step = np.searchsorted(shown, along, side="right") - 1
    position = track.position[step] + along - shown[step]
    edges = genealogy.moved(*np.searchsorted(position, (genealogy.left, genealogy.right)))
    starts = np.array(list(reference.starts.values()))
    sequence = np.searchsorted(starts, position, side="right") - 1

    where = first_bases(seen, vertices, run).position
    step = np.searchsorted(track.position, where[where >= 0], side="right") - 1
    return {
        "reference": shortened(seen.name),
        "sequences": list(map(shortened, reference.starts)),
        "places": np.column_stack((sequence, position - starts[sequence] + 1)).tolist(),
        "bars": np.bincount(shown[step + 1] * BARS // (shown[-1] + 1), minlength=BARS).tolist(),
        "elsewhere": int(np.count_nonzero(where < 0)),
        "genomes": list(map(shortened, graph.genomes)),
        "edges": np.column_stack(edges[:4]).tolist(),
    }
