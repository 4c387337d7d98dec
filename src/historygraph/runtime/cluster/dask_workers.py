"""Work on other machines. The one place that knows Dask.

The scheduler carries only names. Inputs and results lie in one folder on a shared file system, as
`resuming` keeps them. Windows are read where they lie.
"""

from __future__ import annotations

import asyncio
import errno
import logging
import os
import pkgutil
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from historygraph.runtime.cluster import parcels
from historygraph.runtime.cluster.resuming import Chunks, code_version, keep, transit_folder
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

T = TypeVar("T")

_CONNECT_SECONDS = 10
_VISIBLE_SECONDS = 180  # by default, NFS remembers for up to a minute that a name did not exist
_QUIET_SECONDS = 5  # of waiting for a result to show, before the user is told
_FIRST_PAUSE_SECONDS = 0.01
_LONGEST_PAUSE_SECONDS = 1
_RESUME = "Finished chunks are kept: repeat the command to resume."


class _Assignment(NamedTuple):
    """All that a worker is told of one chunk."""

    function: str  # as module:name
    code_version: str
    shared: str  # the checksum of the shared values in `transit`
    task: str  # the checksum of the task there
    transit: Path
    result: Path
    memory: int | None


class Cluster:
    """The workers of a Dask scheduler, as a context manager. They must see `folder` at the same path.

    The folder outlives a run that fails or is killed, and the next run takes up what it holds.
    """

    def __init__(self, address: str, folder: Path, say: Callable[[str], None]):
        self._address = address
        self._folder = folder.resolve()
        self._say = say

    def __enter__(self) -> Cluster:
        self._client = _connect(self._address)
        try:
            # The scheduler unpickles each task, though it runs none.
            self._client.run_on_scheduler(pkgutil.resolve_name, f"{__name__}:{_Assignment.__name__}")
        except (ImportError, AttributeError) as error:
            self._client.close()
            raise HistoryGraphError(
                f"the scheduler at {self._address} needs historygraph too, in this release. "
                "Start it from the same environment as the workers."
            ) from error
        self._chunks = Chunks(self._folder, self._say)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], memory: int | None
    ) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, in order. The function must be a module's own."""
        known = parcels.Checksums()
        results: list[Path] = []
        futures: dict[Path, Any] = {}  # equal tasks have one result, and are done once
        with transit_folder(self._folder) as transit, self._failures():
            send = partial(parcels.pack, folder=transit, known=known, borrow=True)
            sent_shared = None  # until a task turns out to be unfinished
            for status in self._chunks.statuses(function, tasks, shared, known):
                results.append(status.result)
                if status.is_finished or status.result in futures:
                    continue
                sent_shared = sent_shared or send(shared)
                assignment = _Assignment(
                    function=f"{function.__module__}:{function.__name__}",
                    code_version=code_version(),
                    shared=sent_shared,
                    task=send(status.task),
                    transit=transit,
                    result=status.result,
                    memory=memory,
                )
                futures[status.result] = self._submit(assignment, turn=len(futures))
            for result in results:
                if result in futures:
                    futures.pop(result).result()  # waits for the worker, and raises what it raised
                yield self._read_when_visible(result)

    def _submit(self, assignment: _Assignment, turn: int) -> Any:
        """Hand a chunk to the scheduler, and return its future."""
        if turn == 0 and not self._client.nthreads():
            self._say(f"Waiting for a worker to join {self._address} ...")
        # Earlier chunks go first, since results are taken in order.
        return self._client.submit(_work, assignment, pure=False, priority=-turn)

    def _read_when_visible(self, result: Path) -> Any:
        """Return the value that a worker has written, once this machine sees all its files."""
        start = time.monotonic()
        pause = _FIRST_PAUSE_SECONDS
        has_told = False
        while True:
            try:
                return parcels.only_value(result)
            except OSError as error:
                if error.errno not in (errno.ENOENT, errno.ESTALE):
                    raise
            waited = time.monotonic() - start
            if waited > _VISIBLE_SECONDS:
                raise HistoryGraphError(
                    f"a worker wrote {result}, but after {waited:.0f} s this machine still cannot see it. "
                    f"Check that all machines share that folder. {_RESUME}"
                )
            if waited > _QUIET_SECONDS and not has_told:
                self._say("Waiting for the file system to show a worker's result ...")
                has_told = True
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            with suppress(OSError):
                os.listdir(result.parent)  # opening a folder makes NFS ask the server about it again

    @contextmanager
    def _failures(self) -> Iterator[None]:
        """Turn the loss of workers or of the scheduler into errors that tell the user what to do."""
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker as error:
            cause = "several workers died on the same chunk. Read their logs: they may need more memory."
            raise HistoryGraphError(f"{cause} {_RESUME}") from error
        except Exception as error:  # Dask has many ways to say that a connection is gone
            if self._client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise HistoryGraphError(f"lost the scheduler at {self._address}. {_RESUME}") from error


def _connect(address: str) -> Any:
    """Return a Dask client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError as error:
        raise HistoryGraphError("--scheduler needs Dask: pip install 'historygraph[cluster]'") from error
    for logger in ("distributed", "distributed.client"):  # they log tracebacks of what we report
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    try:
        asyncio.run(asyncio.wait_for(_greet(address), _CONNECT_SECONDS))
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise HistoryGraphError(
            f"no Dask scheduler answers at {address} ({str(error) or 'timed out'}). Start one with "
            "`dask scheduler`, and give the address that it prints."
        ) from error


async def _greet(address: str) -> None:
    """Open a connection to the scheduler, and close it.

    This can be given a time limit. A client would wait for ever on a port that accepts it and says nothing.
    """
    from distributed import Security
    from distributed.comm import connect

    settings = Security().get_connection_args("client")
    connection = await connect(address, **settings)
    await connection.close()


def _work(assignment: _Assignment) -> None:
    """Do one chunk, on a worker. Its result appears in one step, so a worker may die at any time."""
    if assignment.code_version != code_version():
        raise HistoryGraphError(
            f"a worker has historygraph {code_version()}, and this is {assignment.code_version}. "
            "Install the same on both."
        )
    transit = assignment.transit
    if not transit.is_dir():
        raise HistoryGraphError(
            f"a worker cannot see {transit.parent}. Work on a file system that all machines share."
        )
    with transit_folder(transit) as scratch:
        run = Run(1, scratch, assignment.memory)
        function = pkgutil.resolve_name(assignment.function)
        shared = parcels.unpack(transit, assignment.shared, run)
        task = parcels.unpack(transit, assignment.task, run)
        keep(function(*shared, task), assignment.result, scratch)
