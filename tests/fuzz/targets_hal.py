"""A HAL is damaged in its tables, which are mutated as text, or in its bytes, which stay in their places."""

import io
import random

from fuzz.driver import Target
from twins import hal

from historygraph.formats.load import import_file
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.model.checks.invariants import validate
from historygraph.model.spelling import Speller
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


def _tables(rng):
    lines = [hal.TREE]
    for name, genome in hal.random_genomes(rng).items():
        columns = (genome.sequences, genome.bottom, [int(value) for row in genome.top for value in row])
        lines += [f"{name} {genome.bases}", *(" ".join(map(str, column)) for column in columns)]
    return "\n".join(lines).encode()


def _write(text, file):
    try:
        tree, *lines = text.decode().split("\n")
        genomes = {}
        for title, *columns in zip(*[iter(lines)] * 4, strict=True):
            name, bases = title.split()
            sequences, bottom, top = ([int(word) for word in column.split()] for column in columns)
            genomes[name] = hal.Genome(bases, sequences, bottom, list(zip(*[iter(top)] * 3, strict=True)))
        hal.write_hal(file, genomes, tree=tree)
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError("these are no longer tables") from error
    return genomes


def _read(path):
    for ancestors in ("keep", "drop"):
        graph = import_file(path, ImportOptions(ancestors=ancestors), Run(threads=1), "hal")
        validate(graph)
    return graph


def _check_tables(path):
    genomes = _write(path.read_bytes(), path.with_name("written"))
    graph = _read(path.with_name("written"))
    for row in graph.sequences:
        genome, number = genomes[graph.genomes[row.genome]], int(row.name.rpartition(".s")[2])
        expected = genome.bases[slice(*genome.sequences[number : number + 2])]
        assert bytes(Speller(graph).spell(row.first)).decode()[: len(expected)] == expected


def _file(rng):
    file = io.BytesIO()
    _write(_tables(rng), file)
    return file.getvalue()


def _overwrite(rng: random.Random, data):
    """Most of such a file is unused zeros, so the bytes that are hit lie near others."""
    data, used = bytearray(data), [at for at, byte in enumerate(data) if byte]
    for at in rng.sample(used, rng.choice([1, 1, 2, 8])):
        at = min(at + rng.choice([0, 0, 1, 3]), len(data) - 1)
        data[at] = rng.choice([0, 255, data[at] ^ 1 << rng.randrange(8), rng.randrange(256)])
    return bytes(data)


TARGETS = [Target("hal", _tables, _check_tables, quick=40), Target("hal-bytes", _file, _read, _overwrite, 12)]
