"""An input of one window takes the passes of many, and still has the cluster, progress and the cap."""

import pytest

from historygraph import Run, Sampler, reconstruct_ancestors
from historygraph.runtime.errors import HistoryGraphError
from historygraph.simulate.genomes import Evolution, simulate_genomes


class NotingWorkers:
    """Does a cluster's tasks here, and notes the functions."""

    def __init__(self):
        self.functions = []

    def map(self, function, tasks, shared, memory):
        for task in tasks:
            self.functions.append(function.__name__)
            yield function(*shared, task)


@pytest.fixture
def graph(imported):
    return imported(simulate_genomes(Evolution(genomes=4, length=3000, rearrangements=2), 0))


def test_its_bases_go_to_the_cluster_and_show_progress(graph):
    workers = NotingWorkers()
    stages = set()
    reconstruct_ancestors(graph, run=Run(cluster=workers, on_progress=lambda step: stages.add(step.name)))
    assert "_label_range" in workers.functions
    assert "solving windows" in stages


def test_its_samples_go_to_the_cluster_and_are_those_of_threads(graph):
    workers = NotingWorkers()
    spread = list(Sampler(graph, run=Run(1, cluster=workers)).samples(3))
    assert workers.functions.count("_draw_whole") == 3
    for one, other in zip(spread, Sampler(graph, run=Run(2)).samples(3), strict=True):
        assert [column.tobytes() for column in one.graph.columns] == [
            column.tobytes() for column in other.graph.columns
        ]


def test_it_is_refused_under_too_small_a_cap(graph):
    with pytest.raises(HistoryGraphError, match="reconstructing these ancestors needs about"):
        reconstruct_ancestors(graph, run=Run(memory=300 << 20))
