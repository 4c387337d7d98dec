"""Pictures of a small history graph, its lifted graph or its G-bounded poset, as in the paper's figures."""

from __future__ import annotations

from statistics import mean
from typing import Any, Literal

import networkx as nx

from historygraph.model.graph import HistoryGraph
from historygraph.report.draw_dot import graph_dot, hasse_dot
from historygraph.report.draw_layout import PictureLine, picture
from historygraph.report.draw_svg import graph_svg, hasse_svg
from historygraph.runtime.errors import HistoryGraphError

Format = Literal["svg", "dot"]

_OPERATION_COLOURS = {"label": "#2a9d4b", "adjacency": "#555555", "lateral": "#e08a00"}


def draw(graph: HistoryGraph, *, lifted: bool = False, format: Format = "svg") -> str:
    """Return a picture of a small `graph`, as text in the `format` "svg" or "dot".

    Vertices are arrow shapes, adjacencies solid lines and branches dotted arrows. With `lifted`, free-roots
    stand on top. Lifted adjacencies are then arcs and lifted labels stars: blue if trivial, red if not.

    >>> from historygraph import GraphBuilder, theory
    >>> builder = GraphBuilder()
    >>> child = builder.add_vertex("ACG", builder.add_vertex())
    >>> theory.draw(builder.build(), lifted=True).startswith("<svg")
    True
    """
    shown = picture(graph, lifted=lifted)
    return graph_svg(shown) if _is_svg(format) else graph_dot(shown)


def draw_hasse(hasse: nx.DiGraph, *, format: Format = "svg") -> str:
    """Return a picture of `hasse`, which `bounded_poset` gave, as text in the `format` "svg" or "dot".

    G is at the bottom, and what each graph adds to it is outlined in red. A line is green for a label
    attachment, grey for an adjacency attachment and orange for a lateral one.

    >>> from historygraph import GraphBuilder, theory
    >>> builder = GraphBuilder()
    >>> root = builder.add_vertex()
    >>> children = [builder.add_vertex(label, root) for label in "AC"]
    >>> theory.draw_hasse(theory.bounded_poset(builder.build()), format="dot").startswith("digraph")
    True
    """
    original = hasse.nodes[0]["graph"]
    pictures = {node: picture(graph, original=original) for node, graph in hasse.nodes(data="graph")}
    captions = {node: _caption(node, facts) for node, facts in hasse.nodes(data=True)}
    edges = [
        PictureLine(lower, upper, _OPERATION_COLOURS[kind]) for lower, upper, kind in hasse.edges(data="kind")
    ]
    if _is_svg(format):
        return hasse_svg(pictures, captions, _levels(hasse), edges)
    return hasse_dot(pictures, captions, edges)


def _levels(hasse: nx.DiGraph) -> list[list[int]]:
    """Return the nodes level by level from the bottom, each level in the order of the nodes below it."""
    across: dict[int, float] = {}  # from 0 on the left to 1 on the right

    def wanted_place(node: int) -> float:
        return mean([across[below] for below in hasse.pred[node]] or [0])

    levels = []
    for generation in nx.topological_generations(hasse):
        level = sorted(generation, key=wanted_place)
        for index, node in enumerate(level):
            across[node] = (index + 0.5) / len(level)
        levels.append(level)
    return levels


def _caption(node: int, facts: dict[str, Any]) -> str:
    """Return a graph's name in the poset with its lower bounds, which for an AVG are its cost."""
    name = node or "G"
    substitutions, rearrangements = facts["lower_bound"]
    if facts["avg"]:
        return f"{name} (AVG): s = {substitutions}, r = {rearrangements}"
    return f"{name}: s \u2265 {substitutions}, r \u2265 {rearrangements}"


def _is_svg(format: str) -> bool:
    """Tell SVG from DOT, and refuse any other format."""
    if format not in ("svg", "dot"):
        raise HistoryGraphError(f"a picture is 'svg' or 'dot', not {format!r}")
    return format == "svg"
