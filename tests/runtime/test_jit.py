import errno
import fcntl
import os

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from historygraph.runtime.jit import kernel


def double(value):
    return 2 * value


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))


def test_each_tuple_of_types_is_compiled_once():
    first, second = kernel(double), kernel(double)
    assert (first(2), first(0.25), second(0.25), second(2)) == (4, 0.5, 0.5, 4)
    assert len(first.stats.cache_misses) == len(second.stats.cache_hits) == 2


def test_code_is_saved_under_a_lock_and_a_full_disk_does_not_stop_the_run(monkeypatch):
    compiled, attempts = kernel(double), []

    def save(*_):
        folder = os.open(compiled.stats.cache_path, os.O_RDONLY)
        with pytest.raises(BlockingIOError):
            fcntl.flock(folder, fcntl.LOCK_SH | fcntl.LOCK_NB)
        os.close(folder)
        attempts.append(True)
        raise OSError(errno.ENOSPC, "full")

    monkeypatch.setattr(IndexDataCacheFile, "save", save)
    assert compiled(2) == 4 and attempts
