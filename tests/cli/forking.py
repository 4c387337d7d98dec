"""Runs `hg` as real processes, with faults. Each is forked from a server that has loaded the kernels.

A fault strikes just before the process makes its n-th change to the folder it runs in. So a test can
stop a command at every step of its work on disk, whatever the machine's speed.
"""

import errno
import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import traceback
from itertools import count
from pathlib import Path
from typing import NamedTuple

DATA = Path(__file__).resolve().parents[2] / "data"
STRUCK = "[fault]"  # on standard error, once a fault has struck


class Outcome(NamedTuple):
    status: int
    stdout: str
    stderr: str


class Server:
    def __init__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, __file__], text=True, **pipes)

    def run(self, *words, fault=None, at=0, **limits):
        """`fault` is a signal's name or ENOSPC. `limits` name resources: `FSIZE=100` is RLIMIT_FSIZE."""
        request = [os.getcwd(), [str(word) for word in words], fault, at, limits]
        print(json.dumps(request), file=self._process.stdin, flush=True)
        outcome = Outcome(*json.loads(self._process.stdout.readline()))
        assert "Traceback" not in outcome.stderr and "Exception ignored" not in outcome.stderr, outcome.stderr
        return outcome

    def close(self):
        self._process.communicate()


def _changed_path(event, arguments, removals):
    if event == "open":
        return arguments[0] if arguments[2] & os.O_CREAT else None
    if event in ("os.rename", "os.link"):
        return arguments[1]
    return arguments[0] if event == "os.mkdir" or (removals and event == "shutil.rmtree") else None


def _arm(fault, at):
    changes, here = count(), os.getcwd()

    def hook(event, arguments):
        path = _changed_path(event, arguments, removals=fault == "SIGKILL")
        if isinstance(path, str | Path) and os.path.abspath(path).startswith(here) and next(changes) == at:
            os.write(2, STRUCK.encode())
            if fault == "ENOSPC":
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), os.fspath(path))
            signal.raise_signal(signal.Signals[fault])

    sys.addaudithook(hook)


def _command(folder, words, fault, at, limits):
    from historygraph.cli import main

    os.chdir(folder)
    sys.argv[1:] = words
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
    for name, value in limits.items():
        resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (value, value))
    if fault:
        _arm(fault, at)
    try:
        main()
    except SystemExit as end:
        return end.code
    except BaseException:
        traceback.print_exc()
        return 1


def _fork(request):
    """Standard error is a pipe, to which no limit on the size of files applies."""
    read, write = os.pipe()
    with tempfile.TemporaryFile() as out, open(read) as errors:
        if not (child := os.fork()):
            os.dup2(out.fileno(), 1)
            os.dup2(write, 2)
            status = _command(*request)
            sys.stderr.flush()
            os._exit(status)
        os.close(write)
        said = errors.read()
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        out.seek(0)
        return status, out.read(1 << 24).decode(errors="replace"), said


def _serve():
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from click.testing import CliRunner

    from historygraph.cli import hg

    with tempfile.TemporaryDirectory() as folder:
        words = ["reconstruct", f"{DATA}/example.maf", "-g", f"{folder}/warm.hg", "-o", f"{folder}/warm.fa"]
        CliRunner().invoke(hg, [*words, "--threads", "1"], catch_exceptions=False)
    for line in sys.stdin:
        print(json.dumps(_fork(json.loads(line))), flush=True)


if __name__ == "__main__":
    _serve()
