"""`--window`: its default from the environment, its record in the store, and who follows that."""

import json
from pathlib import Path

import pytest
from twins.coalescent import Preset, simulate, write_fasta

from historygraph.store.reader import Store

SIZE = 2000


@pytest.fixture
def inputs(hg, window_size):
    window_size(None)
    hg("simulate", "--out", ".", "--genomes", 5, "--length", 20_000, "--rearrangements", 2)
    write_fasta(simulate(Preset(8, 30_000, 5e-8, 2e-8), 4), 1, "haplotypes.fa")


def stored_bytes(store, part):
    folder = Path(store, Store(store).manifest[part]["folder"])
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def info(hg, store):
    return json.loads(hg("info", "-g", store, "--json").stdout)


def test_the_option_equals_the_variable_and_overrides_it(hg, inputs, window_size):
    window_size(SIZE)
    hg("import-maf", "alignment.maf", "-g", "variable")
    window_size(100 * SIZE)
    hg("import-maf", "alignment.maf", "-g", "option", "--window", SIZE)
    hg("import-maf", "alignment.maf", "-g", "larger")

    assert stored_bytes("option", "imported") == stored_bytes("variable", "imported")
    assert info(hg, "option")["imported"]["windows"] > info(hg, "larger")["imported"]["windows"] == 1
    for store in ("option", "variable"):
        assert info(hg, store)["imported"]["provenance"]["window"] == SIZE
        assert "window size: 2,000 vertices" in hg("info", "-g", store).stdout


@pytest.mark.parametrize("later", [None, SIZE // 4, "nonsense"])
def test_local_trees_follow_the_recorded_size(hg, inputs, window_size, later):
    hg("reconstruct", "haplotypes.fa", "--local-trees", "--window", SIZE, "-g", "store")
    at_once = stored_bytes("store", "reconstruction")
    window_size(later)
    hg("reconstruct", "--local-trees", "-g", "store")

    found = info(hg, "store")["reconstruction"]
    assert found["windows"] > 1
    assert found["provenance"]["window"] == SIZE
    assert stored_bytes("store", "reconstruction") == at_once


def test_the_option_is_refused_without_an_import(hg, inputs):
    hg("import-maf", "alignment.maf")
    assert "--window belongs to an import" in hg("reconstruct", "--window", SIZE, ok=False).stderr
