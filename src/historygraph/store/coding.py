"""The columns of a graph as small numbers that repeat, which is what zstd compresses well.

A vertex is told by how it differs from the vertex before it, and from the latest of its branch-tree. A
branch-tree keeps a list of its *alleles*, the labels met so far, with the latest in front. A new allele is
told by the letters in which it differs from the one in front. docs/formats/store.md has each rule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, NONE, Columns
from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import helper, inlined, kernel, wide

_NEW, _UNLABELED = 254, 255  # a vertex's code. A lower one is a place in the list of alleles.
_COMPARED_ALLELES = 8  # further down the list, only a label that is shared already is recognised
_COMPARED_LETTERS = 1 << 16  # longer labels are not compared, which would make all of them resident
_LONGEST_NUMBER = 5  # bytes
_CLIMBING = NONE - 1
_INT32 = 1 << 31


class Streams(NamedTuple):
    """Bytes. All but `allele` hold numbers of seven bits a byte."""

    parent: Array  # per vertex: its parent, less that of the vertex before
    genome: Array  # per vertex: likewise
    partner: Array  # per side: how far below it its partner is, or 0
    allele: Array  # per vertex: its code
    length: Array  # per new allele and unlabeled vertex: its length, less the latest of its branch-tree


class Texts(NamedTuple):
    """The stretches of a graph's `bases` that are stored, end to end. All columns are int64."""

    start: Array  # per text, and one more: where it starts among the stored letters
    source: Array  # where it starts in `bases`
    model: Array  # where the text that it is told against starts in `bases`, or NONE


class _Lists(NamedTuple):
    tree: Array  # per vertex
    length: Array  # per branch-tree: that of its latest vertex
    front: Array  # per branch-tree: its latest allele, or NONE
    behind: Array  # per allele: the next in its list, or NONE

    @classmethod
    def empty(cls, vertices: int) -> _Lists:
        """With room for the worst case. Pages that stay untouched cost nothing."""
        return cls(*(np.empty(vertices, np.int32) for _ in cls._fields))


def _room_for_texts(count: int) -> Texts:
    return Texts(np.zeros(count + 1, np.int64), np.empty(count, np.int64), np.empty(count, np.int64))


def encode(graph: Columns) -> tuple[Streams, Texts]:
    count = len(graph.parent)
    room = (_LONGEST_NUMBER, _LONGEST_NUMBER, 2 * _LONGEST_NUMBER, 1, _LONGEST_NUMBER)
    streams, texts = Streams(*(np.empty(size * count, np.uint8) for size in room)), _room_for_texts(count)
    lists = _Lists.empty(count)
    _require(_start_lists(graph.parent, lists))
    *sizes, alleles = _encode(graph, lists, streams, texts)
    return (
        Streams(*(stream[:size] for stream, size in zip(streams, sizes, strict=True))),
        Texts(texts.start[: alleles + 1], texts.source[:alleles], texts.model[:alleles]),
    )


def decode(streams: Streams, spare: int) -> tuple[Columns, Texts]:
    """The columns, with no bases and `spare` blank vertices at their end. Any bytes are safe to give.

    Labels start where their letters are stored. What could not have been encoded raises `ValueError`.
    """
    count, alleles = len(streams.allele), int(np.count_nonzero(streams.allele == _NEW))
    lengths = alleles + int(np.count_nonzero(streams.allele == _UNLABELED))
    for stream, numbers in zip(streams, (count, count, 2 * count, None, lengths), strict=True):
        _require(numbers is None or np.count_nonzero(stream < 128) == numbers)  # so no read passes its end
    sizes = {"partner": 2 * (count + spare), "bases": 0}
    graph = Columns(
        **{name: np.empty(sizes.get(name, count + spare), kind) for name, kind in COLUMN_TYPES.items()}
    )
    graph.partner[2 * count :] = graph.label[count:] = graph.genome[count:] = NONE
    lists, texts = _Lists.empty(count), _room_for_texts(alleles)
    _require(_decode_links(streams, graph) and _start_lists(graph.parent[:count], lists))
    _require(_decode_labels(streams, lists, graph, texts))
    return graph, texts._replace(source=texts.start[:-1])


