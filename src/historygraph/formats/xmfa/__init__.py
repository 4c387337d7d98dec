"""XMFA in.

- `reader`: names the genomes, and divides them into contigs
- `parsing`: reads the alignment blocks and the header, in the dialect of each aligner
- `contigs`: finds where each contig lies in a genome that the aligner has joined
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(
    header=rb"#FormatVersion",
    record=rb">[ \t]*\d+:\d+-\d+[ \t]+[+-]|>(?s:.*)\n[ \t]*=",  # a numbered row, or the end of a block
)
