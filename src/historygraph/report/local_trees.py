"""What the report shows of local trees: where the recombinations are, and the tree at each of many places."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from historygraph.model.ids import WholeVertices
from historygraph.model.kinds import AlongLocalTrees
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import offsets
from historygraph.runtime.run import Run
from historygraph.views.local_trees import OnReference, typical_genome
from historygraph.views.reference_places import label_bases

BARS = 100  # of the histogram of recombinations
# Limits that keep the page small.
MOST_PLACES = 2000
MOST_EDGES = 200_000


def local_figures(
    graph: WindowedGraph, recombined: WholeVertices, shortened: Callable[[str], str], run: Run
) -> dict[str, Any]:
    """Return the figures of local trees as JSON values. `recombined` has a vertex for each recombination.

    The places are spread evenly over the bases that a typical genome, the reference, shows. An edge spans
    places, and names genomes by number. `shortened` makes a name fit the page.
    """
    seen = OnReference(graph, typical_genome(graph), run)
    genealogy = seen.genealogy
    track = seen.track
    shown_before = offsets(track.length.clip(min=1))  # per step of the track
    shown_bases = shown_before[-1]

    count = int(min(MOST_PLACES, shown_bases))
    if len(genealogy.left) > MOST_EDGES:
        # The tree at one place has fewer than two edges for each leaf.
        kind = graph.facts.kind
        assert isinstance(kind, AlongLocalTrees)
        count = min(count, max(MOST_EDGES // (2 * kind.first_ancestor), 1))

    # Each place is the middle of one of `count` equal shares of the bases.
    among_shown = (2 * np.arange(count) + 1) * shown_bases // (2 * count)
    step = np.searchsorted(shown_before, among_shown, side="right") - 1
    position = track.position[step] + among_shown - shown_before[step]
    sequence_starts = np.array(list(seen.reference.starts.values()))
    sequence = np.searchsorted(sequence_starts, position, side="right") - 1
    edges = genealogy.moved(
        np.searchsorted(position, genealogy.left), np.searchsorted(position, genealogy.right)
    )

    recombined_at = label_bases(seen, recombined, np.zeros_like(recombined), run).position
    step = np.searchsorted(track.position, recombined_at[recombined_at >= 0], side="right") - 1
    bar = shown_before[step + 1] * BARS // (shown_bases + 1)
    return {
        "reference": shortened(seen.name),
        "sequences": [shortened(name) for name in seen.reference.starts],
        "places": np.column_stack((sequence, position - sequence_starts[sequence] + 1)).tolist(),
        "bars": np.bincount(bar, minlength=BARS).tolist(),
        "elsewhere": int(np.count_nonzero(recombined_at < 0)),
        "genomes": [shortened(name) for name in graph.facts.genomes],
        "edges": np.column_stack((edges.left, edges.right, edges.parent, edges.child)).tolist(),
    }
