"""Starts, follows and ends the process that compiles kernels ahead."""

from __future__ import annotations

import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import IO, Any

import click

from historygraph.cli.app import AS_PROGRAM
from historygraph.cli.progress import display
from historygraph.runtime.progress import Progress


def compile_all(processes: int) -> dict[str, Any]:
    """The rehearsal's outcome, or why it had none under `failure`."""
    with _rehearsal(processes) as lines:
        return _follow(lines)


def help_first_run(context: click.Context | None, spare_cores: int) -> None:
    """Say that kernels are being compiled, and have the spare cores compile those that will come later."""
    from historygraph.runtime.kernels.cache import cache_folder

    if cache_folder() is None:
        display.say("Compiling kernels. To keep them, set NUMBA_CACHE_DIR to a folder that you can write to.")
        return
    display.say("Compiling kernels for this command. Later runs reuse them; `hg compile` does all at once.")
    if context is not None and spare_cores and context.obj == AS_PROGRAM:
        flags = [f"--{name.replace('_', '-')}" for name, value in context.params.items() if value is True]
        with suppress(OSError):  # the run compiles what it needs in any case
            context.with_resource(_in_background(spare_cores, " ".join([str(context.command.name), *flags])))


@contextmanager
def _in_background(processes: int, command: str) -> Iterator[None]:
    with ThreadPoolExecutor(1) as follower, _rehearsal(processes, command) as lines:
        follower.submit(_follow, lines)
        yield


@contextmanager
def _rehearsal(processes: int, *command: str) -> Iterator[IO[bytes]]:
    """It has a process group of its own, so that Ctrl-C reaches only us, and one signal ends it all."""
    with TemporaryDirectory(prefix="historygraph-rehearsal-", ignore_cleanup_errors=True) as scratch:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "historygraph.cli.rehearsal", scratch, str(processes), *command],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, process_group=0,
        )  # fmt: skip
        assert process.stdin is not None and process.stdout is not None
        try:
            yield process.stdout
        finally:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)
            process.stdin.close()
            process.wait()


def _follow(lines: IO[bytes]) -> dict[str, Any]:
    with lines, ExitStack() as shown:
        progress = None  # its clock starts with the compiling, not with the search for what to compile
        for facts in map(json.loads, lines):
            if "done" not in facts:
                return dict(facts)
            progress = progress or shown.enter_context(Progress("compiling kernels", None, display.show))
            progress.total = facts["total"]
            progress.advance(facts["done"] - progress.done)
    return {"failure": "its process died, perhaps for lack of memory. Try fewer --threads."}
