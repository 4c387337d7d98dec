import pytest
from twins.paper import Paper
from twins.small_graphs import BASES, UNEQUAL, WORDS, random_graph, write, written

from historygraph.model.checks.invariants import validate, validate_extension
from historygraph.model.editing.close import extend_to_avg
from historygraph.runtime.errors import HistoryGraphError, InvalidGraphError
from historygraph.simulate.paper import simulate_paper
from historygraph.theory.realisation import realise
from historygraph.theory.search.solve import lower_cost, search_avg
from historygraph.theory.simple_history import is_simple_history, simple_history_cost, simple_history_epochs


def check(avg):
    history = realise(avg)
    validate(history)
    validate_extension(history, avg)
    paper = Paper(avg)
    cost = (paper.substitution_bounds()[1], paper.rearrangement_bounds()[1])
    assert simple_history_cost(history) == lower_cost(history) == cost, write(avg)
    assert len(extend_to_avg(history)) == len(history)  # simple histories are AVGs


@pytest.mark.slow
@pytest.mark.parametrize("labels", [BASES, WORDS, UNEQUAL, ()])
def test_a_realisation_is_a_simple_history_that_extends_its_avg_at_the_same_cost(labels):
    for seed in range(40):
        check(extend_to_avg(random_graph(seed, vertices=8, labels=labels, stars=seed % 5 == 0)))


def test_the_results_of_the_search_can_be_realised():
    for seed in range(5):
        check(search_avg(simulate_paper(seed=seed).graph).graph)


def test_the_size_is_known_beforehand():
    avg = search_avg(simulate_paper().graph).graph
    size = len(realise(avg))
    assert len(realise(avg, max_vertices=size)) == size
    with pytest.raises(HistoryGraphError, match=f"needs at least {size:,} vertices"):
        realise(avg, max_vertices=size - 1)


def test_an_exponential_history_is_refused_without_being_built():
    comb = "n0 " + " ".join(f"n{depth + 1}<n{depth} leaf{depth}<n{depth}" for depth in range(60))
    with pytest.raises(HistoryGraphError, match="limit is 500,000"):
        realise(written(comb))


def test_only_an_avg_is_realised():
    with pytest.raises(InvalidGraphError, match="ambiguity 1"):
        realise(written("r a<r:A b<r:C"))


def test_epochs():
    inverted = "a:A b:C c:G a+b+ b+c+ d<a:A e<b:T f<c:G d+e- e-f+"
    doubled = "g<d:A h<e:T i<f:G j<d:C k<e:T l<f:G g+h- h-l+ j+k- k-i+"
    assert simple_history_epochs(written(f"{inverted} {doubled}")) == [
        ("rearrangement", 1, (1, 1)),
        ("replication", 2, (1, 0)),
    ]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("r a<r:A", "unlabeled"),
        ("r:A a<r:A b:A a+b+", "another layer"),
        ("r:A s:A a<r:A b<r:A c<s:A", "fewer children"),
        ("r:A a<r:C b<r:C", "more than one child"),
        ("r:A a<r:A a+a+", "same sides"),
        ("r:A a<r:A b<r:A r+r+ a+b- a-b+", "rearranged in a replication"),
    ],
)
def test_what_is_no_simple_history(text, reason):
    assert not is_simple_history(written(text))
    with pytest.raises(InvalidGraphError, match=reason):
        simple_history_cost(written(text))
