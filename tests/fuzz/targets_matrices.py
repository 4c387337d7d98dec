"""Whatever is accepted as PHYLIP, NEXUS or Clustal must be a valid graph, whose bases are in the file."""

import re
from functools import partial

from fuzz.driver import Target
from twins.matrices import DIALECTS
from twins.segmentation import describe

from historygraph.files.text import open_input
from historygraph.formats.load import import_file
from historygraph.formats.table import sniff
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate
from historygraph.runtime.run import Run

TREE = "begin trees;\ntree t = ((one,'x-2'),strain_3.1);\nend;\n"


def _sample(kind, rng):
    rows = {name: "".join(rng.choices("ACGTn-", k=24)) for name in ("one", "x-2", "strain_3.1")}
    write = rng.choice(list(DIALECTS[kind].values()))
    return (write(rows) + (TREE if kind == "nexus" and rng.random() < 0.3 else "")).encode()


def _ranged(rng):
    """Aligned FASTA whose titles have ranges."""
    records = []
    for name in rng.choice([("a#1#c", "a#2#c", "b#1#c", "b#1#c"), ("a.1", "b.1", "c")]):
        row = "".join(rng.choices("ACGT!-", k=24))
        start = rng.randrange(200)
        end = start + len(re.findall("[ACGT]", row))
        records.append(f">{name}:{start}-{end}{rng.choice(['', '(+)', '(-)', '/rc'])}\n{row}\n")
    return "".join(records).encode()


def _is_within(letters, text):
    rest = iter(text)
    return all(letter in rest for letter in letters)


def _check(kind, path):
    validate(import_file(path, ImportOptions(skip_invalid=True, missing_dashes=True), Run(threads=1), "maf"))
    graph = import_file(path, None, Run(threads=1), "maf")
    validate(graph)
    with open_input(path) as file:
        found = sniff(file)
        original = file.read().decode()
    text = original.upper().replace("U", "T")
    if found != kind or kind == "fasta":
        return
    spelled = {name: "".join(vertex[3] for vertex in vertices).upper() for name, vertices in describe(graph)}
    if kind == "clustal":
        rows = [line.split() for line in original.split("\n")]
        for name, bases in spelled.items():
            letters = "".join(row[1] for row in rows if row[1:] and row[0] == name).upper()
            assert not letters or bases == re.sub("[-.~!]", "", letters).replace("?", "N").replace("U", "T")
    elif not re.search(r"\.[.ACGTN\s-]|[ACGTN-]\.|MATCHCHAR", text):  # a dot repeats the first row
        assert all(_is_within(re.sub("[^ACGT]", "", bases), text) for bases in spelled.values())


TARGETS = [
    *(Target(kind, partial(_sample, kind), partial(_check, kind), quick=20) for kind in DIALECTS),
    Target("ranges", _ranged, partial(_check, "fasta"), quick=10),
]
