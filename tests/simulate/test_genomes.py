import io
from collections import Counter

import numpy as np
import pytest
from Bio import AlignIO, SeqIO

from historygraph.formats import truth
from historygraph.formats.newick import parse_newick
from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate
from historygraph.model.dna import CODE, reverse_complement
from historygraph.model.spelling import Speller
from historygraph.runtime.errors import InputError
from historygraph.simulate.branch import DCJ
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.simulate.intervals import locate, table, take

BUSY = {"genomes": 5, "length": 6000, "indels": 0.01, "rearrangements": 6, "duplications": 3, "losses": 1}
QUIET = {"genomes": 2, "substitutions": 0, "indels": 0, "rearrangements": 0}


def expand(intervals):
    return [position for start, end in intervals.tolist() for position in range(start, end)]


def written(write, *arguments, **keywords):
    file = io.BytesIO()
    write(*arguments, file, **keywords)
    return io.StringIO(file.getvalue().decode())


def chromosomes(simulation, values):
    """Per-base values of each genome, split by sequence name."""
    return {
        genome.sequence_name(index): part
        for genome in simulation.genomes
        for index, part in enumerate(np.split(np.array(values(genome)), genome.edges[1:-1]))
    }


def test_intervals_behave_like_lists_of_signed_positions():
    intervals = table([(5, 9), (-3, 0), (20, 21), (-9, -6)])
    plain = expand(intervals)
    at = dict(enumerate(plain)) | {~index: ~position for index, position in enumerate(plain)}
    for start in at:
        assert locate(intervals, np.array([start])) == at[start]
        for end in range(start, len(plain) + 1):
            assert expand(take(intervals, table([(start, end)]))) == [
                at[index] for index in range(start, end)
            ]


@pytest.mark.parametrize("seed", range(6))
def test_alignment_holds_each_base_once_in_the_column_of_its_site(seed):
    simulation = simulate_genomes(Evolution(**BUSY, circular=seed == 0), seed)
    bases = chromosomes(simulation, lambda genome: genome.bases)
    sites = chromosomes(simulation, lambda genome: expand(genome.sites))
    covered, columns = Counter(), []
    for block in AlignIO.parse(written(truth.write_true_alignment, simulation, ancestors=seed % 2), "maf"):
        found = [set() for _ in range(block.get_alignment_length())]
        for row in block:
            text, site = bases[row.id].tobytes(), sites[row.id]
            if row.annotations["strand"] < 0:
                text, site = reverse_complement(text), ~site[::-1]
            start, size = row.annotations["start"], row.annotations["size"]
            assert row.annotations["srcSize"] == len(text)
            assert bytes(row.seq).replace(b"-", b"") == text[start : start + size]
            covered[row.id] += size
            for offset, column in enumerate(np.flatnonzero(np.frombuffer(bytes(row.seq), "S1") != b"-")):
                found[column].add(site[start + offset])
        columns += found
    assert {len(column) for column in columns} == {1}
    assert len(set.union(*columns)) == len(columns)
    assert covered == {name: len(text) for name, text in bases.items() if seed % 2 or name.startswith("G")}


@pytest.mark.parametrize("seed", range(4))
def test_true_history_spells_the_genomes(seed):
    simulation = simulate_genomes(Evolution(**BUSY | {"substitutions": 0}, circular=seed == 0), seed)
    graph = true_history(simulation)
    validate(graph)
    spelled = {row.name: Speller(graph).spell(row.first) for row in graph.sequences}
    assert spelled == {
        name: part.tobytes() for name, part in chromosomes(simulation, lambda g: g.bases).items()
    }
    assert bounds(graph).substitution.upper == 0
    ancestors = list(SeqIO.parse(written(truth.write_true_ancestors, simulation), "fasta"))
    assert {row.id: bytes(row.seq) for row in ancestors} == {k: v for k, v in spelled.items() if k[0] == "A"}


@pytest.mark.parametrize(
    "rates", [{"rearrangements": 8}, {"duplications": 2}, {"losses": 3}, {"indels": 1e-5}]
)
def test_sparse_events_cost_what_was_applied(rates):
    simulation = simulate_genomes(Evolution(**QUIET | rates), seed=2)
    assert bounds(true_history(simulation)).rearrangement.lower == simulation.rearrangements > 0


def test_substitutions_have_the_rate_and_bias_asked_for():
    tree = parse_newick("(a:1,b:3);")
    simulation = simulate_genomes(Evolution(**QUIET | {"substitutions": 0.01}, tree=tree, transitions=4))
    root, *leaves = (CODE[genome.bases] for genome in simulation.genomes)
    assert [np.mean(root != leaf) for leaf in leaves] == pytest.approx([0.005, 0.015], rel=0.07)
    assert np.sum(root ^ leaves[1] == 2) / np.sum((root ^ leaves[1]) & 1) == pytest.approx(4, rel=0.1)


def test_true_events_say_where_the_parent_was_cut():
    simulation = simulate_genomes(Evolution(**QUIET | {"rearrangements": 3}), seed=1)
    rows = [line.split("\t") for line in written(truth.write_true_events, simulation).read().splitlines()[1:]]
    assert sum(int(row[3]) for row in rows) == simulation.rearrangements
    root = simulation.genomes[0]
    for genome in simulation.genomes[1:]:
        places = [place.split(":") for row in rows if row[0] == genome.name for place in row[5].split(",")]
        listed = {root.edges[int(name[-1]) - 1] + int(position) for name, position in places}
        assert listed == set(np.abs(genome.origin).ravel()) - set(root.edges)


def test_every_kind_is_simulated():
    simulation = simulate_genomes(Evolution(**BUSY))
    assert {kind for genome in simulation.genomes for kind, _, _ in genome.events} == set(DCJ)


@pytest.mark.parametrize("seed", range(10))
def test_tiny_genomes_survive_many_events(seed):
    simulation = simulate_genomes(Evolution(**BUSY | {"length": 18, "indels": 0.1, "losses": 9}), seed)
    assert all(np.diff(genome.edges).min() > 0 for genome in simulation.genomes)
    validate(true_history(simulation))
    assert list(AlignIO.parse(written(truth.write_true_alignment, simulation), "maf"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"length": 10}, "at least 6 bases"), ({"indels": float("nan")}, "not negative"),
     ({"tree": parse_newick("('a b',c);")}, "has a blank"), ({"genomes": 1}, "two genomes")],
)  # fmt: skip
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate_genomes(Evolution(**settings))
