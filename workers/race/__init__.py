"""The race, with each racer in a process of its own. Its policy is in `engine.rescheduling.racing`."""

import gc
from collections.abc import Callable
from contextlib import closing

from engine.rescheduling.formulations import scip
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.racing.directing import run_race
from engine.rescheduling.racing.referee import Listeners, Referee
from schemas.request import Request
from schemas.result import Progress, Result
from workers.race.covering import Covering
from workers.race.processes import Processes

# Done on import, so that every process forked from here finds SCIP ready.
scip.warm_up()


def race(
    request: Request,
    *,
    on_plan: Callable[[Result], None] | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    start_from: Result | None = None,
    prepared: PreparedDay | None = None,
) -> Result:
    """The best verified plan within the request's time limit.

    `on_plan` gets each better plan, and `on_progress` the racers' figures. `should_stop` is asked about
    twenty times a second. `start_from` is an earlier result for the same request. `prepared` is
    the day that the request was made from.
    """
    collecting = gc.isenabled()
    gc.disable()  # A race makes many objects and few cycles, and each collection would walk the whole day.
    try:
        covering = Covering(request)
        with closing(Processes()) as processes:
            listeners = Listeners(on_plan, on_progress, should_stop)
            result = run_race(Referee(covering.race_request, prepared, processes, listeners), start_from)
        return covering.complete(result, should_stop)
    finally:
        if collecting:
            gc.enable()
