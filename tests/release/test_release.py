"""Programs and stores of every release keep working. A record here is never written again: add one."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest
from release import surface

import historygraph

HERE = Path(__file__).parent
RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(HERE.glob("*.json"))}
RELEASES = [pytest.param(record, id=commit) for commit, record in RECORDS.items()]
STORES = [
    pytest.param(name, contents, id=f"{name} as at {commit}")
    for commit, record in RECORDS.items()
    for name, contents in record.get("stores", {}).items()
]
# A corrected result: the rows of events that fa3f229 called confident, and that an aligner could have made.
WITHDRAWN = {
    "fa3f229-kept": [21, 34],
    "fa3f229-tree": [14, 21, 22, 35, 48],
    "fa3f229-tree-windows": [14, 22, 23, 38, 54],
    "version2": [8, 11, 20, 27, 30, 35],
}


def accepts_calls_to(now, released):
    """Whether every call that fitted the released signature still fits, and has the same defaults."""
    names = [surface.name_in(word) for word in now]
    for place, word in enumerate(released):
        name = surface.name_in(word)
        if name not in names:
            return False
        match = now[names.index(name)]
        if not word.startswith("*") and (names.index(name) != place or match.startswith("*")):
            return False
        default = word.partition("=")[2]
        if default and "=" not in match:
            return False
        if default not in ("", "...", match.partition("=")[2]):
            return False
    known = {surface.name_in(word) for word in released}
    return all("=" in word or word.startswith("**") or surface.name_in(word) in known for word in now)


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b=1 *c=... *d=0", True),
        ("a=0 b=1 c=None", True),
        ("a b=2 *c=...", False),
        ("b=1 a *c=...", False),
        ("a *b=1 *c=...", False),
        ("a b *c=...", False),
        ("a b=1 *c", False),
        ("a b=1", False),
        ("a b=1 *c=... *d", False),
    ],
)
def test_a_changed_signature_is_seen(now, fits):
    assert accepts_calls_to(now.split(), ["a", "b=1", "*c=..."]) == fits


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_takes_the_same_calls(release):
    for place, released in release["signatures"].items():
        value = surface.look_up(place)
        if released is not None:
            now = surface.signature_of(value)
            assert callable(value), place
            assert accepts_calls_to(now, released), (place, now, released)


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_named_tuple_keeps_its_order(release):
    """One whose fields are all public can be unpacked, so it may not grow either."""
    for place, released in release["fields"].items():
        now = list(surface.look_up(place)._fields)
        if "..." in released:
            now = [name for name in now if name in released] + ["..."]
        assert now == released, place


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_constant_keeps_its_numbers(release):
    for place, released in release["constants"].items():
        assert list(surface.look_up(place))[: len(released)] == released, place


def test_what_the_reference_promises_in_prose_holds():
    """These are attributes of instances, or are listed in model.md, so no record has them."""
    store = historygraph.Store(HERE / "stores" / "fa3f229-tree")
    graph = store.imported()
    promised = [
        (historygraph, "__version__"),
        (graph, "parent partner label length genome bases genomes sequences gaps tree names alleles __len__"),
        (graph.sequences[0], "name genome first start size telomeres placed"),
        (graph.gaps, "side length text"),
        (historygraph.Run(), "notices"),
        (historygraph.Sampler(graph), "best"),
        (historygraph.InputError("a cause"), "cause path line"),
    ]
    for value, names in promised:
        assert [name for name in names.split() if not hasattr(value, name)] == []
    for error in (historygraph.InputError, historygraph.InvalidGraphError, historygraph.StoreError):
        assert issubclass(error, historygraph.HistoryGraphError)


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_command_takes_the_same_flags(release):
    now = surface.commands()
    for command, released in release["commands"].items():
        for word, facts in released.items():
            assert set(facts) <= set(now[command][word]), (command, word)
        added = now[command].keys() - released.keys()
        assert all("optional" in now[command][word] for word in added), command


@pytest.mark.slow
def test_every_released_json_key_is_printed():
    now = surface.json_keys()
    for commit, release in RECORDS.items():
        for command, keys in release["json"].items():
            assert set(keys) <= set(now[command]), (commit, command)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "released"), STORES)
def test_every_released_store_gives_what_the_release_gave(name, released, tmp_path):
    store = shutil.copytree(HERE / "stores" / name, tmp_path / name)
    assert surface.contents_of(store, released["columns"], WITHDRAWN.get(name, ())) == released


def opened(hg, name):
    shutil.copytree(HERE / "stores" / name, "history.hg")
    cost = json.loads(hg("validate", "--json").stdout)["reconstruction"]
    return cost["substitutions"], cost["rearrangements"]


def sequences(result):
    return result.stdout.splitlines()[1::2]


def test_a_version_1_store_of_a_gfa_opens_whole(hg):
    assert opened(hg, "version1-gfa") == (1, 1)
    assert hg("export-gfa", "--imported").stdout == (HERE / "stores" / "version1-gfa.gfa").read_text()
    assert sequences(hg("export-fasta", "--leaves")) == ["ACGTAGGCCAC", "ACGTAGGCCTTTAC", "ACGTCGGCCTTTAC"]
    assert sequences(hg("export-fasta")) == ["ACGTAGGCCTTTAC", "ACGTAGGCCTTTAC"]
    assert json.loads(hg("reconstruct", "--json").stdout)["substitutions"] == 1


def test_a_version_1_store_of_marker_orders_opens_whole(hg):
    assert opened(hg, "version1-orders") == (0, 2)
    orders = hg("export-order", "--all").stdout.splitlines()[2::3]
    assert orders == ["1 2 -3 4 $", "1 2 3 4 $", "1 2 3 4 $", "1 -2 3 4 $", "1 2 -3 4 $"]
    assert json.loads(hg("reconstruct", "--json").stdout)["rearrangements"] == 2


def test_a_version_1_store_of_kept_ancestors_opens_whole(hg):
    assert opened(hg, "version1-kept") == (3, 1)
    assert sequences(hg("export-fasta")) == ["ACGTACGTAC", "ACGTACGTAA"]
    assert sequences(hg("export-fasta", "--leaves")) == ["ACGTACGTAA", "ACCTGTAA", "TCGTACGTAC"]
    assert json.loads(hg("reconstruct", "--json").stdout)["substitutions"] == 3


def test_a_version_2_store_of_circles_in_ten_windows_opens(hg):
    assert opened(hg, "version2") == (58, 49)
    for flags, checksum in (([], "fc62850d9eff6b75"), (["--leaves"], "6864188a26f2a29a")):
        lines = hg("export-fasta", *flags).stdout.splitlines()
        letters = "".join(line for line in lines if not line.startswith(">"))
        assert hashlib.sha256(letters.encode()).hexdigest().startswith(checksum)


def test_a_version_2_store_of_a_history_with_unaligned_bases_opens(hg):
    assert opened(hg, "version2-gfa") == (2, 2)
    assert hg("export-gfa", "--imported").stdout == (HERE / "stores" / "version2-gfa.gfa").read_text()
    assert sequences(hg("export-fasta", "--leaves")) == ["ggACGTcaTTGAct", "ACCGaGCAA", "ACRGATTGA"]
    assert sequences(hg("export-fasta")) == ["ACCGATTGA", "ACCGATTGA"]
