import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from historygraph.cli import hg as command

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
