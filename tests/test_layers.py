"""Imports point only down the layers, also those inside functions."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import historygraph

LAYERS = [
    {"version"},
    {"runtime"},
    {"model"},
    {"store"},
    {"files"},
    {"theory"},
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


def imported_layers(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            continue
        for top, layer, *_ in (f"{name}.".split(".") for name in names):
            if top == "historygraph":
                yield layer if layer in HEIGHT else "__init__"


def test_every_form_of_import_is_seen():
    source = "import os, historygraph.cli\ndef f():\n from ..formats import x\n from historygraph import Tree"
    assert list(imported_layers(source, "historygraph.model")) == ["cli", "formats", "__init__"]


def test_imports_point_only_down():
    upward = []
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        layers = imported_layers(path.read_text(encoding="utf-8"), ".".join(("historygraph", *parts[:-1])))
        height = HEIGHT["__init__" if parts == ("theory", "__init__") else parts[0]]  # it is public API too
        upward += [f"{'/'.join(parts)} imports {name}" for name in layers if HEIGHT[name] > height]
    assert not upward
