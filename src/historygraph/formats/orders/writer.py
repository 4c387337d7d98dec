"""Genomes as GRIMM marker orders, and the coordinates of their markers as inferCARs blocks."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import count, pairwise
from typing import BinaryIO, Literal

import numpy as np

from historygraph.files.output import FilePath, header_word, open_output
from historygraph.formats.orders.reader import marker_names
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import Shelves
from historygraph.views.marker_orders import COPIES_AT_ONCE, PLACED_COPY, Orders, branch_tree_orders
from historygraph.views.naming import source_name, whole_sequences, with_sequences
from historygraph.views.synteny import synteny_blocks

ROWS_AT_ONCE = 1 << 16

Namer = Callable[[int], str]


def export_orders(
    graph: HistoryGraph | WindowedGraph,
    path: FilePath | None,
    which: Literal["ancestors", "leaves", "all"] = "ancestors",
    *,
    min_block: int | None = None,
    blocks: FilePath | None = None,
    protect: Iterable[FilePath] = (),
    run: Run | None = None,
) -> None:
    """A marker is a branch-tree, or with `min_block` a synteny block. Its name does not depend on `which`."""
    graph, protect, run = WindowedGraph.of(graph), tuple(protect), run or Run()
    graph = with_sequences(graph, whole_sequences(graph))
    facts = graph.facts
    if not facts.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    genomes = [
        g for g in genomes_in_order(facts) if which == "all" or facts.is_ancestor(g) != (which == "leaves")
    ]
    if not genomes:
        raise HistoryGraphError("there are no ancestors to write. Use --leaves for the input genomes.")
    trees = branch_tree_orders(graph, blocks is not None, run)
    genome = np.array([row.genome for row in facts.sequences], np.int64)
    orders = (
        trees.orders
        if min_block is None
        else synteny_blocks(trees.orders, trees.size, genome, min_block, run)
    )
    if orders is None:
        raise HistoryGraphError(f"no block reaches {min_block:,} bases. Lower --min-block.")
    name, wanted = (
        _namer(marker_names(facts) if min_block is None else {}, trees.roots),
        np.isin(genome, genomes),
    )
    with ExitStack() as files:
        grimm = files.enter_context(open_output(path, protect=protect))
        if blocks is not None:
            file = files.enter_context(open_output(blocks, protect=protect))
            _write_infercars(facts, _by_marker(orders, wanted, run), name, file)
        written = _write_grimm(facts, genomes, _threads(orders, wanted), trees.circular, name, grimm)
    if bare := np.count_nonzero(wanted) - written:
        run.notice(f"{bare:,} threads hold no block and are left out.")


def _namer(names: dict[int, str], roots: Array) -> Namer:
    """Imported markers keep their `names`, which go by root. Others are numbered from 1."""
    if not names:
        return lambda marker: str(marker + 1)
    taken = set(names.values())
    spare = (name for name in map(str, count(1)) if name not in taken)
    return [names.get(root) or next(spare) for root in roots.tolist()].__getitem__


def _threads(orders: Orders, wanted: Array) -> Iterator[tuple[int, Array]]:
    """Each wanted thread that has any steps, and those."""
    for copies in orders.lots():
        for low, high in pairwise(np.flatnonzero(np.diff(copies["thread"], prepend=-1, append=-1)).tolist()):
            if wanted[thread := int(copies["thread"][low])]:
                yield thread, copies["step"][low:high]


def _write_grimm(
    graph: HistoryGraph,
    genomes: list[int],
    threads: Iterator[tuple[int, Array]],
    circular: Array,
    name: Namer,
    file: BinaryIO,
) -> int:
    """The threads come in the order of `genomes`. Returns how many there were."""
    upcoming, written = next(threads, None), 0
    for genome in genomes:
        title, before = _one_line(graph.genomes[genome]), written
        while upcoming and (row := graph.sequences[upcoming[0]]).genome == genome:
            thread, steps = upcoming
            file.write((f">{title}\n" * (written == before) + f"# {header_word(row.name)}\n").encode())
            for low in range(0, len(steps), ROWS_AT_ONCE):
                some = steps[low : low + ROWS_AT_ONCE].tolist()
                file.write("".join([f"{'-' * (step & 1)}{name(step >> 1)} " for step in some]).encode())
            file.write(b"@\n" if circular[thread] else b"$\n")
            upcoming, written = next(threads, None), written + 1
        if written == before:
            file.write(f"# {title} holds no block\n".encode())
    return written


def _one_line(name: str) -> str:
    """A `>` line keeps single blanks, unless a comment would seem to start after one."""
    words = name.split(" ")
    plain = all(word and not word.startswith(("#", "//")) for word in words[1:]) and words[0]
    return " ".join(map(header_word, words)) if plain else header_word(name)


def _by_marker(orders: Orders, wanted: Array, run: Run) -> Iterator[Array]:
    """The wanted threads' copies by marker, and then by thread. They are sorted in buckets of markers."""
    counts = np.zeros(orders.renamed.max(initial=0) // 2 + 1, np.int64)
    for copies in orders.lots():
        np.add.at(counts, copies["step"][wanted[copies["thread"]]] >> 1, 1)
    ends = [high for _, high in ranges(offsets(counts), COPIES_AT_ONCE)]
    shelves = Shelves(PLACED_COPY, run)
    for copies in orders.lots():
        copies = copies[wanted[copies["thread"]]]
        shelves.put(np.searchsorted(ends, copies["step"] >> 1, "right"), copies)
    for key in range(len(ends)):
        copies = shelves.get(key)
        order = np.lexsort((copies["thread"], copies["step"] >> 1))
        yield from (copies[order[low : low + ROWS_AT_ONCE]] for low in range(0, len(order), ROWS_AT_ONCE))


def _write_infercars(graph: HistoryGraph, lots: Iterable[Array], name: Namer, file: BinaryIO) -> None:
    sources, previous = [source_name(graph.genomes[row.genome], row.name) for row in graph.sequences], None
    for copies in lots:
        lines = []
        for thread, step, start, end in copies.tolist():
            if step >> 1 != previous:
                lines.append(("" if previous is None else "\n") + f">{name(step >> 1)}\n")
                previous = step >> 1
            lines.append(f"{sources[thread]}:{start}-{end} {'+-'[step & 1]}\n")
        file.write("".join(lines).encode())
