"""Rule 6: follow each unit through the day."""

from collections import Counter

from engine.rescheduling.facts.grid import NEVER
from engine.rescheduling.verifier.breakdowns import arrival_of
from engine.rescheduling.verifier.plan import ALL_DAY, FOREVER, Movement, Plan, Run, Stay
from engine.rescheduling.verifier.verdict import Failure, Verdict
from schemas.clock import Clock


def check_units(verdict: Verdict, plan: Plan) -> None:
    _gather_workings(verdict, plan)
    failed = {}
    for failure in verdict.known.failures:
        stalled = verdict.known.stocks[verdict.day.station_named[failure.station].index].stalled
        if (came := arrival_of(plan.journeys[failure.report.train], failure)) is not None:
            failed[came.number] = failure
        elif not failure.withdrawn:
            # The train has yet to set off, so what has failed is the unit that came in to work it.
            until = failure.until // verdict.grid.step
            failed |= {
                e >> 1: failure for e, time in stalled.items() if time == until and e >> 1 not in failed
            }
    for unit, working in plan.workings.items():
        check_working(verdict, plan, unit, working, failed)
    for name in plan.restocked:
        check_stock(verdict, plan, name)
        check_standing(verdict, plan, name)
    if plan.base is not None:
        plan.assumed |= plan.base.assumed - plan.restocked


def _gather_workings(verdict: Verdict, plan: Plan) -> None:
    """The units of the trains that are replayed, and the stations whose stock needs another look."""
    base, state, workings = plan.base, verdict.request.state, plan.workings
    for course in plan.courses:
        for run in course.runs:
            workings.setdefault(run[0].leg.unit or "", []).append(Run(run[0], run[-1], course.unit_type))
    for stay in (stay for stays in plan.passing.values() for stay in stays):
        came, goes = stay.came and stay.came.leg, stay.goes and stay.goes.leg
        if (
            came
            and goes
            and (came.unit != goes.unit or came.to_platform != goes.from_platform or goes.from_yard)
        ):
            message = f"Train {stay.train} changes its unit or track in passing {stay.station}."
            verdict.broken("unit", message, [stay.train], stay.station)
    if base is None:
        plan.restocked.update(verdict.request.network.station_by_id)
        return
    failing = {failure.station for failure in verdict.known.failures}
    plan.restocked |= failing | state.restocked
    plan.restocked |= base.assumed & verdict.known.near if base.assumed else set()
    for stay in (stay for name in failing for stay in base.between_runs(name)):
        workings.setdefault(stay.unit or "", [])
    for name, journey in plan.journeys.items():
        workings.setdefault(base.journeys[name].runs[0][0].leg.unit or "", [])
        if journey.facts.index in verdict.known.mentioned:
            plan.restocked |= {journey.train.stops[0].station, journey.train.stops[-1].station}
    for unit, working in workings.items():
        working += [run for run in base.working(unit) if run.first.train not in plan.journeys]


def check_working(
    verdict: Verdict, plan: Plan, unit: str, working: list[Run], failed: dict[int, Failure]
) -> None:
    working.sort()
    if len({run.unit_type for run in working}) > 1:
        trains = [run.first.train for run in working]
        verdict.broken("unit_type", f"Unit {unit} works trains of different types.", trains)
    usual = dict(plan.base.stays_of_unit.get(unit, {})) if plan.base else {}
    own = plan.stays_of_unit[unit]
    for before, after in zip(
        [None, *(run.last for run in working)], [*(run.first for run in working), None], strict=True
    ):
        turn, failure = (id(before), id(after)), failed.get(before.number) if before else None
        if after is not None:
            if failure or usual.pop(turn, None) is None:
                own[turn] = check_turn(verdict, unit, before, after, failure)
        elif before is not None:
            leave, leg = _last_on_track(verdict, before, failure), before.leg
            own[turn] = [
                Stay(before.arrival, leave, leg.to_platform, before, None, before.train, unit, leg.to)
            ]
    new, old = ([stay for stays in turns.values() for stay in stays] for turns in (own, usual))
    for stay in new:
        plan.turning[stay.station].append(stay)
    if plan.base is not None:
        plan.gone.update(map(id, old))
        now, then = set(map(_outline, new)), set(map(_outline, old))
        for station, enter, leave, *_ in now - then:
            plan.note(station, enter, leave)
        plan.restocked.update(outline[0] for outline in now ^ then)


def _outline(stay: Stay) -> tuple[str, int, int, int | None, int | None, int | None]:
    enter, leave, platform, came, goes, _, _, station = stay
    return station, enter, leave, platform, came.number if came else None, goes.number if goes else None


