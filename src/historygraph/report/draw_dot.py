"""Pictures in the DOT language, for Graphviz to lay out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from historygraph.model.ids import vertex_of
from historygraph.report.draw_layout import GREY, STAR, Arrow, Picture, PictureLine, faces_right

_HEAD = """digraph history {
graph [compound=true, newrank=true, fontname="sans-serif", fontsize=10, nodesep=0.4];
node [shape=cds, style=filled, fontname="sans-serif", fontsize=10, height=0.55];
edge [arrowsize=0.6];"""
_END = "}\n"


def graph_dot(picture: Picture) -> str:
    """Return the picture of one graph."""
    return "\n".join((_HEAD, *_statements(picture, "v"), _END))


def hasse_dot(pictures: Mapping[int, Picture], captions: Mapping[int, str], edges: list[PictureLine]) -> str:
    """Return a Hasse diagram with each graph in a cluster. `edges` lead upwards."""
    lines = [_HEAD]
    for node, picture in pictures.items():
        lines.append(f'subgraph cluster{node} {{\nlabel={_quoted(captions[node])}; color="{GREY}";')
        # Edges cannot end at a cluster, so it hangs by an unseen node at its top and one at its bottom.
        lines.append(f"top{node} [shape=point, style=invis, height=0];")
        lines.append(f"bottom{node} [shape=point, style=invis, height=0];")
        prefix = f"g{node}v"
        lines.extend(_statements(picture, prefix))
        for vertex in range(len(picture.arrows)):
            lines.append(f"top{node} -> {prefix}{vertex} -> bottom{node} [style=invis];")
        lines.append("}")
    for lower, upper, colour in edges:
        ends = f"ltail=cluster{upper}, lhead=cluster{lower}"
        lines.append(f'bottom{upper} -> top{lower} [{ends}, dir=none, minlen=2, color="{colour}"];')
    return "\n".join((*lines, _END))


def _quoted(*lines: str) -> str:
    """Return the lines that are not empty as one string of DOT."""
    # Graphviz reads backslashes and character entities even inside quotes.
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines if line)
    return '"' + "\\n".join(escaped) + '"'


def _statements(picture: Picture, prefix: str) -> Iterator[str]:
    """Yield the nodes and edges of one graph. A node's name is `prefix` and its arrow's number."""
    arrows = picture.arrows

    def anchor(side: int) -> str:
        """Return the node of a side, and its compass point."""
        return f"{prefix}{vertex_of(side)}:{'e' if faces_right(arrows, side) else 'w'}"

    rows: dict[int, list[str]] = {}
    for vertex in sorted(range(len(arrows)), key=lambda vertex: arrows[vertex].column):
        name = f"{prefix}{vertex}"
        rows.setdefault(arrows[vertex].row, []).append(name)
        yield _node(name, arrows[vertex])
    # Unseen edges keep the nodes of a row in their order.
    for _, names in sorted(rows.items()):
        style = " [style=invis]" if len(names) > 1 else ""
        yield f"{{rank=same; {' -> '.join(names)}{style}}}"

    for parent, child, colour in picture.branches:
        yield f'{prefix}{parent} -> {prefix}{child} [style=dotted, color="{colour}"];'
    for free_root, root, colour in picture.free_roots:
        yield f'{prefix}{free_root} -> {prefix}{root} [dir=none, color="{colour}"];'
    for one, other, colour in picture.adjacencies:
        left, right = sorted((one, other), key=lambda side: arrows[vertex_of(side)].column)
        yield f'{anchor(left)} -> {anchor(right)} [dir=none, penwidth=2, color="{colour}"];'
    for one, other, colour in picture.lifts:
        yield f'{anchor(one)} -> {anchor(other)} [dir=none, constraint=false, color="{colour}"];'


def _node(name: str, arrow: Arrow) -> str:
    """Return the statement for one arrow."""
    attributes = [
        f"label={_quoted(arrow.text, arrow.name)}",
        f"orientation={180 if arrow.backward else 0}",
        f'fillcolor="{arrow.fill}"',
        f'color="{arrow.outline}"',
    ]
    if arrow.stars:
        counts = [
            f'<font color="{colour}">{count}{STAR}</font>' for colour, count in Counter(arrow.stars).items()
        ]
        attributes.append(f"xlabel=<{' '.join(counts)}>")
    return f"{name} [{', '.join(attributes)}];"
