"""What the feeds publish for a live network: the accepted decisions, at the times now expected."""

import datetime as dt
from dataclasses import dataclass

from engine.feeds.publishing import AcceptedPlan
from engine.following.barriers import Barriers
from engine.following.briefing import NOISE_SECONDS
from engine.following.outlook import Outlook
from engine.following.watch import Watch
from schemas.result import Result
from schemas.timetable import start_of
from service.following.records import DayKey, Records
from service.following.scene import Scene, scene_of, wall_clock
from workers.store import Store

SILENT_FOR = dt.timedelta(hours=24)
"""A network whose feed has been silent this long publishes only its accepted plan."""


@dataclass(frozen=True)
class Forecast:
    plan: AcceptedPlan
    of: str | None
    """The accepted plan that it stands in for."""


_forecasts: dict[str, tuple[object, Forecast | None]] = {}


def live_forecasts(store: Store, network_id: str | None, changed: dt.datetime) -> list[Forecast]:
    """`changed` is when a decision last changed the feeds. Each is made once for a message."""
    watches = Records(store).watches()
    for gone in _forecasts.keys() - watches.keys():
        del _forecasts[gone]
    found = []
    for name, watch in watches.items():
        recent = watch.published > (wall_clock() - SILENT_FOR).timestamp()
        if network_id in (None, name) and watch.date and recent:
            state = watch.epoch, watch.serial, watch.published, changed
            if _forecasts.get(name, (None,))[0] != state:
                scene = scene_of(store, DayKey(name, watch.date))
                _forecasts[name] = state, _forecast(scene, watch, changed) if scene else None
            found.append(_forecasts[name][1])
    return [forecast for forecast in found if forecast]


def _forecast(scene: Scene, watch: Watch, changed: dt.datetime) -> Forecast:
    course, desk, in_force = scene.course, scene.desk, scene.in_force
    known = [life for life in desk.unclosed if life.known_to_passengers and in_force]
    blockades = [each for life in known for each in life.own.blockades]
    breakdowns = [each for life in known for each in life.own.state.breakdowns]
    # As of the last message, so that the content stands for as long as its timestamp does.
    as_heard = watch.model_copy(update={"real_time": False})
    now = as_heard.now_on(start_of(scene.prepared.railway.timetable), scene.wall) or 0
    evidence = scene.evidence
    outlook = Outlook(course, evidence.ledger, now, Barriers(course, blockades, breakdowns), evidence.fixes)
    times = outlook.with_barriers()
    late = {course.train_of(e) for e, time in times.items() if abs(time - course.time[e]) >= NOISE_SECONDS}
    trains = course.retimed({event: time for event, time in times.items() if course.train_of(event) in late})
    request = course.request.model_copy(
        update={
            "blockades": blockades,
            "speed_restrictions": [each for life in known for each in life.own.speed_restrictions],
            "state": course.request.state.model_copy(update={"breakdowns": breakdowns}),
        }
    )
    result = (in_force or Result(status="feasible")).model_copy(update={"trains": trains})
    plan = AcceptedPlan(
        scene.key.network_id,
        request,
        result,
        measured=max(changed, dt.datetime.fromtimestamp(watch.published, dt.UTC)),
        network_id=scene.key.network_id,
        alerted=bool(known),
        prepared=scene.prepared,
    )
    return Forecast(plan, desk.plan.id if desk.plan and in_force else None)