def _require(is_sound: bool) -> None:
    if not is_sound:
        raise ValueError("a window's vertices do not form a graph")


@inlined
def _put(stream: Array, at: int, number: int) -> int:
    while number >= 128:
        stream[np.uint64(at)] = number & 127 | 128
        at, number = at + 1, number >> 7
    stream[np.uint64(at)] = number
    return at + 1


@inlined
def _get(stream: Array, at: int) -> tuple[int, int]:
    """A number that is never negative, and the place after it."""
    number, shift = wide(0), 0
    while stream[np.uint64(at)] >= 128:
        number |= wide(stream[np.uint64(at)] & 127) << shift
        at, shift = at + 1, min(shift + 7, 35)
    return number | wide(stream[np.uint64(at)]) << shift, at + 1


@inlined
def _folded(difference: int) -> int:
    """0, -1, 1, -2 and so on become 0, 1, 2, 3."""
    return difference << 1 ^ difference >> 63


@inlined
def _unfolded(number: int) -> int:
    return number >> 1 ^ -(number & 1)


@kernel
def _start_lists(parent: Array, lists: _Lists) -> bool:
    """Number the branch-trees, each with an empty list. Returns False for a vertex above itself."""
    tree, trees = lists.tree, 0
    for vertex in range(len(parent)):
        tree[vertex] = NONE
    for start in range(len(parent) - 1, -1, -1):
        above = parent[start]
        if above >= 0 and tree[np.uint64(above)] >= 0:
            tree[start] = tree[np.uint64(above)]
            continue
        top = start
        while tree[top] == NONE and parent[top] >= 0:
            tree[top] = _CLIMBING
            top = wide(parent[top])
        if tree[top] == _CLIMBING:
            return False
        if tree[top] == NONE:
            tree[top], lists.length[trees], lists.front[trees] = trees, 0, NONE
            trees += 1
        vertex = start
        while vertex != top:
            tree[vertex] = tree[top]
            vertex = wide(parent[vertex])
    return True


@inlined
def _to_front(lists: _Lists, tree: int, before: int, allele: int) -> None:
    """`before` is in front of the allele in its list."""
    lists.behind[before], lists.behind[allele] = lists.behind[allele], lists.front[tree]
    lists.front[tree] = allele


@inlined
def _add_allele(lists: _Lists, texts: Texts, tree: int, allele: int, length: int, source: Array) -> None:
    front = lists.front[tree]
    is_model = front >= 0 and texts.start[front + 1] - texts.start[front] == length
    texts.model[allele] = source[front] if is_model else NONE
    texts.start[allele + 1] = texts.start[allele] + length
    lists.behind[allele], lists.front[tree] = front, allele


@helper
def _same_letters(bases: Array, one: int, other: int, length: int) -> bool:
    for at in range(np.uint64(length)):
        if bases[np.uint64(one) + at] != bases[np.uint64(other) + at]:
            return False
    return True


@inlined
def _find_allele(bases: Array, lists: _Lists, texts: Texts, tree: int, label: int, length: int) -> int:
    """The code of a label. An allele that is found moves to the front."""
    before, allele, code = wide(NONE), wide(lists.front[np.uint64(tree)]), 0
    while allele >= 0 and code < _NEW:
        at = np.uint64(allele)
        if texts.start[np.uint64(allele + 1)] - texts.start[at] == length and (
            texts.source[at] == label
            or (
                code < _COMPARED_ALLELES
                and length <= _COMPARED_LETTERS
                and _same_letters(bases, texts.source[at], label, length)
            )
        ):
            if code:
                _to_front(lists, tree, before, allele)
            return code
        before, allele, code = allele, wide(lists.behind[at]), code + 1
    return _NEW