def check_turn(
    verdict: Verdict, unit: str, before: Movement | None, after: Movement, failure: Failure | None
) -> list[Stay]:
    """What a unit does between two runs, or before its first. Returns its stays on station tracks."""
    leg, step = after.leg, verdict.grid.step
    station, stays = verdict.day.station_named[leg.from_], []

    def broken(rule: str, why: str) -> None:
        message = f"Unit {unit} takes train {after.train} from {station.id} at {Clock(after.departure)}{why}."
        verdict.broken(rule, message, [m.train for m in (before, after) if m], station.id)

    if leg.from_yard and not station.yard:
        broken("yard", " out of a yard that the station does not have")
    if before is None:
        if station.yard and not leg.from_yard:
            broken("yard", " without leaving the yard that it began the day in")
        enter = after.departure if station.yard else -FOREVER
    elif before.leg.to != station.id:
        broken("unit", f", but is at {before.leg.to}")
        return []
    else:
        ready = max(before.arrival, failure.until) if failure else before.arrival
        if failure and failure.withdrawn:
            broken("breakdown", ", but has been withdrawn")
        if leg.from_yard:
            if after.departure - ready < station.turn_yard * step:
                broken("turn_yard", ", too soon to have gone through the yard")
            stays.append(
                Stay(
                    before.arrival,
                    ready,
                    before.leg.to_platform,
                    before,
                    None,
                    before.train,
                    unit,
                    station.id,
                )
            )
            enter, before = after.departure, None
        else:
            if after.departure - ready < station.turn_direct * step:
                broken("turn_direct", ", too soon after its arrival")
            if before.leg.to_platform != leg.from_platform:
                broken("platform", " on another track than it arrived on")
            if before.section == after.section and not _may_reverse(verdict, before, after):
                broken("crossover", ", where there is no crossover to reverse over")
            enter = before.arrival
    return [
        *stays,
        Stay(enter, after.departure, leg.from_platform, before, after, after.train, unit, station.id),
    ]


def _may_reverse(verdict: Verdict, before: Movement, after: Movement) -> bool:
    """Where the timetable itself ends and starts trains, there must be some way to turn them."""
    trains, station = verdict.request.train_by_id, after.leg.from_
    if verdict.request.network.station_by_id[station].crossover or verdict.has_departed(after.number):
        return True
    ends, starts = trains.get(before.train), trains.get(after.train)
    return bool(ends and starts and ends.stops[-1].station == station == starts.stops[0].station)


def _last_on_track(verdict: Verdict, last: Movement, failure: Failure | None) -> int:
    """When a unit that works no further train leaves its platform."""
    station = verdict.day.station_named[last.leg.to]
    if failure and (station.yard or failure.withdrawn):
        return max(last.arrival, failure.until)
    if any(other.station == station.id for other in verdict.known.failures):
        # A train that fails before it sets off has the unit that the facts have put on it.
        for hold in verdict.known.stocks[station.index].holds:
            if hold.arrival == 2 * last.number + 1 and hold.departure is None and hold.leave < NEVER:
                return hold.leave * verdict.grid.step
    return last.arrival if station.yard else FOREVER


def check_standing(verdict: Verdict, plan: Plan, name: str) -> None:
    """A train that starts here leaves behind as many units as a shortage has standing."""
    standing = [each for each in verdict.request.state.standing_units if each.station == name]
    if not standing:
        return
    stock = verdict.known.stocks[verdict.day.station_named[name].index]
    runs = [
        run for unit in {stay.unit or "" for stay in plan.between_runs(name)} for run in plan.working(unit)
    ]
    for first, _, kind in runs:
        time = first.departure
        wanted = sum((each.unit_type or "") == kind and each.start <= time < each.end for each in standing)
        if wanted and first.leg.from_ == name and not verdict.has_departed(first.number):
            own = [run for run in runs if run.unit_type == kind]
            came = sum(run.last.leg.to == name and run.last.arrival <= time for run in own)
            gone = sum(run.first.leg.from_ == name and run.first.departure <= time for run in own)
            if stock.total[kind] - stock.failed[kind] + came - gone < wanted:
                message = f"Train {first.train} leaves {name} at {Clock(time)} with a unit that is to stand."
                verdict.broken("standing_unit", message, [first.train], name)


def check_stock(verdict: Verdict, plan: Plan, name: str) -> None:
    """No more units begin the day at the station than it has, and those that have failed there stay."""
    station = verdict.day.station_named[name]
    stock, stays = verdict.known.stocks[station.index], plan.between_runs(name)
    unused = Counter(verdict.request.network.station_by_id[name].stock) + stock.spare + stock.assumed
    left: Counter[str] = Counter()
    for unit in {stay.unit or "" for stay in stays}:
        if working := plan.working(unit):
            kind, last = working[0].unit_type, working[-1].last
            unused[kind] -= working[0].first.leg.from_ == name
            left[kind] += last.leg.to == name and verdict.has_arrived(last.number)
    out_of_use = stock.failed + Counter(
        failure.unit_type
        for failure in verdict.known.failures
        if failure.withdrawn
        and failure.station == name
        and arrival_of(plan.journeys[failure.report.train], failure) is None
    )
    for kind in {*unused, *out_of_use}:
        if unused[kind] < 0:
            message = f"{-unused[kind]} more unit(s) begin the day at {name} than it has."
            verdict.broken("stock", message, place=name)
        elif unused[kind] + left[kind] < out_of_use[kind]:
            verdict.broken("failed_unit", f"A failed unit leaves {name}.", place=name)
    plan.idle[name] = (+unused).total()
    if stock.assumed:
        plan.assumed.add(name)
    base = plan.base
    if base and (base.idle[name] != plan.idle[name] or stock.spare or name in base.assumed):
        plan.note(name, *ALL_DAY)
