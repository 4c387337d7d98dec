"""What a killed run leaves is removed by the next, and nothing else is."""

import fcntl
import os
from types import SimpleNamespace

from historygraph.runtime.scratch.folders import scratch_folder


def abandoned(parent, job=None):
    """A folder as a run leaves it that is killed while it clears up, and so has no lock file."""
    with scratch_folder(parent, "ours-", job) as folder:
        pass
    (folder / "inner").mkdir(parents=True)
    return folder


def test_only_abandoned_folders_of_ours_are_removed(tmp_path):
    (tmp_path / "ours-notes").mkdir()
    with scratch_folder(tmp_path, "ours-") as live:
        left = abandoned(tmp_path, "another job")
        with scratch_folder(tmp_path, "ours-"):
            assert live.exists()
            assert not left.exists()
    assert os.listdir(tmp_path) == ["ours-notes"]


def test_a_folder_of_another_machine_goes_only_for_the_same_job(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(os, "uname", lambda: SimpleNamespace(nodename="elsewhere"))
        left = abandoned(tmp_path, "out.fa")
    for job, stays in ((None, True), ("other.fa", True), ("out.fa", False)):
        with scratch_folder(tmp_path, "ours-", job):
            assert left.exists() == stays


def test_a_new_folder_that_another_run_takes_for_abandoned_is_given_up(tmp_path, monkeypatch):
    """The other run removes it just before it is locked. Its open lock file lives on, as on NFS."""
    taken = []

    def flock(lock, _):
        if not taken:
            taken.append(os.path.dirname(lock.name))
            os.rename(lock.name, tmp_path / ".nfs0001")
            os.rmdir(taken[0])

    monkeypatch.setattr(fcntl, "flock", flock)
    with scratch_folder(tmp_path, "ours-") as folder:
        assert folder.is_dir()
        assert str(folder) not in taken
