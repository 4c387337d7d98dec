"""The history GFA, which holds a whole history graph. docs/formats/gfa.md lists its tags.

- `writer`: an S line for each vertex, and an L line for each adjacency.
- `reader`: the vertices, branches, adjacencies and gaps, checked against the invariants.
- `sequence_tags`: the tags that make a thread a sequence of a genome, written and read.
"""
