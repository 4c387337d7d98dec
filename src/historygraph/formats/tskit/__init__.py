"""Tree sequences, as the tskit library stores them. That library is slow to import, so this file does not.

reader   a tree sequence as the genealogy of the imported genomes
samples  which of its samples is which genome
writer   a reconstruction as a tree sequence
"""

import os

from historygraph.formats.table import Signature

_MAGIC = b"\x89KAS"
SIGNATURE = Signature(magic=_MAGIC)


def is_tree_sequence(path: str) -> bool:
    """Return whether a file starts like a tree sequence. A pipe never counts, so that none of it is lost."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC
