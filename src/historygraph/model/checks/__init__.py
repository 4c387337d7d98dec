"""Checks that a graph, or a reconstruction of it, keeps its invariants. Each file builds on those before it.

- `structure`: what kernels need to stay within their arrays, checked whenever a store is read
- `window_index`: that the index holds together, and agrees with the windows
- `invariants`: all that makes a history graph, and an extension of one
- `audit`: that a reconstruction is an AVG of its stated cost, and keeps what was imported
"""
