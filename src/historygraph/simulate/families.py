"""Tandem arrays and families of transposons. Each is the copies of one *unit*, an interval of the sites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import Indices, Offsets, offsets
from historygraph.runtime.errors import InputError
from historygraph.simulate.bases import spell, substitute
from historygraph.simulate.branch import EvolvingGenome
from historygraph.simulate.copies import Copies, find_copies
from historygraph.simulate.evolution import Evolution
from historygraph.simulate.intervals import Intervals, between, flipped, sizes, table, take

# These are the model's choice, and fitted to no data.
_LOSSES_PER_GAIN = 0.1  # of transposons
_ONE_MORE_UNIT = 0.4  # the chance that an expansion or contraction takes the next unit too
_LEAST_HELD = 0.5  # of its unit, or a copy is a fragment that takes no part


class Families(NamedTuple):
    """The unit of each."""

    arrays: Intervals
    transposons: Intervals

    def units(self) -> Intervals:
        """Return the units of both kinds."""
        return np.concatenate(self)


class Root(NamedTuple):
    """The founder, with the copies that were made before the root."""

    edges: Offsets
    bases: Bases
    sites: Intervals


class _Addition(NamedTuple):
    """A copy that the root has besides the founder's."""

    place: int  # in the founder
    unit: int
    is_turned: bool
    bases: Bases


def draw_families(edges: Offsets, evolution: Evolution, random: RandomState) -> Families:
    """Choose units in a founder with these chromosomes, apart from each other and from all ends."""
    transposon_families = evolution.transposon_families if evolution.transposons else 0
    lengths = np.repeat(
        [evolution.array_unit, evolution.transposon_length], [evolution.arrays, transposon_families]
    )
    if not len(lengths):
        return Families(table([]), table([]))
    # Each unit lies in the middle of a slot of twice the longest.
    slot = 2 * int(lengths.max()) + 2
    slots = np.concatenate([np.arange(low, high - slot + 1, slot) for low, high in between(edges)])
    if len(slots) < len(lengths):
        raise InputError(
            f"the root has room for only {len(slots):,} arrays and families of transposons. "
            "Raise --length, or lower --array-unit and --transposon-length."
        )
    starts = random.choice(slots, len(lengths), replace=False) + (slot - lengths) // 2
    units = np.column_stack((starts, starts + lengths))
    return Families(arrays=units[: evolution.arrays], transposons=units[evolution.arrays :])


def found_root(
    edges: Offsets, founder: Bases, families: Families, evolution: Evolution, random: RandomState
) -> Root:
    """Return the root. Each of its further copies descends from an earlier one, and has then mutated."""
    units = families.units()
    if not len(units):
        return Root(edges, founder, between(edges))
    additions = []
    for unit, (start, end) in enumerate(units.tolist()):
        if unit < len(families.arrays):
            texts = _descendants(founder[start:end], evolution.array_copies, evolution, random)
            additions += [_Addition(end, unit, False, text) for text in texts]
            continue
        for text in _descendants(founder[start:end], evolution.transposons, evolution, random):
            additions.append(
                _Addition(_free_place(edges, units, random), unit, bool(random.randint(2)), text)
            )
    additions.sort(key=lambda addition: addition.place)

    # The root is spelled from the founder and then the additions. Stretches of the two take turns.
    places = np.array([addition.place for addition in additions], np.int64)
    added_sites = units[[addition.unit for addition in additions]]
    added_before = offsets(sizes(added_sites))
    added = between(len(founder) + added_before)
    is_turned = np.array([addition.is_turned for addition in additions], np.bool_)
    spelling = np.empty((2 * len(places) + 1, 2), np.int64)
    spelling[0::2] = between(np.concatenate(([0], places, [len(founder)])))
    spelling[1::2] = np.where(is_turned[:, None], flipped(added), added)
    return Root(
        edges=edges + added_before[np.searchsorted(places, edges)],
        bases=spell(spelling, founder, np.concatenate([founder[:0], *(each.bases for each in additions)])),
        sites=take(np.concatenate((between(edges), added_sites)), spelling),
    )


