"""XMFA in. `reader` parses it, and `contigs` undoes the joining of each genome's contigs."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(
    header=rb"#FormatVersion",
    record=rb">[ \t]*\d+:\d+-\d+[ \t]+[+-]|>(?s:.*)\n[ \t]*=",  # a numbered row, or the end of a block
)
