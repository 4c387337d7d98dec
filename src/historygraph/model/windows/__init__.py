"""A graph in windows, so that only one of them need be in memory. docs/model.md defines the terms.

A *window* is a set of whole branch-trees, and a history graph of its own. It lacks only the adjacencies that
lead to other windows: each of those *links* joins two *ports*, which the window sees as unattached sides.
A sequence's thread is a row of *pieces*, each a thread of one window, with a link between two of them.

- `index`: pieces, ports, and the numbers that vertices have in the whole graph
- `graph`: `WindowedGraph` and `Window`
- `survey`, `cuts`, `splitting`: looking at all threads, choosing the windows, and cutting a graph into them
- `assembling`: several windows as one graph again
- `extents`: every kind of length that a sequence has
- `routes`, `spelling`: the steps and the bases of threads, in the order of an output
- `modules`, `epochs`, `event_graph`: what links add to the bounds, to epochs, and to the search for cycles
"""
