"""The genomes of any MAF broken into drafts, by the rule of `hg simulate --draft-n50`."""

import lzma
from collections import defaultdict
from itertools import pairwise

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.runtime.arrays import offsets
from historygraph.simulate.drafts import draw_layout
from historygraph.simulate.intervals import flipped, sizes
from historygraph.simulate.true_alignment import TrueRow

GAP = ord("-")


class _DraftGenome:
    """One genome's contigs. Positions are signed, along all its chromosomes or all its contigs end to end."""

    def __init__(self, name, chromosome_sizes, n50, chimeras, random):
        edges = offsets(np.array(list(chromosome_sizes.values())))
        layout = draw_layout(name, edges, n50, chimeras, random)
        self._name = name
        self._chromosome_start = dict(zip(chromosome_sizes, edges.tolist(), strict=False))
        self._contig_edges = layout.edges

        # Each fragment is listed on both strands, in the order of the chromosomes.
        in_draft = offsets(sizes(layout.fragments))
        starts = np.append(layout.fragments[:, 0], flipped(layout.fragments)[:, 0])
        order = np.argsort(starts)
        self._starts = starts[order]
        self._shifts = (np.append(in_draft[:-1], -in_draft[1:]) - starts)[order]

    def _position(self, row):
        """Where a row starts along the chromosomes."""
        low = self._chromosome_start[row.name]
        return row.start + (-low - row.source_size if row.reverse else low)

    def cut_columns(self, row):
        """The columns before which a row passes into another fragment."""
        bases = self._starts - self._position(row)
        columns = np.flatnonzero(np.frombuffer(row.text, np.uint8) != GAP)
        return columns[bases[(bases > 0) & (bases < row.size)]].tolist()

    def on_contig(self, row):
        """A row that lies within one fragment, in the coordinates of its contig."""
        position = self._position(row)
        position += int(self._shifts[np.searchsorted(self._starts, position, "right") - 1])
        contig = int(np.searchsorted(self._contig_edges, max(position, ~position), "right")) - 1
        low, high = self._contig_edges[contig : contig + 2].tolist()
        return row._replace(
            name=f"{self._name}.contig{contig + 1}",
            start=position + high if position < 0 else position - low,
            reverse=position < 0,
            source_size=high - low,
        )


def break_maf(source, target, n50, chimeras, seed):
    """Write an xz-compressed MAF, whose sequences are named GENOME.CHROMOSOME, with its genomes as drafts."""
    blocks = list(_read_blocks(source))
    chromosome_sizes = defaultdict(dict)
    for row in (row for block in blocks for row in block):
        chromosome_sizes[_genome(row)][row.name] = row.source_size
    random = RandomState(MT19937(seed))
    drafts = {name: _DraftGenome(name, own, n50, chimeras, random) for name, own in chromosome_sizes.items()}

    with open(target, "w") as file:
        file.write("##maf version=1\n")
        for block in blocks:
            cuts = {column for row in block for column in drafts[_genome(row)].cut_columns(row)}
            for left, right in pairwise([0, *sorted(cuts), len(block[0].text)]):
                parts = [_between_columns(row, left, right) for row in block]
                lines = [_line(drafts[_genome(part)].on_contig(part)) for part in parts if part.size]
                if lines:
                    file.write("\na\n" + "".join(lines))
    return target


def _read_blocks(path):
    for text in lzma.decompress(path.read_bytes()).split(b"\na")[1:]:
        yield [_row(line) for line in text.splitlines() if line.startswith(b"s ")]


def _row(line):
    _, name, start, size, strand, source_size, text = line.split()
    return TrueRow(name.decode(), int(start), int(size), strand == b"-", int(source_size), text)


def _line(row):
    strand = "-" if row.reverse else "+"
    return f"s {row.name} {row.start} {row.size} {strand} {row.source_size} {row.text.decode()}\n"


def _genome(row):
    return row.name.partition(".")[0]


def _between_columns(row, left, right):
    text = row.text[left:right]
    skipped = left - row.text.count(GAP, 0, left)
    return row._replace(start=row.start + skipped, size=len(text) - text.count(GAP), text=text)
