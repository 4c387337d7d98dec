"""Checks that a graph, or a reconstruction of it, keeps its invariants."""
