"""The slots that a run looks at: their local days and hours, and the health of the GPS feed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from mobiambulance.arrays import Bools, Floats, Ints
from mobiambulance.io.slots import slot_starts, utc_offsets_s
from mobiambulance.io.times import to_seconds

DAY_S = 86_400
RECENT_DAYS = 21
"""How far back the default normal days, and a feed's usual volume, are looked for."""
FULL_DAY_SHARE = 0.7
"""A day with less than this share of a busy day's fixes is partial or disturbed."""
DOWN_SHARE = 0.05
LEAST_USUAL_FIXES = 100
"""With fewer, a silent slot may be a quiet night: a vehicle sends its fixes in runs."""
_EPOCH = date(1970, 1, 1)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_date(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


def is_weekend(day: Ints | int) -> Bools:
    return np.asarray((day + _EPOCH.weekday()) % 7 >= 5)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Consecutive slots. `day` counts local days from 1970, and `clock_s` local time of day."""

    start_s: Floats
    end_s: Floats
    day: Ints
    clock_s: Ints
    fixes: Ints
    normal_fixes: Floats
    down: Bools

    @classmethod
    def of(
        cls, from_s: float, to_s: float, timezone: str, slot_minutes: int, feed: pd.DataFrame | None
    ) -> Calendar:
        """Lay out the slots of a span, with the `slot_start` and `fixes` of the feed."""
        edges_s = slot_starts(from_s, to_s + 2 * DAY_S, timezone, slot_minutes)
        start_s = edges_s[:-1]
        local_s = start_s.astype(np.int64) + utc_offsets_s(start_s, timezone)
        day, clock_s = np.divmod(local_s, DAY_S)
        fixes: Ints = np.zeros(len(start_s), dtype=np.int64)
        if feed is not None:
            by_start = pd.Series(feed["fixes"].to_numpy(np.int64), to_seconds(feed["slot_start"]))
            fixes = np.asarray(by_start.reindex(start_s, fill_value=0), dtype=np.int64)
        normal = _usual_fixes(fixes, day, clock_s)
        return cls(start_s, edges_s[1:], day, clock_s, fixes, normal, _outages(fixes, normal))

    def slots_of(self, day: int) -> range:
        return range(*np.searchsorted(self.day, [day, day + 1]))

    def ending_in(self, from_s: float, to_s: float) -> range:
        """Return the slots that end after `from_s`, and by `to_s`."""
        return range(*np.searchsorted(self.end_s, [from_s, to_s], side="right"))

    def live_until(self, slot: int) -> Ints:
        """Return the slots up to and including `slot` in which the feed ran."""
        return np.flatnonzero(~self.down[: slot + 1] & (self.fixes[: slot + 1] > 0))

    def normal_days(self, day: int, chosen: Sequence[int] | None) -> list[int]:
        """Return the days that `day` is compared with: those chosen, or the recent full ones."""
        if chosen is not None:
            return [other for other in chosen if other != day]
        recent = np.arange(day - RECENT_DAYS, day)
        volume = np.array([self.fixes[self.slots_of(other)].sum() for other in recent.tolist()])
        full = volume > 0
        for weekend in (False, True):
            alike = full & (is_weekend(recent) == weekend)
            if alike.any():
                full[alike] = volume[alike] >= FULL_DAY_SHARE * np.quantile(volume[alike], 0.75)
        return [int(other) for other in recent[full]]


def _usual_fixes(fixes: Ints, day: Ints, clock_s: Ints) -> Floats:
    """Return the median at the same time of day, over the recent days that had any fix."""
    times, column = np.unique(clock_s, return_inverse=True)
    table = np.full((day[-1] - day[0] + 1, len(times)), np.nan)
    table[day - day[0], column] = fixes
    table[np.nansum(table, axis=1) == 0] = np.nan
    usual = pd.DataFrame(table).rolling(RECENT_DAYS, min_periods=1).median().shift().fillna(0)
    return np.asarray(usual.to_numpy()[day - day[0], column])


def _outages(fixes: Ints, normal: Floats) -> Bools:
    """Mark a trickle, or a silence that has missed many fixes; either lasts until a fix comes."""
    trickle = (fixes <= DOWN_SHARE * normal) & (normal >= LEAST_USUAL_FIXES)
    last_heard = np.maximum.accumulate(np.where(fixes > 0, np.arange(len(fixes)), 0))
    due = np.cumsum(normal)
    return np.asarray(trickle[last_heard] | (due - due[last_heard] >= LEAST_USUAL_FIXES))
