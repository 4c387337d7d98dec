"""Fills one row's Ns with the bases that an overlapping row has there.

An N agrees with any base: programs that merge alignment blocks write it for bases that they were not given.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.bases import SAME_IF_KNOWN
from historygraph.homology.ids import TextIndices
from historygraph.model.ids import Bases, Lengths, Positions
from historygraph.runtime.scratch.spool import Spool, release

# N, the letters that are no IUPAC code of DNA, the codes for three bases and for two, and the bases. No two
# rank alike, so the best of several does not depend on the order of rows.
_LEAST_TELLING_FIRST = b"NEFIJLOPQUXZBDHVKMRSWYACGT"
_RANK = np.zeros(256, np.uint8)  # 0 for a position that no row has shown yet
_RANK[list(_LEAST_TELLING_FIRST)] = np.arange(1, len(_LEAST_TELLING_FIRST) + 1)
_RANK[list(_LEAST_TELLING_FIRST.lower())] = _RANK[list(_LEAST_TELLING_FIRST)]


class Pile(NamedTuple):
    """Rows of one thread that overlap in a chain, in order of their starts."""

    thread: int
    start: Positions
    length: Lengths
    text: TextIndices

    def spans(self) -> Iterator[tuple[slice, slice]]:
        """Yield each row's place in the pile, and in the text."""
        starts = self.start - self.start[0]
        for start, length, text in zip(
            starts.tolist(), self.length.tolist(), self.text.tolist(), strict=True
        ):
            yield slice(start, start + length), slice(text, text + length)


def best_letters(pile: Pile, text: Bases) -> Bases | None:
    """Return for each position the letter that says most, or None if two rows give it different bases."""
    extent = (pile.start + pile.length).max() - pile.start[0]
    letters = np.zeros(extent, np.uint8)
    for in_pile, in_text in pile.spans():
        best = letters[in_pile]
        own = text[in_text]
        if not SAME_IF_KNOWN[best, own].all():
            return None
        np.copyto(best, own, where=_RANK[own] > _RANK[best])
    release(text)
    return letters


def filled_text(text: Bases, piles: list[Pile], spool: Spool) -> Bases:
    """Return a copy of `text` in which the rows of each pile, which must agree, hold its best letters."""
    patches: dict[int, Bases] = {}  # by where they start in the text
    for pile in piles:
        letters = best_letters(pile, text)
        assert letters is not None
        for in_pile, in_text in pile.spans():
            best = letters[in_pile]
            own = text[in_text]
            patches[in_text.start] = np.where(_RANK[best] > _RANK[own], best, own)  # so a base keeps its case

    for start in sorted(patches):
        spool.append(text[spool.size : start])
        spool.append(patches[start])
    spool.append(text[spool.size :])
    return spool.finish()
