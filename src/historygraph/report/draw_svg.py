"""Pictures as SVG, with no outside program. Sizes are in pixels, and a matter of looks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from historygraph.model.ids import vertex_of
from historygraph.report.draw_layout import GREY, INK, STAR, Arrow, Picture, PictureLine, faces_right

COLUMN_PITCH = 84
ROW_PITCH = 96
HALF_WIDTH = 30  # of an arrow shape
HALF_HEIGHT = 11
TIP_LENGTH = 9
MARGIN = 30
TOP_MARGIN = 56  # above the first row, with room for its arcs
MAX_ARC = 48  # how far an arc may rise
ARC_REACH = 22  # how far an arc swings out from a side
MAX_STARS = 6  # more are drawn as counts
LEVEL_GAP = 60  # between the levels of a Hasse diagram

_BRANCH_STYLE = ' stroke-dasharray="1.5 3" marker-end="url(#tip)"'
_NAME_COLOUR = "#666666"


class _SvgPanel(NamedTuple):
    """SVG elements, and the room that they take."""

    width: float
    height: float
    body: str


class _Point(NamedTuple):
    """A place in the picture. It formats itself as a path has it."""

    x: float
    y: float

    def __str__(self) -> str:
        return f"{self.x:.1f} {self.y:.1f}"


def graph_svg(picture: Picture) -> str:
    """Return the picture of one graph."""
    return _document(_panel(picture))


def hasse_svg(
    pictures: Mapping[int, Picture],
    captions: Mapping[int, str],
    levels: Sequence[Sequence[int]],
    edges: list[PictureLine],
) -> str:
    """Return a Hasse diagram with each graph in a box. `levels` go from the bottom up."""
    panels = {node: _panel(picture) for node, picture in pictures.items()}
    widths = [sum(panels[node].width + MARGIN for node in level) + MARGIN for level in levels]
    corners = {}
    top = float(MARGIN)
    for level, width in zip(reversed(levels), reversed(widths), strict=True):
        left = (max(widths) - width) / 2 + MARGIN
        for node in level:
            corners[node] = _Point(left, top)
            left += panels[node].width + MARGIN
        # A wide level gets more room below it, so that its lines do not lie flat.
        top += max(panels[node].height for node in level) + LEVEL_GAP + width / 40

    parts = []
    for lower, upper, colour in edges:
        top_of_lower = _Point(corners[lower].x + panels[lower].width / 2, corners[lower].y)
        foot_of_upper = _Point(
            corners[upper].x + panels[upper].width / 2, corners[upper].y + panels[upper].height
        )
        parts.append(_path(f"M{top_of_lower}L{foot_of_upper}", colour, "cover"))
    for node, corner in corners.items():
        panel = panels[node]
        size = f'width="{panel.width:.0f}" height="{panel.height:.0f}"'
        box = f'<rect {size} rx="8" fill="white" stroke="{GREY}"/>'
        caption = _text(panel.width / 2, 16, captions[node], size=11)
        parts.append(f'<g class="node" transform="translate({corner})">{box}{caption}\n{panel.body}</g>')
    return _document(_SvgPanel(max(widths), top - LEVEL_GAP + MARGIN, "\n".join(parts)))


def _document(panel: _SvgPanel) -> str:
    """Return a panel as a whole SVG file."""
    width = f"{panel.width:.0f}"
    height = f"{panel.height:.0f}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" text-anchor="middle">\n'
        '<defs><marker id="tip" markerWidth="7" markerHeight="6" refX="7" refY="3" orient="auto">'
        f'<path d="M0 0L7 3L0 6z" fill="{INK}"/></marker></defs>\n'
        f'<rect width="100%" height="100%" fill="white"/>\n{panel.body}\n</svg>\n'
    )


def _panel(picture: Picture) -> _SvgPanel:
    """Draw one graph, with its arrows on top of its lines."""
    left = min((arrow.column for arrow in picture.arrows), default=0)
    arrows = [arrow._replace(column=arrow.column - left) for arrow in picture.arrows]
    parts = [
        *(_descent(arrows, line, "free-root", "") for line in picture.free_roots),
        *(_descent(arrows, line, "branch", _BRANCH_STYLE) for line in picture.branches),
        *(_adjacency(arrows, line) for line in picture.adjacencies),
        *_lifts(arrows, picture.lifts),
        *map(_arrow, arrows),
    ]
    right = max((_centre(arrow).x for arrow in arrows), default=0) + HALF_WIDTH + MARGIN
    bottom = max((_centre(arrow).y for arrow in arrows), default=0) + MAX_ARC
    return _SvgPanel(max(right, 2 * COLUMN_PITCH), bottom, "\n".join(parts))


def _centre(arrow: Arrow) -> _Point:
    return _Point(MARGIN + HALF_WIDTH + COLUMN_PITCH * arrow.column, TOP_MARGIN + ROW_PITCH * arrow.row)


def _facing(arrows: list[Arrow], side: int) -> int:
    """Return 1 if a side faces right, and -1 if it faces left."""
    return 1 if faces_right(arrows, side) else -1


def _side_point(arrows: list[Arrow], side: int) -> _Point:
    """Return where a side is drawn."""
    centre = _centre(arrows[vertex_of(side)])
    return _Point(centre.x + _facing(arrows, side) * HALF_WIDTH, centre.y)


def _is_just_ahead(arrows: list[Arrow], line: PictureLine) -> bool:
    """Tell whether a line's second side lies less than a column in front of its first."""
    ahead = (_side_point(arrows, line.other).x - _side_point(arrows, line.one).x) * _facing(arrows, line.one)
    return 0 < ahead < COLUMN_PITCH


