import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fuzz.targets_store import ORIGINAL, VERSION1, WITH_ANNEX, forge, take_apart
from twins import store_reader
from twins.windows import scattered, spelled_out

from historygraph.model.windows.assembling import whole
from historygraph.runtime.cluster import parcels
from historygraph.runtime.errors import StoreError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.byte_ranges import Extent
from historygraph.store import parts
from historygraph.store.manifest import LOCK
from historygraph.store.matching import split_like
from historygraph.store.reader import Store, imported_windows, reconstructed_windows
from historygraph.store.writer import StoreWriter


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(ORIGINAL, tmp_path / "history.hg")


@pytest.fixture
def reads(monkeypatch):
    """The name of the file of each read."""
    seen, read = [], Extent.read
    monkeypatch.setattr(Extent, "read", lambda self: (seen.append(Path(self.path).name), read(self))[1])
    return seen


def file_of(store, part, name):
    return store / Store(store).manifest[part]["folder"] / name


def alike(imported, extension):
    """Whether each window of the extension begins with the import's."""
    own = [imported.numbers_in(window).tolist() for window in range(len(imported))]
    return len(own) == len(extension) and all(
        extension.numbers_in(window)[: len(numbers)].tolist() == numbers for window, numbers in enumerate(own)
    )


@pytest.mark.parametrize("original", [ORIGINAL, WITH_ANNEX], ids=lambda path: path.name)
def test_a_reader_that_follows_the_manual_finds_the_graph(tmp_path, original):
    graph = Store(original).reconstruction().graph
    with StoreWriter(tmp_path) as writer:
        writer.save_import(scattered(replace(graph, names=("é", "x y")), 3))
    for found in (
        store_reader.read_graph(original, "reconstruction"),
        store_reader.read_graph(tmp_path, "imported"),
    ):
        assert found == {key: spelled_out(graph)[key] for key in found}
    names = store_reader.arrays(file_of(tmp_path, "imported", "names").read_bytes())["names"]
    assert json.loads(bytes(names)) == ["é", "x y"]


def test_opening_reads_no_window_and_no_large_annex(tmp_path, monkeypatch, reads):
    graph = replace(Store(ORIGINAL).imported(), names=("a", "b"), annex={"text": np.arange(9.0)})
    with StoreWriter(tmp_path) as writer:
        writer.save_import(scattered(graph, 3))
    monkeypatch.setattr(parts, "_READ_AT_ONCE", 0)
    reads.clear()
    opened = imported_windows(Store(tmp_path))
    windows = list(opened)
    assert opened.has_bases and "text" in opened.facts.annex and reads == ["index"]
    assert windows[1].load().annex["text"].tolist() == [*range(9)] and opened.facts.name_of(1) == "b"
    assert reads == ["index", "windows", "annex_text", "names"]
    assert spelled_out(Store(tmp_path).imported()) == spelled_out(graph)
    file_of(tmp_path, "imported", "annex_text").write_bytes(
        bytes(opened.facts.annex.files["text"].extent.size)
    )
    for late in (
        lambda store: imported_windows(store).facts.annex["text"],
        lambda store: imported_windows(store, True),
    ):
        with pytest.raises(StoreError, match=r"corrupt .*annex_text"):
            late(Store(tmp_path))


