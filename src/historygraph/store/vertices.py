"""The codec of a graph's columns: small numbers that repeat, which is what zstd compresses well.

A vertex is told by how it differs from the vertex before it, and from the latest of its branch-tree. A
branch-tree keeps a list of its *alleles*, the labels met so far, with the latest in front. That one is the
model of a new allele of its length. docs/formats/store.md has each rule.

The kernels index with `np.uint64`, for which Numba leaves out its test for a negative index.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, NONE, Columns
from historygraph.model.ids import Bases, BranchTreeIds, Lengths, Sides, Vertices
from historygraph.runtime.arrays import Array, Bytes, Indices
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch, wide
from historygraph.store.damage import require
from historygraph.store.letters import WORD, StoredTexts, word_at
from historygraph.store.numbers import (
    LONGEST_NUMBER,
    count_numbers,
    from_zigzag,
    get_number,
    put_number,
    zigzag,
)

AlleleIds: TypeAlias = Array  # alleles, numbered as they are met; rows of `StoredTexts`

# The codes of a vertex. A lower one is the place of its allele in its branch-tree's list.
_NEW = 254
_UNLABELED = 255

# Longer labels count as equal only if they share their letters. Comparing them would make all of them
# resident, and one that is stored again costs little, since it has a model. The value is a judgement.
_LONGEST_COMPARED = 4096

_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
_PREFETCH_AHEAD = 16  # vertices
_CLIMBING = NONE - 1  # in place of a vertex's branch-tree, while its root is looked for
_INT32_END = 1 << 31
_NOT_A_GRAPH = "a window's vertices do not form a graph"


class VertexStreams(NamedTuple):
    """The encoded columns. All but `allele` hold numbers. The fields' names are stored."""

    parent: Bytes  # per vertex: its parent, less that of the vertex before
    genome: Bytes  # per run of vertices of one genome: that genome plus 1, and how many they are
    partner: Bytes  # per side: how far below it its partner is, or 0
    allele: Bytes  # per vertex: its code
    length: Bytes  # per new allele and unlabeled vertex: its length, less that of the allele in front


class _AlleleLists(NamedTuple):
    """A linked list of alleles for each branch-tree, which the encoder and the decoder keep alike."""

    tree: BranchTreeIds  # per vertex
    front: AlleleIds  # per branch-tree: its latest allele, or NONE
    front_label: Indices  # per branch-tree: where that allele starts in `bases`, or NONE
    front_length: Lengths  # per branch-tree: the length of that allele, or 0
    behind: AlleleIds  # per allele: the next in its list, or NONE


def _room_for_lists(vertex_count: int) -> _AlleleLists:
    """Return room for a branch-tree and an allele per vertex. Pages that stay untouched cost nothing."""
    return _AlleleLists(
        tree=np.empty(vertex_count, np.int32),
        front=np.empty(vertex_count, np.int32),
        front_label=np.empty(vertex_count, np.int64),
        front_length=np.empty(vertex_count, np.int32),
        behind=np.empty(vertex_count, np.int32),
    )


def _room_for_texts(count: int) -> StoredTexts:
    return StoredTexts(np.zeros(count + 1, np.int64), np.empty(count, np.int64), np.empty(count, np.int64))


def encode(graph: Columns) -> tuple[VertexStreams, StoredTexts]:
    """Return the streams of a graph's columns, and the text of each new allele for `letters` to encode."""
    count = len(graph.parent)
    # No stream has more than two numbers a vertex.
    room = VertexStreams._make(np.empty(2 * LONGEST_NUMBER * count, np.uint8) for _ in VertexStreams._fields)
    lists = _room_for_lists(count)
    texts = _room_for_texts(count)
    require(_start_lists(graph.parent, lists), _NOT_A_GRAPH)
    length_size, allele_count = _encode_labels(graph, lists, np.empty(count, np.int64), room, texts)
    parent_size, genome_size, partner_size = _encode_structure(graph, room)
    streams = VertexStreams(
        parent=room.parent[:parent_size],
        genome=room.genome[:genome_size],
        partner=room.partner[:partner_size],
        allele=room.allele[:count],
        length=room.length[:length_size],
    )
    used_texts = StoredTexts(
        start=texts.start[: allele_count + 1],
        source=texts.source[:allele_count],
        model=texts.model[:allele_count],
    )
    return streams, used_texts


