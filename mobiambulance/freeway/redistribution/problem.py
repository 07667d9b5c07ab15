"""The redistribution problem and its solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mobiambulance.arrays import Bools, Floats, Ints
from mobiambulance.errors import InputError
from mobiambulance.freeway.checks import checked_array

MAX_PAIRS = 2_000_000


class Accident(NamedTuple):
    """An accident that needs vehicles, ideally within ``window``: minutes from now."""

    need: int
    window: tuple[float, float]
    early_penalty: float
    late_penalty: float
    unmet_penalty: float


class Station(NamedTuple):
    """A station that should hold vehicles for the incidents still to come."""

    need: int
    unmet_penalty: float


def tie_tolerance(cost: float) -> float:
    """Return how far apart two rescue costs may be through rounding alone."""
    return 1e-9 + 1e-13 * cost


@dataclass(frozen=True, eq=False)
class RedistributionProblem:
    """Send every vehicle to one target: first for the rescue, then for the least driving.

    The rescue cost is the travel of vehicles sent to accidents, plus the ``unmet_penalty`` of
    each target left short, plus each accident's ``early_penalty`` if its first vehicle comes
    before its window and ``late_penalty`` if its last comes after. Among the plans of least
    rescue cost, the best has the least travel to stations.

    Attributes
    ----------
    travel_minutes
        ``[vehicle, target]``, where the targets are the accidents and then the stations.
    accidents, stations
        Either may be empty, but not both.
    """

    travel_minutes: Floats
    accidents: Sequence[Accident]
    stations: Sequence[Station]

    def __post_init__(self) -> None:
        targets = len(self.accidents) + len(self.stations)
        if not targets:
            raise InputError("accidents and stations are both empty. Give vehicles a target.")
        if len(self.travel_minutes) * targets > MAX_PAIRS:
            raise InputError(
                f"travel_minutes has over {MAX_PAIRS:,} pairs of vehicle and target, too many to "
                "hold. Solve one district at a time."
            )
        travel = checked_array(self.travel_minutes, "travel_minutes", (None, targets))
        object.__setattr__(self, "travel_minutes", travel)
        for index, accident in enumerate(self.accidents):
            _check_target(accident, f"accidents[{index}]")
        for index, station in enumerate(self.stations):
            _check_target(station, f"stations[{index}]")

    @cached_property
    def need(self) -> Ints:
        """Vehicles that each target needs."""
        return np.array([t.need for t in self._targets], dtype=np.int64)

    @cached_property
    def unmet_penalty(self) -> Floats:
        """What it costs to leave each target short."""
        return np.array([t.unmet_penalty for t in self._targets], dtype=np.float64)

    @cached_property
    def window_penalty(self) -> Floats:
        """``[early or late, accident]``."""
        pairs = [(a.early_penalty, a.late_penalty) for a in self.accidents]
        return np.array(pairs, dtype=np.float64).reshape(-1, 2).T

    @cached_property
    def outside_window(self) -> Bools:
        """``[early or late, vehicle, accident]``: whether that vehicle would come so."""
        opens, closes = np.array([a.window for a in self.accidents]).reshape(-1, 2).T
        travel = self.travel_minutes[:, : len(self.accidents)]
        return np.array([travel < opens, travel > closes])

    @property
    def _targets(self) -> list[Accident | Station]:
        return [*self.accidents, *self.stations]

    def price(self, targets: Sequence[int] | Ints, method: str = "given") -> RedistributionPlan:
        """Return the costs of sending each vehicle to its entry in ``targets``."""
        sent = np.asarray(targets)[:, None] == np.arange(len(self.need))
        if len(sent) != len(self.travel_minutes) or not sent.any(axis=1).all():
            raise InputError(f"targets must give each vehicle one of 0 to {len(self.need) - 1}.")
        accidents = len(self.accidents)
        travel = (self.travel_minutes * sent).sum(axis=0)
        short = sent.sum(axis=0) < self.need
        missed = (self.outside_window & sent[:, :accidents]).any(axis=1)
        penalties = self.unmet_penalty[short].sum() + self.window_penalty[missed].sum()
        return RedistributionPlan(
            targets=tuple(int(target) for target in targets),
            rescue_cost=float(travel[:accidents].sum() + penalties),
            redistribution_minutes=float(travel[accidents:].sum()),
            method=method,
            short_targets=tuple(np.flatnonzero(short).tolist()),
            early_accidents=tuple(np.flatnonzero(missed[0]).tolist()),
            late_accidents=tuple(np.flatnonzero(missed[1]).tolist()),
        )


def _check_target(target: Accident | Station, name: str) -> None:
    for key, value in target._asdict().items():
        checked_array(value, f"{name}.{key}", (2,) if key == "window" else ())
    if target.need != int(target.need):
        raise InputError(f"{name}.need is {target.need}. It must be a whole number of vehicles.")
    if isinstance(target, Accident) and target.window[0] > target.window[1]:
        raise InputError(f"{name}.window is {list(target.window)}. Give the earlier minute first.")


@dataclass(frozen=True)
class RedistributionPlan:
    """Where each vehicle goes, and what that costs.

    Attributes
    ----------
    targets
        One for each vehicle: accidents are numbered first, then stations.
    rescue_cost, redistribution_minutes
        The first and second level's objectives.
    short_targets, early_accidents, late_accidents
        Those whose penalty is paid.
    proven_optimal
        True when the exact method finished both levels.
    details
        What else the method or the problem's form has to report.
    """

    targets: tuple[int, ...]
    rescue_cost: float
    redistribution_minutes: float
    method: str
    short_targets: tuple[int, ...]
    early_accidents: tuple[int, ...]
    late_accidents: tuple[int, ...]
    proven_optimal: bool = False
    details: dict[str, Any] = field(default_factory=dict)

    def beats(self, other: RedistributionPlan) -> bool:
        """Compare by rescue cost, and by redistribution time where that ties."""
        if abs(self.rescue_cost - other.rescue_cost) > tie_tolerance(other.rescue_cost):
            return self.rescue_cost < other.rescue_cost
        return self.redistribution_minutes < other.redistribution_minutes - 1e-9

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as the command's JSON."""
        fields = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        return {key: value for key, value in fields.items() if key != "details"} | self.details
