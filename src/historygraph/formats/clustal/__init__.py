"""Clustal in: the alignments of ClustalW, Clustal Omega, MAFFT, MUSCLE and others. `reader` reads them."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(header=rb"CLUSTAL[ WXO\n]|(?:MUSCLE|PROBCONS|MSAPROBS|Kalign|Biopython) .*alignment")