def flip(data):
    return data[: len(data) // 2] + bytes([data[len(data) // 2] ^ 1]) + data[len(data) // 2 + 1 :]


@pytest.mark.parametrize("damage", [lambda data: data[:-1], flip, lambda data: data * 2, None])
def test_damage_to_any_file_is_named(hg, tmp_path, damage):
    files = list(shutil.copytree(WITH_ANNEX, tmp_path / "history.hg").glob("*/*"))
    assert len(files) == 6
    for path in files:
        sound = path.read_bytes()
        path.write_bytes(damage(sound)) if damage else path.unlink()
        assert "is corrupt" in hg("validate", ok=False).stderr, path
        path.write_bytes(sound)


@pytest.mark.parametrize(
    ("place", "name", "value", "cause"),
    [
        (0, "port_mate", 0, "pair the ports"),
        (0, "port_side", 2**32, "port is out of range"),
        (0, "piece_window", 10, "out of range"),
        (0, "number_start", 1, "once each"),
        (0, "window_bases", 2**23, "wrong size"),
        (1, "parent", 0, "do not form a graph"),
        (1, "partner", 9, "do not form a graph"),
        (1, "allele", 3, "do not form a graph"),
        (1, "genome", 99, "genome that is out of range"),
        (1, "change", 216, "not all ASCII"),
        (9, "bridge_parent", 10**6, "parent that is out of range"),
        (9, "bridge_length", -1, "length or a label"),
    ],
)
def test_right_checksums_do_not_let_an_unsound_graph_through(store, place, name, value, cause):
    values = take_apart(store, "reconstruction")[place][name]
    values = values if place else values.astype(np.int64)
    values[0] = value
    forge(store, "reconstruction", place, name, values)
    with pytest.raises(StoreError, match=f"corrupt .*{cause}"):
        Store(store).reconstruction()


def test_a_reader_keeps_its_windows_when_the_store_is_replaced(store):
    early = reconstructed_windows(Store(store)).graph
    with StoreWriter(store) as writer:
        writer.save_import(Store(VERSION1).imported())
    assert not list(store.glob("reconstruction-*"))
    assert spelled_out(whole(early)) == spelled_out(Store(ORIGINAL).reconstruction().graph)


def test_a_whole_reconstruction_is_cut_like_its_import(store):
    result = Store(store).reconstruction()
    with StoreWriter(store) as writer:
        writer.save_reconstruction(result)
    assert alike(imported_windows(Store(store)), reconstructed_windows(Store(store)).graph)
    assert spelled_out(Store(store).reconstruction().graph) == spelled_out(result.graph)


def test_branch_trees_that_the_import_lacks_get_a_window():
    imported = scattered(Store(VERSION1).imported(), 2)
    graph = Store(VERSION1).reconstruction().graph
    graph = replace(graph, parent=np.full(len(graph), -1, np.int32))
    cut = split_like(graph, imported)
    assert alike(imported, cut) and spelled_out(whole(cut)) == spelled_out(graph)


def test_reconstructing_turns_a_store_of_format_1_into_one_of_format_2(hg, tmp_path, window_size):
    path, old = shutil.copytree(VERSION1, tmp_path / "history.hg"), Store(VERSION1)
    window_size(5)
    hg("reconstruct")
    new = Store(path)
    assert new.manifest["version"] == 2
    assert new.provenance()["imported"] == old.provenance()["imported"] | {"window": 5}
    assert len(imported_windows(new)) > 1 and alike(imported_windows(new), reconstructed_windows(new).graph)
    assert spelled_out(new.imported()) == spelled_out(old.imported()) and len(os.listdir(path)) == 4
    hg("validate")


def test_a_command_that_reads_leaves_no_trace(hg, store, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    (store / LOCK).unlink()
    times = [path.stat().st_mtime_ns for path in (store, *store.rglob("*"))]
    os.utime(temporary, (0, 0))
    hg("export-gfa")
    assert temporary.stat().st_mtime and not os.listdir(temporary)
    assert times == [path.stat().st_mtime_ns for path in (store, *store.rglob("*"))]


def test_a_stored_window_is_sent_to_a_worker_without_its_bytes(store, tmp_path, reads):
    window = imported_windows(Store(store)).window(3)
    name = parcels.pack(window, tmp_path, borrow=True)
    assert reads == ["index"]
    assert spelled_out(parcels.unpack(tmp_path, name, Run()).load()) == spelled_out(window.load())


def test_a_reconstruction_of_an_older_import_claims_no_size_of_windows(store, window_size):
    window_size("not a number")
    with StoreWriter(store) as writer:
        writer.save_reconstruction(reconstructed_windows(Store(store)))
    assert "window" not in Store(store).provenance()["reconstruction"]


def test_the_size_of_windows_stays_with_the_store(store, window_size):
    graph = replace(Store(store).imported(), window_size=70)
    window_size(5)
    with StoreWriter(store) as writer:
        writer.save_import(graph)
    assert Store(store).provenance()["imported"]["window"] == Store(store).imported().window_size == 70
