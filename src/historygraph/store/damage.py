"""How a store is found corrupt, also when a window of it is loaded long after it was opened."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from historygraph.model.checks.structure import check_columns
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.index import trace_pieces
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.errors import StoreError


@contextmanager
def damage(store: object) -> Iterator[None]:
    """Turn what reading unsound bytes raises into the error that names the store."""
    try:
        yield
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, FileNotFoundError) as error:
        lost = error.filename if isinstance(error, FileNotFoundError) else error
        cause = f"{lost} is missing" if isinstance(error, KeyError | FileNotFoundError) else error
        raise StoreError(f"the store {store} is corrupt ({cause}). Import again.") from error


class Origin(NamedTuple):
    """The store that a window is from, and what its index says of the window."""

    store: str
    genomes: int
    firsts: Array  # per piece
    lasts: Array
    sizes: Array
    ports: Array

    def check(self, graph: HistoryGraph, decoded: int) -> None:
        """The first `decoded` vertices are sound by the way that they are stored.

        Threads that have ends are told apart by those, which spares a walk along them.
        """
        is_circle = graph.partner[self.firsts] >= 0
        check_columns(graph, self.genomes, self.firsts if is_circle.any() else self.firsts[:0], decoded)
        found = trace_pieces(graph, self.firsts)
        agrees = (found.last == self.lasts).all() and (found.end == self.sizes).all()
        are_apart = len(distinct(np.append(self.firsts, self.lasts))) == 2 * len(self.firsts)
        if not (agrees and are_apart) or (graph.partner[self.ports] >= 0).any():
            raise ValueError("a window does not match the index")
