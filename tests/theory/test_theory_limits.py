"""The limits of the constructions, lowered so that a small graph reaches them."""

import pytest
from twins.small_graphs import written

from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory import fix, realisation


def test_the_search_for_a_fix_gives_up(monkeypatch):
    original = written("r a<r:A b<r:C")
    renumbered = written("r b<r:C a<r:A")
    assert fix.find_fix(renumbered, original) == [0, 2, 1]
    monkeypatch.setattr(fix, "MAX_TRIALS", 3)
    with pytest.raises(HistoryGraphError, match="too large to search for a fix"):
        fix.find_fix(renumbered, original)
    assert fix.extends(original, original)  # a numbering that is a fix needs no search


def test_a_simple_history_of_too_many_bases_is_refused(monkeypatch):
    avg = written("r:ACG a<r:ACG b<r")
    bases = int(realisation.realise(avg).length.sum())
    monkeypatch.setattr(realisation, "MAX_BASES", bases)
    realisation.realise(avg)
    monkeypatch.setattr(realisation, "MAX_BASES", bases - 1)
    with pytest.raises(HistoryGraphError, match=f"would hold over {bases - 1} bases"):
        realisation.realise(avg)
