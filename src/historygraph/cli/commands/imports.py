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
    """Import alignments: MAF, PAF, aligned FASTA and others.

    The others are TAF, XMFA, UCSC chains, PHYLIP, NEXUS and Clustal. PAF and chains need --fasta.
    Format and compression are recognised by content. A FILE of - is standard input.

    \b
    Example:
      hg import-maf chr1.maf.gz chr2.maf.gz --tree species.nwk
      hg import-maf all.paf --fasta genomes.fa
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
@click.argument("more", metavar="[FILE]...", nargs=-1)
@_common_options
def import_order(file: str, more: tuple[str, ...], **choices: Any) -> None:
    """Import marker orders, or tables of blocks or genes.

    Orders are GRIMM, UniMoG or inferCARs. A table has a header, or is ntSynt's, SibeliaZ's or BUSCO's.
    Several tables are read as one.

    \b
    Example:
      hg import-order chloroplasts.txt --circular --tree species.nwk
      hg import-order */run_*/full_table.tsv
    """
    run_import([file, *more], "orders", **choices)