@kernel
def _encode(graph: Columns, lists: _Lists, out: Streams, texts: Texts) -> tuple[int, ...]:
    """Returns the size of each stream, and then the number of alleles."""
    count = len(graph.parent)
    parents = genomes = partners = lengths = alleles = parent = genome = wide(0)
    for vertex in range(count):
        parents = _put(out.parent, parents, _folded(graph.parent[vertex] - parent))
        genomes = _put(out.genome, genomes, _folded(graph.genome[vertex] - genome))
        parent, genome = wide(graph.parent[vertex]), wide(graph.genome[vertex])
    for side in range(2 * count):
        other = graph.partner[side]
        partners = _put(out.partner, partners, side - other if 0 <= other < side else 0)
    for vertex in range(count):
        tree, label, length = wide(lists.tree[vertex]), graph.label[vertex], wide(graph.length[vertex])
        code = _UNLABELED if label < 0 else _find_allele(graph.bases, lists, texts, tree, label, length)
        if code == _NEW:
            texts.source[alleles] = label
            _add_allele(lists, texts, tree, alleles, length, texts.source)
            alleles += 1
        if code >= _NEW:
            lengths = _put(out.length, lengths, _folded(length - lists.length[tree]))
        out.allele[vertex], lists.length[np.uint64(tree)] = code, length
    return parents, genomes, partners, count, lengths, alleles


@kernel
def _decode_links(streams: Streams, graph: Columns) -> bool:
    """Fill the parents, genomes and partners. Returns whether all are in range."""
    count = len(streams.allele)
    parents = genomes = partners = parent = genome = wide(0)
    for vertex in range(count):
        number, parents = _get(streams.parent, parents)
        parent += _unfolded(number)
        number, genomes = _get(streams.genome, genomes)
        genome += _unfolded(number)
        if not (NONE <= parent < count and NONE <= genome < _INT32):
            return False
        graph.parent[vertex], graph.genome[vertex] = parent, genome
    for side in range(2 * count):
        below, partners = _get(streams.partner, partners)
        graph.partner[side] = NONE
        if below:
            other = np.uint64(side - below)
            if below > side or graph.partner[other] != NONE:
                return False
            graph.partner[side], graph.partner[other] = other, side
    return True


@kernel
def _decode_labels(streams: Streams, lists: _Lists, graph: Columns, texts: Texts) -> bool:
    """Fill the labels and lengths. Returns whether each code names an allele, and each length is one."""
    lengths = alleles = wide(0)
    for vertex in range(len(streams.allele)):
        tree, code = wide(lists.tree[vertex]), streams.allele[vertex]
        if code >= _NEW:
            number, lengths = _get(streams.length, lengths)
            length, label = lists.length[tree] + _unfolded(number), wide(NONE)
            if not 0 <= length < _INT32:
                return False
            if code == _NEW:
                label = texts.start[alleles]
                _add_allele(lists, texts, tree, alleles, length, texts.start)
                alleles += 1
        else:
            before, allele = wide(NONE), wide(lists.front[np.uint64(tree)])
            while code and allele >= 0:
                before, allele, code = allele, wide(lists.behind[allele]), np.uint8(code - 1)
            if allele < 0:
                return False
            if before >= 0:
                _to_front(lists, tree, before, allele)
            label = texts.start[np.uint64(allele)]
            length = texts.start[np.uint64(allele + 1)] - label
        graph.label[vertex], graph.length[vertex], lists.length[np.uint64(tree)] = label, length, length
    return True


def mix_letters(texts: Texts, low: int, letters: Array, bases: Array, gather: bool) -> None:
    """XOR the stored letters from `low` on with their models' in `bases`. Doing it twice undoes it.

    With `gather`, they are first fetched from `bases`. Without, they may be a slice of it.
    """
    first = int(np.searchsorted(texts.start, low, "right")) - 1
    _mix(texts, first, low, letters, bases, gather)


@kernel
def _mix(texts: Texts, first: int, low: int, letters: Array, bases: Array, gather: bool) -> None:
    for text in range(first, len(texts.source)):
        start = texts.start[text] - low
        if start >= len(letters):
            break
        skipped = max(-start, 0)
        target = np.uint64(start + skipped)
        size = np.uint64(min(texts.start[text + 1] - low, len(letters))) - target
        if gather:
            source = np.uint64(texts.source[text] + skipped)
            for at in range(size):
                letters[target + at] = bases[source + at]
        if texts.model[text] >= 0:
            model = np.uint64(texts.model[text] + skipped)
            for at in range(size):
                letters[target + at] ^= bases[model + at]
