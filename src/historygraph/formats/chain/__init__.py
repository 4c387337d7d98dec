"""UCSC chain files out.

- `writer`: finds the gapless stretches that two genomes share, and prints their chains
- `linking`: decides which stretches form one chain
"""
