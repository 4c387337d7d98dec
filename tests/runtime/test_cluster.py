"""Against a real scheduler and two worker processes, all on loopback."""

import gzip
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from historygraph.runtime.cluster import dask_workers as cluster_module
from historygraph.runtime.errors import HistoryGraphError
from historygraph.store.reader import Store
from historygraph.store.writer import StoreWriter

distributed = pytest.importorskip("distributed")

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
FILES = ["0.maf", "1.maf", "2.maf.gz"]
SAMPLES = 16
SAMPLE = ["sample", "-n", str(SAMPLES), "--history", "--out"]


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return found


class Dask:
    def __init__(self, folder):
        self.folder, self.processes, self.workers = folder, [], {}

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self.launch(*DASK, "scheduler", "--port", "0", "--scheduler-file", file, *LOOPBACK)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def fill_up(self):
        """Two workers, in another folder than the client's. Without a nanny, a dead one stays dead."""
        for _ in range(2 - len(self.workers)):
            name = f"worker{len(self.processes)}"
            options = ["--no-nanny", "--nthreads", "1", "--name", name, "--local-directory", self.folder]
            self.workers[name] = self.launch(*DASK, "worker", self.address, *options, *LOOPBACK)
        wait_for(lambda: self.busy().keys() == self.workers.keys())

    def busy(self):
        """By worker, how many chunks the scheduler is waiting for."""
        return self.client.run_on_scheduler(
            lambda dask_scheduler: {w.name: len(w.processing) for w in dask_scheduler.workers.values()}
        )

    def launch(self, *command, **options):
        options = {"cwd": self.folder, "stderr": subprocess.DEVNULL} | options
        self.processes.append(subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, **options))
        return self.processes[-1]

    def hg(self, *arguments):
        command = [sys.executable, "-m", "historygraph", *arguments, "--scheduler", self.address]
        return self.launch(*command, cwd=None, stderr=subprocess.PIPE, text=True)


@contextmanager
def started(folder):
    dask = Dask(folder)
    try:
        dask.start()
        with dask.client:
            yield dask
    finally:
        for process in dask.processes:
            with process:
                process.kill()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with started(tmp_path_factory.mktemp("dask")) as dask:
        yield dask


@pytest.fixture
def dask(running):
    running.fill_up()
    return running


def simulate(hg, *options):
    """An alignment in three files."""
    hg("simulate", "--out", ".", "--genomes", 5, *options)
    header, *blocks = re.split(r"(?m)^(?=a\b)", Path("alignment.maf").read_text())
    for index, name in enumerate(FILES):
        with (gzip.open if name.endswith(".gz") else open)(name, "wt") as file:
            file.writelines([header, *blocks[index :: len(FILES)]])


@pytest.fixture
def inputs(hg):
    simulate(hg, "--length", 10_000, "--rearrangements", 2)
    hg("import-maf", *FILES)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in Path(folder).iterdir()}


def columns(store):
    manifest = Store(store).manifest
    return {part: contents(Path(store, manifest[part]["folder"])) for part in Store(store).provenance()}


def drawn(folder):
    return len(list(Path(folder).glob(".historygraph-chunks/draw_whole-*")))


def freeze_midway(dask, folder, names):
    """Stop workers at a moment when some samples are finished and one of them is in the midst of another."""

    def caught():
        for worker in dask.workers.values():
            worker.send_signal(signal.SIGSTOP)
            os.waitpid(worker.pid, os.WUNTRACED)
        under_way = list(Path(folder).glob(".historygraph-chunks/transit-*/transit-*"))
        midway = len(under_way) == len(dask.workers) and 2 <= drawn(folder) < SAMPLES
        for name, worker in dask.workers.items():
            if not midway or name not in names:
                worker.send_signal(signal.SIGCONT)
        assert drawn(folder) < SAMPLES, "the run ended before it could be interrupted"
        return midway

    wait_for(lambda: drawn(folder) >= 2)
    wait_for(caught)


