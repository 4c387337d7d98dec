"""What programs can rely on in the installed historygraph: commands, flags, JSON keys and signatures.

At a release, record it beside this file: python tests/release/surface.py > tests/release/COMMIT.json
"""

import contextlib
import inspect
import json
import tempfile

import click
from click.testing import CliRunner

import historygraph
from historygraph import theory
from historygraph.cli import hg

# In an order in which each finds the store that it needs.
JSON_COMMANDS = [
    "simulate --out sim --genomes 3 --length 2000 --history",
    "import-maf sim/alignment.maf",
    "reconstruct",
    "sample -n 1 --out samples",
    "info",
    "validate",
    "bounds",
    "epochs",
    "events",
    "substitutions",
    "simulate --out paper --paper --roots 3",
    "reconstruct paper/graph.gfa",
    "realise",
]


def parameters_of(command):
    """Each spelling of each option, and each argument, with what a caller must know to give it."""
    found = {}
    for place, parameter in enumerate(command.params):
        is_option = isinstance(parameter, click.Option)
        facts = [f"takes {0 if is_option and parameter.is_flag else parameter.nargs}"]
        facts += [f"choice {choice}" for choice in getattr(parameter.type, "choices", ())]
        facts += ["repeats"] * parameter.multiple + ["optional"] * (not parameter.required)
        found |= dict.fromkeys(parameter.opts if is_option else [f"argument {place}"], facts)
    return found


def key_paths(value, above=""):
    if isinstance(value, list):
        return set().union(*(key_paths(item, above) for item in value))
    if not isinstance(value, dict) or above.endswith("timings."):
        return set()
    return set().union(*({above + key} | key_paths(item, f"{above}{key}.") for key, item in value.items()))


def json_keys():
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for command in JSON_COMMANDS:
            result = CliRunner().invoke(hg, [*command.split(), "--json"], catch_exceptions=False)
            found[command] = sorted(key_paths(json.loads(result.stdout)))
    return found


def signature_of(function):
    """`name`, `*name` if it is given by keyword only, and `=` after it if it may be left out."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "**", "VAR_KEYWORD": "**"}
    return [
        marks.get(one.kind.name, "") + one.name + "=" * (one.default is not one.empty) for one in parameters
    ]


def signatures():
    found = {}
    for module in (historygraph, theory):
        for name in module.__all__:
            value, place = getattr(module, name), f"{module.__name__}.{name}"
            found[place] = signature_of(value)
            if isinstance(value, type):
                ours = [base for base in value.__mro__ if base.__module__.startswith("historygraph")]
                for member in {name for base in ours for name in (*vars(base), *base.__annotations__)}:
                    if not member.startswith("_"):
                        found[f"{place}.{member}"] = signature_of(getattr(value, member, None))
    return found


def commands():
    return {name: parameters_of(command) for name, command in hg.commands.items()}


if __name__ == "__main__":
    parts = {"commands": commands(), "json": json_keys(), "signatures": signatures()}
    rows = {part: [f"{json.dumps(key)}: {json.dumps(table[key])}" for key in sorted(table)]
            for part, table in parts.items()}  # fmt: skip
    print(
        "{" + ",\n".join(f'"{part}": {{\n' + ",\n".join(lines) + "\n}" for part, lines in rows.items()) + "}"
    )
