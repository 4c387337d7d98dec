"""The kinds of rearrangement that are simulated and listed. Importing this loads no NumPy."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from historygraph.changes.ids import Kinds
    from historygraph.runtime.arrays import Mask


class Kind(IntEnum):
    """The numbers are public, as indices into KINDS. Code also relies on their order."""

    INSERTION = 0
    DELETION = 1
    INVERSION = 2
    TRANSLOCATION = 3
    TRANSPOSITION = 4
    TANDEM_DUPLICATION = 5
    DISPERSED_DUPLICATION = 6
    FUSION = 7
    FISSION = 8
    COMPLEX = 9
    RECOMBINATION = 10
    WHOLE_GENOME_DUPLICATION = 11


KINDS = tuple(kind.name.lower() for kind in Kind)


def is_indel(kinds: Kinds) -> Mask:
    return kinds <= Kind.DELETION