def decode(streams: VertexStreams, spare: int) -> tuple[Columns, StoredTexts]:
    """Return the columns, with no bases and `spare` blank vertices at their end, and the alleles' texts.

    Labels start where their letters are stored. The caller sets the parents and lengths of the spare
    vertices. Any bytes are safe to give: what is not a graph raises `DamageError`.
    """
    # The kernels read these many numbers without looking for the ends of the streams.
    count = len(streams.allele)
    require(count_numbers(streams.parent) == count, _NOT_A_GRAPH)
    require(count_numbers(streams.partner) == 2 * count, _NOT_A_GRAPH)
    require(count_numbers(streams.length) == np.count_nonzero(streams.allele >= _NEW), _NOT_A_GRAPH)
    genome_runs = count_numbers(streams.genome) // 2

    graph = _room_for_columns(count, spare)
    lists = _room_for_lists(count)
    texts = _room_for_texts(int(np.count_nonzero(streams.allele == _NEW)))
    require(_decode_structure(streams, genome_runs, graph), _NOT_A_GRAPH)
    require(_start_lists(graph.parent[:count], lists), _NOT_A_GRAPH)
    require(_decode_labels(streams, lists, graph, texts), _NOT_A_GRAPH)
    return graph, texts._replace(source=texts.start[:-1])


def _room_for_columns(count: int, spare: int) -> Columns:
    """Return unfilled columns, whose last `spare` vertices have no adjacency, label or genome."""
    sizes = dict.fromkeys(COLUMN_TYPES, count + spare)
    sizes["partner"] *= 2
    sizes["bases"] = 0
    graph = Columns(**{name: np.empty(sizes[name], dtype) for name, dtype in COLUMN_TYPES.items()})
    graph.partner[2 * count :] = NONE
    graph.label[count:] = NONE
    graph.genome[count:] = NONE
    return graph


@kernel
def _encode_structure(graph: Columns, out: VertexStreams) -> tuple[int, int, int]:
    """Write the streams of parents, genomes and partners, and return their sizes."""
    count = len(graph.parent)
    parent_size = genome_size = partner_size = wide(0)
    previous_parent = wide(0)
    run_start = wide(0)
    for vertex in range(count):
        parent_size = put_number(out.parent, parent_size, zigzag(graph.parent[vertex] - previous_parent))
        previous_parent = wide(graph.parent[vertex])
        if vertex + 1 == count or graph.genome[vertex + 1] != graph.genome[vertex]:
            genome_size = put_number(out.genome, genome_size, graph.genome[vertex] - NONE)
            genome_size = put_number(out.genome, genome_size, vertex + 1 - run_start)
            run_start = vertex + 1
    # An adjacency is told once, at its higher side.
    for side in range(2 * count):
        other = graph.partner[side]
        below = side - other if 0 <= other < side else 0
        partner_size = put_number(out.partner, partner_size, below)
    return parent_size, genome_size, partner_size


