import numpy as np
import pytest

from historygraph.runtime.scratch import sorted_spool


@pytest.mark.parametrize("on_disk", [False, True])
def test_blocks_come_back_by_key(tmp_path, monkeypatch, on_disk):
    monkeypatch.setattr(sorted_spool, "CHUNK_BYTES", 50)
    rng, blocks = np.random.default_rng(0), []
    spool = sorted_spool.SortedSpool(tmp_path if on_disk else None, np.int32)
    for count in (0, 7, 1, 30):
        keys, sizes = np.sort(rng.integers(20, size=count)), rng.integers(6, size=count)
        items = rng.integers(1000, size=sizes.sum())
        spool.add(keys, sizes, items)
        blocks += zip(np.repeat(keys, sizes).tolist(), items.tolist(), strict=True)
    blocks.sort(key=lambda block: block[0])
    for low, high in ((0, 20), (3, 4), (5, 5), (0, 0), (8, 15), (30, 40)):
        wanted = [item for key, item in blocks if low <= key < high]
        assert spool.get(low, high).tolist() == wanted
        parts = [part.tolist() for part in spool.read(low, high, 4)]
        assert parts == [wanted[start : start + 4] for start in range(0, len(wanted), 4)]
