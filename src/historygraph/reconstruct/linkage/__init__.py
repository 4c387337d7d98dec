"""Linkage: which blocks of an ancestor may share a thread.

The cost is no guide to that, since an end is free and a chain of chromosomes costs no more than its parts. So
whatever order the search proposes, a join stays only if the leaves carry the stretches on its two sides on
one sequence. The order within a linked thread is left as it is, however uncertain.

- `rule`: when the leaves' verdicts link two stretches. Start here.
- `evidence`: what one leaf says of one join, from its `leaf_sequences`.
- `directions`: which leaves speak for an ancestor, and with what weight.
- `judge`: puts those three together for one ancestor.
- `linking`: cuts the joins that the rule refuses, and makes those that it supports.
- `finished`: which leaves are finished genomes, whose ends are telomeres.

Lengths are counted in *stretches*: the bases that a leaf must have on each side of a join. A longer block
counts as one stretch too, so that "close" means a few blocks where blocks are large, and a few kilobases
elsewhere.

The thresholds were chosen on the inputs of docs/accuracy.md, apart from its `simulated` set, which played no
part in the choice.
"""
