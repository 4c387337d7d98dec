"""Work on other machines. The one place that knows Dask.

The scheduler carries only names. Inputs and results lie in one folder on a shared file system, as
`chunks` keeps them. Windows are read where they lie.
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
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from historygraph.runtime.cluster import parcels
from historygraph.runtime.cluster.resuming import Chunks, keep, release, transit_folder
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

T = TypeVar("T")

_CONNECT_SECONDS = 10
_VISIBLE_SECONDS = 180  # by default, NFS remembers for up to a minute that a name did not exist
_QUIET_SECONDS = 5
_RESUME = "Finished chunks are kept: repeat the command to resume."


class _Chunk(NamedTuple):
    """All that a worker is told."""

    function: str  # as module:name
    release: str
    shared: str  # the checksums of two values in `transit`
    task: str
    transit: Path
    result: Path
    memory: int | None


class Cluster:
    """The workers of a Dask scheduler, as a context manager. They must see `folder` at the same path.

    The folder outlives a run that fails or is killed, and the next run takes up what it holds.
    """

    def __init__(self, address: str, folder: Path, say: Callable[[str], None]):
        self._address, self._folder, self._say = address, folder.resolve(), say

    def __enter__(self) -> Cluster:
        self._client = _connect(self._address)
        self._chunks = Chunks(self._folder, self._say)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def map(
        self, function: Callable[..., T], tasks: Iterable[Any], shared: tuple[Any, ...], memory: int | None
    ) -> Iterator[T]:
        """Yield `function(*shared, task)` for each task, in order. The function must be a module's own."""
        name, known = f"{function.__module__}:{function.__name__}", parcels.Checksums()
        results: list[Path] = []
        futures: dict[Path, Any] = {}
        with transit_folder(self._folder) as transit, self._failures():
            send = partial(parcels.pack, folder=transit, known=known, borrow=True)
            common = cache(lambda: send(shared))
            for job in self._chunks.jobs(function, tasks, shared, known):
                results.append(job.result)
                if not job.is_finished and job.result not in futures:
                    chunk = _Chunk(name, release(), common(), send(job.task), transit, job.result, memory)
                    futures[job.result] = self._submit(chunk, len(futures))
            for result in results:
                if result in futures:
                    futures.pop(result).result()
                yield self._await(result)

    def _await(self, result: Path) -> Any:
        """The value that a worker has written, once this machine sees all its files."""
        start, pause, told = time.monotonic(), 0.01, False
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
            if waited > _QUIET_SECONDS and not told:
                self._say("Waiting for the file system to show a worker's result ...")
                told = True
            time.sleep(pause)
            pause = min(2 * pause, 1)
            with suppress(OSError):
                os.listdir(result.parent)  # opening a folder makes NFS ask the server about it again

    def _submit(self, chunk: _Chunk, turn: int) -> Any:
        """Earlier chunks go first, since results are taken in order."""
        if not turn and not self._client.nthreads():
            self._say(f"Waiting for a worker to join {self._address} ...")
        return self._client.submit(_work, chunk, pure=False, priority=-turn)

    @contextmanager
    def _failures(self) -> Iterator[None]:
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
    """A client would wait for ever on a port that accepts it and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    await (await connect(address, **Security().get_connection_args("client"))).close()


def _work(chunk: _Chunk) -> None:
    """What a worker runs. A result appears in one step, so a worker may die at any time."""
    if chunk.release != release():
        raise HistoryGraphError(
            f"a worker has historygraph {release()}, and this is {chunk.release}. Install the same on both."
        )
    if not chunk.transit.is_dir():
        raise HistoryGraphError(
            f"a worker cannot see {chunk.transit.parent}. Work on a file system that all machines share."
        )
    with transit_folder(chunk.transit) as scratch:
        run = Run(1, scratch, chunk.memory)
        shared, task = (parcels.unpack(chunk.transit, name, run) for name in (chunk.shared, chunk.task))
        keep(pkgutil.resolve_name(chunk.function)(*shared, task), chunk.result, scratch)
