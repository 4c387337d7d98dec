"""NEXUS in.

- `trees`: its tree, for `--tree`
- `reader`: its matrix of DNA, as an alignment
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(header=rb"#NEXUS")
