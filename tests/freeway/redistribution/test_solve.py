import itertools
from fractions import Fraction

import numpy as np
import pytest

from mobiambulance.errors import InputError
from mobiambulance.freeway.redistribution.problem import Accident, RedistributionProblem, Station
from mobiambulance.freeway.redistribution.solve import solve_redistribution


def costs(problem, targets):
    """Price a plan in exact decimal arithmetic."""

    def total(values):
        return sum(Fraction(str(value)) for value in values)

    rescue, redistribution = [], []
    for index, target in enumerate([*problem.accidents, *problem.stations]):
        times = [
            row[index]
            for row, to in zip(problem.travel_minutes, targets, strict=True)
            if to == index
        ]
        if len(times) < target.need:
            rescue.append(target.unmet_penalty)
        if isinstance(target, Station):
            redistribution += times
        elif times:
            rescue += times
            rescue += [target.early_penalty] * bool(min(times) < target.window[0])
            rescue += [target.late_penalty] * bool(max(times) > target.window[1])
    return total(rescue), total(redistribution)


def brute_force(problem):
    vehicles, targets = problem.travel_minutes.shape
    plans = itertools.product(range(targets), repeat=vehicles)
    return tuple(map(float, min(costs(problem, plan) for plan in plans)))


def small_problem(seed):
    """Few distinct values, so that plans tie; zeros; needs of none and above the fleet."""
    random = np.random.default_rng(seed)
    step = (1, 0.1, 0.37)[seed % 3]

    def draw(most, size=None):
        return np.round(step * random.integers(0, most + 1, size), 2).tolist()

    def need():
        return int(random.choice([0, 1, 1, 2, 2, 3, 9]))

    unmet = 1e7 if seed % 4 == 0 else 0
    accidents = [
        Accident(need(), tuple(sorted(draw(6, 2))), draw(4), draw(8), unmet + draw(30))
        for _ in range(random.integers(0, 3))
    ]
    stations = [Station(need(), draw(10)) for _ in range(random.integers(not accidents, 3))]
    travel = draw(6, (random.integers(1, 6), len(accidents) + len(stations)))
    return RedistributionProblem(travel, accidents, stations)


def city_problem(seed, vehicles, accidents=3, stations=4):
    random = np.random.default_rng(seed)
    return RedistributionProblem(
        random.integers(2, 25, (vehicles, accidents + stations)),
        [Accident(int(random.integers(1, 3)), (5, 12), 4, 40, 500) for _ in range(accidents)],
        [Station(int(random.integers(1, 3)), random.integers(10, 60)) for _ in range(stations)],
    )


def objectives(plan):
    return pytest.approx((plan.rescue_cost, plan.redistribution_minutes), abs=1e-7, rel=1e-13)


@pytest.mark.parametrize("seed", range(90))
def test_exact_equals_brute_force(seed):
    problem = small_problem(seed)
    plan = solve_redistribution(problem)
    assert objectives(plan) == brute_force(problem)
    assert objectives(plan) == tuple(map(float, costs(problem, plan.targets)))
    assert plan.proven_optimal


@pytest.mark.parametrize("method", ["sfla", "pso"])
def test_heuristics_solve_tiny_problems(method):
    for seed in range(30):
        problem = small_problem(seed)
        plan = solve_redistribution(problem, method=method, seed=seed)
        assert objectives(plan) == tuple(map(float, costs(problem, plan.targets)))
        assert objectives(plan) == brute_force(problem)


def test_frogs_usually_find_the_optimum_at_the_papers_sizes():
    problems = [city_problem(seed, 7 + seed % 6) for seed in range(18)]
    missed = [
        solve_redistribution(problem).beats(solve_redistribution(problem, method="sfla"))
        for problem in problems
    ]
    assert np.mean(missed) <= 0.2


@pytest.mark.parametrize("method", ["sfla", "pso"])
def test_a_seed_repeats_its_result(method):
    problem = city_problem(0, 25, 6, 8)
    plans = [solve_redistribution(problem, method=method, seed=seed) for seed in (1, 2, 1)]
    assert plans[0] == plans[2] != plans[1]


def test_a_tiny_rescue_saving_outranks_any_redistribution():
    problem = RedistributionProblem(
        [[5.000001, 900], [5, 0]], [Accident(1, (0, 9), 0, 0, 1e6)], [Station(9, 1e6)]
    )
    plan = solve_redistribution(problem)
    assert (plan.targets, plan.redistribution_minutes) == ((1, 0), 900)


@pytest.mark.parametrize("method", ["exact", "sfla", "pso"])
def test_no_vehicles(method):
    problem = RedistributionProblem([], [Accident(1, (5, 15), 4, 40, 500)], [Station(1, 30)])
    plan = solve_redistribution(problem, method=method)
    assert (plan.targets, plan.rescue_cost, plan.short_targets) == ((), 530, (0, 1))


def test_a_plan_for_an_unknown_target_cannot_be_priced():
    with pytest.raises(InputError, match="0 to 6"):
        city_problem(0, 2).price([0, 7])
