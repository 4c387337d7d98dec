import numpy as np
import pytest
from twins.windows import scattered

from historygraph.changes.events.schema import Events
from historygraph.changes.events.table import list_events
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.report import figures
from historygraph.runtime.arrays import Groups
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "circular"])
def result(request, imported):
    evolution = Evolution(4, 12_000, 2, rearrangements=3, duplications=2, circular=request.param)
    return reconstruct_ancestors(imported(simulate_genomes(evolution, 1), circular=request.param))


def test_the_figures_are_the_same_however_the_graph_is_cut(result, window_size, monkeypatch):
    expected = figures.report_figures(result.in_windows(WindowedGraph.of(result.graph)), Run())
    assert any(row["plot"]["reversed"] for row in expected["branches"][1:])
    assert all(genome["threads"][0]["segments"] for genome in expected["painting"]["genomes"])
    window_size(300)
    monkeypatch.setattr("historygraph.report.dot_plots._BATCH_STEPS", 50)
    monkeypatch.setattr("historygraph.report.painted_cells._BATCH_STEPS", 50)
    for cut in (split(result.graph), scattered(result.graph, 4)):
        assert figures.report_figures(result.in_windows(cut), Run()) == expected


def test_the_same_events_are_chosen_from_a_table_in_pieces(result, monkeypatch):
    monkeypatch.setattr(figures, "LARGEST_EVENTS", 5)
    monkeypatch.setattr(figures, "FURTHER_EVENTS", 30)
    events, at_once, in_pieces = list_events(result.graph), figures._ShownEvents(), figures._ShownEvents()
    at_once.add(events)
    for low in range(0, len(events.kind), 7):
        sides = Groups(events.sides.first[low : low + 8], events.sides.members)
        in_pieces.add(Events(*(sides if part is events.sides else part[low : low + 7] for part in events)))
    assert np.array_equal(in_pieces.records, at_once.records) and len(at_once.records) < at_once.count / 2
