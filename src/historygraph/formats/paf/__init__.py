"""PAF in: the pairwise alignments of minimap2, wfmash and others. `reader` reads them."""

from historygraph.formats.table import Signature

# The query, its size and range, the strand, and then the same of a target that is no path through a graph.
# A query that was not aligned has `*` for a strand.
SIGNATURE = Signature(record=rb"\S++(?:[ \t]++\d++){3}[ \t]++[+*-][ \t]++[^\s<>]\S*+(?:[ \t]++\d++){5}")
