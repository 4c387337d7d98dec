"""`hg simulate`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple, TypeVar

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import print_json, print_table, start_run

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

    from historygraph.model.result import Cost
    from historygraph.runtime.run import Run
    from historygraph.simulate.genomes import Simulation

_COUNT = click.FloatRange(0, 100_000)  # of events, on average
_Parameters = TypeVar("_Parameters", bound="DataclassInstance")

# Options that only say more about what one of some others asks for.
_DETAILS = {
    ("wgd",): ["wgd_loss"],
    ("arrays",): ["array_unit", "array_copies", "array_changes"],
    ("transposons",): ["transposon_families", "transposon_length", "transposon_activity"],
    ("masks", "fills"): ["mask_length"],
}


class _Simulated(NamedTuple):
    """A simulation that is still to be written."""

    writers: dict[str, Callable[[BinaryIO], None]]  # by the name of the file
    costs: dict[str, Cost]  # by their JSON keys


def _number_option(name: str, kind: click.ParamType, default: float, text: str) -> Any:
    """Return an option that takes one number, and shows its default in the help."""
    metavar = "N" if isinstance(kind, click.IntRange) else "X"
    return click.option(name, type=kind, default=default, metavar=metavar, show_default=True, help=text)


@hg.command()
@click.option("-o", "--out", metavar="DIR", required=True, help="The folder to write the files to.")
@_number_option("--genomes", click.IntRange(2, 100_000), 8, "Leaves of a random tree.")
@click.option("--tree", metavar="FILE", help="Use this Newick tree instead. Its lengths are relative.")
@_number_option("--length", click.IntRange(1, 2**40), 400_000, "Bases of the root genome.")
@_number_option("--chromosomes", click.IntRange(1, 100_000), 3, "Chromosomes of the root genome.")
@click.option("--circular", is_flag=True, help="Make the chromosomes circular.")
@_number_option("--substitutions", click.FloatRange(0, 1), 0.02, "Substitutions per base and branch.")
@_number_option("--transitions", click.FloatRange(0, 1000), 2.0, "Transitions for each transversion.")
@_number_option("--indels", click.FloatRange(0, 0.1), 0.002, "Short indels per base and branch.")
@_number_option("--rearrangements", _COUNT, 12, "Inversions, translocations and transpositions per branch.")
@_number_option("--duplications", _COUNT, 0, "Tandem and dispersed duplications per branch.")
@_number_option("--losses", _COUNT, 0, "Long deletions per branch.")
@_number_option("--fusions", _COUNT, 0, "Fusions of two chromosomes per branch.")
@_number_option("--fissions", _COUNT, 0, "Fissions of a chromosome per branch.")
@click.option(
    "--wgd",
    metavar="GENOME",
    multiple=True,
    callback=options.read_names,
    help="Double the genome on the branch above this one. May be repeated.",
)
@_number_option("--wgd-loss", click.FloatRange(0, 1), 0.5, "The share of those copies that is lost again.")
@_number_option("--arrays", click.IntRange(0, 100_000), 0, "Tandem arrays in the root.")
@_number_option("--array-unit", click.IntRange(1, 2**30), 2000, "Bases of an array's unit.")
@_number_option("--array-copies", click.IntRange(1, 100_000), 8, "Units of each array in the root.")
@_number_option("--array-changes", _COUNT, 1, "Expansions and contractions per array and branch.")
@_number_option("--transposons", click.IntRange(0, 100_000), 0, "Elements of each family in the root.")
@_number_option("--transposon-families", click.IntRange(1, 100_000), 1, "Families of transposons.")
@_number_option("--transposon-length", click.IntRange(1, 2**30), 1000, "Bases of an element.")
@_number_option(
    "--transposon-activity", click.FloatRange(0, 100), 0.5, "New elements per branch, for each in the root."
)
@_number_option("--islands", _COUNT, 0, "Long insertions of new sequence per branch.")
@_number_option("--transfers", _COUNT, 0, "Segments per branch from another lineage, to the same place.")
@_number_option("--transfers-elsewhere", _COUNT, 0, "The same, but to any place.")
@_number_option("--masks", _COUNT, 0, "Stretches per leaf that are N, also where it has a deletion.")
@_number_option("--fills", _COUNT, 0, "Stretches per leaf that are filled in from the root.")
@_number_option("--mask-length", click.IntRange(1, 2**40), 250, "The median length of masks and fills.")
@_number_option(
    "--ragged", click.FloatRange(0, 10_000), 0, "Bases by which the alignment misses a breakpoint."
)
@_number_option(
    "--misplaced", _COUNT, 0, "Small blocks per leaf that are aligned to the wrong place or strand."
)
@_number_option("--unaligned", click.FloatRange(0, 1), 0, "The share of each leaf that is not aligned.")
@click.option("--project", metavar="GENOME", help="Write only the blocks that hold this leaf.")
@click.option(
    "--draft-n50",
    type=click.IntRange(1, 2**40),
    metavar="N",
    help="Break the leaves into contigs of this N50.",
)
@_number_option("--chimeras", click.IntRange(0, 100_000), 0, "Contigs in each draft that join two places.")
@click.option(
    "--finished",
    metavar="A,B,...",
    multiple=True,
    callback=options.read_names,
    help="With --draft-n50: leave these genomes whole.",
)
@click.option("--aligned-fasta", is_flag=True, help="Also write leaves and ancestors as aligned FASTA.")
@click.option("--history", is_flag=True, help="Also write the true history, and print its cost.")
@click.option("--paper", is_flag=True, help="Make a small graph by the paper's protocol instead of genomes.")
@_number_option("--roots", click.IntRange(1, 100_000), 5, "With --paper: vertices of the root.")
@options.seed
@options.as_json
def simulate(
    out: str,
    tree: str | None,
    history: bool,
    paper: bool,
    roots: int,
    seed: int,
    as_json: bool,
    **settings: Any,
) -> None:
    """Make a history with known truth.

    Writes alignment.maf, tree.nwk, the true ancestors.fa and the true events.tsv, for drafts
    contigs.tsv, and for masks or fills masks.tsv. With --paper it writes graph.gfa and the true history.gfa.

    \b
    Example:
      hg simulate --out sim --genomes 4 --length 50000
      hg reconstruct sim/alignment.maf --out ancestors.fa
    """
    from historygraph.files.output import make_folder
    from historygraph.runtime.scratch.folders import scratch_folder

    if paper:
        _refuse_if_given(["tree", *settings], "--paper")
    else:
        _refuse_if_given(["roots"], "genomes; add --paper")
        if tree:
            _refuse_if_given(["genomes"], "--tree")
        for needed, details in _DETAILS.items():
            if not any(settings[name] for name in needed):
                _refuse_if_given(details, f"a simulation without --{' or --'.join(needed)}")

    folder = Path(out)
    make_folder(folder)
    with scratch_folder(folder, ".historygraph-scratch-", job="simulate") as scratch:
        run = start_run(scratch=scratch)
        if paper:
            simulated = _simulate_paper(roots, seed)
        else:
            simulated = _simulate_genomes(tree, settings, history, seed, run)
        _write_files(simulated, folder, [tree] if tree else [], run)

    if as_json:
        files = [str(folder / name) for name in simulated.writers]
        costs = {key: cost._asdict() for key, cost in simulated.costs.items()}
        print_json({"seed": seed, "files": files, **costs})
    else:
        rows = [[key.replace("_", " "), *cost] for key, cost in simulated.costs.items()]
        print_table(["", "substitutions", "rearrangements"], rows)


def _refuse_if_given(names: list[str], mode: str) -> None:
    """Refuse any of these options that the user gave, since `mode` would ignore it."""
    context = click.get_current_context()
    for name in names:
        if context.get_parameter_source(name) != click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} does not go with {mode}.")


def _write_files(simulated: _Simulated, folder: Path, protect: list[str], run: Run) -> None:
    """Write a simulation's files, or none if one of them would replace a file of `protect`."""
    from historygraph.files.output import check_output, open_output

    for name in simulated.writers:
        check_output(folder / name, protect)
    for name, write in simulated.writers.items():
        with run.stage(f"writing {folder / name}"), open_output(folder / name) as file:
            write(file)


