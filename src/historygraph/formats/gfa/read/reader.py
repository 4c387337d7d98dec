"""Reads a GFA of any kind: a history GFA, a graph with paths, or one without."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.files.strings import join
from historygraph.files.text import CHUNK_BYTES, Input
from historygraph.formats.fasta.assemblies import read_assemblies
from historygraph.formats.gfa.annex import with_text
from historygraph.formats.gfa.header import HISTORY, VARIATION, GfaHeader, read_header
from historygraph.formats.gfa.history.reader import history_graph
from historygraph.formats.gfa.read.gfa2 import as_gfa1, is_gfa2
from historygraph.formats.gfa.read.own_files import apply_overlay, notice_lost_tree
from historygraph.formats.gfa.read.paths import read_paths
from historygraph.formats.gfa.read.stretches import cut_paths
from historygraph.formats.gfa.read.variation import align_paths
from historygraph.formats.gfa.records import FieldTable, chunks_without_blanks
from historygraph.formats.gfa.segments import Segments, read_segments
from historygraph.homology.alignments.alignment import Alignment, ImportOptions
from historygraph.homology.alignments.genomes import known_names
from historygraph.homology.alignments.grouping import with_genomes
from historygraph.homology.alignments.segmentation import build_windows
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def read_gfa(file: Input, options: ImportOptions, run: Run) -> WindowedGraph:
    """Return the graph of a GFA, with the file's own text in its annex.

    A history GFA, and a graph without paths, are held whole before they are split into windows.
    """
    with run.stage("reading the GFA"):
        table = _read_table(file, run)
        text = table.text
        header = read_header(table)
        if header.flavour == HISTORY:
            history = _read_history(table, header, options, run)
            graph = split(replace(history, window_size=options.window))
            return with_text(graph, text, history=True)
        content = _read_variation(table, header, options, run)
    del table
    if isinstance(content, Alignment):
        graph = build_windows(content, options, run)
    else:
        graph = split(replace(content, window_size=options.window))
    return with_text(graph, text)


def _read_table(file: Input, run: Run) -> FieldTable:
    """Copy the text to scratch space, without its stray blanks, and return it cut into fields."""
    spool = run.spool()
    chunks = iter(lambda: file.read(CHUNK_BYTES), b"")
    for chunk in chunks_without_blanks(chunks):
        spool.append(np.frombuffer(chunk, np.uint8))
    return FieldTable(spool.finish(), file.path)


def _read_history(table: FieldTable, header: GfaHeader, options: ImportOptions, run: Run) -> HistoryGraph:
    """Return the graph of a history GFA, with a notice for what it does not use."""
    graph = history_graph(table, header)
    _notice_unused(table, "HSL", run)
    other_options = replace(options, alleles=False, ancestors="drop", skip_invalid=False, window=None)
    if other_options != ImportOptions():
        run.notice("a history GFA is taken as it stands. Of the options, only --alleles applies to it.")
    return replace(graph, alleles=graph.alleles or options.alleles)


def _read_variation(
    table: FieldTable, header: GfaHeader, options: ImportOptions, run: Run
) -> Alignment | HistoryGraph:
    """Return the alignment of a variation graph's paths, or its lone segments if it has no paths."""
    if is_gfa2(table, header.version):
        _notice_unused(table, "HSEGO", run)
        table = as_gfa1(table, run)
    table.require_kinds()
    table, header = apply_overlay(table, header, options, run)
    is_ours = header.flavour == VARIATION

    segments = read_segments(table)
    if not len(segments):
        raise InputError("it has no S lines, so there is nothing to reconstruct. Check the file.", table.path)
    _notice_unused(table, "HSLJPW", run)
    if not is_ours and segments.records.tag("pa").length.any():
        run.notice("segments have pa tags. If this is a history GFA, add hg:Z:history to its H line.")

    paths = read_paths(segments, is_ours, run)
    notice_lost_tree(paths.rows, header, options, run)
    stretches = cut_paths(paths, segments, options.skip_invalid, run)
    if not len(stretches.path):
        run.notice(
            "the graph has no paths, so it holds no genomes. It can be exported, but not reconstructed."
        )
        return _lone_segments(segments)

    alignment = align_paths(segments, paths, stretches, known_names(header.tree, options), run)
    alignment.tree = header.tree
    alignment.assemblies = read_assemblies(options.fasta, run)
    return with_genomes(alignment, options, run)


def _notice_unused(table: FieldTable, used: str, run: Run) -> None:
    """Tell the user of any kinds of line besides those with the letters `used`."""
    kinds = table.kinds_besides(used)
    if kinds:
        run.notice(
            f"lines of type {', '.join(kinds)} are not used. `hg export-gfa --imported` gives them back."
        )


def _lone_segments(segments: Segments) -> HistoryGraph:
    """Return each segment as a branch-tree of one vertex.

    Without paths, no GFA link is known to be an adjacency.
    """
    labels = join(segments.sequence)
    count = len(segments)
    return HistoryGraph(
        parent=np.full(count, NONE, np.int32),
        partner=np.full(2 * count, NONE, np.int32),
        label=np.where(labels.length > 0, labels.start, NONE),
        length=labels.length.astype(np.int32),
        genome=np.full(count, NONE, np.int32),
        bases=labels.pool,
    )
