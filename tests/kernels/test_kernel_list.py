"""The list of kernels is up to date, and compiling a list does no harm if it is not."""

import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from historygraph.cli import compiling
from historygraph.runtime.arrays import Groups, find
from historygraph.runtime.kernels import pool
from historygraph.runtime.kernels.listing import ListedKernel, describe_type, list_text, read_list

KERNELS = """
from historygraph.runtime.kernels.jit import helper, kernel
@kernel
def short(value):
    return value
@helper
def steps(value):
    return (value + 1) * (value + 2) * (value + 3)
@kernel
def long(value):
    return steps(value)
def plain(value):
    return value
"""
GOOD = [
    ListedKernel("listed_kernels:short", ["int64"], ["one"]),
    ListedKernel("listed_kernels:long", ["int64"], ["one", "other"]),
    ListedKernel("listed_kernels:long", ["float64"], ["other"]),
]
GROUPS = "historygraph.runtime.arrays:Groups"
STALE = [
    ListedKernel("moved_kernels:short", ["int64"], ["one"]),
    ListedKernel("listed_kernels:renamed", ["int64"], ["one"]),
    ListedKernel("listed_kernels:plain", ["int64"], ["one"]),
    ListedKernel("listed_kernels:short", ["int64", "int64"], ["one"]),
    ListedKernel("listed_kernels:short", [{"record": GROUPS + "Renamed", "fields": []}], ["one"]),
    ListedKernel("listed_kernels:short", [{"record": GROUPS, "fields": ["int64"]}], ["one"]),
    ListedKernel("listed_kernels:long", [{"record": GROUPS, "fields": ["int64", "bool"]}], ["one"]),
]


@pytest.mark.slow
def test_the_list_is_up_to_date_and_has_every_kernel():
    recorder = Path(__file__).with_name("record.py")
    done = subprocess.run([sys.executable, recorder, "--check"], capture_output=True, text=True)
    if done.returncode:
        pytest.fail(done.stderr, pytrace=False)
    outcome = compiling.compile_all(1)
    assert outcome == {"kernels": len(read_list(compiling.KERNEL_LIST)), "compiled": 0, "lost": 0, "stale": 0}


def test_every_kind_of_argument_is_read_back_as_it_was(tmp_path):
    table = np.zeros((3, 4), np.int32)
    read_only = np.frombuffer(bytes(9), np.uint8)
    arrays = [table, table.T, table[:, ::2], table > 0, read_only, read_only[1:].view(np.int64)]
    records = [Groups(table, table), Groups(table, (1, 2.0)), (table, table)]
    signature = tuple(map(numba.typeof, [1, 0.5, True, np.uint8(1), find, *arrays, *records]))
    entry = ListedKernel("historygraph.runtime.arrays:find", [describe_type(kind) for kind in signature], [])
    (tmp_path / "list.json").write_text(list_text([entry], "a test"))
    (read_back,) = read_list(tmp_path / "list.json")
    assert read_back.resolve() == (find, signature)


def test_an_argument_that_cannot_be_listed_is_refused():
    with pytest.raises(ValueError, match="not unicode_type"):
        describe_type(numba.typeof("text"))


@pytest.fixture
def listed_kernels(tmp_path, monkeypatch):
    """Makes the module `listed_kernels`, with an empty cache."""
    (tmp_path / "listed_kernels.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    yield
    sys.modules.pop("listed_kernels", None)


@pytest.mark.slow
def test_stale_entries_are_left_out_and_the_others_compiled_once(listed_kernels, tmp_path, monkeypatch):
    (tmp_path / "list.json").write_text(list_text(STALE + GOOD, "a test"))
    monkeypatch.setattr(compiling, "KERNEL_LIST", tmp_path / "list.json")
    assert compiling.compile_all(2) == {"kernels": 3, "compiled": 3, "lost": 0, "stale": len(STALE)}
    assert compiling.compile_all(2) == {"kernels": 3, "compiled": 0, "lost": 0, "stale": len(STALE)}
    kernel, _ = GOOD[1].resolve()
    assert (kernel(1), kernel(1.0)) == (24, 24.0) and not kernel.stats.cache_misses


def test_the_longest_kernel_goes_first_with_all_its_signatures(listed_kernels):
    assert [task.entries for task in pool._longest_first(GOOD[:2], False)] == [[GOOD[1]], [GOOD[0]]]
    assert [task.entries for task in pool._longest_first(GOOD, False)] == [GOOD[1:], GOOD[:1]]


def test_a_first_run_is_helped_with_only_what_its_job_needs(listed_kernels, tmp_path, monkeypatch):
    monkeypatch.delenv("HISTORYGRAPH_PLAIN_NUMBA", raising=False)
    (tmp_path / "list.json").write_text(list_text(GOOD, "a test"))
    monkeypatch.setattr(compiling, "KERNEL_LIST", tmp_path / "list.json")
    with compiling._pool_process(1, "other") as lines:
        assert compiling._follow(lines)["compiled"] == 2
    kept = [path.name.split("-")[0] for path in tmp_path.glob("historygraph/*")]
    assert kept == ["listed_kernels.long"] * 2
