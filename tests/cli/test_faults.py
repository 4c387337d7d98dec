"""Whatever stops a run, each result is the old one or the whole new one."""

import os
import shutil
import signal
import subprocess
import sys
import time
from itertools import count
from pathlib import Path

import pytest
from cli.forking import DATA, STRUCK
from fuzz.targets_store import VERSION1

from historygraph.store.manifest import LOCK, MANIFEST
from historygraph.store.reader import Store

HG = [sys.executable, "-m", "historygraph"]
OLD_MAF = "a\ns a.1 0 4 + 9 AC-GT\ns b.1 2 5 - 9 ACCGA\ns c.1 0 5 + 5 ACCGA\n"
IMPORT = ("import-maf", "new.maf")
RECONSTRUCT = ("reconstruct", "--seed", "7", "--out", "out.fa")
STATUS = {"SIGKILL": -9, "SIGTERM": 143, "SIGINT": 130, "ENOSPC": 1}


@pytest.fixture(autouse=True)
def restore(hg, tmp_path, tmp_path_factory):
    """Fills the folder with a store, its backup and an output. Returns a function that brings them back."""
    Path("old.maf").write_text(OLD_MAF)
    shutil.copy(DATA / "example.maf", "new.maf")
    hg("reconstruct", "old.maf", "--seed", 1)
    hg("reconstruct", "old.maf", "--seed", 2)
    Path("out.fa").write_text("old")
    kept = shutil.copytree(tmp_path, tmp_path_factory.mktemp("kept"), dirs_exist_ok=True)

    def again():
        for path in tmp_path.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()
        shutil.copytree(kept, tmp_path, dirs_exist_ok=True)

    return again


def held(path="history.hg"):
    """The genomes of a store and the seed of its reconstruction, after reading all of it."""
    store = Store(path)
    return store.imported().genomes, store.reconstruction().seed if store.has_reconstruction else None


def state():
    return held(), Path("out.fa").read_text()


def leftovers():
    named = {"old.maf", "new.maf", "out.fa", "history.hg", "history.hg.bak"}
    inside = {MANIFEST, LOCK, *(part["folder"] for part in Store().manifest.values() if type(part) is dict)}
    return (set(os.listdir()) - named) | (set(os.listdir("history.hg")) - inside)


@pytest.mark.slow
@pytest.mark.parametrize("fault", STATUS)
@pytest.mark.parametrize("command", [IMPORT, RECONSTRUCT], ids=["import", "reconstruct"])
def test_a_fault_at_every_step_on_disk(process, restore, command, fault):
    old = state()
    assert process(*command).status == 0
    new, seen = state(), set()
    for step in count(step=2 if fault == "SIGINT" else 1):
        restore()
        outcome = process(*command, fault=fault, at=step)
        seen.add(state())
        assert state() in (old, (new[0], old[1]), new)
        if Path("history.hg.bak").exists():
            assert held("history.hg.bak")[1] in (1, 2)
        if command == IMPORT and state() == new:
            assert held("history.hg.bak") == old[0]
        if fault != "SIGKILL":
            assert not leftovers()
        if STRUCK not in outcome.stderr:
            break
        if fault == "ENOSPC" and outcome.status == 0:  # a copy has stood in for a link
            assert state() == new
        else:
            assert outcome.status == STATUS[fault]
            assert (
                "Make room" if fault == "ENOSPC" else "Interrupted"
            ) in outcome.stderr or fault == "SIGKILL"
    assert step > 12 and {old, new} <= seen


@pytest.mark.slow
def test_the_next_run_removes_what_a_killed_one_left(process, restore):
    found = set()
    for step in count(4, 2):
        restore()
        if process(*RECONSTRUCT, fault="SIGKILL", at=step).status == 0:
            break
        found |= {name.strip(".").split("-")[0] for name in leftovers()}
        assert process(*RECONSTRUCT).status == 0
        assert not {name for name in leftovers() if not name.startswith(".") or os.listdir(name)}
    assert {"scratch", "reconstruction", "historygraph"} <= found


@pytest.mark.parametrize("fault", STATUS)
def test_a_first_import_that_fails_leaves_no_store(process, fault):
    assert process(*IMPORT, "-g", "first.hg", fault=fault, at=8).status == STATUS[fault]
    assert Path("first.hg").exists() == (fault == "SIGKILL")
    assert "mport" in process("info", "-g", "first.hg").stderr
    assert process(*IMPORT, "-g", "first.hg").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("size", [0, 100, 1000])
@pytest.mark.parametrize("command", [IMPORT, RECONSTRUCT], ids=["import", "reconstruct"])
def test_a_disk_that_fills_in_the_middle_of_a_file(process, command, size):
    before = state()
    outcome = process(*command, FSIZE=size)
    assert outcome.status == 1 and "Make room" in outcome.stderr
    assert state() == before and not leftovers()


@pytest.mark.parametrize("out", ["out.fa", "out.fa.gz", "-"])
def test_an_export_that_does_not_fit(process, hg, out):
    hg("import-maf", "new.maf")
    outcome = process("export-fasta", "--leaves", "--out", out, FSIZE=500)
    assert outcome.status == 1 and "disk" in outcome.stderr
    assert Path("out.fa").read_text() == "old" and not leftovers()


