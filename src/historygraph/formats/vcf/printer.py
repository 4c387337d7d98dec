"""Turns the matches along one stretch of the reference into the lines of a VCF."""

from __future__ import annotations

import mmap
import re

import numpy as np

from historygraph.files.escaping import percent_encoded
from historygraph.files.printing import Words, printed
from historygraph.formats.vcf.matches import MatchedStretch, Matches
from historygraph.formats.vcf.records import MARKS, write_records
from historygraph.formats.vcf.sites import GenomePanel, ReferenceStretch, VariantSite
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds
from historygraph.model.kinds import AlongTree
from historygraph.runtime.arrays import Bytes, take_rows
from historygraph.runtime.scratch.spool import CHUNK_BYTES

_NOT_IN_VALUE = re.compile(r"[\s\x00-\x1f\x7f-\x9f:;=%,]")  # of an INFO field


class StretchPrinter:
    """Prints stretches, from any thread. `reduced` says whether any REF so far has had an IUPAC code.

    The kernel looks at every genome of its *panel* for each base. Along one tree those are all genomes.
    Along local trees, they are the leaves and the few ancestors that the stretch has.
    """

    def __init__(
        self,
        facts: HistoryGraph,
        reference: int,
        samples: dict[str, list[str]],
        contigs: Words,
        text: mmap.mmap,
    ):
        self._facts = facts
        self._tree = facts.kind.tree if isinstance(facts.kind, AlongTree) else None
        self._reference = reference
        self._contigs = contigs
        self._text = text
        columns = samples.values()
        self._calls = np.array(
            [facts.genome_numbers.get(leaf, NONE) for column in columns for leaf in column]
        )
        self._phased = np.array([place > 0 for column in columns for place in range(len(column))])
        self._names = [percent_encoded(_NOT_IN_VALUE, name) for name in facts.genomes]
        self._is_sample = np.array([not facts.is_ancestor(genome) for genome in range(len(facts.genomes))])
        self.reduced = False

    def lines(self, matched: MatchedStretch) -> Bytes:
        """Return the records of one stretch."""
        genomes = self._panel_genomes(matched.matches)
        # The last entry keeps NONE as it is.
        in_panel = np.full(len(self._names) + 1, NONE)
        in_panel[genomes] = np.arange(len(genomes))

        matches = matched.matches
        matches = matches._replace(genome=in_panel[matches.genome], parent=in_panel[matches.parent])
        matches = take_rows(matches, np.argsort(matches.genome, kind="stable"))
        stretch = ReferenceStretch(
            low=matched.low,
            high=matched.high,
            matches=matches,
            first_match=np.searchsorted(matches.genome, np.arange(len(genomes) + 1)),
        )
        panel = GenomePanel(
            text=np.frombuffer(self._text, np.uint8),
            reference=int(in_panel[self._reference]),
            parent=np.array(self._tree.parent, np.int64) if self._tree else np.empty(len(genomes), np.int64),
            has_local_trees=self._tree is None,
            is_sample=self._is_sample[genomes],
            calls=in_panel[self._calls],
            phased=self._phased,
            names=Words.of(self._names[genome] for genome in genomes.tolist()),
            contigs=self._contigs,
            marks=MARKS,
        )
        site = VariantSite.of(len(genomes))
        lines = printed(write_records, 2 * CHUNK_BYTES, panel, stretch, site)
        self._text.madvise(mmap.MADV_DONTNEED)
        if site.reduced[0]:
            self.reduced = True
        return lines

    def _panel_genomes(self, matches: Matches) -> GenomeIds:
        """Return the genomes of the panel for these matches, parents before children."""
        if self._tree:
            return np.argsort(self._facts.genome_nodes())
        leaves = np.flatnonzero(self._is_sample)
        mentioned = np.concatenate((matches.genome, matches.parent, [self._reference]))
        ancestors = np.setdiff1d(mentioned, leaves)
        # Along local trees, an ancestor has a higher number than its children.
        return np.append(ancestors[::-1], leaves)
