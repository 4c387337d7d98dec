"""The limits of reading and writing HAL. Those that no small file reaches are lowered."""

import random

import h5py
import numpy as np
import pytest
from twins.hal import random_genomes, write_hal

from historygraph.files import limits
from historygraph.formats.gfa import parse_history_gfa
from historygraph.formats.hal import rows
from historygraph.formats.hal.writer import export_hal
from historygraph.formats.load import import_file
from historygraph.runtime.errors import HistoryGraphError, InputError
from historygraph.runtime.run import Run


@pytest.fixture
def small(tmp_path):
    write_hal(tmp_path / "x.hal", random_genomes(random.Random(1)))
    return tmp_path / "x.hal"


def duplication(second_start):
    """Return a history in which one sequence of the leaf `a` has two copies of the root, one reversed."""
    lines = [
        "H hg:Z:history nw:Z:(a,b)r;",
        "S r ACGT gn:Z:r",
        "S b ACGA gn:Z:b pa:Z:r",
        "S a1 ACGT gn:Z:a pa:Z:r sn:Z:chr sl:i:20",
        f"S a2 ACTT gn:Z:a pa:Z:r sn:Z:chr sl:i:20 so:i:{second_start} sd:A:-",
    ]
    return parse_history_gfa("\n".join(lines).replace(" ", "\t"))


@pytest.mark.parametrize("limit", ["MAX_RUNS", "MAX_RUN"])
def test_too_many_runs_and_too_long_a_run_are_refused(small, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(InputError, match="gapless runs, or one of over"):
        import_file(small)


def test_reading_stops_as_soon_as_the_runs_do_not_fit_in_memory(small):
    with pytest.raises(HistoryGraphError, match="the genomes read so far"):
        import_file(small, None, Run(threads=1, memory=2**20))


def test_too_long_a_sequence_name_is_refused(small):
    with h5py.File(small, "r+") as file:
        names = file["a/SEQNAME_ARRAY"][:]
        del file["a/SEQNAME_ARRAY"]
        file["a/SEQNAME_ARRAY"] = names.astype(f"S{limits.MAX_NAME + 1}")
    with pytest.raises(InputError, match="names in /a are too long"):
        import_file(small)


def test_the_wide_cells_of_a_long_genome_give_the_same_tables(tmp_path, monkeypatch):
    export_hal(duplication(10), tmp_path / "narrow.hal", pad=True)
    monkeypatch.setattr(rows, "_MAX_SHORT_GENOME", 0)
    export_hal(duplication(10), tmp_path / "wide.hal", pad=True)
    with h5py.File(tmp_path / "narrow.hal") as narrow, h5py.File(tmp_path / "wide.hal") as wide:
        assert wide["a/TOP_ARRAY"]["paralogyIdx"].tolist() == [2, -1, 0, -1, -1]
        for table in ("a/TOP_ARRAY", "b/TOP_ARRAY", "r/BOTTOM_ARRAY"):
            assert np.array_equal(narrow[table][:], wide[table][:])


@pytest.mark.parametrize("second_start", [0, 2])
def test_overlapping_parts_of_a_sequence_cannot_be_padded(tmp_path, second_start):
    with pytest.raises(HistoryGraphError, match="overlap, which a HAL cannot hold"):
        export_hal(duplication(second_start), tmp_path / "out.hal", pad=True)
    assert not (tmp_path / "out.hal").exists()
