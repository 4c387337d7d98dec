"""Making one graph from another.

Parts of a graph:

- `subgraph`: some vertices as a graph of their own
- `own_bases`: such a part with only the sequence that it uses
- `cutting`: branch-trees cut between two columns, as local trees need them

Extensions of a graph:

- `growing_graph`: columns with room for more vertices
- `close`, `close_labels`: the vertices that remove the ambiguity of adjacencies, and of labels
"""
