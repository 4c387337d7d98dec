"""The labels of one branch-tree as integers, so that all its columns are compared at once.

Each column in which the labels differ is a field of bits: one for each symbol, and above them a guard
bit that stays clear. A field is the set of symbols that the column may have, so an unlabeled vertex or
an N has them all. Labels that are compared whole are one column with a symbol for each allele.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.runtime.arrays import Array
from historygraph.theory.small_graph import Sketch

_FIELDS = np.array(
    [[1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0], [1, 1, 1, 1, 0]], bool
)


def _codes(label: str) -> Array:
    return CODE[np.frombuffer(label.encode(), np.uint8)]


class Alphabet:
    def __init__(self, labels: Iterable[str], alleles: bool):
        self.alleles = sorted({label.upper() for label in labels})
        self.whole = alleles or len(self.alleles) < 2 or len({len(label) for label in self.alleles}) > 1
        if self.whole:
            self.width, self.columns = max(len(self.alleles), 1), int(len(self.alleles) > 1)
            self._symbol = {allele: index for index, allele in enumerate(self.alleles)}
        else:
            codes = np.array([_codes(label) for label in self.alleles])
            self._consensus = codes.min(axis=0)
            self._variable = np.flatnonzero(((codes != self._consensus) & (codes != UNKNOWN)).any(axis=0))
            self.width, self.columns = UNKNOWN, len(self._variable)
        field = self.width + 1
        self.ones = ((1 << field * self.columns) - 1) // ((1 << field) - 1)
        self.guards = self.ones << self.width
        self.anything = self.guards - self.ones

    def encode(self, label: str | None) -> int:
        if label is None or not self.columns:
            return self.anything
        if self.whole:
            return 1 << self._symbol[label.upper()]
        bits = np.packbits(_FIELDS[_codes(label)[self._variable]], bitorder="little")
        return int.from_bytes(bits.tobytes(), "little")

    def decode(self, bits: int) -> str:
        """The label that has the one symbol of each field."""
        if self.whole:
            return self.alleles[max(bits.bit_length() - 1, 0)]
        size = self.columns * (self.width + 1)
        packed = np.frombuffer(bits.to_bytes(size // 8 + 1, "little"), np.uint8)
        codes = self._consensus.copy()
        fields = np.unpackbits(packed, count=size, bitorder="little").reshape(-1, self.width + 1)
        codes[self._variable] = fields.argmax(axis=1)
        return LETTERS[codes].tobytes().decode()

    def occupied(self, bits: int) -> int:
        """The guard bits of the fields that are not empty."""
        return (bits + self.anything) & self.guards

    def fields(self, guards: int) -> int:
        """All symbols of the fields with these guard bits."""
        return guards - (guards >> self.width)

    def known(self, bits: int) -> int:
        """The label with the fields that allow anything emptied."""
        return bits & ~self.fields((bits + self.ones) & self.guards)

    def lowest(self, bits: int) -> int:
        """The first symbol of each field."""
        return bits & ~((bits | self.guards) - self.ones)

    def rivals(self, bits: int) -> int:
        """The fields that hold more than one symbol."""
        return bits & self.fields(self.occupied(bits ^ self.lowest(bits)))

    def choose(self, bits: int, preferred: int) -> int:
        """One symbol of each field: that of `preferred` if the field has it."""
        kept = bits & preferred
        return kept | self.lowest(bits & ~self.fields(self.occupied(kept)))

    def pool(self, children: Sequence[int], allowed: int) -> tuple[int, int]:
        """Hartigan's rule: the substitutions below a parent, and the allowed symbols that need so few."""
        shared = allowed
        for bits in children:
            shared &= bits
        if self.occupied(shared) == self.guards:
            return 0, shared
        digits = [0] * len(children).bit_length()  # of each symbol's count, in binary
        for carry in children:
            for place, digit in enumerate(digits):
                digits[place], carry = digit ^ carry, digit & carry
        agreeing = 0
        for place in reversed(range(len(digits))):
            ahead = allowed & digits[place]
            decided = self.occupied(ahead)
            agreeing += decided.bit_count() << place
            allowed = ahead | (allowed & ~self.fields(decided))
        return len(children) * self.columns - agreeing, allowed


def alphabets(graph: Sketch) -> list[Alphabet]:
    """For each vertex, the alphabet of its branch-tree."""
    tree = graph.trees()
    labels: dict[int, list[str]] = {number: [] for number in tree}
    for number, label in zip(tree, graph.label, strict=True):
        if label is not None:
            labels[number].append(label)
    found = {number: Alphabet(members, graph.base.alleles) for number, members in labels.items()}
    return [found[number] for number in tree]


def parsimonious_labels(graph: Sketch, alphabet: Sequence[Alphabet]) -> list[int]:
    """One symbol for each vertex and column, that keeps the labels and needs the fewest substitutions."""
    order, children = graph.top_down(), graph.children()
    best = [0] * len(graph)
    for vertex in reversed(order):
        below = [best[child] for child in children[vertex]]
        best[vertex] = alphabet[vertex].pool(below, alphabet[vertex].encode(graph.label[vertex]))[1]
    for vertex in order:
        above = graph.parent[vertex]
        best[vertex] = alphabet[vertex].choose(best[vertex], best[above] if above >= 0 else 0)
    return best
