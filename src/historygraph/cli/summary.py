"""What `reconstruct` says about its result."""

from __future__ import annotations

from typing import TYPE_CHECKING

import click

from historygraph.cli.console import print_json, print_table

if TYPE_CHECKING:
    from historygraph.model.result import Reconstruction
    from historygraph.runtime.run import Run


def print_summary(result: Reconstruction, run: Run, as_json: bool, err: bool) -> None:
    from historygraph.model.genome_statistics import genome_statistics

    ancestors = genome_statistics(result.graph, ancestors_only=True)
    header = ("name", "epoch", "length", "threads", "n50")
    rows = [[getattr(ancestor, field) for field in header] for ancestor in ancestors]
    if as_json:
        listed = [dict(zip(header, row, strict=True)) for row in rows]
        print_json({**result.summary(), "ancestors": listed, "notices": run.notices})
        return
    costs = zip(result.cost._fields, result.cost, result.lower_bound, strict=True)
    print_table(["", "cost", "lower bound", "gap"], [[*row, row[1] - row[2]] for row in costs], err=err)
    verdict = "Proven optimal." if result.optimal else "Not proven optimal."
    components = result.details.get("components")
    if components and not result.optimal:
        verdict += f" {components['optimal']:,} of {components['count']:,} components are."
    click.echo(verdict, err=err)
    titles = ["ancestor", "epoch", "length", "threads", "N50"]
    if any(ancestor.unknown for ancestor in ancestors):
        titles.append("in gaps")
        rows = [[*row, ancestor.unknown] for row, ancestor in zip(rows, ancestors, strict=True)]
    if rows:
        print_table(titles, rows, err=err)
