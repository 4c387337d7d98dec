"""From aligned rows to a history graph, in which a vertex is one copy of a maximal gapless run.

    build.py            runs the stages below in order
    rows.py             the sorted rows and their walks, which the stages hand on

    placing.py          1. sorts the rows along their threads
    filling.py             and fills one row's Ns with another's bases
    pairwise.py         2. finds the insertions that pairwise input never compared,
    insertions.py          aligns those at one place,
    insertion_pairs.py     two at a time
    overlaps.py         3. gives each base one owner, a batch of overlapping rows at a time,
    uniting.py             by uniting the columns that claim it,
    suspects.py            finding the unions that may be false,
    conflicts.py           and refusing those that are
    moves/              4. unites the copies of segments that moved or were inverted
    assemblies.py       5. finds the record of each sequence in `--fasta`
    merging.py          6. merges runs into branch-trees, and gives those their windows
    indexing.py         7. cuts the rows at windows, and makes the index of pieces and ports,
    gaps.py                with the sequence that no row shows
    stars.py            8. makes the vertices of each window,
    bases.py               and their labels

No column has an item for each vertex of the whole graph. The result does not depend on how the input's
alignment blocks were ordered, turned or repeated, nor, where they agree, on how they were cut.
"""

from historygraph.homology.alignments.segmentation.build import build_windows

__all__ = ["build_windows"]
