"""The command group, and how failures reach the user."""

from __future__ import annotations

import errno
import os
import sys
from typing import Any

import click

from historygraph.cli import signals
from historygraph.runtime.errors import HistoryGraphError
from historygraph.version import __version__

_WAY_OUT: dict[int | None, str] = dict.fromkeys(
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG), ". Make room, or write to another disk."
)


class _Group(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            with signals.as_interrupt():
                result = super().invoke(ctx)
                sys.stdout.flush()
            return result
        except BrokenPipeError:
            _drop_unwritable_output()
            ctx.exit(0)
        except HistoryGraphError as error:
            raise click.ClickException(str(error)) from error
        except OSError as error:
            _drop_unwritable_output()
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(
                f"{place}{error.strerror or error}{_WAY_OUT.get(error.errno, '')}"
            ) from error
        except MemoryError as error:
            raise click.ClickException("out of memory. Split the input, or use a larger machine.") from error
        except KeyboardInterrupt:
            click.echo("Interrupted. Nothing unfinished was kept.", err=True)
            ctx.exit(signals.exit_status())


def _drop_unwritable_output() -> None:
    """Python would otherwise try again when it exits, and print the failure."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="historygraph")
def hg() -> None:
    """Reconstruct ancestral genomes from alignments and pangenome graphs.

    \b
    Example:
      hg import-maf aln.maf
      hg reconstruct --out ancestors.fa
    """
