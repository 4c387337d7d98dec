"""Finished work, kept in a folder so that a run that was killed need not do it again.

A chunk's result lies under a checksum of its function, our code and its inputs, and appears in one step.
"""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from historygraph.runtime.cluster import parcels
from historygraph.runtime.kernels.fingerprint import package_fingerprint
from historygraph.runtime.run import Counted, Run
from historygraph.version import __version__

T = TypeVar("T")

_TRANSIT = "transit-"


class Job(NamedTuple):
    result: Path
    is_finished: bool
    task: Any  # None if it is finished


class Chunks:
    """The results in `folder`. `say` hears of those that are taken up from an earlier run."""

    def __init__(self, folder: Path, say: Callable[[str], None]):
        self.folder, self._say = folder.resolve(), say
        for abandoned in self.folder.glob(_TRANSIT + "*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        self._inherited = {path.name for path in self.folder.glob("*")}

    def jobs(
        self,
        function: Callable[..., Any],
        tasks: Iterable[Any],
        shared: tuple[Any, ...],
        known: parcels.Checksums,
    ) -> Iterator[Job]:
        """One for each task. They are made one by one, unless there are results to take up and to count."""
        common = parcels.digest((function.__module__, release(), shared), known)
        prefix = f"{function.__name__.strip('_')}-{common[:32]}-"
        jobs = (_job(self.folder / (prefix + parcels.digest(task, known)[:32]), task) for task in tasks)
        if not any(name.startswith(prefix) for name in self._inherited):
            return jobs
        listed = list(jobs)
        if finished := sum(job.is_finished for job in listed):
            self._say(f"Resuming: {finished:,} of {len(listed):,} chunks are finished.")
        return iter(listed)

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], run: Run
    ) -> Iterator[T]:
        """Do on the threads of `run` what a cluster's workers would."""

        def do(job: Job) -> Any:
            if not job.is_finished:
                with transit_folder(self.folder) as scratch:
                    own = Run(1, scratch, run.memory)
                    keep(function(*own.in_place_of_runs(shared), job.task), job.result, scratch)
            return parcels.only_value(job.result)

        jobs = self.jobs(function, tasks, shared, parcels.Checksums())
        return run.map(do, Counted(jobs, len(tasks)) if isinstance(tasks, Sized) else jobs)


def _job(result: Path, task: Any) -> Job:
    if parcels.is_intact(result):
        return Job(result, True, None)
    shutil.rmtree(result, ignore_errors=True)
    return Job(result, False, task)


def release() -> str:
    """The version, and a checksum of the sources, which may change under one version."""
    return f"{__version__} ({package_fingerprint()[:16]})"


@contextmanager
def transit_folder(parent: Path) -> Iterator[Path]:
    """For unfinished work. If a kill leaves it behind, the next run removes it."""
    folder = Path(tempfile.mkdtemp(prefix=_TRANSIT, dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def keep(value: Any, result: Path, scratch: Path) -> None:
    draft = scratch / "result"
    draft.mkdir()
    parcels.pack(value, draft)
    try:
        draft.rename(result)
    except OSError:
        if not result.is_dir():  # or else one that was given up on, or an equal task, got there first
            raise