@pytest.mark.slow
def test_workers_give_the_bytes_of_a_local_run(hg, dask):
    """The first run fails when all its chunks are finished, which shows what was spread."""
    simulate(hg, "--length", 2000, "--rearrangements", 40, "--indels", 0.05)
    command = ["reconstruct", *FILES, "--effort", 0.05, "--json"]
    local = hg(*command, "-g", "local", "--out", "local.fa")
    spread = [*command, "-g", "spread", "--scheduler", dask.address, "--out"]
    hg(*spread, "/dev/full", ok=False)
    kept = {path.name.partition("-")[0] for path in Path("spread/chunks").iterdir()}
    assert kept == {"parse_shared_file", "optima", "tour_lengths", "label_range"}
    resumed = hg(*spread, "spread.fa")
    assert all(done == total for done, total in re.findall(r"Resuming: (\d+) of (\d+)", resumed.stderr))
    assert resumed.stderr.count("Resuming") >= len(kept) and not Path("spread/chunks").exists()
    assert resumed.stdout == local.stdout and columns("spread") == columns("local")
    assert Path("spread.fa").read_bytes() == Path("local.fa").read_bytes()


@pytest.mark.slow
def test_a_worker_may_be_killed_midway(hg, inputs, dask):
    hg(*SAMPLE, "local")
    client, victim = dask.hg(*SAMPLE, "spread"), next(iter(dask.workers))
    freeze_midway(dask, "spread", [victim])
    assert dask.busy()[victim] and client.poll() is None
    dask.workers.pop(victim).kill()
    errors = client.communicate()[1]
    assert client.returncode == 0 and "Traceback" not in errors, errors
    assert contents("spread") == contents("local")


@pytest.mark.slow
def test_a_killed_run_resumes_and_redoes_a_damaged_chunk(hg, inputs, dask):
    hg(*SAMPLE, "local")
    client = dask.hg(*SAMPLE, "spread")
    freeze_midway(dask, "spread", dask.workers)
    client.kill()
    client.communicate()
    wait_for(lambda: not any(dask.busy().values()))
    finished = drawn("spread")
    os.truncate(next(Path("spread").glob(".historygraph-chunks/draw_whole-*/*")), 1)
    for worker in dask.workers.values():
        worker.send_signal(signal.SIGCONT)
    resumed = hg(*SAMPLE, "spread", "--scheduler", dask.address)
    taken = int(re.search(rf"Resuming: (\d+) of {SAMPLES} chunks", resumed.stderr)[1])
    assert finished - 1 <= taken < SAMPLES
    assert contents("spread") == contents("local")


@pytest.fixture
def windowed(hg, window_size):
    """The main job in many windows. Returns its command, and what tells whether a run gave its bytes."""
    simulate(hg, "--length", 20_000, "--rearrangements", 2)
    window_size(400)
    command = ["reconstruct", *FILES, "--effort", 0.05, "--out", "out.fa", "-g"]
    hg(*command, "one", "--threads", 1)
    expected = Path("out.fa").rename("one.fa").read_bytes(), columns("one")
    return command, lambda store: (Path("out.fa").read_bytes(), columns(store)) == expected


def solved(store):
    return len(list(Path(store).glob("chunks/solve_best-*")))


def stop_midway(processes, store):
    """Stop them once some windows are solved."""
    wait_for(lambda: solved(store))
    for process in processes:
        process.send_signal(signal.SIGSTOP)
        os.waitpid(process.pid, os.WUNTRACED)


@pytest.mark.slow
def test_windows_have_the_same_bytes_on_threads_and_after_a_killed_worker(hg, windowed, dask):
    command, is_same = windowed
    hg(*command, "two", "--threads", 2)
    assert is_same("two")
    client, victim = dask.hg(*command, "spread"), next(iter(dask.workers))
    stop_midway(list(dask.workers.values()), "spread")
    assert dask.busy()[victim] and client.poll() is None
    dask.workers.pop(victim).kill()
    for worker in dask.workers.values():
        worker.send_signal(signal.SIGCONT)
    errors = client.communicate()[1]
    assert client.returncode == 0 and is_same("spread"), errors


@pytest.mark.slow
@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_killed_run_takes_up_its_windows_without_a_cluster(hg, windowed, dask, on_cluster):
    command, is_same = windowed
    alone = [sys.executable, "-m", "historygraph", *command, "killed"]
    client = dask.hg(*command, "killed") if on_cluster else dask.launch(*alone, cwd=None)
    stop_midway([client], "killed")
    client.kill()
    client.communicate()
    wait_for(lambda: not any(dask.busy().values()))
    finished = solved("killed")
    assert int(re.search(r"Resuming: (\d+) of", hg(*command, "killed").stderr)[1]) >= finished > 0
    assert is_same("killed") and not Path("killed/chunks").exists()


