"""`realise` and `draw`: the paper's constructions, for small graphs."""

from __future__ import annotations

from pathlib import PurePath
from typing import Literal

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import print_json, print_table
from historygraph.cli.reading import read_windows


@hg.command("realise")
@options.store
@options.out
@click.option(
    "--max-vertices",
    type=click.IntRange(min=1),
    default=500_000,
    show_default=True,
    help="Refuse a history larger than this.",
)
@options.as_json
def realise_command(store: str, out: str | None, max_vertices: int, as_json: bool) -> None:
    """Write a simple history of a small AVG, as a history GFA.

    It extends the reconstruction, or an imported graph that is an AVG already, and costs the same.
    Each replication copies every thread, so it grows quickly. With --json, the GFA is written only
    to --out.

    \b
    Example:
      hg realise --out simple.gfa
    """
    if as_json and out == "-":
        raise click.UsageError("--json needs standard output for itself. Give --out a file.")
    from historygraph.files.output import open_output
    from historygraph.formats.gfa import write_history_gfa
    from historygraph.model.windows.assembling import whole
    from historygraph.theory.realisation import realise, require_size
    from historygraph.theory.simple_history import simple_history_epochs, total_cost

    reading = read_windows(store, "latest")
    require_size(reading.graph.vertices, max_vertices)
    history = realise(whole(reading.graph, reading.run), max_vertices=max_vertices)
    epochs = simple_history_epochs(history)
    if out is not None or not as_json:
        with open_output(out, protect=reading.protect) as file:
            write_history_gfa(history, file)
    rows = [{"kind": epoch.kind, "copies": epoch.copies, **epoch.cost._asdict()} for epoch in epochs]
    if as_json:
        print_json({**total_cost(epochs)._asdict(), "vertices": len(history), "epochs": rows})
    else:
        table = [[number, *row.values()] for number, row in enumerate(rows, 1)]
        header = ["epoch", "kind", "copies", "substitutions", "rearrangements"]
        print_table(header, [*table, ["total", "", "", *total_cost(epochs)]], err=out in (None, "-"))


@hg.command("draw")
@options.store
@options.out
@click.option("--imported", is_flag=True, help="The graph as imported, even if there is a reconstruction.")
@click.option("--lifted", is_flag=True, help="Add free-roots and lifts: blue if trivial, red if not.")
@click.option("--hasse", is_flag=True, help="The G-bounded poset of a tiny imported graph.")
@click.option(
    "--format",
    "language",
    type=click.Choice(["svg", "dot"]),
    help="[default: dot if --out ends in .dot or .gv, else svg]",
)
def draw_command(
    store: str,
    out: str | None,
    imported: bool,
    lifted: bool,
    hasse: bool,
    language: Literal["svg", "dot"] | None,
) -> None:
    """Draw a small history graph as SVG, or as DOT for Graphviz.

    Vertices are arrow shapes, adjacencies solid lines and branches dotted arrows.

    \b
    Example:
      hg draw --lifted --out lifted.svg
    """
    if lifted and hasse:
        raise click.UsageError("choose one of --lifted and --hasse")
    suffix = PurePath((out or "").lower().removesuffix(".gz")).suffix
    if language is None and suffix in (".png", ".pdf", ".jpg", ".jpeg", ".eps"):
        raise click.UsageError(
            f"draw writes SVG or DOT. For {suffix}, convert the one or run dot on the other."
        )
    from historygraph.files.output import open_output
    from historygraph.model.windows.assembling import whole
    from historygraph.report.draw import draw, draw_hasse
    from historygraph.report.draw_layout import require_small
    from historygraph.theory.search.poset import bounded_poset

    language = language or ("dot" if suffix in (".dot", ".gv") else "svg")
    reading = read_windows(store, "imported" if imported or hasse else "latest")
    if hasse:
        text = draw_hasse(bounded_poset(whole(reading.graph)), format=language)
    else:
        require_small(reading.graph.vertices)
        text = draw(whole(reading.graph), lifted=lifted, format=language)
    with open_output(out, protect=reading.protect) as file:
        file.write(text.encode())
