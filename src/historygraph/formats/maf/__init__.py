"""MAF in and out."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(
    header=rb"##maf\b",
    record=rb"track\s|browser\s|a(?:[ \t]*\n|[ \t]+\S+=)|s[ \t]+\S+[ \t]+\d+[ \t]+\d+[ \t]+[+-][ \t]",
)
