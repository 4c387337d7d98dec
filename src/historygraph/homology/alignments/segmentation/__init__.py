"""From aligned rows to a history graph, in which a vertex is one copy of a maximal gapless run.

The stages are `placing` (rows onto threads), `insertions` (what pairwise input never compared), `overlaps`
(one owner for each base, by `uniting` all that `conflicts` allows), `merging` (runs into branch-trees, and
those into windows), `indexing` and `gaps`, and then for each window `stars` and `bases`. No column has an
item for each vertex of the whole graph.

The result does not depend on how the input's blocks were ordered, turned or repeated, nor,
where they agree, on how they were cut.
"""

from historygraph.homology.alignments.segmentation.build import build_windows

__all__ = ["build_windows"]
