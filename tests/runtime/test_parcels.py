import os
import pickle

import numpy as np
import pytest

from historygraph.runtime.arrays import Groups
from historygraph.runtime.cluster import parcels
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import map_file, mapped_file


def value(last=0):
    table = np.arange(60_000, dtype=np.int32).reshape(3, -1)
    table[-1, -1] = last
    return Groups(table, table[:, ::2]), np.empty((0, 2)), np.int64(7), {"name": 1.5}, Run(threads=9)


def test_a_value_comes_back_with_big_arrays_mapped_and_the_workers_run(tmp_path, monkeypatch):
    monkeypatch.setattr(parcels, "_LARGEST_READ", 200_000)
    run, original = Run(threads=1), value()
    groups, empty, number, plain, found = parcels.unpack(tmp_path, parcels.pack(original, tmp_path), run)
    for array, expected in zip((*groups, empty), (*original[0], original[1]), strict=True):
        np.testing.assert_array_equal(array, expected, strict=True)
        assert array.flags.writeable and array.flags.c_contiguous
    assert type(groups) is Groups and mapped_file(groups.first).parent == tmp_path
    assert (type(number), number, plain) == (np.int64, 7, {"name": 1.5}) and found is run


def test_the_checksum_depends_on_content_alone(tmp_path):
    assert parcels.pack(value(), tmp_path) == parcels.pack(value(), tmp_path)
    assert parcels.pack(value(), tmp_path) != parcels.pack(value(last=1), tmp_path)
    one = Groups(1, 2)
    assert parcels.pack([one, one], tmp_path) == parcels.pack([one, Groups(1, 2)], tmp_path)


def test_a_mapped_column_is_linked_instead_of_copied(tmp_path):
    (tmp_path / "column").write_bytes(bytes(100_000))
    parcels.pack(map_file(tmp_path / "column", np.int32), tmp_path)
    assert (tmp_path / "column").stat().st_nlink == 2


@pytest.mark.parametrize("damage", [os.unlink, lambda path: os.truncate(path, 8)])
@pytest.mark.parametrize("which", range(3))
def test_damage_to_any_file_is_noticed(tmp_path, damage, which):
    parcels.pack(value(), tmp_path)
    assert parcels.is_intact(tmp_path)
    damage(sorted(tmp_path.iterdir())[which])
    assert not parcels.is_intact(tmp_path)


@pytest.mark.parametrize("stranger", [os.getcwd, parcels.pack, np.random.SeedSequence])
def test_only_our_records_are_built(tmp_path, stranger):
    with pytest.raises(pickle.UnpicklingError, match="not a record"):
        parcels.unpack(tmp_path, parcels.pack(stranger, tmp_path))
