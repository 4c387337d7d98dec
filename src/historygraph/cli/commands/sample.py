"""`sample`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import join_cluster, print_json, print_table, start_run
from historygraph.cli.reading import input_files
from historygraph.cli.reconstructing import along_tree, named_files, search_options, tree_arguments

if TYPE_CHECKING:
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.result import Reconstruction
    from historygraph.runtime.run import Run


@hg.command()
@options.store
@click.option("-n", "count", type=click.IntRange(1, 100_000), default=10, show_default=True, help="How many.")
@click.option("-o", "--out", "folder", metavar="DIR", required=True, help="The folder to write into.")
@click.option("--history", is_flag=True, help="Write each sample as a history GFA instead of FASTA.")
@click.option("--iupac", is_flag=True, help="Write the tied bases of best.fa as IUPAC codes.")
@click.option("--bounded", is_flag=True, help="On a small graph, walk the G-bounded poset, with no tree.")
@options.tree
@search_options
@options.resources
@options.scheduler
@options.as_json
def sample(
    store: str, count: int, folder: str, history: bool, iupac: bool, bounded: bool, tree: str | None,
    threads: int | None, memory: int | None, scheduler: str | None, as_json: bool, **search: Any,
) -> None:  # fmt: skip
    """Write reconstructions of equal or nearly equal cost, and how well they support the best.

    The store is left as it is.

    \b
    Example:
      hg sample -n 20 --out samples
    """
    from historygraph.files.output import make_folder, open_output
    from historygraph.files.tables import write_rows
    from historygraph.store.folder import Store

    stored = Store(store)
    graph, protect = stored.imported(), (*input_files(stored), *named_files(tree))
    on_tree = along_tree(graph, bounded, tree, search["outgroup"])
    make_folder(folder)
    out = _Folder(folder, protect, history or not on_tree or not len(graph.bases), len(str(count)))
    chunks = Path(folder, ".historygraph-chunks")
    with join_cluster(scheduler, chunks) as cluster, TemporaryDirectory(dir=chunks) as scratch:
        run = start_run(threads, memory, Path(scratch), cluster)
        if on_tree:
            rows = _along_tree(graph, count, out, iupac, run, tree_arguments(tree, **search))
        else:
            rows = _bounded(graph, count, out, run, search)
    header = ("file", "substitutions", "rearrangements")
    with open_output(os.path.join(folder, "samples.tsv"), protect=protect) as file:
        write_rows(header, rows, file)
    if as_json:
        print_json({"seed": search["seed"], "samples": [dict(zip(header, row, strict=True)) for row in rows]})
    else:
        print_table(header, rows)


class _Folder:
    def __init__(self, path: str, protect: tuple[str, ...], history: bool, digits: int):
        self.path, self.protect, self.history, self.digits = path, protect, history, digits

    def write(self, stem: str, graph: HistoryGraph) -> str:
        from historygraph.files.output import open_output
        from historygraph.formats.fasta.writer import write_fasta
        from historygraph.formats.gfa import write_history_gfa

        name = f"{stem}.{'gfa' if self.history else 'fa'}"
        with open_output(os.path.join(self.path, name), protect=self.protect) as file:
            (write_history_gfa if self.history else write_fasta)(graph, file)
        return name

    def write_all(self, results: Iterable[Reconstruction]) -> list[tuple[str, int, int]]:
        numbered = enumerate(results, 1)
        return [
            (self.write(f"sample-{n:0{self.digits}}", result.graph), *result.cost) for n, result in numbered
        ]


def _along_tree(
    graph: HistoryGraph, count: int, out: _Folder, iupac: bool, run: Run, arguments: dict[str, Any]
) -> list[tuple[str, int, int]]:
    from historygraph.files.output import open_output
    from historygraph.files.tables import write_table
    from historygraph.formats.tsv.support import support_tables
    from historygraph.reconstruct.bases.ties import with_tied_bases
    from historygraph.reconstruct.samples import Sampler

    if iupac and out.history:
        raise click.UsageError("--iupac applies to FASTA only.")
    sampler = Sampler(graph, run=run, **arguments)
    out.write("best", with_tied_bases(sampler.best.graph, len(graph), run) if iupac else sampler.best.graph)
    with run.stage("sampling"):
        rows = out.write_all(sampler.samples(count))
    for name, table in support_tables(sampler):
        with open_output(os.path.join(out.path, f"{name}.tsv"), protect=out.protect) as file:
            write_table([table], file)
    return rows


def _bounded(
    graph: HistoryGraph, count: int, out: _Folder, run: Run, search: dict[str, Any]
) -> list[tuple[str, int, int]]:
    from historygraph.model.result import Weights
    from historygraph.theory.search.sampling import sample_bounded

    cost = Weights(*search["weights"]).total
    rows = out.write_all(
        sample_bounded(graph, count, seed=search["seed"], cost=cost, time_limit=search["time_limit"])
    )
    if len(rows) < count:
        run.notice(f"the time limit was reached after {len(rows)} of {count} samples.")
    return rows
