import csv
import hashlib
import io
from collections import Counter

import numpy as np
import pytest
from Bio import AlignIO, SeqIO

from historygraph.changes.events.kinds.names import Kind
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
BUSY_LINEAR = BUSY | {"fusions": 1.5, "fissions": 1.5}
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


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_alignment_holds_each_base_once_in_the_column_of_its_site(seed):
    rates = BUSY_LINEAR if seed > 2 else BUSY
    simulation = simulate_genomes(Evolution(**rates, circular=seed == 0), seed)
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
    rates = BUSY_LINEAR if seed > 1 else BUSY
    simulation = simulate_genomes(Evolution(**rates | {"substitutions": 0}, circular=seed == 0), seed)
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


@pytest.mark.parametrize("seed", range(3))
def test_fusions_and_fissions_account_for_the_number_of_chromosomes(seed):
    simulation = simulate_genomes(Evolution(**BUSY_LINEAR), seed)
    for genome, parent in zip(simulation.genomes[1:], simulation.tree.parent[1:], strict=True):
        kinds = Counter(events.kind for events in genome.events)
        gained = genome.chromosomes - simulation.genomes[parent].chromosomes
        assert gained == kinds[Kind.FISSION] - kinds[Kind.FUSION]


def test_a_lone_chromosome_translocates_once_it_has_split():
    simulation = simulate_genomes(Evolution(**BUSY, chromosomes=1, fissions=2))
    assert Kind.TRANSLOCATION in {events.kind for genome in simulation.genomes for events in genome.events}


@pytest.mark.parametrize("kind", ["fusion", "fission"])
def test_the_true_history_lists_the_fusions_and_fissions_of_the_table(hg, tmp_path, kind):
    quiet = ["--genomes", 2, "--length", 20_000, "--chromosomes", 20, "--indels", 0, "--rearrangements", 0]
    hg("simulate", "--out", "sim", *quiet, f"--{kind}s", 2, "--history")
    with open(tmp_path / "sim/events.tsv") as file:
        true = list(csv.DictReader(file, delimiter="\t"))
    assert true
    positions = {int(place.split(":")[1]) for row in true for place in row["parent_breakpoints"].split(",")}
    assert positions == {0, 1000} if kind == "fusion" else positions <= set(range(1, 1000))

    hg("reconstruct", "sim/history.gfa")
    listed = csv.DictReader(io.StringIO(hg("events").stdout), delimiter="\t")
    assert Counter((row["branch"], row["kind"]) for row in listed) == Counter(
        (row["branch"], kind) for row in true
    )


def test_a_seed_keeps_giving_the_same_files(hg, tmp_path):
    """The digest is that of the first release."""
    hg("simulate", "--out", "sim", "--genomes", 4, "--length", 5000, "--duplications", 2, "--ragged", 5)
    files = b"".join(path.read_bytes() for path in sorted((tmp_path / "sim").iterdir()))
    assert hashlib.sha256(files).hexdigest()[:16] == "8bbae2ec4a25f431"


def test_every_kind_is_simulated():
    simulation = simulate_genomes(Evolution(**BUSY_LINEAR, wgd=("G1",)))
    assert {kind for genome in simulation.genomes for kind, _, _ in genome.events} == set(DCJ)


@pytest.mark.parametrize("seed", range(10))
def test_tiny_genomes_survive_many_events(seed):
    rates = BUSY_LINEAR if seed % 2 else BUSY
    simulation = simulate_genomes(Evolution(**rates | {"length": 18, "indels": 0.1, "losses": 9}), seed)
    assert all(np.diff(genome.edges).min() > 0 for genome in simulation.genomes)
    validate(true_history(simulation))
    assert list(AlignIO.parse(written(truth.write_true_alignment, simulation), "maf"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"length": 10}, "at least 6 bases"), ({"indels": float("nan")}, "not negative"),
     ({"tree": parse_newick("('a b',c);")}, "has a blank"), ({"genomes": 1}, "two genomes"),
     ({"fusions": 1, "circular": True}, "only linear"), ({"fissions": -1}, "not negative")],
)  # fmt: skip
def test_impossible_settings_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate_genomes(Evolution(**settings))
