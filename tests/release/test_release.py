"""Programs and stores of every release keep working. A record here is never written again: add one."""

import hashlib
import json
import shutil
from pathlib import Path

import pytest
from release import surface

HERE = Path(__file__).parent
RELEASES = [pytest.param(json.loads(path.read_text()), id=path.stem) for path in sorted(HERE.glob("*.json"))]


def accepts_calls_to(now, released):
    """Whether every call that fitted the released signature still fits."""
    names = [word.strip("*=") for word in now]
    for place, word in enumerate(released):
        name = word.strip("*=")
        if name not in names:
            return False
        match = now[names.index(name)]
        moved = not word.startswith("*") and (names.index(name) != place or match.startswith("*"))
        if moved or (word.endswith("=") and not match.endswith("=")):
            return False
    known = {word.strip("*=") for word in released}
    return all(word.endswith("=") or word.startswith("**") or word.strip("*") in known for word in now)


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= *c= *d=", True),
        ("a= b= c=", True),
        ("b= a *c=", False),
        ("a *b= *c=", False),
        ("a b *c=", False),
        ("a b=", False),
        ("a b= *c= *d", False),
    ],
)
def test_a_changed_signature_is_seen(now, fits):
    assert accepts_calls_to(now.split(), ["a", "b=", "*c="]) == fits


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_takes_the_same_calls(release):
    now = surface.signatures()
    released = release["signatures"].items()
    assert [name for name, was in released if name not in now or not accepts_calls_to(now[name], was)] == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_command_takes_the_same_flags(release):
    now = surface.commands()
    for command, released in release["commands"].items():
        for word, facts in released.items():
            assert set(facts) <= set(now[command][word]), (command, word)
        added = now[command].keys() - released.keys()
        assert all("optional" in now[command][word] for word in added), command


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_json_key_is_printed(release):
    now = surface.json_keys()
    for command, keys in release["json"].items():
        assert set(keys) <= set(now[command]), command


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
