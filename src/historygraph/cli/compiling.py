"""Compiling kernels ahead: all of them for `hg compile`, or those that a command's first run will need.

`kernel_list.json` says which there are, and which jobs need each. A job is named by its command line.
`python tests/kernels/record.py` writes the list, and `runtime/kernels/pool.py` does the compiling.
"""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import click

from historygraph.cli.app import AS_PROGRAM
from historygraph.cli.progress import display
from historygraph.runtime.progress import Progress

KERNEL_LIST = Path(__file__).with_name("kernel_list.json")


class _CommandTraits(NamedTuple):
    """What decides which kernels a command line needs."""

    command: str
    flags: set[str]  # the options that take no value
    suffixes: set[str]  # of the files that it names, which hint at their formats


def compile_all(processes: int) -> dict[str, Any]:
    """Compile every listed kernel. Return the counts of `pool.compile_listed`, or a `failure`."""
    with _pool_process(processes) as lines:
        return _follow(lines)


def help_first_run(context: click.Context | None, spare_cores: int) -> None:
    """Say that kernels are being compiled, and have the spare cores compile those that will come later."""
    from historygraph.runtime.kernels.folders import cache_folder
    from historygraph.runtime.kernels.listing import read_list

    if cache_folder() is None:
        display.say("Compiling kernels. To keep them, set NUMBA_CACHE_DIR to a folder that you can write to.")
        return
    display.say("Compiling kernels for this command. Later runs reuse them; `hg compile` does all at once.")
    if context is None or context.obj != AS_PROGRAM or not spare_cores:
        return
    # Without the list or the process, the run still compiles what it needs.
    with suppress(OSError, ValueError):
        jobs = {job for entry in read_list(KERNEL_LIST) for job in entry.needed_by}
        job = nearest_job(context, jobs)
        if job is not None:
            context.with_resource(_in_background(spare_cores, job))


def nearest_job(context: click.Context, jobs: Iterable[str]) -> str | None:
    """Return the job that is most like the user's command line, or None if none has the same command."""
    wanted = _traits_of_context(context)

    def distance(job: str) -> tuple[int, int]:
        """Flags count first, since one can choose another method altogether."""
        traits = _traits_of_job(job)
        return len(traits.flags ^ wanted.flags), len(traits.suffixes ^ wanted.suffixes)

    candidates = [job for job in sorted(jobs) if _traits_of_job(job).command == wanted.command]
    return min(candidates, key=distance, default=None)


def _traits_of_job(job: str) -> _CommandTraits:
    """Return the traits of a job's command line, in which an option with a value is `--option=value`."""
    command, *words = job.split()
    flags = {word for word in words if word.startswith("--") and "=" not in word}
    return _CommandTraits(command, flags, _suffixes(words))


def _traits_of_context(context: click.Context) -> _CommandTraits:
    """Return the traits of the command line that is being run."""
    flags: set[str] = set()
    values: list[Any] = []
    for parameter in context.command.params:
        value = context.params.get(parameter.name or "")
        if value is True:
            flags.update(parameter.opts)
        elif isinstance(value, tuple):
            values.extend(value)
        else:
            values.append(value)
    names = [value for value in values if isinstance(value, str | Path)]
    return _CommandTraits(str(context.command.name), flags, _suffixes(names))


def _suffixes(names: Iterable[str | Path]) -> set[str]:
    return {suffix for name in names for suffix in Path(name).suffixes}


@contextmanager
def _in_background(processes: int, job: str) -> Iterator[None]:
    """Compile what a job needs, and show the progress, for as long as the context lasts."""
    with ThreadPoolExecutor(1) as follower, _pool_process(processes, job) as lines:
        follower.submit(_follow, lines)
        yield


@contextmanager
def _pool_process(processes: int, job: str | None = None) -> Iterator[IO[bytes]]:
    """Start the process that compiles, give the lines that it prints, and at last end it."""
    command = [sys.executable, "-P", "-m", "historygraph.runtime.kernels.pool"]
    command += [str(KERNEL_LIST), str(processes)]
    if job is not None:
        command.append(job)
    # It must import the very code that we have imported.
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    process = subprocess.Popen(
        command,
        env=os.environ | {"PYTHONPATH": search_path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        process_group=0,  # so that Ctrl-C reaches only us, and one signal ends it with all its workers
    )
    assert process.stdin is not None and process.stdout is not None
    try:
        yield process.stdout
    finally:
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        process.stdin.close()
        process.wait()


def _follow(lines: IO[bytes]) -> dict[str, Any]:
    """Show the steps that the compiling process prints, and return its outcome."""
    with lines, ExitStack() as shown:
        progress = None  # until there turns out to be something to compile
        for line in lines:
            if not line.startswith(b"{"):  # one of Numba's debugging aids has printed it
                continue
            facts: dict[str, Any] = json.loads(line)
            if "done" not in facts:
                return facts
            if progress is None:
                progress = shown.enter_context(Progress("compiling kernels", facts["total"], display.show))
            progress.advance(facts["done"] - progress.done)
    return {"failure": "its process died, perhaps for lack of memory. Try fewer --threads."}
