"""`info`, `validate` and `bounds`."""

from __future__ import annotations

import shlex
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import print_json, print_table
from historygraph.cli.reading import read_windows

if TYPE_CHECKING:
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run


@hg.command()
@options.store
@options.as_json
def info(store: str, as_json: bool) -> None:
    """Say what the store holds, and how it was made.

    \b
    Example:
      hg info
    """
    from historygraph.formats.newick import format_newick
    from historygraph.model.genome_statistics import genome_statistics
    from historygraph.store.folder import reconstructed_windows

    source, graph, _, run = read_windows(store, "imported")
    made = source.provenance()
    parts: dict[str, Any] = {
        "imported": _sizes(graph, run) | {"provenance": made["imported"]},
        "reconstruction": None,
    }
    if source.has_reconstruction:
        result = reconstructed_windows(source)
        graph = result.graph
        parts["reconstruction"] = (
            _sizes(graph, run) | result.summary() | {"provenance": made["reconstruction"]}
        )
    tree, genomes = graph.facts.tree and format_newick(graph.facts.tree), genome_statistics(graph)
    if as_json:
        print_json({"store": store, **parts, "tree": tree, "genomes": [row._asdict() for row in genomes]})
        return
    for title, part in parts.items():
        click.echo(f"{title.capitalize()}: {_describe(part) if part else 'none yet'}")
    click.echo(f"Tree: {tree or 'none'}")
    if genomes:
        rows = (["." if cell is None else cell for cell in row[:-1]] for row in genomes)
        print_table(["genome", "epoch", "parent", "length", "threads", "N50", "unknown"], rows)


def _sizes(graph: WindowedGraph, run: Run) -> dict[str, Any]:
    from historygraph.model.genome_counts import census

    counts = census(graph, run)
    return {
        "vertices": graph.vertices,
        "adjacencies": counts.adjacencies,
        "branch_trees": counts.branch_trees,
        "windows": len(graph),
    }


def _describe(part: dict[str, Any]) -> str:
    made = part["provenance"]
    sizes = "{vertices:,} vertices, {adjacencies:,} adjacencies, {branch_trees:,} branch-trees"
    lines = [(sizes + ", in {windows:,} windows" * (part["windows"] > 1)).format(**part)]
    if "lower_bound" in part:
        costs = (f"{part[key]:,} {key} (lower bound {bound:,})" for key, bound in part["lower_bound"].items())
        lines.append(
            f"{', '.join(costs)}; {'' if part['optimal'] else 'not '}proven optimal; seed {part['seed']}"
        )
    lines.append(f"made {made['date']} by release {made['release']}: {shlex.join(['hg', *made['command']])}")
    return "\n  ".join([*lines, *(f"notice: {notice}" for notice in made.get("notices", ()))])


@hg.command()
@options.store
@options.as_json
def validate(store: str, as_json: bool) -> None:
    """Check the store: checksums, invariants, leaves and cost.

    \b
    Example:
      hg validate
    """
    from historygraph.model.checks.audit import validate_reconstruction
    from historygraph.model.checks.invariants import validate_windows
    from historygraph.store.folder import imported_windows, reconstructed_windows

    source, _, _, run = read_windows(store, "imported")
    graph = imported_windows(source, thorough=True)
    validate_windows(graph, run)
    result = reconstructed_windows(source, thorough=True) if source.has_reconstruction else None
    if result:
        validate_reconstruction(result, graph, run)
    if as_json:
        print_json({"valid": True, "reconstruction": result and result.cost._asdict()})
        return
    click.echo("The imported graph is a valid history graph.")
    if result:
        click.echo(
            "The reconstruction is an AVG that extends it, with the leaves intact. It costs "
            f"{result.cost.substitutions:,} substitutions and {result.cost.rearrangements:,} rearrangements."
        )


@hg.command()
@options.store
@click.option("--reconstructed", is_flag=True, help="Of the reconstruction instead. Its bounds are its cost.")
@click.option("--alleles", is_flag=True, help="Compare whole labels instead of single bases.")
@options.as_json
def bounds(store: str, reconstructed: bool, alleles: bool, as_json: bool) -> None:
    """Print the imported graph's ambiguity and bounds on its cost.

    \b
    Example:
      hg bounds --reconstructed --json
    """
    from historygraph.model.bounds import bounds as bounds_of

    _, graph, _, run = read_windows(store, "reconstruction" if reconstructed else "imported")
    figures = asdict(bounds_of(graph.with_facts(alleles=True) if alleles else graph, run))
    if as_json:
        print_json(figures)
    else:
        print_table(
            ["", "ambiguity", "lower", "upper"], ([kind, *row.values()] for kind, row in figures.items())
        )
