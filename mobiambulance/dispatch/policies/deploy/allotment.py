"""The risk-bounded allotment of ambulances to bases, as a mixed-integer programme."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from mobiambulance.arrays import Floats, Ints
from mobiambulance.errors import MobiAmbulanceError

_NODE_LIMIT = 50
"""Bounds the work by a count and not a time, so that the answer is the same on any machine."""


@dataclass(frozen=True)
class Sample:
    """Past calls in order of time, against each base (rows).

    ``response_s`` is the drive to the call, and ``busy_s`` lasts until the ambulance is back.
    """

    time_s: Floats
    response_s: Floats
    busy_s: Floats


@dataclass(frozen=True)
class Allotment:
    """The ambulances at each base, and how many calls they answer within ``bound_s``."""

    ambulances: Ints
    bound_s: float
    answered: int


def allot(sample: Sample, fleet: int, risk: float) -> Allotment:
    """Minimise the response time δ that at most the share ``risk`` of the calls exceed.

    With aₗ ambulances at base l, and yₗᵣ = 1 if base l answers call r, which needs a response
    time of at most δ:

    - Σₗ aₗ = fleet
    - Σₗ yₗᵣ ≤ 1 for each call, and Σ yₗᵣ ≥ (1 − risk) × calls
    - Σ yₗᵣ ≤ aₗ over the calls that would keep an ambulance of base l busy at any one moment.

    δ is found by bisection over the response times that occur, which avoids big-M constraints.
    Among the best allotments, the one with the least total response time is returned, and
    ambulances that it never needs go to the bases with most calls for each ambulance. If the
    fleet cannot answer that many calls at all, the share applies to those it can. After
    Saisubramanian, Varakantham and Lau (2015).
    """
    bounds_s = np.unique(sample.response_s[np.isfinite(sample.response_s)])
    if len(bounds_s) == 0:
        return Allotment(np.bincount(np.arange(fleet) % len(sample.response_s)), np.inf, 0)

    @cache
    def answered(index: int, whole: bool) -> int:
        return _solve(sample, fleet, bounds_s[index], whole, prefer_quick=False).answered

    last, calls = len(bounds_s) - 1, len(sample.time_s)
    needed = np.ceil((1.0 - risk) * calls - 1e-9)
    if answered(last, False) < needed:
        needed = np.ceil((1.0 - risk) * answered(last, False) - 1e-9)
    # The relaxation gives a lower bound on δ that is nearly always attained.
    index = bisect_left(range(last), True, key=lambda at: answered(at, False) >= needed)
    best = _solve(sample, fleet, bounds_s[index], True, prefer_quick=True)
    if best.answered < needed:
        index = bisect_left(range(last), True, index, key=lambda at: answered(at, True) >= needed)
        best = _solve(sample, fleet, bounds_s[index], True, prefer_quick=True)
    nearest = sample.response_s.argmin(axis=0)[np.isfinite(sample.response_s).any(axis=0)]
    load = np.bincount(nearest, minlength=len(best.ambulances))
    for _ in range(fleet - int(best.ambulances.sum())):
        best.ambulances[np.argmax(load / (best.ambulances + 1))] += 1
    return best


def _solve(
    sample: Sample, fleet: int, bound_s: float, whole: bool, prefer_quick: bool
) -> Allotment:
    """Answer as many calls as possible within ``bound_s``, and count the ambulances used."""
    bases, calls = sample.response_s.shape
    base, call = np.nonzero(sample.response_s <= bound_s)
    pairs = len(base)
    reward = np.ones(pairs)
    if prefer_quick:
        reward -= sample.response_s[base, call] / (bound_s + 1.0) / (calls + 1)
    # The variables: ambulances at each base, answers, and those left at the base after each call.
    result = milp(
        np.concatenate([np.zeros(bases), -reward, np.zeros(pairs)]),
        constraints=_constraints(sample, fleet, base, call),
        integrality=np.repeat([int(whole), int(whole), 0], [bases, pairs, pairs]),
        bounds=Bounds(0, np.repeat([fleet, 1, fleet], [bases, pairs, pairs])),
        options={"node_limit": _NODE_LIMIT, "mip_rel_gap": 1e-4},
    )
    if result.x is None:
        raise MobiAmbulanceError(f"HiGHS found no allotment of ambulances: {result.message}")
    answered = int(result.x[bases : bases + pairs].sum() + 1e-5)
    unused = result.x[:bases].copy()
    np.minimum.at(unused, base, result.x[bases + pairs :])
    in_use = np.rint(result.x[:bases] - unused).astype(np.int64)
    return Allotment(in_use, float(bound_s), answered)


def _constraints(sample: Sample, fleet: int, base: Ints, call: Ints) -> LinearConstraint:
    """Keep a running stock at each base: far sparser than listing the calls that overlap."""
    bases, calls = sample.response_s.shape
    pair = np.arange(len(base))
    answer, stock = bases + pair, bases + len(pair) + pair
    is_first = np.diff(base, prepend=-1) > 0
    back_s = sample.time_s[call] + sample.busy_s[base, call]
    next_call = np.searchsorted(sample.time_s, back_s)
    back_at = np.maximum(np.searchsorted(base * calls + call, base * calls + next_call), pair + 1)
    returns = np.append(base, -1)[back_at] == base
    entries = [
        (pair, stock, 1.0),
        (pair, np.where(is_first, base, stock - 1), -1.0),
        (pair, answer, 1.0),
        (back_at[returns], answer[returns], -1.0),
        (len(pair) + call, answer, 1.0),
        (np.full(bases, len(pair) + calls), np.arange(bases), 1.0),
    ]
    rows, columns = (np.concatenate([entry[axis] for entry in entries]) for axis in (0, 1))
    values = np.concatenate([np.full(len(row), value) for row, _, value in entries])
    matrix = coo_array((values, (rows, columns)), (len(pair) + calls + 1, bases + 2 * len(pair)))
    sizes = [len(pair), calls, 1]
    return LinearConstraint(
        matrix, np.repeat([0, 0, fleet], sizes), np.repeat([0, 1, fleet], sizes)
    )
