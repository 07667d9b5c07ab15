"""The stochastic location problem and its solution, as arrays."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mobiambulance.arrays import Floats, Ints, expand_ranges, offsets_from_counts
from mobiambulance.errors import InputError
from mobiambulance.freeway.checks import check_site, checked_array, checked_sites, checked_square

MAX_UNITS = 1000
_PROBABILITY_TOLERANCE = 5e-4  # Lets probabilities be rounded to a few digits.


class Batch(NamedTuple):
    """Scenarios with equally many incidents: ``site`` and ``minute`` are ``[scenario, order]``."""

    probability: Floats
    site: Ints
    minute: Floats

    def take(self, rows: slice | Ints) -> Batch:
        """Return some of the scenarios."""
        return Batch(self.probability[rows], self.site[rows], self.minute[rows])


class BusyUnit(NamedTuple):
    """A unit that cannot be placed: it is at ``site``, and can leave from ``free_minute``."""

    site: int
    free_minute: float


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Possible sequences of incidents.

    Attributes
    ----------
    probability
        One for each scenario.
    offsets
        Scenario ``s`` holds the incidents ``offsets[s]:offsets[s + 1]``.
    site, minute
        One for each incident, in order of minute within a scenario.
    """

    probability: Floats
    offsets: Ints
    site: Ints
    minute: Floats

    @classmethod
    def from_lists(
        cls, probability: Sequence[float], incidents: Sequence[Sequence[tuple[int, float]]]
    ) -> Scenarios:
        """Build from each scenario's ``(site, minute)`` pairs. Ties keep their listed order."""
        lengths = np.array([len(scenario) for scenario in incidents], dtype=np.int64)
        pairs = [pair for scenario in incidents for pair in scenario]
        site = np.array([pair[0] for pair in pairs], dtype=np.int64)
        minute = checked_array([pair[1] for pair in pairs], "minute", (None,))
        order = np.lexsort((minute, np.repeat(np.arange(len(lengths)), lengths)))
        return cls(
            checked_array(probability, "probability", lengths.shape),
            offsets_from_counts(lengths),
            site[order],
            minute[order],
        )

    def __len__(self) -> int:
        return len(self.probability)

    @cached_property
    def lengths(self) -> Ints:
        """Number of incidents in each scenario."""
        return np.diff(self.offsets)

    def select(self, rows: Ints, probability: Floats) -> Scenarios:
        """Return some of the scenarios, with new probabilities."""
        lengths = self.lengths[rows]
        offsets = offsets_from_counts(lengths)
        _, incidents = expand_ranges(self.offsets[rows], lengths)
        return Scenarios(probability, offsets, self.site[incidents], self.minute[incidents])

    def thinned(self, count: int) -> tuple[Ints, Floats]:
        """Sample at most ``count`` scenarios by probability; return their rows and weights."""
        if len(self) <= count:
            return np.arange(len(self)), self.probability
        # A fixed shuffle: even steps through a grid of scenarios would repeat its last stage.
        order = np.random.default_rng(0).permutation(len(self))
        total = self.probability[order].cumsum()
        drawn = np.searchsorted(total, (np.arange(count) + 0.5) * total[-1] / count)
        rows, times = np.unique(order[drawn], return_counts=True)
        return rows, times / count

    def batches(self) -> Iterator[Batch]:
        """Group by length the scenarios that can happen and have incidents."""
        lengths = np.where(self.probability > 0, self.lengths, 0)
        for length in np.unique(lengths[lengths > 0]):
            rows = np.flatnonzero(lengths == length)
            incidents = self.offsets[rows, None] + np.arange(length)
            yield Batch(self.probability[rows], self.site[incidents], self.minute[incidents])


