"""What it is worth to send an ambulance to a party, and the pairing of greatest worth."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from mobiambulance.arrays import Floats
from mobiambulance.dispatch.policies.matching import Tour, slack_s
from mobiambulance.dispatch.state import Request

PRIORITY_RATIO = 5.0
"""A patient counts this many times one of the next priority."""
RIDE_WEIGHT = 0.25
"""A second's delay to a patient on board, against a second's wait for one who has no help."""
_RESCUE_S = 3600.0
"""The worth of reaching a patient in time, in seconds of waiting."""
_RESCUE_WITHOUT_DEADLINE_S = 1e6
_SWITCH_S = 30.0
"""What a change of plan must save."""
_DRIVE_WEIGHT = 3.0
"""The cost of a second's driving when every ambulance is wanted."""
_LATE_SCALE = 0.1
_HELD_WEIGHT = 1.0
_ONWARD_LAST = 0.0
_ONWARD_EARLIER = 0.0
_AGE = 0.0
_HELD = 1.0


@dataclass(frozen=True)
class Worth:
    """Values pairs in seconds of one routine patient's wait.

    Attributes
    ----------
    weight_of
        The weight of a patient of each priority.
    carried
        The most urgent priority on board each ambulance.
    pressure
        From 0 with ambulances to spare to 1 with none.
    hospital_s
        The drive from each request to its nearest hospital.
    """

    time_s: float
    scene_s: float
    weight_of: dict[int, float]
    carried: dict[str, int]
    pressure: float
    hospital_s: dict[str, float]

    def weights(self, parties: Iterable[Request]) -> list[float]:
        return [self.weight_of[party.priority] * party.patients for party in parties]

    def on_board(self, tour: Tour) -> float:
        """Return the weight of the patients that a further stop would keep from hospital.

        Under pressure the routine ones count for nothing, and the urgent ones still do.
        """
        patients = tour.unit.capacity - tour.places
        weight = patients + sum(self.weights(tour.stops)) - sum(s.patients for s in tour.stops)
        if patients and tour.unit.unit_id in self.carried:
            weight += self.weight_of[self.carried[tour.unit.unit_id]] - 1.0
        return weight - self.pressure * patients

    def of(self, tours: Sequence[Tour], parties: Sequence[Request], times_s: Floats) -> Floats:
        """Return the worth of each pair; 0 where it is not worth making."""
        rows, columns = np.nonzero(np.isfinite(times_s))
        drive_s = times_s[rows, columns]
        delay_s = np.array([tour.delay_s for tour in tours])[rows]
        spare_s = slack_s(tours, parties, self.time_s)[rows, columns] - drive_s
        rescue_s = np.where(np.isinf(spare_s), _RESCUE_WITHOUT_DEADLINE_S, _RESCUE_S)
        value = (
            rescue_s * _chance_in_time(spare_s, drive_s, delay_s) - drive_s - _HELD_WEIGHT * delay_s
        )
        value *= np.array(self.weights(parties))[columns]
        riding = np.array([self.on_board(tour) for tour in tours])[rows]
        value -= RIDE_WEIGHT * riding * (drive_s + self.scene_s)
        is_last = (
            np.array([tour.places for tour in tours])[rows]
            <= np.array([party.patients for party in parties])[columns]
        )
        onward_s = np.array([self.hospital_s.get(party.request_id, 0.0) for party in parties])
        onward_s = (onward_s - onward_s.mean())[columns] * np.where(
            is_last, _ONWARD_LAST, _ONWARD_EARLIER
        )
        value -= _DRIVE_WEIGHT * self.pressure * (drive_s + onward_s)
        value += (
            _AGE
            * self.pressure
            * (self.time_s - np.array([party.called_s for party in parties]))[columns]
        )
        value *= np.where(delay_s > 0, _HELD, 1.0)
        worth = np.zeros(times_s.shape)
        # A hopeful drive is better than none while ambulances stand idle.
        worth[rows, columns] = np.maximum(value, (spare_s > 0) * (delay_s == 0) / (1.0 + drive_s))
        column_of = {party.request_id: column for column, party in enumerate(parties)}
        for row, tour in enumerate(tours):
            if tour.unit.request_ids and tour.delay_s == 0:
                column = column_of.get(tour.unit.request_ids[0])
                if column is not None and worth[row, column] > 0:
                    worth[row, column] += _SWITCH_S * (1.0 + _DRIVE_WEIGHT * self.pressure)
        return worth

    def match(
        self, tours: Sequence[Tour], parties: Sequence[Request], times_s: Floats
    ) -> list[tuple[int, int]]:
        """Return the pairs of greatest total worth."""
        worth = self.of(tours, parties, times_s)
        rows, columns = linear_sum_assignment(worth, maximize=True)
        made = worth[rows, columns] > 0
        return list(zip(rows[made].tolist(), columns[made].tolist(), strict=True))


def _chance_in_time(spare_s: Floats, drive_s: Floats, delay_s: Floats) -> Floats:
    """Take the drive as logistic about its mean, and the delay before it as exponential."""
    driving = expit((spare_s + delay_s) / (5.0 + _LATE_SCALE * drive_s))
    leaving = -np.expm1(-np.maximum(spare_s + delay_s, 0.0) / np.maximum(delay_s, 1e-6))
    return np.asarray(driving * leaving)
