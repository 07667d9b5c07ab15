import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

from mobiambulance.errors import InputError
from mobiambulance.roads.reliable import exact
from mobiambulance.roads.reliable.exact import Query, best_path, frontier
from mobiambulance.roads.reliable.fptas import approximate_path, bottleneck_bounds, narrow_bounds
from mobiambulance.roads.reliable.graph import ArcGraph, NoRouteError

NODES = 7


def random_arcs(seed):
    """Loops, parallel arcs and cycles; whole, decimal or widely spread times; many zeros."""
    random = np.random.default_rng(seed)
    tail, head = np.hstack([random.integers(NODES, size=(2, 22)), [range(6), range(1, 7)]])
    mean = random.integers(0, 9, len(tail))
    variance = np.maximum(7 - mean + random.integers(-3, 3, len(tail)), 0)
    times = np.array([mean, variance]) / (1, 10, 1)[seed % 3]
    if seed % 3 == 2:
        times[0] *= 10.0 ** random.integers(0, 4, len(tail))
    return tail, head, *times


def all_totals(tail, head, mean, variance):
    graph = nx.MultiDiGraph(list(zip(tail, head, range(len(tail)), strict=True)))
    return sorted(
        {
            tuple(sum(Fraction(str(times[row])) for *_, row in path) for times in (mean, variance))
            for path in nx.all_simple_edge_paths(graph, 0, NODES - 1)
        }
    )


def undominated(totals):
    return [
        (float(mean), float(variance))
        for rank, (mean, variance) in enumerate(totals)
        if all(variance < other for _, other in totals[:rank])
    ]


def assert_is_path(graph, arcs, path):
    tail, head, mean, variance = (column[graph.row[path.arcs]] for column in arcs)
    assert [0, *head] == [*tail, NODES - 1]
    assert len(set(tail)) == len(tail)
    assert path[:2] == pytest.approx((mean.sum(), variance.sum()))


@pytest.mark.parametrize("seed", range(45))
def test_agrees_with_every_simple_path(seed):
    arcs = random_arcs(seed)
    graph, expected = ArcGraph.from_arcs(*arcs, NODES), undominated(all_totals(*arcs))
    assert np.array([p[:2] for p in frontier(graph, 0, 6)]) == pytest.approx(np.array(expected))
    for mean, variance in expected:
        path = best_path(graph, 0, 6, variance)
        assert path[:2] == pytest.approx((mean, variance))
        assert_is_path(graph, arcs, path)
        for epsilon in (0.01, 0.3, 5):
            path = approximate_path(graph, 0, 6, variance, epsilon)
            assert path.mean <= (1 + epsilon) * mean + 1e-9
            assert path.variance <= variance + 1e-9
            assert_is_path(graph, arcs, path)


@pytest.mark.parametrize("seed", range(15))
def test_stages_a_and_b_bracket_the_optimum(seed):
    arcs = random_arcs(3 * seed + 2)
    optimum, cap = undominated(all_totals(*arcs))[-1]
    query = Query(ArcGraph.from_arcs(*arcs, NODES), 0, 6, cap)
    lower, path = bottleneck_bounds(query)
    assert lower <= optimum <= path.mean <= NODES * lower
    lower, path = narrow_bounds(query, lower, path)
    assert lower <= optimum <= path.mean <= 2 * lower


def doubling_chain(links):
    """Each link is slow or unsteady by a power of two, so all its paths are undominated."""
    sizes, zeros, tail = 2.0 ** np.arange(links), np.zeros(links), np.tile(np.arange(links), 2)
    return ArcGraph.from_arcs(tail, tail + 1, [*sizes, *zeros], [*zeros, *sizes], links + 1)


def test_the_scheme_solves_what_the_exact_method_cannot_hold(monkeypatch):
    monkeypatch.setattr(exact, "MAX_LABELS", 100_000)
    graph, cap = doubling_chain(40), 2**40 // 3
    with pytest.raises(InputError, match="--epsilon"):
        best_path(graph, 0, 40, cap)
    path, optimum = approximate_path(graph, 0, 40, cap, 0.01), 2**40 - 1 - cap
    assert optimum - 1 <= path.mean <= 1.01 * optimum


def test_a_cap_too_low_gives_the_least_variance():
    graph = ArcGraph.from_arcs([0, 1, 0], [1, 2, 2], [1, 1, 1], [0.1, 0.2, 9], 3)
    with pytest.raises(NoRouteError, match=r"least variance possible is 0\.3\. "):
        best_path(graph, 0, 2, 0.29)
    assert best_path(graph, 0, 2, 0.3).mean == 2


def test_no_path_at_all():
    with pytest.raises(NoRouteError, match="whatever its variance") as refusal:
        best_path(ArcGraph.from_arcs([0], [1], [1], [1], 2), 1, 0)
    assert refusal.value.least_variance == math.inf


@pytest.mark.parametrize("epsilon", [0, 0.1])
@pytest.mark.parametrize("cap", [0, math.inf])
def test_staying_put(epsilon, cap):
    path = approximate_path(
        ArcGraph.from_arcs([0, 1], [1, 0], [1, 0], [1, 0], 2), 0, 0, cap, epsilon
    )
    assert (path.mean, path.variance, len(path.arcs)) == (0, 0, 0)
