"""The process that compiles listed kernels ahead, on several cores.

    python -m historygraph.runtime.kernels.pool LIST PROCESSES [JOB]

With a JOB, it helps a run of that job, which is compiling meanwhile: it takes only what the job needs, and
leaves out what the run has begun. It prints a JSON object on a line for each step, and last the outcome.
It must lead a process group, and ends that group when its standard input is closed.
"""

from __future__ import annotations

import gc
import json
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from threading import Thread
from typing import Any, Literal, NamedTuple, TypeAlias

from numba.core.errors import NumbaError

from historygraph.runtime.kernels.cache import own_cache_of
from historygraph.runtime.kernels.fingerprint import code_size
from historygraph.runtime.kernels.listing import ListedKernel, Signature, StaleEntryError, read_list

# What became of an entry: it was in the cache already, is there now, could not be kept there, no longer
# fits the code, or was left to the run that we help.
_Fate: TypeAlias = Literal["found", "new", "lost", "stale", "left"]


class _KernelTask(NamedTuple):
    """The missing signatures of one kernel. One process takes all, and so compiles shared helpers once."""

    entries: list[ListedKernel]
    size: int  # the bytecode to compile, as a guess of the time that it takes
    is_helping: bool


def compile_listed(
    entries: list[ListedKernel], processes: int, is_helping: bool, report: Callable[[int, int], None]
) -> dict[str, int]:
    """Compile the entries that the cache lacks. `report` hears how far that is, out of their number.

    Return how many `kernels` fit the code, how many of those were `compiled` now and how many `lost` on
    their way to the cache, and how many entries are `stale`.
    """
    fates, missing = _look_up(entries)
    tasks = _longest_first(missing, is_helping)
    total_size = sum(task.size for task in tasks)
    done_size = 0
    if tasks:
        report(0, len(missing))
    for task, task_fates in _work_on(tasks, processes):
        fates += task_fates
        done_size += task.size
        # Each counts by its size. The long ones come first, so a plain count would promise hours.
        report(len(missing) * done_size // total_size, len(missing))
    return {
        "kernels": len(fates) - fates.count("stale"),
        "compiled": fates.count("new"),
        "lost": fates.count("lost"),
        "stale": fates.count("stale"),
    }


def _look_up(entries: list[ListedKernel]) -> tuple[list[_Fate], list[ListedKernel]]:
    """Return the fates of the entries that need no compiling, and the other entries."""
    fates: list[_Fate] = []
    missing = []
    for entry in entries:
        try:
            kernel, signature = entry.resolve()
        except StaleEntryError:
            fates.append("stale")
            continue
        cache = own_cache_of(kernel)
        if cache is not None and cache.holds(signature):
            fates.append("found")
        else:
            missing.append(entry)
    return fates, missing


def _longest_first(missing: list[ListedKernel], is_helping: bool) -> list[_KernelTask]:
    """Return a task for each kernel. The long ones go first, so that none is left to run alone at the end."""
    by_kernel: dict[Any, list[ListedKernel]] = {}
    for entry in missing:
        kernel, _ = entry.resolve()
        by_kernel.setdefault(kernel, []).append(entry)
    tasks = [
        _KernelTask(entries, code_size(kernel) * len(entries), is_helping)
        for kernel, entries in by_kernel.items()
    ]
    return sorted(tasks, key=lambda task: task.size, reverse=True)


def _work_on(tasks: list[_KernelTask], processes: int) -> Iterator[tuple[_KernelTask, list[_Fate]]]:
    """Yield each task as it ends, with the fates of its entries."""
    processes = min(processes, len(tasks))
    if processes <= 1:
        for task in tasks:
            yield task, _compile_task(task)
        return
    # Numba compiles on one thread at a time. Forked processes inherit all that we have imported.
    with ProcessPoolExecutor(processes, multiprocessing.get_context("fork")) as pool:
        futures = {pool.submit(_compile_task, task): task for task in tasks}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _compile_task(task: _KernelTask) -> list[_Fate]:
    return [_compile(*entry.resolve(), task.is_helping) for entry in task.entries]


def _compile(kernel: Any, signature: Signature, is_helping: bool) -> _Fate:
    """Compile a kernel for one signature, which also puts it in its cache."""
    cache = own_cache_of(kernel)
    # Numba's own cache has no claims, so with it we could not tell what the run has begun.
    if is_helping and (cache is None or cache.holds(signature) or cache.is_claimed(signature)):
        return "left"
    try:
        kernel.compile(signature)
    except (NumbaError, TypeError):  # the kernel takes other arguments now
        return "stale"
    cache = own_cache_of(kernel)  # ours may have given way meanwhile
    if cache is None:
        return "new" if kernel.stats.cache_misses[signature] else "found"
    return "new" if cache.holds(signature) else "lost"


def _needed_by(job: str, entries: Iterable[ListedKernel]) -> list[ListedKernel]:
    return [entry for entry in entries if job in entry.needed_by]


def _end_with_parent() -> None:
    """Wait until standard input is closed, as it is even if the parent is killed. Then end the group."""
    os.read(0, 1)
    os.killpg(os.getpid(), signal.SIGKILL)


def _tell(**facts: Any) -> None:
    print(json.dumps(facts), flush=True)


def _main(list_path: str, processes: str, job: str | None = None) -> None:
    """Compile what the arguments ask for, and print the steps and the outcome."""
    gc.set_threshold(200_000)  # the compiler makes many objects, and little garbage
    Thread(target=_end_with_parent, daemon=True).start()
    try:
        entries = read_list(Path(list_path))
        if job is not None:
            entries = _needed_by(job, entries)
        outcome = compile_listed(
            entries,
            int(processes),
            is_helping=job is not None,
            report=lambda done, total: _tell(done=done, total=total),
        )
    except Exception as error:
        _tell(failure=str(error))
    else:
        _tell(**outcome)


if __name__ == "__main__":
    _main(*sys.argv[1:])
