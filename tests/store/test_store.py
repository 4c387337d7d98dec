import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fuzz.targets_store1 import ORIGINAL, forge, sign
from twins.windows import spelled_out

from historygraph.runtime.errors import StoreError
from historygraph.store.manifest import FORMAT_VERSION, LOCK, MANIFEST
from historygraph.store.reader import Store
from historygraph.store.writer import StoreWriter


@pytest.fixture
def store(tmp_path):
    return shutil.copytree(ORIGINAL, tmp_path / "history.hg")


def read_all(path):
    return Store(path).imported(), Store(path).reconstruction()


def test_a_store_of_format_version_1_opens_whole(hg, store):
    """The folder stands for the stores that users have. Never write it again: add one beside it."""
    assert json.loads(hg("validate", "--json").stdout) == {
        "valid": True,
        "reconstruction": {"substitutions": 2, "rearrangements": 2},
    }
    assert hg("export-tree").stdout == "((a:0.1,b:0.1)ab:0.1,c:0.2)top;\n"
    assert hg("export-fasta").stdout.splitlines()[1::2] == ["ACCGANNTTGA", "ACCGANNNNTTGA"]
    leaves = hg("export-fasta", "--leaves").stdout.splitlines()
    assert leaves[1::2] == ["ACGTNNNNTTGA", "TCGGT", "ACCGANNTGAA"] and leaves[2].endswith("start=2")
    assert "hg import-maf aln.maf --tree tree.nwk" in hg("info").stdout
    assert json.loads(hg("reconstruct", "--json").stdout)["substitutions"] == 2


def test_everything_comes_back(tmp_path):
    graph, result = read_all(ORIGINAL)
    graph = replace(graph, names=("é", "x y"), alleles=True, annex={"extra": np.array([0.5, 2.0])})
    with StoreWriter(tmp_path / "new") as writer:
        writer.save_import(graph, notices=["mind the gap"])
        assert not Store(writer.path).has_reconstruction
        writer.save_reconstruction(result)
    again, result_again = read_all(tmp_path / "new")
    assert spelled_out(again) == spelled_out(graph) and spelled_out(result_again.graph) == spelled_out(
        result.graph
    )
    assert (again.names, again.alleles, again.annex["extra"].tolist()) == (graph.names, True, [0.5, 2.0])
    assert again.tree == graph.tree and result_again.summary() == result.summary()
    assert Store(tmp_path / "new").provenance()["imported"]["notices"] == ["mind the gap"]


def flip(data):
    middle = data.index(b"crc32") + 9 if data.startswith(b"{\n") else len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda data: data[:-1], lambda _: b"", flip, lambda data: data * 2, None])
def test_damage_to_any_file_is_named_and_an_import_mends_it(hg, store, damage):
    files = [path for path in store.rglob("*") if path.is_file() and path.name != LOCK]
    assert len(files) == 21
    for path in files:
        whole = path.read_bytes()
        path.write_bytes(damage(whole)) if damage else path.unlink()
        assert "is corrupt" in hg("validate", ok=False).stderr, path
        if path != files[-1]:
            path.write_bytes(whole)
    hg("import-maf", "-", input="a\ns a.1 0 2 + 2 AC\ns b.1 0 2 + 2 AG\n")
    hg("validate")


def test_a_store_with_an_unreadable_manifest_is_backed_up_with_its_columns(hg, store):
    columns = {path.name for path in store.iterdir()}
    (store / MANIFEST).write_text("{")
    assert "backup" in hg("import-maf", "-", input="a\ns a.1 0 2 + 2 AC\ns b.1 0 2 + 2 AG\n").stderr
    assert {path.name for path in Path("history.hg.bak").iterdir()} == columns


@pytest.mark.parametrize("command", ["info", "reconstruct", "import-maf missing.maf"])
def test_a_newer_store_is_named_and_left_alone(hg, store, command):
    (store / MANIFEST).write_text(json.dumps({"format": "historygraph store", "version": FORMAT_VERSION + 1}))
    before = sorted(store.rglob("*"))
    assert "from a newer historygraph" in hg(*command.split(), ok=False).stderr
    assert sorted(store.rglob("*")) == before


@pytest.mark.parametrize(
    ("column", "index", "value", "cause"),
    [
        ("parent", 0, 14, "parent that is out of range"),
        ("parent", 0, 0, "cycle"),
        ("partner", 0, 2**31 - 1, "adjacency that is out of range"),
        ("partner", 0, 4, "two adjacencies"),
        ("label", 0, 2**63 - 1, "label that is out of range"),
        ("length", 0, 1000, "label that is out of range"),
        ("genome", 0, 3, "genome that is out of range"),
        ("bases", 0, 216, "not all ASCII"),
        ("gap_side", 0, -1, "gap is out of range"),
        ("facts", "sequences", [["a.1", 0, 2, 0, 20, 0, True]], "not a thread of its own"),
        ("facts", "sequences", [["a.1", 0, 0, 0, 20, 0, True]] * 2, "not a thread of its own"),
        ("facts", "sequences", [["a.1", 0, 0.5, 0, 20, 0, True]], "wrong type"),
        ("facts", "tree", [["", "a", "b"], [-1, 2, 1], [None] * 3], "preorder"),
    ],
)
def test_right_checksums_do_not_let_an_unsound_graph_through(store, column, index, value, cause):
    part = Store(store).manifest["imported"]
    path = store / part["folder"] / column
    if column == "facts":
        path.write_text(json.dumps(json.loads(path.read_text()) | {index: value}))
    else:
        values = np.fromfile(path, part["columns"][column]["type"])
        values[index] = value
        values.tofile(path)
    forge(store)
    with pytest.raises(StoreError, match=f"corrupt .*{cause}"):
        Store(store).imported()


def test_a_manifest_cannot_point_outside_its_store(store, tmp_path):
    manifest = Store(store).manifest
    manifest["imported"]["folder"] = str(shutil.move(store / manifest["imported"]["folder"], tmp_path))
    sign(store, manifest)
    with pytest.raises(StoreError, match="is missing"):
        Store(store).imported()


def test_a_reader_keeps_its_graph_or_is_told_when_the_store_is_replaced(store):
    early, late = Store(store).reconstruction(), Store(store)
    with StoreWriter(store) as writer:
        writer.save_import(late.imported())
    assert spelled_out(early.graph) == spelled_out(Store(ORIGINAL).reconstruction().graph)
    with pytest.raises(StoreError, match="changed by another run"):
        late.reconstruction()
