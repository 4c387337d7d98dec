"""The linkage rule on simulated genomes whose chromosomes fuse and split, finished and as drafts.

Figures are totals over the ancestors other than the root, which no outgroup settles.
"""

from collections import Counter
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from benchmarks.scoring import Comparison, join_numbers, misjoins, true_walk

from historygraph import ImportOptions, Sampler, import_file, reconstruct_ancestors
from historygraph.formats.truth import write_true_alignment
from historygraph.model.windows.splitting import split
from historygraph.runtime.arrays import offsets
from historygraph.simulate.drafts import Drafts, break_into_drafts
from historygraph.simulate.genomes import Evolution, simulate_genomes
from historygraph.simulate.intervals import locate, sizes

EVOLUTION = Evolution(
    genomes=6,
    length=200_000,
    chromosomes=10,
    substitutions=0.005,
    indels=0.0002,
    rearrangements=4,
    fusions=1,
    fissions=1,
)
ASSEMBLIES = {
    "finished": Drafts(),
    "drafts": Drafts(draft_n50=8000, chimeras=3),
    "mixed": Drafts(draft_n50=8000, chimeras=3, finished=("G1",)),
}
SEEDS = range(3)
SMALL_WINDOW = 8000  # vertices, which gives about ten windows

# Per true chromosome. The threads, and the misjoins of finished genomes, are the targets of
# benchmarks/known.py, the latter rounded up. Those of drafts are a little over the 0.24 measured on
# these seeds. Most are joins that other leaves truly have, at which the drafts of the ancestor's clade stop.
MOST_MISJOINS = {"finished": 0.1, "drafts": 0.26, "mixed": 0.26}
THREADS = {"finished": (0.9, 1.1), "drafts": (0.9, 1.4), "mixed": (0.9, 1.4)}


@cache
def simulated(assembly, seed):
    return break_into_drafts(simulate_genomes(EVOLUTION, seed), ASSEMBLIES[assembly], seed)


def imported(simulation, complete=False):
    with TemporaryDirectory() as folder:
        path = Path(folder, "alignment.maf")
        with open(path, "wb") as file:
            write_true_alignment(simulation, file)
        return import_file(path, ImportOptions(complete=complete))


def chimeric_joins(simulation):
    """Return the false join of each chimera, numbered as by `Walk.joins`."""
    joins = [np.empty(0, np.int64)]
    for genome in simulation.genomes:
        if genome.assembly:
            inside_contigs = np.setdiff1d(offsets(sizes(genome.assembly.fragments)), genome.edges)
            left = locate(genome.sites, inside_contigs - 1)
            right = locate(genome.sites, inside_contigs)
            joins.append(join_numbers(left, right))
    return np.concatenate(joins)


def score(simulation, graph):
    comparison = Comparison(simulation, graph)
    chimeras = chimeric_joins(simulation)
    counts = Counter(chimeras=len(chimeras))
    for genome, node in comparison.ancestors():
        true = simulation.genomes[node]
        walk = comparison.walk(genome)
        counts["misjoins"] += misjoins(walk, true_walk(true), circular=False)
        counts["threads"] += int(walk.thread[-1]) + 1
        counts["chromosomes"] += true.chromosomes
        counts["chimeric joins"] += int(np.isin(walk.joins(), chimeras).sum())
    return counts


@cache
def scored(assembly, seed, complete=False, fewest_events=False):
    simulation = simulated(assembly, seed)
    result = reconstruct_ancestors(imported(simulation, complete), fewest_events=fewest_events)
    return score(simulation, result.graph)


def over_seeds(assembly, **choices):
    return sum((scored(assembly, seed, **choices) for seed in SEEDS), Counter())


def assert_alike(counts, best):
    """Require that another reconstruction is about as right as the best, and in about as many pieces."""
    leeway = 0.1 * best["chromosomes"]
    assert counts["misjoins"] <= best["misjoins"] + leeway
    assert abs(counts["threads"] - best["threads"]) <= leeway


@pytest.mark.slow
@pytest.mark.parametrize("assembly", ["finished", "drafts", "mixed"])
def test_ancestors_have_few_misjoins(assembly):
    counts = over_seeds(assembly)
    assert counts["misjoins"] <= MOST_MISJOINS[assembly] * counts["chromosomes"]


@pytest.mark.parametrize("assembly", ["finished", "drafts", "mixed"])
def test_ancestors_have_about_the_true_number_of_threads(assembly):
    counts = over_seeds(assembly)
    least, most = THREADS[assembly]
    assert least <= counts["threads"] / counts["chromosomes"] <= most


def test_finished_genomes_need_not_be_declared():
    assert_alike(scored("finished", 0), scored("finished", 0, complete=True))


def test_one_finished_genome_among_drafts_prevents_misjoins():
    assert over_seeds("mixed")["misjoins"] <= over_seeds("drafts")["misjoins"]


# In one of the mixed sets, a chimera happens to join two chromosomes that the finished genome has fused.
@pytest.mark.parametrize(("assembly", "most"), [("drafts", 0), ("mixed", 1)])
def test_chimeras_are_not_taken_over(assembly, most):
    counts = over_seeds(assembly)
    assert counts["chimeras"] >= 45
    assert counts["chimeric joins"] <= most


@pytest.mark.slow
@pytest.mark.parametrize("assembly", ASSEMBLIES)
def test_samples_obey_the_rule(assembly):
    simulation = simulated(assembly, 1)
    for sample in Sampler(imported(simulation)).samples(2):
        assert_alike(score(simulation, sample.graph), scored(assembly, 1))


@pytest.mark.slow
@pytest.mark.parametrize("assembly", ASSEMBLIES)
def test_several_windows_obey_the_rule(assembly, window_size):
    in_one_window = scored(assembly, 1)
    window_size(SMALL_WINDOW)
    simulation = simulated(assembly, 1)
    graph = imported(simulation)
    assert len(split(graph)) > 4
    assert_alike(score(simulation, reconstruct_ancestors(graph).graph), in_one_window)


@pytest.mark.slow
@pytest.mark.parametrize("assembly", ASSEMBLIES)
def test_fewest_events_chains_chromosomes_together(assembly):
    linked = over_seeds(assembly)
    chained = over_seeds(assembly, fewest_events=True)
    assert chained["threads"] < 0.8 * linked["threads"]
    assert chained["misjoins"] > linked["misjoins"]
