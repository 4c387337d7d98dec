"""UCSC chain files in and out.

- `reader`: reads chains as pairwise alignments
- `writer`: finds the gapless stretches that two genomes share, and prints their chains
- `linking`: decides which stretches form one chain
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(record=rb"chain[ \t]++\S++[ \t]++\S++[ \t]++\d++[ \t]++[+-][ \t]")
