"""What the reader makes of variation graphs that we wrote: overlays, and files that have lost our tags."""

from __future__ import annotations

import copy
import re
from collections import defaultdict

import numpy as np

from historygraph.formats.gfa.header import VARIATION, Header, overlay_lines
from historygraph.formats.gfa.paths import Path
from historygraph.formats.gfa.records import Table
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_NUMBERED = re.compile(r"Anc[0-9]+")


def apply_overlay(table: Table, header: Header, options: ImportOptions, run: Run) -> tuple[Table, Header]:
    """Unless its ancestors are kept, an overlay gives only its tree, so the graph is the one under it."""
    if not header.overlaid:
        return table, header
    if options.ancestors == "keep":
        return table, header._replace(flavour=VARIATION)
    run.notice("the ancestors of the overlay are left out. `--ancestors keep` imports them.")
    hidden = overlay_lines(table) & (table.kind != ord("S"))  # a later path may visit a segment
    under = copy.copy(table)
    under.kind, under.blank = np.where(hidden, np.uint8(0), table.kind), table.blank | hidden
    return under, header


def notice_lost_tree(paths: list[Path], header: Header, options: ImportOptions, run: Run) -> None:
    """odgi and vg keep the names of paths and drop all tags, so only names can show what was an ancestor."""
    if header.flavour or header.tree or options.tree:
        return
    contigs = defaultdict(list)
    for path in paths:
        contigs[path.parsed.sample].append(path.parsed.contig if path.parsed.haplotype == "0" else "")
    alike = {sample for sample, names in contigs.items() if _named_like_an_ancestor(sample, names)}
    numbered = set(filter(_NUMBERED.fullmatch, alike))
    if 2 * len(alike) >= len(contigs):  # too many for the ancestors of a tree: chromosomes go by numbers here
        alike = numbered
    if alike:
        mistaken = (
            f" As it is, {listing(alike - numbered)} will be taken for a leaf." if alike - numbered else ""
        )
        run.notice(
            f"the paths of {listing(alike)} are named like ancestors, but the file has no tree: odgi and vg "
            f"drop it. Give it with --tree; `hg export-tree` writes it.{mistaken}"
        )


def _named_like_an_ancestor(sample: str, contigs: list[str]) -> bool:
    """Ours number their contigs from 1, and those of Cactus are called `refChr`."""
    numbers = {str(number + 1) for number in range(len(contigs))}
    return set(contigs) == numbers or all(name.startswith(f"{sample}refChr") for name in contigs)
