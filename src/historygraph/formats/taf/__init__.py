"""TAF in."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(header=rb"#taf\b")
