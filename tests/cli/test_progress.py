import io
import sys
from types import SimpleNamespace

import pytest

from historygraph.cli.console import start_run
from historygraph.runtime import progress
from historygraph.runtime.run import Run


@pytest.fixture
def work(monkeypatch):
    """What standard error shows of a stage in which each task takes `seconds`."""

    def shown(tasks, seconds, terminal=False, inner=()):
        clock, errors = [0.0], io.StringIO()
        errors.isatty = lambda: terminal
        monkeypatch.setattr(sys, "stderr", errors)
        monkeypatch.setattr(progress.Progress, "seconds", property(lambda _: clock[0]))
        run = start_run(threads=1)
        with run.stage("counting"):
            for task in run.map(abs, tasks):
                if task > 1:
                    list(run.map(abs, inner))
                clock[0] += seconds
                if task == 3:
                    run.notice("three")
        return errors.getvalue()

    return shown


def test_a_log_gets_ever_fewer_plain_lines(work):
    assert work(range(12), 10, inner=range(5)).splitlines() == [
        "Counting ...",
        "Counting: 1 of 12, about 2 min left",
        "Counting: 2 of 12, about 2 min left",
        "Notice: three",
        "Counting: 4 of 12, about 80 s left",
        "Counting: 8 of 12, about 40 s left",
    ]


def test_a_stream_has_no_time_left(work):
    assert work(iter(range(2)), 6).splitlines()[1:] == ["Counting: 2 done in 12 s"]


def test_a_terminal_gets_a_bar_that_makes_way_and_goes_away(work):
    text = work(range(5), 2, terminal=True)
    assert "\rCounting: 1 of 5, about 8 s left |" in text
    assert [line.rpartition("\r")[2] for line in text.split("\n")] == ["Counting ...", "Notice: three", ""]


@pytest.mark.parametrize("terminal", [False, True])
def test_short_work_shows_nothing(work, terminal):
    assert work(range(3), 0.1, terminal) == "Counting ...\n"


@pytest.mark.parametrize(
    "cluster", [None, SimpleNamespace(map=lambda function, tasks, *_: map(function, tasks))]
)
def test_spread_work_is_counted(cluster):
    heard = []
    run = Run(2, cluster=cluster, on_progress=lambda p: heard.append((p.done, p.total, p.ended)))
    assert list(run.spread(abs, [-1, -2])) == [1, 2]
    assert heard == [(1, 2, False), (2, 2, False), (2, 2, True)]
