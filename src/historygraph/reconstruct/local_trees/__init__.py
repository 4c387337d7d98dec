"""The way to an AVG along local trees, for genomes that recombine. docs/recombination.md gives the method.

- `ids`: the id spaces of this package
- `pipeline`: the entry point, `LocalProblem`

First the import is laid out, and a genealogy (an ARG, as tskit has it) is found or given:

- `loci`: copies sorted into loci, each with local trees of its own
- `axis`: one order of all loci, along which the trees change
- `sites`: the columns and adjacencies that are evidence for trees
- `search/`: the genealogy that explains those sites
- `given`: a user's genealogy, moved onto the axis
- `bound`: the four-gamete bound

Then the genealogy is followed:

- `ancestors`: the steps from a genealogy to an AVG, for each window
- `windows`: the import cut at the breakpoints into *slices*, and those put into windows
- `descent`: the ancestors' vertices and their branches
- `rearranged`: the sides at which an ancestor does not follow the axis
- `joins`: the ancestors' adjacencies
- `presence`: the slices that they lacked although descendants have them
- `gaps`: their runs of N, by the rule that one tree follows too

Apart from these, `samples` draws other genealogies of about the same cost, and counts the support of clades.
"""
