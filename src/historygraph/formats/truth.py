"""The files of a simulation: its alignment, and the truth behind it. docs/simulation.md lists them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from historygraph.changes.events.kinds.names import KINDS
from historygraph.files.escaping import table_cell
from historygraph.formats.fasta.listing import header_line
from historygraph.formats.fasta.writer import write_lines
from historygraph.formats.newick import format_newick
from historygraph.model.ids import Lengths, Positions
from historygraph.model.spelling import CHUNK_BASES
from historygraph.runtime.arrays import Offsets, offsets
from historygraph.runtime.scratch.spool import release
from historygraph.simulate.branch import DCJ
from historygraph.simulate.genomes import DraftOrigin, SimulatedGenome, Simulation
from historygraph.simulate.intervals import SignedPositions, is_reverse, lowest, sizes, table, unsigned
from historygraph.simulate.masks import Masking
from historygraph.simulate.true_alignment import AlignedRows, TrueRow, projected, true_blocks


def write_true_alignment(simulation: Simulation, file: BinaryIO, ancestors: bool = False) -> None:
    """Write a MAF of the leaves, or with `ancestors` of all genomes. Its header has the tree."""
    tree = simulation.tree
    genomes = simulation.genomes if ancestors else simulation.leaves
    blocks: Iterable[list[TrueRow]] = true_blocks(simulation, genomes)
    if simulation.reference:
        blocks = projected(blocks, simulation.genomes[tree.index[simulation.reference]])

    # Fields are padded, so that a block's texts stand below each other. A last chromosome's name is longest.
    name_width = max(len(genome.sequence_name(genome.chromosomes - 1)) for genome in genomes)
    digits = len(str(max(len(genome.bases) for genome in genomes)))
    layout = f"s %-{name_width}s %{digits}d %4d %s %{digits}d "

    file.write(f"##maf version=1\n# hal {format_newick(tree)}\n\n".encode())
    for block in blocks:
        lines = [b"a"]
        for row in block:
            strand = "-" if row.reverse else "+"
            fields = layout % (row.name, row.start, row.size, strand, row.source_size)
            lines.append(fields.encode() + row.text)
        file.write(b"\n".join([*lines, b"\n"]))


def write_aligned_fasta(rows: AlignedRows, genomes: Iterable[SimulatedGenome], file: BinaryIO) -> None:
    """Write these genomes in the columns of the leaves' alignment."""
    for genome in genomes:
        file.write(header_line(genome.name, {}))
        write_lines(rows.row(genome), file)


def write_true_tree(simulation: Simulation, file: BinaryIO) -> None:
    """Write the tree as Newick, with its lengths in substitutions per base."""
    file.write(f"{format_newick(simulation.tree)}\n".encode())


def write_true_ancestors(simulation: Simulation, file: BinaryIO) -> None:
    """Write the ancestors as FASTA, with the headers that `hg export-fasta` would give them."""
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
    """Write a TSV of the events in the order in which they were applied."""
    tree = simulation.tree
    file.write(b"branch\tepoch\tkind\tdcj_cost\tlength\tparent_breakpoints\n")
    for node in range(1, len(tree)):
        genome = simulation.genomes[node]
        parent = simulation.genomes[tree.parent[node]]
        names = [table_cell(parent.sequence_name(chromosome)) for chromosome in range(parent.chromosomes)]
        branch = f"{table_cell(genome.name)}\t{tree.depth[node]}"
        for events in genome.events:
            kind = f"{KINDS[events.kind]}\t{DCJ[events.kind]}"
            breakpoints = _format_breakpoints(events.cuts, parent.edges, names)
            for length, cell in zip(events.length.tolist(), breakpoints, strict=True):
                file.write(f"{branch}\t{kind}\t{length}\t{cell}\n".encode())


def write_true_contigs(simulation: Simulation, file: BinaryIO) -> None:
    """Write a TSV of where each draft's contigs lie on its chromosomes. A chimera has two rows."""
    file.write(b"contig\tstart\tend\tchromosome\tchromosome_start\tchromosome_end\tstrand\n")
    for genome in simulation.genomes:
        if genome.assembly:
            file.writelines(line.encode() for line in _format_fragments(genome, genome.assembly))


def write_true_masks(masking: Masking, file: BinaryIO) -> None:
    """Write a TSV of the stretches of leaves that are masked, or filled in from the root."""
    file.write(b"sequence\tstart\tend\tkind\n")
    for leaf in masking.simulation.leaves:
        stretches = masking.stretches.get(leaf.name, [])
        places = table((stretch.start, stretch.end) for stretch in stretches)
        for stretch, cells in zip(
            stretches, _format_stretches(leaf, places[:, 0], sizes(places)), strict=True
        ):
            file.write(f"{cells}\t{'mask' if stretch.is_masked else 'fill'}\n".encode())


def _format_fragments(draft: SimulatedGenome, assembly: DraftOrigin) -> Iterator[str]:
    """Yield a line for each fragment of a draft."""
    lengths = sizes(assembly.fragments)
    in_draft = _format_stretches(draft, offsets(lengths)[:-1], lengths)
    in_finished = _format_stretches(assembly.finished, lowest(assembly.fragments), lengths)
    strands = np.where(is_reverse(assembly.fragments), "-", "+").tolist()
    for cells in zip(in_draft, in_finished, strands, strict=True):
        yield "\t".join(cells) + "\n"


def _format_stretches(genome: SimulatedGenome, starts: Positions, lengths: Lengths) -> Iterator[str]:
    """Yield the sequence, start and end of stretches of a genome, as three cells."""
    sequences = np.searchsorted(genome.edges, starts, "right") - 1
    own_starts = starts - genome.edges[sequences]
    for sequence, start, length in zip(
        sequences.tolist(), own_starts.tolist(), lengths.tolist(), strict=True
    ):
        yield f"{table_cell(genome.sequence_name(sequence))}\t{start}\t{start + length}"


def _format_breakpoints(cuts: SignedPositions, edges: Offsets, names: list[str]) -> Iterator[str]:
    """Yield each event's cuts as `sequence:position,...`. `edges` and `names` are the parent's."""
    chromosomes = np.searchsorted(edges, unsigned(cuts), "right") - 1
    # A cut lies before the base that it names. On the reverse strand, the place before `~p` is `p + 1`.
    positions = np.abs(cuts) - edges[chromosomes]
    for own_chromosomes, own_positions in zip(chromosomes.tolist(), positions.tolist(), strict=True):
        places = zip(own_chromosomes, own_positions, strict=True)
        yield ",".join(f"{names[chromosome]}:{position}" for chromosome, position in places) or "."
