"""What commands print: results on standard output, progress and notices on standard error."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli.progress import capitalised, display

if TYPE_CHECKING:
    from historygraph.runtime.cluster.dask_workers import Cluster
    from historygraph.runtime.run import Run

MOST_ROWS = 40  # of a table of genomes, which then still fits on a screen with the lines around it
_OLDEST_ROWS = 6  # that a longer table keeps


def say(message: str) -> None:
    """Print a line on standard error, clear of any progress bar."""
    display.say(message)


@contextmanager
def join_cluster(scheduler: str | None, chunks: Path) -> Iterator[Cluster | None]:
    """Yield the cluster of a Dask scheduler, or None if no address is given.

    Either way the folder `chunks` is made, in which finished work outlasts a failure. It is removed once
    the command has succeeded.
    """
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
        # After a failure the folder goes only if it is empty, and so holds nothing to resume from.
        with suppress(OSError):
            chunks.rmdir()


def start_run(
    threads: int | None = None,
    memory: int | None = None,
    scratch: Path | None = None,
    cluster: Cluster | None = None,
    chunks: Path | None = None,
) -> Run:
    """Return a `Run` that reports its notices, stages and progress to the user.

    Without `threads` it uses all cores. `chunks` is the folder that `join_cluster` has made.
    """
    from historygraph.cli.compiling import help_first_run
    from historygraph.runtime.cluster.resuming import Chunks
    from historygraph.runtime.kernels.compiling import on_first_compile
    from historygraph.runtime.run import Run, usable_cores

    threads = threads or usable_cores()
    spare_cores = 0 if memory else min(threads, usable_cores()) - 1  # each takes a compiler's memory
    on_first_compile(partial(help_first_run, click.get_current_context(silent=True), spare_cores))
    return Run(
        threads=threads,
        scratch=scratch,
        memory=memory,
        on_notice=lambda message: say(f"Notice: {message}"),
        on_stage=lambda name: say(f"{capitalised(name)} ..."),
        cluster=cluster,
        on_progress=display.show,
        chunks=Chunks(chunks, say) if chunks else None,
    )


def print_json(figures: Any) -> None:
    """Print one JSON document on standard output."""
    click.echo(json.dumps(figures, indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], *, err: bool = False) -> None:
    """Print a table for people to read, on standard error if `err`. No cell is wrapped or cut."""
    body = [[_format_cell(cell) for cell in row] for row in rows]
    widths = [max(len(cell) for cell in column) for column in zip(header, *body, strict=True)]
    lines = [click.style(_format_row(header, widths), bold=True)]
    lines += [_format_row(row, widths) for row in body]
    click.echo("\n".join(lines), err=err)


def condensed(rows: Sequence[Sequence[Any]], epochs: Sequence[int | None]) -> list[Sequence[Any]]:
    """Return the rows of the oldest genomes, and then each numeric column's least, median and most."""
    from statistics import median_low

    oldest = sorted(range(len(rows)), key=lambda row: epochs[row] or 0)[:_OLDEST_ROWS]
    columns = [[cell for cell in column if type(cell) is int] for column in list(zip(*rows, strict=True))[1:]]
    measures: dict[str, Callable[[list[int]], int]] = {"least": min, "median": median_low, "most": max}
    ranges = [
        [f"({name})", *(measure(column) if column else "." for column in columns)]
        for name, measure in measures.items()
    ]
    return [*(rows[row] for row in sorted(oldest)), *ranges]


def _format_cell(cell: Any) -> str:
    """Return a cell's text. Integers have their thousands parted, and a bool is no integer here."""
    return f"{cell:,}" if type(cell) is int else str(cell)


def _format_row(cells: Sequence[str], widths: Sequence[int]) -> str:
    """Return one line. The first cell names the row and is set left, and the figures are set right."""
    name = cells[0].ljust(widths[0])
    figures = [cell.rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True)]
    return "  ".join([name, *figures])
