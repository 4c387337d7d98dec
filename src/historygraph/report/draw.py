"""Pictures of a small history graph, its lifted graph or its G-bounded poset, as in the paper's figures."""

from __future__ import annotations

from statistics import mean
from typing import Any, Literal

import networkx as nx

from historygraph.model.graph import HistoryGraph
from historygraph.report.draw_dot import graph_dot, hasse_dot
from historygraph.report.draw_layout import Line, picture
from historygraph.report.draw_svg import graph_svg, hasse_svg
from historygraph.runtime.errors import HistoryGraphError

Format = Literal["svg", "dot"]

_OPERATION_COLOURS = {"label": "#2a9d4b", "adjacency": "#555555", "lateral": "#e08a00"}


def draw(graph: HistoryGraph, *, lifted: bool = False, format: Format = "svg") -> str:
    """Vertices are arrow shapes, adjacencies solid lines and branches dotted arrows.

    With `lifted`, free-roots stand on top. Lifted adjacencies are arcs and lifted labels stars: blue if
    trivial, red if not.
    """
    shown = picture(graph, lifted=lifted)
    return graph_svg(shown) if _is_svg(format) else graph_dot(shown)


def draw_hasse(hasse: nx.DiGraph, *, format: Format = "svg") -> str:
    """The result of `bounded_poset`, with G at the bottom and what each graph adds outlined in red.

    A line is green for a label attachment, grey for an adjacency attachment and orange for a lateral one.
    """
    original = hasse.nodes[0]["graph"]
    pictures = {node: picture(graph, original=original) for node, graph in hasse.nodes(data="graph")}
    captions = {node: _caption(node, facts) for node, facts in hasse.nodes(data=True)}
    edges = [Line(lower, upper, _OPERATION_COLOURS[kind]) for lower, upper, kind in hasse.edges(data="kind")]
    if not _is_svg(format):
        return hasse_dot(pictures, captions, edges)
    levels: list[list[int]] = []
    place: dict[int, float] = {}
    for level in nx.topological_generations(hasse):
        levels.append(
            sorted(level, key=lambda node: mean([place[below] for below in hasse.pred[node]] or [0]))
        )
        place |= {node: (index + 0.5) / len(level) for index, node in enumerate(levels[-1])}
    return hasse_svg(pictures, captions, levels, edges)


def _caption(node: int, facts: dict[str, Any]) -> str:
    substitutions, rearrangements = facts["lower_bound"]
    sign = "=" if facts["avg"] else "\u2265"
    return f"{node or 'G'}{' (AVG)' * facts['avg']}: s {sign} {substitutions}, r {sign} {rearrangements}"


def _is_svg(format: str) -> bool:
    if format not in ("svg", "dot"):
        raise HistoryGraphError(f"a picture is 'svg' or 'dot', not {format!r}")
    return format == "svg"