@dataclass(frozen=True, eq=False)
class LocationProblem:
    """Where to put units so that the expected total delay of the coming incidents is least.

    In each scenario the incidents are shared among the units in the best way. A unit takes its
    incidents in order, leaves for one when it has happened and the last is cleared, and stays
    where it last worked. An incident's delay runs from its minute until it is cleared.

    Attributes
    ----------
    units
        How many units to place. Several may share a site.
    travel_minutes
        ``[from, to]``. It need be neither symmetric nor metric.
    clearance_minutes
        One for each site.
    scenarios
        Their probabilities sum to one.
    busy_units
        Further units, which serve incidents once they are free.
    candidate_sites
        Where units may wait. Empty means anywhere.
    ready_minutes
        For each site, when a unit placed there can first leave it. By default, at once.
    """

    units: int
    travel_minutes: Floats
    clearance_minutes: Floats
    scenarios: Scenarios
    busy_units: Sequence[BusyUnit] = ()
    candidate_sites: Sequence[int] = ()
    ready_minutes: Floats | None = None

    def __post_init__(self) -> None:
        travel = checked_square(self.travel_minutes, "travel_minutes")
        clearance = checked_array(self.clearance_minutes, "clearance_minutes", (len(travel),))
        object.__setattr__(self, "travel_minutes", travel)
        object.__setattr__(self, "clearance_minutes", clearance)
        if self.units < 0 or not 1 <= self.fleet <= MAX_UNITS:
            raise InputError(f"units is {self.units}. The fleet must have 1 to {MAX_UNITS} units.")
        total = self.scenarios.probability.sum()
        if not abs(total - 1) <= _PROBABILITY_TOLERANCE:
            raise InputError(
                f"scenarios: the probability values sum to {total:g}. They must sum to 1."
            )
        for site in np.unique(self.scenarios.site):
            check_site(site, "scenarios: an incident's site", len(travel))
        checked_sites([unit[0] for unit in self.busy_units], "busy_units", len(travel))
        checked_array([unit[1] for unit in self.busy_units], "busy_units: free_minute", (None,))
        checked_sites(self.candidate_sites, "candidate_sites", len(travel))

    @property
    def fleet(self) -> int:
        """Number of units, placed and busy."""
        return self.units + len(self.busy_units)

    @property
    def candidates(self) -> Ints:
        """The sites where a unit may be placed, in order."""
        if len(self.candidate_sites):
            return np.unique(np.array(self.candidate_sites, dtype=np.int64))
        return np.arange(len(self.travel_minutes))

    def starts(self, sites: Ints) -> tuple[Ints, Floats]:
        """Return the site and free minute of units placed at ``sites``, then of the busy ones."""
        busy = np.array(self.busy_units, dtype=np.float64).reshape(-1, 2)
        ready = np.zeros(len(sites)) if self.ready_minutes is None else self.ready_minutes[sites]
        return (
            np.concatenate([sites, busy[:, 0]]).astype(np.int64),
            np.concatenate([ready, busy[:, 1]]),
        )

    def least_delay(self, batch: Batch) -> Floats:
        """Return ``[scenario, order]``: a delay that no plan can beat."""
        return np.asarray((self.travel_minutes.min(axis=0) + self.clearance_minutes)[batch.site])


class StageTimes(NamedTuple):
    """Expected minutes of each scenario's first, second... incident. The paper's Table 4.

    Each is a mean over the scenarios that have such an incident, whose ``probability`` it gives.
    """

    probability: float
    occur_minute: float
    wait_minutes: float
    travel_minutes: float
    clearance_minutes: float
    delay_minutes: float


@dataclass(frozen=True)
class LocationPlan:
    """Chosen sites, and how good they are on the problem's full set of scenarios.

    Attributes
    ----------
    sites
        One for each unit, in ascending order.
    expected_delay_minutes
        Expected total delay with units at those sites.
    lower_bound_minutes
        No sites can do better. Equal to the delay when the plan is proven optimal.
    stages
        The delay's parts, by order of incident.
    details
        What else the method or the problem's form has to report.
    """

    sites: tuple[int, ...]
    expected_delay_minutes: float
    lower_bound_minutes: float
    method: str
    scenarios: int
    stages: tuple[StageTimes, ...]
    details: dict[str, Any] = field(default_factory=dict)

    @property
    def gap(self) -> float:
        """The share of the expected delay that better sites might still save."""
        if self.expected_delay_minutes <= self.lower_bound_minutes:
            return 0.0
        return 1 - self.lower_bound_minutes / self.expected_delay_minutes

    def to_dict(self) -> dict[str, Any]:
        """Return the plan as the command's JSON."""
        return {
            "sites": list(self.sites),
            "expected_delay_minutes": self.expected_delay_minutes,
            "gap": self.gap,
            "lower_bound_minutes": self.lower_bound_minutes,
            "method": self.method,
            "scenarios": self.scenarios,
            "stages": [stage._asdict() for stage in self.stages],
            **self.details,
        }
