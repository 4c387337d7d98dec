import random
from dataclasses import replace

import numpy as np
import pytest
from twins.small_graphs import random_graph
from twins.windows import scattered

from historygraph.model.branch_trees import number_trees
from historygraph.model.checks.audit import validate_reconstruction
from historygraph.model.checks.invariants import validate, validate_windows
from historygraph.model.graph import Gaps
from historygraph.model.result import Cost
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import HeldBody
from historygraph.model.windows.splitting import split_as
from historygraph.reconstruct.pipeline import reconstruct_ancestors
from historygraph.runtime.errors import InvalidGraphError
from historygraph.simulate.genomes import Evolution, simulate_genomes


def cut_alike(graph, avg, windows=5):
    tree, _, count = number_trees(avg.parent)
    window = np.random.default_rng(0).integers(windows, size=count, dtype=np.int32)[tree]
    return split_as(graph, window[: len(graph)]), split_as(avg, window)


@pytest.fixture(scope="module", params=[False, True], ids=["linear", "circular"])
def made(request, imported):
    """An import with gaps, half of them with bases, and its reconstruction, in windows."""
    evolution = Evolution(4, 3000, 2, rearrangements=2, duplications=1, circular=request.param)
    graph = imported(simulate_genomes(evolution, 1), circular=request.param)
    sides = graph.adjacencies()[::5, 0]
    graph = replace(graph, gaps=Gaps(sides, sides % 7 + 1, np.arange(len(sides)) % 2 - 1))
    result = reconstruct_ancestors(graph)
    given, avg = cut_alike(graph, result.graph)
    return given, result.in_windows(avg)


def changed(column, row, by=1):
    column = column.copy()
    column[row] += by
    return column


def with_body(graph, window, **columns):
    bodies = list(graph.bodies)
    bodies[window] = HeldBody(replace(bodies[window].load(), **columns))
    return replace(graph, bodies=bodies)


def test_sound_windows_pass_however_the_two_graphs_are_cut(made, monkeypatch):
    given, result = made
    validate_windows(given)
    validate_reconstruction(result.in_windows(scattered(whole(result.graph), 3, seed=4)), given)
    monkeypatch.setattr("historygraph.model.windows.assembling._require_room", None)  # nothing is assembled
    validate_reconstruction(result, given)


def turns_a_bridge(graph, port, by):
    """Whether this moves a port to the other side of a vertex of no genome, which can give a valid graph."""
    side = graph.ports.side[port]
    window = graph.bodies[graph.ports.windows()[port]].load()
    return side + by == side ^ 1 and window.genome[side // 2] < 0


@pytest.mark.parametrize("part", ["pieces", "ports", "numbers"])
def test_any_change_to_one_number_of_the_index_is_caught(made, part):
    graph, rng = made[1].graph, random.Random(0)
    table = getattr(graph, part)
    for name, column in table._asdict().items():
        for row in (0, -1, *rng.sample(range(len(column)), 3)):
            for by in (1, -1, 10**6):
                if (part, name) == ("ports", "side") and turns_a_bridge(graph, row, by):
                    continue
                damaged = replace(graph, **{part: table._replace(**{name: changed(column, row, by)})})
                with pytest.raises(InvalidGraphError):
                    validate_windows(damaged)
        with pytest.raises(InvalidGraphError):
            validate_windows(replace(graph, **{part: table._replace(**{name: column[:-1]})}))


def crossed(ports, one, other):
    mate = ports.mate.copy()
    mate[[one, other, ports.mate[one], ports.mate[other]]] = ports.mate[other], ports.mate[one], other, one
    return ports._replace(mate=mate)


def test_links_that_change_partners_are_caught(made):
    with pytest.raises(InvalidGraphError, match="is not linked to the next"):
        validate_windows(replace(made[0], ports=crossed(made[0].ports, 3, 9)))


def test_a_window_that_does_not_fit_the_index_is_caught(made):
    graph = made[0]
    own, ports = graph.bodies[1].load(), graph.window(1).ports
    partner = own.partner.copy()
    partner[ports[:2]] = ports[1::-1]
    for damaged, message in [
        (with_body(graph, 1, length=changed(own.length, 5, -1)), "is not the thread that its window has"),
        (with_body(graph, 1, gaps=own.gaps._replace(length=own.gaps.length + 1)), "piece of"),
        (with_body(graph, 1, partner=partner), "is attached|not a thread of its own"),
        (replace(graph, bodies=graph.bodies[::-1]), "and the index says"),
        (
            with_body(graph, 1, genome=changed(own.genome, 5, 99)),
            f"vertex {graph.numbers_in(1)[5] + 1} has a genome",
        ),
    ]:
        with pytest.raises(InvalidGraphError, match=message):
            validate_windows(damaged)


@pytest.mark.slow
def test_a_cycle_is_found_through_any_windows():
    seen = set()
    for seed in range(300):
        graph, rng = random_graph(seed, vertices=16, trees=8, adjacencies=0), random.Random(seed)
        sides = rng.sample(range(2 * len(graph)), 12)
        graph.partner[sides] = sides[::-1]
        cut = scattered(graph, 3, seed)
        verdicts = [is_valid(validate, graph), is_valid(validate_windows, cut)]
        assert verdicts[0] == verdicts[1]
        seen.add((verdicts[0], all(is_valid(validate, window.load()) for window in cut)))
    assert seen == {(True, True), (False, True), (False, False)}


def is_valid(check, graph):
    try:
        check(graph)
    except InvalidGraphError as error:
        assert "cycle" in str(error)
        return False
    return True


def test_a_reconstruction_must_keep_each_window_of_the_import(made):
    given, result = made
    own = given.bodies[2].load()
    known = np.flatnonzero(own.gaps.text >= 0)[0]
    leaf = np.flatnonzero(own.genome >= 0)[0]
    renamed = tuple(row._replace(name="x") for row in given.facts.sequences)
    for other, message in [
        (with_body(given, 2, bases=changed(own.bases, own.label[leaf])), "lost its label"),
        (with_body(given, 2, genome=changed(own.genome, leaf)), "changed its genome"),
        (
            with_body(given, 2, gaps=own.gaps._replace(text=changed(own.gaps.text, known, 7))),
            "a gap of the input",
        ),
        (replace(given, ports=crossed(given.ports, 3, 9)), "lost an adjacency"),
        (given.with_facts(sequences=renamed), "lost its name"),
    ]:
        with pytest.raises(InvalidGraphError, match=message):
            validate_reconstruction(result, other)
    with pytest.raises(InvalidGraphError, match="records"):
        validate_reconstruction(replace(result, cost=Cost(result.cost[0], result.cost[1] + 1)), given)
