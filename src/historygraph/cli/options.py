"""Options that several commands share. Each is a decorator for a command's function."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

import click

Function = TypeVar("Function", bound=Callable[..., Any])

DEFAULT_STORE = "history.hg"

_SIZE = re.compile(r"(?P<number>\d{1,15}(?:\.\d*)?) *(?P<unit>[KMGT])(?:I?B)?")
_UNIT_BYTES = {"K": 2**10, "M": 2**20, "G": 2**30, "T": 2**40}

# An optional protocol, a host's name or its IPv6 address in brackets, and a TCP port.
_ADDRESS = re.compile(r"(?:(?:tcp|tls|wss?)://)?(?:[\w.-]+|\[[\w:.%]+\]):(?P<tcp_port>\d{1,5})")


def read_names(
    _context: click.Context, _parameter: click.Parameter, words: tuple[str, ...]
) -> tuple[str, ...]:
    """Read a repeated option, each value of which may list several names."""
    return tuple(name.strip() for word in words for name in word.split(",") if name.strip())


def listed_kinds(words: Iterable[str], known: Collection[str]) -> list[str]:
    """Return the kinds that the values of `--kind` list, in lower case. Refuse one that is not `known`."""
    kinds = [kind for word in words for kind in word.lower().split(",")]
    for kind in kinds:
        if kind not in known:
            raise click.BadParameter(f"{kind!r} is none of {', '.join(known)}")
    return kinds


def together(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    """Return several options as one decorator. The help lists them in the order given."""

    def apply(function: Function) -> Function:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def is_same_output(path: str, out: str | None) -> bool:
    """Return whether a command's second output would go where its `--out` goes."""
    return os.path.realpath(path) == os.path.realpath(out or "-")


def _parse_size(_context: click.Context, _parameter: click.Parameter, text: str | None) -> int | None:
    """Return the bytes of a size such as `500M` or `1.5 GiB`."""
    if text is None:
        return None
    match = _SIZE.fullmatch(text.strip().upper())
    if match is None or float(match["number"]) == 0:
        raise click.BadParameter("give a size with its unit, such as 500M or 2G")
    return int(float(match["number"]) * _UNIT_BYTES[match["unit"]])


def _check_address(_context: click.Context, _parameter: click.Parameter, text: str | None) -> str | None:
    """Return a scheduler's address as it is, if it has the form of one."""
    if text is None:
        return None
    match = _ADDRESS.fullmatch(text)
    if match is None or not 0 < int(match["tcp_port"]) < 2**16:
        raise click.BadParameter("give a host and a port, such as tcp://node1:8786")
    return text


store = click.option(
    "-g",
    "--graph",
    "store",
    metavar="PATH",
    default=DEFAULT_STORE,
    show_default=True,
    help="The store.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON document.")
out = click.option("-o", "--out", metavar="FILE", help="Write here instead of to standard output.")
seed = click.option("--seed", type=click.IntRange(0, 2**63 - 1), default=0, help="Seed of random choices.")
tree = click.option("--tree", metavar="FILE", help="The species tree, as Newick, NEXUS or a PHAST .mod.")
region = click.option(
    "--region",
    metavar="SEQUENCE[:FROM-TO]",
    help="Only this place and its homologs. 1-based and inclusive.",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    callback=_check_address,
    help="Spread the work over this Dask scheduler's workers.",
)
threads = click.option(
    "--threads",
    type=click.IntRange(min=1),
    help="Threads to use.  [default: all usable cores]",
)
memory = click.option(
    "--memory",
    metavar="SIZE",
    callback=_parse_size,
    help="Stay within this memory, such as 2G.",
)
resources = together(threads, memory)
