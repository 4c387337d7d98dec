"""XMFA in."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(header=rb"#FormatVersion", record=rb">[ \t]*\d+:\d+-\d+[ \t]+[+-]")
