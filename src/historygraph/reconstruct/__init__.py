"""Reconstruction along a species tree: tree, copies, order, bases, close."""
