"""Genomes as GRIMM marker orders, and the coordinates of their markers as inferCARs synteny blocks.

A *copy* is one occurrence of a marker on a thread. Its step names the marker and its direction, as a step of
the graph names a vertex.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from itertools import count, pairwise
from typing import BinaryIO, Literal, TypeAlias

import numpy as np

from historygraph.files.escaping import header_word
from historygraph.files.output import FilePath, open_output
from historygraph.formats.orders.reader import marker_names
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import NONE, HistoryGraph, sequence_genomes
from historygraph.model.ids import Steps, Vertices, vertex_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Mask, offsets, ranges
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import RecordSpool
from historygraph.views.marker_orders import COPIES_AT_ONCE, PLACED_COPY, MarkerOrders, branch_tree_orders
from historygraph.views.naming import source_name, whole_sequences, with_sequences
from historygraph.views.synteny import synteny_blocks

_PRINTED_AT_ONCE = 1 << 16  # copies

_MarkerNamer: TypeAlias = Callable[[int], str]
_Copies: TypeAlias = Array  # of the type PLACED_COPY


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
    """Write the genomes of a graph as marker orders in GRIMM's format.

    `path` is the file, or None for standard output, and no file in `protect` is replaced. `which` chooses
    the genomes, and does not change the names of markers. A marker is a branch-tree, or with `min_block` a
    synteny block of at least so many bases. The file `blocks` gets where each marker lies, in inferCARs
    format. `run` gives the threads, and gets the notices.

    >>> import historygraph as hg
    >>> graph = hg.reconstruct_ancestors(hg.import_file("data/example.maf")).graph
    >>> hg.export_orders(graph, "orders.txt", "all", min_block=100, blocks="blocks.txt")
    """
    graph = WindowedGraph.of(graph)
    graph = with_sequences(graph, whole_sequences(graph))
    protect = tuple(protect)
    run = run or Run()
    facts = graph.facts
    genomes = _choose_genomes(facts, which)
    genome_of_thread = sequence_genomes(facts.sequences)
    is_wanted = np.isin(genome_of_thread, genomes)

    trees = branch_tree_orders(graph, blocks is not None, run)
    if min_block is None:
        orders = trees.orders
        name_of = _marker_namer(marker_names(facts), trees.roots)
    else:
        of_blocks = synteny_blocks(trees.orders, trees.size, genome_of_thread, min_block, run)
        if of_blocks is None:
            raise HistoryGraphError(f"no block reaches {min_block:,} bases. Lower --min-block.")
        orders = of_blocks
        name_of = _numbered

    # Neither file appears unless both have been written.
    with ExitStack() as files:
        grimm_file = files.enter_context(open_output(path, protect=protect))
        if blocks is not None:
            blocks_file = files.enter_context(open_output(blocks, protect=protect))
            _write_infercars(facts, _copies_by_marker(orders, is_wanted, run), name_of, blocks_file)
        threads = _steps_by_thread(orders, is_wanted)
        written = _write_grimm(facts, genomes, threads, trees.circular, name_of, grimm_file)
    left_out = np.count_nonzero(is_wanted) - written
    if left_out:
        run.notice(f"{left_out:,} threads hold no block and are left out.")


def _choose_genomes(facts: HistoryGraph, which: str) -> list[int]:
    """Return the ancestors, the leaves or all genomes, in the order of the outputs. There must be one."""
    if not facts.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    genomes = list(genomes_in_order(facts))
    if which != "all":
        wants_leaves = which == "leaves"
        genomes = [genome for genome in genomes if facts.is_ancestor(genome) != wants_leaves]
    if not genomes:
        raise HistoryGraphError("there are no ancestors to write. Use --leaves for the input genomes.")
    return genomes


def _numbered(marker: int) -> str:
    return str(marker + 1)


def _marker_namer(imported: dict[int, str], roots: Vertices) -> _MarkerNamer:
    """Return what names a branch-tree, given their `roots` and the `imported` names, which go by root.

    The others get numbers from 1 that are no imported names.
    """
    if not imported:
        return _numbered
    taken = set(imported.values())
    spare = (name for name in map(str, count(1)) if name not in taken)
    names = [imported.get(root) or next(spare) for root in roots.tolist()]
    return names.__getitem__


def _steps_by_thread(orders: MarkerOrders, is_wanted: Mask) -> Iterator[tuple[int, Steps]]:
    """Yield each wanted thread that has any copies, with their steps."""
    for copies in orders.batches():
        thread_edges = np.flatnonzero(np.diff(copies["thread"], prepend=NONE, append=NONE))
        for low, high in pairwise(thread_edges.tolist()):
            thread = int(copies["thread"][low])
            if is_wanted[thread]:
                yield thread, copies["step"][low:high]


def _write_grimm(
    facts: HistoryGraph,
    genomes: list[int],
    threads: Iterator[tuple[int, Steps]],
    is_circular: Mask,
    name_of: _MarkerNamer,
    file: BinaryIO,
) -> int:
    """Write the threads, which come in the order of `genomes`, and return how many there were."""
    written = 0
    upcoming = next(threads, None)
    for genome in genomes:
        title = _title_of(facts.genomes[genome])
        is_titled = False
        while upcoming is not None:
            thread, steps = upcoming
            sequence = facts.sequences[thread]
            if sequence.genome != genome:
                break
            if not is_titled:
                file.write(f">{title}\n".encode())
                is_titled = True
            file.write(f"# {header_word(sequence.name)}\n".encode())
            _write_markers(steps, name_of, file)
            file.write(b"@\n" if is_circular[thread] else b"$\n")
            written += 1
            upcoming = next(threads, None)
        if not is_titled:  # a `>` line with nothing after it could not be read back
            file.write(f"# {title} holds no block\n".encode())
    return written


def _write_markers(steps: Steps, name_of: _MarkerNamer, file: BinaryIO) -> None:
    """Write the signed names of a thread's markers, each with a blank after it."""
    for low in range(0, len(steps), _PRINTED_AT_ONCE):
        batch = steps[low : low + _PRINTED_AT_ONCE].tolist()
        words = [f"{'-' if step & 1 else ''}{name_of(step >> 1)} " for step in batch]
        file.write("".join(words).encode())


