"""GFA in and out: variation graphs, and the history GFA that holds a whole history graph.

A variation graph is read in these stages: `records`, `segments` and `paths` parse it, `stretches` and
`sources` check and place its paths, `ears` and `bubbles` align its alleles, and `runs` makes the
alignment that segmentation takes. It is written by `splitting` and `writer`.
"""

from historygraph.formats.gfa.history_reader import parse_history_gfa
from historygraph.formats.gfa.history_writer import write_history_gfa
from historygraph.formats.gfa.reader import read_gfa
from historygraph.formats.gfa.writer import write_gfa

__all__ = ["parse_history_gfa", "read_gfa", "write_gfa", "write_history_gfa"]
