from itertools import permutations

import numpy as np
import pytest
from pyliftover import LiftOver
from twins.outputs import fasta, lift_scores, lifted

from historygraph.formats.chain.linking import LONGEST_GAP, ChainBlocks, link_blocks
from historygraph.model.dna import reverse_complement
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history

INVERSION = """\
##maf version=1
# hal ((a,b)ab,c)top;
a
s a.1 10 10 + 50 ACGTAC--GGAT
s b.1  0 12 + 22 ACGTACTTGGAT
s c.1  0 12 + 22 ACGTACTTGGAT

a
s a.1 26 4 - 50 TCAG
s b.1 12 4 + 22 TCAG
s c.1 12 4 + 22 TCAG

a
s a.1 24 6 + 50 GCATTA
s b.1 16 6 + 22 GCATTA
s c.1 16 6 + 22 GCATTA
"""


def test_a_chain_runs_over_indels_and_past_an_inversion(hg):
    hg("reconstruct", "-", input=INVERSION)
    result = hg("export-chain", "--from", "a", "--to", "b")
    assert result.stdout == (
        "chain 16 a.1 50 + 10 30 b.1 22 + 0 22 1\n6\t0\t2\n4\t4\t4\n6\n\n"
        "chain 4 a.1 50 + 20 24 b.1 22 - 6 10 2\n4\n\n"
    )
    assert "--pad" in result.stderr
    assert "did you mean top?" in hg("export-chain", "--from", "a", "--to", "tops", ok=False).stderr
    assert "two genomes" in hg("export-chain", "--from", "a", "--to", "a", ok=False).stderr


def test_a_stretch_that_moved_breaks_no_chain():
    far = 9000 + LONGEST_GAP + 1
    source, target, size = np.array([(0, 0, 1000), (1000, 5000, 200), (1200, 1000, 1000), (far, far, 10)]).T
    same = np.zeros(4, np.int32)
    _, chains, _ = link_blocks(ChainBlocks(same, same, same > 0, source, target, size))
    assert [chains.of(chain).tolist() for chain in range(chains.size)] == [[0, 2], [1], [3]]


@pytest.fixture(scope="module")
def simulation():
    return simulate_genomes(Evolution(genomes=4, length=9000, rearrangements=3, duplications=2), 3)


def test_on_the_true_history_exactly_the_orthologs_are_lifted(simulation, tmp_path):
    graph = true_history(simulation)
    for pair in list(permutations(graph.genomes, 2))[::3]:
        possible, found, right = lift_scores(simulation, graph, *pair, tmp_path / "chain")
        assert possible == found == right > 900


def test_a_reconstruction_lifts_to_the_true_orthologs(simulation, imported, tmp_path):
    graph = reconstruct_ancestors(imported(simulation)).graph
    pairs = permutations(simulation.tree.leaves, 2)
    possible, found, right = sum(lift_scores(simulation, graph, *pair, tmp_path / "chain") for pair in pairs)
    assert right > 0.99 * max(possible, found)


def test_a_long_duplication_is_lifted_to_the_copy_that_stayed(hg):
    """Indels in c cut the repeat into vertices whose two copies have the same neighbours."""
    repeat, short = "ACGTTGCAAGGCTTAACCGATCGA", "ACGTTG--AGGCTT--CCGATCGA"
    left, right = "GGATCCATTAGC", "TTGACAGTCAAT"
    hg("reconstruct", "-", input=f"""##maf\n# hal ((a,b)ab,c)top;
a\ns a.1 0 24 + 24 {repeat}\ns a.2 12 24 + 48 {repeat}\ns b.1 12 24 + 48 {repeat}\ns c.1 12 20 + 44 {short}\n
a\ns a.2 0 12 + 48 {left}\ns b.1 0 12 + 48 {left}\ns c.1 0 12 + 44 {left}\n
a\ns a.2 36 12 + 48 {right}\ns b.1 36 12 + 48 {right}\ns c.1 32 12 + 44 {right}\n""")  # fmt: skip
    assert (
        hg("export-chain", "--from", "b", "--to", "a").stdout
        == "chain 48 b.1 48 + 0 48 a.2 48 + 0 48 1\n48\n\n"
    )
    assert "chain 24 a.1 24 + 0 24 b.1 48 + 12 36 2" in hg("export-chain", "--from", "a", "--to", "b").stdout


@pytest.mark.parametrize(
    ("name", "source", "target", "identity"),
    [
        ("maf/evolverMammals_10001_11113.maf", "simHuman_chr6", "simMouse_chr6", 0.6),
        ("gfa/odgi_DRB1-3123.gfa", "gi|568815592", "Anc0", 0.9),
    ],
)
def test_lifted_bases_of_real_files_are_alike(hg, shared_data, name, source, target, identity):
    hg("reconstruct", shared_data / name)
    hg("export-chain", "--from", source, "--to", target, "--out", "lift.chain.gz")
    lift = LiftOver("lift.chain.gz")
    whole = fasta(hg("export-fasta", "--pad", "--genomes", f"{source},{target}").stdout.upper())
    alike = []
    for sequence in (name for name in lift.chain_file.chain_index):
        bases = whole[sequence.upper()]
        for position in range(len(bases) - len(bases.lstrip("N")), len(bases.rstrip("N"))):
            if found := lifted(lift, sequence, position):
                base = whole[found[0].upper()][found[1]].encode()
                alike.append(
                    bases[position].encode() == (base if found[2] == "+" else reverse_complement(base))
                )
    assert len(alike) > 500 and np.mean(alike) > identity
