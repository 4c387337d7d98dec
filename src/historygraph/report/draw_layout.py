"""What a picture of a small history graph shows, and where. Writers turn it into SVG or DOT."""

from __future__ import annotations

import colorsys
from statistics import mean
from typing import NamedTuple

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import end_of, opposite, vertex_of
from historygraph.model.threads import event_depths, threads
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.small_graph import Sketch

# The sizes and colours of this module are a matter of looks.
MAX_VERTICES = 2_000
MAX_LETTERS = 7  # of a label
MAX_NAME = 12
STAR = "\u2605"

INK = "#222222"
GREY = "#999999"
BLANK = "#dddddd"  # an unlabeled vertex
WHITE = "#ffffff"  # a free-root
TRIVIAL = "#1f5fd0"
NON_TRIVIAL = "#d62020"
ADDED = "#d62020"

_FIRST_HUE = 0.58
_HUE_STEP = 0.382  # the golden angle, which keeps the hues of successive branch-trees apart
_LIGHTNESSES = (0.84, 0.64, 0.74, 0.56)
_SATURATION = 0.7
_THREAD_SPACING = 0.3  # columns between two threads of a row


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


class PictureLine(NamedTuple):
    """A line between two arrows, two of their sides, or two graphs of a poset."""

    one: int
    other: int
    colour: str


class Picture(NamedTuple):
    """All that is drawn of one graph. Arrow `a` has the sides `2a` and `2a + 1`, as a vertex has."""

    arrows: list[Arrow]  # the vertices, and then the free-roots
    branches: list[PictureLine]  # from parent to child
    free_roots: list[PictureLine]  # each to its root
    adjacencies: list[PictureLine]  # between sides
    lifts: list[PictureLine]  # between sides


class _ArrowPlace(NamedTuple):
    """Where a vertex is drawn, as in `Arrow`."""

    column: float
    row: int
    backward: bool


def faces_right(arrows: list[Arrow], side: int) -> bool:
    """Tell whether a side is drawn at the right end of its arrow."""
    return bool(end_of(side)) != arrows[vertex_of(side)].backward


def require_small(vertices: int) -> None:
    """Raise `HistoryGraphError` if a graph with so many vertices is too large to draw."""
    if vertices > MAX_VERTICES:
        raise HistoryGraphError(
            f"the graph has {vertices:,} vertices, and a picture holds at most {MAX_VERTICES:,}. "
            "Use `hg report`, or open the output of `hg export-gfa` in Bandage."
        )


def picture(graph: HistoryGraph, *, lifted: bool = False, original: HistoryGraph | None = None) -> Picture:
    """Lay out a graph, with its lifts if `lifted`. What it has and `original` has not is outlined in red."""
    require_small(len(graph))
    sketch = Sketch.of(graph, original)
    anatomy = Anatomy(sketch)
    added = anatomy.reducible
    stars = _stars(anatomy) if lifted else {}
    fills = _fills(sketch)

    arrows = []
    for vertex, place in enumerate(_places(graph, anatomy.children)):
        is_added = vertex in added.vertices or vertex in added.labels
        arrow = Arrow(
            column=place.column,
            row=place.row + 1 if lifted else place.row,  # the free-roots take row 0
            backward=place.backward,
            text=_shortened(sketch.label[vertex] or "", MAX_LETTERS),
            name=_shortened(graph.name_of(vertex), MAX_NAME),
            fill=fills[vertex],
            outline=ADDED if is_added else INK,
            stars=stars.get(vertex, ()),
        )
        arrows.append(arrow)
    branches = [
        PictureLine(parent, vertex, INK) for vertex, parent in enumerate(sketch.parent) if parent >= 0
    ]
    adjacencies = [
        PictureLine(side, sketch.partner[side], ADDED if side in added.adjacencies else INK)
        for side in anatomy.adjacencies
    ]
    result = Picture(arrows=arrows, branches=branches, free_roots=[], adjacencies=adjacencies, lifts=[])
    if lifted:
        _add_lifts(result, anatomy, stars)
    return result


def _add_lifts(result: Picture, anatomy: Anatomy, stars: dict[int, tuple[str, ...]]) -> None:
    """Add a free-root above each root, and the lifted adjacencies."""
    graph = anatomy.graph
    arrows = result.arrows
    roots = [vertex for vertex, parent in enumerate(graph.parent) if parent < 0]
    from_left = sorted(roots, key=lambda root: arrows[root].column)
    columns = _spaced([arrows[root].column for root in from_left], [1] * len(roots))
    column_of_root = dict(zip(from_left, columns, strict=True))
    for root in roots:
        result.free_roots.append(PictureLine(len(arrows), root, GREY))
        free_root = Arrow(
            column=column_of_root[root],
            row=0,
            backward=arrows[root].backward,
            text="",
            name="",
            fill=WHITE,
            outline=GREY,
            stars=stars.get(~root, ()),
        )
        arrows.append(free_root)
    for side in anatomy.adjacencies:
        colour = NON_TRIVIAL if side in anatomy.nontrivial else TRIVIAL
        result.lifts.append(
            PictureLine(anatomy.ancestor[side], anatomy.ancestor[graph.partner[side]], colour)
        )


