"""`hg simulate`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, BinaryIO

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import print_json, print_table, start_run

if TYPE_CHECKING:
    from historygraph.runtime.run import Run

Writers = dict[str, Callable[[BinaryIO], None]]


def _number(name: str, kind: click.ParamType, default: float, text: str) -> Any:
    metavar = "N" if isinstance(kind, click.IntRange) else "X"
    return click.option(name, type=kind, default=default, metavar=metavar, show_default=True, help=text)


_COUNT = click.FloatRange(0, 100_000)


@hg.command()
@click.option("-o", "--out", metavar="DIR", required=True, help="The folder to write the files to.")
@_number("--genomes", click.IntRange(2, 100_000), 8, "Leaves of a random tree.")
@click.option("--tree", metavar="FILE", help="Use this Newick tree instead. Its lengths are relative.")
@_number("--length", click.IntRange(1, 2**40), 400_000, "Bases of the root genome.")
@_number("--chromosomes", click.IntRange(1, 100_000), 3, "Chromosomes of each genome.")
@click.option("--circular", is_flag=True, help="Make the chromosomes circular.")
@_number("--substitutions", click.FloatRange(0, 1), 0.02, "Substitutions per base and branch.")
@_number("--transitions", click.FloatRange(0, 1000), 2.0, "Transitions for each transversion.")
@_number("--indels", click.FloatRange(0, 0.1), 0.002, "Short indels per base and branch.")
@_number("--rearrangements", _COUNT, 12, "Inversions, translocations and transpositions per branch.")
@_number("--duplications", _COUNT, 0, "Tandem and dispersed duplications per branch.")
@_number("--losses", _COUNT, 0, "Long deletions per branch.")
@_number("--ragged", click.FloatRange(0, 10_000), 0, "Bases by which the alignment misses a breakpoint.")
@_number("--misplaced", _COUNT, 0, "Small blocks per leaf that are aligned to the wrong place or strand.")
@_number("--unaligned", click.FloatRange(0, 1), 0, "The share of each leaf that is not aligned.")
@click.option("--project", metavar="GENOME", help="Write only the blocks that hold this leaf.")
@click.option("--history", is_flag=True, help="Also write the true history, and print its cost.")
@click.option("--paper", is_flag=True, help="Make a small graph by the paper's protocol instead of genomes.")
@_number("--roots", click.IntRange(1, 100_000), 5, "With --paper: vertices of the root.")
@options.seed
@options.as_json
def simulate(
    out: str, tree: str | None, history: bool, paper: bool, roots: int, seed: int, as_json: bool, **rates: Any
) -> None:
    """Make a history with known truth.

    Writes alignment.maf, tree.nwk, the true ancestors.fa and the true events.tsv. With --paper it
    writes graph.gfa and the true history.gfa.

    \b
    Example:
      hg simulate --out sim --genomes 4 --length 50000
      hg reconstruct sim/alignment.maf --out ancestors.fa
    """
    from historygraph.files.output import check_output, open_output

    if paper:
        _refuse("--paper", "tree", *rates)
    else:
        _refuse("genomes; add --paper", "roots")
        _refuse("--tree", *(["genomes"] if tree else []))
    folder, protect = Path(out), [tree] if tree else []
    with _scratch_in(folder) as scratch:
        run = start_run(scratch=Path(scratch))
        writers, figures = _paper(roots, seed) if paper else _genomes(tree, rates, history, seed, run)
        for name in writers:
            check_output(folder / name, protect)
        for name, write in writers.items():
            with run.stage(f"writing {folder / name}"), open_output(folder / name) as file:
                write(file)
    if as_json:
        print_json({"seed": seed, "files": [str(folder / name) for name in writers], **figures})
    else:
        rows = ((name.replace("_", " "), *cost.values()) for name, cost in figures.items())
        print_table(("", "substitutions", "rearrangements"), rows)


def _refuse(mode: str, *names: str) -> None:
    for name in names:
        if click.get_current_context().get_parameter_source(name) != click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name} does not go with {mode}.")


def _scratch_in(folder: Path) -> TemporaryDirectory[str]:
    from historygraph.files.output import make_folder

    make_folder(folder)
    return TemporaryDirectory(prefix=".historygraph-scratch-", dir=folder)


def _genomes(
    tree: str | None, rates: dict[str, Any], history: bool, seed: int, run: Run
) -> tuple[Writers, dict[str, Any]]:
    from historygraph.formats import truth
    from historygraph.formats.newick import read_newick
    from historygraph.model.result import Cost
    from historygraph.simulate.faults import Faults, misalign
    from historygraph.simulate.genomes import Evolution, simulate_genomes

    faults = Faults(*map(rates.pop, ("ragged", "misplaced", "unaligned", "project")))
    simulation = simulate_genomes(Evolution(tree=read_newick(tree) if tree else None, **rates), seed, run)
    writers: Writers = {
        "alignment.maf": partial(truth.write_true_alignment, misalign(simulation, faults, seed)),
        "tree.nwk": partial(truth.write_true_tree, simulation),
        "ancestors.fa": partial(truth.write_true_ancestors, simulation),
        "events.tsv": partial(truth.write_true_events, simulation),
    }
    figures = {"applied": Cost(simulation.substitutions, simulation.rearrangements)._asdict()}
    if history:
        from historygraph.formats.gfa import write_history_gfa
        from historygraph.model.bounds import bounds
        from historygraph.reconstruct.close import complete
        from historygraph.simulate.history import true_history

        avg = complete(true_history(simulation), run)
        cost = bounds(avg, run)
        figures["true_history"] = Cost(cost.substitution.upper, cost.rearrangement.upper)._asdict()
        writers["history.maf"] = partial(truth.write_true_alignment, simulation, ancestors=True)
        writers["history.gfa"] = partial(write_history_gfa, avg)
    return writers, figures


def _paper(roots: int, seed: int) -> tuple[Writers, dict[str, Any]]:
    from historygraph.formats.gfa import write_history_gfa
    from historygraph.simulate.paper import simulate_paper

    history, graph, cost = simulate_paper(roots, seed)
    writers: Writers = {
        "graph.gfa": partial(write_history_gfa, graph),
        "history.gfa": partial(write_history_gfa, history),
    }
    return writers, {"true_history": cost._asdict()}
