"""The public API is what docs/api.md lists, and it loads lazily."""

import ast
import inspect
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest
from release.surface import members_in, reference_rows

import historygraph
from historygraph import theory

REFERENCE = (Path(__file__).parent.parent / "docs" / "api.md").read_text()


def check_parameters(function, shown):
    """Those before a `*` are in their places, all exist, and none that is required is missing."""
    actual = {name: p for name, p in inspect.signature(function).parameters.items() if name != "self"}
    positional, names = re.findall(r"\w+", shown.split("*")[0]), set(re.findall(r"\w+", shown))
    assert positional == list(actual)[: len(positional)], function
    assert {name for name, p in actual.items() if p.default is p.empty} <= names <= set(actual), function


def attributes(kind):
    return {name for base in kind.__mro__ for name in inspect.get_annotations(base)}


@pytest.mark.parametrize("module", [historygraph, theory])
def test_the_reference_lists_exactly_the_public_names(module):
    assert sorted(name for name, _, _ in reference_rows(REFERENCE, module)) == sorted(module.__all__)


@pytest.mark.parametrize("module", [historygraph, theory])
def test_the_reference_shows_real_parameters_and_attributes(module):
    for name, parameters, meaning in reference_rows(REFERENCE, module):
        value = getattr(module, name)
        if parameters:
            check_parameters(value, parameters)
        for attribute, shown in members_in(meaning):
            assert hasattr(value, attribute) or attribute in attributes(value), (name, attribute)
            if shown:
                check_parameters(getattr(value, attribute), shown)


def test_type_checkers_see_the_names_that_load():
    nodes = ast.walk(ast.parse(Path(historygraph.__file__).read_text()))
    block = next(node for node in nodes if isinstance(node, ast.If))
    seen = {(line.module, alias.name) for line in block.body for alias in line.names}
    loaded = {(f"historygraph.{home}", name) for home, names in historygraph._HOMES.items() for name in names}
    assert seen == loaded
    assert {name for _, name in seen} == set(historygraph.__all__)


def test_no_name_is_also_a_module():
    assert not {module.name for module in pkgutil.iter_modules(historygraph.__path__)} & {*dir(historygraph)}


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="no attribute 'reconstrut'"):
        historygraph.reconstrut  # noqa: B018


def test_help_loads_no_numpy():
    command = [sys.executable, "-X", "importtime", "-m", "historygraph", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imported
    assert "numpy" not in imported


def test_a_misspelt_choice_does_not_drop_the_ancestors():
    with pytest.raises(historygraph.InputError, match="not 'Keep'"):
        historygraph.ImportOptions(ancestors="Keep")


def parent_and_children(*labels):
    """A thread of two vertices, a child that keeps its adjacency, and one that inverts the second."""
    builder = historygraph.GraphBuilder()
    for label, parent, enter in zip(labels, (None, 0, 0), ("tail", "tail", "head"), strict=True):
        first = builder.add_vertex(label, parent)
        second = builder.add_vertex(None, None if parent is None else 1)
        builder.add_adjacency(historygraph.head(first), getattr(historygraph, enter)(second))
    return builder.build()


def test_lifts_say_where_they_end_and_whether_they_change_anything():
    graph = parent_and_children("A", "a", "C")
    assert historygraph.lifted_labels(graph) == [(0, None, True), (2, 0, True), (4, 0, False)]
    assert historygraph.lifted_adjacencies(graph) == [
        ((1, 2), (13, 14), True),
        ((5, 6), (1, 2), True),
        ((9, 11), (1, 15), False),  # the head of vertex 1 is unattached, so the lift passes it
    ]


def test_a_saved_store_serves_the_commands_and_is_backed_up(hg):
    graph = parent_and_children(None, "A", "C")
    historygraph.save_store("history.hg", graph, historygraph.search_avg(graph))
    assert "1 substitutions and 1 rearrangements" in hg("validate").stdout
    historygraph.save_store("history.hg", graph)
    assert not historygraph.Store("history.hg").has_reconstruction
    assert historygraph.Store("history.hg.bak").reconstruction().cost == (1, 1)


def test_the_reconstruction_of_another_graph_is_not_saved(tmp_path):
    other = historygraph.search_avg(parent_and_children(None, "A", "G"))
    with pytest.raises(historygraph.InvalidGraphError):
        historygraph.save_store(tmp_path / "store", parent_and_children(None, "A", "C"), other)
    assert not (tmp_path / "store").exists()
