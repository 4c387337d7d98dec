"""Whatever the marker-order reader accepts must be a valid graph that is written back as it was read."""

import re
from collections import Counter

from fuzz.driver import Target

from historygraph.files.text import lines
from historygraph.formats.load import import_file
from historygraph.formats.orders.writer import export_orders
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate

# A header, and a row of a block, a genome, a chromosome, a start, an end and a strand
TABLES = [
    ("block\tgenome\tchrom\tstart\tend\tstrand", "{}\t{}\tchr{}\t{}\t{}\t{}"),
    ('"Species","Family","Contig","Start","Stop","Strand"', '"{1}","OG{0}","chr{2}",{3},{4},"{5}"'),
    ("", "{}\t{}.fa\tchr{}\t{}\t{}\t{}\t80\tNone"),
    ("##gff-version 3", "{1}.chr{2}\tSibeliaZ\tSO:0000856\t{3}\t{4}\t.\t{5}\t.\tID={0}"),
    (
        "# BUSCO version is: 5\n# Busco id\tStatus\tSequence\tGene Start\tGene End\tStrand\n7at2\tMissing",
        "{0}at2\tComplete\t{1}.chr{2}:{3}-{4}\t{3}\t{4}\t{5}\t99.1",
    ),
]


def _genomes(rng):
    names, ends = rng.choice([("12345", "$@"), (["a", "rps1", "trnL(UAA)", "7"], "|)")])

    def chromosome():
        markers = (rng.choice(["", "-"]) + rng.choice(names) for _ in range(rng.randint(1, 5)))
        return f"{' '.join(markers)} {rng.choice(ends)}\n"

    return "".join(f">g{n}\n# remark\n{chromosome()}{chromosome()}" for n in range(3)).encode()


def _blocks(rng):
    def row(genome):
        start = rng.randrange(100)
        strand = rng.choice(["+", "-", "+", "-", "+ [2] (1)"])
        return f"{genome}.chr{rng.randint(1, 2)}:{start}-{start + rng.randint(1, 20)} {strand}\n"

    return "\n".join(f">{block}\n" + "".join(map(row, "abc")) for block in range(1, 5)).encode()


def _table(rng):
    """A table with a header, or as ntSynt, SibeliaZ or BUSCO writes it."""
    header, row = rng.choice(TABLES)
    rows = []
    for block in range(1, 5):
        for genome in "abc":
            start = rng.randrange(1, 100)
            rows.append(
                row.format(
                    block, genome, rng.randint(1, 2), start, start + rng.randint(1, 20), rng.choice("+-")
                )
            )
    return "\n".join([header, *rows, ""]).encode()


def _orders(text):
    return sorted(sorted(genome.splitlines()[1:]) for genome in re.sub("(?m)^#.*\n", "", text).split("\n>"))


def _plain_markers(path):
    """The signed markers of a file that has nothing unusual about it, and otherwise None."""
    markers, block = Counter(), None
    for _, line in lines(path):
        if re.fullmatch(r">[a-z1-9][a-z0-9]*", line):
            block = line[1:]
        elif row := re.fullmatch(r"\w+\.\w+:\d+-\d+ ([+-])", line):
            markers[row[1].strip("+") + block] += 1
        elif re.fullmatch(r"(-?[a-z1-9]\w*(\(UAA\))? )*[$@|)]", line):
            markers.update(line.split()[:-1])
        elif line not in ("", "# remark"):
            return None
    return markers


def _check(path):
    validate(import_file(path, ImportOptions(skip_invalid=True, complete=True), expect="orders"))
    graph, written = import_file(path, expect="orders"), path.with_name("written")
    validate(graph)
    export_orders(graph, written, "leaves")
    text = written.read_text()
    if expected := _plain_markers(path):
        assert Counter(re.sub(r"(?m)^[#>].*|[$@]", "", text).split()) == expected
    export_orders(import_file(written, expect="orders"), written, "leaves")
    assert _orders(written.read_text()) == _orders(text)


TARGETS = [
    Target("grimm", _genomes, _check),
    Target("infercars", _blocks, _check),
    Target("blocks", _table, _check, quick=30),
]
