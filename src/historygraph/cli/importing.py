"""What every command that imports shares: its options, and the way from files into the store."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.cli.console import join_cluster, print_json, print_table, say, start_run

if TYPE_CHECKING:
    from historygraph.homology.alignments.alignment import ImportOptions
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run
    from historygraph.store.writer import StoreWriter

# Each of these sets the field of `ImportOptions` that has its name.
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
        "--names",
        metavar="FILE",
        help="Two columns: a sequence's name or its start, and its genome.",
    ),
    click.option("--circular", is_flag=True, help="Close every sequence into a circle."),
    click.option("--complete", is_flag=True, help="Take the ends of sequences for telomeres."),
    click.option(
        "--finished",
        metavar="A,B,...",
        multiple=True,
        help="As --complete, for these genomes only, or those that a file lists, or `none`. "
        " [default: those that look finished]",
    ),
    click.option("--skip-invalid", is_flag=True, help="Drop and count invalid rows instead of stopping."),
    click.option("--missing-dashes", is_flag=True, help="Read - in aligned FASTA as missing data."),
    click.option(
        "--as-aligned", is_flag=True, help="Leave moved segments and mapping tools' dashes as they are."
    ),
    click.option("--alleles", is_flag=True, help="Compare whole labels instead of single bases."),
    click.option(
        "--window",
        metavar="N",
        type=click.IntRange(1, 2**62),
        help="The size of a window, in vertices. Smaller ones take less memory. "
        " [default: $HISTORYGRAPH_WINDOW or 800000]",
    ),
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
    """Do all of an import command: lock the store, import into it, and print what it now holds.

    `expect` is as for `import_windows`, and `choices` are the values of `import_options`.
    """
    from historygraph.store.writer import StoreWriter

    with StoreWriter(store) as writer, join_cluster(scheduler, writer.chunks) as cluster:
        run = start_run(threads, memory, writer.scratch, cluster)
        graph = import_into(writer, paths, expect, run, **choices)
        figures = _count_imported(graph, run)
    if as_json:
        print_json({"store": store, **figures, "notices": run.notices})
        return
    if figures["genomes"]:
        rows = [list(genome.values()) for genome in figures["genomes"]]
        print_table(["genome", "threads", "vertices", "bases"], rows)
    branch_trees = figures["branch_trees"]
    click.echo(f"Imported {graph.vertices:,} vertices in {branch_trees:,} branch-trees into {store}.")


def import_into(
    writer: StoreWriter,
    paths: Sequence[str],
    expect: str | None,
    run: Run,
    out: str | None = None,
    **choices: Any,
) -> WindowedGraph:
    """Read the files, save their graph in a store that is already locked, and return it.

    `out` is the file that the command will write later. If it could not, the store stays as it is.
    """
    from historygraph.files.output import check_output
    from historygraph.formats.load import import_windows
    from historygraph.runtime.wording import listing

    inputs = _files_to_read(paths, choices)
    writer.check_inputs(inputs)
    if out:
        check_output(out, inputs)

    graph = import_windows(paths, _read_choices(choices), run, expect)
    if expect is None and graph.facts.genomes:  # an import command prints them in its table instead
        say(f"Genomes: {listing(graph.facts.genomes)}")

    # Who names no store may not know that it holds a result, so that one is backed up.
    is_default_store = os.path.abspath(writer.path) == os.path.abspath(options.DEFAULT_STORE)
    backup = writer.save_import(
        graph,
        backup=is_default_store,
        run=run,
        inputs=inputs,
        notices=run.notices,
        timings=run.timings,
    )
    if backup:
        say(f"The earlier store is kept as a backup: {backup}")
    return graph


def _files_to_read(paths: Sequence[str], choices: dict[str, Any]) -> list[str]:
    """Return the absolute path of each file that the import reads, which no output may replace."""
    from historygraph.homology.alignments.alignment import split_fasta_option

    files = [*paths, choices["tree"], choices["names"]]
    for word in choices["fasta"]:
        _, path = split_fasta_option(word)
        files.append(path)
    lists = (*choices["genomes"], *choices["finished"])
    files += [word for word in lists if os.path.isfile(word)]  # the others are names
    if files.count("-") > 1:
        raise click.UsageError("only one file can be standard input.")
    return [os.path.abspath(path) for path in files if path not in (None, "-")]


def _read_choices(choices: dict[str, Any]) -> ImportOptions:
    """Return the import's options, with the tree and the lists of genomes read from their files."""
    from historygraph.formats.newick import read_newick
    from historygraph.homology.alignments.alignment import ImportOptions
    from historygraph.homology.alignments.names import read_genome_list

    fields = dict(choices)
    if choices["tree"] is not None:
        fields["tree"] = read_newick(choices["tree"])
    fields["genomes"] = tuple(name for word in choices["genomes"] for name in read_genome_list(word))
    fields["finished"] = _finished_genomes(choices["finished"])
    return ImportOptions(**fields)


def _finished_genomes(words: tuple[str, ...]) -> tuple[str, ...] | None:
    """Return the genomes that the values of `--finished` name, or None if it was not given."""
    from historygraph.homology.alignments.names import read_genome_list

    if not words:
        return None
    if words == ("none",):
        return ()
    names = tuple(name for word in words for name in read_genome_list(word))
    if not names:
        raise click.UsageError("--finished names no genome. If all are drafts, give --finished none.")
    return names


def _count_imported(graph: WindowedGraph, run: Run) -> dict[str, Any]:
    """Return the sizes of the graph and of each genome, under their JSON keys."""
    from historygraph.model.genome_counts import census

    counts = census(graph, run)
    genomes = [
        {
            "name": name,
            "threads": int(counts.threads[genome]),
            "vertices": int(counts.vertices[genome]),
            "bases": int(counts.bases[genome]),
        }
        for genome, name in enumerate(graph.facts.genomes)
    ]
    return {"vertices": graph.vertices, "branch_trees": counts.branch_trees, "genomes": genomes}
