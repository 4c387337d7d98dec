"""Tables of synteny blocks or genes, with a row for each copy. docs/formats/orders.md describes them.

- `layout`: which column is which, from a header or from the program that wrote the table
- `reader`: from the rows to chromosomes of markers
"""

from historygraph.formats.blocks.layout import COMMENTED_HEADER, HEADER, NTSYNT_ROW, SIBELIA_ROW
from historygraph.formats.table import Signature

SIGNATURE = Signature(
    header=rb"# ?BUSCO (?:version|id\s)",
    titles=COMMENTED_HEADER.encode(),
    # A few lines of titles may come before a header.
    record=rf"(?!>)(?:{SIBELIA_ROW}|{NTSYNT_ROW}|(?:.{{0,500}}\n){{0,4}}?{HEADER})".encode(),
)
