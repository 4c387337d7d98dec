"""PHYLIP in: an alignment under a line that counts its rows and columns. `reader` reads it."""

from historygraph.formats.table import Signature

# PAML's option letters may follow the two numbers.
SIGNATURE = Signature(record=rb"\d++[ \t]++\d++(?:[ \t]++[A-Z]{1,3})*+[ \t]*+\n")
