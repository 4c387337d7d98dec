"""The command `reconstruct`."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.console import join_cluster, start_run
from historygraph.cli.importing import import_into, import_options
from historygraph.cli.reading import input_files, stored_import
from historygraph.cli.reconstructing import (
    Method,
    SearchRequest,
    local_problem,
    named_files,
    search_options,
    take_search_request,
)
from historygraph.cli.summary import print_summary, summarise

if TYPE_CHECKING:
    from historygraph.model.result import Outcome
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.reconstruct.options import SearchOptions
    from historygraph.runtime.run import Run


@hg.command()
@click.argument("inputs", metavar="[INPUT]...", nargs=-1)
@options.store
@click.option("-o", "--out", metavar="FILE", help="Write the ancestors here: GFA if named .gfa, else FASTA.")
@click.option("--iupac", is_flag=True, help="In FASTA, write tied bases as IUPAC codes.")
@search_options
@click.option("--exact", is_flag=True, help="Search longer for the optimum, even if it has circles.")
@click.option("--no-tree", is_flag=True, help="On a small graph, allow any recombination instead of a tree.")
@import_options
@options.resources
@options.scheduler
@options.as_json
def reconstruct(
    inputs: tuple[str, ...],
    store: str,
    out: str | None,
    iupac: bool,
    exact: bool,
    no_tree: bool,
    threads: int | None,
    memory: int | None,
    scheduler: str | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Reconstruct the ancestors, and keep them in the store.

    With INPUT, import it first; of the import's options, only --tree and --alleles work without.
    If the command is killed, repeat it: finished windows are kept.

    \b
    Example:
      hg reconstruct --out ancestors.fa
      hg reconstruct pangenome.gfa --local-trees
    """
    from historygraph.cli.writing import check_ancestors_output
    from historygraph.store.reader import Store
    from historygraph.store.writer import StoreWriter

    if out == "-" and as_json:
        raise click.UsageError("--json and --out - cannot share standard output.")
    request = take_search_request(choices, _take_tree_of_search(choices, inputs), no_tree, exact)
    if not inputs:  # what is left of `choices` belongs to an import
        _refuse_import_options(choices)
        Store(store)  # a missing store is refused here, before the writer would make its folder

    with StoreWriter(store) as writer, join_cluster(scheduler, writer.chunks) as cluster:
        # The store records the notices and the timings of the import apart, so it has a run of its own.
        import_run = start_run(threads, memory, writer.scratch, cluster, writer.chunks)
        graph = (
            import_into(writer, inputs, None, import_run, out, **choices) if inputs else stored_import(store)
        )
        run = start_run(threads, memory, writer.scratch, cluster, writer.chunks)
        tree_files = named_files(request.tree_file)
        request = replace(request, inputs=input_files(Store(store)))
        protect = (*request.inputs, *tree_files)
        if out:
            check_ancestors_output(graph, out, protect, iupac)
        if choices["alleles"]:
            graph = graph.with_facts(alleles=True)
        result = _search(graph, request, run)

        def save_and_write() -> None:
            from historygraph.files.output import appearing_after

            writer.save_reconstruction(
                result, run=run, inputs=tree_files, seed=result.seed, notices=run.notices, timings=run.timings
            )
            if out:
                with run.stage(f"writing {out}"), appearing_after(writer.wait):
                    _write_ancestors(result.graph, graph, out, iupac, protect, run)

        _, summary = run.together(save_and_write, lambda: summarise(result))
    run.notices[:0] = import_run.notices
    print_summary(summary, run, as_json, err=out == "-")


def _take_tree_of_search(choices: dict[str, Any], inputs: tuple[str, ...]) -> str | None:
    """Take `--tree` out of `choices`, unless it is a species tree and there is an import, which keeps it."""
    from historygraph.formats.tskit import is_tree_sequence

    tree_file: str | None = choices["tree"]
    if not tree_file or (inputs and not is_tree_sequence(tree_file)):
        return None
    choices["tree"] = None
    return tree_file


def _refuse_import_options(choices: dict[str, Any]) -> None:
    """Refuse the options that only an import can use."""
    source = click.get_current_context().get_parameter_source
    for name in sorted(choices.keys() - {"tree", "alleles"}):
        if source(name) == ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} belongs to an import. Give INPUT with it.")


def _search(graph: WindowedGraph, request: SearchRequest, run: Run) -> Outcome[WindowedGraph]:
    """Return the AVG that the user asked for."""
    method = request.method_for(graph.facts)
    if method is Method.LOCAL_TREES:
        return local_problem(graph, request, run).solve_in_windows()
    if method is Method.NO_TREE:
        return _search_without_tree(graph, request.options, run)
    from historygraph.reconstruct.pipeline import reconstruct_windows

    return reconstruct_windows(graph, request.options, run)


def _search_without_tree(graph: WindowedGraph, search: SearchOptions, run: Run) -> Outcome[WindowedGraph]:
    """Return the AVG that `search_avg` finds for the whole graph."""
    from historygraph.model.windows.assembling import whole
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.theory.search.solve import search_avg

    with run.stage("searching without a tree"):
        result = search_avg(
            whole(graph, run),
            weights=search.weights,
            seed=search.seed,
            time_limit=search.time_limit,
            exact=search.exact,
        )
    return result.in_windows(WindowedGraph.of(result.graph))


def _write_ancestors(
    avg: WindowedGraph, imported: WindowedGraph, out: str, iupac: bool, protect: tuple[str, ...], run: Run
) -> None:
    """Write `--out`."""
    from historygraph.cli.writing import export_ancestors
    from historygraph.reconstruct.bases.ties import with_ties_beyond

    if iupac:
        avg = with_ties_beyond(avg, imported, run)
    export_ancestors(avg, out, protect, run)
