"""A policy's memory of the calls it has seen."""

from __future__ import annotations

from collections import deque

from mobiambulance.dispatch.state import Request, State

_WINDOW_S = 3600.0
_SHORTEST_S = 900.0


class CallLog:
    """Tells new requests from old, and how fast patients have lately been calling."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._recent: deque[Request] = deque()
        self._since_s = float("inf")

    def record(self, state: State) -> list[Request]:
        """Return the requests of ``state`` that were not in any earlier one."""
        new = [request for request in state.requests if request.request_id not in self._seen]
        self._seen.update(request.request_id for request in new)
        self._recent.extend(new)
        self._since_s = min(self._since_s, state.time_s, *(request.called_s for request in new))
        while self._recent and self._recent[0].called_s < state.time_s - _WINDOW_S:
            self._recent.popleft()
        return new

    def patients_per_hour(self, state: State) -> float:
        """Return the last hour's rate; before any call, that of the past requests."""
        if not self._seen and state.demand.past is not None:
            return state.demand.past.per_hour or 0.0
        span_s = min(max(state.time_s - self._since_s, _SHORTEST_S), _WINDOW_S)
        return 3600.0 * sum(request.patients for request in self._recent) / span_s
