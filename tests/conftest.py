import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from historygraph.cli import hg as command
from historygraph.formats.load import import_file
from historygraph.formats.newick import parse_newick
from historygraph.formats.truth import write_true_alignment
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate
from historygraph.runtime.run import Run

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def missing(reason):
    """A user's machine may lack what a test needs. CI may not."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        missing("needs the real data in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def program():
    return lambda name: shutil.which(name) or missing(f"needs {name} on the PATH")


@pytest.fixture
def hg(tmp_path, monkeypatch):
    """Runs a command in a fresh folder. A traceback fails the test, and so does the wrong exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, ok=True, input=None):
        result = CliRunner().invoke(command, [str(word) for word in arguments], input, catch_exceptions=False)
        assert (result.exit_code == 0) == ok, result.output
        return result

    return run


@pytest.fixture
def window_size(monkeypatch):
    """Sets the weight of a window, so that a small graph has many. None goes back to the default."""
    return lambda weight: monkeypatch.setenv("HISTORYGRAPH_WINDOW", str(weight or ""))


@pytest.fixture
def saved(tmp_path):
    """Writes text or bytes to a file, and returns its path."""

    def save(content, name="in"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


@pytest.fixture
def load(saved):
    """Imports text or bytes, and checks the graph's invariants. `load.notices` has the last notices."""

    def read(content, run=None, **choices):
        run = run or Run(threads=1)
        graph = import_file(saved(content), ImportOptions(**choices), run)
        validate(graph)
        read.notices = "\n".join(run.notices)
        return graph

    return read


@pytest.fixture(scope="session")
def imported(tmp_path_factory):
    """Imports the text of any format, or a simulation's MAF."""
    path = tmp_path_factory.mktemp("input") / "input"

    def read(content, tree=None, **choices):
        with open(path, "wb") as file:
            file.write(content.encode()) if isinstance(content, str) else write_true_alignment(content, file)
        return import_file(path, ImportOptions(tree=tree and parse_newick(tree), **choices))

    return read
