import json
from pathlib import Path

import pytest

from historygraph.formats.gfa import parse_history_gfa
from historygraph.theory.simple_history import simple_history_cost

GFA = "H\tVN:Z:1.0\thg:Z:history\nS\troot\t*\nS\ta\tA\tpa:Z:root\nS\tb\tC\tpa:Z:root\n"


@pytest.fixture
def imported(hg):
    Path("in.gfa").write_text(GFA)
    hg("import-gfa", "in.gfa")


def test_realise(hg, imported):
    assert "Reconstruct it first" in hg("realise", ok=False).stderr
    hg("reconstruct", "--exact")
    history = parse_history_gfa(hg("realise").stdout)
    assert simple_history_cost(history) == (1, 0)
    assert {"root", "a", "b"} <= set(history.names)
    figures = json.loads(hg("realise", "--json", "--out", "simple.gfa").stdout)
    assert (figures["substitutions"], figures["rearrangements"], figures["vertices"]) == (1, 0, len(history))
    assert len(parse_history_gfa(Path("simple.gfa").read_text())) == len(history)
    assert "limit is 2" in hg("realise", "--max-vertices", 2, "--out", "large.gfa", ok=False).stderr
    assert not Path("large.gfa").exists()


def test_draw(hg, imported):
    before = hg("draw").stdout
    hg("reconstruct")
    assert hg("draw", "--imported").stdout == before != hg("draw").stdout
    assert before.startswith("<svg")
    hg("draw", "--lifted", "--out", "lifted.dot")
    assert Path("lifted.dot").read_text().startswith("digraph")
    assert hg("draw", "--hasse", "--format", "dot").stdout.count("subgraph cluster") == 3


def test_bad_requests(hg, imported):
    for arguments in (
        ("draw", "--lifted", "--hasse"),
        ("draw", "-o", "a.png"),
        ("realise", "--json", "-o", "-"),
    ):
        assert hg(*arguments, ok=False).exit_code == 2
    hg("draw", "--out", "in.gfa", ok=False)
    assert Path("in.gfa").read_text() == GFA