@kernel
def _decode_structure(streams: VertexStreams, genome_runs: int, graph: Columns) -> bool:
    """Fill the parents, genomes and partners, and return whether all are in range."""
    count = len(streams.allele)
    genome_at = wide(0)
    filled = wide(0)
    for _ in range(genome_runs):
        genome, genome_at = get_number(streams.genome, genome_at)
        run_size, genome_at = get_number(streams.genome, genome_at)
        if genome >= _INT32_END or filled + run_size > count:
            return False
        for index in range(np.uint64(run_size)):
            graph.genome[np.uint64(filled) + index] = genome + NONE
        filled += run_size

    partner = graph.partner
    parent_at = partner_at = wide(0)
    parent = wide(0)
    for vertex in range(count):
        number, parent_at = get_number(streams.parent, parent_at)
        parent += from_zigzag(number)
        if not NONE <= parent < count:
            return False
        graph.parent[vertex] = parent

        tail = 2 * vertex
        partner[np.uint64(tail + 1)] = NONE
        if streams.partner[np.uint64(partner_at)] == 1 and streams.partner[np.uint64(partner_at + 1)] == 0:
            # The usual case, taken quickly: a thread comes from the head of the vertex before.
            partner_at += 2
            if not _attach(partner, tail, wide(1)):
                return False
            continue
        for side in range(tail, tail + 2):
            below, partner_at = get_number(streams.partner, partner_at)
            partner[np.uint64(side)] = NONE
            if below and not _attach(partner, side, below):
                return False
    return bool(filled == count)


@inlined
def _attach(partner: Sides, side: int, below: int) -> bool:
    """Join a side to the one that is so far below it, and return whether there is such a free side."""
    other = np.uint64(side - below)
    if below > side or partner[other] != NONE:
        return False
    partner[np.uint64(side)] = other
    partner[other] = side
    return True


@kernel
def _start_lists(parent: Vertices, lists: _AlleleLists) -> bool:
    """Number the branch-trees, each with an empty list. Returns False if a vertex is its own ancestor."""
    tree = lists.tree
    tree_count = 0
    for vertex in range(len(parent)):
        tree[vertex] = NONE
    for turn in range(len(parent)):
        # Parents mostly follow their children, so from the end most parents have their number already.
        start = np.uint64(len(parent) - 1 - turn)
        if parent[start] >= 0 and tree[np.uint64(parent[start])] >= 0:
            tree[start] = tree[np.uint64(parent[start])]
            continue

        # Climb to a root or to a vertex that has a number. Meeting our own marks means a cycle.
        top = start
        while tree[top] == NONE and parent[top] >= 0:
            tree[top] = _CLIMBING
            top = np.uint64(parent[top])
        if tree[top] == _CLIMBING:
            return False
        if tree[top] == NONE:
            tree[top] = tree_count
            lists.front[tree_count] = NONE
            lists.front_label[tree_count] = NONE
            lists.front_length[tree_count] = 0
            tree_count += 1
        while start != top:
            tree[start] = tree[top]
            start = np.uint64(parent[start])
    return True


@inlined
def _move_to_front(lists: _AlleleLists, tree: np.uint64, before: int, allele: int) -> None:
    """Move an allele to the front of its list, in which it is now just behind `before`."""
    lists.behind[np.uint64(before)] = lists.behind[np.uint64(allele)]
    lists.behind[np.uint64(allele)] = lists.front[tree]
    lists.front[tree] = allele


@inlined
def _add_allele(lists: _AlleleLists, texts: StoredTexts, tree: np.uint64, allele: int, length: int) -> None:
    """Put a new allele in front of its list. The one that was there is its model, if it is as long."""
    texts.model[allele] = lists.front_label[tree] if lists.front_length[tree] == length else NONE
    texts.start[allele + 1] = texts.start[allele] + length
    lists.behind[allele] = lists.front[tree]
    lists.front[tree] = allele


@inlined
def _label_key(bases: Bases, label: int, length: int) -> int:
    """Return a number that equal labels share, unless they are too long to compare.

    For a label that is shorter than a word, it is the letters themselves.
    """
    key = np.uint64(length)
    if length < WORD and label + WORD <= len(bases):
        key = word_at(bases, label) & np.uint64((1 << (8 * length)) - 1)
    elif length < WORD:
        # A whole word would pass the end of the bases.
        key = np.uint64(0)
        for index in range(length):
            key |= np.uint64(bases[label + index]) << np.uint64(8 * index)
    elif length > _LONGEST_COMPARED:
        key = np.uint64(label)
    else:
        for index in range(0, length, WORD):
            # The last word overlaps the one before, so as to stay within the label.
            word = word_at(bases, label + min(index, length - WORD))
            key = (key ^ (key >> np.uint64(32)) ^ word) * _HASH_FACTOR
    return wide(key)


