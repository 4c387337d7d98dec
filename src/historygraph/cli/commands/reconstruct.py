"""`reconstruct`."""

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
    along_tree,
    local_problem,
    named_files,
    refuse_newick,
    search_options,
    tree_arguments,
    tree_sequence,
)
from historygraph.cli.summary import print_summary, summarise

if TYPE_CHECKING:
    from historygraph.model.result import Outcome
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.runtime.run import Run

_SEARCH = ("outgroup", "seed", "weights", "effort", "time_limit", "fewest_events", "local_trees", "reference",
           "exact", "no_tree")  # fmt: skip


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
    inputs: tuple[str, ...], store: str, out: str | None, iupac: bool, threads: int | None,
    memory: int | None, scheduler: str | None, as_json: bool, **choices: Any,
) -> None:  # fmt: skip
    """Reconstruct the ancestors, and keep them in the store.

    With INPUT, import it first; of the import's options, only --tree and --alleles work without.
    If the command is killed, repeat it: finished windows are kept.

    \b
    Example:
      hg reconstruct --out ancestors.fa
      hg reconstruct pangenome.gfa --local-trees
    """
    from historygraph.cli.writing import check_ancestors_output, export_ancestors
    from historygraph.files.output import appearing_after
    from historygraph.model.editing.cutting import cut_like_windows
    from historygraph.reconstruct.bases.ties import with_tied_bases
    from historygraph.store.folder import Store, StoreWriter

    search = {key: choices.pop(key) for key in _SEARCH}
    if not inputs:
        _refuse_import_options(choices)
        Store(store)
    if out == "-" and as_json:
        raise click.UsageError("--json and --out - cannot share standard output.")
    if tree := tree_sequence(choices["tree"], search, search["exact"] or search["no_tree"]):
        choices["tree"] = None
    elif not inputs:
        tree = choices["tree"]
        refuse_newick(tree if search["local_trees"] else None)
    with StoreWriter(store) as writer, join_cluster(scheduler, writer.chunks) as cluster:
        run = start_run(threads, memory, writer.scratch, cluster, writer.chunks)
        of_import = run.notices if inputs else []
        if inputs:
            graph = import_into(writer, inputs, None, run, out, **choices)
            run = start_run(threads, memory, writer.scratch, cluster, writer.chunks)
        else:
            graph = stored_import(store)
        protect = (*input_files(Store(store)), *named_files(tree))
        if out:
            check_ancestors_output(graph, out, protect, iupac)
        if choices["alleles"]:
            graph = graph.with_facts(alleles=True)
        if search["local_trees"]:
            result = local_problem(graph, tree, run, search).solve_in_windows(search["seed"])
        else:
            result = _search(graph, tree, run, **search)
        made: dict[str, Any] = {
            "inputs": named_files(tree),
            "seed": result.seed,
            "notices": run.notices,
            "timings": run.timings,
        }

        def write() -> None:
            writer.save_reconstruction(result, run=run, **made)
            if out:
                with run.stage(f"writing {out}"), appearing_after(writer.wait):
                    avg = result.graph
                    if iupac:
                        avg = with_tied_bases(avg, cut_like_windows(avg, graph, run).vertices, run)
                    export_ancestors(avg, out, protect, run)

        _, summary = run.together(write, lambda: summarise(result))
    run.notices[:0] = of_import
    print_summary(summary, run, as_json, err=out == "-")


def _refuse_import_options(choices: dict[str, Any]) -> None:
    source = click.get_current_context().get_parameter_source
    for name in sorted(choices.keys() - {"tree", "alleles"}):
        if source(name) == ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} belongs to an import. Give INPUT with it.")


def _with_clustering(result: Outcome[WindowedGraph], imported: WindowedGraph) -> Outcome[WindowedGraph]:
    """Note in the details if the repeated changes cluster as recombination would make them."""
    from historygraph.reconstruct.local_trees.clustering import clustered_share

    facts = result.graph.facts
    inferred = len(facts.genomes) > len(imported.facts.genomes)
    share = clustered_share(imported, facts.tree) if facts.tree and inferred else None
    return replace(result, details={**result.details, "clustered_repeats": share}) if share else result


def _search(
    graph: WindowedGraph, tree: str | None, run: Run, *, exact: bool, no_tree: bool, effort: float,
    time_limit: float | None, **search: Any,
) -> Outcome[WindowedGraph]:  # fmt: skip
    if along_tree(graph.facts, no_tree, tree, search["outgroup"]):
        from historygraph.reconstruct.order.solve import Budget
        from historygraph.reconstruct.pipeline import reconstruct_windows

        arguments = tree_arguments(
            tree, budget=Budget.starting_now(effort, time_limit, exact), run=run, **search
        )
        return _with_clustering(reconstruct_windows(graph, **arguments), graph)

    from historygraph.model.result import Weights
    from historygraph.model.windows.assembling import whole
    from historygraph.model.windows.graph import WindowedGraph
    from historygraph.theory.search.solve import search_avg

    with run.stage("searching without a tree"):
        weights, seed = Weights(*search["weights"]), search["seed"]
        found = search_avg(whole(graph, run), weights=weights, seed=seed, time_limit=time_limit, exact=exact)
    return found.in_windows(WindowedGraph.of(found.graph))
