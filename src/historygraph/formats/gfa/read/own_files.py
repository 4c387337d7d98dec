"""What the reader makes of variation graphs that we wrote: overlays, columns, and lost tags."""

from __future__ import annotations

import copy
import re
from collections import defaultdict

import numpy as np

from historygraph.files.limits import MAX_SEQUENCE
from historygraph.formats.gfa.header import VARIATION, GfaHeader, overlay_lines, read_header
from historygraph.formats.gfa.ids import segment_of
from historygraph.formats.gfa.read.paths import GfaPath
from historygraph.formats.gfa.records import NO_KIND, FieldTable
from historygraph.formats.gfa.segments import Segments
from historygraph.homology.alignments.alignment import ImportOptions
from historygraph.homology.bubbles.detours import FirstVisitLayout
from historygraph.model.ids import end_of, side_of
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_NUMBERED_ANCESTOR = re.compile(r"Anc[0-9]+")


def apply_overlay(
    table: FieldTable, header: GfaHeader, options: ImportOptions, run: Run
) -> tuple[FieldTable, GfaHeader]:
    """Return the lines and the header that are to be imported.

    Unless its ancestors are kept, an overlay gives only its tree, so the graph is the one under it.
    """
    if not header.overlaid:
        return table, header
    if options.ancestors == "keep":
        return table, header._replace(flavour=VARIATION)
    run.notice("the ancestors of the overlay are left out. `--ancestors keep` imports them.")
    # The overlay's segments stay, since a path that was added later may visit them.
    hidden = overlay_lines(table) & (table.kind != ord("S"))
    under = copy.copy(table)
    under.kind = np.where(hidden, np.uint8(NO_KIND), table.kind)
    under.blank = table.blank | hidden
    return under, header


def given_columns(segments: Segments, layout: FirstVisitLayout) -> Array | None:
    """Return what `align_alleles` would have to find, if our tags say it, and otherwise None.

    That is for each base of the layout the oriented base that stands for its column. The tags are not
    trusted if the file was edited, so that paths visit further segments or an allele is no single base.
    """
    aligned_count = read_header(segments.table).aligned
    if not aligned_count:
        return None
    laid_step = layout.renamed[::2]  # per segment: its forward step in the layout
    is_visited = laid_step >= 0
    numbers = segments.index.names.integers()
    tagged_column = segments.records.integer_tag("co", MAX_SEQUENCE)
    is_allele = tagged_column >= 0
    is_as_written = (numbers > 0) & (numbers <= aligned_count)
    is_as_written &= ~is_allele | (segments.sequence.length == 1)
    if not is_as_written[is_visited].all():
        return None

    alleles = np.flatnonzero(is_visited & is_allele)
    alleles = alleles[np.argsort(laid_step[alleles])]
    base = layout.start[segment_of(laid_step[alleles])]
    backward = end_of(laid_step[alleles])
    # Each base is a column of its own, but the allele that is laid first stands for all of its column.
    _, earliest, group = np.unique(tagged_column[alleles], return_index=True, return_inverse=True)
    column = np.arange(0, 2 * len(layout.text), 2, dtype=np.int32)
    column[base] = side_of(base, backward)[earliest[group]] ^ backward
    return column


def notice_lost_tree(paths: list[GfaPath], header: GfaHeader, options: ImportOptions, run: Run) -> None:
    """Tell the user if a GFA without a tree seems to have the paths of ancestors.

    odgi and vg keep the names of paths and drop all tags, so only names can show what was an ancestor.
    """
    if header.flavour or header.tree or options.tree:
        return
    contigs_of = defaultdict(list)
    for path in paths:
        name = path.parsed
        # Ancestors are written as haplotype 0. An empty contig rules the sample out.
        contigs_of[name.sample].append(name.contig if name.haplotype == "0" else "")
    suspects = {sample for sample, contigs in contigs_of.items() if _named_like_an_ancestor(sample, contigs)}
    numbered = set(filter(_NUMBERED_ANCESTOR.fullmatch, suspects))
    # A tree has fewer ancestors than leaves. With more suspects, chromosomes simply go by numbers here.
    if 2 * len(suspects) >= len(contigs_of):
        suspects = numbered
    if not suspects:
        return
    message = (
        f"the paths of {listing(suspects)} are named like ancestors, but the file has no tree: odgi and vg "
        "drop it. Give it with --tree; `hg export-tree` writes it."
    )
    mistaken = suspects - numbered
    if mistaken:
        message += f" As it is, {listing(mistaken)} will be taken for a leaf."
    run.notice(message)


def _named_like_an_ancestor(sample: str, contigs: list[str]) -> bool:
    """Return whether contigs are numbered from 1, as ours are, or called `refChr`, as Cactus's are."""
    numbers = {str(number + 1) for number in range(len(contigs))}
    return set(contigs) == numbers or all(name.startswith(f"{sample}refChr") for name in contigs)
