"""tsinfer as a whole process, as a peer: `run_tsinfer.py aln.fa out.trees`. The last row is the outgroup."""

import sys
import warnings

import numpy as np
import tsinfer


def infer(length, positions, genotypes, ancestral):
    """`genotypes` has a row of letters for each site, in which 0 is missing. Settings are the defaults."""
    warnings.simplefilter("ignore")
    with tsinfer.SampleData(sequence_length=length) as data:
        for position, row, old in zip(positions, genotypes, ancestral, strict=True):
            letters = np.unique(row[row > 0]).tolist()
            calls = np.where(row > 0, np.searchsorted(letters, row), -1)
            known = letters.index(old) if old in letters else -1
            data.add_site(position, calls, list(map(chr, letters)), ancestral_allele=known)
    return tsinfer.infer(data)


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        *rows, outgroup = (np.frombuffer(line[:-1], np.uint8) for line in file if line[:1] != b">")
    varies = np.zeros(len(outgroup), np.bool_)
    for row in rows:
        varies |= row != rows[0]
    sites = np.flatnonzero(varies)
    infer(len(outgroup), sites, np.array([row[sites] for row in rows]).T, outgroup[sites]).dump(sys.argv[2])