def _title_of(name: str) -> str:
    """Return a name for a `>` line, which keeps single blanks unless a comment would start after one."""
    words = name.split(" ")
    starts_comment = any(word.startswith(("#", "//")) for word in words[1:])
    if starts_comment or not all(words):
        return header_word(name)
    return " ".join(map(header_word, words))


def _copies_by_marker(orders: MarkerOrders, is_wanted: Mask, run: Run) -> Iterator[_Copies]:
    """Yield the wanted threads' copies in batches, by marker and then by thread.

    They may not fit in memory. So they are counted, spooled in buckets of markers, and sorted by bucket.
    """
    marker_count = vertex_of(int(orders.renamed.max(initial=0))) + 1
    copy_counts = np.zeros(marker_count, np.int64)
    for copies in orders.batches():
        np.add.at(copy_counts, vertex_of(copies["step"][is_wanted[copies["thread"]]]), 1)
    bucket_ends = [end for _, end in ranges(offsets(copy_counts), COPIES_AT_ONCE)]

    buckets = RecordSpool(PLACED_COPY, run)
    for copies in orders.batches():
        copies = copies[is_wanted[copies["thread"]]]
        buckets.put(np.searchsorted(bucket_ends, vertex_of(copies["step"]), "right"), copies)

    for bucket in range(len(bucket_ends)):
        copies = buckets.get(bucket)
        order = np.lexsort((copies["thread"], vertex_of(copies["step"])))
        for low in range(0, len(order), _PRINTED_AT_ONCE):
            yield copies[order[low : low + _PRINTED_AT_ONCE]]


def _write_infercars(
    facts: HistoryGraph, batches: Iterable[_Copies], name_of: _MarkerNamer, file: BinaryIO
) -> None:
    """Write a `>` line for each marker, and a row for each of its copies, which come by marker."""
    sources = [source_name(facts.genomes[row.genome], row.name) for row in facts.sequences]
    current = NONE
    for copies in batches:
        lines = []
        for thread, step, start, end in copies.tolist():
            marker = step >> 1
            if marker != current:
                if current != NONE:
                    lines.append("\n")
                lines.append(f">{name_of(marker)}\n")
                current = marker
            strand = "-" if step & 1 else "+"
            lines.append(f"{sources[thread]}:{start}-{end} {strand}\n")
        file.write("".join(lines).encode())
