"""The columns of a graph as small numbers that repeat, which is what zstd compresses well.

A vertex is told by how it differs from the vertex before it, and from the latest of its branch-tree. A
branch-tree keeps a list of its *alleles*, the labels met so far, with the latest in front. That one is the
model of a new allele of its length. docs/formats/store.md has each rule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, NONE, Columns
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch, wide
from historygraph.store.letters import WORD, Texts, word_at
from historygraph.store.numbers import LONGEST_NUMBER, count_numbers, folded, get_number, put_number, unfolded

_NEW, _UNLABELED = 254, 255  # a vertex's code. A lower one is a place in the list of alleles.
_COMPARED = 4096  # letters. Longer labels are not, which would make all of them resident.
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_AHEAD = 16  # vertices, by which a label is asked for early
_CLIMBING = NONE - 1
_INT32 = 1 << 31


class Streams(NamedTuple):
    """Bytes. All but `allele` hold numbers."""

    parent: Array  # per vertex: its parent, less that of the vertex before
    genome: Array  # per run of vertices of one genome: that genome, and how many they are
    partner: Array  # per side: how far below it its partner is, or 0
    allele: Array  # per vertex: its code
    length: Array  # per new allele and unlabeled vertex: its length, less that of the allele in front


class _Lists(NamedTuple):
    tree: Array  # per vertex
    front: Array  # per branch-tree: its latest allele, or NONE
    label: Array  # per branch-tree: where that allele starts in `bases`, or NONE
    length: Array  # per branch-tree: its length, or 0
    behind: Array  # per allele: the next in its list, or NONE

    @classmethod
    def empty(cls, vertices: int) -> _Lists:
        """With room for the worst case. Pages that stay untouched cost nothing."""
        return cls(*(np.empty(vertices, np.int64 if name == "label" else np.int32) for name in cls._fields))


def _room_for_texts(count: int) -> Texts:
    return Texts(np.zeros(count + 1, np.int64), np.empty(count, np.int64), np.empty(count, np.int64))


def encode(graph: Columns) -> tuple[Streams, Texts]:
    count = len(graph.parent)
    streams = Streams(*(np.empty(2 * LONGEST_NUMBER * count, np.uint8) for _ in Streams._fields))
    lists, texts = _Lists.empty(count), _room_for_texts(count)
    _require(_start_lists(graph.parent, lists))
    lengths, alleles = _encode_labels(graph, lists, np.empty(count, np.int64), streams, texts)
    sizes = (*_encode_links(graph, streams), count, lengths)
    return (
        Streams(*(stream[:size] for stream, size in zip(streams, sizes, strict=True))),
        Texts(texts.start[: alleles + 1], texts.source[:alleles], texts.model[:alleles]),
    )


def decode(streams: Streams, spare: int) -> tuple[Columns, Texts]:
    """The columns, with no bases and `spare` blank vertices at their end. Any bytes are safe to give.

    Labels start where their letters are stored. What is not a graph raises `ValueError`.
    """
    count, alleles = len(streams.allele), int(np.count_nonzero(streams.allele == _NEW))
    _require(count_numbers(streams.parent) == count and count_numbers(streams.partner) == 2 * count)
    _require(count_numbers(streams.length) == np.count_nonzero(streams.allele >= _NEW))
    sizes = dict.fromkeys(COLUMN_TYPES, count + spare) | {"partner": 2 * (count + spare), "bases": 0}
    graph = Columns(**{name: np.empty(sizes[name], kind) for name, kind in COLUMN_TYPES.items()})
    graph.partner[2 * count :] = graph.label[count:] = graph.genome[count:] = NONE
    lists, texts = _Lists.empty(count), _room_for_texts(alleles)
    _require(_decode_links(streams, count_numbers(streams.genome) // 2, graph))
    _require(_start_lists(graph.parent[:count], lists) and _decode_labels(streams, lists, graph, texts))
    return graph, texts._replace(source=texts.start[:-1])


def _require(is_sound: bool | np.bool_) -> None:
    if not is_sound:
        raise ValueError("a window's vertices do not form a graph")


@kernel
def _encode_links(graph: Columns, out: Streams) -> tuple[int, int, int]:
    """Returns the sizes of the streams of parents, genomes and partners."""
    count = len(graph.parent)
    parents = genomes = partners = parent = opening = wide(0)
    for vertex in range(count):
        parents = put_number(out.parent, parents, folded(graph.parent[vertex] - parent))
        parent = wide(graph.parent[vertex])
        if vertex + 1 == count or graph.genome[vertex + 1] != graph.genome[vertex]:
            genomes = put_number(out.genome, genomes, graph.genome[vertex] - NONE)
            genomes, opening = put_number(out.genome, genomes, vertex + 1 - opening), vertex + 1
    for side in range(2 * count):
        other = graph.partner[side]
        partners = put_number(out.partner, partners, side - other if 0 <= other < side else 0)
    return parents, genomes, partners


@kernel
def _decode_links(streams: Streams, runs: int, graph: Columns) -> bool:
    """Fill the parents, genomes and partners. Returns whether all are in range."""
    count, partner = len(streams.allele), graph.partner
    parents = genomes = partners = parent = filled = wide(0)
    for _ in range(runs):
        genome, genomes = get_number(streams.genome, genomes)
        size, genomes = get_number(streams.genome, genomes)
        if genome >= _INT32 or filled + size > count:
            return False
        for index in range(np.uint64(size)):
            graph.genome[np.uint64(filled) + index] = genome + NONE
        filled += size
    for vertex in range(count):
        number, parents = get_number(streams.parent, parents)
        parent += unfolded(number)
        if not NONE <= parent < count:
            return False
        graph.parent[vertex] = parent
        tail = 2 * vertex
        partner[np.uint64(tail + 1)] = NONE
        if streams.partner[np.uint64(partners)] == 1 and streams.partner[np.uint64(partners + 1)] == 0:
            partners += 2  # the usual case: a thread comes from the vertex before
            if not _attach(partner, tail, wide(1)):
                return False
            continue
        for side in range(tail, tail + 2):
            below, partners = get_number(streams.partner, partners)
            partner[np.uint64(side)] = NONE
            if below and not _attach(partner, side, below):
                return False
    return bool(filled == count)


@inlined
def _attach(partner: Array, side: int, below: int) -> bool:
    """Returns whether there is a free side so far below."""
    other = np.uint64(side - below)
    if below > side or partner[other] != NONE:
        return False
    partner[np.uint64(side)], partner[other] = other, side
    return True


@kernel
def _start_lists(parent: Array, lists: _Lists) -> bool:
    """Number the branch-trees, each with an empty list. Returns False for a vertex above itself."""
    tree, trees = lists.tree, 0
    for vertex in range(len(parent)):
        tree[vertex] = NONE
    for turn in range(len(parent)):
        top = start = np.uint64(len(parent) - 1 - turn)  # parents mostly follow their children
        if parent[start] >= 0 and tree[np.uint64(parent[start])] >= 0:
            tree[start] = tree[np.uint64(parent[start])]
            continue
        while tree[top] == NONE and parent[top] >= 0:
            tree[top] = _CLIMBING
            top = np.uint64(parent[top])
        if tree[top] == _CLIMBING:
            return False
        if tree[top] == NONE:
            tree[top], lists.front[trees], lists.label[trees], lists.length[trees] = trees, NONE, NONE, 0
            trees += 1
        while start != top:
            tree[start] = tree[top]
            start = np.uint64(parent[start])
    return True


@inlined
def _to_front(lists: _Lists, tree: np.uint64, before: int, allele: int) -> None:
    """`before` is in front of the allele in its list."""
    lists.behind[np.uint64(before)] = lists.behind[np.uint64(allele)]
    lists.behind[np.uint64(allele)], lists.front[tree] = lists.front[tree], allele


@inlined
def _add_allele(lists: _Lists, texts: Texts, tree: np.uint64, allele: int, length: int) -> None:
    texts.model[allele] = lists.label[tree] if lists.length[tree] == length else NONE
    texts.start[allele + 1] = texts.start[allele] + length
    lists.behind[allele], lists.front[tree] = lists.front[tree], allele


@inlined
def _key(bases: Array, label: int, length: int) -> int:
    """Equal for equal labels, unless they are too long to compare. Under a word, it is the label itself."""
    key = np.uint64(length)
    if length < WORD and label + WORD <= len(bases):
        key = word_at(bases, label) & np.uint64((1 << 8 * length) - 1)
    elif length < WORD:
        key = np.uint64(0)
        for index in range(length):
            key |= np.uint64(bases[label + index]) << np.uint64(8 * index)
    elif length > _COMPARED:
        key = np.uint64(label)
    else:
        for index in range(0, length, WORD):
            key = (key ^ key >> np.uint64(32) ^ word_at(bases, label + min(index, length - WORD))) * _MIXER
    return wide(key)


@helper
def _same_letters(bases: Array, one: int, other: int, length: int) -> bool:
    """For two labels of one length and one key."""
    if length >= WORD and one != other:
        for index in range(0, length, WORD):
            at = min(index, length - WORD)
            if word_at(bases, one + at) != word_at(bases, other + at):
                return False
    return True


@kernel
def _encode_labels(graph: Columns, lists: _Lists, keys: Array, out: Streams, texts: Texts) -> tuple[int, int]:
    """Returns the size of the stream of lengths, and the number of alleles."""
    lengths = alleles = wide(0)
    for vertex in range(len(graph.label)):
        tree, label, length = np.uint64(lists.tree[vertex]), graph.label[vertex], wide(graph.length[vertex])
        prefetch(graph.bases, graph.label[np.uint64(min(vertex + _AHEAD, len(graph.label) - 1))])
        if label < 0:
            lengths = put_number(out.length, lengths, folded(length - lists.length[tree]))
            out.allele[vertex] = _UNLABELED
            continue
        code = 0
        if label != lists.label[tree] or length != lists.length[tree]:
            key, before, allele = _key(graph.bases, label, length), wide(NONE), wide(lists.front[tree])
            while allele >= 0 and code < _NEW:
                at = np.uint64(allele)
                if (
                    keys[at] == key
                    and texts.start[np.uint64(allele + 1)] - texts.start[at] == length
                    and _same_letters(graph.bases, texts.source[at], label, length)
                ):
                    break
                before, allele, code = allele, wide(lists.behind[at]), code + 1
            if allele < 0 or code == _NEW:
                lengths = put_number(out.length, lengths, folded(length - lists.length[tree]))
                _add_allele(lists, texts, tree, alleles, length)
                keys[alleles], texts.source[alleles], code = key, label, _NEW
                alleles += 1
            elif code:
                _to_front(lists, tree, before, allele)
            lists.label[tree], lists.length[tree] = label, length
        out.allele[vertex] = code
    return lengths, alleles


@kernel
def _decode_labels(streams: Streams, lists: _Lists, graph: Columns, texts: Texts) -> bool:
    """Fill the labels and lengths. Returns whether each code names an allele, and each length is one."""
    lengths = alleles = wide(0)
    for vertex in range(len(streams.allele)):
        tree, code = np.uint64(lists.tree[vertex]), streams.allele[vertex]
        label, length = lists.label[tree], wide(lists.length[tree])
        if code >= _NEW:
            number, lengths = get_number(streams.length, lengths)
            label, length = wide(NONE), length + unfolded(number)
            if not 0 <= length < _INT32:
                return False
            if code == _NEW:
                _add_allele(lists, texts, tree, alleles, length)
                label, alleles = texts.start[alleles], alleles + 1
                lists.label[tree], lists.length[tree] = label, length
        elif code:
            before, allele = wide(NONE), wide(lists.front[tree])
            for _ in range(code):
                if allele >= 0:
                    before, allele = allele, wide(lists.behind[np.uint64(allele)])
            if allele < 0:
                return False
            _to_front(lists, tree, before, allele)
            label = texts.start[np.uint64(allele)]
            length = texts.start[np.uint64(allele + 1)] - label
            lists.label[tree], lists.length[tree] = label, length
        graph.label[vertex], graph.length[vertex] = label, length
    return True
