import io
from collections import Counter

import numpy as np
import pytest
from Bio import AlignIO

from historygraph.formats.truth import write_true_alignment
from historygraph.model.dna import reverse_complement
from historygraph.runtime.errors import InputError
from historygraph.simulate.faults import Faults, misalign
from historygraph.simulate.genomes import Evolution, simulate_genomes

SMALL = Evolution(genomes=4, length=20_000, substitutions=0, rearrangements=4, duplications=1)


def maf(simulation):
    file = io.BytesIO()
    write_true_alignment(simulation, file)
    return file.getvalue().decode()


def checked_blocks(simulation):
    """The blocks, and how many bases they hide. Every row spells its own leaf, and no base is shown twice."""
    leaves = [genome for genome in simulation.genomes if genome.name in simulation.tree.leaves]
    bases = {
        genome.sequence_name(index): part.tobytes()
        for genome in leaves
        for index, part in enumerate(np.split(genome.bases, genome.edges[1:-1]))
    }
    shown = {name: np.zeros(len(text), int) for name, text in bases.items()}
    blocks = list(AlignIO.parse(io.StringIO(maf(simulation)), "maf"))
    for row in (row for block in blocks for row in block):
        start, size, strand = (row.annotations[key] for key in ("start", "size", "strand"))
        text = bases[row.id] if strand > 0 else reverse_complement(bases[row.id])
        assert bytes(row.seq).replace(b"-", b"") == text[start : start + size]
        shown[row.id][::strand][start : start + size] += 1
    counts = Counter(np.concatenate(list(shown.values())).tolist())
    assert set(counts) <= {0, 1}
    return blocks, counts[0]


def mismatched_columns(blocks):
    return sum(
        len(set(column) - {"-"}) > 1
        for block in blocks
        for column in zip(*(str(row.seq) for row in block), strict=True)
    )


def test_no_faults_leave_the_alignment_as_it_is():
    simulation = simulate_genomes(SMALL)
    assert maf(misalign(simulation, Faults())) == maf(simulation)


@pytest.mark.parametrize("seed", range(4))
def test_all_faults_together_leave_a_valid_alignment_of_the_same_genomes(seed):
    evolution = Evolution(
        genomes=4, length=(18, 3000)[seed > 0], indels=0.01, duplications=3, circular=seed == 1
    )
    assert checked_blocks(misalign(simulate_genomes(evolution, seed), Faults(20, 6, 0.2, "G2"), seed))[0]


@pytest.mark.parametrize(
    ("faults", "least", "most"), [(Faults(ragged=10), 50, 1000), (Faults(misplaced=3), 300, 4000)]
)
def test_ragged_and_misplaced_bases_stand_in_the_wrong_columns(faults, least, most):
    assert least < mismatched_columns(checked_blocks(misalign(simulate_genomes(SMALL), faults))[0]) < most


def test_unaligned_bases_are_half_hidden_and_in_no_wrong_column():
    blocks, hidden = checked_blocks(misalign(simulate_genomes(SMALL), Faults(unaligned=0.2)))
    assert mismatched_columns(blocks) == 0
    assert 0.05 < hidden / (SMALL.genomes * SMALL.length) < 0.15


def test_a_projection_follows_its_reference():
    simulation = simulate_genomes(Evolution(genomes=4, length=20_000, losses=3))
    blocks, hidden = checked_blocks(misalign(simulation, Faults(project="G3")))
    tops = [(block[0].id, block[0].annotations["start"], block[0].annotations["strand"]) for block in blocks]
    assert tops == sorted(tops)
    assert {(name[:2], strand) for name, _, strand in tops} == {("G3", 1)}
    assert hidden > 1000


def test_the_command_changes_only_the_alignment(hg, tmp_path):
    for folder, *faults in (["plain"], ["faulty", "--ragged", 10, "--misplaced", 2, "--unaligned", 0.01]):
        hg("simulate", "--out", folder, "--genomes", 3, "--length", 5000, *faults)
    plain = {path.name: path.read_bytes() for path in (tmp_path / "plain").iterdir()}
    assert [name for name in plain if plain[name] != (tmp_path / "faulty" / name).read_bytes()] == [
        "alignment.maf"
    ]
    assert (
        "no leaf named" in hg("simulate", "--out", "x", "--length", 99, "--project", "G99", ok=False).output
    )


def test_impossible_faults_are_refused():
    with pytest.raises(InputError, match="unaligned must be"):
        misalign(simulate_genomes(SMALL), Faults(unaligned=float("nan")))
