"""Stage 1, tree: a rooted, named species tree with branch lengths.

- `settling`: the entry point. It fits a given tree to the genomes or has one inferred, and roots it.
- `column_sample`: the sample of alignment columns on which the next two rest
- `neighbour_joining`: a tree for input that comes without one
- `branch_lengths`: the lengths of branches, and the rates between bases, by parsimony
- `recombination_hint`: the sign that one tree does not fit, and local trees are needed
"""
