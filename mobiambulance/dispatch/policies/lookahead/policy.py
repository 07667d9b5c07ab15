"""The Lookahead policy: what it reconsiders at each event."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mobiambulance.dispatch.city import City
from mobiambulance.dispatch.knowledge import RoadKnowledge
from mobiambulance.dispatch.policies.calls import CallLog
from mobiambulance.dispatch.policies.lookahead.cover import Cover
from mobiambulance.dispatch.policies.lookahead.hedging import Hedge
from mobiambulance.dispatch.policies.lookahead.tours import improve_tours
from mobiambulance.dispatch.policies.lookahead.worth import PRIORITY_RATIO, Worth
from mobiambulance.dispatch.policies.matching import (
    Tour,
    extend_tours,
    fill_tours,
    into_parties,
    uncovered,
)
from mobiambulance.dispatch.state import Event, Order, Policy, Position, Request, State, Status

_SEARCH_WIDTH = 5
_BUSY_RADIUS_S = 300.0
_ONE_OFF_WIDTH = 24
_EXHAUSTIVE_PAIRS = 40_000
_FEW_REQUESTS = 10
_NEIGHBOURS = 6
_PRIORITY_LEVELS = 4


class Lookahead(Policy):
    """Assign jointly at every event, and keep idle ambulances near the forecast calls.

    Ambulances on their way to a patient, those with room to spare and those about to be free
    all take part in one assignment, which weighs deadlines, priorities and the delay to patients
    on board. Routes also steer clear of the roads around a closure that a crew has found.

    Parameters
    ----------
    pooling
        Whether an ambulance with patients on board may pick up more.
    divert
        Whether an ambulance on its way to one patient may be sent to another.
    reposition
        Whether idle ambulances move toward the forecast calls.
    hedge
        Whether a reported closure makes the roads around it doubtful.
    """

    name = "lookahead"
    events = frozenset(Event)
    round_s = 180.0

    def __init__(
        self,
        *,
        pooling: bool = True,
        divert: bool = True,
        reposition: bool = True,
        hedge: bool = True,
    ) -> None:
        self.pooling, self.divert = pooling, divert
        self.reposition, self.hedge = reposition, hedge
        self._calls = CallLog()
        self._cover: Cover | None = None
        self._hedge: Hedge | None = None
        self._weight_of: dict[int, float] = {}
        self._carried: dict[str, int] = {}
        self._hospital_s: dict[str, float] = {}
        self._bound_for: dict[str, int] = {}
        self._last_seen: dict[str, tuple[Status, tuple[str, ...]]] = {}

    def place_fleet(self, state: State) -> Sequence[Position]:
        if not self.reposition:
            return super().place_fleet(state)
        return self._cover_of(state).spread(state)

    def assess_roads(self, city: City, roads: RoadKnowledge) -> RoadKnowledge:
        if not self.hedge or not roads.seen_closed.any():
            return roads
        self._hedge = self._hedge or Hedge(city.network)
        return self._hedge(roads)

    def decide(self, state: State) -> list[Order]:
        new = self._calls.record(state)
        self._rank_priorities(new)
        if not state.one_off:
            for request in new:
                self._hospital_s[request.request_id] = min(
                    state.navigator.nearest_hospital(request.position)[1], 1800.0
                )
        tours = self._assign(state, new) if state.requests else []
        orders = {
            tour.unit.unit_id: Order(tour.unit.unit_id, tour.request_ids)
            for tour in tours
            if tour.request_ids != tour.unit.request_ids
        }
        self._remember(state, tours, orders)
        if self.reposition:
            cover = self._cover_of(state)
            cover.learn(state.time_s, new)
            idle = [u for u in state.units if u.status is Status.IDLE and u.unit_id not in orders]
            calls_per_s = self._calls.patients_per_hour(state) / 3600.0
            return [*orders.values(), *cover.moves(state, idle, calls_per_s)]
        return list(orders.values())

    def _cover_of(self, state: State) -> Cover:
        self._cover = self._cover or Cover(state.city)
        return self._cover

    def _assign(self, state: State, new: Sequence[Request]) -> list[Tour]:
        """Return the tours of the ambulances that were reconsidered."""
        tours = [
            Tour.of(unit, state.time_s)
            for unit in state.units
            if (self.divert or unit.status is not Status.TO_SCENE)
            and (
                unit.status is Status.HANDOVER
                or unit.on_board < (unit.capacity if self.pooling else 1)
            )
        ]
        requests: Sequence[Request] = state.requests
        if len(requests) > _FEW_REQUESTS and Event.ROUND not in state.events:
            tours, requests = self._neighbourhood(state, tours, new)
        inside = {tour.unit.unit_id for tour in tours}
        others = [unit for unit in state.units if unit.request_ids and unit.unit_id not in inside]
        parties = into_parties(uncovered(requests, others), state.units)
        idle = sum(unit.status is Status.IDLE for unit in state.units)
        queue = len(state.requests) - sum(unit.status is Status.TO_SCENE for unit in state.units)
        pressure = 0.0 if state.one_off else float(np.clip((queue - idle + 2) / 5, 0.0, 1.0))
        worth = Worth(
            state.time_s,
            state.city.rules.scene_s,
            self._weight_of,
            self._carried,
            pressure,
            self._hospital_s,
        )
        if not state.one_off:
            radius_s = _BUSY_RADIUS_S if pressure == 1 else np.inf
            extend_tours(state, tours, parties, worth.match, _SEARCH_WIDTH, radius_s)
            return tours
        is_small = len(parties) * max(len(tours), len(parties)) <= _EXHAUSTIVE_PAIRS
        width = max(len(tours), len(parties)) if is_small else _ONE_OFF_WIDTH
        if self.pooling:
            fill_tours(state, tours, parties, worth.match, width)
            improve_tours(state, tours, worth, width)
        else:
            extend_tours(state, tours, parties, worth.match, width)
        return tours

    def _neighbourhood(
        self, state: State, tours: Sequence[Tour], new: Sequence[Request]
    ) -> tuple[list[Tour], list[Request]]:
        """Return the ambulances and requests near what has changed; rounds see to the rest."""
        changed = [
            index
            for index, tour in enumerate(tours)
            if tour.delay_s == 0
            and self._last_seen.get(tour.unit.unit_id) != (tour.unit.status, tour.unit.request_ids)
        ]
        if not tours or not (changed or new):
            return [], []
        city, requests = state.city, state.requests
        centres = city.rough_xy([*(tours[i].position for i in changed), *(r.position for r in new)])

        def around(positions: list[Position], handicap_m: Sequence[float] | float) -> set[int]:
            gaps = centres[:, None] - city.rough_xy(positions)
            distance_m = np.hypot(gaps[..., 0], gaps[..., 1]) + handicap_m
            return set(np.argsort(distance_m, kind="stable")[:, :_NEIGHBOURS].ravel().tolist())

        near = around([tour.position for tour in tours], [3.0 * tour.delay_s for tour in tours])
        near.update(changed)
        wanted = {requests[i].request_id for i in around([r.position for r in requests], 0.0)}
        wanted.update(request.request_id for request in new)
        near.update(i for i, t in enumerate(tours) if not wanted.isdisjoint(t.unit.request_ids))
        chosen = [tours[index] for index in sorted(near)]
        wanted.update(request_id for tour in chosen for request_id in tour.unit.request_ids)
        return chosen, [request for request in requests if request.request_id in wanted]

    def _rank_priorities(self, new: Sequence[Request]) -> None:
        if any(request.priority not in self._weight_of for request in new):
            levels = sorted({*self._weight_of, *(request.priority for request in new)})
            top = min(len(levels) - 1, _PRIORITY_LEVELS)
            self._weight_of = {
                level: PRIORITY_RATIO ** (top * (1.0 - rank / max(len(levels) - 1, 1)))
                for rank, level in enumerate(levels)
            }

    def _remember(self, state: State, tours: Sequence[Tour], orders: dict[str, Order]) -> None:
        """Note each ambulance's plan, and the most urgent patient it has picked up."""
        for unit in state.units:
            name, order = unit.unit_id, orders.get(unit.unit_id)
            self._last_seen[name] = (unit.status, unit.request_ids)
            if unit.on_board == 0:
                self._carried.pop(name, None)
            elif name in self._bound_for and not unit.request_ids:
                priority = self._bound_for.pop(name)
                self._carried[name] = min(self._carried.get(name, priority), priority)
            if (
                order
                and order.request_ids
                and unit.status in (Status.IDLE, Status.TO_HOSPITAL, Status.TO_SCENE)
            ):
                self._last_seen[name] = (Status.TO_SCENE, order.request_ids)
        for tour in tours:
            if tour.stops:
                self._bound_for[tour.unit.unit_id] = tour.stops[0].priority
            elif tour.unit.request_ids:
                self._bound_for.pop(tour.unit.unit_id, None)
