"""Homology between the alleles of a variation graph, which its segments do not show."""
