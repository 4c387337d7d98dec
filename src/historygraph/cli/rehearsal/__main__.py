"""`python -m historygraph.cli.rehearsal SCRATCH PROCESSES [COMMAND]`, as `cli.compiling` starts it.

It prints a JSON object on a line for each step, and ends when its standard input does.
"""

from __future__ import annotations

import gc
import json
import os
import shutil
import signal
import sys
from threading import Thread
from typing import Any

from historygraph.cli.rehearsal.jobs import all_jobs, jobs_like
from historygraph.runtime.kernels.cache import cache_folder
from historygraph.runtime.kernels.rehearsing import Rehearsal


def _end_with_parent(scratch: str) -> None:
    os.read(0, 1)
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(os.getpid(), signal.SIGKILL)  # the group that this process leads


def _main(scratch: str, processes: str, command: str | None = None) -> None:
    gc.set_threshold(200_000)
    Thread(target=_end_with_parent, args=[scratch], daemon=True).start()
    parent = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    def tell(**facts: Any) -> None:
        print(json.dumps(facts), file=parent, flush=True)

    cache_folder()  # it may be named from this folder, which the jobs leave
    rehearsal = Rehearsal(int(processes), lambda done, total: tell(done=done, total=total))
    try:
        rehearsal.compile(all_jobs(scratch) if command is None else jobs_like(command, scratch))
    except Exception as error:
        tell(failure=str(error))
    else:
        tell(**rehearsal.outcome())


if __name__ == "__main__":
    _main(*sys.argv[1:])
