import numpy as np
import pytest
from twins.windows import scattered, spelled_out

from historygraph.model.checks.invariants import validate
from historygraph.model.checks.structure import check_structure
from historygraph.model.spelling import Speller
from historygraph.model.threads import layout
from historygraph.model.windows.assembling import assemble, whole
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.errors import HistoryGraphError, InputError
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "circular"])
def graphs(request, imported):
    evolution = Evolution(5, 6000, 2, rearrangements=2, duplications=1, circular=request.param)
    graph = imported(simulate_genomes(evolution, 1), circular=request.param)
    return graph, reconstruct_ancestors(graph).graph


def test_windows_give_the_graph_back(graphs, window_size):
    window_size(200)
    for graph in graphs:
        for cut in (split(graph), scattered(graph, 7)):
            assert len(cut) > 4
            assert spelled_out(whole(cut)) == spelled_out(graph)


def test_pieces_spell_their_sequences_at_their_coordinates(graphs):
    for graph in graphs:
        cut, speller = scattered(graph, 4), Speller(graph)
        texts = [speller.spell(row.first) for row in graph.sequences]
        for window in cut:
            own, pieces = window.load(), cut.pieces.take(window.rows)
            validate(own)
            found = [Speller(own).spell(row.first) for row in own.sequences]
            assert found == [
                texts[at][low:high] for at, low, high in zip(*pieces[:1], *pieces[4:6], strict=True)
            ]


def test_some_windows_assemble_with_true_coordinates(graphs):
    for graph in graphs:
        cut = scattered(graph, 5)
        part = assemble(cut, [0, 2, 3])
        check_structure(part.graph)
        numbers = np.sort(np.concatenate([cut.numbers_in(window) for window in (0, 2, 3)]))
        owned = part.graph.genome >= 0
        assert np.array_equal(layout(part.graph).position[owned], layout(graph).position[numbers][owned])
        loose = np.flatnonzero(
            (part.graph.partner < 0) & (graph.partner.reshape(-1, 2)[numbers].ravel() >= 0)
        )
        assert sorted(part.sides) == loose.tolist()


def test_collinear_genomes_cross_each_cut_once(imported, window_size):
    graph = imported(simulate_genomes(Evolution(6, 20_000, 1, rearrangements=0), 2))
    window_size(500)
    cut = split(graph)
    assert len(cut) > 5
    assert len(cut.pieces.window) == 6 * len(cut)
    assert cut.numbers.sizes().max() < 2 * cut.numbers.sizes().min()


def test_a_graph_that_does_not_fit_is_refused(graphs):
    with pytest.raises(HistoryGraphError, match="holding the whole graph at once needs"):
        whole(scattered(graphs[0], 3), Run(memory=1000))


def test_the_size_of_a_window_must_be_a_number(graphs, window_size):
    window_size("large")
    with pytest.raises(InputError, match="HISTORYGRAPH_WINDOW"):
        split(graphs[0])
