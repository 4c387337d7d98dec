"""`compile`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.runtime.errors import HistoryGraphError


@hg.command("compile")
@options.threads
def compile_command(threads: int | None) -> None:
    """Compile every kernel now, so that no later command waits.

    Other commands compile what they need on first use. This is for a container or a cluster. Kernels
    are kept beside the installation, or in NUMBA_CACHE_DIR, and serve processors of the same model.

    \b
    Example:
      hg compile
    """
    from historygraph.cli.compiling import compile_all
    from historygraph.runtime.kernels.cache import cache_folder
    from historygraph.runtime.run import usable_cores

    folder, way_out = cache_folder(), "Set NUMBA_CACHE_DIR to a folder that you can write to, with room."
    if folder is None:
        raise HistoryGraphError(f"there is no folder to keep kernels in. {way_out}")
    outcome = compile_all(threads or usable_cores())
    if "failure" in outcome:
        raise HistoryGraphError(f"compiling stopped: {outcome['failure']}")
    if outcome["lost"]:
        raise HistoryGraphError(f"{outcome['lost']} kernels could not be kept in {folder}. {way_out}")
    click.echo(
        f"All {outcome['kernels']} kernels are ready, {outcome['compiled']} of them new. Folder: {folder}"
    )
