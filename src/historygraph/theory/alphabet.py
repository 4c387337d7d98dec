"""The labels of one branch-tree as integers, so that all its columns are compared at once.

Each column in which the labels differ is a field of bits: one for each symbol, and above them a guard
bit that stays clear. A field is the set of symbols that the column may have, so an unlabeled vertex or
an N has them all. Labels that are compared whole are one column with a symbol for each allele.

The guard bits catch the carry or lend the borrow of a sum, so one addition acts on every field apart.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.runtime.arrays import Array
from historygraph.theory.small_graph import Sketch

# Per code of a base: the bits of its field, for A, C, G, T and the guard.
_FIELD_OF_CODE = np.array(
    [
        [1, 0, 0, 0, 0],
        [0, 1, 0, 0, 0],
        [0, 0, 1, 0, 0],
        [0, 0, 0, 1, 0],
        [1, 1, 1, 1, 0],
    ],
    bool,
)
_BASE_SYMBOLS = 4


def _codes(label: str) -> Array:
    return CODE[np.frombuffer(label.encode(), np.uint8)]


class Alphabet:
    """The encoding of some labels, which are compared whole if `alleles` is set or their lengths differ.

    There are `columns` fields of `width` symbols. `ones` has the lowest bit of every field, `guards` their
    guard bits, and `anything` all their symbols.
    """

    def __init__(self, labels: Iterable[str], alleles: bool):
        self.alleles = sorted({label.upper() for label in labels})
        lengths = {len(label) for label in self.alleles}
        self.whole = alleles or len(self.alleles) < 2 or len(lengths) > 1
        if self.whole:
            self._symbol = {allele: index for index, allele in enumerate(self.alleles)}
            self.width = max(len(self.alleles), 1)
            self.columns = int(len(self.alleles) > 1)
        else:
            codes = np.array([_codes(label) for label in self.alleles])
            self._consensus = codes.min(axis=0)  # UNKNOWN is the highest code, so any base comes before it
            differs = (codes != self._consensus) & (codes != UNKNOWN)
            self._variable = np.flatnonzero(differs.any(axis=0))
            self.width = _BASE_SYMBOLS
            self.columns = len(self._variable)
        field_bits = self.width + 1
        # As 999999 / 99 is 10101.
        self.ones = ((1 << field_bits * self.columns) - 1) // ((1 << field_bits) - 1)
        self.guards = self.ones << self.width
        self.anything = self.guards - self.ones

    def encode(self, label: str | None) -> int:
        """Return the fields of a label. None allows anything."""
        if label is None or not self.columns:
            return self.anything
        if self.whole:
            return 1 << self._symbol[label.upper()]
        fields = _FIELD_OF_CODE[_codes(label)[self._variable]]
        packed = np.packbits(fields, bitorder="little")
        return int.from_bytes(packed.tobytes(), "little")

    def decode(self, bits: int) -> str:
        """Return the label that has the one symbol of each field."""
        if self.whole:
            return self.alleles[max(bits.bit_length() - 1, 0)]
        field_bits = self.width + 1
        size = self.columns * field_bits
        packed = np.frombuffer(bits.to_bytes(size // 8 + 1, "little"), np.uint8)
        fields = np.unpackbits(packed, count=size, bitorder="little").reshape(-1, field_bits)
        codes = self._consensus.copy()
        codes[self._variable] = fields.argmax(axis=1)
        return LETTERS[codes].tobytes().decode()

    def occupied(self, bits: int) -> int:
        """Return the guard bits of the fields that are not empty."""
        # A full field plus any symbol carries into the guard.
        return (bits + self.anything) & self.guards

    def fields(self, guards: int) -> int:
        """Return all symbols of the fields with these guard bits."""
        return guards - (guards >> self.width)

    def known(self, bits: int) -> int:
        """Return the label with the fields that allow anything emptied."""
        # Only a full field carries when 1 is added.
        return bits & ~self.fields((bits + self.ones) & self.guards)

    def lowest(self, bits: int) -> int:
        """Return the first symbol of each field."""
        # Taking 1 away clears the lowest bit that is set. An empty field borrows from its guard.
        return bits & ~((bits | self.guards) - self.ones)

    def rivals(self, bits: int) -> int:
        """Return the fields that hold more than one symbol, with the others emptied."""
        return bits & self.fields(self.occupied(bits ^ self.lowest(bits)))

    def choose(self, bits: int, preferred: int) -> int:
        """Return one symbol of each field: that of `preferred` if the field has it, and else its first."""
        kept = bits & preferred
        undecided = bits & ~self.fields(self.occupied(kept))
        return kept | self.lowest(undecided)

    def pool(self, children: Sequence[int], allowed: int) -> tuple[int, int]:
        """Return the fewest substitutions below a parent, and the allowed symbols that need so few.

        This is Hartigan's rule: in each column, the best symbols are those that most children may have.
        """
        shared = allowed
        for bits in children:
            shared &= bits
        if self.occupied(shared) == self.guards:
            return 0, shared
        # Count the children that have each symbol, in binary: `digits[p]` has bit `p` of all counts.
        digits = [0] * len(children).bit_length()
        for carry in children:
            for place, digit in enumerate(digits):
                digits[place] = digit ^ carry
                carry &= digit
        # From the highest digit down, a field keeps only the symbols that have it, if there are any.
        agreeing = 0
        for place in reversed(range(len(digits))):
            ahead = allowed & digits[place]
            decided = self.occupied(ahead)
            agreeing += decided.bit_count() << place
            allowed = ahead | (allowed & ~self.fields(decided))
        return len(children) * self.columns - agreeing, allowed


def alphabets(graph: Sketch) -> list[Alphabet]:
    """Return for each vertex the alphabet of its branch-tree."""
    trees = graph.trees()
    labels_of: dict[int, list[str]] = {tree: [] for tree in trees}
    for tree, label in zip(trees, graph.label, strict=True):
        if label is not None:
            labels_of[tree].append(label)
    alphabet_of = {tree: Alphabet(labels, graph.base.alleles) for tree, labels in labels_of.items()}
    return [alphabet_of[tree] for tree in trees]


def parsimonious_labels(graph: Sketch, alphabet: Sequence[Alphabet]) -> list[int]:
    """Return one symbol for each vertex and column, that keeps the labels with the fewest substitutions."""
    order = graph.top_down()
    children = graph.children()
    best = [0] * len(graph)
    # Upward, each vertex gets the symbols that are best for what lies below it.
    for vertex in reversed(order):
        below = [best[child] for child in children[vertex]]
        allowed = alphabet[vertex].encode(graph.label[vertex])
        _, best[vertex] = alphabet[vertex].pool(below, allowed)
    # Downward, it takes its parent's where that is among them.
    for vertex in order:
        above = graph.parent[vertex]
        inherited = best[above] if above >= 0 else 0
        best[vertex] = alphabet[vertex].choose(best[vertex], inherited)
    return best
