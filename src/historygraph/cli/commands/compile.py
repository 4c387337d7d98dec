"""The command `hg compile`."""

from __future__ import annotations

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.runtime.errors import HistoryGraphError

_WAY_OUT = "Set NUMBA_CACHE_DIR to a folder that you can write to, with room."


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
    from historygraph.runtime.kernels.folders import cache_folder
    from historygraph.runtime.run import usable_cores

    folder = cache_folder()
    if folder is None:
        raise HistoryGraphError(f"there is no folder to keep kernels in. {_WAY_OUT}")
    outcome = compile_all(threads or usable_cores())
    if "failure" in outcome:
        raise HistoryGraphError(f"compiling stopped: {outcome['failure']}")
    if outcome["lost"]:
        raise HistoryGraphError(f"{outcome['lost']} kernels could not be kept in {folder}. {_WAY_OUT}")
    if outcome["stale"]:
        click.echo(
            f"Notice: {outcome['stale']} listed kernels do not fit this code and were left out. "
            "A command that needs one compiles it on first use.",
            err=True,
        )
    click.echo(
        f"All {outcome['kernels']} kernels are ready, {outcome['compiled']} of them new. Folder: {folder}"
    )
