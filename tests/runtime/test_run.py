"""Large tasks take turns only under a cap that is too tight for several."""

import doctest
import threading
from dataclasses import replace

import pytest

from historygraph.runtime import errors
from historygraph.runtime import run as run_module
from historygraph.runtime.run import Run

GIB = 1 << 30
PATIENCE_SECONDS = 60


def told(cap, *needs):
    run = Run(threads=4, memory=cap)
    for need in needs:
        run.require_memory(need, "this")
    return run


@pytest.mark.parametrize(
    ("cap", "needs", "at_once"),
    [
        (None, [GIB], 4),
        (100 * GIB, [], 4),
        (100 * GIB, [GIB], 4),
        (100 * GIB, [30 * GIB], 3),
        (100 * GIB, [50 * GIB], 2),
        (100 * GIB, [51 * GIB], 1),
        (100 * GIB, [51 * GIB, GIB], 1),
        (GIB // 2, [], 1),
        (GIB // 4, [1000], 1),
    ],
)
def test_as_many_large_tasks_run_at_once_as_fit(cap, needs, at_once, tmp_path):
    run = told(cap, *needs)
    assert run.large_tasks_at_once() == at_once
    assert run.with_scratch(tmp_path).large_tasks_at_once() == at_once
    assert replace(run, scratch=tmp_path).large_tasks_at_once() == at_once


def test_under_a_generous_cap_large_tasks_meet():
    run = told(100 * GIB, GIB)
    pair = threading.Barrier(2, timeout=PATIENCE_SECONDS)
    assert sorted(run.together(pair.wait, pair.wait)) == [0, 1]
    four = threading.Barrier(4, timeout=PATIENCE_SECONDS)
    assert sorted(run.map_large(lambda _: four.wait(), range(4))) == [0, 1, 2, 3]


def test_under_a_tight_cap_large_tasks_stay_on_the_callers_thread():
    run = told(3 * GIB, 2 * GIB)
    here = threading.get_ident()
    assert run.threads == 4
    assert run.together(threading.get_ident, threading.get_ident) == (here, here)
    assert run.map_large(lambda _: threading.get_ident(), range(3)) == [here] * 3


def test_a_cap_for_two_large_tasks_gives_them_two_threads():
    pair = threading.Barrier(2, timeout=PATIENCE_SECONDS)

    def meet(_):
        pair.wait()
        return threading.get_ident()

    assert len(set(told(5 * GIB, 2 * GIB).map_large(meet, range(8)))) == 2


@pytest.mark.parametrize("module", [errors, run_module])
def test_the_examples_in_docstrings_are_true(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted and not outcome.failed
