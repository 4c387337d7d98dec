"""MAF in and out.

- `reader`: cuts the file into chunks of alignment blocks, and turns each into rows
- `scanning`: the kernels that split its lines into fields
- `forward_starts`: recognises minus rows that count from the wrong end
- `gathering`: chooses which branch-trees share an alignment block of the output
- `writer`: orders those blocks and their rows, and prints them
"""

from historygraph.formats.table import Signature

SIGNATURE = Signature(
    header=rb"##maf\b",
    # A line for the genome browser, an `a` line, or an `s` line that is not PAF's for a query named "s"
    record=rb"track\s|browser\s|a(?:[ \t]*\n|[ \t]+\S+=)|"
    rb"s[ \t]+\S+[ \t]+\d+[ \t]+\d+[ \t]+[+-][ \t](?!(?:[ \t]*\S++[ \t]){6})",
)
