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
from historygraph.runtime.kernels.listing import read_list

STORE = Path(__file__).parents[1] / "release" / "stores" / "version1"
JOBS = {job for entry in read_list(compiling.KERNEL_LIST) for job in entry.needed_by}


@pytest.mark.parametrize(
    ("outcome", "message"),
    [({"failure": "it died"}, "it died"), ({"lost": 3}, "3 kernels could not be kept")],
)
def test_compile_fails_unless_every_kernel_is_kept(hg, monkeypatch, outcome, message):
    monkeypatch.setattr(compiling, "compile_all", lambda _: outcome)
    assert message in hg("compile", ok=False).stderr


def test_compile_tells_of_stale_entries_and_succeeds(hg, monkeypatch):
    outcome = {"kernels": 7, "compiled": 2, "lost": 0, "stale": 3}
    monkeypatch.setattr(compiling, "compile_all", lambda _: outcome)
    result = hg("compile")
    assert result.stdout.startswith("All 7 kernels are ready, 2 of them new. Folder: ")
    assert "3 listed kernels do not fit" in result.stderr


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
    monkeypatch.setattr(compiling, "_pool_process", refuse)
    monkeypatch.setattr(
        "historygraph.runtime.kernels.compiling.on_first_compile", lambda callback: callback()
    )
    with group.commands["events"].make_context("events", [], obj=caller):
        console.start_run(**limits)
    assert found == started and "Compiling kernels" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "job"),
    [
        ("reconstruct aln.maf.gz -g s.hg -o a.fa", "reconstruct example.maf --out=ancestors.fa"),
        ("reconstruct --out a.fa --tree t.nwk --json", "reconstruct --out=ancestors.fa"),
        ("reconstruct aln.maf --out a.fa --local-trees", "reconstruct genomes.maf --local-trees"),
        ("reconstruct graph.gfa --out a.gfa", "reconstruct bubbles.gfa --out=ancestors.gfa"),
        ("reconstruct", "reconstruct"),
        ("export-gfa --out a.gfa", "export-gfa"),
        ("export-gfa --overlay", "export-gfa --overlay"),
        ("compile", None),
    ],
)
def test_a_first_run_is_helped_with_the_job_that_is_most_like_it(line, job):
    name, *words = line.split()
    context = group.commands[name].make_context(name, words)
    assert compiling.nearest_job(context, JOBS) == job


def test_a_first_run_needs_no_list(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(compiling, "KERNEL_LIST", tmp_path / "lost.json")
    compiling.help_first_run(group.commands["events"].make_context("events", [], obj=AS_PROGRAM), 1)
    assert "Compiling kernels" in capsys.readouterr().err


def running_processes():
    """The parent, the process group and the command line of each."""
    columns = ["-o", "stat=", "-o", "ppid=", "-o", "pgid=", "-o", "args="]
    listing = subprocess.run(["ps", "-eww", *columns], capture_output=True, text=True, check=True)
    rows = [line.split(maxsplit=3) for line in listing.stdout.splitlines()]
    return [(int(parent), int(group), words) for state, parent, group, words in rows if state[0] != "Z"]


def pools_of(process):
    rows = running_processes()
    return [group for parent, group, words in rows if parent == process.pid and "kernels.pool" in words]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found


@pytest.mark.slow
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
        (pool,) = wait_for(lambda: pools_of(process))
        process.send_signal(end)
        assert b"Traceback" not in process.communicate()[1]
    wait_for(lambda: all(group != pool for _, group, _ in running_processes()))
    assert not list(scratch.iterdir())
