"""Compositions for the final plan, where the request gives demand or compositions."""

import logging
from collections.abc import Callable
from time import monotonic

from schemas.composition import Cover
from schemas.request import Request
from schemas.result import Result

logger = logging.getLogger(__name__)

RESERVED_SHARE, MAX_RESERVED_SECONDS = 0.25, 5.0
MAX_SECONDS, MAX_SECONDS_ONCE_STOPPED = 10.0, 2.0
SOLVING_SHARE = 0.8
"""The rest of the time is for checking the answer."""


class Covering:
    """Keeps part of the time limit back from the race, and uses it afterwards."""

    def __init__(self, request: Request) -> None:
        self._request, self._began = request, monotonic()
        self._wanted = bool(request.network.unit_types) and any(
            train.demand or train.composition or any(stop.demand or stop.composition for stop in train.stops)
            for train in request.timetable.trains
        )
        self.race_request = request
        if self._wanted:
            limit = request.solve.time_limit
            limit -= min(limit * RESERVED_SHARE, MAX_RESERVED_SECONDS)
            solve = request.solve.model_copy(update={"time_limit": limit})
            self.race_request = request.model_copy(update={"solve": solve})

    def complete(self, result: Result, should_stop: Callable[[], bool] | None) -> Result:
        if not (self._wanted and result.has_plan):
            return result
        from engine.planning.deadline import Deadline
        from engine.rolling_stock.fleet.cover import cover_plan

        left = self._began + self._request.solve.time_limit - monotonic()
        most = MAX_SECONDS_ONCE_STOPPED if should_stop and should_stop() else MAX_SECONDS
        deadline = Deadline.after(min(left * SOLVING_SHARE, most))
        try:
            cover = cover_plan(self._request, result.trains, result.now or 0, deadline)
        except Exception:  # A verified plan must not be lost over a report on it.
            logger.exception("Compositions could not be worked out")
            cover = Cover(covered=None, message="Compositions could not be worked out; see the log.")
        result.rolling_stock.cover, result.timing.seconds = cover, round(monotonic() - self._began, 3)
        return result
