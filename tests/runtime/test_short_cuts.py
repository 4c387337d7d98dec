"""The short cuts through Numba are taken, give way if they fail, and keep its bounds checks."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import codegen

from historygraph.runtime.kernels import cache, one_unit, short_cuts
from historygraph.runtime.kernels.jit import helper, kernel

needs_short_cuts = pytest.mark.skipif(
    numba.version_info.short != short_cuts._KNOWN_RELEASE, reason="this Numba gets no short cuts"
)


@pytest.fixture(autouse=True)
def fresh_start(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("HISTORYGRAPH_PLAIN_NUMBA", raising=False)
    one_unit._passes_trial.cache_clear()
    yield
    one_unit._passes_trial.cache_clear()


def square(value):
    return value * value


def add_squares(values):
    total = 0
    for value in values:
        total += square(value)
    return total


@pytest.fixture
def called(monkeypatch):
    """Makes a new kernel with a new helper, as a new process would, and returns it after a correct call."""
    plain_square = square

    def call():
        monkeypatch.setitem(globals(), "square", helper(plain_square))
        dispatcher = kernel(add_squares)
        assert dispatcher(np.arange(4)) == 14
        return dispatcher

    return call


def library_of(dispatcher):
    (compiled,) = dispatcher.overloads.values()
    return compiled.library


def was_loaded_lazily(dispatcher):
    assert dispatcher.stats.cache_hits
    return "_get_module_for_linking" in vars(library_of(dispatcher))


def failing(error):
    def fail(*_):
        raise error

    return fail


@needs_short_cuts
def test_the_known_release_takes_both_short_cuts(called):
    assert type(library_of(called())) is one_unit._KernelLibrary
    assert type(library_of(square)) is one_unit._HelperLibrary
    assert was_loaded_lazily(called())


def test_another_release_takes_neither_but_has_our_cache(called, monkeypatch):
    monkeypatch.setattr(short_cuts, "_KNOWN_RELEASE", (0, 1))
    assert type(library_of(called())) is codegen.JITCodeLibrary
    again = called()
    assert cache.own_cache_of(again) and not was_loaded_lazily(again)


def test_plain_numba_can_be_asked_for_and_leaves_no_mark(tmp_path, monkeypatch):
    monkeypatch.setenv("HISTORYGRAPH_PLAIN_NUMBA", "1")
    first = kernel(square)
    assert first(3) == 9 and type(library_of(first)) is codegen.JITCodeLibrary
    again = kernel(square)
    assert again(3) == 9 and not cache.own_cache_of(again) and not was_loaded_lazily(again)
    monkeypatch.setenv("HISTORYGRAPH_PLAIN_NUMBA", "0")
    assert cache.own_cache_of(kernel(square))


@needs_short_cuts
@pytest.mark.parametrize(
    ("owner", "method", "error"),
    [
        (one_unit._KernelLibrary, "_optimize_functions", AttributeError),
        (one_unit._KernelLibrary, "_optimize_final_module", ValueError),
        (one_unit._KernelLibrary, "serialize_using_object_code", RuntimeError),
        (one_unit._HelperLibrary, "_finalize_final_module", TypeError),
        (one_unit._HelperLibrary, "_get_module_for_linking", KeyError),  # fails only in the helper's caller
    ],
)
def test_a_broken_short_cut_in_compiling_is_not_taken(called, monkeypatch, owner, method, error):
    monkeypatch.setattr(owner, method, failing(error("changed")))
    assert type(library_of(called())) is codegen.JITCodeLibrary
    assert called().stats.cache_hits


@needs_short_cuts
@pytest.mark.parametrize(
    ("owner", "fallen_back"), [("_KernelLibrary", [True, False]), ("_HelperLibrary", [False, True])]
)
def test_a_function_on_which_the_short_cut_fails_is_compiled_again(called, monkeypatch, owner, fallen_back):
    assert one_unit._passes_trial()
    monkeypatch.setattr(getattr(one_unit, owner), "_optimize_final_module", failing(RuntimeError("LLVM")))
    libraries = [library_of(called()), library_of(square)]
    assert [type(library) is codegen.JITCodeLibrary for library in libraries] == fallen_back
    assert called().stats.cache_hits


def test_a_short_cut_that_cannot_be_imported_is_not_taken(called, monkeypatch):
    monkeypatch.setitem(sys.modules, one_unit.__name__, None)
    assert type(library_of(called())) is codegen.JITCodeLibrary


@needs_short_cuts
@pytest.mark.parametrize("error", [RuntimeError, ValueError, AttributeError])
def test_a_broken_short_cut_in_loading_gives_way_to_loading_in_full(called, monkeypatch, error):
    called()
    monkeypatch.setattr(cache, "_rebuild_without_bitcode", failing(error("changed")))
    again = called()
    assert cache.own_cache_of(again) and not was_loaded_lazily(again)


@pytest.mark.parametrize("error", [RuntimeError, KeyError])
def test_broken_loading_gives_way_to_the_public_cache(monkeypatch, error):
    assert kernel(square)(3) == 9
    monkeypatch.setattr(cache, "_rebuild", failing(error("changed")))
    first, again = kernel(square), kernel(square)
    assert first(3) == again(3) == 9
    assert not cache.own_cache_of(again) and again.stats.cache_hits


def test_a_lack_of_memory_is_no_reason_to_give_way(monkeypatch):
    assert kernel(square)(3) == 9
    monkeypatch.setattr(cache, "_rebuild", failing(MemoryError()))
    with pytest.raises(MemoryError):
        kernel(square)(3)
    assert cache.own_cache_of(kernel(square))


def test_machine_code_that_an_interrupt_has_lost_is_no_reason_to_give_way(monkeypatch):
    one_unit._passes_trial()
    lost = failing(RuntimeError("no compiled object yet"))
    monkeypatch.setattr(codegen.JITCodeLibrary, "_get_compiled_object", lost)
    with pytest.raises(RuntimeError, match="no compiled object"):
        kernel(square)(3)
    assert cache.own_cache_of(kernel(square))


OUT_OF_BOUNDS = """
import numpy as np
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch

@helper
def read(values, index):
    return values[index]
@inlined
def write(values, index):
    values[np.uint64(index)] = 1
@kernel
def touch(values, own, by_helper, inline):
    prefetch(values, 100)
    write(values, inline)
    return values[own] + read(values, by_helper)

values = np.zeros(8, np.int64)[:4]  # what lies beyond it is ours too
for indices in [(3, 3, 3), (4, 0, 0), (0, 4, 0), (0, 0, 4)]:
    try:
        touch(values, *indices)
        print("passed")
    except IndexError:
        print("caught")
"""


@pytest.mark.slow
@pytest.mark.parametrize("plain", ["0", "1"])
def test_bounds_checks_fire_in_kernels_and_helpers_whatever_the_cache_holds(tmp_path, plain):
    def outcomes(checks):
        settings = {"NUMBA_BOUNDSCHECK": checks, "HISTORYGRAPH_PLAIN_NUMBA": plain}
        environment = os.environ | settings | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output([sys.executable, script], env=environment, text=True).split()

    script = tmp_path / "script.py"
    script.write_text(OUT_OF_BOUNDS)
    assert outcomes("0") == ["passed"] * 4
    assert outcomes("1") == ["passed", "caught", "caught", "caught"]
