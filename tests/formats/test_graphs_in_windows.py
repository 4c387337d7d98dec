"""A GFA and a HAL have the bytes that they have from one window, however the graph is cut."""

import io
import random
from dataclasses import replace

import numpy as np
import pytest
from formats.test_cut_anywhere import cuts, graph, written  # noqa: F401
from twins import gfa
from twins.windows import scattered

from historygraph.formats.fasta.writer import fasta_records
from historygraph.formats.gfa import header, write_gfa, write_history_gfa
from historygraph.formats.gfa.history import writer as history_writer
from historygraph.formats.gfa.overlay.writer import write_overlay
from historygraph.formats.gfa.write import writer
from historygraph.formats.hal.writer import export_hal
from historygraph.model.graph import NONE
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

# ruff: noqa: F811


def text(write, *arguments, **choices):
    write(*arguments, file := io.BytesIO(), **choices)
    return file.getvalue().decode()


def bases(graph):
    """Of the leaves, and then of the ancestors."""
    listed = (fasta_records(graph, leaves) for leaves in (True, False))
    return [speller.spell(record.first).decode().upper() for speller, records in listed for record in records]


def test_a_variation_graph(graph, cuts, tmp_path, monkeypatch):
    expected = text(write_gfa, graph, colours=True)
    assert list(gfa.spelled(expected).values()) == bases(graph)
    monkeypatch.setattr(writer, "_BASES_AT_ONCE", 50)
    for cut in cuts:
        assert text(write_gfa, cut, colours=True, run=Run(2, tmp_path)) == expected
    assert text(write_gfa, cuts[0], ancestors=["Anc1"]) == text(write_gfa, graph, ancestors=["Anc1"])


def test_the_alleles_of_a_turned_column_are_in_order(imported):
    rows = [f"s g{row}.c 0 3 {'-+'[row == 0]} 3 A{letter}G\n" for row, letter in enumerate("ANCAT")]
    found = gfa.fields(text(write_gfa, imported("##maf\na\n" + "".join(rows))), "S")
    assert [row[2:] for row in found] == [["C"], *([letter, "co:i:2"] for letter in "AGTN"), ["T"]]


def test_a_history_gfa(graph, cuts, monkeypatch):
    expected = text(write_history_gfa, graph)
    monkeypatch.setattr(history_writer, "_VERTICES_AT_ONCE", 100)
    monkeypatch.setattr(history_writer, "CHUNK_BYTES", 10_000)
    for cut in cuts:
        assert text(write_history_gfa, cut) == expected


def test_epochs_and_paths_without_a_tree_follow_threads_through_windows(graph):
    bare = replace(graph, tree=None, genomes=(), sequences=(), genome=np.full(len(graph), NONE, np.int32))
    cut = scattered(bare, 3)
    expected = text(write_history_gfa, bare)
    assert "ep:i:2" in expected and text(write_history_gfa, cut) == expected
    assert text(write_gfa, cut) == text(write_gfa, bare)


@pytest.mark.parametrize("circular", [False, True])
def test_an_overlay(imported, circular):
    rng = random.Random(3)
    given = imported(gfa.redrawn(rng, gfa.tangle(rng, 20, 8)), circular=circular)
    graph = reconstruct_ancestors(given).graph
    expected = text(write_overlay, given, WindowedGraph.of(graph), run=Run())
    assert text(write_overlay, given, scattered(graph, 4), run=Run()) == expected


def test_references_are_found_across_chunks(monkeypatch):
    lines = np.frombuffer(b"H\tRS:Z:a b\nS\tH\tA\tRS:Z:no\nH\tVN:Z:1.0\nH\tx:i:1\tRS:Z:c\n", np.uint8)
    for size in range(1, 14):
        monkeypatch.setattr(header, "CHUNK_BYTES", size)
        assert header.reference_samples(lines) == ["a", "b", "c"]


@pytest.mark.parametrize("pad", [False, True])
def test_a_hal(graph, cuts, written, pad):
    def hal(graph):
        return written(lambda path, run: export_hal(graph, path, pad=pad, run=run))

    expected = hal(graph)
    for cut in cuts:
        assert hal(cut) == expected


def test_overlapping_fragments_cannot_be_padded(imported, tmp_path):
    rows = "".join(f"a\ns a.{name} 0 4 + 9 ACGT\ns b.{name} 0 4 + 9 ACGT\n\n" for name in "xy")
    graph = reconstruct_ancestors(imported(f"##maf\n{rows}")).graph
    same = tuple(row._replace(name="a.x", start=2) if row.name == "a.y" else row for row in graph.sequences)
    with pytest.raises(HistoryGraphError, match="overlap"):
        export_hal(replace(graph, sequences=same), tmp_path / "out.hal", pad=True)
