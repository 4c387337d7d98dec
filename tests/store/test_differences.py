from dataclasses import replace

import numpy as np
import pytest
from twins.windows import scattered, spelled_out

from historygraph.model.checks.structure import check_structure
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.windows.graph import HeldBody
from historygraph.runtime.cluster import parcels
from historygraph.runtime.run import Run
from historygraph.runtime.scratch import spool
from historygraph.store import letters, records, vertices
from historygraph.store.damage import DamageError
from historygraph.store.differences import Bridges, pack, with_bridges


def random_graph(seed, count=300):
    """No order in anything: deep trees, labels that overlap or are empty, circles, and gaps with text."""
    rng = np.random.default_rng(seed)
    order, parent = rng.permutation(count), np.full(count, NONE, np.int32)
    for place in range(1, count):
        if rng.random() < 0.95:
            parent[order[place]] = order[rng.integers(place)]
    pairs = rng.permutation(2 * count)[: 2 * (2 * count // 3)].reshape(-1, 2)
    partner = np.full(2 * count, NONE, np.int32)
    partner[pairs] = pairs[:, ::-1]
    bases = rng.choice(np.frombuffer(b"AAAAAAAACGTacgtNRy", np.uint8), 100)
    label = np.where(rng.random(count) < 0.2, NONE, rng.integers(50, size=count))
    length = rng.choice([0, 1, 1, 2, 2, 40], count).astype(np.int32)
    length[label < 0] = rng.choice([0, 2, 2**31 - 1], (label < 0).sum())
    sides = np.flatnonzero(rng.random(2 * count) < 0.05).tolist()
    gaps = Gaps.of((side, *[(2**40, NONE), (0, 100), (9, 3), (30, side % 7)][side % 4]) for side in sides)
    genome = rng.integers(NONE, 200, count, np.int32)
    annex = {"local_piece": rng.integers(NONE, 9, count, np.int32)}
    bases[60:85] |= 32
    return HistoryGraph(parent, partner, label, length, genome, bases, gaps=gaps, annex=annex)


def star(labels, bases):
    count = len(labels) + 1
    label, length = np.array([(NONE, 0), *labels]).T
    parent, blank = (
        np.append(np.int32(NONE), np.zeros(count - 1, np.int32)),
        np.full(2 * count, NONE, np.int32),
    )
    return HistoryGraph(parent, blank, label.copy(), length.astype(np.int32), blank[:count], bases)


@pytest.mark.parametrize(("seed", "count"), [(0, 0), (0, 1), (1, 2), (2, 300), (3, 300), (4, 3000)])
@pytest.mark.parametrize("short_records", [False, True])
def test_any_graph_comes_back(tmp_path, monkeypatch, seed, count, short_records):
    if short_records:
        for module, name in ((records, "RECORD_BYTES"), (letters, "BLOCK_LETTERS")):
            monkeypatch.setattr(module, name, 64)
    graph = random_graph(seed, count)
    packed = pack(graph, Run(scratch=tmp_path))
    again, bare = packed.load(), packed.load(labels=False)
    assert spelled_out(again) == spelled_out(graph)
    assert len(again.bases) == len(bare.bases) == packed.bases and np.array_equal(again.label, bare.label)
    assert packed.gap_bases == graph.gaps.length[graph.gaps.text >= 0].sum()
    check_structure(replace(again, genomes=("",) * 200))
    assert all(column.flags.writeable for column in (*again.columns, *again.gaps, *again.annex.values()))


def test_shared_labels_stay_shared_and_unused_bases_are_left_out():
    rng = np.random.default_rng(0)
    bases = rng.choice(np.frombuffer(b"ACGT", np.uint8), 100_000)
    graph = star([(100 * allele, 100) for allele in rng.integers(200, size=5000)], bases)
    packed = pack(graph, Run())
    assert packed.bases == 200 * 100 and spelled_out(packed.load()) == spelled_out(graph)


def test_more_alleles_than_a_code_can_name_come_back():
    bases = np.random.default_rng(0).choice(np.frombuffer(b"ACGT", np.uint8), 1000)
    graph = star([(start, 20) for count in (254, 255, 600) for start in [*range(count)] * 2], bases)
    assert spelled_out(pack(graph, Run()).load()) == spelled_out(graph)


def test_near_copies_take_little_room_and_many_bases_load_into_a_file(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    rows = np.tile(rng.choice(np.frombuffer(b"ACGT", np.uint8), 100_000), (30, 1))
    rows[rng.integers(30, size=300), rng.integers(100_000, size=300)] = ord("n")
    graph = star([(100_000 * row, 100_000) for row in range(30)], rows.ravel())
    monkeypatch.setattr(spool, "_LARGEST_RESIDENT", 1000)
    packed = pack(graph, Run(scratch=tmp_path))
    again = packed.load()
    assert packed.parts[0].size < 40_000 and len(list(tmp_path.iterdir())) == 1
    assert spool.is_mapped(again.bases) and np.array_equal(again.bases, graph.bases)


def test_bridges_are_appended(tmp_path):
    graph, run = random_graph(5, 3000), Run(scratch=tmp_path)
    packed, above = pack(graph, run), int(graph.parent[7])
    once = with_bridges(packed, Bridges(*np.array([[above, 3], [4, 5], [7, NONE]], np.int32)), run)
    twice = with_bridges(once, Bridges(*np.array([[3000], [6], [7]], np.int32)), run)
    again = twice.load()
    assert twice.parts[0] is packed.parts[0]
    assert again.parent[[7, 3000, 3001, 3002]].tolist() == [3002, above, 3, 3000]
    assert again.length[3000:].tolist() == [4, 5, 6]
    for column in (again.label, again.genome, again.partner[3000:], again.annex["local_piece"]):
        assert set(column[3000:]) == {NONE}
    nothing = Bridges(*np.empty((3, 0), np.int32))
    assert spelled_out(with_bridges(HeldBody(graph), nothing, run).load()) == spelled_out(graph)


def test_any_streams_are_refused_or_give_a_sound_graph():
    rng, outcomes = np.random.default_rng(0), set()
    streams, _ = vertices.encode(random_graph(6, 40).columns)
    for _ in range(1500):
        changed = [stream.copy() for stream in streams]
        stream = changed[rng.integers(len(changed))]
        stream[rng.integers(len(stream))] ^= 1 << rng.integers(8)
        try:
            columns, texts = vertices.decode(vertices.VertexStreams(*changed), 0)
        except DamageError:
            outcomes.add("refused")
            continue
        bases = np.broadcast_to(np.uint8(0), texts.start[-1:])
        if len(bases) < 10**6:
            genomes = ("",) * (columns.genome.max() + 1)
            check_structure(HistoryGraph(*columns._replace(bases=bases.copy()), genomes=genomes))
            outcomes.add("sound")
    assert outcomes == {"refused", "sound"}


@pytest.mark.parametrize("borrow", [False, True])
def test_a_window_travels_as_a_parcel(tmp_path, borrow):
    window = scattered(random_graph(7, 12_000), 2).window(0)
    packed = window._replace(body=pack(window.load(), Run(scratch=tmp_path)))
    (folder := tmp_path / "parcel").mkdir()
    arrived = parcels.unpack(folder, parcels.pack(packed, folder, borrow=borrow), Run())
    assert spelled_out(arrived.load()) == spelled_out(window.load())
    assert (arrived.body.parts == packed.body.parts) == borrow
    assert parcels.digest(arrived) == parcels.digest(packed)


@pytest.mark.parametrize(("extra", "stored_copies"), [(0, 1), (1, 2)])
def test_equal_labels_are_stored_once_unless_they_are_too_long_to_compare(extra, stored_copies):
    length = vertices._LONGEST_COMPARED + extra
    bases = np.tile(np.random.default_rng(0).choice(np.frombuffer(b"ACGT", np.uint8), length), 2)
    graph = star([(0, length), (length, length), (0, length)], bases)
    packed = pack(graph, Run())
    assert packed.bases == stored_copies * length and spelled_out(packed.load()) == spelled_out(graph)
