import csv
from collections import Counter

import numpy as np
import pytest
from simulate.test_genomes import BUSY_LINEAR, QUIET, expand

from historygraph.changes.events.kinds.names import Kind
from historygraph.formats.newick import parse_newick
from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate
from historygraph.model.dna import COMPLEMENT
from historygraph.reconstruct.given_ancestors import complete
from historygraph.runtime.errors import InputError
from historygraph.simulate.copies import find_copies
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.genomes import simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.simulate.intervals import coverage, table, unsigned

TREE = parse_newick("(((a:1,b:2)y:1,c:1)x:1,d:1)r;")
STILL = QUIET | {"tree": TREE, "length": 20_000}


def copy_numbers(simulation, name):
    """How often a genome has each site of the root."""
    genome = simulation.genomes[simulation.tree.index[name]]
    return coverage(genome.sites, np.arange(simulation.births()[-1] + 1))[: simulation.root_size]


def applied(simulation):
    return [events for genome in simulation.genomes for events in genome.events if len(events.length)]


def test_a_copy_goes_on_across_indels_and_stops_at_anything_else():
    sites = table([(0, 14), (50, 52), (16, 20), (10, 20), (-20, -15), (-15, -10), (20, 30)])
    copies = find_copies(sites, np.array([0, 35, 50]), np.array([0, 10, 20, 30]))
    assert copies.tile.tolist() == [0, 1, 1, 1, 1, 2]
    assert copies.start.tolist() == [0, 10, 20, 30, 35, 40]
    assert copies.held.tolist() == [10, 8, 10, 5, 5, 10]
    assert copies.is_inside.tolist() == [False, True, True, False, False, False]


@pytest.mark.parametrize("loss", [0, 0.5, 0.8])
def test_the_leaves_below_a_doubling_lose_the_share_asked_for(loss):
    simulation = simulate_genomes(Evolution(**STILL | {"length": 300_000}, wgd=("x",), wgd_loss=loss))
    means = {name: copy_numbers(simulation, name).mean() for name in TREE.names}
    assert [means[name] for name in "abcd"] == pytest.approx([2 - loss] * 3 + [1], abs=0.03)
    assert not loss or 2 > means["x"] > means["y"] > means["a"]
    assert (copy_numbers(simulation, "a") == 0).mean() < 0.005
    assert [genome.chromosomes for genome in simulation.genomes] == [3, 6, 6, 6, 6, 6, 3]


@pytest.mark.parametrize("doubled", [("x", "y"), ("y", "y")])
def test_two_doublings_give_up_to_four_copies(doubled):
    simulation = simulate_genomes(Evolution(**STILL | {"length": 100_000}, wgd=doubled))
    assert set(copy_numbers(simulation, "a").tolist()) - {0} == {1, 2, 3, 4}


def test_arrays_gain_and_lose_whole_units_in_place():
    simulation = simulate_genomes(
        Evolution(**STILL, arrays=2, array_unit=100, array_copies=5, array_changes=4)
    )
    is_unit = copy_numbers(simulation, "r") == 5
    assert is_unit.sum() == 200
    assert {events.kind for events in applied(simulation)} == {Kind.TANDEM_DUPLICATION, Kind.DELETION}
    assert {int(events.length[0]) for events in applied(simulation)} > {100, 200}
    for genome in simulation.genomes:
        steps = set(np.diff(expand(genome.sites)).tolist())
        assert steps <= {1, -99}
        assert (copy_numbers(simulation, genome.name)[~is_unit] == 1).all()


def test_transposons_spread_and_their_cost_is_that_of_the_true_history():
    evolution = Evolution(
        **STILL | {"length": 200_000}, transposons=4, transposon_length=50, transposon_activity=1
    )
    simulation = simulate_genomes(evolution, seed=1)
    assert Counter(copy_numbers(simulation, "r").tolist()) == {1: 199_950, 4: 50}
    assert copy_numbers(simulation, "b").max() > 10
    before_the_root = 2 * 3
    cost = bounds(complete(true_history(simulation))).rearrangement.upper
    assert cost == pytest.approx(simulation.rearrangements + before_the_root, abs=3)


@pytest.mark.parametrize("seed", range(4))
def test_all_kinds_go_together(seed):
    families = {"arrays": 2, "array_unit": 40, "transposons": 5, "transposon_length": 30}
    rates = BUSY_LINEAR | {"length": 900, "substitutions": 0, "transfers": 1}
    simulation = simulate_genomes(Evolution(**rates, **families, tree=TREE, wgd=("x", "a")), seed)
    validate(true_history(simulation))
    for genome in simulation.genomes:
        assert genome.edges[-1] == len(genome.bases) and np.diff(genome.edges).min() > 0
        sites = np.array(expand(genome.sites))
        is_old = unsigned(sites) < simulation.root_size
        along_sites = np.where(sites < 0, COMPLEMENT[genome.bases], genome.bases)
        assert (along_sites[is_old] == simulation.founder[unsigned(sites)[is_old]]).all()


def test_a_doubling_is_one_row_of_the_true_events(hg, tmp_path):
    hg("simulate", "--out", ".", "--genomes", 3, "--length", 3000, "--wgd", "G1", "--history")
    with open(tmp_path / "events.tsv") as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["kind"].startswith("whole")]
    assert [(row["branch"], row["dcj_cost"], row["parent_breakpoints"]) for row in rows] == [("G1", "0", ".")]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"wgd": ("r",)}, "below the root"), ({"arrays": 9}, "room for only 3"), ({"wgd_loss": 2}, "at most 1")],
)
def test_impossible_copies_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        simulate_genomes(Evolution(**STILL, **settings))
