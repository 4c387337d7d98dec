"""Limits that ordinary inputs do not reach."""

import io

import numpy as np
import pytest
from twins.windows import scattered, spelled_out

from historygraph.model import genome_counts
from historygraph.model.bounds import Bound, bounds
from historygraph.model.checks import structure
from historygraph.model.editing import growing_graph, own_bases
from historygraph.model.graph import NONE, head, tail
from historygraph.model.windows import assembling, cuts
from historygraph.model.windows import graph as windows
from historygraph.model.windows.spelling import write_at
from historygraph.model.windows.survey import Legs, survey
from historygraph.runtime.errors import HistoryGraphError, InvalidGraphError
from historygraph.runtime.run import Run
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.theory.builder import GraphBuilder


def chain_of_vertices(labels):
    builder = GraphBuilder()
    vertices = [builder.add_vertex(label) for label in labels]
    for vertex in vertices[1:]:
        builder.add_adjacency(head(vertex - 1), tail(vertex))
    return builder.build()


def line_of_descent(labels):
    builder = GraphBuilder()
    parent = None
    for label in labels:
        parent = builder.add_vertex(label, parent)
    return builder.build()


def test_the_survey_notices_duplications_only_in_the_first_512_genomes():
    """Each genome visits item 0 once, and an item of its own twice. The last thread is of no genome."""
    genome = np.append(np.arange(600), NONE)
    own_item = 1 + np.arange(len(genome))
    steps = 2 * np.column_stack((own_item, 0 * own_item, own_item)).astype(np.int32).ravel()
    first = 3 * np.arange(len(genome))
    legs = Legs(np.arange(len(genome)), first, first + 3)
    visits, joins = survey(steps, legs, len(genome) + 1, genome, np.ones(len(genome), np.int64), Run(1))
    assert np.flatnonzero(visits.copied).tolist() == list(range(1, 513))
    assert visits.copies.tolist() == [601] + [2] * 601
    expected = {pair for item in own_item.tolist() for pair in ((0, head(item)), (1, tail(item)))}
    assert sorted(map(tuple, np.sort(joins.adjacencies).tolist())) == sorted(expected)


@pytest.mark.parametrize(
    ("duplicated", "expected"),
    [
        ((0, 0), [100, 200, 300, 400, 500]),
        ((80, 130), [79, 200, 300, 400, 500]),  # beyond the small leeway, but within the large one
        ((40, 260), [300, 400, 500]),  # two cuts in a row may be left out
        ((40, 460), [300, 500]),  # but not a third
    ],
)
def test_cuts_avoid_a_duplicated_stretch_until_a_window_would_grow_too_large(
    window_size, duplicated, expected
):
    window_size(100)
    step = 2 * np.arange(600, dtype=np.int32)
    before = np.append(NONE, step[:-1] + 1).astype(np.int32)
    after = np.append(step[1:], NONE).astype(np.int32)
    copied = np.zeros(600, np.bool_)
    copied[slice(*duplicated)] = True
    adjacencies = np.column_stack((before[1:], step[1:]))
    weight = np.ones(600, np.int64)
    window = cuts.choose_windows(
        cuts.Sightings(step, before, after), adjacencies, copied, weight, cuts.window_count(weight, None)
    )
    assert (np.flatnonzero(np.diff(window)) + 1).tolist() == expected


@pytest.mark.parametrize("rows", [62, 63, 200])
def test_a_branch_tree_may_have_more_labels_than_a_word_has_bits(rows):
    """In the second column, an N lets the lift from below pass through."""
    labels = ["AA"] * (rows - 3) + ["CN", "CA", "GA"]
    assert bounds(line_of_descent(labels)).substitution == Bound(0, 2, 2)


def test_a_label_may_be_longer_than_one_scan():
    changed = bytearray(b"A" * 10_000)
    for column in (0, 4095, 4096, 8192, 9999):
        changed[column] = ord("C")
    assert bounds(line_of_descent(["A" * 10_000, changed.decode()])).substitution == Bound(0, 5, 5)


def test_too_many_vertices_are_refused(monkeypatch):
    graph = chain_of_vertices("ACGTACGT")
    for module in (assembling, growing_graph, structure):
        monkeypatch.setattr(module, "MAX_VERTICES", 7)
    with pytest.raises(HistoryGraphError, match="the whole graph has 8 vertices"):
        assembling.whole(scattered(graph, 2))
    with pytest.raises(HistoryGraphError, match="a window needs over 7 vertices"):
        growing_graph.Draft(graph).add(np.array([0]))
    with pytest.raises(InvalidGraphError, match="more than 7 vertices"):
        structure.check_structure(graph)


def test_only_a_window_with_many_bases_spools_them(monkeypatch, tmp_path):
    monkeypatch.setattr(windows, "_HELD_BASES", 4)
    run = Run(threads=3, scratch=tmp_path)
    small = windows.working_run(windows.HeldBody(chain_of_vertices("ACGT")), run)
    large = windows.working_run(windows.HeldBody(chain_of_vertices("ACGTA")), run)
    assert (small.scratch, large.scratch) == (None, tmp_path)
    assert small.threads == large.threads == 3


def test_a_census_is_the_same_in_batches(monkeypatch, imported):
    graph = imported(simulate_genomes(Evolution(4, 2000, 1), 1))
    expected = genome_counts.census(graph)
    monkeypatch.setattr(genome_counts, "_VERTICES_AT_ONCE", 7)
    assert all(map(np.array_equal, genome_counts.census(graph), expected))


def test_own_bases_skip_long_unused_stretches_and_span_chunks(monkeypatch):
    monkeypatch.setattr(own_bases, "CHUNK_BYTES", 8)
    graph = chain_of_vertices(["ACGT", "N" * 256, "CC", "N" * 257, "GGA"])
    graph.label[[1, 3]] = NONE
    own = own_bases.with_own_bases(graph)
    assert len(own.bases) == 4 + 256 + 2 + 3
    assert spelled_out(own) == spelled_out(graph)


def test_a_short_write_is_taken_up_again(monkeypatch):
    written = bytearray(b"." * 10)

    def write_two_bytes(_, data, place):
        written[place : place + len(data[:2])] = data[:2]
        return len(data[:2])

    class File(io.BytesIO):
        def fileno(self):
            return 0

    monkeypatch.setattr("os.pwrite", write_two_bytes)
    write_at(File(), np.array([5, 0]), np.array([5, 3]), np.frombuffer(b"abcdefgh", np.uint8))
    assert written == b"fgh..abcde"
