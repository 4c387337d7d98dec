"""`joins`: the table of what the leaves say of the ancestors' joins and thread ends."""

from __future__ import annotations

from typing import Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.reading import StoreSource, reads_store


def _parse_kinds(_context: click.Context, _parameter: click.Parameter, words: tuple[str, ...]) -> list[str]:
    """Return the kinds of rows that the values of `--kind` list, in any case."""
    from historygraph.reconstruct.joins.listing import KINDS

    return options.listed_kinds(words, KINDS)


@hg.command()
@reads_store
@options.out
@click.option(
    "--ancestor",
    "ancestors",
    metavar="GENOME",
    multiple=True,
    help="Only this ancestor. May be repeated.",
)
@click.option(
    "--kind",
    "kinds",
    metavar="A,B,...",
    multiple=True,
    callback=_parse_kinds,
    help="Only these kinds of rows: join, end or declined.",
)
@click.option(
    "--min-size",
    type=click.IntRange(0, 2**62),
    default=0,
    metavar="N",
    help="Only threads this long or longer.",
)
@click.option(
    "--max-support",
    type=float,
    metavar="X",
    help="Leave out the joins that were made with more support than this.",
)
@options.as_json
def joins(source: StoreSource, out: str | None, as_json: bool, **filters: Any) -> None:
    """List the ancestors' large joins and thread ends, with the leaves for and against.

    After each end come the joins that were declined there. Positions are 0-based.

    \b
    Example:
      hg joins --ancestor Anc1 --kind end,declined
    """
    from historygraph.files.output import open_output
    from historygraph.formats.tsv.joins import JoinSelection, join_table, write_joins_json, write_joins_tsv
    from historygraph.store.reader import imported_windows

    opened = source.open()
    write = write_joins_json if as_json else write_joins_tsv
    with open_output(out, protect=opened.protect) as file:
        imported = imported_windows(opened.store)
        write(join_table(imported, opened.graph, JoinSelection(**filters), opened.run), file)
