"""The graph in windows, and one window of it."""

from __future__ import annotations

from collections import abc
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from historygraph.model.graph import (
    COLUMN_TYPES,
    Gaps,
    HistoryGraph,
    Sequence,
    first_steps,
    per_vertex_annex,
    telomere_mask,
)
from historygraph.model.ids import PieceIds, PortIds, Sides, Steps, WholeVertices, WindowIds
from historygraph.model.kinds import PER_VERTEX
from historygraph.model.windows.index import Numbers, Pieces, Ports, trace_pieces
from historygraph.runtime.arrays import Array, Groups, Mask, Offsets, expand_ranges, group_by
from historygraph.runtime.run import Counted, Run

T = TypeVar("T")

_HELD_BASES = 1 << 26  # a window with more bases spools them to a file. This changes no result.


class Body(Protocol):
    """A window's columns, its gaps and the per-vertex columns of its annex, wherever they are kept."""

    @property
    def bases(self) -> int:
        """How long `load().bases` is."""

    @property
    def gap_bases(self) -> int:
        """How many bases of its gaps are known."""

    def load(self, labels: bool = True) -> HistoryGraph:
        """Return the body as a graph whose other fields mean nothing.

        Without `labels`, the letters in `bases` mean nothing either.
        """


class HeldBody(NamedTuple):
    """A `Body` that is in memory."""

    graph: HistoryGraph

    @property
    def bases(self) -> int:
        return len(self.graph.bases)

    @property
    def gap_bases(self) -> int:
        return self.graph.gaps.known_bases()

    def load(self, labels: bool = True) -> HistoryGraph:
        return self.graph


class Window(NamedTuple):
    """One window, not yet loaded. It can be sent to a worker."""

    number: int
    body: Body
    facts: HistoryGraph  # without vertices. It has a sequence for each piece, at the piece's coordinates.
    rows: PieceIds  # its pieces, rising
    ports: Sides  # rising
    links: Array  # per port: a number that only the other port of its link shares

    def load(self, labels: bool = True) -> HistoryGraph:
        """Return the window as a graph whose sequences are its pieces, and whose ports are unattached.

        Without `labels`, the letters in `bases` mean nothing.
        """
        body = self.body.load(labels)
        annex = self.facts.annex
        own_annex = per_vertex_annex(body)
        # Merging reads every column of a stored annex, so it is done only if there is something to add.
        if own_annex:
            annex = {**annex, **own_annex}
        return replace(self.facts, **body.columns._asdict(), gaps=body.gaps, annex=annex)


