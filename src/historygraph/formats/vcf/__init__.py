"""VCF out."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(header=rb"##fileformat=VCF")
