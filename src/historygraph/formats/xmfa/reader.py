"""XMFA as an alignment.

The file gives each genome as one sequence under a key. Only once all of it has been parsed can the genomes be
named and divided into their contigs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.files import text
from historygraph.formats.xmfa.contigs import JoinedGenome, StatedGenome
from historygraph.formats.xmfa.parsing import PARSNP_REFERENCE, XmfaParser
from historygraph.homology.alignments.dividing import Contig, divide_sources
from historygraph.homology.alignments.gapped_blocks import read_blocks
from historygraph.homology.alignments.parts import Part, ReaderOptions
from historygraph.model.leaf_names import file_stem, marked_stem
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


def read_xmfa(file: text.Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of an XMFA, on named contigs and with positions from 0."""
    parser = XmfaParser(file.path, reading)
    part = read_blocks(parser.blocks(file), file.path, reading.skip_invalid, run)
    part.invalid.include(parser.invalid)

    origin = int(part.alignment.row_start.min(initial=parser.origin))
    keys = [source.name for source in part.alignment.sources]
    genomes = _joined_genomes(parser, keys, origin)
    notices = set(parser.notices)
    contigs = _find_contigs(genomes, reading, notices)
    without_assembly = {genome.name for genome in genomes} - reading.contigs.keys()
    if parser.by_mauve and without_assembly:
        notices.add(
            "Mauve lays a genome's contigs end to end, and their ends pass for rearrangements. "
            f"If any of {listing(without_assembly)} has several, give its file with --fasta."
        )

    from_zero = replace(part.alignment, row_start=np.subtract(part.alignment.row_start, origin))
    # Messages about a contig point to the first row of its genome.
    first_rows = [row for row, of_genome in zip(part.origins, contigs, strict=True) for _ in of_genome]
    return Part(
        alignment=divide_sources(from_zero, contigs),
        origins=first_rows,
        invalid=part.invalid,
        notices=sorted(notices),
    )


def _joined_genomes(parser: XmfaParser, keys: list[str], origin: int) -> list[JoinedGenome]:
    """Return the genomes of these keys, with their names."""
    stated = [parser.genomes[key] for key in keys]
    return [
        JoinedGenome(
            name=name,
            stated=genome,
            origin=origin,
            is_padded=parser.by_parsnp and key != PARSNP_REFERENCE,
            is_titled=not key.isdigit(),
        )
        for key, genome, name in zip(keys, stated, _genome_names(keys, stated), strict=True)
    ]


def _genome_names(keys: list[str], genomes: list[StatedGenome]) -> list[str]:
    """Return the keys, unless they are numbers and the genomes' files, or else records, tell them apart."""
    if not all(key.isdigit() for key in keys):
        return keys
    stems = [file_stem(genome.file) for genome in genomes]
    marked_stems = [marked_stem(genome.file) for genome in genomes]
    record_names = ["".join(genome.entry.split()[:1]) for genome in genomes]
    for names in (stems, marked_stems, record_names):
        if len(set(names) - {""}) == len(keys):
            return names
    return keys


def _find_contigs(
    genomes: list[JoinedGenome], reading: ReaderOptions, notices: set[str]
) -> list[list[Contig]]:
    """Return each genome's contigs: from its assembly if that is given, or else from Parsnp's remarks."""
    # One contradiction shows a release of Parsnp whose remarks are wrong for every genome.
    trusted = not any(genome.stated.contradicts_itself() for genome in genomes)
    result = []
    for genome in genomes:
        records = reading.contigs.get(genome.name)
        if not records:
            contigs = genome.by_remarks(trusted)
            if len(contigs) > 1 and not trusted:
                notices.add(
                    "this release of Parsnp does not say where its contigs start, so positions on them count "
                    "from their first aligned base. Give the assemblies with --fasta to correct them."
                )
        elif len(records) > 1:
            contigs = genome.by_records(records)
        else:
            contigs = genome.as_one_contig()
        result.append(contigs)
    return result
