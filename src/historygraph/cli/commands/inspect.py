"""`info`, `validate` and `bounds`: what a store holds, and whether that is sound."""

from __future__ import annotations

import shlex
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import MOST_ROWS, condensed, print_json, print_table
from historygraph.cli.reading import StoreSource, reads_store

if TYPE_CHECKING:
    from historygraph.model.genome_statistics import GenomeStatistics
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run

_LONGEST_LINE = 600  # characters of a command or a notice, without --all


@hg.command()
@reads_store
@click.option("--all", "in_full", is_flag=True, help="Leave nothing out, however many genomes there are.")
@options.as_json
def info(source: StoreSource, in_full: bool, as_json: bool) -> None:
    """Say what the store holds, and how it was made.

    \b
    Example:
      hg info
    """
    from historygraph.formats.newick import format_newick
    from historygraph.model.genome_statistics import genome_statistics
    from historygraph.store.reader import reconstructed_windows

    opened = source.open("imported")
    provenance = opened.store.provenance()
    imported = {**_count_graph(opened.graph, opened.run), "provenance": provenance["imported"]}
    reconstruction = None
    latest = opened.graph
    if opened.store.has_reconstruction:
        result = reconstructed_windows(opened.store)
        latest = result.graph
        reconstruction = {
            **_count_graph(latest, opened.run),
            **result.summary(),
            "provenance": provenance["reconstruction"],
        }
    newick = format_newick(latest.facts.tree) if latest.facts.tree else None
    genomes = genome_statistics(latest)

    if as_json:
        document = {
            "store": source.path,
            "imported": imported,
            "reconstruction": reconstruction,
            "tree": newick,
            "genomes": [genome._asdict() for genome in genomes],
        }
        print_json(document)
        return
    click.echo(f"Imported: {_describe_graph(imported, in_full)}")
    click.echo(
        f"Reconstruction: {_describe_graph(reconstruction, in_full) if reconstruction else 'none yet'}"
    )
    tree = latest.facts.tree
    if tree and len(tree) > MOST_ROWS and not in_full:
        click.echo(f"Tree: {len(tree.leaves):,} leaves. `hg export-tree` prints it.")
    else:
        click.echo(f"Tree: {newick or 'none'}")
    if genomes:
        _print_genomes(genomes, in_full)


def _count_graph(graph: WindowedGraph, run: Run) -> dict[str, Any]:
    """Return a graph's sizes under their JSON keys. This reads every window."""
    from historygraph.model.genome_counts import census

    counts = census(graph, run)
    return {
        "vertices": graph.vertices,
        "adjacencies": counts.adjacencies,
        "branch_trees": counts.branch_trees,
        "windows": len(graph),
    }


def _describe_graph(figures: dict[str, Any], in_full: bool) -> str:
    """Return as lines for people what `info --json` says of the import or of the reconstruction."""
    sizes = "{vertices:,} vertices, {adjacencies:,} adjacencies, {branch_trees:,} branch-trees"
    if figures["windows"] > 1:
        sizes += ", in {windows:,} windows"
    lines = [sizes.format(**figures)]
    provenance = figures["provenance"]
    if provenance.get("window"):
        lines.append(f"window size: {provenance['window']:,} vertices")

    if "lower_bound" in figures:
        lower_bounds = figures["lower_bound"].items()
        costs = ", ".join(f"{figures[key]:,} {key} (lower bound {bound:,})" for key, bound in lower_bounds)
        verdict = "proven optimal" if figures["optimal"] else "not proven optimal"
        lines.append(f"{costs}; {verdict}; seed {figures['seed']}")
        if figures["conditions"]:
            lines.append(f"the lower bound holds only for {' and '.join(figures['conditions'])}")

    command = shlex.join(["hg", *provenance["command"]])
    lines.append(f"made {provenance['date']} by release {provenance['release']}: {command}")
    lines += [f"notice: {notice}" for notice in provenance.get("notices", ())]
    if not in_full:
        lines = [line if len(line) <= _LONGEST_LINE else f"{line[:_LONGEST_LINE]} ..." for line in lines]
    return "\n  ".join(lines)


def _print_genomes(genomes: list[GenomeStatistics], in_full: bool) -> None:
    """Print a row for each genome, or a digest of many. A dot stands where one has no epoch or no parent."""
    rows: list[Sequence[Any]] = []
    for genome in genomes:
        epoch = "." if genome.epoch is None else genome.epoch
        parent = "." if genome.parent is None else genome.parent
        rows.append([genome.name, epoch, parent, genome.length, genome.threads, genome.n50, genome.unknown])
    if len(rows) > MOST_ROWS and not in_full:
        ancestors = sum(genome.ancestor for genome in genomes)
        click.echo(
            f"The first of {len(rows) - ancestors:,} genomes and {ancestors:,} ancestors, "
            "and the range of all. --all lists each."
        )
        rows = condensed(rows, [genome.epoch for genome in genomes])
    print_table(["genome", "epoch", "parent", "length", "threads", "N50", "unknown"], rows)


@hg.command()
@reads_store
@options.as_json
def validate(source: StoreSource, as_json: bool) -> None:
    """Check the store: checksums, invariants, leaves and cost.

    \b
    Example:
      hg validate
    """
    from historygraph.model.checks.audit import validate_reconstruction
    from historygraph.model.checks.invariants import validate_windows
    from historygraph.store.reader import imported_windows, reconstructed_windows

    opened = source.open("imported")
    # Only a thorough opening checks the files that are otherwise read on first use.
    imported = imported_windows(opened.store, thorough=True)
    validate_windows(imported, opened.run)
    cost = None
    if opened.store.has_reconstruction:
        result = reconstructed_windows(opened.store, thorough=True)
        validate_reconstruction(result, imported, opened.run)
        cost = result.cost

    if as_json:
        print_json({"valid": True, "reconstruction": None if cost is None else cost._asdict()})
        return
    click.echo("The imported graph is a valid history graph.")
    if cost is not None:
        click.echo(
            "The reconstruction is an AVG that extends it, with the leaves intact. It costs "
            f"{cost.substitutions:,} substitutions and {cost.rearrangements:,} rearrangements."
        )


@hg.command()
@reads_store
@click.option("--reconstructed", is_flag=True, help="Of the reconstruction instead. Its bounds are its cost.")
@click.option("--alleles", is_flag=True, help="Compare whole labels instead of single bases.")
@options.as_json
def bounds(source: StoreSource, reconstructed: bool, alleles: bool, as_json: bool) -> None:
    """Print the imported graph's ambiguity and bounds on its cost.

    \b
    Example:
      hg bounds --reconstructed --json
    """
    from historygraph.model.bounds import bounds as bounds_of

    opened = source.open("reconstruction" if reconstructed else "imported")
    graph = opened.graph
    if alleles:
        graph = graph.with_facts(alleles=True)
    figures = asdict(bounds_of(graph, opened.run))
    if as_json:
        print_json(figures)
        return
    rows = [[name, bound["ambiguity"], bound["lower"], bound["upper"]] for name, bound in figures.items()]
    print_table(["", "ambiguity", "lower", "upper"], rows)
