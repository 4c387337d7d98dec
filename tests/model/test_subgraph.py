from dataclasses import replace

import numpy as np

from historygraph.model.editing.subgraph import new_numbers, subgraph
from historygraph.model.graph import NONE, Gaps, head, tail
from historygraph.model.kinds import slices_annex
from historygraph.theory.builder import GraphBuilder


def test_a_subgraph_keeps_what_lies_between_its_vertices_in_their_new_order():
    builder = GraphBuilder()
    root = builder.add_vertex()
    first, second, third = (builder.add_vertex(label, root) for label in ("AA", "CC", "GG"))
    builder.add_adjacency(head(first), tail(second))
    builder.add_adjacency(head(second), head(third))
    graph = replace(
        builder.build(),
        gaps=Gaps.of([(head(first), 5, NONE), (head(second), 6, NONE), (tail(third), 7, NONE)]),
        annex=slices_annex(np.arange(4)) | {"other": np.zeros(9)},
    )
    kept = np.array([third, root, second])
    part = subgraph(graph, kept, new_numbers(graph, kept))
    assert [part.label_of(vertex) for vertex in range(3)] == ["GG", None, "CC"]
    assert part.parent.tolist() == [1, NONE, 1]
    assert part.partner.tolist() == [NONE, head(2), NONE, NONE, NONE, head(0)]
    assert (part.gaps.side.tolist(), part.gaps.length.tolist()) == ([tail(0), head(2)], [7, 6])
    assert part.slices.tolist() == kept.tolist()
    assert len(part.annex) == 1
