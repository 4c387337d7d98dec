"""`epochs`, `events` and `substitutions`: the tables of what changed on each branch."""

from __future__ import annotations

import json
from typing import Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import OpenedStore, StoreSource, reads_store

# These, and the filters of `events` alone, each set the field of `Selection` that has its name.
_filters = options.together(
    click.option(
        "--branch",
        "branches",
        metavar="GENOME",
        multiple=True,
        help="Only the branch above this genome. May be repeated.",
    ),
    click.option(
        "--region",
        metavar="SEQUENCE[:FROM-TO]",
        help="Only changes here, in a parent or a child. 1-based and inclusive, as for samtools.",
    ),
)


@hg.command()
@reads_store
@options.out
@options.as_json
def epochs(source: StoreSource, out: str | None, as_json: bool) -> None:
    """List the genomes, with what happened on the branch above each.

    \b
    Example:
      hg epochs --out branches.tsv
    """
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_rows

    opened = source.open()
    with open_output(out, protect=opened.protect) as file:
        rows = _epoch_rows(opened)
        if as_json:
            file.write(f"{json.dumps(rows, indent=2)}\n".encode())
        elif rows:
            header = list(rows[0])
            write_rows(header, [list(row.values()) for row in rows], file)


def _epoch_rows(opened: OpenedStore) -> list[dict[str, Any]]:
    """Return the rows of `hg epochs`, each with its cells under the names of the columns."""
    from historygraph.changes.totals import windowed_totals
    from historygraph.model.genome_statistics import genome_statistics, has_ancestors
    from historygraph.views.naming import with_output_names

    graph = opened.graph
    statistics = genome_statistics(graph) if has_ancestors(graph.facts) else []
    statistics_by_name = {genome.name: genome for genome in statistics}
    rows = []
    for totals in windowed_totals(with_output_names(graph), opened.run):
        genome = statistics_by_name.get(totals.name)  # without a tree a row is a thread, and has none
        row = {
            "branch": totals.name,
            "epoch": totals.epoch,
            "parent": totals.parent,
            "length": genome.length if genome else None,
            "threads": genome.threads if genome else None,
            "n50": genome.n50 if genome else None,
            "substitutions": totals.substitutions,
            "rearrangements": totals.rearrangements,
            **totals.kinds,
        }
        for kind, count in totals.confident.items():
            row[f"confident_{kind}"] = count
        rows.append(row)
    return rows


def _parse_kinds(_context: click.Context, _parameter: click.Parameter, words: tuple[str, ...]) -> list[str]:
    """Return the kinds of events that the values of `--kind` list, in any case and with `-` or `_`."""
    from historygraph.changes.events.kinds.names import KINDS

    return options.listed_kinds([word.replace("-", "_") for word in words], KINDS)


@hg.command()
@reads_store
@options.out
@_filters
@click.option(
    "--kind",
    "kinds",
    metavar="A,B,...",
    multiple=True,
    callback=_parse_kinds,
    help="Only these kinds, such as inversion,translocation.",
)
@click.option(
    "--min-size",
    type=click.IntRange(0, 2**62),
    default=0,
    metavar="N",
    help="Only this long or longer.",
)
@click.option("--max-size", type=click.IntRange(0, 2**62), metavar="N", help="Only this long or shorter.")
@click.option(
    "--confident",
    is_flag=True,
    help="Only events that faults of the input could hardly have made.",
)
@click.option("--bed", is_flag=True, help="Write BED on the children's sequences. Implied by --out FILE.bed.")
@options.as_json
def events(source: StoreSource, out: str | None, bed: bool, as_json: bool, **filters: Any) -> None:
    """List the rearrangements. Their costs sum to the reconstruction's.

    Coordinates are 0-based and half-open.

    \b
    Example:
      hg events --confident --kind inversion --min-size 1000
    """
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_table
    from historygraph.formats.tsv.changes import ChangeTables, Selection

    if out and out.lower().endswith((".bed", ".bed.gz")):
        bed = True
    if bed and as_json:
        raise click.UsageError("choose either BED or --json.")
    opened = source.open()
    with open_output(out, protect=opened.protect) as file:
        tables = ChangeTables(opened.graph, Selection(**filters), opened.run)
        if bed:
            write_table(tables.bed(), file, "bed")
        else:
            write_table(tables.event_batches(), file, "json" if as_json else "tsv")
    tables.notice_cropped()


@hg.command()
@reads_store
@options.out
@_filters
@options.as_json
def substitutions(source: StoreSource, out: str | None, as_json: bool, **filters: Any) -> None:
    """List the substitutions. There are as many rows as the reconstruction's cost.

    Positions are 0-based, and both bases are read along the child's forward strand.

    \b
    Example:
      hg substitutions --branch G1 --out G1.tsv
    """
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_table
    from historygraph.formats.tsv.changes import ChangeTables, Selection

    opened = source.open()
    with open_output(out, protect=opened.protect) as file:
        tables = ChangeTables(opened.graph, Selection(**filters), opened.run)
        write_table(tables.substitutions(), file, "json" if as_json else "tsv")
    tables.notice_cropped()
