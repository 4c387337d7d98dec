"""Pictures in the DOT language, for Graphviz to lay out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping

from historygraph.report.draw_layout import GREY, Line, Picture

_HEAD = """digraph history {
graph [compound=true, newrank=true, fontname="sans-serif", fontsize=10, nodesep=0.4];
node [shape=cds, style=filled, fontname="sans-serif", fontsize=10, height=0.55];
edge [arrowsize=0.6];"""


def graph_dot(picture: Picture) -> str:
    return "\n".join((_HEAD, *_statements(picture, "v"), "}\n"))


def hasse_dot(pictures: Mapping[int, Picture], captions: Mapping[int, str], edges: list[Line]) -> str:
    """Each graph in a cluster, which hangs by an unseen node at its top and one at its bottom."""
    lines = [_HEAD]
    for node, picture in pictures.items():
        lines.append(f'subgraph cluster{node} {{\nlabel={_quote(captions[node])}; color="{GREY}";')
        lines += [f"{end}{node} [shape=point, style=invis, height=0];" for end in ("top", "bottom")]
        lines += _statements(picture, f"g{node}v")
        chain = (
            f"top{node} -> g{node}v{v} -> bottom{node} [style=invis];" for v in range(len(picture.arrows))
        )
        lines += (*chain, "}")
    for lower, upper, colour in edges:
        ends = f"ltail=cluster{upper}, lhead=cluster{lower}"
        lines.append(f'bottom{upper} -> top{lower} [{ends}, dir=none, minlen=2, color="{colour}"];')
    return "\n".join((*lines, "}\n"))


def _quote(*lines: str) -> str:
    """Graphviz reads backslashes and character entities even inside quotes."""
    escaped = (line.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines if line)
    return '"' + "\\n".join(escaped) + '"'


def _statements(picture: Picture, prefix: str) -> Iterator[str]:
    arrows = picture.arrows

    def port(side: int) -> str:
        return f"{prefix}{side >> 1}:{'e' if bool(side & 1) != arrows[side >> 1].backward else 'w'}"

    rows: dict[int, list[str]] = {}
    for vertex, arrow in sorted(enumerate(arrows), key=lambda pair: pair[1].column):
        rows.setdefault(arrow.row, []).append(f"{prefix}{vertex}")
        stars = " ".join(f'<font color="{c}">{n}\u2605</font>' for c, n in Counter(arrow.stars).items())
        yield (
            f"{prefix}{vertex} [label={_quote(arrow.text, arrow.name)}, orientation={180 * arrow.backward}, "
            f'fillcolor="{arrow.fill}", color="{arrow.outline}"{f", xlabel=<{stars}>" if stars else ""}];'
        )
    for _, members in sorted(rows.items()):
        yield f"{{rank=same; {' -> '.join(members)}{' [style=invis]' * (len(members) > 1)}}}"
    for lines, style in ((picture.branches, "style=dotted"), (picture.free_roots, "dir=none")):
        yield from (f'{prefix}{a} -> {prefix}{b} [{style}, color="{colour}"];' for a, b, colour in lines)
    for one, other, colour in picture.adjacencies:
        left, right = sorted((one, other), key=lambda side: arrows[side >> 1].column)
        yield f'{port(left)} -> {port(right)} [dir=none, penwidth=2, color="{colour}"];'
    for one, other, colour in picture.lifts:
        yield f'{port(one)} -> {port(other)} [dir=none, constraint=false, color="{colour}"];'
