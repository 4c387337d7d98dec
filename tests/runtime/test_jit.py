import errno
import importlib
import sys
from pathlib import Path

import numba
import pytest

from historygraph.runtime.jit import kernel

HELPERS = """
from typing import NamedTuple
import numpy as np
from historygraph.runtime.jit import helper
class Pair(NamedTuple):
    one: int
    other: int
STEP = 1
TABLE = np.array([0, 100])
@helper
def inner(value):
    return value + 10
@helper
def outer(value):
    return inner(value) + TABLE[1]
"""
KERNELS = """
import some_helpers
from some_helpers import outer
from historygraph.runtime.jit import kernel
@kernel
def total(pair):
    return outer(pair.one) + some_helpers.STEP
"""


def double(value):
    return 2 * value


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Installs helpers beside a kernel's unchanged file. Returns its result, and whether it was compiled."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "some_kernels.py").write_text(KERNELS)

    def install(helpers):
        (tmp_path / "some_helpers.py").write_text(helpers)
        importlib.invalidate_caches()
        module = importlib.import_module("some_kernels")
        result = module.total(module.some_helpers.Pair(1000, 2000))
        del sys.modules["some_kernels"], sys.modules["some_helpers"]
        return result, bool(module.total.stats.cache_misses)

    return install


def test_each_tuple_of_types_is_compiled_once():
    first, second = kernel(double), kernel(double)
    assert (first(2), first(0.25), second(0.25), second(2)) == (4, 0.5, 0.5, 4)
    assert len(first.stats.cache_misses) == len(second.stats.cache_hits) == 2


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("value + 10", "value + 20", (1121, True)),
        ("STEP = 1", "STEP = 2", (1112, True)),
        ("[0, 100]", "[0, 200]", (1211, True)),
        ("one: int\n    other: int", "other: int\n    one: int", (2111, True)),
        ("STEP = 1", "# a remark\nSTEP = 1", (1111, False)),
    ],
)
def test_a_change_in_another_file_reaches_the_kernel(release, old, new, expected):
    assert release(HELPERS) == (1111, True)
    assert release(HELPERS.replace(old, new)) == expected


@pytest.mark.parametrize(
    "damage", [lambda code: b"", lambda code: code[:1000], lambda code: code[:-1] + b"?"]
)
def test_a_damaged_file_is_compiled_again(tmp_path, damage):
    kernel(double)(2)
    (path,) = tmp_path.glob("*/*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    again, mended = kernel(double), kernel(double)
    assert again(2) == mended(2) == 4
    assert again.stats.cache_misses and mended.stats.cache_hits


def test_a_full_disk_does_not_stop_the_run_and_leaves_no_file(tmp_path, monkeypatch):
    def write(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(Path, "write_bytes", write)
    assert kernel(double)(2) == 4
    assert not list(tmp_path.glob("*/*"))
