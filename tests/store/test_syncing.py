import errno
import os
import shutil
from pathlib import Path

import pytest
from fuzz.targets_store1 import ORIGINAL

from historygraph.store.manifest import MANIFEST
from historygraph.store.reader import Store
from historygraph.store.writer import StoreWriter


def save(path, what):
    old = Store(ORIGINAL)
    with StoreWriter(path) as writer:
        if what != "reconstruction":
            writer.save_import(old.imported(), backup=True)
        if what != "import":
            writer.save_reconstruction(old.reconstruction())


def inodes(store):
    folders = [store / part["folder"] for part in Store(store).manifest.values() if type(part) is dict]
    paths = [store / MANIFEST, *folders, *(path for folder in folders for path in folder.iterdir())]
    return {path.stat().st_ino for path in paths}


@pytest.fixture
def steps(monkeypatch):
    """The inode of each file that is synced, "publish" for a new manifest and "drop" for a removal."""
    seen = []

    def watch(module, name, note):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: (real(*a, **k), seen.append(note(*a)))[0])

    watch(os, "fsync", lambda handle: os.fstat(handle).st_ino)
    watch(os, "replace", lambda _, target: Path(target).name == MANIFEST and "publish")
    watch(shutil, "rmtree", lambda *_: "drop")
    return seen


@pytest.mark.parametrize("what", ["import", "reconstruction"])
def test_the_new_state_is_on_disk_before_the_old_is_dropped(tmp_path, steps, what):
    store = shutil.copytree(ORIGINAL, tmp_path / "s.hg")
    before = inodes(store)
    save(store, what)
    published, dropped = steps.index("publish"), steps.index("drop")
    new = inodes(store) - before
    assert new and new | {store.stat().st_ino} <= set(steps[:published])
    assert store.stat().st_ino in steps[published:dropped]


def test_a_new_store_is_on_disk_when_its_writer_ends(tmp_path, steps):
    save(tmp_path / "s.hg", "both")
    assert inodes(tmp_path / "s.hg") <= set(steps)


@pytest.mark.parametrize("what", ["import", "reconstruction"])
def test_a_sync_that_fails_leaves_the_old_state(tmp_path, monkeypatch, what):
    failures = [OSError(errno.EIO, "broken")]

    def fail_once(_):
        if failures:
            raise failures.pop()

    store = shutil.copytree(ORIGINAL, tmp_path / "s.hg")
    monkeypatch.setattr(os, "fsync", fail_once)
    with pytest.raises(OSError, match="broken"):
        save(store, what)
    assert Store(store).manifest == Store(ORIGINAL).manifest
    assert sorted(os.listdir(store)) == sorted(os.listdir(ORIGINAL))
