"""The history graph, its lifted graph and its bounds. Knows no file format. docs/model.md defines the terms.

The graph:

- `ids`: names for the id spaces, and the encoding of sides
- `graph`: `HistoryGraph`, as columns
- `kinds`: whether its genomes descend along a tree, along local trees, or without a tree
- `tree`, `genealogy`: the species tree, and local trees
- `leaf_names`: matching a tree's leaves to genomes that are named after files
- `dna`: tables over the letters of a label

What follows from its columns:

- `threads`: the paths of adjacencies, their coordinates and their epochs
- `branch_trees`, `ancestry`: the sets of homologous vertices, and climbing them
- `spelling`: the bases of a thread
- `masking`: the vertices and sides that lie in runs of N
- `label_reading`: reading labels from a mapped file in bounded memory

Its cost:

- `lifting`: lifted adjacencies and modules
- `families`, `labels`: the labels of one branch-tree, and how they lift
- `bounds`: the ambiguity and the bounds, from those
- `result`: costs, weights, and a reconstruction

Its genomes:

- `genome_counts`, `genome_statistics`: their sizes and contiguity
- `finished_genomes`: which are finished, as recorded and as their sequences suggest
- `doublings`: the record of whole-genome duplications
- `reference`: one genome's sequences, laid end to end

The folders are `windows/` for a graph of any size, `editing/` for making one graph from another, and
`checks/` for the invariants.
"""
