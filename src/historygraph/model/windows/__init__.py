"""A graph in windows, so that only one of them need be in memory. docs/model.md defines the terms.

A *window* is a set of whole branch-trees, and a history graph of its own. It lacks only the adjacencies that
lead to other windows: each of those *links* joins two *ports*, which the window sees as unattached sides.
A sequence's thread is a row of *pieces*, each a thread of one window, with a link between two of them.
"""
