"""The manual's examples run, its links lead somewhere, and its command reference is complete."""

import doctest
import json
import random
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import click
import pytest
from twins.hal import random_genomes, write_hal

from historygraph.cli import hg as program

ROOT = Path(__file__).parent.parent
PAGES = ["README.md", *sorted(str(page.relative_to(ROOT)) for page in (ROOT / "docs").rglob("*.md"))]
COMMANDS = (ROOT / "docs" / "commands.md").read_text()

# Not run: installing, which .ci/run does; the tests themselves; benchmarks; and whatever needs a scheduler.
NOT_RUN = re.compile(r"pip install|-m venv|\.venv/|-m pytest|tests/(benchmarks|fuzz)/|^dask |--scheduler")
SHELL = re.compile(r"(hg|python3?|pip|dask|\.) ")
BLOCK = re.compile(r"^```(\w*)\n((?s:.*?))^```$|(?<=\n\n)((?: {4}.*\n|\n(?= {4}))+)", re.M)


def examples(page):
    """Each example as its language and text. A shell example is one command."""
    for language, fenced, indented in BLOCK.findall((ROOT / page).read_text()):
        text = fenced or textwrap.dedent(indented)
        if language in ("python", "pycon"):
            yield language, text
            continue
        assert not re.search(r"^(>>>|import|from) ", text, re.M), f"{page}: fence Python as python or pycon"
        for command in re.split(r"\n| && ", text.replace("\\\n", "")):
            if SHELL.match(command) and not NOT_RUN.search(command):
                yield "shell", command


@pytest.fixture
def clone(hg):
    """A folder with data/, and small stand-ins for the files that the manual leaves to the reader."""
    shutil.copytree(ROOT / "data", "data")
    shutil.copy("data/example.maf", "aln.maf")
    write_hal("aln.hal", random_genomes(random.Random(1)))
    Path("orders.txt").write_text(">a\n1 2 3 $\n>b\n1 -2 3 $\n>c\n1 2 -3 $\n")
    Path("tree.nwk").write_text("((a,b),c);")
    hg("import-maf", "aln.maf", "-g", "stand-in.hg")
    hg("export-gfa", "-g", "stand-in.hg", "--leaves", "--out", "pangenome.gfa.gz")


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))])
def test_examples_run(page, hg, clone):
    found, names = list(examples(page)), {}
    if not re.match(r"hg (import-|simulate|reconstruct \w)", found[0][1]):
        hg("reconstruct", "data/example.maf")  # the page starts from a reconstruction
    for language, text in found:
        if language == "shell":
            name, *arguments = shlex.split(text, comments=True)
            assert name == "hg", text
            hg(*arguments)
        elif language == "python":
            exec(text, names)
        else:
            session = doctest.DocTestParser().get_doctest(text, names, page, page, 0)
            assert doctest.DocTestRunner().run(session, clear_globs=False).failed == 0
            names = session.globs


def test_the_readme_reconstructs_an_example_and_tests_as_ci_does():
    assert next(examples("README.md")) == ("shell", "hg reconstruct data/example.maf --out ancestors.fa")
    testing = 'python -m pip install -e ".[test]" && python -m pytest -n 2'
    assert testing in (ROOT / "README.md").read_text()
    assert testing in (ROOT / ".ci" / "run").read_text()


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\((.*?)\)", (ROOT / "README.md").read_text(), re.M)
    assert sorted(listed) == PAGES[1:]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    source = ROOT / page
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", source.read_text()):
        target = source.parent / path if path else source
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], path


def sections():
    """The text below each third-level heading of the command reference, by command or group of options."""
    found = re.findall(r"^### (?:`hg )?([\w-]+).*\n((?s:.*?))(?=^##)", COMMANDS, re.M)
    return dict(found)


def options_in(section):
    cells = re.findall(r"^\| (`.*?) \| ", section, re.M)
    return [option for cell in cells for option in re.findall(r"`(--?[\w-]+)", cell)]


def test_the_reference_lists_every_command():
    assert sorted(re.findall(r"^### `hg ([\w-]+)", COMMANDS, re.M)) == sorted(program.commands)


@pytest.mark.parametrize("name", sorted(program.commands))
def test_the_reference_lists_every_option_and_help_has_an_example(name):
    command, text = program.commands[name], sections()
    groups = re.findall(r"\w+", re.search(r"Groups:([^.]*)", text[name])[1])
    listed = [option for part in (name, *groups) for option in options_in(text[part])]
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    assert sorted(listed) == sorted(word for option in options for word in option.opts)
    assert re.search(rf"Example:\n(.*\n)*? +hg {name}\b", command.help)


def keys_in(value):
    """The keys at every depth. Those of the provenance belong to the store's page."""
    if isinstance(value, dict):
        return set(value) | keys_in([inner for key, inner in value.items() if key != "provenance"])
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


def test_the_reference_lists_every_json_key(hg):
    def listed(row):
        rows = re.search(rf"^\| `{re.escape(row)}` \|(.*\n(?:\| \|.*\n)*)", COMMANDS, re.M)[1]
        return set(re.findall(r"`(\w+)`", rows)) | {"substitutions", "rearrangements"}

    for command, *rows in [
        ("simulate --out sim --genomes 3 --length 300 --rearrangements 0 --history", "simulate"),
        ("import-maf sim/alignment.maf", "import-*"),
        ("reconstruct", "reconstruct"),
        ("sample -n 1 --out samples", "sample"),
        ("info", "info", "reconstruct"),
        ("validate", "validate"),
        ("bounds", "bounds"),
        ("simulate --out paper --paper --roots 3", "simulate"),
        ("reconstruct paper/graph.gfa", "reconstruct"),
        ("realise", "realise"),
    ]:
        printed = keys_in(json.loads(hg(*command.split(), "--json").stdout))
        assert printed <= set().union(*map(listed, rows)), command
