from dataclasses import replace

import numpy as np
import pytest

from mobiambulance.freeway.location.problem import Scenarios
from mobiambulance.freeway.location.reduction import forward_selection, reduce_scenarios


@pytest.mark.parametrize("seed", range(5))
def test_lazy_selection_equals_the_textbook_recursion(seed):
    random = np.random.default_rng(seed)
    points, probability = random.random((40, 3)), random.dirichlet(np.ones(40))
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    updated, expected = distance, []
    for _ in range(8):
        expected.append(int(np.argmin(probability @ updated)))
        updated = np.minimum(updated, updated[:, expected[-1:]])
    chosen, shares = forward_selection(probability, distance.__getitem__, np.arange(40), 8)
    assert chosen.tolist() == expected
    assert shares == pytest.approx(np.bincount(distance[expected].argmin(axis=0), probability))


@pytest.mark.parametrize("distance", ["location", "delay"])
def test_repeated_scenarios_merge(random_case, distance):
    kinds = [[], [(0, 3.0)], [(0, 3.0), (1, 9.0)]]
    scenarios = Scenarios.from_lists([0.1, 0.2, 0.3, 0.15, 0.15, 0.1], kinds * 2)
    problem = replace(random_case(1, sites=2).problem, scenarios=scenarios)
    reduced = reduce_scenarios(problem, 5, distance=distance)
    assert reduced.probability[reduced.lengths.argsort()] == pytest.approx([0.25, 0.35, 0.4])
