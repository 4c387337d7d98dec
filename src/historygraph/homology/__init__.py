"""From rows or paths to the imported graph: which bases are copies of one another.

ids.py       the id spaces of this package, and their encodings
alignments/  gathers the rows that a reader gives, finds their genomes, and segments them into vertices
bubbles/     turns the paths of a variation graph into such rows, by aligning their alleles
"""