def _descendants(unit: Bases, copies: int, evolution: Evolution, random: RandomState) -> list[Bases]:
    """Return the further bases of a family that grows from one unit to `copies`. Each follows its source."""
    texts = [unit]
    while len(texts) < copies:
        source = random.randint(len(texts))
        text = np.array(texts[source])
        substitute(text, evolution.substitutions / 2, evolution.transitions, random)
        texts.insert(source + 1, text)
    return texts[1:]


def _free_place(edges: Offsets, units: Intervals, random: RandomState) -> int:
    """Return a place in the founder that touches no unit and no end of a chromosome."""
    place = 0
    while place in edges or ((units[:, 0] <= place) & (place <= units[:, 1])).any():
        place = int(random.randint(edges[-1], dtype=np.int64))
    return place


def change_families(
    evolving: EvolvingGenome, families: Families, evolution: Evolution, speed: float, random: RandomState
) -> None:
    """Expand and contract the arrays along one branch, and copy and lose transposons."""
    for unit in families.arrays:
        for _ in range(random.poisson(speed * evolution.array_changes)):
            _change_array(evolving, unit, evolution.array_copies, random)
    gains = speed * evolution.transposon_activity * evolution.transposons
    for unit in families.transposons:
        is_gain = np.repeat([True, False], random.poisson([gains, gains * _LOSSES_PER_GAIN]))
        for gained in random.permutation(is_gain):
            _change_transposons(evolving, unit, gained, random)


def _active_copies(evolving: EvolvingGenome, unit: Intervals) -> tuple[Copies, Indices]:
    """Return the copies of a unit and of the rest, and the rows of the former that may be copied or lost."""
    start, end = unit.tolist()
    copies = find_copies(evolving.sites(), evolving.edges, np.array([0, start, end]))
    is_active = (copies.tile == 1) & (copies.held > _LEAST_HELD * (end - start)) & copies.is_inside
    return copies, np.flatnonzero(is_active)


def _change_transposons(
    evolving: EvolvingGenome, unit: Intervals, is_gain: bool, random: RandomState
) -> None:
    """Copy one element to any place, or lose one that is not the last."""
    copies, active = _active_copies(evolving, unit)
    if len(active) < (1 if is_gain else 2):
        return
    row = random.choice(active)
    if evolving.size - (copies.end[row] - copies.start[row]) <= len(evolving.edges):
        return  # a tiny genome has no other place
    kind = Kind.DISPERSED_DUPLICATION if is_gain else Kind.DELETION
    evolving.change(kind, int(copies.start[row]), int(copies.end[row]))


def _change_array(evolving: EvolvingGenome, unit: Intervals, usual_size: int, random: RandomState) -> None:
    """Duplicate or delete neighbouring units. The longer the array, the likelier it is to contract."""
    copies, active = _active_copies(evolving, unit)
    if not len(active):
        return
    # Rearrangements may have broken the array up. A part is drawn by its size.
    is_apart = copies.start[active[1:]] - copies.end[active[:-1]] > (unit[1] - unit[0]) / 2
    is_apart |= np.diff(copies.is_reverse[active])
    is_apart |= np.diff(np.searchsorted(evolving.edges, copies.start[active])) > 0
    parts = np.append(0, np.cumsum(is_apart))
    array = active[parts == random.choice(parts)]

    contracts = len(array) > 1 and random.random_sample() < len(array) / (2 * usual_size)
    count = min(random.geometric(1 - _ONE_MORE_UNIT), len(array) - contracts)
    first = random.randint(len(array) - count + 1)
    kind = Kind.DELETION if contracts else Kind.TANDEM_DUPLICATION
    evolving.change(kind, int(copies.start[array[first]]), int(copies.end[array[first + count - 1]]))
