"""Damage is named by a check of what was read, and a bug of ours is not taken for damage."""

import json
import os
import shutil
import zlib
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from fuzz.targets_store import ORIGINAL, VERSION1, WITH_ANNEX, forge, take_apart
from fuzz.targets_store1 import sign

from historygraph.runtime.errors import StoreError
from historygraph.store import differences, index, manifest, parts, records, version1
from historygraph.store.damage import DamageError
from historygraph.store.manifest import MANIFEST
from historygraph.store.reader import Store, imported_windows
from historygraph.store.records import RecordReader, all_records
from historygraph.store.writer import StoreWriter

BUGS = [TypeError, ValueError, KeyError, IndexError, OverflowError, RecursionError, FileNotFoundError]


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(ORIGINAL, tmp_path / "history.hg")


def read_all(path):
    store = Store(path)
    store.imported()
    store.reconstruction()


@pytest.mark.parametrize("bug", BUGS)
@pytest.mark.parametrize(
    ("original", "owner", "name"),
    [
        (ORIGINAL, manifest, "check_shape"),
        (ORIGINAL, index, "check_index"),
        (ORIGINAL, differences, "checksum"),
        (ORIGINAL, differences, "decode"),
        (WITH_ANNEX, RecordReader, "long_array"),
        (VERSION1, version1, "check_structure"),
    ],
)
def test_a_bug_while_reading_shows_as_itself(monkeypatch, bug, original, owner, name):
    def fail(*_, **__):
        raise bug("ours")

    monkeypatch.setattr(owner, name, fail)
    with pytest.raises(bug, match="ours"):
        read_all(original)


def test_a_bug_does_not_let_a_writer_take_a_store_for_corrupt(store, monkeypatch):
    before = sorted(os.listdir(store))
    monkeypatch.setattr(manifest, "check_shape", None)
    with pytest.raises(TypeError), StoreWriter(store):
        pass
    assert sorted(os.listdir(store)) == before


def places_in(value, path=()):
    """The path of keys to each value in some JSON."""
    keys = list(value) if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield (*path, key)
        yield from places_in(value[key], (*path, key))


def spoiled(value):
    """Copies of some JSON, each with one value removed or replaced."""
    for *above, key in places_in(value):
        for new in ("remove", None, "\0", [], {}, -1, 0.5, 10**30):
            copy = holder = json.loads(json.dumps(value))
            for step in above:
                holder = holder[step]
            if new == "remove":
                del holder[key]
            else:
                holder[key] = new
            yield copy


@pytest.mark.slow
@pytest.mark.parametrize("original", [WITH_ANNEX, VERSION1], ids=lambda path: path.name)
def test_any_value_in_a_manifest_is_read_or_refused(tmp_path, original):
    path = shutil.copytree(original, tmp_path / "history.hg")
    refused = 0
    for forged in spoiled(Store(path).manifest):
        sign(path, forged)
        try:
            read_all(path)
        except StoreError:
            refused += 1
    assert refused > 100


def test_any_value_among_the_facts_is_read_or_refused(store):
    facts = json.loads(take_apart(store, "reconstruction")[0]["facts"].tobytes())
    folder = store / Store(store).manifest["reconstruction"]["folder"]
    arrays = take_apart(store, "reconstruction")[0]
    listed = Store(store).manifest
    first_sequence = {"sequences": facts["sequences"][:1]}
    for forged in spoiled(facts | first_sequence):
        if isinstance(forged.get("sequences"), list):
            forged["sequences"] += facts["sequences"][1:]
        arrays["facts"] = np.frombuffer(json.dumps(forged).encode(), np.uint8)
        data = b"".join(record.tobytes() for record in all_records(arrays))
        (folder / "index").write_bytes(data)
        listed["reconstruction"]["files"]["index"] = {"size": len(data), "crc32": zlib.crc32(data)}
        try:
            with parts.reporting_damage(store):
                parts.read_part(folder, listed["reconstruction"], str(store)).window(0)
        except StoreError as error:
            assert "is corrupt" in str(error)


@pytest.mark.parametrize("text", [b"", b"[]", b"7", b"\xff\xfe\xfd", b"[" * 100_000, b"9" * 5000], ids=len)
def test_a_manifest_that_is_no_json_object_is_corrupt(store, text):
    (store / manifest.LOCK).touch()
    (store / MANIFEST).write_bytes(text)
    with pytest.raises(StoreError, match="is corrupt"):
        Store(store)


@pytest.mark.parametrize(
    ("place", "name", "change", "cause"),
    [
        (0, "facts", lambda values: values[:-1], "not JSON"),
        (0, "number_first", lambda values: values.astype(np.int64) + 10**6, "out of range"),
        (0, "piece_after", lambda values: values[:-1], "differ in length"),
        (0, "window_crc32", lambda values: values[:-1], "does not list its windows"),
        (0, "port_side", lambda values: values.astype(np.float64), "wrong type"),
        (9, "bridge_child", lambda values: values + 10**6, "child that is out of range"),
        (9, "bridge_child", lambda values: np.tile(values, 2), "differ in length"),
        (1, "gap_text", lambda values: np.append(values, 0), "differ in length"),
        (1, "skip", lambda _: np.zeros(records.RECORD_BYTES + 1, np.uint8), "wrong size"),
        (1, "lower", lambda _: np.zeros(records.RECORD_BYTES + 1, np.uint8), "wrong size"),
    ],
)
def test_arrays_that_do_not_fit_each_other_are_named(store, place, name, change, cause):
    values = take_apart(store, "reconstruction")[place].get(name)
    forge(store, "reconstruction", place, name, change(values))
    with pytest.raises(StoreError, match=f"corrupt .*{cause}"):
        read_all(store)


@pytest.mark.slow
@pytest.mark.parametrize("place", [0, 9])
def test_any_array_of_another_length_or_type_is_read_or_refused(store, place):
    for name, values in take_apart(store, "reconstruction")[place].items():
        for changed in (values[:0], values[:1], np.tile(values, 2), values.astype(np.float64)):
            forge(store, "reconstruction", place, name, changed)
            with suppress(StoreError):
                Store(store).reconstruction()
            shutil.copytree(ORIGINAL, store, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "column x is missing"),
        (b"x \xff\xff\xff 0 0\n", "not of a kind"),
        (b"x |u1 1 4\njunkjunk", "not of a kind"),
        (b"x |u1 1 9\nnot zstd!", "cannot be decompressed"),
    ],
)
def test_bytes_that_are_no_records_are_damage(data, cause):
    with pytest.raises(DamageError, match=cause):
        RecordReader(np.frombuffer(data, np.uint8)).array("x")


def test_a_record_is_not_expanded_beyond_the_limit(monkeypatch):
    (record,) = all_records({"x": np.zeros(1000, np.uint8)})
    monkeypatch.setattr(records, "RECORD_BYTES", 64)
    with pytest.raises(DamageError, match="wrong size"):
        RecordReader(record).array("x")


def test_a_file_that_is_cut_short_or_removed_after_opening_is_damage(store):
    body = imported_windows(Store(store)).bodies[-1]
    (extent,) = body.parts
    os.truncate(extent.path, extent.start)
    with pytest.raises(StoreError, match=r"corrupt .*cut short"):
        body.load()
    os.unlink(extent.path)
    on_a_worker = replace(body, parts=(replace(extent, file=None),))
    with pytest.raises(StoreError, match=r"corrupt .*windows is missing"):
        on_a_worker.load()
