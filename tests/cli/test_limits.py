"""Extreme input through the real command, under caps on memory, processor time and the size of files."""

import gzip
import json
import random
from pathlib import Path

import pytest

from historygraph.files import limits

CAPS = {"DATA": 3 * 2**30, "CPU": 300}  # the time includes any compiling
ROWS = "a\ns a.1 0 2 + 2 AC\ns b.1 0 2 + 2 AG\n"
MIB = 2**20


def repeated(start, piece, size):
    """A gzip file of many members, which takes no time to make."""
    return gzip.compress(start) + gzip.compress(piece) * (size // len(piece) + 2)


def noisy(letters, end=b""):
    """A MiB that compresses well, but less than the limit on expansion allows."""
    return bytes(random.Random(0).choices(letters, k=MIB // 100)).ljust(MIB, letters[:1]) + end


BEYOND = {
    "expansion": (lambda: repeated(b"##maf\n", b"#" * (16 * MIB) + b"\n", 2**34), "expands"),
    "line": (lambda: repeated(b"a\ns a.1 0 2 + 2 ", noisy(b"ACGT"), limits.MAX_LINE), "line"),
    "name": (lambda: ROWS.replace("b.1", "b" * (limits.MAX_NAME + 1)).encode(), "name"),
    "sequence": (lambda: ROWS.replace("+ 2", f"+ {limits.MAX_SEQUENCE + 1}").encode(), "line 2"),
    "digits": (lambda: ROWS.replace("+ 2", "+ " + "9" * 5000).encode(), "line 2"),
}


@pytest.mark.slow
@pytest.mark.parametrize("limit", BEYOND)
def test_an_alignment_beyond_a_limit_is_refused(process, limit):
    content, cause = BEYOND[limit]
    Path("x.maf").write_bytes(content())
    outcome = process("import-maf", "x.maf", "--threads", 1, FSIZE=16 * MIB, **CAPS)
    assert outcome.status == 1 and "Error: x.maf" in outcome.stderr and cause in outcome.stderr
    assert len(outcome.stderr) < 1000 and not Path("history.hg").exists()


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (lambda: "(" * (limits.MAX_TREE_DEPTH + 1) + "a,b" + ")" * (limits.MAX_TREE_DEPTH + 1), "deep"),
        (lambda: "(a,b" + ",c" * (limits.MAX_TREE_TEXT // 2) + ");", "characters"),
    ],
    ids=["depth", "text"],
)
def test_a_tree_beyond_a_limit_is_refused(process, tree, cause):
    Path("x.maf").write_text(ROWS)
    Path("x.nwk").write_text(tree())
    outcome = process("import-maf", "x.maf", "--tree", "x.nwk", **CAPS)
    assert outcome.status == 1 and "Error: x.nwk" in outcome.stderr and cause in outcome.stderr


FAR = limits.MAX_SEQUENCE - 4
HUGE = {
    "maf": "".join(
        "a\n" + "".join(f"s {name}.1 {start} 4 + {FAR + 4} AC{base}T\n" for name, base in ("aG", "bG", "cA"))
        for start in (0, FAR)
    ),
    "gfa": "S\t1\tACGT\nS\t2\tTTGA\nL\t1\t+\t2\t+\t0M\n"
    + "".join(f"W\t{name}\t0\tc\t0\t4\t>1\nW\t{name}\t0\tc\t{FAR}\t{FAR + 4}\t>2\n" for name in "abc"),
    "infercars": "".join(
        f">{block}\n" + "".join(f"{name}.1:{start}-{start + 2 * 10**9} +\n" for name in "abc") + "\n"
        for block, start in ((1, 0), (2, FAR - 2 * 10**9))
    ),
}
COMMANDS = [
    "info",
    "validate",
    "bounds",
    "epochs",
    "events",
    "substitutions",
    "export-tree",
    "draw --out x.svg",
]
EXPORTS = [
    "export-fasta",
    "export-fasta --leaves",
    "export-gfa",
    "export-gfa --history",
    "export-gfa --imported",
]
EXPORTS += ["export-maf", "export-order", "export-vcf --reference Anc0", "report"]


@pytest.mark.slow
@pytest.mark.parametrize("form", HUGE)
def test_huge_coordinates_fill_neither_memory_nor_the_disk(process, form):
    """A command works, or refuses before it writes. Reaching a cap gives another message, and fails."""
    Path("input").write_text(HUGE[form])
    caps = CAPS | {"FSIZE": 16 * MIB}
    for command in ("reconstruct input --threads 1", *COMMANDS):
        outcome = process(*command.split(), **caps)
        assert outcome.status == 0 or "bases" in outcome.stderr, (command, outcome.stderr)
    for command in EXPORTS:
        for out in ("out", "out.gz", "-") if command == "export-fasta" else ("out",):
            outcome = process(*command.split(), "--out", out, **caps)
            refused = outcome.status == 1 and "bases" in outcome.stderr
            assert outcome.status == 0 or refused, (command, out, outcome.stderr)


@pytest.mark.slow
def test_a_ladder_of_ten_thousand_leaves(hg):
    leaves = 10_000
    Path("x.nwk").write_text("(" * (leaves - 1) + "g0" + "".join(f",g{n})" for n in range(1, leaves)) + ";")
    with open("x.maf", "w") as file:
        for start in (0, 4):
            file.write("a\n")
            for n in range(leaves):
                turned = start and n == 5000
                text = "ACGA" if n < 100 else "ACGT"
                file.write(f"s g{n}.1 {0 if turned else start} 4 {'-' if turned else '+'} 8 {text}\n")
    hg("import-maf", "x.maf", "--tree", "x.nwk")
    result = json.loads(hg("reconstruct", "--json").stdout)
    assert (result["substitutions"], result["rearrangements"]) == (2, 1)
    assert hg("export-tree").stdout.count("(") == hg("export-fasta").stdout.count(">") == leaves - 1
    assert len(hg("epochs").stdout.splitlines()) >= 2 * leaves - 1
    assert ["g5000" in line for line in hg("events").stdout.splitlines()[1:]] == [True]
    hg("report", "--out", "x.html")
    assert "g9999" in Path("x.html").read_text(encoding="utf-8")
    hg("validate")
