"""The record of a reconstruction's whole-genome duplications, which cost nothing and so are in no module."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import GenomeIds

_DOUBLED_KEY = "doubled"  # in the annex: the genome below the branch of each


def with_doublings(facts: HistoryGraph, names: Sequence[str]) -> HistoryGraph:
    """Return the facts with a record that the genome doubled above each of these, if there are any."""
    if not names:
        return facts
    genomes = np.array([facts.genome_numbers[name] for name in names], np.int32)
    return replace(facts, annex={**facts.annex, _DOUBLED_KEY: genomes})


def recorded_doublings(facts: HistoryGraph) -> GenomeIds:
    """Return the genome below the branch of each whole-genome duplication, the oldest first."""
    return facts.annex.get(_DOUBLED_KEY, np.empty(0, np.int32))
