"""What a long job may use, and whom it tells. The one place that shares work among threads."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.progress import Progress

if TYPE_CHECKING:
    from historygraph.runtime.scratch.spool import Spool

T = TypeVar("T")
U = TypeVar("U")

_BYTES_PER_THREAD = 256 << 20  # a chunk of sequence, its result, and the pages that it maps


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _ignore(_: object) -> None:
    pass


class Workers(Protocol):
    """Other machines, as `cluster.Cluster` offers them."""

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], memory: int | None
    ) -> Iterator[T]: ...


class Keeper(Protocol):
    """Finished work that outlasts the process, as `chunks.Chunks` keeps it."""

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], run: Run
    ) -> Iterator[T]: ...


@dataclass
class Counted(Generic[T]):
    """Tasks that are made as they are needed. Their number is known, so progress can be shown."""

    items: Iterator[T]
    count: int

    def __iter__(self) -> Iterator[T]:
        return self.items

    def __len__(self) -> int:
        return self.count


@dataclass
class Run:
    """The resources of one import, reconstruction or export. None of them changes a result.

    Sequence is kept in files under `scratch` when that is set, and otherwise in memory. `memory` is
    a cap in bytes. Notices are collected in `notices`, and seconds per stage in `timings`.
    With a `cluster`, its workers do the work that can be spread. `on_progress` hears of each
    step of a pass over chunks, from any thread. With `chunks`, a later run can take up finished work.
    """

    threads: int = field(default_factory=usable_cores)
    scratch: Path | None = None
    memory: int | None = None
    on_notice: Callable[[str], None] = _ignore
    on_stage: Callable[[str], None] = _ignore
    notices: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    cluster: Workers | None = None
    on_progress: Callable[[Progress], None] = _ignore
    chunks: Keeper | None = None
    _stage: str = field(default="working", init=False, repr=False)

    def notice(self, message: str) -> None:
        """Tell the user something about their data, once."""
        if message not in self.notices:
            self.notices.append(message)
            self.on_notice(message)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        self.on_stage(name)
        start, outer, self._stage = time.perf_counter(), self._stage, name
        try:
            yield
        finally:
            self._stage = outer
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def track(self, items: Iterable[T], total: int | None = None) -> Iterator[T]:
        """Yield the items, as the steps of the current stage. There are `total`, if that is known."""
        with Progress(self._stage, total, self.on_progress) as progress:
            for item in items:
                yield item
                del item  # it may be large, and the next one is made first
                progress.advance()

    def spool(self) -> Spool:
        from historygraph.runtime.scratch.spool import Spool

        return Spool(self.scratch)

    def require_memory(self, size: int, purpose: str, way_out: str = "split the input by chromosome") -> None:
        """Refuse now if `size` resident bytes exceed the cap, or this machine's memory.

        `size` allows for two threads. Of any further ones, only those that fit are kept.
        """
        limit = self.memory or os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if size > limit:
            source = "--memory allows" if self.memory else "this machine has"
            more = "Allow more" if self.memory else "Use a larger machine"
            raise HistoryGraphError(
                f"{purpose} needs about {size / 2**20:,.0f} MiB of memory, and {source} "
                f"{limit / 2**20:,.0f} MiB. {more}, or {way_out}."
            )
        self.threads = min(self.threads, 2 + (limit - size) // _BYTES_PER_THREAD)

    def spread(self, function: Callable[..., T], tasks: Iterable[Any], *shared: Any) -> Iterator[T]:
        """Like `map`, but on the cluster if there is one.

        The function must be a module's own, and leave its arguments as they are. They and its result
        may hold arrays, plain values and our records. A `Run` among them becomes the worker's own.
        """
        if self.cluster is None:
            return self.map(function, tasks, *shared)
        counted = tasks if isinstance(tasks, Sized) else list(tasks)
        return self.track(self.cluster.map(function, counted, shared, self.memory), len(counted))

    def durable(self, function: Callable[..., T], tasks: Iterable[Any], *shared: Any) -> Iterator[T]:
        """Like `spread`, but finished results outlast a kill without a cluster too, if the run has `chunks`.

        Here as on a worker, a `Run` among the shared values becomes one with one thread and scratch space.
        A result may lie in `chunks`, and so last only until the command has succeeded.
        """
        if self.cluster is not None:
            return self.spread(function, tasks, *shared)
        if self.chunks is not None:
            return self.chunks.map(function, tasks, shared, self)
        return self.map(function, tasks, *Run(1, self.scratch, self.memory).in_place_of_runs(shared))

    def in_place_of_runs(self, values: tuple[Any, ...]) -> list[Any]:
        return [self if isinstance(value, Run) else value for value in values]

    def map_large(self, function: Callable[..., T], tasks: Sequence[Any], *shared: Any) -> list[T]:
        """Like `map`, for tasks whose scratch space grows with the graph. Under a cap, they take turns."""
        if self.memory or len(tasks) == 1:
            return [function(*shared, task) for task in tasks]
        return list(self._results(function, tasks, shared))

    def together(self, one: Callable[[], T], other: Callable[[], U]) -> tuple[T, U]:
        """The results of two large, independent jobs. `one` stays on this thread, where interrupts arrive."""
        if self.memory or self.threads == 1:
            return one(), other()
        pool = ThreadPoolExecutor(1)
        try:
            second = pool.submit(other)
            return one(), second.result()
        finally:
            pool.shutdown(wait=False)

    def map(self, function: Callable[..., T], tasks: Iterable[Any], *shared: Any) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, in order, working only a few tasks ahead."""
        return self.track(
            self._results(function, tasks, shared), len(tasks) if isinstance(tasks, Sized) else None
        )

    def _results(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...]
    ) -> Iterator[T]:
        if self.threads == 1:
            yield from (function(*shared, task) for task in tasks)
            return
        pending: deque[Future[T]] = deque()
        pool = ThreadPoolExecutor(self.threads)
        try:
            for task in tasks:
                pending.append(pool.submit(function, *shared, task))
                if len(pending) > self.threads:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
