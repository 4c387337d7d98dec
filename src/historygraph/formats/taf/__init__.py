"""TAF in: the transposed alignment format that Cactus and taffy write. `reader` is all of it."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(header=rb"#taf\b")
