"""What `reconstruct` says about its result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import click

from historygraph.cli.console import print_json, print_table

if TYPE_CHECKING:
    from historygraph.changes.warnings import Doubt
    from historygraph.model.genome_statistics import GenomeStatistics
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.result import Outcome
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run


class Summary(NamedTuple):
    result: Outcome[WindowedGraph]
    ancestors: list[GenomeStatistics]
    warnings: list[Doubt]


def summarise(result: Outcome[HistoryGraph] | Outcome[WindowedGraph]) -> Summary:
    from historygraph.changes.warnings import doubts
    from historygraph.model.genome_statistics import genome_statistics
    from historygraph.model.windows.graph import WindowedGraph

    result = result.in_windows(WindowedGraph.of(result.graph))
    ancestors = genome_statistics(result.graph, ancestors_only=True)
    return Summary(result, ancestors, doubts(result, ancestors))


def print_summary(summary: Summary, run: Run, as_json: bool, err: bool) -> None:
    from historygraph.runtime.wording import listing

    result, ancestors, warnings = summary
    graph = result.graph.facts
    genomes = [name for genome, name in enumerate(graph.genomes) if not graph.is_ancestor(genome)]
    header = ("name", "epoch", "length", "threads", "n50")
    rows = [[getattr(ancestor, field) for field in header] for ancestor in ancestors]
    if as_json:
        print_json({
            **result.summary(),
            "genomes": genomes,
            "ancestors": [dict(zip(header, row, strict=True)) for row in rows],
            "warnings": [warning._asdict() for warning in warnings],
            "notices": run.notices,
        })  # fmt: skip
        return
    if genomes:
        click.echo(f"{len(genomes):,} genomes: {listing(genomes)}", err=err)
    costs = zip(result.cost._fields, result.cost, result.lower_bound, strict=True)
    print_table(["", "cost", "lower bound", "gap"], [[*row, row[1] - row[2]] for row in costs], err=err)
    for line in _verdict(result, bool(warnings)):
        click.echo(line, err=err)
    titles = ["ancestor", "epoch", "length", "threads", "N50"]
    if any(ancestor.unknown for ancestor in ancestors):
        titles.append("in gaps")
        rows = [[*row, ancestor.unknown] for row, ancestor in zip(rows, ancestors, strict=True)]
    if rows and graph.tree:
        print_table(titles, rows, err=err)
    for warning in warnings:
        click.echo(f"Warning: {warning.message}", err=err)


def _verdict(result: Outcome[WindowedGraph], doubted: bool) -> Iterator[str]:
    details = result.details
    verdict = "Proven optimal." if result.optimal else "Not proven optimal."
    if (components := details.get("components")) and not result.optimal:
        verdict += f" {components['optimal']:,} of {components['count']:,} components are."
    yield verdict + " The cheapest history need not be true: see the warnings below." * doubted
    if (skeleton := details.get("skeleton")) and skeleton["joins"]:
        kept = f"Keeping {skeleton['joins']:,} join(s) of large blocks"
        if skeleton["cost"]:
            yield f"{kept} cost about {skeleton['cost']:,} rearrangement(s): see --fewest-events."
        else:
            yield f"{kept} cost nothing that a quick search finds."
    if "recombinations" in details:
        yield f"Recombinations are {details['recombinations']:,} of the rearrangements."
        if more := details["four_gamete_bound"]:
            yield f"By the four-gamete test, any history has {more:,} events beyond the lower bounds."
        facts = result.graph.facts
        ancestors = sum(map(facts.is_ancestor, range(len(facts.genomes))))
        yield f"{details['local_trees']:,} local tree(s) have {ancestors:,} ancestor(s): see `hg epochs`."
