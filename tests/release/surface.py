"""What users can rely on in the installed historygraph: commands, flags, JSON keys, the API and stores.

`record.py` writes these facts down for a release, and `test_release.py` compares them with today's.
This module also runs under an old release, so it uses only the commands and the public API.
"""

import contextlib
import hashlib
import inspect
import json
import random
import re
import tempfile
from pathlib import Path

import click
from click.testing import CliRunner

import historygraph
from historygraph import theory
from historygraph.cli import hg

STORES = Path(__file__).parent / "stores"
MODULES = (historygraph, theory)

ORDERS = ">A\n1 2 3 4 5 $\n>B\n1 -3 -2 4 5 $\n>C\n1 2 3 $\n4 5 $\n>D\n1 2 3 -5 -4 $\n"

# In an order in which each finds the files that it needs. The two inputs are written first.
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
    "import-gfa sim/history.gfa",
    "import-hal sim/history.maf",
    "import-order orders.txt",
    "reconstruct haplotypes.fa -g local.hg",
    "reconstruct --local-trees -g local.hg",
    "sample -n 1 --local-trees --out local-samples -g local.hg",
    "info -g local.hg",
    "epochs -g local.hg",
    "events -g local.hg",
]


def haplotypes():
    """Return aligned FASTA of 8 made-up haplotypes, whose tree changes every 1,500 columns."""
    draw = random.Random(1).random  # the one method whose numbers no release of Python changes
    rows = [[] for _ in range(8)]
    for _ in range(6):
        order = sorted(range(8), key=lambda _: draw())
        clades = [order[:2], order[:2], order[:2], order[:4], order[4:6], order[7:]]
        for site in range(60):
            shared = "".join("ACGT"[int(4 * draw())] for _ in range(23))
            carriers = clades[int(len(clades) * draw())]
            derived = "--" if site % 6 == 0 else "GC"
            for number, row in enumerate(rows):
                row.append(shared + (derived if number in carriers else "AC"))
    return "".join(f">H{number}\n{''.join(row)}\n" for number, row in enumerate(rows))


def output_of(*words):
    """Return what a command prints. It must succeed."""
    result = CliRunner().invoke(hg, [str(word) for word in words], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def commands():
    """Return for each command each spelling of each option, and each argument, with how to give it."""
    return {name: _parameters_of(command) for name, command in hg.commands.items()}


def _parameters_of(command):
    found = {}
    for place, parameter in enumerate(command.params):
        is_option = isinstance(parameter, click.Option)
        values = 0 if is_option and parameter.is_flag else parameter.nargs
        facts = [f"takes {values}"]
        facts += [f"choice {choice}" for choice in getattr(parameter.type, "choices", ())]
        if parameter.multiple:
            facts.append("repeats")
        if not parameter.required:
            facts.append("optional")
        spellings = parameter.opts if is_option else [f"argument {place}"]
        found |= dict.fromkeys(spellings, facts)
    return found


def json_keys():
    """Return the keys that each of `JSON_COMMANDS` prints, nested ones joined by dots."""
    found = {}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("orders.txt").write_text(ORDERS)
        Path("haplotypes.fa").write_text(haplotypes())
        for command in JSON_COMMANDS:
            document = json.loads(output_of(*command.split(), "--json"))
            found[command] = sorted(_key_paths(document))
    return found


def _key_paths(value, above=""):
    paths = set()
    if isinstance(value, list):
        for item in value:
            paths |= _key_paths(item, above)
    elif isinstance(value, dict) and not above.endswith("timings."):  # the names of stages may change
        for key, item in value.items():
            paths.add(above + key)
            paths |= _key_paths(item, f"{above}{key}.")
    return paths


def signature_of(function):
    """Return a word for each parameter: `name`, `*name` for a keyword only, and `=DEFAULT` after either.

    `**name` takes any number of values. A default that is no plain value is written as `...`.
    """
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "**", "VAR_KEYWORD": "**"}
    words = []
    for parameter in parameters:
        word = marks.get(parameter.kind.name, "") + parameter.name
        if parameter.default is not parameter.empty:
            is_plain = isinstance(parameter.default, int | float | str | tuple | None)
            word += f"={parameter.default!r}" if is_plain else "=..."
        if parameter.name != "self":
            words.append(word)
    return words


def name_in(word):
    """Return the parameter's name in a word of `signature_of`."""
    return word.partition("=")[0].lstrip("*")


