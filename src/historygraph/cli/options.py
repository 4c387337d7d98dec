"""Options that several commands share."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])

DEFAULT_STORE = "history.hg"


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several options as one decorator, listed in the order given."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def _bytes(_context: click.Context, _parameter: click.Parameter, text: str | None) -> int | None:
    if text is None:
        return None
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?) *([KMGT])(?:I?B)?", text.strip().upper())
    if not match or not float(match[1]):
        raise click.BadParameter("give a size with its unit, such as 500M or 2G")
    return int(float(match[1]) * 1024 ** ("KMGT".index(match[2]) + 1))


def _address(_context: click.Context, _parameter: click.Parameter, text: str | None) -> str | None:
    match = re.fullmatch(r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[\w:.%]+\]):(\d{1,5})", text or "")
    if text is not None and not (match and 0 < int(match[1]) < 2**16):
        raise click.BadParameter("give a host and a port, such as tcp://node1:8786")
    return text


store = click.option("-g", "--graph", "store", metavar="PATH", default=DEFAULT_STORE, show_default=True,
                     help="The store.")  # fmt: skip
as_json = click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON document.")
out = click.option("-o", "--out", metavar="FILE", help="Write here instead of to standard output.")
seed = click.option("--seed", type=click.IntRange(0, 2**63 - 1), default=0, help="Seed of random choices.")
tree = click.option("--tree", metavar="FILE", help="The species tree, as Newick, NEXUS or a PHAST .mod.")
scheduler = click.option("--scheduler", metavar="ADDRESS", callback=_address,
                         help="Spread the work over this Dask scheduler's workers.")  # fmt: skip
threads = click.option("--threads", type=click.IntRange(min=1),
                       help="Threads to use.  [default: all usable cores]")  # fmt: skip
resources = together(
    threads,
    click.option("--memory", metavar="SIZE", callback=_bytes, help="Stay within this memory, such as 2G."),
)