@helper
def _same_letters(bases: Bases, one: int, other: int, length: int) -> bool:
    """Return whether two labels of one length and one key are equal. Under a word, the key has said so."""
    if length >= WORD and one != other:
        for index in range(0, length, WORD):
            at = min(index, length - WORD)
            if word_at(bases, one + at) != word_at(bases, other + at):
                return False
    return True


@kernel
def _encode_labels(
    graph: Columns, lists: _AlleleLists, allele_keys: Array, out: VertexStreams, texts: StoredTexts
) -> tuple[int, int]:
    """Write the codes, the lengths and the texts. Returns the size of the lengths and the allele count."""
    length_size = wide(0)
    allele_count = wide(0)
    for vertex in range(len(graph.label)):
        tree = np.uint64(lists.tree[vertex])
        label = graph.label[vertex]
        length = wide(graph.length[vertex])
        prefetch(graph.bases, graph.label[np.uint64(min(vertex + _PREFETCH_AHEAD, len(graph.label) - 1))])
        if label < 0:
            length_size = put_number(out.length, length_size, zigzag(length - lists.front_length[tree]))
            out.allele[vertex] = _UNLABELED
            continue
        if label == lists.front_label[tree] and length == lists.front_length[tree]:
            # It shares its letters with the allele in front, so they need not be read.
            out.allele[vertex] = 0
            continue

        # Look for the label in the list, as far back as a code can name.
        key = _label_key(graph.bases, label, length)
        code = 0
        before = wide(NONE)
        allele = wide(lists.front[tree])
        while allele >= 0 and code < _NEW:
            row = np.uint64(allele)
            if (
                allele_keys[row] == key
                and texts.start[np.uint64(allele + 1)] - texts.start[row] == length
                and _same_letters(graph.bases, texts.source[row], label, length)
            ):
                break
            before = allele
            allele = wide(lists.behind[row])
            code += 1

        if allele < 0 or code == _NEW:
            length_size = put_number(out.length, length_size, zigzag(length - lists.front_length[tree]))
            _add_allele(lists, texts, tree, allele_count, length)
            allele_keys[allele_count] = key
            texts.source[allele_count] = label
            allele_count += 1
            code = _NEW
        elif code:
            _move_to_front(lists, tree, before, allele)
        lists.front_label[tree] = label
        lists.front_length[tree] = length
        out.allele[vertex] = code
    return length_size, allele_count


@kernel
def _decode_labels(streams: VertexStreams, lists: _AlleleLists, graph: Columns, texts: StoredTexts) -> bool:
    """Fill the labels, lengths and texts. Returns whether all codes and lengths are in range."""
    length_at = wide(0)
    allele_count = wide(0)
    for vertex in range(len(streams.allele)):
        tree = np.uint64(lists.tree[vertex])
        code = streams.allele[vertex]
        # Code 0 leaves these as they are.
        label = lists.front_label[tree]
        length = wide(lists.front_length[tree])
        if code >= _NEW:
            number, length_at = get_number(streams.length, length_at)
            label = wide(NONE)
            length += from_zigzag(number)
            if not 0 <= length < _INT32_END:
                return False
            if code == _NEW:
                _add_allele(lists, texts, tree, allele_count, length)
                label = texts.start[allele_count]
                allele_count += 1
                lists.front_label[tree] = label
                lists.front_length[tree] = length
        elif code:
            before = wide(NONE)
            allele = wide(lists.front[tree])
            for _ in range(code):
                if allele >= 0:
                    before = allele
                    allele = wide(lists.behind[np.uint64(allele)])
            if allele < 0:
                return False
            _move_to_front(lists, tree, before, allele)
            label = texts.start[np.uint64(allele)]
            length = texts.start[np.uint64(allele + 1)] - label
            lists.front_label[tree] = label
            lists.front_length[tree] = length
        graph.label[vertex] = label
        graph.length[vertex] = length
    return True
