"""`hg compile`, and the processes that help a first run."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from historygraph.cli import compiling, console
from historygraph.cli import hg as group
from historygraph.cli.app import AS_PROGRAM
from historygraph.runtime import run

STORE = Path(__file__).parents[1] / "release" / "stores" / "version1"
ADVICE = """`hg compile` never calls these kernels. For each, do one of:
- add a command to SCRIPTS in cli/rehearsal/jobs.py, or a case to its inputs, that reaches the kernel;
- if no tiny input can, mark a tiny call of it with @rehearsal, as model/label_reading.py does;
- if only kernels call it, make it a @helper."""


def test_compile_reaches_every_kernel():
    outcome = compiling.compile_all(2)
    assert "failure" not in outcome, outcome["failure"]
    assert not outcome["unreached"], "\n".join([ADVICE, *outcome["unreached"]])
    assert outcome["kernels"] > 50 and not outcome["lost"]


@pytest.mark.parametrize(
    ("outcome", "message"),
    [({"failure": "it died"}, "it died"), ({"lost": 3}, "3 kernels could not be kept")],
)
def test_compile_fails_unless_every_kernel_is_kept(hg, monkeypatch, outcome, message):
    monkeypatch.setattr(compiling, "compile_all", lambda _: outcome)
    assert message in hg("compile", ok=False).stderr


@pytest.mark.parametrize(
    ("caller", "limits", "started"),
    [
        (AS_PROGRAM, {}, [3]),
        (AS_PROGRAM, {"threads": 2}, [1]),
        (AS_PROGRAM, {"threads": 1}, []),
        (AS_PROGRAM, {"memory": 2**30}, []),
        (None, {}, []),
    ],
)
def test_only_the_program_starts_processes_and_only_on_spare_cores(
    monkeypatch, capsys, caller, limits, started
):
    def refuse(processes, _):
        found.append(processes)
        raise OSError("no more processes")

    found = []
    monkeypatch.setattr(run, "usable_cores", lambda: 4)
    monkeypatch.setattr(compiling, "_rehearsal", refuse)
    monkeypatch.setattr(
        "historygraph.runtime.kernels.compiling.on_first_compile", lambda callback: callback()
    )
    with group.make_context("hg", ["info"], obj=caller):
        console.start_run(**limits)
    assert found == started and "Compiling kernels" in capsys.readouterr().err


def processes_naming(text):
    listing = subprocess.run(["ps", "-eww", "-o", "args"], capture_output=True, text=True, check=True)
    return [line for line in listing.stdout.splitlines() if text in line]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)


@pytest.mark.parametrize(("words", "end"), [("compile", signal.SIGKILL), ("export-fasta", signal.SIGTERM)])
def test_no_process_or_folder_outlives_the_command(tmp_path, program, words, end):
    program("ps")
    if run.usable_cores() < 2:
        pytest.skip("needs a spare core")
    shutil.copytree(STORE, tmp_path / "history.hg")
    (scratch := tmp_path / "temporary").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "TMPDIR": str(scratch)}
    command = [sys.executable, "-m", "historygraph", words]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE) as process:
        wait_until(lambda: processes_naming(f"rehearsal {scratch}"))
        process.send_signal(end)
        assert b"Traceback" not in process.communicate()[1]
    wait_until(lambda: not processes_naming(f"rehearsal {scratch}"))
    assert not list(scratch.iterdir())
