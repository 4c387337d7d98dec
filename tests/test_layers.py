"""Imports point only down the layers and form no circle, also those inside functions and for types."""

import ast
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

import networkx
import pytest

import historygraph

LAYERS = [
    {"version"},
    {"runtime"},
    {"model"},
    {"store"},
    {"files"},
    {"theory"},
    {"views"},
    {"changes"},
    {"simulate"},
    {"reconstruct"},
    {"homology"},
    {"formats"},
    {"report"},
    {"__init__"},  # the public API
    {"cli"},
    {"__main__"},
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
PACKAGE = Path(historygraph.__file__).parent
MODULES = {path.relative_to(PACKAGE).with_suffix("").parts: path for path in PACKAGE.rglob("*.py")}


def imported_modules(source, package):
    """Each as the parts of its file's path."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for top, *parts in (name.split(".") for name in names):
            if top == "historygraph":
                files = (parts, [*parts, "__init__"], parts[:-1], [*parts[:-1], "__init__"])
                yield next(file for file in map(tuple, files) if file in MODULES)


@cache
def imports():
    return [
        (module, other)
        for module, path in MODULES.items()
        for other in imported_modules(path.read_bytes(), ".".join(("historygraph", *module[:-1])))
    ]


def height(module):
    return HEIGHT["__init__" if module == ("theory", "__init__") else module[0]]  # it is public API too


def test_every_form_of_import_is_seen():
    source = "import os, historygraph.cli\ndef f():\n from .tree import x\n from historygraph import Tree"
    found = list(imported_modules(source, "historygraph.model"))
    assert found == [("cli", "__init__"), ("model", "tree"), ("__init__",)]


@pytest.mark.slow
def test_imports_point_only_down():
    assert not [(module, other) for module, other in imports() if height(other) > height(module)]


def test_no_modules_import_each_other():
    groups = networkx.strongly_connected_components(networkx.DiGraph(imports()))
    assert not [group for group in groups if len(group) > 1]
