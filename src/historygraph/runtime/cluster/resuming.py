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

_TRANSIT_PREFIX = "transit-"
_NAME_DIGITS = 32  # of each checksum in the name of a result


class ChunkStatus(NamedTuple):
    """Where a task's result belongs, and whether it is there already."""

    result: Path
    is_finished: bool
    task: Any  # None if it is finished, so that it need not stay in memory


class Chunks:
    """The results in `folder`. `say` hears of those that are taken up from an earlier run."""

    def __init__(self, folder: Path, say: Callable[[str], None]):
        """Clear away what an earlier run left unfinished, and note what it finished."""
        self.folder = folder.resolve()
        self._say = say
        for abandoned in self.folder.glob(_TRANSIT_PREFIX + "*"):
            shutil.rmtree(abandoned, ignore_errors=True)
        self._inherited = {path.name for path in self.folder.glob("*")}

    def statuses(
        self,
        function: Callable[..., Any],
        tasks: Iterable[Any],
        shared: tuple[Any, ...],
        known: parcels.Checksums,
    ) -> Iterator[ChunkStatus]:
        """Return the status of each task.

        Tasks are taken one by one, unless an earlier run left results of this pass, which are counted first.
        """
        pass_digest = parcels.digest((function.__module__, code_version(), shared), known)
        prefix = f"{function.__name__.strip('_')}-{pass_digest[:_NAME_DIGITS]}-"
        statuses = (self._status(prefix, task, known) for task in tasks)
        if not any(name.startswith(prefix) for name in self._inherited):
            return statuses
        listed = list(statuses)
        finished = sum(status.is_finished for status in listed)
        if finished:
            self._say(f"Resuming: {finished:,} of {len(listed):,} chunks are finished.")
        return iter(listed)

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], run: Run
    ) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, doing on the threads of `run` what workers would."""

        def result_of(status: ChunkStatus) -> Any:
            """Do the task unless it is finished. Either way, read its result from the folder."""
            if not status.is_finished:
                with transit_folder(self.folder) as scratch:
                    task_run = Run(1, scratch, run.memory)
                    arguments = task_run.in_place_of_runs(shared)
                    keep(function(*arguments, status.task), status.result, scratch)
            return parcels.only_value(status.result)

        statuses = self.statuses(function, tasks, shared, parcels.Checksums())
        if isinstance(tasks, Sized):
            return run.map(result_of, Counted(statuses, len(tasks)))
        return run.map(result_of, statuses)

    def _status(self, prefix: str, task: Any, known: parcels.Checksums) -> ChunkStatus:
        """Look for a task's result, and remove it if it is damaged."""
        task_digest = parcels.digest(task, known)
        result = self.folder / (prefix + task_digest[:_NAME_DIGITS])
        if parcels.is_intact(result):
            return ChunkStatus(result, is_finished=True, task=None)
        shutil.rmtree(result, ignore_errors=True)
        return ChunkStatus(result, is_finished=False, task=task)


def code_version() -> str:
    """Return the version, with a checksum of the sources, which may change under one version."""
    return f"{__version__} ({package_fingerprint()[:16]})"


@contextmanager
def transit_folder(parent: Path) -> Iterator[Path]:
    """Give a folder for unfinished work. If a kill leaves it behind, the next run removes it."""
    folder = Path(tempfile.mkdtemp(prefix=_TRANSIT_PREFIX, dir=parent))
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def keep(value: Any, result: Path, scratch: Path) -> None:
    """Write a value under `scratch`, and then make it the folder `result` in one step."""
    draft = scratch / "result"
    draft.mkdir()
    parcels.pack(value, draft)
    try:
        draft.rename(result)
    except OSError:
        # An equal task may have got there first, or a worker that was given up on. Its result is as good.
        if not result.is_dir():
            raise