@pytest.fixture
def waiting_import():
    """An import that holds the store's lock and has read half of a pipe, and the pipe."""
    os.mkfifo("pipe")
    with subprocess.Popen([*HG, "import-maf", "pipe"], stderr=subprocess.PIPE, text=True) as child:
        try:
            with open("pipe", "wb", buffering=0) as pipe:  # which returns once the import has opened it
                os.unlink("pipe")
                pipe.write(b"a\ns x.1 0 2 + 2 AC\n")
                yield child, pipe
        finally:
            child.kill()


def test_a_second_run_may_read_but_not_write(hg, waiting_import):
    child, pipe = waiting_import
    for command in (IMPORT, RECONSTRUCT):
        assert "another run is writing history.hg" in hg(*command, ok=False).stderr
    assert "seed 2" in hg("info").stdout
    pipe.write(b"s y.1 0 2 + 2 AG\n")
    pipe.close()
    assert child.wait() == 0 and held() == (("x", "y"), None) and not leftovers()


def test_kill_from_outside_in_the_middle_of_the_input(waiting_import):
    child, pipe = waiting_import
    child.send_signal(signal.SIGTERM)
    pipe.close()
    assert child.stderr.read().endswith("Interrupted. Nothing unfinished was kept.\n")
    assert child.wait() == 143 and held()[1] == 2 and not leftovers()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["info", "export-fasta", "export-gfa", "reconstruct --out -"])
def test_a_closed_pipe_ends_quietly(command):
    read, write = os.pipe()
    os.close(read)
    done = subprocess.run([*HG, *command.split()], stdout=write, stderr=subprocess.PIPE, text=True)
    os.close(write)
    assert done.returncode == 0 and "rror" not in done.stderr and "pipe" not in done.stderr


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("import-maf new.maf -g old.maf", "not a store"),
        ("import-maf new.maf -g thesis", "not a store"),
        ("import-maf new.maf -g .", "not a store"),
        ("import-maf new.maf -g dangling", "not a store"),
        ("import-maf new.maf -g .hg", "Mercurial"),
        ("reconstruct -g thesis", "not a historygraph store"),
        ("reconstruct new.maf --out new.maf", "is an input"),
        ("reconstruct new.maf --out nowhere/out.fa", "no folder"),
        ("reconstruct --out old.maf", "is an input"),
        ("reconstruct --out history.hg/manifest.json", "inside a store"),
        ("reconstruct --out history.hg.bak/manifest.json", "inside a store"),
        ("import-maf history.hg.bak/chunks/x.maf", "part of the store"),
        ("import-maf history.hg.bak/x.maf", "holds other data"),
    ],
)
def test_what_is_not_ours_is_never_overwritten(hg, command, message):
    os.symlink("nothing", "dangling")
    for name in ("thesis/manifest.json", "history.hg.bak/chunks/x.maf", "history.hg.bak/x.maf"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(OLD_MAF)
    before = files()
    assert message in hg(*command.split(), ok=False).stderr
    assert files() == before


def test_an_input_that_is_kept_in_the_store_stays(hg):
    Path("history.hg/imported-data").mkdir()
    inside = Path(shutil.copy("old.maf", "history.hg/imported-data"))
    for _ in range(3):
        hg("reconstruct", inside)
    assert inside.read_text() == OLD_MAF


def test_one_backup_is_kept_and_only_of_a_reconstruction(hg):
    assert hg(*IMPORT).stderr.count("backup: history.hg.bak") == 1
    assert "backup" not in hg(*IMPORT).stderr
    assert held("history.hg.bak")[1] == 2 and not leftovers()
    hg("validate", "-g", "history.hg.bak")


def test_a_kill_while_format_1_is_written_again_leaves_one_whole_state(process):
    seen = set()
    for step in count(2, 2):
        shutil.rmtree("history.hg")
        shutil.copytree(VERSION1, "history.hg")
        status = process("reconstruct", "--seed", "7", fault="SIGKILL", at=step).status
        seen.add((Store().manifest["version"], *held()))
        if status == 0:
            break
    assert seen == {(1, *held(VERSION1)), (2, held(VERSION1)[0], 7)}


def test_a_killed_draft_goes_with_the_next_output_in_its_folder(process, hg):
    for step in count():
        if process("export-fasta", "--out", "out.fa", fault="SIGKILL", at=step).status == 0:
            break
        hg("export-fasta", "--out", "new.maf")
        assert not leftovers()
    assert step > 3


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_no_temporary_folder_outlasts_the_next_export(hg, tmp_path_factory, monkeypatch, number):
    temporary = tmp_path_factory.mktemp("temporary")
    os.mkfifo("pipe")  # nothing reads it, so the export waits
    with subprocess.Popen(
        [*HG, "export-tree", "--out", "pipe"],
        env=os.environ | {"TMPDIR": str(temporary)},
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as export:
        while export.poll() is None and not list(temporary.glob("*/lock")):
            time.sleep(0.01)
        export.send_signal(number)
    assert bool(os.listdir(temporary)) == (number == signal.SIGKILL)
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    hg("export-tree")
    assert not os.listdir(temporary)
