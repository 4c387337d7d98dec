"""What commands print: results on standard output, progress and notices on standard error."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli.progress import capitalised, display

if TYPE_CHECKING:
    from historygraph.runtime.cluster.dask_workers import Cluster
    from historygraph.runtime.run import Run


def say(message: str) -> None:
    display.say(message)


@contextmanager
def join_cluster(scheduler: str | None, chunks: Path) -> Iterator[Cluster | None]:
    """The scheduler's cluster, if one is given. Kept `chunks` are removed once the command has succeeded."""
    chunks.mkdir(mode=0o700, exist_ok=True)
    try:
        if scheduler is None:
            yield None
        else:
            from historygraph.runtime.cluster.dask_workers import Cluster

            with Cluster(scheduler, chunks, say) as cluster:
                yield cluster
        shutil.rmtree(chunks, ignore_errors=True)
    finally:
        with suppress(OSError):
            chunks.rmdir()


def start_run(
    threads: int | None = None,
    memory: int | None = None,
    scratch: Path | None = None,
    cluster: Cluster | None = None,
    chunks: Path | None = None,
) -> Run:
    """A run that reports its notices, stages and progress to the user. `chunks` is `join_cluster`'s."""
    from historygraph.cli.compiling import help_first_run
    from historygraph.runtime.cluster.resuming import Chunks
    from historygraph.runtime.kernels.compiling import on_first_compile
    from historygraph.runtime.run import Run, usable_cores

    threads = threads or usable_cores()
    spare_cores = 0 if memory else min(threads, usable_cores()) - 1  # each takes a compiler's memory
    on_first_compile(partial(help_first_run, click.get_current_context(silent=True), spare_cores))
    return Run(
        threads,
        scratch,
        memory,
        on_notice=lambda message: say(f"Notice: {message}"),
        on_stage=lambda name: say(f"{capitalised(name)} ..."),
        cluster=cluster,
        on_progress=display.show,
        chunks=Chunks(chunks, say) if chunks else None,
    )


def print_json(figures: Any) -> None:
    click.echo(json.dumps(figures, indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, err: bool = False) -> None:
    """A table for people to read. Names are never wrapped or cut."""
    cells = [header, *([f"{cell:,}" if type(cell) is int else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    title, *lines = (
        "  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]) for name, *figures in cells
    )
    click.echo("\n".join([click.style(title, bold=True), *lines]), err=err)
