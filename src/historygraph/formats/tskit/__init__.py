"""Tree sequences, as the tskit library stores them. That library is slow to import, so this file does not.

reader        a tree sequence as the genealogy of the imported genomes
samples       which of its samples is which genome
sample_order  the order of the genomes, if the samples have no names
roots         a node for each stretch of a root, and those as one again
writer        a reconstruction as a tree sequence
"""

import os

from historygraph.formats.table import Signature

MAGIC = b"\x89KAS"
SIGNATURE = Signature(magic=MAGIC)

_IN_TSZIP = "edges/parent/"  # how the names of some members of its archive start


def is_tree_sequence(path: str) -> bool:
    """Return whether a file starts like a tree sequence, compressed or not.

    A pipe never counts, so that none of it is lost.
    """
    from historygraph.files.compression import unpacked

    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        head = next(unpacked(file, path), b"")
    return head.startswith(MAGIC) or (head.startswith(b"PK") and is_tszip(path))


def is_tszip(path: str) -> bool:
    """Return whether a file is an archive that tszip made."""
    from zipfile import BadZipFile, ZipFile

    try:
        with ZipFile(path) as archive:
            return any(name.startswith(_IN_TSZIP) for name in archive.namelist())
    except BadZipFile:
        return False
