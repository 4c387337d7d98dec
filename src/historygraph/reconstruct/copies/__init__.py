"""Stage 2, copies: which copy of a branch-tree continues which. docs/duplications.md gives the method.

Before the ancestors are ordered, the copies are sorted into loci:

- `ids`: the id spaces of this package
- `loci`: the entry point. It numbers the loci, and gives each its origin in the species tree.
- `doubling/`: whole-genome duplications, whose subgenomes are told apart before all other copies
- `clades`: the two passes from the leaves to the root, which match sister clades
- `marks`: how copies are compared, by the derived bases and adjacencies that they share
- `pairs`: the candidate matches between two clades, linked into the diagonals of a dot plot
- `matching`: the greedy choice among those candidates
- `numbers`: limits on an ancestor's copy number, for copies that convert each other

Once the ancestors have their vertices, the new copies get their parents:

- `descent`: the parent of each vertex that its locus does not give one
- `chains`: the Viterbi path by which `descent` chooses
- `duplication_points`: the vertices on a branch at which one copy became several
"""
