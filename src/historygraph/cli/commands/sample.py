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
from historygraph.cli.reading import input_files, stored_import
from historygraph.cli.reconstructing import (
    along_tree,
    local_problem,
    named_files,
    refuse_newick,
    search_options,
    tree_arguments,
    tree_sequence,
)

if TYPE_CHECKING:
    from historygraph.files.tables import Piece
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.result import Outcome
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.reconstruct.local_trees.pipeline import LocalProblem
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
    """Write near-equal reconstructions, and support for the best.

    The store is left as it is.

    \b
    Example:
      hg sample -n 20 --out samples
    """
    from historygraph.files.output import make_folder, open_output
    from historygraph.files.tables import write_rows
    from historygraph.model.windows.assembling import whole
    from historygraph.store.folder import Store

    if not tree_sequence(tree, search, bounded) and search["local_trees"]:
        refuse_newick(tree)
    graph, protect = stored_import(store), (*input_files(Store(store)), *named_files(tree))
    on_tree = along_tree(graph.facts, bounded, tree, search["outgroup"])
    out = _Folder(folder, protect, history or not on_tree or not graph.has_bases, len(str(count)))
    if iupac and on_tree and out.history:
        raise click.UsageError("--iupac applies to FASTA only.")
    make_folder(folder)
    chunks = Path(folder, ".historygraph-chunks")
    with join_cluster(scheduler, chunks) as cluster, TemporaryDirectory(dir=chunks) as scratch:
        run = start_run(threads, memory, Path(scratch), cluster)
        if search["local_trees"]:
            rows = _along_local_trees(
                local_problem(whole(graph, run), tree, run, search), count, out, iupac, run, search
            )
        elif on_tree:
            rows = _along_tree(graph, count, out, iupac, run, tree_arguments(tree, **search))
        else:
            rows = _bounded(whole(graph, run), count, out, run, search)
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

    def write(self, stem: str, graph: HistoryGraph | WindowedGraph, run: Run) -> str:
        from historygraph.files.output import open_output
        from historygraph.formats.fasta.writer import write_fasta
        from historygraph.formats.gfa import write_history_gfa

        name = f"{stem}.{'gfa' if self.history else 'fa'}"
        with open_output(os.path.join(self.path, name), protect=self.protect) as file:
            (write_history_gfa if self.history else write_fasta)(graph, file, run=run)
        return name

    def write_all(self, results: Iterable[Outcome[Any]], run: Run) -> list[tuple[str, int, int]]:
        return [
            (self.write(self.stem(n), result.graph, run), *result.cost) for n, result in enumerate(results, 1)
        ]

    def stem(self, number: int) -> str:
        return f"sample-{number:0{self.digits}}"

    def write_table(self, name: str, table: Iterable[Piece]) -> None:
        from historygraph.files.output import open_output
        from historygraph.files.tables import write_table

        with open_output(os.path.join(self.path, f"{name}.tsv"), protect=self.protect) as file:
            write_table(table, file)


def _along_tree(
    graph: WindowedGraph, count: int, out: _Folder, iupac: bool, run: Run, arguments: dict[str, Any]
) -> list[tuple[str, int, int]]:
    from historygraph.formats.tsv.support import support_tables
    from historygraph.reconstruct.bases.ties import with_tied_bases
    from historygraph.reconstruct.order.solve import Budget
    from historygraph.reconstruct.samples import WindowSampler

    budget = Budget.starting_now(arguments.pop("effort"), arguments.pop("time_limit"))
    sampler = WindowSampler(graph, budget=budget, run=run, **arguments)
    best = sampler.best.graph
    out.write("best", with_tied_bases(best, graph.vertices, run) if iupac else best, run)
    with run.stage("sampling"):
        rows = out.write_all(sampler.samples(count), run)
    for name, table in support_tables(best, sampler.tally, run):
        out.write_table(name, table)
    return rows


def _along_local_trees(
    problem: LocalProblem, count: int, out: _Folder, iupac: bool, run: Run, search: dict[str, Any]
) -> list[tuple[str, int, int]]:
    """Each genealogy is also written as a tree sequence, beside its ancestors."""
    from historygraph.formats.tskit.writer import export_tskit
    from historygraph.formats.tsv.clades import clade_table
    from historygraph.model.editing.cutting import cut_like
    from historygraph.reconstruct.bases.ties import with_tied_bases
    from historygraph.reconstruct.local_trees.samples import LocalSampler
    from historygraph.views.local_trees import typical_genome

    reference = search["reference"] or typical_genome(problem.graph)
    if not search["reference"]:
        run.notice(f"the positions of trees and clades are on {reference} (--reference chooses)")
    sampler = LocalSampler(problem, reference, search["seed"], run)
    best = sampler.best.graph
    out.write("best", with_tied_bases(best, len(cut_like(best, problem.graph)), run) if iupac else best, run)
    export_tskit(best, reference, os.path.join(out.path, "best.trees"), out.protect, run)
    rows = []
    with run.stage("sampling"):
        for number, result in enumerate(sampler.samples(count), 1):
            stem = out.stem(number)
            rows.append((out.write(stem, result.graph, run), *result.cost))
            export_tskit(result.graph, reference, os.path.join(out.path, f"{stem}.trees"), out.protect)
    out.write_table("clades", [clade_table(sampler)])
    return rows


def _bounded(
    graph: HistoryGraph, count: int, out: _Folder, run: Run, search: dict[str, Any]
) -> list[tuple[str, int, int]]:
    from historygraph.model.result import Weights
    from historygraph.theory.search.sampling import sample_bounded

    cost = Weights(*search["weights"]).total
    rows = out.write_all(
        sample_bounded(graph, count, seed=search["seed"], cost=cost, time_limit=search["time_limit"]),
        run,
    )
    if len(rows) < count:
        run.notice(f"the time limit was reached after {len(rows)} of {count} samples.")
    return rows
