"""Whatever is accepted as PAF or chains must give the graph of the MAF that the slow reader makes of it."""

from functools import partial

from fuzz.driver import Target
from twins import pairwise
from twins.alignments import write_maf
from twins.segmentation import contents

from historygraph.files.text import open_input
from historygraph.formats.load import import_file
from historygraph.formats.table import sniff
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate
from historygraph.runtime.run import Run


def _paf(rng):
    return pairwise.write_paf(pairwise.random_pairs(rng), rng.choice(["cg", "eqx", "cs", "long"])).encode()


def _chains(rng):
    leaping = "chain 9 a.1 60 + 3 30 b.1 60 - 5 33 7\n10 5 6\n12\n\n"
    return (pairwise.write_chains(pairwise.random_pairs(rng)) + leaping).encode()


def _check(kind, slow_reader, path):
    assemblies = path.with_name("genomes.fa")
    assemblies.write_text(pairwise.FASTA)

    def imported(source, **choices):
        return import_file(source, ImportOptions(fasta=(str(assemblies),), **choices), Run(threads=1), "maf")

    validate(imported(path, skip_invalid=True, complete=True))
    graph = imported(path)
    with open_input(path) as file:
        if sniff(file) != kind:
            return
        text = file.read().decode()
    maf = path.with_name("slow.maf")
    maf.write_text(write_maf(slow_reader(text)))
    assert contents(graph) == contents(imported(maf))


TARGETS = [
    Target("paf", _paf, partial(_check, "paf", pairwise.read_paf), quick=20),
    Target("chain", _chains, partial(_check, "chain", pairwise.read_chains), quick=30),
]
