"""What it means for two graphs to be the same, wherever their labels lie, and graphs cut at random."""

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.windows.splitting import split_as


def spelled_out(graph):
    gaps = [
        (side, length, None if text < 0 else graph.bases[text : text + length].tobytes())
        for side, length, text in zip(*(column.tolist() for column in graph.gaps), strict=True)
    ]
    return {
        **{name: getattr(graph, name).tolist() for name in ("parent", "partner", "length", "genome")},
        **{name: getattr(graph, name) for name in ("genomes", "sequences", "tree", "names", "alleles")},
        "labels": [graph.label_of(vertex) for vertex in range(len(graph))],
        "gaps": gaps,
        "annex": {key: column.tolist() for key, column in graph.annex.items()},
    }


def scattered(graph, windows, seed=0):
    """Each branch-tree in a window drawn at random: the worst cut there is, and still a valid one."""
    tree, _, count = number_trees(graph.parent)
    drawn = np.unique(np.random.default_rng(seed).integers(windows, size=count), return_inverse=True)[1]
    return split_as(graph, drawn.astype(np.int32)[tree])
