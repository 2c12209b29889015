"""Extra stops and skipped stops."""

from engine.rescheduling.verifier.plan import Journey, Plan
from engine.rescheduling.verifier.verdict import Verdict


def check_stops(verdict: Verdict, plan: Plan) -> None:
    for journey in plan.changed:
        name = journey.train.id
        for rule, stations in (
            ("extra_stop", journey.plan.extra_stops),
            ("skipped_stop", journey.plan.skipped_stops),
        ):
            for station in stations:
                fault = "it is listed twice" if stations.count(station) > 1 else None
                if fault := fault or _fault(verdict, journey, station, extra=rule == "extra_stop"):
                    what = "make an extra stop at" if rule == "extra_stop" else "skip"
                    verdict.broken(rule, f"Train {name} cannot {what} {station}: {fault}.", [name], station)


def _fault(verdict: Verdict, journey: Journey, station: str, extra: bool) -> str | None:
    request, rules, train = verdict.request, verdict.request.rules, journey.train
    visits = [position for position, stop in enumerate(train.stops) if stop.station == station]
    if not extra and not verdict.known.once("skipped", request.skipped_calls).get(train.id, set()).isdisjoint(
        visits
    ):
        return None
    if len(visits) != 1 or not 0 < visits[0] < len(train.stops) - 1:
        return "it does not pass there once, on its way"
    stop = train.stops[visits[0]]
    came = next((movement for movement in journey.movements if movement.leg.to == station), None)
    goes = next((movement for movement in journey.movements if movement.leg.from_ == station), None)
    if stop.passing != extra:
        return "the timetable has it do so anyway"
    if came is None and goes is None:
        return "it does not run there"
    if came is not None and verdict.has_arrived(came.number):
        ordered = (
            p.extra_stops if extra else p.skipped_stops for p in request.in_force or () if p.id == train.id
        )
        if station not in next(ordered, ()):
            return "it has arrived there already"
    elif not (rules.extra_stops if extra else rules.skip_stops):
        return "the rules do not allow it"
    elif not extra and (came is None or came.arrival <= (stop.arrival or 0)):
        return "it is not late"
    if extra and came is not None and goes is not None and not verdict.has_departed(goes.number):
        planned = (stop.departure or 0) - (stop.arrival or 0)
        if goes.departure - came.arrival < planned + verdict.seconds(rules.stop_time, 0):
            return "it does not stay long enough"
    return None
