"""Small history graphs for tests: random ones, and ones written out in a line."""

import random
import re

from historygraph.model.graph import head, tail
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.builder import GraphBuilder

BASES = ("A", "C", "G")
WORDS = ("ACG", "acg", "ATG", "NCG", "TTN", "ARg", "NNN", "TCA")
UNEQUAL = ("AC", "ac", "A", "NC", "ACG")


def random_graph(seed, *, vertices=10, trees=3, adjacencies=6, labels=BASES, stars=False, alleles=False):
    """Any history graph, in any vertex order; or with `stars`, leaves under blank roots."""
    rng = random.Random(seed)
    trees = rng.randint(1, trees)
    count = max(vertices - rng.randint(0, vertices // 3), trees + 1)
    number = rng.sample(range(count), count)
    parent = {number[v]: number[rng.randrange(trees if stars else v)] for v in range(trees, count)}
    free = sorted(parent) if stars else list(range(count))
    inner = set(parent.values())
    label = {v: rng.choice(labels) for v in free if labels and rng.random() < (0.3 if v in inner else 0.8)}

    def build(pairs):
        builder = GraphBuilder()
        for vertex in range(count):
            builder.add_vertex(label.get(vertex))
        for child, above in parent.items():
            builder.add_branch(above, child)
        for pair in pairs:
            builder.add_adjacency(*pair)
        return builder.build(alleles=alleles)

    pairs = []
    sides = [2 * v + end for v in free for end in (0, 1) if v not in inner or rng.random() < 0.5]
    rng.shuffle(sides)
    for pair in zip(sides[::2], sides[1::2], strict=False):
        try:
            build([*pairs, pair])
        except InvalidGraphError:
            continue
        pairs.append(pair)
        if len(pairs) >= adjacencies:
            break
    return build(pairs[:adjacencies])


def written(text, alleles=False):
    """`r x<r:A y<r x+y-` is a root, two children of it, one labeled A, and x's head joined to y's head.

    As in a GFA link, `x+y+` joins x's head to y's tail. Vertices are numbered in the order given.
    """
    builder, number = GraphBuilder(), {}
    for word in text.split():
        if link := re.fullmatch(r"(\w+)([+-])(\w+)([+-])", word):
            leaving, entering = (head if link[2] == "+" else tail), (tail if link[4] == "+" else head)
            builder.add_adjacency(leaving(number[link[1]]), entering(number[link[3]]))
        else:
            name, parent, label = re.fullmatch(r"(\w+)(?:<(\w+))?(?::(\w+))?", word).groups()
            number[name] = builder.add_vertex(label)
    for name, parent in re.findall(r"(\w+)<(\w+)", text):
        builder.add_branch(number[parent], number[name])
    return builder.build(alleles=alleles)


def write(graph):
    """The inverse of `written`, for the message of a failed test."""
    words = []
    for vertex, above in enumerate(graph.parent):
        label = graph.label_of(vertex)
        words.append(f"v{vertex}" + (f"<v{above}" if above >= 0 else "") + (f":{label}" if label else ""))
    words += [f"v{x >> 1}{'-+'[x & 1]}v{y >> 1}{'+-'[y & 1]}" for x, y in graph.adjacencies()]
    return " ".join(words)
