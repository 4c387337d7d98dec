"""Genomes as GRIMM marker orders, and the coordinates of their markers as inferCARs blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from typing import BinaryIO, Literal

import numpy as np

from historygraph.changes.naming import source_name, whole_sequences
from historygraph.changes.synteny import Orders, branch_tree_orders, synteny_blocks
from historygraph.files.output import FilePath, header_word, open_output
from historygraph.formats.orders.reader import marker_names
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import layout
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

ROWS_AT_ONCE = 1 << 16

Namer = Callable[[int], str]


def export_orders(
    graph: HistoryGraph,
    path: FilePath | None,
    which: Literal["ancestors", "leaves", "all"] = "ancestors",
    *,
    min_block: int | None = None,
    blocks: FilePath | None = None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """A marker is a branch-tree, or with `min_block` a synteny block. Its name does not depend on `which`."""
    if not graph.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    genomes = [
        g for g in genomes_in_order(graph) if which == "all" or graph.is_ancestor(g) != (which == "leaves")
    ]
    if not genomes:
        raise HistoryGraphError("there are no ancestors to write. Use --leaves for the input genomes.")
    graph = replace(graph, sequences=whole_sequences(graph))
    places = layout(graph)
    orders = (
        branch_tree_orders(graph, places) if min_block is None else synteny_blocks(graph, places, min_block)
    )
    if not len(orders.step):
        raise HistoryGraphError(f"no block reaches {min_block:,} bases. Lower --min-block.")
    name = _namer(graph, keep_names=min_block is None)
    orders = orders.where(np.isin([row.genome for row in graph.sequences], genomes)[orders.thread])
    protect = tuple(protect)
    with ExitStack() as files:
        grimm = files.enter_context(open_output(path, protect=protect))
        if blocks is not None:
            _write_infercars(graph, orders, name, files.enter_context(open_output(blocks, protect=protect)))
        _write_grimm(graph, genomes, orders, name, grimm, run or Run())


def _namer(graph: HistoryGraph, keep_names: bool) -> Namer:
    """Imported markers keep their names. Others are numbered from 1."""
    names = marker_names(graph) if keep_names else {}
    if not names:
        return lambda marker: str(marker + 1)
    tree = number_trees(graph.parent)[0]
    known, taken = {int(tree[root]): name for root, name in names.items()}, set(names.values())
    spare = (name for name in map(str, count(1)) if name not in taken)
    return [known.get(marker) or next(spare) for marker in range(int(tree.max()) + 1)].__getitem__


def _write_grimm(
    graph: HistoryGraph, genomes: list[int], orders: Orders, name: Namer, file: BinaryIO, run: Run
) -> None:
    first = np.searchsorted(orders.thread, np.arange(len(graph.sequences) + 1)).tolist()
    threads: dict[int, list[int]] = {genome: [] for genome in genomes}
    bare = 0
    for thread, row in enumerate(graph.sequences):
        if row.genome in threads and first[thread] < first[thread + 1]:
            threads[row.genome].append(thread)
        else:
            bare += row.genome in threads
    if bare:
        run.notice(f"{bare:,} threads hold no block and are left out.")
    for genome, own in threads.items():
        title = _one_line(graph.genomes[genome])
        file.write((f">{title}\n" if own else f"# {title} holds no block\n").encode())
        for thread in own:
            row = graph.sequences[thread]
            file.write(f"# {header_word(row.name)}\n".encode())
            for low in range(first[thread], first[thread + 1], ROWS_AT_ONCE):
                steps = orders.step[low : min(low + ROWS_AT_ONCE, first[thread + 1])].tolist()
                file.write("".join([f"{'-' * (step & 1)}{name(step >> 1)} " for step in steps]).encode())
            file.write(b"@\n" if graph.partner[row.first] >= 0 else b"$\n")


def _one_line(name: str) -> str:
    """A `>` line keeps single blanks, unless a comment would seem to start after one."""
    words = name.split(" ")
    plain = all(word and not word.startswith(("#", "//")) for word in words[1:]) and words[0]
    return " ".join(map(header_word, words)) if plain else header_word(name)


def _write_infercars(graph: HistoryGraph, orders: Orders, name: Namer, file: BinaryIO) -> None:
    sources = [source_name(graph.genomes[row.genome], row.name) for row in graph.sequences]
    order, previous = np.argsort(orders.step >> 1, kind="stable"), None
    for low in range(0, len(order), ROWS_AT_ONCE):
        lines = []
        rows = orders.where(order[low : low + ROWS_AT_ONCE])
        for thread, step, start, end in zip(*(column.tolist() for column in rows), strict=True):
            if step >> 1 != previous:
                lines.append(("" if previous is None else "\n") + f">{name(step >> 1)}\n")
                previous = step >> 1
            lines.append(f"{sources[thread]}:{start}-{end} {'+-'[step & 1]}\n")
        file.write("".join(lines).encode())
