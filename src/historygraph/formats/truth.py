"""The files of a simulation: its alignment, and the truth behind it. docs/simulation.md lists them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import BinaryIO

import numpy as np

from historygraph.changes.events.kinds.names import KINDS
from historygraph.files.output import table_cell
from historygraph.formats.fasta.listing import header_line
from historygraph.formats.fasta.writer import write_lines
from historygraph.formats.newick import format_newick
from historygraph.model.spelling import CHUNK_BASES
from historygraph.runtime.scratch.spool import release
from historygraph.simulate.branch import DCJ
from historygraph.simulate.genomes import Simulation
from historygraph.simulate.pieces import unsigned
from historygraph.simulate.true_alignment import Row, projected, true_blocks


def write_true_alignment(simulation: Simulation, file: BinaryIO, ancestors: bool = False) -> None:
    """A MAF of the leaves, or of all genomes, with the tree in its header."""
    tree = simulation.tree
    genomes = [
        genome for node, genome in enumerate(simulation.genomes) if ancestors or not tree.children[node]
    ]
    names = max(len(genome.sequence_name(len(genome.edges) - 2)) for genome in genomes)
    digits = len(str(max(len(genome.bases) for genome in genomes)))
    line = f"s %-{names}s %{digits}d %4d %s %{digits}d "
    file.write(f"##maf version=1\n# hal {format_newick(tree)}\n\n".encode())
    blocks: Iterable[list[Row]] = true_blocks(simulation, genomes)
    if simulation.reference:
        blocks = projected(blocks, simulation.genomes[tree.index[simulation.reference]])
    for block in blocks:
        parts = [b"a"]
        for name, start, size, reverse, whole, text in block:
            parts.append((line % (name, start, size, "+-"[reverse], whole)).encode() + text)
        file.write(b"\n".join([*parts, b"\n"]))


def write_true_tree(simulation: Simulation, file: BinaryIO) -> None:
    file.write(f"{format_newick(simulation.tree)}\n".encode())


def write_true_ancestors(simulation: Simulation, file: BinaryIO) -> None:
    tree = simulation.tree
    for node, genome in enumerate(simulation.genomes):
        if not tree.children[node]:
            continue
        fields: dict[str, object] = {
            "genome": genome.name,
            "epoch": tree.depth[node],
            "parent": tree.names[tree.parent[node]] if node else None,
            "topology": "circular" if simulation.circular else "linear",
        }
        for chromosome, bases in enumerate(np.split(genome.bases, genome.edges[1:-1])):
            file.write(header_line(genome.sequence_name(chromosome), fields))
            for start in range(0, len(bases), CHUNK_BASES):
                write_lines(bases[start : start + CHUNK_BASES], file)
        release(genome.bases)


def write_true_events(simulation: Simulation, file: BinaryIO) -> None:
    """A TSV in the order in which the events were applied, with their cuts in the parent's coordinates."""
    tree = simulation.tree
    file.write(b"branch\tepoch\tkind\tdcj_cost\tlength\tparent_breakpoints\n")
    for node, genome in enumerate(simulation.genomes[1:], 1):
        parent = simulation.genomes[tree.parent[node]]
        names = [table_cell(parent.sequence_name(index)) for index in range(len(parent.edges) - 1)]
        for kind, lengths, cuts in genome.events:
            chromosomes = np.searchsorted(parent.edges, unsigned(cuts), "right") - 1
            places = np.abs(cuts) - parent.edges[chromosomes]
            lead = f"{table_cell(genome.name)}\t{tree.depth[node]}\t{KINDS[kind]}\t{DCJ[kind]}"
            for length, on, at in zip(lengths.tolist(), chromosomes.tolist(), places.tolist(), strict=True):
                breakpoints = ",".join(f"{names[index]}:{place}" for index, place in zip(on, at, strict=True))
                file.write(f"{lead}\t{length}\t{breakpoints}\n".encode())
