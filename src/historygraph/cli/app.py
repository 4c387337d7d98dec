"""The command group, and how failures reach the user."""

from __future__ import annotations

import errno
import os
import sys
from contextlib import closing
from fnmatch import fnmatchcase
from itertools import groupby
from typing import Any

import click

from historygraph.cli import signals
from historygraph.cli.progress import display
from historygraph.runtime.errors import HistoryGraphError
from historygraph.version import __version__

# The context's object when we are the program. One that imports us gets no process that it did not ask for.
AS_PROGRAM = "program"

_WAY_OUT: dict[int | None, str] = dict.fromkeys(
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG), ". Make room, or write to another disk."
)

# The help's sections, in the order of a user's work. Patterns match `MODULE:COMMAND`, so a new command
# joins the others of its module or of its prefix.
_SECTIONS = {
    "Import": ("*:import-*",),
    "Reconstruct": ("reconstruct:*", "sample:*"),
    "Inspect": ("inspect:*", "changes:*", "report:*"),
    "Export": ("*:export-*",),
    "Small graphs": ("theory:*",),
    "Other": ("simulate:*", "*"),
}


def _place(command: click.Command) -> tuple[int, str]:
    """Its rank in the help, and its section."""
    key = f"{command.callback.__module__.rpartition('.')[2]}:{command.name}"
    patterns = enumerate((title, pattern) for title, patterns in _SECTIONS.items() for pattern in patterns)
    return next((rank, title) for rank, (title, pattern) in patterns if fnmatchcase(key, pattern))


class _Group(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """A summary is `short_help` or else the help's first sentence. It is never cut or wrapped."""
        width = max(map(len, self.commands))
        for title, commands in groupby(
            sorted(self.commands.values(), key=_place), lambda each: _place(each)[1]
        ):
            with formatter.section(title):
                for command in commands:
                    formatter.write(f"  {command.name:{width}}  {command.get_short_help_str(sys.maxsize)}\n")

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with closing(display), signals.as_interrupt():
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
            raise click.ClickException("out of memory. Use fewer --threads, or a larger machine.") from error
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
