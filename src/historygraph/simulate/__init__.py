"""Histories with known truth: genomes on a tree, and the small graphs of the paper."""
