"""The graph in windows, and one window of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from collections.abc import Sequence as Row
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, PER_VERTEX, Gaps, HistoryGraph, Sequence
from historygraph.model.windows.index import Numbers, Pieces, Ports, spell_runs, trace_pieces
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.run import Counted, Run

T = TypeVar("T")

_HELD_BASES = 1 << 26


class Body(Protocol):
    """A window's columns, its gaps and the per-vertex columns of its annex, wherever they are kept."""

    @property
    def bases(self) -> int:
        """How long `load().bases` is."""

    @property
    def gap_bases(self) -> int:
        """How many bases of its gaps are known."""

    def load(self, labels: bool = True) -> HistoryGraph:
        """Its other fields mean nothing. Without `labels`, neither do the letters in `bases`."""


class Held(NamedTuple):
    """A body that is in memory."""

    graph: HistoryGraph

    @property
    def bases(self) -> int:
        return len(self.graph.bases)

    @property
    def gap_bases(self) -> int:
        return int(self.graph.gaps.length[self.graph.gaps.text >= 0].sum())

    def load(self, labels: bool = True) -> HistoryGraph:
        return self.graph


class Window(NamedTuple):
    """One window, not yet loaded. It can be sent to a worker."""

    number: int
    body: Body
    facts: HistoryGraph  # without vertices. It has a sequence for each piece, at the piece's coordinates.
    rows: Array  # per piece: its row of `WindowedGraph.pieces`, rising
    ports: Array  # the sides that are ports, rising
    links: Array  # per port: a number that only the other port of its link shares

    def load(self, labels: bool = True) -> HistoryGraph:
        own = self.body.load(labels)
        annex = {key: column for key, column in own.annex.items() if key in PER_VERTEX}
        annex = {**self.facts.annex, **annex} if annex else self.facts.annex  # type: ignore[assignment]
        return replace(self.facts, **own.columns._asdict(), gaps=own.gaps, annex=annex)


@dataclass(frozen=True, eq=False, repr=False)
class WindowedGraph:
    """A history graph of any size. Iterating gives its windows."""

    facts: HistoryGraph  # all but the vertices and gaps. Its sequences begin at steps of the whole graph.
    bodies: Row[Body]
    pieces: Pieces
    ports: Ports
    numbers: Numbers

    @classmethod
    def of(cls, graph: HistoryGraph | WindowedGraph) -> WindowedGraph:
        """A graph that is in memory as one window, with no copy."""
        if isinstance(graph, WindowedGraph):
            return graph
        no_links = np.empty((0, 2), np.int64)
        numbers = Numbers.gather([(np.array([0]), np.array([len(graph)]))])
        return cls(facts_of(graph), [Held(graph)], placed_pieces(graph), Ports.joining(1, no_links, no_links),
                   numbers)  # fmt: skip

    def __len__(self) -> int:
        return len(self.bodies)

    def __iter__(self) -> Iterator[Window]:
        return map(self.window, range(len(self)))

    def __repr__(self) -> str:
        return f"<WindowedGraph: {self.vertices:,} vertices in {len(self):,} windows>"

    @property
    def vertices(self) -> int:
        return int(self.numbers.size.sum())

    @property
    def has_bases(self) -> bool:
        return any(body.bases for body in self.bodies)

    def with_facts(self, **fields: Any) -> WindowedGraph:
        return replace(self, facts=replace(self.facts, **fields))

    def numbers_in(self, window: int) -> Array:
        """Per vertex of a window: its number in the whole graph, which `facts.name_of` takes."""
        return spell_runs(*self.numbers.runs(window))

    def window(self, number: int) -> Window:
        rows, facts = self.window_rows.of(number), self.facts
        if len(self) > 1:
            facts = replace(facts, sequences=self.fragments(rows, rows, self.pieces.first[rows]), names=())
        own = self.ports.of(number)
        links = np.minimum(np.arange(own.start, own.stop), self.ports.mate[own])
        return Window(number, self.bodies[number], facts, rows, self.ports.side[own], links)

    def fragments(self, low: Array, high: Array, firsts: Array) -> tuple[Sequence, ...]:
        """A sequence for each stretch from piece `low` to piece `high`, with the telomeres that it holds."""
        sequence = self.pieces.sequence[low]
        ends = (low == self.first_pieces[sequence]) + 2 * (high + 1 == self.first_pieces[sequence + 1])
        name, genome, _, _, size, telomeres, placed = self._sequences[sequence].T
        columns = (name, genome, firsts, self.pieces.start[low], size, telomeres.astype(int) & ends, placed)
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return tuple(map(partial(tuple.__new__, Sequence), rows))  # four times as fast as calling `Sequence`

    @cached_property
    def _sequences(self) -> Array:
        return np.array(self.facts.sequences, object).reshape(-1, len(Sequence._fields))

    @cached_property
    def first_pieces(self) -> Array:
        """Per sequence, and one more: where its pieces begin."""
        return np.searchsorted(self.pieces.sequence, np.arange(len(self.facts.sequences) + 1))

    @cached_property
    def opening_ports(self) -> Array:
        """Per sequence: the port at which it begins, if it is a circle of several pieces, or else NONE."""
        rows = self.first_pieces[:-1]
        return self.ports.find(self.pieces.window[rows], self.pieces.first[rows])

    @cached_property
    def window_rows(self) -> Groups:
        """Per window: the rows of its pieces."""
        return group_by(self.pieces.window.astype(np.int32), len(self))


def each_window(function: Callable[..., T], graph: WindowedGraph, run: Run, *shared: Any) -> Iterator[T]:
    """Yield `function(*shared, run, window)` for each window, on threads or on the cluster's workers.

    Several windows get one thread each. The only window gets the whole run.
    """
    if len(graph) == 1:
        return iter([function(*shared, run, graph.window(0))])
    return run.spread(function, Counted(iter(graph), len(graph)), *shared, one_thread(run))


def one_thread(run: Run) -> Run:
    """The run that each of several windows gets."""
    return Run(1, run.scratch, run.memory)


def working_run(body: Body, run: Run) -> Run:
    """`run`, but what is spooled for a window stays in memory unless it has many bases."""
    return Run(run.threads, run.scratch if body.bases > _HELD_BASES else None, run.memory)


def facts_of(graph: HistoryGraph) -> HistoryGraph:
    """What a graph has besides vertices and gaps."""
    annex = {key: column for key, column in graph.annex.items() if key not in PER_VERTEX}
    return replace(graph, **no_vertices(), gaps=Gaps.of(), annex=annex)


def no_vertices() -> dict[str, Any]:
    return {name: np.empty(0, dtype) for name, dtype in COLUMN_TYPES.items()}


def placed_pieces(graph: HistoryGraph, window: Array | None = None, most: int = 0) -> Pieces:
    """The pieces of a graph's sequences, at their coordinates. See `trace_pieces`."""
    firsts, starts = np.array([(row.first, row.start) for row in graph.sequences], np.int64).reshape(-1, 2).T
    pieces = trace_pieces(graph, firsts, window, most)
    return pieces._replace(
        start=pieces.start + starts[pieces.sequence], end=pieces.end + starts[pieces.sequence]
    )
