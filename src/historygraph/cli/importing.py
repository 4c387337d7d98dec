"""What every command that imports shares: its options, and the way from files into the store."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.cli.console import join_cluster, print_json, print_table, say, start_run

if TYPE_CHECKING:
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run
    from historygraph.store.folder import StoreWriter

import_options = options.together(
    options.tree,
    click.option(
        "--ancestors",
        type=click.Choice(["drop", "keep"]),
        default="drop",
        show_default=True,
        help="What to do with the input's own ancestors.",
    ),
    click.option(
        "--fasta",
        metavar="[GENOME=]FILE",
        multiple=True,
        help="Assemblies that give the unaligned bases. May be repeated.",
    ),
    click.option(
        "--genomes",
        metavar="A,B,...",
        multiple=True,
        help="The genomes to import, or a file that lists them. Also settles names with dots.",
    ),
    click.option(
        "--names", metavar="FILE", help="Two columns: a sequence's name or its start, and its genome."
    ),
    click.option("--circular", is_flag=True, help="Close every sequence into a circle."),
    click.option("--complete", is_flag=True, help="Take the ends of sequences for telomeres."),
    click.option("--skip-invalid", is_flag=True, help="Drop and count invalid rows instead of stopping."),
    click.option("--missing-dashes", is_flag=True, help="Read - in aligned FASTA as missing data."),
    click.option("--alleles", is_flag=True, help="Compare whole labels instead of single bases."),
)


def run_import(
    paths: Sequence[str],
    expect: str | None,
    *,
    store: str,
    threads: int | None,
    memory: int | None,
    as_json: bool,
    scheduler: str | None = None,
    **choices: Any,
) -> None:
    """A whole import command. `choices` are the values of `import_options`."""
    from historygraph.store.folder import StoreWriter

    with StoreWriter(store) as writer, join_cluster(scheduler, writer.chunks) as cluster:
        run = start_run(threads, memory, writer.scratch, cluster)
        graph = import_into(writer, paths, expect, run, **choices)
        figures = _figures(graph, run)
    if as_json:
        print_json({"store": store, **figures, "notices": run.notices})
        return
    if graph.facts.genomes:
        rows = ([row["name"], row["threads"], row["vertices"], row["bases"]] for row in figures["genomes"])
        print_table(["genome", "threads", "vertices", "bases"], rows)
    click.echo(
        f"Imported {graph.vertices:,} vertices in {figures['branch_trees']:,} branch-trees into {store}."
    )


def import_into(
    writer: StoreWriter,
    paths: Sequence[str],
    expect: str | None,
    run: Run,
    out: str | None = None,
    **choices: Any,
) -> WindowedGraph:
    """Read the files and save their graph in a store that is already locked.

    `out` is what the command will write later. If it cannot, the store stays as it is.
    """
    from historygraph.files.output import check_output
    from historygraph.formats.load import import_windows
    from historygraph.formats.newick import read_newick
    from historygraph.homology.alignments.alignment import ImportOptions, split_fasta_option
    from historygraph.homology.alignments.names import read_genome_list
    from historygraph.runtime.wording import listing

    files = [
        *paths,
        choices["tree"],
        choices["names"],
        *(split_fasta_option(word)[1] for word in choices["fasta"]),
    ]
    files += filter(os.path.isfile, choices["genomes"])
    if files.count("-") > 1:
        raise click.UsageError("only one file can be standard input.")
    inputs = [os.path.abspath(path) for path in files if path not in (None, "-")]
    writer.check_inputs(inputs)
    if out:
        check_output(out, inputs)
    choices["tree"] = None if choices["tree"] is None else read_newick(choices["tree"])
    choices["genomes"] = tuple(name for word in choices["genomes"] for name in read_genome_list(word))
    graph = import_windows(paths, ImportOptions(**choices), run, expect)
    if expect is None and graph.facts.genomes:  # an import command prints them in its table
        say(f"Genomes: {listing(graph.facts.genomes)}")
    at_default = os.path.abspath(writer.path) == os.path.abspath(options.DEFAULT_STORE)
    kept = writer.save_import(
        graph, backup=at_default, run=run, inputs=inputs, notices=run.notices, timings=run.timings
    )
    if kept:
        say(f"The earlier store is kept as a backup: {kept}")
    return graph


def _figures(graph: WindowedGraph, run: Run) -> dict[str, Any]:
    from historygraph.model.genome_counts import census

    counts = census(graph, run)
    rows = zip(graph.facts.genomes, *(column.tolist() for column in counts[:3]), strict=True)
    return {
        "vertices": graph.vertices,
        "branch_trees": counts.branch_trees,
        "genomes": [dict(zip(("name", "threads", "vertices", "bases"), row, strict=True)) for row in rows],
    }
