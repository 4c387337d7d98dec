"""From aligned rows to a history graph, in which a vertex is one copy of a maximal gapless run.

The stages are `placing` (rows onto threads), `overlaps` (one owner for each base), `merging` (runs into
vertices), `bases` and `gaps`. The result does not depend on how the input's blocks were ordered, cut,
turned or repeated.
"""

from historygraph.homology.alignments.segmentation.build import build_graph

__all__ = ["build_graph"]
