"""The command group, and how failures reach the user."""

from __future__ import annotations

import os
import signal
import sys
from typing import Any

import click

from historygraph.runtime.errors import HistoryGraphError
from historygraph.version import __version__


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            result = super().invoke(ctx)
            sys.stdout.flush()
            return result
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(0)
        except HistoryGraphError as error:
            raise click.ClickException(str(error)) from error
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from error
        except MemoryError as error:
            raise click.ClickException("out of memory. Split the input, or use a larger machine.") from error
        except KeyboardInterrupt:
            click.echo("Interrupted. Earlier results are as they were.", err=True)
            ctx.exit(128 + signal.SIGINT)


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="historygraph")
def hg() -> None:
    """Reconstruct ancestral genomes from alignments and pangenome graphs.

    \b
    Example:
      hg import-maf aln.maf
      hg reconstruct --out ancestors.fa
    """
