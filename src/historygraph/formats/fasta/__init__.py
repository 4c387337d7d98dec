"""FASTA in and out.

In:

- `records`: reads named sequences into a spool
- `reader`: aligned FASTA as an alignment
- `assemblies`: the files of `--fasta`

Out:

- `listing`: which threads become records, with what headers and lengths
- `writer`: the exports, and writing records one after another
- `placing`: writing them window by window, where the file allows that
"""

from historygraph.formats.table import Signature

# Marker orders start with `>` too. So the next line that is no comment must be letters that no end sign
# follows, or bases in groups of ten.
SIGNATURE = Signature(
    record=rb">.*\n\s*(?:[#;].*\n\s*)*(?:[A-Z*.?~-]+[ \t]*\n(?!\s*[$|)@])|[ACGTN-]{10} [ACGTN -]+\n)"
)
