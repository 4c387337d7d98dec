"""What the reader makes of variation graphs that we wrote: overlays, columns, and lost tags."""

from __future__ import annotations

import copy
import re
from collections import defaultdict

import numpy as np

from historygraph.files.limits import MAX_SEQUENCE
from historygraph.formats.gfa.header import VARIATION, Header, overlay_lines, read_header
from historygraph.formats.gfa.read.paths import Path
from historygraph.formats.gfa.records import Table
from historygraph.formats.gfa.segments import Segments
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.homology.bubbles.detours import Layout
from historygraph.runtime.arrays import Array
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


def given_columns(segments: Segments, layout: Layout) -> Array | None:
    """What `align_alleles` would have to find, if our tags say it.

    None also if the file was edited, so that paths visit further segments or an allele is no single base.
    """
    aligned = read_header(segments.records.table).aligned
    if not aligned:
        return None
    laid = layout.renamed[::2]  # per segment: its forward step in the layout
    numbers, tags = segments.index.names.integers(), segments.records.integer_tag("co", MAX_SEQUENCE)
    fits = (numbers > 0) & (numbers <= aligned) & ((tags < 0) | (segments.sequence.length == 1))
    if not fits[laid >= 0].all():
        return None
    alleles = np.flatnonzero((laid >= 0) & (tags >= 0))
    alleles = alleles[np.argsort(laid[alleles])]
    base, backward = layout.start[laid[alleles] >> 1], laid[alleles] & 1
    _, earliest, group = np.unique(tags[alleles], return_index=True, return_inverse=True)
    column = np.arange(0, 2 * len(layout.text), 2, dtype=np.int32)
    column[base] = (2 * base + backward)[earliest[group]] ^ backward
    return column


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
