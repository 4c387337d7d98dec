"""Our outputs, read as other programs read them."""

import shlex
import subprocess
from collections import defaultdict

import numpy as np
from pyliftover import LiftOver

from historygraph.formats.chain.writer import export_chain


def run_tool(program, command):
    name, *arguments = shlex.split(command)
    result = subprocess.run([program(name), *arguments], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def fasta(text):
    """The bases of each record, by the first word of its header."""
    records = [record.partition("\n") for record in f"\n{text}".split("\n>")[1:]]
    found = {header.split()[0]: bases.replace("\n", "") for header, _, bases in records}
    assert len(found) == len(records), "a name is repeated"
    return found


def table(text):
    header, *rows = (line.split("\t") for line in text.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def lifted(lift, sequence, position):
    """Where pyliftover takes a base, as its sequence, position and strand; None if nowhere."""
    found = lift.convert_coordinate(sequence, position) or [()]
    assert len(found) == 1
    return found[0][:3] or None


def true_orthologs(simulation, source, target, every=1):
    """For bases of `source`: all those of `target` that descend from the same base of their last ancestor."""
    tree = simulation.tree

    def line(node):
        return [node, *line(tree.parent[node])] if node >= 0 else []

    meeting = max(set(line(tree.index[source])) & set(line(tree.index[target])))

    def origins(name):
        """Each base's place, and its signed position in the ancestor or None."""
        node = tree.index[name]
        genome = simulation.genomes[node]
        origin = list(range(len(genome.bases)))
        while node != meeting:
            spelled = [
                at for low, high in simulation.genomes[node].origin.tolist() for at in range(low, high)
            ]
            node = tree.parent[node]
            size = len(simulation.genomes[node].bases)
            spelled = [at if -size <= at < size else None for at in spelled]
            both_strands = spelled + [None if at is None else ~at for at in reversed(spelled)]
            origin = [None if at is None else both_strands[at] for at in origin]
        sizes = enumerate(np.diff(genome.edges).tolist())
        return zip(
            [(genome.sequence_name(row), at) for row, size in sizes for at in range(size)],
            origin,
            strict=True,
        )

    copies = defaultdict(list)
    for place, origin in origins(target):
        if origin is not None:
            copies[origin].append((*place, "+"))
            copies[~origin].append((*place, "-"))
    return {place: copies[origin] for place, origin in list(origins(source))[::every]}


def lift_scores(simulation, graph, source, target, path):
    """How many of every seventh base have an ortholog, are lifted, and are lifted to an ortholog."""
    export_chain(graph, source, target, path)
    lift, truth = LiftOver(str(path)), true_orthologs(simulation, source, target, every=7)
    found = {place: lifted(lift, *place) for place in truth}
    right = sum(found[place] in truth[place] for place in truth)
    return np.array([sum(map(bool, truth.values())), sum(map(bool, found.values())), right])
