"""Stage 2, copies: which copy of a branch-tree continues which. docs/duplications.md gives the method.

Before the ancestors are ordered, the copies are sorted into loci:

- `ids`: the id spaces of this package
- `loci`: the entry point. It numbers the loci, and gives each its origin in the species tree.
- `doubling/`: whole-genome duplications, whose subgenomes are told apart before all other copies
- `axes`, `units`: the consensus order of each repeat, and the whole copies that run along it
- `marks`: how units are compared, by the derived bases and indels that they share
- `clades`: the pass from the leaves to the root, which matches sister clades
- `pieces`: what a clade's ancestor had of each unit
- `matching`: the choice of orthologs between two clades, by their `surroundings` and their `likeness`
- `origins`: where each part of a unit arose

Once the ancestors have their vertices, the new copies get their parents:

- `descent`: the parent of each vertex that its locus does not give one
- `sources`: the nearest relative of each new unit, by which `descent` chooses
- `holes`: what a source must have had because its copy has it
- `nesting`, with `earlier`: the order of a branch's duplications, where a copy was copied again
- `duplication_points`: the vertices on a branch at which one copy became several
"""
