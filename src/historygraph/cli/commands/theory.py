"""`realise` and `draw`: the paper's constructions, for small graphs."""

from __future__ import annotations

from pathlib import PurePath
from typing import Literal

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import print_json, print_table
from historygraph.cli.reading import StoreSource, reads_store

_Language = Literal["svg", "dot"]


@hg.command("realise")
@reads_store
@options.out
@click.option(
    "--max-vertices",
    type=click.IntRange(min=1),
    default=500_000,
    show_default=True,
    help="Refuse a history larger than this.",
)
@options.as_json
def realise_command(source: StoreSource, out: str | None, max_vertices: int, as_json: bool) -> None:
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

    opened = source.open("latest")
    require_size(opened.graph.vertices, max_vertices)  # before a large graph is loaded
    history = realise(whole(opened.graph, opened.run), max_vertices=max_vertices)
    epochs = simple_history_epochs(history)
    if out is not None or not as_json:
        with open_output(out, protect=opened.protect) as file:
            write_history_gfa(history, file, opened.run)

    total = total_cost(epochs)
    figures = [{"kind": epoch.kind, "copies": epoch.copies, **epoch.cost._asdict()} for epoch in epochs]
    if as_json:
        print_json({**total._asdict(), "vertices": len(history), "epochs": figures})
        return
    header = ["epoch", "kind", "copies", "substitutions", "rearrangements"]
    rows = [[number, *epoch.values()] for number, epoch in enumerate(figures, 1)]
    rows.append(["total", "", "", total.substitutions, total.rearrangements])
    print_table(header, rows, err=out in (None, "-"))  # the GFA may have taken standard output


@hg.command("draw")
@reads_store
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
    source: StoreSource,
    out: str | None,
    imported: bool,
    lifted: bool,
    hasse: bool,
    language: _Language | None,
) -> None:
    """Draw a small history graph as SVG, or as DOT for Graphviz.

    Vertices are arrow shapes, adjacencies solid lines and branches dotted arrows.

    \b
    Example:
      hg draw --lifted --out lifted.svg
    """
    if lifted and hasse:
        raise click.UsageError("choose one of --lifted and --hasse")
    if language is None:
        language = _language_for(out)

    from historygraph.files.output import open_output
    from historygraph.model.windows.assembling import whole
    from historygraph.report.draw import draw, draw_hasse
    from historygraph.report.draw_layout import require_small
    from historygraph.theory.search.poset import bounded_poset

    opened = source.open("imported" if imported or hasse else "latest")
    if hasse:
        poset = bounded_poset(whole(opened.graph, opened.run))
        text = draw_hasse(poset, format=language)
    else:
        require_small(opened.graph.vertices)  # before a large graph is loaded
        text = draw(whole(opened.graph, opened.run), lifted=lifted, format=language)
    with open_output(out, protect=opened.protect) as file:
        file.write(text.encode())


def _language_for(out: str | None) -> _Language:
    """Return the language that a file's name asks for. A name that asks for another kind is refused."""
    name = (out or "").lower().removesuffix(".gz")
    suffix = PurePath(name).suffix
    if suffix in (".png", ".pdf", ".jpg", ".jpeg", ".eps"):
        cause = f"draw writes SVG or DOT. For {suffix}, convert the one or run dot on the other."
        raise click.UsageError(cause)
    return "dot" if suffix in (".dot", ".gv") else "svg"
