import os
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest

from historygraph.runtime.cluster import parcels
from historygraph.runtime.cluster import resuming as chunks
from historygraph.runtime.cluster.resuming import Chunks
from historygraph.runtime.run import Counted, Run
from historygraph.runtime.scratch.byte_ranges import put_aside

worked = []


def _fill(size, run, task):
    assert run.threads == 1 and run.scratch.is_dir()
    if task == "fail":
        raise KeyboardInterrupt
    worked.append(task)
    return put_aside([np.full(size, task, np.uint8)], run.scratch)


@pytest.fixture(params=[1, 2])
def attempt(request, tmp_path):
    """Runs the tasks, and returns which were worked on and what was said."""

    def run(tasks, size=20_000):
        said, heard = [], []
        worked.clear()
        run = Run(request.param, tmp_path, chunks=Chunks(tmp_path, said.append), on_progress=heard.append)
        found = [result.read() for result in run.durable(_fill, Counted(iter(tasks), len(tasks)), size, run)]
        assert [data.tobytes() for data in found] == [bytes([task]) * size for task in tasks]
        assert (heard[-1].done, heard[-1].total) == (len(tasks), len(tasks))
        return sorted(worked), said

    return run


def test_finished_tasks_are_taken_up_and_a_damaged_one_is_done_again(attempt, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        attempt([1, 2, 3, "fail"])
    assert attempt([1, 2, 3, 4]) == ([4], ["Resuming: 3 of 4 chunks are finished."])
    os.truncate(next(path for path in tmp_path.glob("fill-*/*") if not path.suffix), 5)
    again, said = attempt([1, 2, 3, 4])
    assert len(again) == 1 and said == ["Resuming: 3 of 4 chunks are finished."]
    assert len(list(tmp_path.iterdir())) == 4


def test_other_inputs_or_other_code_take_up_nothing(attempt, monkeypatch):
    assert attempt([1, 2]) == ([1, 2], [])
    assert attempt([3, 4]) == ([3, 4], [])
    assert attempt([1, 2], size=30_000) == ([1, 2], [])
    monkeypatch.setattr(chunks, "code_version", lambda: "later")
    assert attempt([1, 2]) == ([1, 2], [])


@pytest.mark.parametrize("kept", [False, True])
def test_tasks_are_made_only_a_few_ahead(tmp_path, kept):
    tasks, run = iter(range(100)), Run(2, tmp_path, chunks=Chunks(tmp_path, print) if kept else None)
    assert next(run.durable(_fill, tasks, 1, run)).tolist() == [0]
    assert next(tasks) < 5


@dataclass(frozen=True)
class Caching:
    size: int

    @cached_property
    def double(self):
        return 2 * self.size


def test_what_a_record_has_cached_does_not_change_its_checksum():
    used = Caching(1)
    assert used.double and parcels.digest(used) == parcels.digest(Caching(1)) != parcels.digest(Caching(2))