def _simulate_genomes(
    tree: str | None, settings: dict[str, Any], history: bool, seed: int, run: Run
) -> _Simulated:
    """Evolve genomes. The options in `settings` are named as the fields that they set."""
    from historygraph.formats import truth
    from historygraph.formats.newick import read_newick
    from historygraph.model.result import Cost
    from historygraph.simulate.drafts import Drafts, break_into_drafts
    from historygraph.simulate.evolution import Evolution
    from historygraph.simulate.faults import Faults, misalign
    from historygraph.simulate.genomes import simulate_genomes
    from historygraph.simulate.masks import Masks, mask_leaves

    evolution = _parameters(Evolution, settings | {"tree": read_newick(tree) if tree else None})
    masks = _parameters(Masks, settings)
    drafts = _parameters(Drafts, settings)
    simulation = simulate_genomes(evolution, seed, run)
    masking = mask_leaves(simulation, masks, seed, run)
    misaligned = misalign(masking.simulation, _parameters(Faults, settings), seed)
    assembled = break_into_drafts(misaligned, drafts, seed, run)
    simulated = _Simulated(
        writers={
            "alignment.maf": partial(truth.write_true_alignment, assembled),
            "tree.nwk": partial(truth.write_true_tree, simulation),
            "ancestors.fa": partial(truth.write_true_ancestors, simulation),
            "events.tsv": partial(truth.write_true_events, simulation),
        },
        costs={"applied": Cost(simulation.substitutions, simulation.rearrangements)},
    )
    if drafts.draft_n50:
        simulated.writers["contigs.tsv"] = partial(truth.write_true_contigs, assembled)
    if masks.masks or masks.fills:
        simulated.writers["masks.tsv"] = partial(truth.write_true_masks, masking)
    if settings["aligned_fasta"]:
        _add_aligned_fasta(simulated, assembled)
    if history:
        _add_true_history(simulated, simulation, run)
    return simulated