def _path(course: str, colour: str, role: str, style: str = ' stroke-width="1.6"') -> str:
    """Return a path element. `role` is its class."""
    return f'<path class="{role}" d="{course}" fill="none" stroke="{colour}"{style}/>'


def _text(x: float, y: float, text: str, size: int, colour: str = INK) -> str:
    """Return a text element that is centred on `x`."""
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size}" fill="{colour}">{escape(text)}</text>'


def _descent(arrows: list[Arrow], line: PictureLine, role: str, style: str) -> str:
    """Draw a line from the foot of one arrow down to the top of another."""
    upper = _centre(arrows[line.one])
    lower = _centre(arrows[line.other])
    start = _Point(upper.x, upper.y + HALF_HEIGHT)
    end = _Point(lower.x, lower.y - HALF_HEIGHT)
    return _path(f"M{start}L{end}", line.colour, role, style)


def _arc(arrows: list[Arrow], line: PictureLine, rise: float) -> str:
    """Return the course of a curve between two sides. With a negative `rise` it hangs below them."""
    start = _side_point(arrows, line.one)
    end = _side_point(arrows, line.other)
    start_facing = _facing(arrows, line.one)
    end_facing = _facing(arrows, line.other)
    if line.one == line.other:  # a loop
        out = _Point(start.x + 4 * start_facing, start.y - rise)
        back = _Point(start.x + abs(rise) * start_facing, start.y - rise / 3)
    else:
        face_each_other = _is_just_ahead(arrows, line) and start_facing != end_facing
        reach = 0 if face_each_other else ARC_REACH
        out = _Point(start.x + reach * start_facing, start.y - rise)
        back = _Point(end.x + reach * end_facing, end.y - rise)
    return f"M{start}C{out} {back} {end}"


def _adjacency(arrows: list[Arrow], line: PictureLine) -> str:
    """Draw an adjacency: straight between neighbours, and otherwise, as where a circle closes, as an arc."""
    if _is_just_ahead(arrows, line):
        course = f"M{_side_point(arrows, line.one)}H{_side_point(arrows, line.other).x:.1f}"
    else:
        course = _arc(arrows, line, -MAX_ARC)
    return _path(course, line.colour, "adjacency", ' stroke-width="2"')


def _lifts(arrows: list[Arrow], lifts: list[PictureLine]) -> Iterator[str]:
    """Draw the lifted adjacencies. Parallel ones fan out, so that each can be seen."""
    total = Counter(frozenset((line.one, line.other)) for line in lifts)
    drawn = Counter[frozenset[int]]()
    for line in lifts:
        ends = frozenset((line.one, line.other))
        span = abs(_side_point(arrows, line.one).x - _side_point(arrows, line.other).x)
        lowest_rise = min(12 + span / 4, MAX_ARC)
        spacing = min(7, 24 / total[ends])
        rise = lowest_rise + drawn[ends] * spacing
        drawn[ends] += 1
        yield _path(_arc(arrows, line, rise), line.colour, "lift", ' stroke-width="1.2"')


def _arrow(arrow: Arrow) -> str:
    """Draw a vertex: its shape, its label inside, its name below and its stars above."""
    x, y = _centre(arrow)
    facing = -1 if arrow.backward else 1
    tail = x - facing * HALF_WIDTH
    neck = x + facing * (HALF_WIDTH - TIP_LENGTH)
    tip = x + facing * HALF_WIDTH
    top = y - HALF_HEIGHT
    bottom = y + HALF_HEIGHT
    corners = ((tail, top), (neck, top), (tip, y), (neck, bottom), (tail, bottom))
    points = " ".join(f"{across:.1f},{down:.1f}" for across, down in corners)
    parts = [
        f'<polygon points="{points}" fill="{arrow.fill}" stroke="{arrow.outline}" stroke-width="1.3"/>',
        _text(x - 3 * facing, y + 4, arrow.text, size=10),
        _text(x, bottom + 11, arrow.name, size=9, colour=_NAME_COLOUR),
        *_stars(arrow.stars, x, top - 3),
    ]
    return f'<g class="vertex">{"".join(parts)}</g>'


def _stars(colours: tuple[str, ...], x: float, y: float) -> Iterator[str]:
    """Draw a row of stars that is centred on `x`, or if they are many, their number in each colour."""
    if len(colours) > MAX_STARS:
        marks = [(colour, f"{count}{STAR}") for colour, count in Counter(colours).items()]
        pitch = 28
    else:
        marks = [(colour, STAR) for colour in colours]
        pitch = 10
    for index, (colour, mark) in enumerate(marks):
        from_middle = index - (len(marks) - 1) / 2
        yield _text(x + pitch * from_middle, y, mark, size=11, colour=colour)