def test_a_bad_file_is_named_and_only_changed_files_are_read_again(hg, inputs, dask):
    text = Path("1.maf").read_text()
    Path("1.maf").write_text(text + "a\ns x.1 0 5 + 9 ACG\n")
    command = ["import-maf", *FILES, "-g", "new", "--json"]
    spread = [*command, "--scheduler", dask.address]
    # On a busy machine, either run may report its progress before the error.
    error = hg(*spread, ok=False).stderr.splitlines()[-1]
    assert "1.maf, line" in error and error == hg(*command[:4], ok=False).stderr.splitlines()[-1]
    assert hg(*spread, "--skip-invalid").stdout == hg(*command, "--skip-invalid").stdout
    hg(*spread, ok=False)
    Path("1.maf").write_text(text)
    Path("2.maf.gz").touch()
    assert "Resuming: 1 of 3" in hg(*spread).stderr
    assert columns("new") == columns("history.hg")


def test_a_pipe_is_read_by_the_client(hg, inputs, dask):
    hg(
        "import-maf",
        "-",
        *FILES[1:],
        "-g",
        "new",
        "--scheduler",
        dask.address,
        input=Path("0.maf").read_text(),
    )
    assert columns("new") == columns("history.hg")


@pytest.mark.slow
def test_a_lost_scheduler_ends_the_run_with_a_message(inputs, tmp_path_factory):
    with started(tmp_path_factory.mktemp("idle")) as idle:
        idle.client.close()
        client = idle.hg("reconstruct")
        assert any("Waiting for a worker" in line for line in client.stderr)
        idle.scheduler.kill()
        errors = client.stderr.read()
        assert client.wait() == 1 and "lost the scheduler" in errors and "Traceback" not in errors


def test_kept_chunks_outlive_writers_and_stay_out_of_backups(hg, inputs):
    hg("reconstruct")
    Path("history.hg/chunks/one").mkdir(parents=True)
    with StoreWriter() as writer:
        backup = writer.save_import(Store().imported(), backup=True)
    assert Path("history.hg/chunks/one").is_dir() and not (backup / "chunks").exists()
    hg("reconstruct")
    assert not Path("history.hg/chunks").exists()


def test_a_worker_checks_its_release_and_the_shared_folder(tmp_path):
    chunk = cluster_module._Assignment("builtins:len", "0.0", "", "", tmp_path / "elsewhere", tmp_path, None)
    with pytest.raises(HistoryGraphError, match="Install the same"):
        cluster_module._work(chunk)
    with pytest.raises(HistoryGraphError, match="cannot see"):
        cluster_module._work(chunk._replace(code_version=cluster_module.code_version()))


def test_no_scheduler_no_dask_and_no_address(hg, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        command = ["import-maf", "a.maf", "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}"]
        assert "no Dask scheduler answers" in hg(*command, ok=False).stderr
        silent.listen()
        assert "no Dask scheduler answers" in hg(*command, ok=False).stderr
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert "historygraph[cluster]" in hg(*command, ok=False).stderr
    for address in ("", "127.0.0.1", "127.0.0.1:99999", "http://127.0.0.1:8787"):
        assert hg("import-maf", "a.maf", "--scheduler", address, ok=False).exit_code == 2
    assert not Path("history.hg").exists()


def test_a_scheduler_without_our_package_is_named(hg, saved, tmp_path, monkeypatch):
    hiding = (
        "import sys, runpy; sys.modules['historygraph'] = None; runpy.run_module('dask', run_name='__main__')"
    )
    monkeypatch.setattr(f"{__name__}.DASK", [sys.executable, "-c", hiding])
    files = [saved("a\ns a.1 0 1 + 1 A\ns b.1 0 1 + 1 C\n", name) for name in ("one.maf", "two.maf")]
    with started(tmp_path) as bare:
        errors = hg("import-maf", *files, "--scheduler", bare.address, ok=False).stderr
    assert "needs historygraph too" in errors
    assert errors.count("\n") == 1
