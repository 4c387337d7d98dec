import numpy as np
import pytest
from twins.small_graphs import write

from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.runtime.errors import HistoryGraphError
from historygraph.simulate.paper import simulate_paper
from historygraph.theory.search.solve import lower_cost
from historygraph.theory.simple_history import simple_history_epochs


def test_the_protocol():
    for seed in range(30):
        history, graph, cost = simulate_paper(seed=seed)
        validate(history)
        validate_extension(history, graph)
        copies = [epoch.copies for epoch in simple_history_epochs(history)]
        assert sorted(copies) in ([1, 1, 2, 2], [1, 2, 2, 2])
        assert cost == lower_cost(history)
        assert cost.substitutions > 0
        assert cost.rearrangements == copies.count(1)
        assert graph.parent[:5].tolist() == graph.label[:5].tolist() == [-1] * 5
        assert set(graph.parent[5:]) <= set(range(5))
        assert not np.isin(history.parent, range(5, len(graph))).any()


def test_a_tenth_is_missing():
    whole, graph = (simulate_paper(1000, missing=share).graph for share in (0, 0.1))
    leaves = len(graph) - 1000
    assert leaves / (len(whole) - 1000) == pytest.approx(0.9, abs=0.02)
    assert (graph.label >= 0).sum() / leaves == pytest.approx(0.9, abs=0.02)
    assert len(graph.adjacencies()) / len(whole.adjacencies()) == pytest.approx(0.9**3, abs=0.03)


def test_the_seed_decides():
    assert write(simulate_paper(seed=1).history) == write(simulate_paper(seed=1).history)
    assert write(simulate_paper(seed=1).history) != write(simulate_paper(seed=2).history)


@pytest.mark.parametrize("options", [{"roots": 2}, {"epochs": 2}, {"epochs": 99}, {"missing": 1.5}])
def test_impossible_settings_are_refused(options):
    with pytest.raises(HistoryGraphError):
        simulate_paper(**options)
