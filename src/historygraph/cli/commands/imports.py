"""The commands that read a file into the store."""

from __future__ import annotations

from typing import Any

import click

from historygraph.cli import options
from historygraph.cli.app import hg
from historygraph.cli.importing import import_options, run_import

_common_options = options.together(options.store, import_options, options.resources, options.as_json)


@hg.command("import-maf")
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@_common_options
@options.scheduler
def import_maf(files: tuple[str, ...], **choices: Any) -> None:
    """Import alignments: MAF, TAF, XMFA or aligned FASTA.

    Format and compression are recognised by content. A FILE of - is standard input.

    \b
    Example:
      hg import-maf chr1.maf.gz chr2.maf.gz --tree species.nwk
    """
    run_import(files, "maf", **choices)


@hg.command("import-hal")
@click.argument("file")
@_common_options
def import_hal(file: str, **choices: Any) -> None:
    """Import a HAL file, or a MAF exported from one.

    \b
    Example:
      hg import-hal cactus.hal --ancestors keep
    """
    run_import([file], "hal", **choices)


@hg.command("import-gfa")
@click.argument("file")
@_common_options
def import_gfa(file: str, **choices: Any) -> None:
    """Import a pangenome graph or a history GFA.

    \b
    Example:
      hg import-gfa pangenome.gfa.gz
    """
    run_import([file], "gfa", **choices)


@hg.command("import-order")
@click.argument("file")
@_common_options
def import_order(file: str, **choices: Any) -> None:
    """Import marker orders: GRIMM, UniMoG or inferCARs.

    \b
    Example:
      hg import-order chloroplasts.txt --circular --tree species.nwk
    """
    run_import([file], "orders", **choices)
