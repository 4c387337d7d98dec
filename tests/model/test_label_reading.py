from dataclasses import replace

import numpy as np
import pytest

from historygraph.formats.load import import_file
from historygraph.formats.truth import write_true_alignment
from historygraph.model import label_reading as module
from historygraph.model.branch_trees import branch_trees
from historygraph.model.label_reading import visits
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


@pytest.fixture
def mapped(tmp_path):
    with open(tmp_path / "a.maf", "wb") as file:
        write_true_alignment(simulate_genomes(Evolution(genomes=4, length=20_000, duplications=3)), file)
    graph, spool = import_file(tmp_path / "a.maf"), Run(scratch=tmp_path).spool()
    spool.append(graph.bases)
    return replace(graph, bases=spool.finish())


def test_visits_tile_the_groups_and_each_touches_few_blocks(mapped, monkeypatch):
    monkeypatch.setattr(module, "BLOCK_BITS", 8)
    trees = branch_trees(mapped)
    found = list(visits(mapped.columns, trees))
    assert len(found) > 3
    assert np.concatenate([[0], *(visit.first[1:] for visit in found)]).tolist() == trees.first.tolist()
    for first, members in found:
        before_the_last = [vertex for vertex in members[first[0] : first[-2]] if mapped.label[vertex] >= 0]
        places = (mapped.label[v] + column for v in before_the_last for column in range(mapped.length[v]))
        assert len({place >> 8 for place in places}) < module.BLOCKS


def test_neither_visits_nor_threads_change_a_reconstruction(mapped, monkeypatch, tmp_path):
    whole = reconstruct_ancestors(mapped, run=Run(threads=1))
    monkeypatch.setattr(module, "BLOCK_BITS", 6)
    for run in (Run(threads=3, scratch=tmp_path, memory=1 << 30), Run(threads=3, scratch=tmp_path)):
        pieced = reconstruct_ancestors(mapped, run=run)
        assert pieced.summary() == whole.summary()
        assert all(map(np.array_equal, pieced.graph.columns, whole.graph.columns))


def test_threads_give_way_to_a_cap():
    run = Run(threads=64, memory=2 << 30)
    run.require_memory(1 << 30, "this")
    assert run.threads == 6
