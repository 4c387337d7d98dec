"""Compiles ahead, on several cores, the kernels that some tiny jobs call.

A job needs each kernel's result before it calls the next, so by itself it compiles them one by one. In a
rehearsal it goes on past a missing kernel by interpreting it. That gives a list of kernels and argument
types for a pool of processes to compile. Jobs are rehearsed again until they run on machine code alone,
so a wrong guess costs only time. All this takes a process of its own.
"""

from __future__ import annotations

import gc
import multiprocessing
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple

import numba

from historygraph.runtime.kernels import jit
from historygraph.runtime.kernels.cache import KernelCache
from historygraph.runtime.kernels.interpreting import TooLongError, interpret

Job = Callable[[], None]

_GUESSING_SECONDS = 30  # of CPU in one job, which wrong results could send into an endless loop
_REPORT_SECONDS = 0.25


class _Use(NamedTuple):
    """A kernel with the types of its arguments."""

    dispatcher: Any
    signature: tuple[Any, ...]

    @property
    def cache(self) -> KernelCache | None:
        found = getattr(self.dispatcher, "_cache", None)
        return found if isinstance(found, KernelCache) else None

    @property
    def is_missing(self) -> bool:
        return self.cache is not None and not self.cache.holds(self.signature)


class _StandIn:
    """Takes a kernel's calls from Python. To Numba it is the kernel itself."""

    def __init__(self, dispatcher: Any, call: Callable[[Any, tuple[Any, ...]], Any]):
        self._dispatcher, self._call = dispatcher, call

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)

    def __call__(self, *arguments: Any) -> Any:
        return self._call(self._dispatcher, arguments)


_queue: list[_Use] = []  # the pool's processes inherit it


class Rehearsal:
    """Make it before any kernel is imported. `report` hears how many kernels are compiled, of how many."""

    def __init__(self, processes: int, report: Callable[[int, int], None]):
        self._processes, self._report = processes, report
        self._kernels: list[Any] = []
        self._seen: dict[_Use, bool] = {}  # whether it was missing, in the order of first use
        self._run: set[_Use] = set()  # as machine code
        self._tried: set[_Use] = set()
        self._too_long: set[Any] = set()
        self._guessing = False
        jit.stand_in = self._stand_in
        signal.signal(signal.SIGPROF, _stop_guessing)

    def compile(self, jobs: Sequence[Job]) -> None:
        """The last kernels go first, since a user's run may be compiling the first ones meanwhile."""
        while jobs := [job for job in jobs if not self._runs_through(job)]:
            wanted = [use for use, missing in self._seen.items() if missing and use not in self._tried]
            self._compile_all(wanted[::-1])
            self._tried.update(wanted)

    def outcome(self) -> dict[str, Any]:
        """How many kernels the jobs need, how many were missing or still are, and those never called."""
        reached = {use.dispatcher for use in self._run}
        unreached = [kernel.py_func for kernel in self._kernels if kernel not in reached]
        return {
            "kernels": len(self._run),
            "compiled": sum(self._seen[use] for use in self._run),
            "lost": sum(use.is_missing for use in self._run),
            "unreached": [f"{function.__module__}.{function.__name__}" for function in unreached],
        }

    def _stand_in(self, dispatcher: Any) -> _StandIn:
        self._kernels.append(dispatcher)
        return _StandIn(dispatcher, self._call)

    def _runs_through(self, job: Job) -> bool:
        """Whether the job ran on machine code alone. Only then is its failure an error."""
        self._guessing = False
        try:
            job()
        except Exception:
            if not self._guessing:
                raise
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        _join_threads()
        return not self._guessing

    def _call(self, dispatcher: Any, arguments: tuple[Any, ...]) -> Any:
        """Machine code checks no index, so it never gets data that interpreted code may have made."""
        use = _Use(dispatcher, tuple(map(numba.typeof, arguments)))
        if use not in self._seen:
            self._seen[use] = use.is_missing
        if self._seen[use] and use not in self._tried and not self._guessing:
            self._guessing = True
            signal.setitimer(signal.ITIMER_PROF, _GUESSING_SECONDS, _GUESSING_SECONDS)
        if not self._guessing:
            self._run.add(use)
            return dispatcher(*arguments)
        if dispatcher not in self._too_long:
            with suppress(TooLongError):
                return interpret(dispatcher, arguments)
            self._too_long.add(dispatcher)
        return 0  # it is most likely a search, and here has found nothing

    def _compile_all(self, uses: list[_Use]) -> None:
        _queue[:], total = uses, len(self._tried) + len(uses)
        with _pool(min(self._processes, len(uses))) as pool:
            running = {pool.submit(_compile, index) for index in range(len(uses))}
            while running:
                running = wait(running, _REPORT_SECONDS).not_done
                uses = [use for use in uses if use.is_missing]
                self._report(total - len(uses), total)


def _pool(processes: int) -> Executor:
    if processes == 1:
        return ThreadPoolExecutor(1)
    return ProcessPoolExecutor(processes, multiprocessing.get_context("fork"))


def _compile(index: int) -> None:
    """What fails here, or is left to another process, is compiled or waited for in the next rehearsal."""
    use = _queue[index]
    if use.cache is not None and use.is_missing and not use.cache.is_claimed(use.signature):
        use.dispatcher.compile(use.signature)


def _stop_guessing(*_: object) -> None:
    raise TimeoutError


def _join_threads() -> None:
    """Those of a job that failed may still be at work."""
    gc.collect()
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join(1)
