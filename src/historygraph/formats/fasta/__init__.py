"""FASTA in and out.

In:

- `records`: reads named sequences into a spool
- `reader`: aligned FASTA as an alignment
- `mapping_tools`: recognises the files in which a dash is missing data
- `titles`: the genome and the range in a record's title
- `matrix`: reads the rows of PHYLIP, NEXUS and Clustal in the same way
- `assemblies`: the files of `--fasta`

Out:

- `listing`: which threads become records, with what headers and lengths
- `writer`: the exports, and writing records one after another
- `placing`: writing them window by window, where the file allows that
- `fastq`: the same records with qualities
"""

from historygraph.formats.table import Signature

# Marker orders start with `>` too. So the next line that is no comment must look like a sequence.
_SEQUENCE_LINES = (
    rb"[A-Z*.?!~-]++[ \t]*+\n(?!\s*[$|)@])",  # letters that no end sign follows
    rb"[ACGTN-]{10} [ACGTN -]++\n",  # bases in groups of ten
    rb"(?:\d++[ \t]++)?(?:[ACGTUN?!-]{3,}+[ \t]*+){6,}+\n(?!\s*[$|)@])",  # codons, or a numbered line
    rb"[^\s,]{0,1000}?[ACGTUN][ACGTUN-]{19}",  # a word with more bases than a marker's name has
)
SIGNATURE = Signature(record=rb">.*\n\s*(?:[#;].*\n\s*)*(?:" + b"|".join(_SEQUENCE_LINES) + b")")
