"""From aligned rows to a history graph, in which a vertex is one copy of a maximal gapless run.

The stages are `placing` (rows onto threads), `overlaps` (one owner for each base), `merging` (runs into
vertices), `bases` and `gaps`. The result does not depend on how the input's blocks were ordered, cut,
turned or repeated.
"""

from dataclasses import replace
from typing import Any

from historygraph.homology.alignments.segmentation import build
from historygraph.model.graph import HistoryGraph


def build_graph(alignment: Any, options: Any, run: Any, *, link: bool = True) -> HistoryGraph:
    """`build` still looks for the assemblies in the options."""
    return build.build_graph(alignment, replace(options, fasta=alignment.assemblies), run, link=link)
