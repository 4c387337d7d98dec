"""The chance that each base of a finished history's ancestors is wrong. Only `--fastq` needs it.

- `scoring`: the entry point. It gives a graph whose labels hold qualities in place of bases.
- `label_trees`: the labels of one window, as the trees along which they descend
- `patterns`: the distinct columns of those trees, which are solved once each
- `posteriors`: Felsenstein's pruning on each pattern, with sites that differ in rate
- `fitting`: the lengths and rates that fit a sample of columns
"""
