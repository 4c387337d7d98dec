"""The guess at which sequences make up a genome, checked against the homology. It serves every format.

The sequences of one genome share little with each other, and genomes share much. So names are read in
another way if that joins sequences that share nothing, or parts those that are copies of each other.
What the user or the format states is never changed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from historygraph.homology.alignments.alignment import Alignment, ImportOptions, Source, name_table
from historygraph.homology.alignments.genomes import is_no_leaf, known_names
from historygraph.homology.alignments.names import genomes_of, longest_match, readings
from historygraph.homology.alignments.shared_homology import Sharing, sample_sharing
from historygraph.model.tree import Tree
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_REFERENCE = "reference"
_MOST_TWICE = 0.5  # of a genome's aligned bases may lie on two of its sequences, if they are to be joined
_NEARLY_ALL = 0.9  # from here on it looks like several genomes, ...
_EVIDENCE = 100  # ... given this many bases
_WAY_OUT = "--names gives each sequence its genome."


def with_genomes(alignment: Alignment, options: ImportOptions, run: Run) -> Alignment:
    sources = group_sources(
        alignment.sources, lambda: sample_sharing(alignment), alignment.tree, options, run
    )
    return replace(alignment, sources=sources)


def group_sources(
    sources: list[Source], sample: Callable[[], Sharing], found: Tree | None, options: ImportOptions, run: Run
) -> list[Source]:
    """The sources, with a genome wherever the homology corrects the guess. `found` is the input's tree."""
    table, known = name_table(options), known_names(found, options)
    genomes = genomes_of(sources, known, table)
    settled = {*known, *table.values()}
    guessed = {
        index: source.genome or source.name
        for index, (source, genome) in enumerate(zip(sources, genomes, strict=True))
        if (source.genome is None or source.guessed) and genome not in settled and not is_no_leaf(genome)
    }
    if not guessed:
        return sources
    sharing = sample()
    doubled = _doubled(sharing, genomes) & {genomes[index] for index in guessed}
    for reading in _other_readings(sources, guessed, genomes, known):
        changed = [reading.get(index, genome) for index, genome in enumerate(genomes)]
        joins = len(set(changed)) < len(set(genomes)) or not known.isdisjoint(reading.values())
        if changed != genomes and (joins or doubled) and _fits(sharing, changed, genomes):
            shown = next(index for index in reading if changed[index] != genomes[index])
            run.notice(
                f"going by what they are aligned to, sequences such as {guessed[shown]} are taken for part "
                f"of {changed[shown]}. If that is wrong, {_WAY_OUT}"
            )
            sources = [
                source._replace(genome=reading[index]) if index in reading else source
                for index, source in enumerate(sources)
            ]
            genomes, doubled = changed, set()
            break
    _report_doubts(sharing, genomes, doubled, run)
    return sources


def _other_readings(
    sources: Sequence[Source], guessed: dict[int, str], genomes: list[str], known: set[str]
) -> Iterator[dict[int, str]]:
    """Genomes for the guessed sources. Last comes vg's way: bare names for the reference alone."""
    for reading in readings(list(guessed.values())):
        yield {index: longest_match(name, known) or reading[name] for index, name in guessed.items()}
    others = (source for index, source in enumerate(sources) if index not in guessed)
    if all(sources[index].guessed for index in guessed) and any("#" in source.name for source in others):
        spare = known.difference(genomes)
        if len({genomes[index] for index in guessed}) > 1:
            yield dict.fromkeys(guessed, spare.pop() if len(spare) == 1 else _REFERENCE)


def _doubled(sharing: Sharing, genomes: list[str]) -> set[str]:
    covers = sharing.covers(genomes)
    return {
        name for name, (aligned, twice) in covers.items() if twice >= max(_EVIDENCE, _NEARLY_ALL * aligned)
    }


def _fits(sharing: Sharing, genomes: list[str], before: list[str]) -> bool:
    """A name that stands alone is a whole genome, so `A.2` never joins `A`."""
    covers = sharing.covers(genomes)
    made = {new for new, old in zip(genomes, before, strict=True) if new != old}
    single = all(covers[name].twice <= _MOST_TWICE * covers[name].aligned for name in made)
    return single and len(covers) > 1 and made.isdisjoint(before)


def _report_doubts(sharing: Sharing, genomes: list[str], doubled: set[str], run: Run) -> None:
    if doubled:
        run.notice(
            f"the sequences of {listing(doubled)} are aligned to each other nearly throughout. "
            f"If they are several genomes rather than duplicates, {_WAY_OUT}"
        )
    partners = sharing.partners(genomes)
    groups = [group for group in _groups(partners) if len(group) > 1]
    if len(groups) > 1:
        one, other = (min(group) for group in groups[:2])
        finding = f"fall into {len(groups):,} groups that share next to no homology, as {one} and {other} do"
    elif groups and 2 * (max(map(len, partners.values())) + 1) <= len(partners):
        finding = "share no homology with most of the others"
    else:
        return
    run.notice(
        f"the {len(set(genomes)):,} genomes that the names suggest {finding}. They may be contigs or "
        f"chromosomes, and then the ancestors will lack most of their sequence. {_WAY_OUT}"
    )


def _groups(partners: dict[str, set[str]]) -> Iterator[set[str]]:
    seen: set[str] = set()
    for name in partners:
        group, fresh = set[str](), {name} - seen
        while fresh:
            group |= fresh
            fresh = {other for member in fresh for other in partners[member]} - group
        seen |= group
        yield group
