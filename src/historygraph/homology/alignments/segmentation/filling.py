"""An N agrees with any base: programs that merge blocks write it for bases that they were not given."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.bases import SAME_IF_KNOWN
from historygraph.runtime.arrays import Array
from historygraph.runtime.scratch.spool import Spool, release

# Letters from the one that says least, so that the best of several does not depend on the order of rows.
_RISING = b"NEFIJLOPQUXZBDHVKMRSWYACGT"
_TELLS = np.zeros(256, np.uint8)  # 0 for a position that no row has shown yet
_TELLS[list(_RISING)] = _TELLS[list(_RISING.lower())] = np.arange(1, len(_RISING) + 1)


class Pile(NamedTuple):
    """Rows of one thread that overlap in a chain, in order of their starts."""

    start: Array
    length: Array
    text: Array

    def spans(self) -> Iterator[tuple[slice, slice]]:
        """Each row's place in the pile, and in the text."""
        columns = (self.start - self.start[0], self.length, self.text)
        for start, length, text in zip(*(column.tolist() for column in columns), strict=True):
            yield slice(start, start + length), slice(text, text + length)


def best_letters(pile: Pile, text: Array) -> Array | None:
    """For each position the letter that says most, or None if two rows give it different bases."""
    letters = np.zeros((pile.start + pile.length).max() - pile.start[0], np.uint8)
    for here, there in pile.spans():
        if not SAME_IF_KNOWN[letters[here], text[there]].all():
            return None
        np.copyto(letters[here], text[there], where=_TELLS[text[there]] > _TELLS[letters[here]])
    release(text)
    return letters


def filled_text(text: Array, piles: list[Pile], spool: Spool) -> Array:
    """A copy of `text` in which the rows of each pile, which must agree, hold its best letters."""
    patches: dict[int, Array] = {}
    for pile in piles:
        letters = best_letters(pile, text)
        assert letters is not None
        for here, there in pile.spans():
            better = _TELLS[letters[here]] > _TELLS[text[there]]
            patches[there.start] = np.where(better, letters[here], text[there])
    for start in sorted(patches):
        spool.append(text[spool.size : start])
        spool.append(patches[start])
    spool.append(text[spool.size :])
    return spool.finish()
