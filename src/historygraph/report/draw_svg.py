"""Pictures as SVG, with no outside program."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import NamedTuple

from historygraph.report.draw_layout import GREY, INK, Arrow, Line, Picture

PITCH, ROW = 84, 96  # between columns and between rows
HALF_WIDTH, HALF_HEIGHT, POINT = 30, 11, 9  # of an arrow shape
MARGIN, TOP = 30, 56
MAX_ARC = 48
MAX_STARS = 6
GAP = 60  # between the levels of a Hasse diagram


class Panel(NamedTuple):
    width: float
    height: float
    body: str


def graph_svg(picture: Picture) -> str:
    return _document(_panel(picture))


def hasse_svg(
    pictures: Mapping[int, Picture],
    captions: Mapping[int, str],
    levels: Sequence[Sequence[int]],
    edges: list[Line],
) -> str:
    """Each graph in a frame, and the levels from the bottom up."""
    panels = {node: _panel(picture) for node, picture in pictures.items()}
    widths = [sum(panels[node].width + MARGIN for node in level) + MARGIN for level in levels]
    corner, top = {}, float(MARGIN)
    for level, width in zip(reversed(levels), reversed(widths), strict=True):
        left = (max(widths) - width) / 2 + MARGIN
        for node in level:
            corner[node] = left, top
            left += panels[node].width + MARGIN
        top += max(panels[node].height for node in level) + GAP + width / 40
    parts = []
    for lower, upper, colour in edges:
        (x1, y1), (x2, y2) = corner[lower], corner[upper]
        x1, x2, y2 = x1 + panels[lower].width / 2, x2 + panels[upper].width / 2, y2 + panels[upper].height
        parts.append(_path(f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}", colour, "cover"))
    for node, (x, y) in corner.items():
        width, height, body = panels[node]
        frame = f'<rect width="{width:.0f}" height="{height:.0f}" rx="8" fill="white" stroke="{GREY}"/>'
        caption = _text(width / 2, 16, captions[node], 11)
        parts.append(f'<g class="node" transform="translate({x:.1f} {y:.1f})">{frame}{caption}\n{body}</g>')
    return _document(Panel(max(widths), top - GAP + MARGIN, "\n".join(parts)))


def _document(panel: Panel) -> str:
    width, height = f"{panel.width:.0f}", f"{panel.height:.0f}"
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="sans-serif" text-anchor="middle">\n'
        '<defs><marker id="tip" markerWidth="7" markerHeight="6" refX="7" refY="3" orient="auto">'
        f'<path d="M0 0L7 3L0 6z" fill="{INK}"/></marker></defs>\n'
        f'<rect width="100%" height="100%" fill="white"/>\n{panel.body}\n</svg>\n'
    )


def _panel(picture: Picture) -> Panel:
    left = min((arrow.column for arrow in picture.arrows), default=0)
    arrows = [arrow._replace(column=arrow.column - left) for arrow in picture.arrows]
    parts = [
        *(_descent(arrows, line, "free-root", "") for line in picture.free_roots),
        *(
            _descent(arrows, line, "branch", ' stroke-dasharray="1.5 3" marker-end="url(#tip)"')
            for line in picture.branches
        ),
        *(_adjacency(arrows, line) for line in picture.adjacencies),
        *_lifts(arrows, picture.lifts),
        *map(_arrow, arrows),
    ]
    right = max((_centre(arrow)[0] for arrow in arrows), default=0) + HALF_WIDTH + MARGIN
    bottom = max((_centre(arrow)[1] for arrow in arrows), default=0) + MAX_ARC
    return Panel(max(right, 2 * PITCH), bottom, "\n".join(parts))


def _centre(arrow: Arrow) -> tuple[float, float]:
    return MARGIN + HALF_WIDTH + PITCH * arrow.column, TOP + ROW * arrow.row


def _end(arrows: list[Arrow], side: int) -> tuple[float, float, int]:
    """Where a side is, and whether it faces right (1) or left (-1)."""
    arrow = arrows[side >> 1]
    (x, y), facing = _centre(arrow), 1 if bool(side & 1) != arrow.backward else -1
    return x + facing * HALF_WIDTH, y, facing


def _path(course: str, colour: str, role: str, style: str = ' stroke-width="1.6"') -> str:
    return f'<path class="{role}" d="{course}" fill="none" stroke="{colour}"{style}/>'


def _text(x: float, y: float, text: str, size: int, colour: str = INK) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" font-size="{size}" fill="{colour}">{escape(text)}</text>'


def _descent(arrows: list[Arrow], line: Line, role: str, style: str) -> str:
    (x1, y1), (x2, y2) = _centre(arrows[line.one]), _centre(arrows[line.other])
    return _path(
        f"M{x1:.1f} {y1 + HALF_HEIGHT:.1f}L{x2:.1f} {y2 - HALF_HEIGHT:.1f}", line.colour, role, style
    )


def _arc(arrows: list[Arrow], line: Line, rise: float) -> str:
    (x1, y1, first), (x2, y2, second) = _end(arrows, line.one), _end(arrows, line.other)
    reach = 0 if 0 < (x2 - x1) * first < PITCH and first != second else 22
    out, back = (x1 + reach * first, y1 - rise), (x2 + reach * second, y2 - rise)
    if line.one == line.other:
        out, back = (x1 + 4 * first, y1 - rise), (x1 + abs(rise) * first, y1 - rise / 3)
    return f"M{x1:.1f} {y1:.1f}C{out[0]:.1f} {out[1]:.1f} {back[0]:.1f} {back[1]:.1f} {x2:.1f} {y2:.1f}"


def _adjacency(arrows: list[Arrow], line: Line) -> str:
    (x1, y, facing), (x2, _, _) = _end(arrows, line.one), _end(arrows, line.other)
    neighbours = 0 < (x2 - x1) * facing < PITCH
    course = f"M{x1:.1f} {y:.1f}H{x2:.1f}" if neighbours else _arc(arrows, line, -MAX_ARC)
    return _path(course, line.colour, "adjacency", ' stroke-width="2"')


def _lifts(arrows: list[Arrow], lifts: list[Line]) -> Iterator[str]:
    """Parallel lifts fan out, so that each can be seen."""
    total, drawn = Counter(frozenset(line[:2]) for line in lifts), Counter[frozenset[int]]()
    for line in lifts:
        ends = frozenset(line[:2])
        span = abs(_end(arrows, line.one)[0] - _end(arrows, line.other)[0])
        rise = min(12 + span / 4, MAX_ARC) + drawn[ends] * min(7, 24 / total[ends])
        drawn[ends] += 1
        yield _path(_arc(arrows, line, rise), line.colour, "lift", ' stroke-width="1.2"')


def _arrow(arrow: Arrow) -> str:
    (x, y), facing = _centre(arrow), -1 if arrow.backward else 1
    tail, neck, tip = (x + facing * reach for reach in (-HALF_WIDTH, HALF_WIDTH - POINT, HALF_WIDTH))
    top, bottom = y - HALF_HEIGHT, y + HALF_HEIGHT
    corners = ((tail, top), (neck, top), (tip, y), (neck, bottom), (tail, bottom))
    points = " ".join(f"{across:.1f},{down:.1f}" for across, down in corners)
    parts = [
        f'<polygon points="{points}" fill="{arrow.fill}" stroke="{arrow.outline}" stroke-width="1.3"/>',
        _text(x - 3 * facing, y + 4, arrow.text, 10),
        _text(x, bottom + 11, arrow.name, 9, "#666666"),
    ]
    many = len(arrow.stars) > MAX_STARS
    marks = (
        [(c, f"{n}\u2605") for c, n in Counter(arrow.stars).items()]
        if many
        else [(c, "\u2605") for c in arrow.stars]
    )
    for index, (colour, mark) in enumerate(marks):
        parts.append(
            _text(x + (28 if many else 10) * (index - (len(marks) - 1) / 2), top - 3, mark, 11, colour)
        )
    return f'<g class="vertex">{"".join(parts)}</g>'
