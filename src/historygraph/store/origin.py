"""What the index of a store says of one window, and the check of the loaded window against that."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.checks.structure import check_columns
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Lengths, Sides, Steps
from historygraph.model.windows.index import trace_pieces
from historygraph.runtime.arrays import distinct
from historygraph.store.damage import require

_MISMATCH = "a window does not match the index"


class WindowOrigin(NamedTuple):
    """The store that a window is from, and what its index says of the window."""

    store: str
    genome_count: int
    piece_first: Steps  # per piece: the step by which it begins
    piece_last: Sides  # per piece: the side by which it ends
    piece_length: Lengths
    ports: Sides

    def check(self, window: HistoryGraph, decoded: int) -> None:
        """Raise an error unless the window is safe for kernels and has the pieces and ports of the index.

        Its first `decoded` vertices were checked as they were decoded. The others are bridges.
        """
        # Threads that have ends are told apart by those, below. Only circles need a walk along them.
        has_circle = (window.partner[self.piece_first] >= 0).any()
        walked = self.piece_first if has_circle else self.piece_first[:0]
        check_columns(window, self.genome_count, walked, decoded)

        traced = trace_pieces(window, self.piece_first)
        require((traced.last == self.piece_last).all(), _MISMATCH)
        require((traced.end == self.piece_length).all(), _MISMATCH)
        piece_ends = np.append(self.piece_first, self.piece_last)
        require(len(distinct(piece_ends)) == len(piece_ends), _MISMATCH)
        require((window.partner[self.ports] < 0).all(), _MISMATCH)
