from dataclasses import replace

import numpy as np
import pytest
from twins.windows import scattered, spelled_out

from historygraph.cli.summary import summarise
from historygraph.model.genome_counts import census, gap_bases, per_genome
from historygraph.model.genome_statistics import genome_statistics
from historygraph.model.graph import Gaps, first_steps
from historygraph.model.spelling import Speller
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.extents import extents, read_ends, spans, thread_extents
from historygraph.reconstruct.bases.ties import with_tied_bases
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "circular"])
def made(request, imported):
    evolution = Evolution(5, 6000, 2, rearrangements=2, duplications=1, circular=request.param)
    graph = imported(simulate_genomes(evolution, 1), circular=request.param)
    return graph, reconstruct_ancestors(graph)


def with_gaps(graph):
    """Gaps at every end and on many adjacencies, half of them with bases."""
    sides = np.flatnonzero((graph.partner < np.arange(len(graph.partner))) & (graph.genome >= 0).repeat(2))
    sides = sides[(graph.partner[sides] < 0) | (sides % 5 == 0)]
    return replace(graph, gaps=Gaps(sides, sides % 7 + 1, np.arange(len(sides)) % 2 - 1))


def test_sizes_from_the_index_are_those_of_the_spelled_genomes(made):
    graph = with_gaps(made[1].graph)
    cut, speller = scattered(graph, 5), Speller(graph)
    lengths = per_genome(graph, [len(speller.spell(row.first)) for row in graph.sequences])
    rows = genome_statistics(cut)
    assert {row.name: row.length for row in rows} == dict(zip(graph.genomes, lengths, strict=True))
    assert rows == genome_statistics(graph)
    counts = census(cut)
    assert counts.bases.tolist() == np.bincount(graph.genome + 1, graph.length)[1:].tolist()
    assert counts.vertices.tolist() == np.bincount(graph.genome + 1)[1:].tolist()
    assert counts[3:] == ((graph.parent < 0).sum(), len(graph.adjacencies()))
    length, unknown = spans(cut)
    assert np.array_equal(per_genome(graph, length - unknown) - gap_bases(cut).inner, counts.bases)


def test_the_index_and_the_threads_give_the_same_extents(made):
    graph = with_gaps(made[1].graph)
    cut = scattered(graph, 5)
    from_index = extents(cut, read_ends(cut, np.arange(len(graph.sequences))))
    assert all(map(np.array_equal, from_index, thread_extents(graph, first_steps(graph.sequences))))


def test_the_summary_is_the_same_in_windows(made):
    result = made[1]
    assert summarise(result.in_windows(scattered(result.graph, 4)))[1:] == summarise(result)[1:]


def test_tied_bases_are_the_same_in_windows(made):
    count, avg = len(made[0]), made[1].graph
    tied = spelled_out(with_tied_bases(avg, count, Run()))
    assert spelled_out(whole(with_tied_bases(scattered(avg, 4), count, Run()))) == tied != spelled_out(avg)