def _stars(anatomy: Anatomy) -> dict[int, tuple[str, ...]]:
    """Return the colours of the labels that lift to each vertex. The key `~root` is that root's free-root."""
    stars = {}
    for ancestor, labeled in anatomy.lifted_labels.items():
        colours = [TRIVIAL if anatomy.is_trivial_label(vertex) else NON_TRIVIAL for vertex in labeled]
        stars[ancestor] = tuple(sorted(colours))
    return stars


def _shortened(text: str, limit: int) -> str:
    """Return a text in at most `limit` characters, all of them printable."""
    text = "".join(letter if letter.isprintable() else "\ufffd" for letter in text[: limit + 1])
    return text if len(text) <= limit else text[: limit - 1] + "\u2026"


def _fills(graph: Sketch) -> list[str]:
    """Return each vertex's colour: a hue for each branch-tree, a shade for each of its labels, or BLANK."""
    shades_of_tree: dict[int, dict[str, int]] = {}
    fills = []
    for tree, label in zip(graph.trees(), graph.label, strict=True):
        if label is None:
            fills.append(BLANK)
            continue
        shades = shades_of_tree.setdefault(tree, {})
        shade = shades.setdefault(label.upper(), len(shades))
        hue = (_FIRST_HUE + _HUE_STEP * tree) % 1
        colour = colorsys.hls_to_rgb(hue, _LIGHTNESSES[shade % len(_LIGHTNESSES)], _SATURATION)
        fills.append("#" + "".join(f"{round(255 * part):02x}" for part in colour))
    return fills


def _places(graph: HistoryGraph, children: list[list[int]]) -> list[_ArrowPlace]:
    """Return where each vertex is drawn. There is a row for each depth in the event graph."""
    paths = threads(graph)
    rows: dict[int, list[list[int]]] = {}  # each with its threads, as lists of steps
    for thread, depth in enumerate(event_depths(graph, paths).tolist()):
        steps = paths.of(thread).tolist()
        # Read a thread so that most of its arrows point right.
        if 2 * sum(end_of(step) for step in steps) > len(steps):
            steps = [opposite(step) for step in reversed(steps)]
        rows.setdefault(depth, []).append(steps)

    # Sweep down and up twice, and move the threads towards their parents and their children in turn.
    parents = [[parent] if parent >= 0 else [] for parent in graph.parent.tolist()]
    down = [(depth, parents) for depth in sorted(rows)]
    up = [(depth, children) for depth in sorted(rows, reverse=True)]
    column = [0.0] * len(graph)
    for depth, relatives in (*down, *up[1:], *down[1:], *up[1:]):
        _arrange(rows[depth], relatives, column)

    left = min(column, default=0)
    places = {}
    for depth, row in rows.items():
        for steps in row:
            for step in steps:
                vertex = vertex_of(step)
                places[vertex] = _ArrowPlace(column[vertex] - left, depth, bool(end_of(step)))
    return [places[vertex] for vertex in range(len(graph))]


def _arrange(row: list[list[int]], relatives: list[list[int]], column: list[float]) -> None:
    """Sort the threads of a row, and set the `column` of their vertices near those of their relatives."""

    def wanted_start(steps: list[int]) -> float:
        """Return the mean of the starts that would put a vertex of the thread at one of its relatives."""
        pulls = [column[other] - at for at, step in enumerate(steps) for other in relatives[vertex_of(step)]]
        return mean(pulls) if pulls else column[vertex_of(steps[0])]

    row.sort(key=lambda steps: wanted_start(steps) + len(steps) / 2)
    starts = _spaced([wanted_start(steps) for steps in row], [len(steps) + _THREAD_SPACING for steps in row])
    for steps, start in zip(row, starts, strict=True):
        for at, step in enumerate(steps):
            column[vertex_of(step)] = start + at


def _spaced(wanted: list[float], widths: list[float]) -> list[float]:
    """Return starts in the same order that leave each its width, and are on average where wanted."""
    starts = []
    free_from = -float("inf")
    for start, width in zip(wanted, widths, strict=True):
        starts.append(max(start, free_from))
        free_from = starts[-1] + width
    shift = mean(starts) - mean(wanted) if starts else 0
    return [start - shift for start in starts]
