"""Redistribution on simulated districts: the heuristics' success, and the exact method's reach.

python benchmarks/freeway_redistribution.py success|scale
"""

import argparse

import numpy as np
from common import measured

from mobiambulance.freeway.redistribution.penalties import PenaltyScales
from mobiambulance.freeway.redistribution.problem import Accident, RedistributionProblem, Station
from mobiambulance.freeway.redistribution.solve import solve_redistribution


def district(seed, vehicles, accidents, stations, most_need, digits):
    """Vehicles and targets scattered over a square that takes 20 minutes to cross."""
    random, scales = np.random.default_rng(seed), PenaltyScales()
    offsets = random.uniform(0, 20, (vehicles, 1, 2)) - random.uniform(
        0, 20, (accidents + stations, 2)
    )
    travel = np.linalg.norm(offsets, axis=2).round(digits)
    needs = random.integers(1, most_need + 1, accidents + stations).tolist()
    bases = [
        Station(n, round(scales.station_penalty(random.uniform(0.3, 2)))) for n in needs[accidents:]
    ]
    drives, at_stake = round(most_need * travel.max()), sum(base.unmet_penalty for base in bases)
    scenes = [
        Accident(
            need,
            (random.integers(0, 6), random.integers(8, 16)),
            scales.early_penalty(random.integers(4)),
            scales.late_penalty(severity),
            scales.unmet_penalty(severity, drives, at_stake),
        )
        for need, severity in zip(needs, random.integers(1, 5, accidents), strict=False)
    ]
    return RedistributionProblem(travel, scenes, bases)


def success():
    variants = [(method, plain) for plain in (False, True) for method in ("sfla", "pso")]
    print("| Vehicles | Exact | SFLA | PSO | SFLA as published | PSO as published |")
    for method, _ in variants:
        solve_redistribution(district(0, 3, 1, 1, 1, 0), method=method)
    for vehicles in range(7, 13):
        shape = (vehicles, 2 + vehicles // 5, 3 + vehicles // 6, 2)
        problems = [district(100 * vehicles + n, *shape, n % 2) for n in range(10)]
        with measured() as cost:
            optima = [solve_redistribution(problem) for problem in problems]
        cells = [f"{1000 * cost.cpu_s / len(problems):.0f} ms"]
        for method, plain in variants:
            with measured() as cost:
                found = [
                    not best.beats(
                        solve_redistribution(p, method=method, seed=s, as_published=plain)
                    )
                    for p, best in zip(problems, optima, strict=True)
                    for s in range(10)
                ]
            cells.append(f"{np.mean(found):.0%}, {1000 * cost.cpu_s / len(found):.0f} ms")
        print("|", vehicles, "|", " | ".join(cells), "|", flush=True)


def scale():
    print("| Accidents | Stations | Total need | Exact | SFLA | PSO |")
    for seed, (accidents, most_need) in enumerate(((10, 4), (20, 6), (25, 10), (45, 9))):
        problem = district(seed, 200, accidents, 50 - accidents, most_need, 2 * (seed % 2))
        with measured() as cost:
            best = solve_redistribution(problem)
        cells = [f"{'proven' if best.proven_optimal else 'not proven'}, {cost.cpu_s:.1f} s"]
        for method in ("sfla", "pso"):
            with measured() as cost:
                plan = solve_redistribution(problem, method=method)
            cells.append(f"{plan.rescue_cost / best.rescue_cost - 1:+.0%}, {cost.cpu_s:.1f} s")
        sizes = (accidents, 50 - accidents, problem.need.sum())
        print("|", " | ".join(map(str, [*sizes, *cells])), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["success", "scale"])
    {"success": success, "scale": scale}[parser.parse_args().part]()