def look_up(place):
    """Return what a dotted name such as `historygraph.Tree.names` stands for.

    That is None for a field that only instances have. Raises AttributeError if there is no such name.
    """
    value = historygraph
    for name in place.split(".")[1:]:
        if not hasattr(value, name) and any(name in inspect.get_annotations(base) for base in _bases(value)):
            return None
        value = getattr(value, name)
    return value


def _bases(value):
    return value.__mro__ if isinstance(value, type) else ()


def reference_rows(reference, module):
    """Yield each name in a module's tables in api.md, with its `(parameters)` and the rest of its row."""
    section = reference.split(f"\n## `{module.__name__}`\n")[1].split("\n## ")[0]
    for names, meaning in re.findall(r"^\| (`.*?) \| (.*) \|$", section, re.M):
        for name, parameters in re.findall(r"`(\w+)(\(.*?\))?`", names):
            yield name, parameters, meaning


def members_in(meaning):
    """Return the attributes and methods that a row of api.md shows, each with its `(parameters)` or ''."""
    return re.findall(r"`\.(?!bak)(\w+)(\(.*?\))?`", meaning)


def documented_signatures(reference):
    """Return each name that the text of api.md shows, with the parameters that it shows, or else None."""
    found = {}
    for module in MODULES:
        for name, parameters, meaning in reference_rows(reference, module):
            place = f"{module.__name__}.{name}"
            found[place] = _documented_call(place, parameters)
            for member, shown in members_in(meaning):
                found[f"{place}.{member}"] = _documented_call(f"{place}.{member}", shown)
    return found


def _documented_call(place, shown):
    """A parameter after the manual's `*` is promised as a keyword only, whatever the code allows."""
    value = look_up(place)
    if not shown:
        return None
    actual = {name_in(word): word for word in signature_of(value)}
    by_place, _, by_keyword = shown.partition("*")
    words = [actual[name] for name in re.findall(r"\w+", by_place)]
    return words + ["*" + actual[name].lstrip("*") for name in re.findall(r"\w+", by_keyword)]


def documented_fields(signatures):
    """Return the documented fields of each named tuple in order. A last `...` stands for private ones."""
    found = {}
    for place, parameters in signatures.items():
        fields = getattr(look_up(place), "_fields", None)
        if fields is None:
            continue
        shown = {name_in(word) for word in parameters or ()}
        found[place] = [name for name in fields if name in shown or f"{place}.{name}" in signatures]
        if len(found[place]) < len(fields):
            found[place].append("...")
    return found


def contents_of(store, columns=None, withdrawn=()):
    """Return what a store holds, as counts and digests. Tables are cut down to their `columns`, if given.

    Running `hg validate` also checks every byte of the store. The rows of events that are `withdrawn` must
    not be confident, and count as if they were.
    """
    info = json.loads(output_of("info", "-g", store, "--json"))
    contents = {
        "cost": json.loads(output_of("validate", "-g", store, "--json"))["reconstruction"],
        "windows": [info["imported"]["windows"], info["reconstruction"]["windows"]],
        "tree": info["tree"],
        "columns": {},
    }
    export = "export-order" if "orders" in Path(store).name else "export-fasta"
    contents["leaves"] = _digest(output_of(export, "-g", store, "--leaves"))
    contents["ancestors"] = _digest(output_of(export, "-g", store))
    tables = {
        name: json.loads(output_of(name, "-g", store, "--json"))
        for name in ("events", "substitutions", "epochs")
    }
    for row in withdrawn:
        _restore_confidence(tables["events"][row], tables["epochs"])
    for table, rows in tables.items():
        names = columns[table] if columns else list(rows[0] if rows else ())
        cells = [[row[name] for name in names] for row in rows]
        contents["columns"][table] = names
        contents[table] = [len(rows), _digest(json.dumps(cells))]
    if "local_trees" in info["reconstruction"]:
        contents["local_trees"] = _local_trees(store, info["reconstruction"]["local_trees"], info["genomes"])
    return contents


def _restore_confidence(event, epochs):
    assert event["confident"] == "no"
    event["confident"] = "yes"
    (totals,) = (row for row in epochs if row["branch"] == event["branch"])
    totals[f"confident_{event['kind']}"] += 1


def _local_trees(store, count, genomes):
    import tskit

    reference = next(genome["name"] for genome in genomes if not genome["ancestor"])
    with tempfile.TemporaryDirectory() as folder:
        output_of("export-tskit", "-g", store, "--reference", reference, "--out", f"{folder}/local.trees")
        trees = tskit.load(f"{folder}/local.trees")
    edges = [[edge.left, edge.right, edge.parent, edge.child] for edge in trees.edges()]
    return [count, _digest(json.dumps(edges))]


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]
