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

_MIB = 1 << 20
_BYTES_PER_THREAD = 256 * _MIB  # a chunk of sequence, its result, and the pages that it maps
_ESTIMATED_THREADS = 2  # the sizes that `require_memory` is told allow for this many

# What a job is taken to need if it has said nothing, or less: Python, the kernels and the windows of two
# threads, as measured in docs/performance.md.
_LEAST_NEED = 500 * _MIB


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _ignore(_: object) -> None:
    pass


class Workers(Protocol):
    """Other machines, as `cluster.dask_workers.Cluster` offers them."""

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], memory: int | None
    ) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, in order."""


class Keeper(Protocol):
    """Finished work that outlasts the process, as `cluster.resuming.Chunks` keeps it."""

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], run: Run
    ) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, in order."""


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

    Args:
        threads: How many to work on. By default, one for each core.
        scratch: A folder in which sequence is kept. Without one, it stays in memory.
        memory: A cap in bytes. A job that would exceed it is refused.
        on_notice: Is called with each notice about the data. They are also collected in `notices`.
        on_stage: Is called with the name of each stage as it begins. Its seconds go into `timings`.
        cluster: Workers that do the work that can be spread.
        on_progress: Is called, from any thread, at each step of a pass over chunks.
        chunks: Keeps finished work, for a later run to take up.

    >>> run = Run(threads=2, memory=4 << 30, on_notice=print)
    >>> run.notice("2 rows were dropped")
    2 rows were dropped
    >>> run.notices
    ['2 rows were dropped']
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
    # The most that `require_memory` was told of. It is an argument so that `dataclasses.replace` keeps it.
    _largest_need: int = field(default=_LEAST_NEED, kw_only=True, repr=False)

    # Telling the user

    def notice(self, message: str) -> None:
        """Tell the user something about their data, once."""
        if message not in self.notices:
            self.notices.append(message)
            self.on_notice(message)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Announce a stage, name its progress after it, and add its time to `timings` if it succeeds."""
        self.on_stage(name)
        start = time.perf_counter()
        outer_stage = self._stage
        self._stage = name
        try:
            yield
        finally:
            self._stage = outer_stage
        seconds = time.perf_counter() - start
        self.timings[name] = self.timings.get(name, 0.0) + seconds

    def track(self, items: Iterable[T], total: int | None = None) -> Iterator[T]:
        """Yield the items, as the steps of the current stage. There are `total`, if that is known."""
        with Progress(self._stage, total, self.on_progress) as progress:
            for item in items:
                yield item
                del item  # it may be large, and the next one is made first
                progress.advance()

    # Memory and scratch space

    def spool(self) -> Spool:
        """Return an empty spool, which lies in `scratch` if that is set."""
        from historygraph.runtime.scratch.spool import Spool  # not above, since it loads NumPy

        return Spool(self.scratch)

    def require_memory(self, size: int, purpose: str, way_out: str = "split the input by chromosome") -> None:
        """Refuse now if `size` resident bytes exceed the cap, or this machine's memory.

        `size` allows for two threads, and for one large task at a time. Of any further threads, only those
        that fit are kept, and `large_tasks_at_once` says how many large tasks fit.
        """
        limit = self.memory or os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        if size > limit:
            source = "--memory allows" if self.memory else "this machine has"
            more = "Allow more" if self.memory else "Use a larger machine"
            raise HistoryGraphError(
                f"{purpose} needs about {size / _MIB:,.0f} MiB of memory, and {source} "
                f"{limit / _MIB:,.0f} MiB. {more}, or {way_out}."
            )
        further_threads = (limit - size) // _BYTES_PER_THREAD
        self.threads = min(self.threads, _ESTIMATED_THREADS + further_threads)
        self._largest_need = max(self._largest_need, size)

    def large_tasks_at_once(self) -> int:
        """Return how many threads may work on tasks whose scratch space grows with the graph.

        Without a cap, all may. Under one, each task is allowed the most that `require_memory` was told of.
        That is the peak of the whole job while such tasks take turns, so no single one needs more.
        """
        if not self.memory:
            return self.threads
        fitting = self.memory // self._largest_need
        return max(1, min(self.threads, fitting))

    def with_scratch(self, scratch: Path | None) -> Run:
        """Return a silent run with other scratch space, which has our threads and is as tight for memory."""
        return Run(self.threads, scratch, self.memory, _largest_need=self._largest_need)

    # Sharing out work

    def map(self, function: Callable[..., T], tasks: Iterable[Any], *shared: Any) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, in order, working only a few tasks ahead."""
        total = len(tasks) if isinstance(tasks, Sized) else None
        return self.track(_results(function, tasks, shared, self.threads), total)

    def map_large(self, function: Callable[..., T], tasks: Sequence[Any], *shared: Any) -> list[T]:
        """Return the results of `map`, for tasks whose scratch space grows with the graph.

        They take turns as far as the cap demands it. No progress is reported.
        """
        threads = 1 if len(tasks) == 1 else self.large_tasks_at_once()
        return list(_results(function, tasks, shared, threads))

    def together(self, one: Callable[[], T], other: Callable[[], U]) -> tuple[T, U]:
        """Return the results of two large, independent jobs, which run at the same time if both fit."""
        if self.large_tasks_at_once() == 1:
            return one(), other()
        pool = ThreadPoolExecutor(1)
        try:
            second = pool.submit(other)
            first = one()  # on this thread, where interrupts arrive
            return first, second.result()
        finally:
            pool.shutdown(wait=False)

    def spread(self, function: Callable[..., T], tasks: Iterable[Any], *shared: Any) -> Iterator[T]:
        """Yield the results of `map`, but from the cluster if there is one.

        The function must be a module's own, and leave its arguments as they are. They and its result
        may hold arrays, plain values and our records. A `Run` among them becomes the worker's own.
        """
        if self.cluster is None:
            return self.map(function, tasks, *shared)
        counted = tasks if isinstance(tasks, Sized) else list(tasks)
        results = self.cluster.map(function, counted, shared, self.memory)
        return self.track(results, len(counted))

    def durable(self, function: Callable[..., T], tasks: Iterable[Any], *shared: Any) -> Iterator[T]:
        """Yield the results of `spread`. With `chunks`, they outlast a kill even without a cluster.

        Here as on a worker, a `Run` among the shared values becomes one with one thread and scratch space.
        A result may lie in `chunks`, and so last only until the command has succeeded.
        """
        if self.cluster is not None:
            return self.spread(function, tasks, *shared)
        if self.chunks is not None:
            return self.chunks.map(function, tasks, shared, self)
        task_run = Run(1, self.scratch, self.memory)
        return self.map(function, tasks, *task_run.in_place_of_runs(shared))

    def in_place_of_runs(self, values: tuple[Any, ...]) -> list[Any]:
        """Return the values, with this run instead of each `Run` among them."""
        return [self if isinstance(value, Run) else value for value in values]


def _results(
    function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], threads: int
) -> Iterator[T]:
    """Yield `function(*shared, task)` for each task, in order. A single thread is the caller's own."""
    if threads == 1:
        for task in tasks:
            yield function(*shared, task)
        return
    pending: deque[Future[T]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for task in tasks:
            pending.append(pool.submit(function, *shared, task))
            # One task more than threads keeps all of them busy, and few results wait in memory.
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # after an interrupt, do not wait for a long kernel
