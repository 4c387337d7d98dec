"""The command group `hg`: the sections of its help, and how failures reach the user."""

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

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# The order of the help, which is that of a user's work: a pattern, and the section of what it matches.
# Patterns match `MODULE:COMMAND`, so a new command joins the others of its module or of its prefix.
_HELP_ORDER = (
    ("*:import-*", "Import"),
    ("reconstruct:*", "Reconstruct"),
    ("sample:*", "Reconstruct"),
    ("inspect:*", "Inspect"),
    ("changes:*", "Inspect"),
    ("joins:*", "Inspect"),
    ("report:*", "Inspect"),
    ("*:export-*", "Export"),
    ("theory:*", "Small graphs"),
    ("simulate:*", "Other"),
    ("*", "Other"),
)


def _help_rank(command: click.Command) -> int:
    """Return the first row of `_HELP_ORDER` that matches a command."""
    module = command.callback.__module__.rpartition(".")[2]
    key = f"{module}:{command.name}"
    return next(rank for rank, (pattern, _) in enumerate(_HELP_ORDER) if fnmatchcase(key, pattern))


def _help_section(command: click.Command) -> str:
    """Return the title under which the help lists a command."""
    _, title = _HELP_ORDER[_help_rank(command)]
    return title


class _CommandGroup(click.Group):
    """A group whose help has sections, and which turns what a user can mend into a message."""

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the commands by section, each with the first sentence of its help, uncut and unwrapped."""
        width = max(len(name) for name in self.commands)
        in_order = sorted(self.commands.values(), key=_help_rank)
        for title, commands in groupby(in_order, key=_help_section):
            with formatter.section(title):
                for command in commands:
                    summary = command.get_short_help_str(limit=sys.maxsize)
                    formatter.write(f"  {command.name:{width}}  {summary}\n")

    def invoke(self, ctx: click.Context) -> Any:
        """Run the command. Any error that is not caught here is a fault of ours, and keeps its traceback."""
        try:
            with closing(display), signals.as_interrupt():
                result = super().invoke(ctx)
                sys.stdout.flush()  # here, where a failure to write is still reported
            return result
        except BrokenPipeError:
            # The reader has all that it wants, as with `hg events | head`.
            _drop_unwritable_output()
            ctx.exit(0)
        except HistoryGraphError as error:
            raise click.ClickException(str(error)) from error
        except OSError as error:
            _drop_unwritable_output()
            raise click.ClickException(_describe_os_error(error)) from error
        except MemoryError as error:
            raise click.ClickException("out of memory. Use fewer --threads, or a larger machine.") from error
        except KeyboardInterrupt:
            click.echo("Interrupted. Nothing unfinished was kept.", err=True)
            ctx.exit(signals.exit_status())


def _describe_os_error(error: OSError) -> str:
    """Return the file, the cause and the way out, as far as they are known."""
    message = str(error.strerror or error)
    if error.filename:
        message = f"{error.filename}: {message}"
    if error.errno in _NO_ROOM:
        message += ". Make room, or write to another disk."
    return message


def _drop_unwritable_output() -> None:
    """Discard what standard output cannot take. Python would try again at its exit, and print the failure."""
    try:
        sys.stdout.flush()
    except OSError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, sys.stdout.fileno())


@click.group(
    cls=_CommandGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="historygraph")
def hg() -> None:
    """Reconstruct ancestral genomes from alignments and pangenome graphs.

    \b
    Example:
      hg import-maf aln.maf
      hg reconstruct --out ancestors.fa
    """
