"""`epochs`, `events` and `substitutions`."""

from __future__ import annotations

import json
from typing import Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import read_windows

_filters = options.together(
    click.option("--branch", "branches", metavar="GENOME", multiple=True,
                 help="Only the branch above this genome. May be repeated."),
    click.option("--region", metavar="SEQUENCE[:FROM-TO]",
                 help="Only changes here, in a parent or a child. 1-based and inclusive, as for samtools."),
)  # fmt: skip


@hg.command()
@options.store
@options.out
@options.as_json
def epochs(store: str, out: str | None, as_json: bool) -> None:
    """List the genomes, with what happened on the branch above each.

    \b
    Example:
      hg epochs --out branches.tsv
    """
    from historygraph.changes.totals import windowed_totals
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_rows
    from historygraph.model.genome_statistics import genome_statistics, has_ancestors
    from historygraph.views.naming import with_output_names

    _, graph, protect, run = read_windows(store)
    with open_output(out, protect=protect) as file:
        sizes = {row.name: row for row in genome_statistics(graph)} if has_ancestors(graph.facts) else {}
        rows = [
            {"branch": row.name, "epoch": row.epoch, "parent": row.parent}
            | {key: getattr(sizes.get(row.name), key, None) for key in ("length", "threads", "n50")}
            | {"substitutions": row.substitutions, "rearrangements": row.rearrangements, **row.kinds}
            | {f"confident_{kind}": count for kind, count in row.confident.items()}
            for row in windowed_totals(with_output_names(graph), run)
        ]
        if as_json:
            file.write(f"{json.dumps(rows, indent=2)}\n".encode())
        elif rows:
            write_rows(list(rows[0]), (list(row.values()) for row in rows), file)


def _kinds(_context: click.Context, _parameter: click.Parameter, words: tuple[str, ...]) -> list[str]:
    from historygraph.changes.events.kinds.names import KINDS

    kinds = [kind for word in words for kind in word.lower().replace("-", "_").split(",")]
    for kind in kinds:
        if kind not in KINDS:
            raise click.BadParameter(f"{kind!r} is none of {', '.join(KINDS)}")
    return kinds


@hg.command()
@options.store
@options.out
@_filters
@click.option("--kind", "kinds", metavar="A,B,...", multiple=True, callback=_kinds,
              help="Only these kinds, such as inversion,translocation.")  # fmt: skip
@click.option(
    "--min-size", type=click.IntRange(0, 2**62), default=0, metavar="N", help="Only this long or longer."
)
@click.option("--max-size", type=click.IntRange(0, 2**62), metavar="N", help="Only this long or shorter.")
@click.option(
    "--confident", is_flag=True, help="Only events that faults of the input could hardly have made."
)
@click.option("--bed", is_flag=True, help="Write BED on the children's sequences. Implied by --out FILE.bed.")
@options.as_json
def events(store: str, out: str | None, bed: bool, as_json: bool, **filters: Any) -> None:
    """List the rearrangements. Their costs sum to the reconstruction's.

    Coordinates are 0-based and half-open.

    \b
    Example:
      hg events --confident --kind inversion --min-size 1000
    """
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_table
    from historygraph.formats.tsv.changes import ChangeTables, Selection

    bed = bed or (out or "").lower().endswith((".bed", ".bed.gz"))
    if bed and as_json:
        raise click.UsageError("choose either BED or --json.")
    _, graph, protect, run = read_windows(store)
    with open_output(out, protect=protect) as file:
        tables = ChangeTables(graph, Selection(**filters), run)
        style = "bed" if bed else "json" if as_json else "tsv"
        write_table(tables.bed() if bed else tables.event_pieces(), file, style)
    tables.notice_cropped()


@hg.command()
@options.store
@options.out
@_filters
@options.as_json
def substitutions(store: str, out: str | None, as_json: bool, **filters: Any) -> None:
    """List the substitutions. There are as many rows as the reconstruction's cost.

    Positions are 0-based, and both bases are read along the child's forward strand.

    \b
    Example:
      hg substitutions --branch G1 --out G1.tsv
    """
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_table
    from historygraph.formats.tsv.changes import ChangeTables, Selection

    _, graph, protect, run = read_windows(store)
    with open_output(out, protect=protect) as file:
        tables = ChangeTables(graph, Selection(**filters), run)
        write_table(tables.substitutions(), file, "json" if as_json else "tsv")
    tables.notice_cropped()
