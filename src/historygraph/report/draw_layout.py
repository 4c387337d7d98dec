"""What a picture of a small history graph shows, and where. Writers turn it into SVG or DOT."""

from __future__ import annotations

import colorsys
from statistics import mean
from typing import NamedTuple

from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import event_depths, threads
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.elements import Anatomy
from historygraph.theory.small_graph import Sketch

MAX_VERTICES = 2_000
MAX_LETTERS = 7
MAX_NAME = 12
INK, GREY, BLANK, TRIVIAL, NON_TRIVIAL, ADDED = (
    "#222222",
    "#999999",
    "#dddddd",
    "#1f5fd0",
    "#d62020",
    "#d62020",
)


class Arrow(NamedTuple):
    """A vertex, or a free-root."""

    column: float
    row: int
    backward: bool  # its head is on the left
    text: str  # the label, shortened
    name: str
    fill: str
    outline: str
    stars: tuple[str, ...]  # the colours of its lifted labels


class Line(NamedTuple):
    one: int
    other: int
    colour: str


class Picture(NamedTuple):
    arrows: list[Arrow]  # the vertices, and then the free-roots
    branches: list[Line]  # between vertices
    free_roots: list[Line]  # each to its root
    adjacencies: list[Line]  # between sides
    lifts: list[Line]  # between sides


def require_small(vertices: int) -> None:
    if vertices > MAX_VERTICES:
        raise HistoryGraphError(
            f"the graph has {vertices:,} vertices, and a picture holds at most {MAX_VERTICES:,}. "
            "Use `hg report`, or open the output of `hg export-gfa` in Bandage."
        )


def picture(graph: HistoryGraph, *, lifted: bool = False, original: HistoryGraph | None = None) -> Picture:
    """What `graph` has and `original` has not is outlined in red."""
    require_small(len(graph))
    sketch = Sketch.of(graph, original)
    anatomy = Anatomy(sketch)
    added, stars = anatomy.reducible, _stars(anatomy) if lifted else {}
    fills, arrows = _fills(sketch), []
    for vertex, (column, row, backward) in enumerate(_places(graph, anatomy.children)):
        outline = ADDED if vertex in added.vertices or vertex in added.labels else INK
        texts = _shorten(sketch.label[vertex] or "", MAX_LETTERS), _shorten(graph.name_of(vertex), MAX_NAME)
        arrows.append(
            Arrow(column, row + lifted, backward, *texts, fills[vertex], outline, stars.get(vertex, ()))
        )
    result = Picture(
        arrows,
        [Line(above, vertex, INK) for vertex, above in enumerate(sketch.parent) if above >= 0],
        [],
        [Line(s, sketch.partner[s], ADDED if s in added.adjacencies else INK) for s in anatomy.adjacencies],
        [],
    )
    if lifted:
        _add_lifts(result, anatomy, stars)
    return result


def _add_lifts(result: Picture, anatomy: Anatomy, stars: dict[int, tuple[str, ...]]) -> None:
    graph, arrows = anatomy.graph, result.arrows
    roots = [vertex for vertex, above in enumerate(graph.parent) if above < 0]
    order = sorted(roots, key=lambda root: arrows[root].column)
    columns = dict(
        zip(order, _spread([arrows[root].column for root in order], [1] * len(order)), strict=True)
    )
    for root in roots:
        result.free_roots.append(Line(len(arrows), root, GREY))
        arrows.append(
            Arrow(columns[root], 0, arrows[root].backward, "", "", "#ffffff", GREY, stars.get(~root, ()))
        )
    for side in anatomy.adjacencies:
        colour = NON_TRIVIAL if side in anatomy.nontrivial else TRIVIAL
        result.lifts.append(Line(anatomy.ancestor[side], anatomy.ancestor[graph.partner[side]], colour))


def _stars(anatomy: Anatomy) -> dict[int, tuple[str, ...]]:
    return {
        vertex: tuple(sorted(TRIVIAL if anatomy.is_trivial_label(v) else NON_TRIVIAL for v in below))
        for vertex, below in anatomy.lifted_labels.items()
    }


def _shorten(text: str, limit: int) -> str:
    text = "".join(letter if letter.isprintable() else "\ufffd" for letter in text[: limit + 1])
    return text if len(text) <= limit else text[: limit - 1] + "\u2026"


def _fills(graph: Sketch) -> list[str]:
    """A hue for each branch-tree, a shade for each of its labels, and grey for no label."""
    shades: dict[int, dict[str, int]] = {}
    fills = []
    for tree, label in zip(graph.trees(), graph.label, strict=True):
        if label is None:
            fills.append(BLANK)
            continue
        seen = shades.setdefault(tree, {})
        shade = seen.setdefault(label.upper(), len(seen))
        colour = colorsys.hls_to_rgb((0.58 + 0.382 * tree) % 1, (0.84, 0.64, 0.74, 0.56)[shade % 4], 0.7)
        fills.append("#" + "".join(f"{round(255 * part):02x}" for part in colour))
    return fills


def _places(graph: HistoryGraph, children: list[list[int]]) -> list[tuple[float, int, bool]]:
    """A row for each depth in the event graph. Threads move towards their parents and children in turn."""
    paths = threads(graph)
    rows: dict[int, list[list[int]]] = {}
    for thread, depth in enumerate(event_depths(graph, paths).tolist()):
        steps = paths.of(thread).tolist()
        flipped = 2 * sum(step & 1 for step in steps) > len(steps)
        rows.setdefault(depth, []).append([step ^ 1 for step in reversed(steps)] if flipped else steps)
    parents = [[above] if above >= 0 else [] for above in graph.parent.tolist()]
    column = [0.0] * len(graph)
    down, up = (
        [(depth, parents) for depth in sorted(rows)],
        [(d, children) for d in sorted(rows, reverse=True)],
    )
    for depth, relatives in (*down, *up[1:], *down[1:], *up[1:]):
        _arrange(rows[depth], relatives, column)
    left = min(column, default=0)
    places = {
        s >> 1: (column[s >> 1] - left, d, bool(s & 1)) for d in rows for steps in rows[d] for s in steps
    }
    return [places[vertex] for vertex in range(len(graph))]


def _arrange(row: list[list[int]], relatives: list[list[int]], column: list[float]) -> None:
    def start(steps: list[int]) -> float:
        pulls = [column[other] - at for at, step in enumerate(steps) for other in relatives[step >> 1]]
        return mean(pulls) if pulls else column[steps[0] >> 1]

    row.sort(key=lambda steps: start(steps) + len(steps) / 2)
    starts = _spread([start(steps) for steps in row], [len(steps) + 0.3 for steps in row])
    for steps, first in zip(row, starts, strict=True):
        for at, step in enumerate(steps):
            column[step >> 1] = first + at


def _spread(wanted: list[float], widths: list[float]) -> list[float]:
    """Starts in the same order that leave each its width, and are on average where they were wanted."""
    starts, free = [], -float("inf")
    for start, width in zip(wanted, widths, strict=True):
        starts.append(max(start, free))
        free = starts[-1] + width
    shift = mean(starts) - mean(wanted) if starts else 0
    return [start - shift for start in starts]
