"""Segmentation one base at a time, as the rules say it, and blocks to try it on.

A block is a list of `Row`s as a MAF has them. A *description* of a graph has, for each sequence, its
name and its vertices as (start, branch-tree, reverse, forward bases).
"""

from collections import defaultdict
from typing import NamedTuple

from Bio.Seq import reverse_complement

from historygraph.model.threads import layout


class Row(NamedTuple):
    name: str
    start: int
    strand: str
    source_size: int
    text: str

    @property
    def size(self):
        return len(self.text) - self.text.count("-")

    def cells(self):
        """For each base: its column, its place on the forward strand, and its letter there."""
        columns = [column for column, letter in enumerate(self.text) if letter != "-"]
        for offset, column in enumerate(columns, self.start):
            if self.strand == "+":
                yield column, (self.name, offset), self.text[column]
            else:
                yield column, (self.name, self.source_size - 1 - offset), turned(self.text[column])

    def flipped(self):
        strand = "-" if self.strand == "+" else "+"
        return Row(
            self.name, self.source_size - self.start - self.size, strand, self.source_size, turned(self.text)
        )

    def cut(self, column):
        left = self._replace(text=self.text[:column])
        return left, self._replace(start=self.start + left.size, text=self.text[column:])


class Undefined(Exception):
    """Rows contradict each other in a base or a strand, so the rules leave a choice."""


def turned(text):
    return "".join(letter if letter in "Uu" else reverse_complement(letter) for letter in reversed(text))


def segment(blocks, keep=lambda name: True):
    """The description of the graph. Names must sort as their genomes do."""
    letters, column = _homologies(blocks)
    bases = sorted(base for base in letters if keep(base[0]))
    beside = defaultdict(set)  # for each side of a column, what follows it in each copy
    for name, position in bases:
        number, reverse = column[name, position]
        for side, step in ((reverse, -1), (not reverse, 1)):
            other = column.get((name, position + step))
            beside[number, side].add(other and (other[0], other[1] ^ (step < 0)))
    runs = []
    for name, position in bases:
        entry = column[name, position]
        behind = next(iter(beside[entry]))
        if not (len(beside[entry]) == 1 and behind and behind[0] != entry[0] and beside[behind] == {entry}):
            runs.append([])
        runs[-1].append((name, position))
    trees, description = {}, defaultdict(list)
    for run in runs:
        columns = frozenset(column[base][0] for base in run)
        tree, first = trees.setdefault(columns, (len(trees), column[run[0]]))
        description[run[0][0]].append(
            (run[0][1], tree, column[run[0]] != first, "".join(map(letters.get, run)))
        )
    return list(description.items())


def _homologies(blocks):
    """Each base's letter, and its united column with its strand in it."""
    letters, aligned = {}, defaultdict(list)
    for block in blocks:
        first = {}
        for row in block:
            for index, base, letter in row.cells():
                if letters.setdefault(base, letter) != letter:
                    raise Undefined
                other, strand = first.setdefault(index, (base, row.strand))
                aligned[base].append((other, strand != row.strand))
                aligned[other].append((base, strand != row.strand))
    column = {}
    for number, origin in enumerate(letters):
        waiting = [] if origin in column else [(origin, False)]
        while waiting:
            base, reverse = waiting.pop()
            if base not in column:
                column[base] = (number, reverse)
                waiting += [(other, reverse ^ opposite) for other, opposite in aligned[base]]
            elif column[base] != (number, reverse):
                raise Undefined
    return letters, column


def describe(graph):
    places, copies = layout(graph), int((graph.parent >= 0).sum())
    description = []
    for thread, sequence in enumerate(graph.sequences):
        vertices = []
        for step in places.threads.of(thread).tolist():
            vertex, label = step >> 1, graph.label_of(step >> 1)
            tree = int(graph.parent[vertex]) - copies
            vertices.append(
                (int(places.position[vertex]), tree, bool(step & 1), turned(label) if step & 1 else label)
            )
        description.append((sequence.name, vertices))
    return description


def contents(graph):
    """Everything that a graph holds, to compare two graphs by."""
    columns = [column.tobytes() for column in (*graph.columns, *graph.gaps)]
    return columns, graph.genomes, graph.sequences, graph.tree


def reads_back(graph, blocks):
    """Whether every row is on some thread of its name, at its place. An ambiguous letter may be filled in."""
    threads = defaultdict(list)
    for name, vertices in describe(graph):
        letters = {
            start + index: letter
            for start, _, _, text in vertices
            for index, letter in enumerate(text.upper())
        }
        threads[name].append(letters)

    def holds(found, letter):
        return found == letter or (letter not in "ACGT" and found not in (None, "N"))

    return all(
        any(
            all(holds(letters.get(base[1]), letter.upper()) for _, base, letter in row.cells())
            for letters in threads[row.name]
        )
        for block in blocks
        for row in block
        if row.size
    )


def random_blocks(rng, names=("a.1", "a.2", "b.1", "c.1"), size=40, count=6, reverse=0.3):
    """Blocks over random sequences. Their rows overlap freely and agree in their bases."""
    sequences = {name: "".join(rng.choices("ACGTacgtNR", k=size)) for name in names}
    blocks = []
    for _ in range(count):
        width, block = rng.randint(1, 12), []
        for name in rng.choices(names, k=rng.randint(1, 4)):
            shape = [rng.random() > 0.12 for _ in range(width)]
            start, strand = rng.randint(0, size - sum(shape)), "-" if rng.random() < reverse else "+"
            letters = iter((sequences[name] if strand == "+" else turned(sequences[name]))[start:])
            block.append(
                Row(name, start, strand, size, "".join(next(letters) if base else "-" for base in shape))
            )
        blocks.append(block)
    return [*blocks, [Row(names[0], 0, "+", size, sequences[names[0]][0])]]


def shuffled(rng, blocks, recut=True):
    """The same alignment with its blocks repeated, cut, flipped and reordered."""
    blocks = [*blocks, *rng.choices(blocks, k=2)]
    for _ in range(5 if recut else 0):
        block = blocks.pop(rng.randrange(len(blocks)))
        column = rng.randint(0, len(block[0].text))
        blocks += [
            list(half) for half in zip(*(row.cut(column) for row in block), strict=True) if half[0].text
        ]
    blocks = [[row.flipped() for row in block] if rng.random() < 0.5 else block for block in blocks]
    return [rng.sample(block, len(block)) for block in rng.sample(blocks, len(blocks))]
