"""Whole-genome duplications, here called *doublings*. docs/polyploids.md gives the method.

After a doubling most genes return to one copy, and not the same one in every lineage. So a branch-tree alone
cannot tell which copies are orthologs. Long stretches can: a doubled genome covers an undoubled one twice.

- `finding`: on which branches the genome doubled. Start here.
- `depths`: what a sample of the windows shows of each leaf's ploidy
- `tracts`: the leaves laid along one line of all branch-trees, which the other steps read
- `cover`: how often a leaf covers each part of that line, losses included
- `subgenomes`: the pass over all windows that gives each vertex its subgenome
- `likeness`: the evidence that two tracts are of one subgenome, or of two
- `colouring`: the split in two that agrees with most of that evidence
- `families`: branch-trees divided by subgenome, within which other copies are matched as usual

The thresholds are judgements, unless a comment says otherwise.
"""
