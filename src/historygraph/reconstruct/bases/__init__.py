"""Stage 4, bases: the labels of the ancestors, by Sankoff's method.

- `labelling`: the entry point. It hands out ranges of branch-trees, and stores their new labels.
- `rows`: what the kernels read and write, and a branch-tree as rows of given and wanted labels
- `by_column`: the kernel for labels of one length, which solves each column that varies
- `whole_labels`: the kernel for alleles, and for labels that differ in length
- `sankoff`: one column, and the choice among its tied solutions
- `base_rates`: which changes of base are likely
- `large_columns`: a short cut that leaves only the tied rows of a large column to `sankoff`
- `solved_columns`: a cache of columns that were solved before
- `ties`: ancestors spelled with IUPAC codes where bases are tied
- `relabelling`: windows that get other labels, such as those codes, when they are loaded
"""
