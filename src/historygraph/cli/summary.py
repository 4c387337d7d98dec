"""What `reconstruct` says about its result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from historygraph.cli.console import MOST_ROWS, condensed, print_json, print_table

if TYPE_CHECKING:
    from historygraph.changes.warnings import ResultWarning
    from historygraph.model.genome_statistics import GenomeStatistics
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.result import Outcome
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run


class Summary(NamedTuple):
    """A result, with what had to be read from its graph before it can be described."""

    result: Outcome[WindowedGraph]
    ancestors: list[GenomeStatistics]
    warnings: list[ResultWarning]


def summarise(result: Outcome[HistoryGraph] | Outcome[WindowedGraph]) -> Summary:
    """Measure a result's ancestors, and look for reasons not to trust it. Nothing is printed yet."""
    from historygraph.changes.warnings import find_warnings
    from historygraph.model.genome_statistics import genome_statistics
    from historygraph.model.windows.graph import WindowedGraph

    result = result.in_windows(WindowedGraph.of(result.graph))
    ancestors = genome_statistics(result.graph, ancestors_only=True)
    return Summary(result, ancestors, find_warnings(result, ancestors))


def print_summary(summary: Summary, run: Run, as_json: bool, err: bool) -> None:
    """Print a summary as JSON or for people. With `err` the latter goes to standard error."""
    from historygraph.model.kinds import AlongTree
    from historygraph.runtime.wording import listing

    result = summary.result
    facts = result.graph.facts
    leaves = [name for genome, name in enumerate(facts.genomes) if not facts.is_ancestor(genome)]
    if as_json:
        print_json(_json_document(summary, leaves, run.notices))
        return

    if leaves:
        click.echo(f"{len(leaves):,} genomes: {listing(leaves)}", err=err)
    _print_costs(result, err)
    click.echo(_verdict(result, has_warnings=bool(summary.warnings)), err=err)
    for line in (*_skeleton_lines(result), *_linkage_lines(result), *_recombination_lines(result)):
        click.echo(line, err=err)
    # Local trees have too many ancestors to list here.
    if summary.ancestors and isinstance(facts.kind, AlongTree):
        _print_ancestors(summary.ancestors, err)
    for warning in summary.warnings:
        click.echo(f"Warning: {warning.message}", err=err)


def _json_document(summary: Summary, leaves: list[str], notices: list[str]) -> dict[str, Any]:
    """Return what `reconstruct --json` prints. docs/commands.md lists the keys."""
    return {
        **summary.result.summary(),
        "genomes": leaves,
        "ancestors": [_figures_of(ancestor) for ancestor in summary.ancestors],
        "warnings": [{"kind": warning.kind, "message": warning.message} for warning in summary.warnings],
        "notices": notices,
    }


def _figures_of(ancestor: GenomeStatistics) -> dict[str, Any]:
    """Return an ancestor's JSON object, whose values are also its row of the table."""
    return {
        "name": ancestor.name,
        "epoch": ancestor.epoch,
        "length": ancestor.length,
        "threads": ancestor.threads,
        "n50": ancestor.n50,
    }


def _print_costs(result: Outcome[WindowedGraph], err: bool) -> None:
    """Print the substitutions and the rearrangements beside their lower bounds."""
    rows = []
    for name in ("substitutions", "rearrangements"):
        cost = getattr(result.cost, name)
        bound = getattr(result.lower_bound, name)
        rows.append([name, cost, bound, cost - bound])
    print_table(["", "cost", "lower bound", "gap"], rows, err=err)


def _print_ancestors(ancestors: list[GenomeStatistics], err: bool) -> None:
    """Print a row for each ancestor, or a digest of many. A column that would count no gaps is left out."""
    header = ["ancestor", "epoch", "length", "threads", "N50"]
    rows = [list(_figures_of(ancestor).values()) for ancestor in ancestors]
    if any(ancestor.unknown for ancestor in ancestors):
        header.append("in gaps")
        for row, ancestor in zip(rows, ancestors, strict=True):
            row.append(ancestor.unknown)
    if len(rows) <= MOST_ROWS:
        print_table(header, rows, err=err)
        return
    click.echo(
        f"The oldest of {len(rows):,} ancestors, and the range of all. `hg info --all` lists each.", err=err
    )
    print_table(header, condensed(rows, [ancestor.epoch for ancestor in ancestors]), err=err)


def _verdict(result: Outcome[WindowedGraph], has_warnings: bool) -> str:
    """Return the line that says how much of the result is proven optimal."""
    sentences = ["Proven optimal." if result.optimal else "Not proven optimal."]
    components = result.details.get("components")
    if components and result.cost != result.lower_bound:
        sentences.append(f"{components['optimal']:,} of {components['count']:,} components are.")
    if result.conditions:
        sentences.append(f"The lower bound holds only for {' and '.join(result.conditions)}.")
    if has_warnings:
        sentences.append("The cheapest history need not be true: see the warnings below.")
    return " ".join(sentences)


def _skeleton_lines(result: Outcome[WindowedGraph]) -> Iterator[str]:
    """Yield what it cost to keep the skeleton's joins, if it has any."""
    skeleton = result.details.get("skeleton")
    if not skeleton or not skeleton["joins"]:
        return
    keeping = f"Keeping {skeleton['joins']:,} join(s) of large blocks"
    if skeleton["cost"]:
        yield f"{keeping} cost about {skeleton['cost']:,} rearrangement(s): see --fewest-events."
    else:
        yield f"{keeping} cost nothing that a quick search finds."


def _linkage_lines(result: Outcome[WindowedGraph]) -> Iterator[str]:
    """Yield how often the leaves did not support a join, if they ever did not."""
    cut_ends = result.details.get("linkage", {}).get("cut_ends")
    if cut_ends:
        yield (
            f"Threads end at {cut_ends:,} place(s) where the leaves do not show what follows. "
            "That adds to the cost: see `hg joins`."
        )


def _recombination_lines(result: Outcome[WindowedGraph]) -> Iterator[str]:
    """Yield the figures of a result along local trees. Other results have none."""
    details = result.details
    if "recombinations" not in details:
        return
    yield f"Recombinations are {details['recombinations']:,} of the rearrangements."
    beyond_bounds = details["four_gamete_bound"]
    if beyond_bounds:
        yield f"By the four-gamete test, any history has {beyond_bounds:,} events beyond the lower bounds."
    facts = result.graph.facts
    ancestors = sum(facts.is_ancestor(genome) for genome in range(len(facts.genomes)))
    yield f"{details['local_trees']:,} local tree(s) have {ancestors:,} ancestor(s): see `hg epochs`."
