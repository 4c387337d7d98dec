import subprocess
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from twins.paper import Paper
from twins.small_graphs import random_graph, written

from historygraph.report import draw_layout
from historygraph.report.draw import draw, draw_hasse
from historygraph.report.draw_layout import NON_TRIVIAL, TRIVIAL
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.search.poset import bounded_poset
from historygraph.theory.small_graph import empty_graph

NAMES = ("<b>&lt;</b>", 'q"];x [a="', "\\N\\", "é\x01")


def parts(svg, role):
    return ElementTree.fromstring(svg).findall(f".//*[@class='{role}']")


def texts(svg):
    return {element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")}


def render(program, dot):
    done = subprocess.run([program("dot"), "-Tsvg"], input=dot.encode(), capture_output=True, check=True)
    return done.stdout.decode()


def test_every_element_is_drawn_and_lifts_are_told_apart():
    for seed in range(20):
        graph = random_graph(seed, vertices=12)
        svg, paper = draw(graph, lifted=True), Paper(graph)
        roots = int((graph.parent < 0).sum())
        assert len(parts(svg, "vertex")) == len(graph) + roots
        assert len(parts(svg, "adjacency")) == len(paper.adjacencies)
        assert sum("stroke-dasharray" in path.attrib for path in parts(svg, "branch")) == len(graph) - roots
        expected = Counter(TRIVIAL if paper.is_trivial(*pair) else NON_TRIVIAL for pair in paper.adjacencies)
        assert Counter(path.get("stroke") for path in parts(svg, "lift")) == expected
        assert not parts(draw(graph), "lift")


def test_lifted_labels_are_stars():
    svg = ElementTree.fromstring(draw(written("r:A a<r:A b<r:C"), lifted=True))
    stars = [text.get("fill") for text in svg.findall(".//{*}text") if text.text == "★"]
    assert Counter(stars) == {TRIVIAL: 2, NON_TRIVIAL: 1}


def test_no_vertices_overlap():
    for seed in range(20):
        arrows = draw_layout.picture(
            random_graph(seed, vertices=25, trees=6, adjacencies=15), lifted=True
        ).arrows
        places = sorted((arrow.row, arrow.column) for arrow in arrows)
        assert all(a[0] < b[0] or b[1] - a[1] > 0.99 for a, b in pairwise(places))


def test_names_stay_text(program):
    graph = replace(written("r a<r:A b<r:C c<r a+b+"), names=NAMES)
    shown = {name.replace("\x01", "\ufffd") for name in NAMES}
    assert shown <= texts(draw(graph, lifted=True))
    assert shown <= texts(render(program, draw(graph, lifted=True, format="dot")))


def test_a_hasse_diagram_shows_each_graph(program):
    hasse = bounded_poset(written("r a<r:A b<r:C"))
    svg = draw_hasse(hasse)
    assert (len(parts(svg, "node")), len(parts(svg, "cover"))) == (3, 2)
    assert len(parts(render(program, draw_hasse(hasse, format="dot")), "cluster")) == 3


def test_sizes_and_formats(monkeypatch):
    assert not parts(draw(empty_graph(), lifted=True), "vertex")
    with pytest.raises(HistoryGraphError, match="'svg' or 'dot'"):
        draw(empty_graph(), format="png")
    monkeypatch.setattr(draw_layout, "MAX_VERTICES", 1)
    with pytest.raises(HistoryGraphError, match="at most 1"):
        draw(written("a b"))
