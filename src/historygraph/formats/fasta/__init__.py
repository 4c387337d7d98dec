"""FASTA in and out."""

from historygraph.formats.table import Signature

SIGNATURE = Signature(
    record=rb">.*\n\s*(?:[#;].*\n\s*)*(?:[A-Z*.?~-]+[ \t]*\n(?!\s*[$|)@])|[ACGTN-]{10} [ACGTN -]+\n)"
)
