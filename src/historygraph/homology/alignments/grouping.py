"""Checks the guess at which sequences make up a genome against the homology. It serves every format.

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

# These three are judgements, not tuned. They leave room for a genome that is half duplicated.
_MOST_TWICE = 0.5  # of a genome's aligned bases may lie on two of its sequences, if they are to be joined
_NEARLY_ALL = 0.9  # from this share on, it looks like several genomes
_EVIDENCE = 100  # bases that it takes to say so

_REFERENCE = "reference"
_WAY_OUT = "--names gives each sequence its genome."


def with_genomes(alignment: Alignment, options: ImportOptions, run: Run) -> Alignment:
    """Return the alignment with its sources grouped by `group_sources`."""
    sources = group_sources(
        alignment.sources, lambda: sample_sharing(alignment), alignment.tree, options, run
    )
    return replace(alignment, sources=sources)


def group_sources(
    sources: list[Source], sample: Callable[[], Sharing], found: Tree | None, options: ImportOptions, run: Run
) -> list[Source]:
    """Return the sources, with a genome set wherever the homology corrects the guess.

    `sample` is called only if some genome is a guess. `found` is the tree in the input.
    """
    table = name_table(options)
    known = known_names(found, options)
    genomes = genomes_of(sources, known, table)
    guessed = _guessed_names(sources, genomes, settled={*known, *table.values()})
    if not guessed:
        return sources

    sharing = sample()
    doubled = _doubled(sharing, genomes) & {genomes[index] for index in guessed}
    for reading in _other_readings(sources, guessed, genomes, known):
        changed = [reading.get(index, genome) for index, genome in enumerate(genomes)]
        # Joining needs no further cause. Parting needs a genome that looks like several.
        joins = len(set(changed)) < len(set(genomes)) or not known.isdisjoint(reading.values())
        if changed != genomes and (joins or doubled) and _fits(sharing, changed, genomes):
            example = next(index for index in reading if changed[index] != genomes[index])
            run.notice(
                f"going by what they are aligned to, sequences such as {guessed[example]} are taken for part "
                f"of {changed[example]}. If that is wrong, {_WAY_OUT}"
            )
            _report_unrelated(sharing, changed, run)
            return [
                source._replace(genome=reading[index]) if index in reading else source
                for index, source in enumerate(sources)
            ]

    if doubled:
        run.notice(
            f"the sequences of {listing(doubled)} are aligned to each other nearly throughout. "
            f"If they are several genomes rather than duplicates, {_WAY_OUT}"
        )
    _report_unrelated(sharing, genomes, run)
    return sources


def _guessed_names(sources: list[Source], genomes: list[str], settled: set[str]) -> dict[int, str]:
    """Return, by index of each source whose genome is a mere guess, the name that it was guessed from."""
    guessed = {}
    for index, (source, genome) in enumerate(zip(sources, genomes, strict=True)):
        is_stated = source.genome is not None and not source.guessed
        if not is_stated and genome not in settled and not is_no_leaf(genome):
            guessed[index] = source.genome or source.name
    return guessed


def _other_readings(
    sources: Sequence[Source], guessed: dict[int, str], genomes: list[str], known: set[str]
) -> Iterator[dict[int, str]]:
    """Yield ways to give the guessed sources their genomes, the most usual first."""
    for reading in readings(list(guessed.values())):
        yield {index: longest_match(name, known) or reading[name] for index, name in guessed.items()}

    # vg gives bare names to the paths of the reference, and PanSN names to all others.
    are_titles = all(sources[index].guessed for index in guessed)
    beside_pansn = any("#" in source.name for index, source in enumerate(sources) if index not in guessed)
    if are_titles and beside_pansn and len({genomes[index] for index in guessed}) > 1:
        spare = known.difference(genomes)
        reference = spare.pop() if len(spare) == 1 else _REFERENCE
        yield dict.fromkeys(guessed, reference)


def _doubled(sharing: Sharing, genomes: list[str]) -> set[str]:
    """Return the genomes whose sequences are aligned to each other nearly throughout."""
    covers = sharing.covers(genomes)
    return {
        name for name, cover in covers.items() if cover.twice >= max(_EVIDENCE, _NEARLY_ALL * cover.aligned)
    }


def _fits(sharing: Sharing, genomes: list[str], before: list[str]) -> bool:
    """Return whether the homology allows the sources these `genomes`, in place of those `before`."""
    covers = sharing.covers(genomes)
    made = {new for new, old in zip(genomes, before, strict=True) if new != old}
    are_single = all(covers[name].twice <= _MOST_TWICE * covers[name].aligned for name in made)
    are_new = made.isdisjoint(before)  # a name that stands alone is a whole genome, so A.2 never joins A
    return are_single and are_new and len(covers) > 1


def _report_unrelated(sharing: Sharing, genomes: list[str], run: Run) -> None:
    """Warn if the genomes share so little that they may be the contigs of fewer."""
    partners = sharing.partners(genomes)
    groups = [group for group in _connected_groups(partners) if len(group) > 1]
    if not groups:
        return
    widest_circle = 1 + max(len(others) for others in partners.values())
    if len(groups) > 1:
        one = min(groups[0])
        other = min(groups[1])
        finding = f"fall into {len(groups):,} groups that share next to no homology, as {one} and {other} do"
    elif 2 * widest_circle <= len(partners):  # the contigs of drafts overlap in a chain, and so are one group
        finding = "share no homology with most of the others"
    else:
        return
    run.notice(
        f"the {len(set(genomes)):,} genomes that the names suggest {finding}. They may be contigs or "
        f"chromosomes, and then the ancestors will lack most of their sequence. {_WAY_OUT}"
    )


def _connected_groups(partners: dict[str, set[str]]) -> Iterator[set[str]]:
    """Yield the sets of genomes that partners connect, in the order of their first members."""
    seen: set[str] = set()
    for name in partners:
        if name in seen:
            continue
        group: set[str] = set()
        frontier = {name}
        while frontier:
            group |= frontier
            frontier = {other for member in frontier for other in partners[member]} - group
        seen |= group
        yield group
