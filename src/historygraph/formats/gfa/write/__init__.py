"""Writing a history graph as a new variation graph.

- `writer`: runs the steps below, and writes the H, S and L lines.
- `path_lines`: the names and tags of paths, their P or W lines, and the table of them.
- `splitting`: one window's threads as walks through shared segments.
- `segment_order`: the segments of all windows, numbered along the genomes.
- `node_order`: the sort that this numbering rests on.
- `link_set`: the GFA links that the paths take.
"""
