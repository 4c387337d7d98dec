import errno
import importlib
import os
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numba
import pytest
from numba.core.compiler import CompileResult

from historygraph.runtime.kernels import cache as kernel_cache
from historygraph.runtime.kernels import claims, folders
from historygraph.runtime.kernels.jit import kernel

HELPERS = """
from typing import NamedTuple
import numpy as np
from historygraph.runtime.kernels.jit import helper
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
from historygraph.runtime.kernels.jit import kernel
@kernel
def total(pair):
    return outer(pair.one) + some_helpers.STEP
"""


def double(value):
    return 2 * value


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("HISTORYGRAPH_PLAIN_NUMBA", raising=False)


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


def test_a_loaded_kernel_can_be_linked_into_another():
    kernel(double)(1)
    loaded = kernel(double)
    assert loaded(2) == 4 and loaded.stats.cache_hits
    assert numba.njit(lambda value: loaded(value) + 1)(3) == 7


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


def test_kernels_that_came_with_a_read_only_installation_are_used(tmp_path, monkeypatch):
    kernel(double)(2)
    places = [tmp_path / "historygraph", tmp_path / "own"]
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(places[1]))
    monkeypatch.setattr(folders, "_places", lambda _: places)
    monkeypatch.setattr(os, "access", lambda path, _: path != places[0])
    again = kernel(double)
    assert (again(2), again(0.25)) == (4, 0.5)
    assert len(again.stats.cache_hits) == len(list(places[1].iterdir())) == 1


def test_a_kernel_that_another_process_is_compiling_is_waited_for(tmp_path, monkeypatch):
    kernel(double)(2)
    (path,) = tmp_path.glob("*/*.nbc")
    path.rename(tmp_path / "draft")
    other = claims.Claim(path)
    assert other.take(0)
    finish = SimpleNamespace(
        monotonic=time.monotonic, sleep=lambda _: ((tmp_path / "draft").rename(path), other.release())
    )
    monkeypatch.setattr(claims, "time", finish)
    waiting = kernel(double)
    assert waiting(2) == 4 and not waiting.stats.cache_misses
    assert list(path.parent.iterdir()) == [path]


def test_a_stuck_process_is_not_waited_for_for_ever(tmp_path, monkeypatch):
    kernel(double)(2)
    (path,) = tmp_path.glob("*/*.nbc")
    path.unlink()
    stuck = claims.Claim(path)
    assert stuck.take(0)
    monkeypatch.setattr(kernel_cache, "_PATIENCE_SECONDS", 0.05)
    assert kernel(double)(2) == 4 and path.exists()
    stuck.release()


def test_a_kernel_that_does_not_compile_gives_up_its_claim(tmp_path):
    with pytest.raises(numba.TypingError):
        kernel(double)(None)
    assert not list(tmp_path.glob("*/*"))


def _only_for_numba(method):
    """The method as a later Numba may have it: Numba's own call works, and ours does not."""

    def changed(*arguments):
        if sys._getframe(1).f_globals["__name__"] == kernel_cache.__name__:
            raise TypeError("missing 1 required positional argument")
        return method(*arguments)

    return changed


@pytest.mark.parametrize("change", ["_rebuild", "_reduce", "the attribute"])
def test_a_changed_numba_gets_its_public_cache_which_is_not_stale_either(
    release, tmp_path, monkeypatch, change
):
    def refuse(*_):
        raise AttributeError("_cache")

    if change == "_rebuild":
        release(HELPERS)
    if change == "the attribute":
        monkeypatch.setattr(kernel_cache.KernelCache, "__init__", refuse)
    else:
        monkeypatch.setattr(CompileResult, change, _only_for_numba(getattr(CompileResult, change)))
    monkeypatch.setattr(kernel_cache, "package_fingerprint", (tmp_path / "some_helpers.py").read_text)
    assert release(HELPERS) == (1111, True)
    assert release(HELPERS) == (1111, False)
    assert release(HELPERS.replace("value + 10", "value + 20")) == (1121, True)
    assert len(list(tmp_path.glob("historygraph/numba-*/*/*/*.nbi"))) == 2