def _parameters(kind: type[_Parameters], settings: dict[str, Any]) -> _Parameters:
    """Return a dataclass whose fields have the values of the options of their names."""
    return kind(**{field.name: settings[field.name] for field in fields(kind)})


def _add_aligned_fasta(simulated: _Simulated, simulation: Simulation) -> None:
    """Add the files of `--aligned-fasta`."""
    from historygraph.formats.truth import write_aligned_fasta
    from historygraph.simulate.true_alignment import AlignedRows

    rows = AlignedRows(simulation)
    tree = simulation.tree
    ancestors = [simulation.genomes[tree.index[name]] for name in tree.ancestors]
    simulated.writers["alignment.fa"] = partial(write_aligned_fasta, rows, simulation.leaves)
    simulated.writers["ancestors.aligned.fa"] = partial(write_aligned_fasta, rows, ancestors)


def _add_true_history(simulated: _Simulated, simulation: Simulation, run: Run) -> None:
    """Add the files and the cost of `--history`."""
    from historygraph.formats import truth
    from historygraph.formats.gfa import write_history_gfa
    from historygraph.model.bounds import bounds
    from historygraph.model.result import Cost
    from historygraph.reconstruct.given_ancestors import complete
    from historygraph.simulate.history import true_history

    avg = complete(true_history(simulation), run)
    met = bounds(avg, run)  # an AVG's lower and upper bounds are both its cost
    simulated.costs["true_history"] = Cost(met.substitution.upper, met.rearrangement.upper)
    simulated.writers["history.maf"] = partial(truth.write_true_alignment, simulation, ancestors=True)
    simulated.writers["history.gfa"] = partial(write_history_gfa, avg)


def _simulate_paper(roots: int, seed: int) -> _Simulated:
    """Make a small graph by the paper's protocol."""
    from historygraph.formats.gfa import write_history_gfa
    from historygraph.simulate.paper import simulate_paper

    simulation = simulate_paper(roots, seed)
    return _Simulated(
        writers={
            "graph.gfa": partial(write_history_gfa, simulation.graph),
            "history.gfa": partial(write_history_gfa, simulation.history),
        },
        costs={"true_history": simulation.cost},
    )
