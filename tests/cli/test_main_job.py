"""The command as a stranger meets it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from xopen import xopen

import historygraph
from historygraph.cli import hg as group

REFUSED = {"bx_empty.maf": "nothing to reconstruct", "biopython_length_coords_mismatch.maf": "--skip-invalid"}
LARGEST = 2_000_000  # bytes of text


def is_small(path):
    with xopen(path, "rb", threads=0) as file:
        return len(file.read(LARGEST)) < LARGEST


@pytest.mark.slow
def test_the_two_commands_run_as_typed_on_every_small_real_alignment(hg, shared_data):
    paths = [path for pattern in ("*.maf*", "*.taf", "*.xmfa") for path in shared_data.rglob(pattern)]
    paths = [path for path in paths if is_small(path)]
    assert len(paths) > 10
    for path in sorted(paths):
        if path.name in REFUSED:
            assert REFUSED[path.name] in hg("import-maf", path, ok=False).stderr
            continue
        hg("import-maf", path)
        hg("reconstruct", "--out", "ancestors.fa")
        assert Path("ancestors.fa").read_bytes().startswith(b">"), path
        assert "leaves intact" in hg("validate").stdout, path


@pytest.mark.parametrize("name", group.commands)
def test_every_help_has_an_example_that_parses(hg, name):
    examples = hg(name, "--help").stdout.partition("Example")[2].split("\n\n")[0].splitlines()
    own = [line.split()[2:] for line in examples if line.split()[:2] == ["hg", name]]
    assert own
    known = {flag for parameter in group.commands[name].params for flag in parameter.opts}
    assert {word for words in own for word in words if word.startswith("--")} <= known


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "historygraph", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "reconstruct" in done.stdout and "click" in imported
    assert not imported & {"numpy", "numba", "h5py", "pysam", "Bio", "networkx", "dask"}


@pytest.mark.slow
def test_a_read_only_installation_without_a_home_keeps_its_kernels_elsewhere():
    """Files stand where the caches' folders would go, which stops root as well."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        package = folder / "site" / "historygraph"
        shutil.copytree(
            Path(historygraph.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
        )
        for place in {path.parent for path in package.rglob("*.py")}:
            (place / "__pycache__").touch()
        (folder / "home").touch()
        shutil.copytree(Path(__file__).parents[1] / "release" / "stores" / "version1", folder / "history.hg")
        environment = {
            key: value for key, value in os.environ.items() if not key.startswith(("NUMBA", "XDG"))
        }
        environment |= {"HOME": str(folder / "home"), "TMPDIR": name, "PYTHONPATH": str(package.parent)}
        command = [sys.executable, "-m", "historygraph", "export-fasta"]
        first, second = (
            subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True) for _ in "12"
        )
        assert first.stdout == second.stdout and first.stdout.startswith(">top.1"), first.stderr
        assert "Compiling" in first.stderr and not second.stderr
        assert list(folder.glob("historygraph-kernels-*/*/*.nbc"))
