"""The command `sample`."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import join_cluster, print_json, print_table, start_run
from historygraph.cli.reading import input_files, stored_import
from historygraph.cli.reconstructing import (
    Method,
    SearchRequest,
    local_problem,
    named_files,
    search_options,
    take_search_request,
)

if TYPE_CHECKING:
    from historygraph.files.tables import TableBatch
    from historygraph.model.graph import HistoryGraph
    from historygraph.model.result import Outcome
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run


class _SampleRow(NamedTuple):
    """A row of samples.tsv. The fields are its columns, and keys of the JSON."""

    file: str
    substitutions: int
    rearrangements: int


@dataclass(frozen=True, kw_only=True)
class _SampleFolder:
    """The folder that `count` samples are written into."""

    path: str
    count: int
    protect: tuple[str, ...]  # the inputs, which no output may replace
    history: bool  # write history GFAs instead of FASTA
    iupac: bool  # write the tied bases of the best as IUPAC codes

    def file(self, name: str) -> str:
        return os.path.join(self.path, name)

    def stem(self, number: int) -> str:
        """Return the name of a sample's files. The numbers are padded, so that the names sort."""
        return f"sample-{number:0{len(str(self.count))}}"

    def write_graph(self, stem: str, graph: HistoryGraph | WindowedGraph, run: Run) -> str:
        """Write a reconstruction, and return the file's name."""
        from historygraph.files.output import open_output
        from historygraph.formats.fasta.writer import write_fasta
        from historygraph.formats.gfa import write_history_gfa

        name = f"{stem}.gfa" if self.history else f"{stem}.fa"
        write = write_history_gfa if self.history else write_fasta
        with open_output(self.file(name), protect=self.protect) as file:
            write(graph, file, run=run)
        return name

    def write_sample(self, number: int, result: Outcome[Any], run: Run) -> _SampleRow:
        name = self.write_graph(self.stem(number), result.graph, run)
        return _SampleRow(name, result.cost.substitutions, result.cost.rearrangements)

    def write_samples(self, results: Iterable[Outcome[Any]], run: Run) -> list[_SampleRow]:
        return [self.write_sample(number, result, run) for number, result in enumerate(results, 1)]

    def write_table(self, stem: str, table: Iterable[TableBatch]) -> None:
        """Write a table as TSV."""
        from historygraph.files.output import open_output
        from historygraph.files.tables import write_table

        with open_output(self.file(f"{stem}.tsv"), protect=self.protect) as file:
            write_table(table, file)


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
    store: str,
    count: int,
    folder: str,
    history: bool,
    iupac: bool,
    bounded: bool,
    tree: str | None,
    threads: int | None,
    memory: int | None,
    scheduler: str | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Write near-equal reconstructions, and support for the best.

    The store is left as it is.

    \b
    Example:
      hg sample -n 20 --out samples
    """
    from historygraph.files.output import make_folder, open_output
    from historygraph.files.tables import write_rows
    from historygraph.runtime.scratch.folders import scratch_folder
    from historygraph.store.reader import Store

    request = take_search_request(choices, tree, no_tree=bounded)
    graph = stored_import(store)
    request = replace(request, inputs=input_files(Store(store)))
    method = request.method_for(graph.facts)
    out = _SampleFolder(
        path=folder,
        count=count,
        protect=(*request.inputs, *named_files(tree)),
        history=history or method is Method.NO_TREE or not graph.has_bases,
        iupac=iupac,
    )
    if iupac and out.history and method is not Method.NO_TREE:
        raise click.UsageError("--iupac applies to FASTA only.")

    make_folder(folder)
    chunks = Path(folder, ".historygraph-chunks")
    with (
        join_cluster(scheduler, chunks) as cluster,
        scratch_folder(chunks, "scratch-", job="sample") as scratch,
    ):
        run = start_run(threads, memory, scratch, cluster)
        rows = _SAMPLERS[method](graph, request, out, run)
    with open_output(out.file("samples.tsv"), protect=out.protect) as file:
        write_rows(_SampleRow._fields, rows, file)
    if as_json:
        print_json({"seed": request.options.seed, "samples": [row._asdict() for row in rows]})
    else:
        print_table(_SampleRow._fields, rows)


def _along_tree(
    graph: WindowedGraph, request: SearchRequest, out: _SampleFolder, run: Run
) -> list[_SampleRow]:
    """Write the best reconstruction along a species tree, its samples, and the tables of support."""
    from historygraph.formats.tsv.support import support_tables
    from historygraph.reconstruct.bases.ties import with_tied_bases
    from historygraph.reconstruct.samples import WindowSampler

    sampler = WindowSampler(graph, request.options, run)
    best = sampler.best.graph
    out.write_graph("best", with_tied_bases(best, graph.vertices, run) if out.iupac else best, run)
    with run.stage("sampling"):
        rows = out.write_samples(sampler.samples(out.count), run)
    for stem, table in support_tables(best, sampler.tally, run):
        out.write_table(stem, table)
    return rows


def _along_local_trees(
    graph: WindowedGraph, request: SearchRequest, out: _SampleFolder, run: Run
) -> list[_SampleRow]:
    """Write the best reconstruction and its samples, each with its trees, and the clades' support."""
    from historygraph.formats.tskit.writer import export_tskit
    from historygraph.formats.tsv.clades import clade_table
    from historygraph.model.editing.cutting import cut_like
    from historygraph.reconstruct.bases.ties import with_tied_bases
    from historygraph.reconstruct.local_trees.samples import LocalSampler
    from historygraph.views.local_trees import typical_genome

    problem = local_problem(graph, request, run)
    reference = request.reference
    if not reference:
        reference = typical_genome(problem.graph)
        run.notice(f"the positions of trees and clades are on {reference} (--reference chooses)")
    sampler = LocalSampler(problem, reference, run)
    best = sampler.best.graph
    shown = with_tied_bases(best, len(cut_like(best, problem.graph)), run) if out.iupac else best
    out.write_graph("best", shown, run)
    export_tskit(best, reference, out.file("best.trees"), out.protect, run)
    rows = []
    with run.stage("sampling"):
        for number, result in enumerate(sampler.samples(out.count), 1):
            rows.append(out.write_sample(number, result, run))
            quiet = run.with_scratch(run.scratch)  # the notices of the best hold for its samples too
            export_tskit(result.graph, reference, out.file(f"{out.stem(number)}.trees"), out.protect, quiet)
    out.write_table("clades", [clade_table(sampler)])
    return rows


def _without_tree(
    graph: WindowedGraph, request: SearchRequest, out: _SampleFolder, run: Run
) -> list[_SampleRow]:
    """Write samples from the G-bounded poset."""
    from historygraph.model.windows.assembling import whole
    from historygraph.theory.search.sampling import sample_bounded

    search = request.options
    results = sample_bounded(
        whole(graph, run),
        out.count,
        seed=search.seed,
        cost=search.weights.total,
        time_limit=search.time_limit,
    )
    rows = out.write_samples(results, run)
    if len(rows) < out.count:
        run.notice(f"the time limit was reached after {len(rows)} of {out.count} samples.")
    return rows


_SAMPLERS = {
    Method.SPECIES_TREE: _along_tree,
    Method.LOCAL_TREES: _along_local_trees,
    Method.NO_TREE: _without_tree,
}
