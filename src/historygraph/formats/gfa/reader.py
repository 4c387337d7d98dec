"""Reads a GFA of any kind: a history GFA, a graph with paths, or one without."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.formats.alignment import ImportOptions
from historygraph.formats.gfa.header import read_header
from historygraph.formats.gfa.history_reader import history_graph
from historygraph.formats.gfa.records import Table, without_blanks
from historygraph.formats.text import Readable, chunks, open_input
from historygraph.model.graph import HistoryGraph
from historygraph.runtime.run import Run


def read_gfa(source: Readable, options: ImportOptions, run: Run) -> HistoryGraph:
    spool = run.spool()
    with open_input(source, accept=("gfa",)) as file:
        for chunk in chunks(file):
            spool.append(np.frombuffer(without_blanks(chunk.data), np.uint8))
    table = Table(spool.finish(), file.path)
    return replace(history_graph(table, read_header(table)), annex={"history_gfa": table.text})
