"""Small random HAL files, with the parent of every base spelled out."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import h5py
import numpy as np

TREE = "((a:1,b:1)mid:1,c:2)root;"
PARENTS = {"root": None, "mid": "root", "a": "mid", "b": "mid", "c": "root"}
TOP = [("genomeIdx", "<i8"), ("parentIdx", "<i8"), ("reverseFlag", "i1")]


class Genome(NamedTuple):
    bases: str
    sequences: list  # bounds
    bottom: list  # bounds
    top: list  # (start, bottom segment of the parent or -1, reverse), and last the end


def random_genomes(rng):
    genomes = {}
    for name, parent in PARENTS.items():
        offered = list(pairwise(genomes[parent].bottom)) if parent else []
        picks = [(rng.randrange(-1, len(offered)), rng.random() < 0.3) for _ in range(rng.randint(2, 9))]
        starts = [
            0,
            *accumulate(offered[i][1] - offered[i][0] if i >= 0 else rng.randint(1, 9) for i, _ in picks),
        ]
        sequences = [0, *sorted(rng.choices(starts, k=rng.randint(0, 2))), starts[-1]]
        bottom = sorted({*sequences, *rng.choices(range(starts[-1]), k=4)})
        top = [(start, *pick) for start, pick in zip(starts, [*picks, (0, False)], strict=True)]
        genomes[name] = Genome("".join(rng.choices("acgtnACGTN", k=starts[-1])), sequences, bottom, top)
    return genomes


def base_parents(genomes):
    """From (genome, position) to the same of its parent base."""
    result = {}
    for name, parent in PARENTS.items():
        for (start, index, reverse), (end, _, _) in pairwise(genomes[name].top):
            if index >= 0:
                above = list(range(*genomes[parent].bottom[index : index + 2]))
                for position, source in zip(
                    range(start, end), above[::-1] if reverse else above, strict=True
                ):
                    result[name, position] = parent, source
    return result


def write_hal(path, genomes, version="2.2", tree=TREE):
    with h5py.File(path, "w") as file:
        file.create_group("Phylogeny").attrs["Phylogeny"] = tree
        file.create_group("Verison").attrs["Verison"] = version
        for name, genome in genomes.items():
            codes = ["acgtn...ACGTN".index(base) for base in genome.bases + "a" * (len(genome.bases) % 2)]
            group = file.create_group(name)
            group["DNA_ARRAY"] = (16 * np.array(codes[::2]) + codes[1::2]).astype(np.uint8)
            group["SEQNAME_ARRAY"] = np.array([f"s{n}" for n in range(len(genome.sequences) - 1)], "S4")
            group["SEQIDX_ARRAY"] = np.array([(start,) for start in genome.sequences], [("start", "<u8")])
            group["BOTTOM_ARRAY"] = np.array([(start,) for start in genome.bottom], TOP[:1])
            group["TOP_ARRAY"] = np.array(genome.top, TOP)
