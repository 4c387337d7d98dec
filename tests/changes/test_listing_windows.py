"""The tables of changes are the same however the graph is cut, and a region reads few windows."""

import io
from dataclasses import replace

import numpy as np
import pytest
from twins.local_trees import local_problem
from twins.tangles import tangle
from twins.windows import scattered

from historygraph.changes.events.branch import excerpts
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.table import iter_events, list_events
from historygraph.changes.totals import windowed_totals
from historygraph.files.tables import write_table
from historygraph.formats.tsv.changes import ChangeTables, Selection
from historygraph.model.bounds import bounds
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.given_ancestors import complete
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.run import Run
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.views.region import cut_to_region


def written(graph, table, run=None, **selection):
    file = io.BytesIO()
    write_table(getattr(ChangeTables(graph, Selection(**selection), run), table)(), file)
    return file.getvalue().decode().splitlines()


@pytest.fixture(scope="module", params=["faulty", "circular"])
def avg(request, imported):
    evolution = Evolution(4, 12_000, 2, rearrangements=3, duplications=2, circular=request.param != "faulty")
    simulation = simulate_genomes(evolution, 3)
    if request.param == "faulty":
        return reconstruct_ancestors(imported(misalign(simulation, Faults(10, 3, 0.02), 1))).graph
    return complete(true_history(simulation))


def test_tables_are_the_same_however_the_graph_is_cut(avg, window_size, tmp_path):
    window_size(len(avg) // 8)
    cuts, run = (split(avg), scattered(avg, 3)), Run(scratch=tmp_path)
    assert len(cuts[0]) > 4
    for table in ("event_batches", "bed", "substitutions"):
        expected = written(avg, table)
        assert len(expected) > 20
        for cut in cuts:
            assert written(cut, table, run) == expected
    totals = windowed_totals(cuts[1])
    assert totals == windowed_totals(WindowedGraph.of(avg))
    assert sum(row.rearrangements for row in totals) == bounds(avg).rearrangement.upper
    sides = np.concatenate([events.sides.members for events in iter_events(cuts[1])])
    assert np.array_equal(sides, list_events(avg).sides.members)


def test_whole_labels_are_the_same_however_the_graph_is_cut(avg):
    avg = replace(avg, alleles=True)
    header, *rows = written(scattered(avg, 2), "substitutions")
    assert [header, *rows] == written(avg, "substitutions")
    assert max(len(row.split("\t")[7]) for row in rows) > 20


@pytest.mark.parametrize("seed", range(8))
def test_tangles_with_telomeres_or_local_trees_are_the_same_however_they_are_cut(imported, seed):
    graph = imported(tangle(seed), complete=True)
    avg = (local_problem(graph).draw(seed, Run(1)) if seed % 2 else reconstruct_ancestors(graph)).graph
    expected = written(avg, "event_batches")
    assert len(expected) > 1
    assert written(scattered(avg, 3), "event_batches") == expected


def test_an_excerpt_gives_what_the_whole_branch_does(avg, monkeypatch):
    expected = written(avg, "event_batches")
    monkeypatch.setattr(
        excerpts, "_changed_sides", lambda places, *_: np.flatnonzero(places.placed.repeat(2))
    )
    assert written(avg, "event_batches") == expected


def test_one_branch_has_its_rows_of_the_whole_table(avg):
    header, *rows = written(avg, "event_batches")
    for name in avg.genomes[::3]:
        own = [row for row in rows if row.startswith(f"{name}\t")]
        assert written(scattered(avg, 2), "event_batches", branches=[name]) == [header, *own]


class Counted:
    """A body that notes when it is loaded."""

    def __init__(self, body, loaded):
        self.body, self.loaded, self.bases = body, loaded, body.bases

    def load(self, labels=True):
        self.loaded.add(self)
        return self.body.load(labels)


@pytest.fixture
def counted(window_size):
    """A true history of 100 kb, the same in windows, and the set of those that have been loaded."""

    def make(seed, duplications=0):
        evolution = Evolution(3, 100_000, 1, indels=0.002, rearrangements=1, duplications=duplications)
        avg = complete(true_history(simulate_genomes(evolution, seed)))
        window_size(400)
        cut, loaded = split(avg), set()
        return avg, replace(cut, bodies=[Counted(body, loaded) for body in cut.bodies]), loaded

    return make


def test_a_region_reads_few_windows_and_has_the_events_that_span_it(counted):
    avg, cut, loaded = counted(2, duplications=1)
    events = list_events(avg)
    assert len(cut) > 30
    large = np.flatnonzero((events.kind > Kind.DELETION) & (events.child_end - events.child_start > 1000))
    assert len(large)
    read = []
    for row in [*large, *range(0, len(events.kind), len(events.kind) // 4)]:
        middle = (events.child_start[row] + events.child_end[row]) // 2
        region = f"{avg.sequences[events.child_thread[row]].name}:{max(middle - 300, 1)}-{middle + 300}"
        for table in ("event_batches", "substitutions"):
            loaded.clear()
            found = written(cut, table, region=region)
            assert found == written(avg, table, region=region)
            assert len(found) > 1
            read.append(len(loaded))
    assert max(read[1::2]) <= 2
    assert np.median(read[::2]) < len(cut) / 3


def test_a_segment_that_moved_over_a_region_costs_only_the_windows_of_its_breakpoints(counted):
    avg, cut, loaded = counted(3)
    events = list_events(avg)
    (row,) = np.flatnonzero(events.kind == Kind.TRANSPOSITION)
    assert events.target_position[row] < 40_000 and events.parent_start[row] > 70_000
    region = f"{avg.sequences[events.child_thread[row]].name}:55001-55300"
    assert written(cut, "event_batches", region=region) == written(avg, "event_batches", region=region)
    assert len(loaded) <= 2 + 3 * 2


def test_an_export_at_one_end_of_an_inversion_does_not_read_to_the_other(counted):
    avg, cut, loaded = counted(2)
    events = list_events(avg)
    row = np.flatnonzero((events.kind == Kind.INVERSION) & (events.length > 7000) & (events.length < 9000))[0]
    name, start = avg.sequences[events.parent_thread[row]].name, events.parent_start[row]
    excerpt = cut_to_region(cut, f"{name}:{start - 100}-{start + 100}")
    assert sum(own.genome == events.genome[row] for own in excerpt.sequences) == 2
    assert len(loaded) <= 2
