"""Recombining haplotypes whose genealogy is known, with SNPs, indels and inversions on its branches."""

from itertools import pairwise
from typing import NamedTuple

import msprime
import numpy as np
import tskit

BASES = np.frombuffer(b"ACGT", np.uint8)
OUTGROUP_DIVERGENCE = 0.01


class Preset(NamedTuple):
    """Rates are per base and generation, in a population of 10,000. `ploidy` only scales time."""

    haplotypes: int
    length: int
    mutation: float
    crossover: float = 0.0
    conversion: float | None = None
    tract: int | None = None
    ploidy: int = 2


class Variant(NamedTuple):
    kind: str
    start: int
    length: int
    carriers: frozenset[str]


def simulate(preset, seed):
    """The true genealogy, with Jukes-Cantor mutations. Sample i is the row `h{i}`."""
    ancestry = msprime.sim_ancestry(
        [msprime.SampleSet(preset.haplotypes, ploidy=1)], ploidy=preset.ploidy, population_size=10_000,
        sequence_length=preset.length, recombination_rate=preset.crossover,
        gene_conversion_rate=preset.conversion, gene_conversion_tract_length=preset.tract, random_seed=seed,
    )  # fmt: skip
    return msprime.sim_mutations(ancestry, rate=preset.mutation, random_seed=seed)


def rows(truth, seed):
    """Each haplotype on a random ancestral sequence, and last an outgroup that descends from it."""
    rng = np.random.default_rng(seed)
    root = rng.integers(4, size=int(truth.sequence_length), dtype=np.uint8)
    sites = truth.sites_position.astype(int)
    root[sites] = ["ACGT".index(site.ancestral_state) for site in truth.sites()]
    for sample, alleles in enumerate(truth.genotype_matrix(alleles=tskit.ALLELES_ACGT).T):
        row = root.copy()
        row[sites] = alleles
        yield f"h{sample}", BASES[row].tobytes().decode()
    shift = rng.integers(1, 4, root.size) * (rng.random(root.size) < OUTGROUP_DIVERGENCE)
    yield "outgroup", BASES[(root + shift) % 4].tobytes().decode()


def write_fasta(truth, seed, path):
    with open(path, "w") as file:
        file.writelines(f">{name}\n{row}\n" for name, row in rows(truth, seed))


def add_variants(truth, seed, count, longest_inversion=2000):
    """One in each of `count` equal stretches, on a branch of the tree at its start, chosen by length.

    Its carriers are a clade all along it, though the rest of the tree may change.
    """
    rng, room, variants = np.random.default_rng(seed), int(truth.sequence_length) // count, []
    while len(variants) < count:
        kind = ("insertion", "deletion", "insertion", "deletion", "inversion")[len(variants) % 5]
        length = int(
            rng.integers(50, min(longest_inversion, room // 2)) if kind == "inversion" else rng.geometric(0.1)
        )
        start = len(variants) * room + int(rng.integers(30, room // 2 - 30))
        tree = truth.at(start - 1)
        nodes = list(tree.nodes())
        weights = np.array([tree.branch_length(node) for node in nodes])
        carriers, lasts = set(tree.samples(rng.choice(nodes, p=weights / weights.sum()))), length < room // 2
        while lasts and tree.interval.right <= start + length and tree.next():
            lasts = set(tree.samples(tree.mrca(*carriers, *carriers))) == carriers
        if lasts:
            variants.append(Variant(kind, start, length, frozenset(f"h{sample}" for sample in carriers)))
    return variants


def as_maf(truth, seed, variants):
    """The true alignment. The outgroup has no variant, so its positions are the genealogy's."""
    rng, named = np.random.default_rng(seed), dict(rows(truth, seed))
    sizes = dict.fromkeys(named, int(truth.sequence_length))
    for variant in variants:
        for name in variant.carriers:
            sizes[name] += variant.length * {"insertion": 1, "deletion": -1, "inversion": 0}[variant.kind]
    lines, at = ["##maf version=1"], dict.fromkeys(named, 0)

    def block(texts, turned=()):
        lines.append("\na")
        for name, text in texts.items():
            start = sizes[name] - at[name] - len(text) if name in turned else at[name]
            lines.append(
                f"s {name}.chr {start} {len(text)} {'-' if name in turned else '+'} {sizes[name]} {text}"
            )
            at[name] += len(text)

    ends = [0, *(variant.start + variant.length * (variant.kind != "insertion") for variant in variants)]
    for variant, (done, end) in zip(variants, pairwise(ends), strict=True):
        block({name: row[done : variant.start] for name, row in named.items()})
        own = {name: row[variant.start : end] for name, row in named.items()}
        if variant.kind == "insertion":
            block(dict.fromkeys(sorted(variant.carriers), "".join(rng.choice(list("ACGT"), variant.length))))
        elif variant.kind == "deletion":
            block({name: text for name, text in own.items() if name not in variant.carriers})
        else:
            block(own, variant.carriers)
    block({name: row[ends[-1] :] for name, row in named.items()})
    return "\n".join(lines) + "\n"


def on_right_branch(trees, variants):
    """Those that an exported tree sequence has once, with their kind and length, above their carriers."""
    sites = {
        (int(site.position) + 1, site.metadata["kind"], site.metadata["length"]): site
        for site in trees.sites()
    }
    right = []
    for variant in variants:
        ends = variant.start, variant.start + variant.length * (variant.kind == "inversion")
        site = next(filter(None, (sites.get((end, variant.kind, variant.length)) for end in ends)), None)
        if site and len(site.mutations) == 1:
            below = trees.at(site.position).samples(site.mutations[0].node)
            right += [variant] * ({trees.node(node).metadata["name"] for node in below} == variant.carriers)
    return right
