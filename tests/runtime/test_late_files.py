"""A file system that shows a worker's result late, as NFS does. The worker is this process."""

from concurrent.futures import Future
from types import SimpleNamespace

import numpy as np
import pytest

from historygraph.runtime.arrays import offsets
from historygraph.runtime.cluster import dask_workers as cluster
from historygraph.runtime.errors import HistoryGraphError


@pytest.fixture(params=["folder", "array"])
def late(request, tmp_path, monkeypatch):
    """Runs one chunk, and hides its folder or its array until the client has paused for `seconds`."""

    def run(seconds):
        clock, hidden = [0.0], []

        def submit(work, chunk, **_):
            work(chunk)
            array = next(path for path in chunk.result.iterdir() if not path.suffix)
            hidden.append(chunk.result if request.param == "folder" else array)
            hidden[0].rename(tmp_path / "hidden")
            (done := Future()).set_result(None)
            return done

        def sleep(pause):
            clock[0] += pause
            if clock[0] >= seconds:
                (tmp_path / "hidden").rename(hidden[0])

        client = SimpleNamespace(submit=submit, nthreads=lambda: 1, status="running", close=lambda: None)
        client.run_on_scheduler = lambda *_: None
        monkeypatch.setattr(cluster, "_connect", lambda _: client)
        monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda: clock[0], sleep=sleep))
        said = []
        with cluster.Cluster("nowhere", tmp_path, said.append) as workers:
            return next(workers.map(offsets, [np.ones(19_999, np.int64)], (), None)).tolist(), said

    pytest.importorskip("distributed")
    return run


def test_the_client_waits_for_a_result(late):
    assert late(60) == (list(range(20_000)), ["Waiting for the file system to show a worker's result ..."])


def test_it_gives_up_in_the_end(late):
    with pytest.raises(HistoryGraphError, match="still cannot see it"):
        late(1000)
