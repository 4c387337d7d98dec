"""Tree sequences, as the tskit library stores them. Only `reader` and `writer` import that library."""

import os

from historygraph.formats.table import Signature

_MAGIC = b"\x89KAS"
SIGNATURE = Signature(magic=_MAGIC)


def is_tree_sequence(path: str) -> bool:
    """A pipe is never one, so that nothing is read from it."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_MAGIC)) == _MAGIC
