"""Listed indels against those between the true genomes, which need no record of the true events.

Each true genome is aligned to its true parent, between the 16-mers that both hold once. A listed indel is
right if that alignment has a gap of the same kind and length within 30 bases. The root's two branches are
left out, since the leaves cannot tell them apart.
"""

from collections import Counter, defaultdict

import numpy as np
from Bio.Align import PairwiseAligner

from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.model.dna import CODE, reverse_complement
from historygraph.model.spelling import Speller
from historygraph.runtime.arrays import offsets

WORD = 16
NEAR = 30
FARTHEST = 300  # between two shared words. Beyond that lies a rearrangement, or no indel that is scored.
LONGEST = 100  # of the indels that count for recall, as simulated
ALIGNER = PairwiseAligner(
    mode="global", match_score=1, mismatch_score=-4, open_gap_score=-7, extend_gap_score=-0.3
)


def words_of(text):
    codes = CODE[np.frombuffer(text, np.uint8)].astype(np.int64) & 3
    words = np.zeros(len(codes) - WORD + 1, np.int64)
    for offset in range(WORD):
        words = 4 * words + codes[offset : offset + len(words)]
    return words


def shared_words(one, other):
    """Return where the words that each text holds once lie in both, along the first."""
    found = []
    for text in (one, other):
        words, places, counts = np.unique(words_of(text), return_index=True, return_counts=True)
        found.append((words[counts == 1], places[counts == 1]))
    _, here, there = np.intersect1d(found[0][0], found[1][0], True, True)
    order = np.argsort(found[0][1][here])
    here = found[0][1][here][order]
    there = found[1][1][there][order]
    has_neighbour = (np.diff(here) == 1) & (np.diff(there) == 1)  # a word that is alone may be chance
    return here[:-1][has_neighbour], there[:-1][has_neighbour]


def both_strands(text):
    return text + reverse_complement(text)


def true_indels(parent, child):
    """Return the places in the child of the gaps, by kind and length; and the stretches that were aligned."""
    parent = both_strands(parent)
    here, there = shared_words(child, parent)
    here += WORD // 2
    there += WORD // 2
    is_aligned = (np.diff(here) <= FARTHEST) & (np.diff(there) > 0) & (np.diff(there) <= FARTHEST)
    places = defaultdict(list)
    for word in np.flatnonzero(is_aligned & ((np.diff(here) != np.diff(there)) | (np.diff(here) > WORD + 2))):
        best = ALIGNER.align(child[here[word] : here[word + 1]], parent[there[word] : there[word + 1]])[0]
        for place, gained, lost in zip(best.coordinates[0], *np.diff(best.coordinates), strict=False):
            if not (gained and lost):
                places[Kind.INSERTION if gained else Kind.DELETION, gained + lost].append(here[word] + place)
    return places, lambda place: np.append(is_aligned, False)[here.searchsorted(place) - 1]


def judge_indels(graph, events, true_genomes):
    """Return a verdict for each event, and the number of true indels.

    A right indel gets 1, and a wrong one 0. Other events get -1, and so do indels where the true genomes
    could not be aligned, as in duplications. `true_genomes` has each genome's sequences end to end.
    """
    verdict = np.full(len(events.kind), -1)
    true_count = 0
    speller = Speller(graph)
    tree = graph.tree
    for node in np.flatnonzero(np.array(tree.parent) > 0):
        genome = graph.genome_numbers[tree.names[node]]
        child = true_genomes[tree.names[node]]
        places, is_aligned = true_indels(true_genomes[tree.names[tree.parent[node]]], child)
        true_count += sum(len(own) for (_, length), own in places.items() if length <= LONGEST)

        threads = [number for number, row in enumerate(graph.sequences) if row.genome == genome]
        texts = [speller.spell(graph.sequences[thread].first) for thread in threads]
        shift = {
            thread: offset - graph.sequences[thread].start
            for thread, offset in zip(threads, offsets([len(text) for text in texts]), strict=False)
        }
        here, there = shared_words(b"".join(texts), both_strands(child))
        for row in np.flatnonzero(
            is_indel(events.kind) & (events.genome == genome) & (events.child_thread >= 0)
        ):
            ends = shift[events.child_thread[row]] + np.array(
                [events.child_start[row], events.child_end[row]]
            )
            word = max(here.searchsorted(ends[0] - WORD) - 1, 0)
            in_truth = there[word] + ends - here[word]
            place = in_truth[0] if in_truth[0] < len(child) else 2 * len(child) - in_truth[1]
            own = np.array(places.get((events.kind[row], events.length[row]), []))
            if (np.abs(own - place) <= NEAR).any():
                verdict[row] = 1
            elif abs(ends[0] - here[word]) <= FARTHEST and is_aligned(place):
                verdict[row] = 0
    return verdict, true_count


def count_indels(graph, events, true_genomes):
    """Return the numbers of indels that are true, listed and confident, and of those two that are right."""
    verdict, true_count = judge_indels(graph, events, true_genomes)
    return Counter(
        true=true_count,
        listed=int((verdict >= 0).sum()),
        listed_right=int((verdict > 0).sum()),
        confident=int((verdict[events.confident] >= 0).sum()),
        right=int((verdict[events.confident] > 0).sum()),
    )
