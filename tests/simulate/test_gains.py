from itertools import pairwise

import numpy as np
import pytest
from simulate.test_genomes import BUSY_LINEAR, QUIET, expand

from historygraph.changes.events.kinds.names import Kind
from historygraph.formats.newick import parse_newick
from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import validate
from historygraph.model.dna import COMPLEMENT
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.gains import branches_with_donors
from historygraph.simulate.genomes import simulate_genomes
from historygraph.simulate.history import true_history
from historygraph.simulate.intervals import unsigned

ISLANDS = QUIET | {"genomes": 8, "length": 3000, "chromosomes": 1, "islands": 1}


def site_set(genome):
    return set(unsigned(np.array(expand(genome.sites))).tolist())


def gains_of_sites(simulation):
    """How often each site was gained."""
    sets = [site_set(genome) for genome in simulation.genomes]
    pairs = zip(sets[1:], simulation.tree.parent[1:], strict=True)
    return np.bincount([site for own, parent in pairs for site in own - sets[parent]])


@pytest.mark.parametrize("option", ["transfers", "transfers_elsewhere"])
def test_only_a_transfer_gains_a_site_twice(option):
    assert gains_of_sites(simulate_genomes(Evolution(**ISLANDS))).max() == 1
    simulation = simulate_genomes(Evolution(**ISLANDS, **{option: 2}))
    assert gains_of_sites(simulation).max() > 1
    assert all(len(site_set(genome)) == len(genome.bases) for genome in simulation.genomes)
    assert bounds(true_history(simulation)).rearrangement.lower <= simulation.rearrangements


@pytest.mark.parametrize("seed", range(2))
def test_a_site_has_its_base_wherever_it_goes(seed):
    rates = BUSY_LINEAR | {"length": 2000, "substitutions": 0}
    rates |= {"islands": 2, "transfers": 3, "transfers_elsewhere": 1}
    simulation = simulate_genomes(Evolution(**rates), seed)
    validate(true_history(simulation))
    sites = np.concatenate([expand(genome.sites) for genome in simulation.genomes])
    bases = np.concatenate([genome.bases for genome in simulation.genomes])
    along_sites = np.where(sites < 0, COMPLEMENT[bases], bases)
    assert len(np.unique(unsigned(sites) * 256 + along_sites)) == len(np.unique(unsigned(sites)))
    for genome, parent in zip(simulation.genomes[1:], simulation.tree.parent[1:], strict=True):
        cuts = np.concatenate([events.cuts for events in genome.events if events.kind == Kind.INSERTION])
        assert unsigned(cuts).max() < len(simulation.genomes[parent].bases)


def test_a_transfer_finds_its_place_on_either_strand():
    simulation = simulate_genomes(Evolution(**ISLANDS | {"rearrangements": 4, "transfers": 3}), seed=1)
    neighbours = set()
    strands = set()
    for genome in simulation.genomes:
        for start, end in genome.sites.tolist():
            if min(abs(start), abs(end)) >= simulation.root_size:
                strands.add((min(abs(start), abs(end)), start < 0))
        walk = expand(genome.sites)
        neighbours |= {min((a, b), (~b, ~a)) for a, b in pairwise(walk)}
    assert len(strands) > len({site for site, _ in strands})

    # A join is new only if an island or a rearrangement made it.
    joins_made = {Kind.INVERSION: 2, Kind.TRANSPOSITION: 3}
    applied = [events for genome in simulation.genomes for events in genome.events]
    rearranged = sum(joins_made.get(events.kind, 0) for events in applied)
    assert len(neighbours) <= simulation.births()[-1] - 1 + len(simulation.insertions) + rearranged


def test_no_lineage_takes_from_the_future():
    tree = parse_newick("((a,b)x,(c,d)y)r;")
    speeds = [0, 1, 1, 9, 3, 1, 2]
    found = {
        tree.names[node]: {tree.names[donor] for donor in donors}
        for node, donors in branches_with_donors(tree, speeds, Evolution(transfers=1))
    }
    assert found == {
        "x": set(),
        "a": {"r"},
        "y": {"x", "a"},
        "c": {"x", "a"},
        "d": {"x", "a", "c"},
        "b": {"a", "c", "d"},
    }