@dataclass(frozen=True, eq=False, repr=False)
class WindowedGraph:
    """A history graph of any size. Iterating gives its windows, and `len` their number."""

    facts: HistoryGraph  # all but the vertices and gaps. Its sequences begin at steps of the whole graph.
    bodies: abc.Sequence[Body]
    pieces: Pieces
    ports: Ports
    numbers: Numbers

    @classmethod
    def of(cls, graph: HistoryGraph | WindowedGraph) -> WindowedGraph:
        """Return a graph that is in memory as one window, with no copy. One in windows stays as it is."""
        if isinstance(graph, WindowedGraph):
            return graph
        no_links = np.empty((0, 2), np.int64)
        only_run = (np.array([0]), np.array([len(graph)]))
        return cls(
            facts=facts_of(graph),
            bodies=[HeldBody(graph)],
            pieces=placed_pieces(graph),
            ports=Ports.joining(1, no_links, no_links),
            numbers=Numbers.gather([only_run]),
        )

    def __len__(self) -> int:
        return len(self.bodies)

    def __iter__(self) -> Iterator[Window]:
        return map(self.window, range(len(self)))

    def __repr__(self) -> str:
        return f"<WindowedGraph: {self.vertices:,} vertices in {len(self):,} windows>"

    @property
    def vertices(self) -> int:
        """How many vertices all windows have together."""
        return int(self.numbers.size.sum())

    @property
    def has_bases(self) -> bool:
        """False for marker orders, whose vertices have no labels."""
        return any(body.bases for body in self.bodies)

    def with_facts(self, **fields: Any) -> WindowedGraph:
        """Return the same windows with some fields of `facts` replaced."""
        return replace(self, facts=replace(self.facts, **fields))

    def numbers_in(self, window: int) -> WholeVertices:
        """Return for each vertex of a window its number in the whole graph, which `facts.name_of` takes."""
        return expand_ranges(*self.numbers.runs(window))

    def window(self, number: int) -> Window:
        """Return one window, without loading it."""
        rows = self.window_rows.of(number)
        facts = self.facts
        # The only window needs no copy of the sequences, and the names of the vertices still fit it.
        if len(self) > 1:
            sequences = self.fragments(rows, rows, self.pieces.first[rows])
            facts = replace(facts, sequences=sequences, names=())
        ports = self.ports.of(number)
        lower_port = np.minimum(np.arange(ports.start, ports.stop), self.ports.mate[ports])
        return Window(
            number=number,
            body=self.bodies[number],
            facts=facts,
            rows=rows,
            ports=self.ports.side[ports],
            links=lower_port,
        )

    def fragments(self, low: PieceIds, high: PieceIds, firsts: Steps) -> tuple[Sequence, ...]:
        """Return a sequence for each stretch from piece `low` to piece `high`, which begins with `firsts`.

        It keeps only the telomeres that it holds.
        """
        table = self._sequence_table[self.pieces.sequence[low]]
        columns = dict(zip(Sequence._fields, table.T, strict=True))
        held = telomere_mask(self.opens_sequence(low), self.closes_sequence(high))
        columns["first"] = firsts
        columns["start"] = self.pieces.start[low]
        columns["telomeres"] = columns["telomeres"].astype(int) & held
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        # A deep alignment has many pieces, and this is four times as fast as calling `Sequence`.
        make_sequence = partial(tuple.__new__, Sequence)
        return tuple(map(make_sequence, rows))

    def opens_sequence(self, rows: PieceIds) -> Mask:
        """Return whether each of these pieces is the first of its sequence."""
        return rows == self.first_pieces[self.pieces.sequence[rows]]

    def closes_sequence(self, rows: PieceIds) -> Mask:
        """Return whether each of these pieces is the last of its sequence."""
        return rows + 1 == self.first_pieces[self.pieces.sequence[rows] + 1]

    @cached_property
    def _sequence_table(self) -> Array:
        """The sequences as a table of objects, with a column for each field."""
        return np.array(self.facts.sequences, object).reshape(-1, len(Sequence._fields))

    @cached_property
    def first_pieces(self) -> Offsets:
        """Per sequence, and one more: where its pieces begin."""
        return np.searchsorted(self.pieces.sequence, np.arange(len(self.facts.sequences) + 1))

    @property
    def opening_pieces(self) -> PieceIds:
        """Per sequence: its first piece."""
        return self.first_pieces[:-1]

    @property
    def closing_pieces(self) -> PieceIds:
        """Per sequence: its last piece."""
        return self.first_pieces[1:] - 1

    @cached_property
    def opening_ports(self) -> PortIds:
        """Per sequence: the port at which it begins, if it is a circle of several pieces, or else NONE."""
        rows = self.opening_pieces
        return self.ports.find(self.pieces.window[rows], self.pieces.first[rows])

    @cached_property
    def window_rows(self) -> Groups:
        """Per window: the rows of its pieces."""
        return group_by(self.pieces.window.astype(np.int32), len(self))


def each_window(function: Callable[..., T], graph: WindowedGraph, run: Run, *shared: Any) -> Iterator[T]:
    """Yield `function(*shared, run, window)` for each window, as `map_windows` shares them out."""
    return map_windows(function, Counted(iter(graph), len(graph)), run, *shared)


def map_windows(
    function: Callable[..., T], tasks: Counted[Any], run: Run, *shared: Any, durable: bool = False
) -> Iterator[T]:
    """Yield `function(*shared, run, task)` for the task of each window, on threads or on a cluster's workers.

    Several windows get one thread each, and `durable` results outlast a killed run. The only window gets all
    threads, and is not copied to a worker or a file.
    """
    if len(tasks) == 1:
        return iter([function(*shared, run, task) for task in tasks])
    share_out = run.durable if durable else run.spread
    return share_out(function, tasks, *shared, one_thread(run))


def one_thread(run: Run) -> Run:
    """Return the run that each of several windows gets."""
    return Run(threads=1, scratch=run.scratch, memory=run.memory)


def working_run(body: Body, run: Run) -> Run:
    """Return a run like `run`, in which what is spooled stays in memory unless the window has many bases."""
    scratch = run.scratch if body.bases > _HELD_BASES else None
    return run.with_scratch(scratch)


def facts_of(graph: HistoryGraph) -> HistoryGraph:
    """Return what a graph has besides vertices and gaps."""
    annex = {key: column for key, column in graph.annex.items() if key not in PER_VERTEX}
    return replace(graph, **no_vertices(), gaps=Gaps.of(), annex=annex)


def no_vertices() -> dict[str, Any]:
    """Return the columns of an empty graph, by name."""
    return {name: np.empty(0, dtype) for name, dtype in COLUMN_TYPES.items()}


def placed_pieces(graph: HistoryGraph, window: WindowIds | None = None, most: int = 0) -> Pieces:
    """Return the pieces of a graph's sequences, at their coordinates. The rest is as for `trace_pieces`."""
    starts = np.array([row.start for row in graph.sequences], np.int64)
    return trace_pieces(graph, first_steps(graph.sequences), window, most).shifted(starts)
