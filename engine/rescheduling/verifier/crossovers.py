"""At a station with no crossover each train keeps its line, and trains on one line keep their order."""

from engine.rescheduling.verifier.inherited.lines import in_past, in_timetable, stretch_of
from engine.rescheduling.verifier.plan import ALL_DAY, Movement, Period, Plan
from engine.rescheduling.verifier.spacing import Passing, changing_order, is_tied, line_of
from engine.rescheduling.verifier.verdict import Verdict


def check_crossovers(verdict: Verdict, plan: Plan) -> None:
    for name, period in _to_check(verdict, plan).items():
        passings = [(stay.came, stay.goes) for stay in plan.passing_at(name) if stay.came and stay.goes]
        # A train that is upset on one side of the station may change order with one on the other side.
        for _ in range(2):
            during = [(a, b) for a, b in passings if a.departure <= period[1] and b.arrival >= period[0]]
            period = (
                min((a.departure for a, _ in during), default=0),
                max((b.arrival for _, b in during), default=0),
            )
        tied = [(came, goes) for came, goes in during if is_tied(verdict, name, came.section, goes.section)]
        for came, goes in tied:
            check_line(verdict, plan, came, goes)
        for tracks in {verdict.day.sections[came.section].tracks for came, _ in tied}:
            alike = [passing for passing in tied if verdict.day.sections[passing[0].section].tracks == tracks]
            for one, other in changing_order(alike, verdict.day.station_named[name].tracks > tracks):
                check_order(verdict, plan, one, other)


def _to_check(verdict: Verdict, plan: Plan) -> dict[str, Period]:
    network = verdict.request.network
    if plan.base is None:
        return {station.id: ALL_DAY for station in network.stations if not station.crossover}
    periods: dict[str, Period] = {}
    for place, (start, end) in plan.upset.items():
        ends = (
            (place,)
            if isinstance(place, str)
            else (network.sections[place].from_, network.sections[place].to)
        )
        for name in (name for name in ends if not network.station_by_id[name].crossover):
            since, until = periods.get(name, (start, end))
            periods[name] = min(since, start), max(until, end)
    return periods


def check_line(verdict: Verdict, plan: Plan, came: Movement, goes: Movement) -> None:
    tracks, name = verdict.day.sections[came.section].tracks, came.leg.to
    before, after = (line_of(m.leg.track or 0, m.forward, tracks) for m in (came, goes))
    if before == after or verdict.has_departed(goes.number):
        return
    planned = in_timetable(verdict, stretch_of(verdict, came.section))
    if planned.turn.get(came.number) in planned.caught and _is_far(verdict, planned.movements, came, goes):
        plan.excused.add(name)
    else:
        message = f"Train {came.train} changes its line at {name}, which has no crossover."
        verdict.broken("crossover", message, [came.train], name)


def check_order(verdict: Verdict, plan: Plan, one: Passing, other: Passing) -> None:
    came, name = one[0], one[0].leg.to
    beside = next(movement for movement in other if movement.section == came.section)
    legs, stretch = (came.number, other[0].number), stretch_of(verdict, came.section)
    if came.leg.track != beside.leg.track or all(map(verdict.has_arrived, legs)):
        return
    planned = in_timetable(verdict, stretch)
    due = [(planned.movements.get(a.number), planned.movements.get(b.number)) for a, b in (one, other)]
    timetabled = any(changing_order([(a, b) for a, b in due if a and b], False))
    if timetabled and planned.forces(*legs) and _is_far(verdict, planned.movements, *one, *other):
        plan.excused.add(name)
    elif not (all(map(verdict.has_departed, legs)) and in_past(verdict, stretch).forces(*legs)):
        what = "pass each other" if beside is other[0] else "meet"
        message = (
            f"Trains {came.train} and {beside.train} {what} on one line at {name}, which has no crossover."
        )
        verdict.broken("crossover", message, [came.train, beside.train], name)


def _is_far(verdict: Verdict, planned: dict[int, Movement], *movements: Movement) -> bool:
    times = [time for m in movements if m.number in planned for time in planned[m.number][:2]]
    return verdict.is_far(movements[0].leg.to, times)
