"""Stage 2, copies: which copy of a branch-tree continues which. Start at `loci`."""
