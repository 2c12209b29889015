"""Each unit's working, each station's stock over the day, and the runs that would put units back."""

from bisect import bisect_right
from collections import Counter
from functools import partial
from itertools import accumulate, pairwise
from operator import attrgetter

from engine.rescheduling.verifier.balance import Census, missing_units
from engine.rescheduling.verifier.plan import Plan
from engine.rescheduling.verifier.verdict import TOLERANCE, Verdict
from schemas.result import EmptyRun, StationStock, Working

_TIME, _UNITS = attrgetter("time"), attrgetter("units", "planned")
_TOTALS = attrgetter("start", "at_recovery", "planned_at_recovery", "at_end", "planned_at_end")


def check_rolling_stock(verdict: Verdict, plan: Plan) -> None:
    stated, missing = plan.result.rolling_stock, missing_units(verdict, plan.courses)
    verdict.expect(
        "rolling_stock", "rolling_stock.feasible", stated.feasible, not missing and not plan.assumed
    )
    if stated.workings:
        _check_workings(verdict, plan)
    if stated.stations:
        _check_stations(verdict, plan)
    moved: set[str] = set()
    for run in stated.empty_runs:
        if fault := "is moved twice" if run.unit in moved else _fault_of_return(verdict, plan, run, missing):
            verdict.broken("rolling_stock", f"Unit {run.unit}, which is to run back empty, {fault}.")
        moved.add(run.unit)


def _check_workings(verdict: Verdict, plan: Plan) -> None:
    listed = plan.result.rolling_stock.workings
    stated = {working.unit: working for working in listed}
    usual = (
        {working.unit: working for working in plan.base.result.rolling_stock.workings} if plan.base else {}
    )
    verdict.expect("rolling_stock", "The number of units with a working", len(listed), len(stated))
    units = {*plan.workings, *(unit for unit, working in stated.items() if usual.get(unit) is not working)}
    units |= (usual.keys() | (plan.base.workings.keys() if plan.base else ())) - stated.keys()
    for unit in sorted(units):
        if fault := _fault_of_working(plan, unit, stated.get(unit)):
            verdict.broken("rolling_stock", f"The working of unit {unit} {fault}.")
    homes = plan.restocked | {
        known[unit].station for known in (stated, usual) for unit in units & known.keys()
    }
    found = Counter((w.station, w.unit_type or "") for w in listed if w.station in homes)
    for name in homes & verdict.day.station_named.keys():
        stock = verdict.known.stocks[verdict.day.station_named[name].index]
        found.subtract({(name, kind): count for kind, count in stock.total.items()})
    for (name, _), count in found.items():
        if count:
            message = (
                f"The workings have {abs(count)} unit(s) too {'many' if count > 0 else 'few'} at {name}."
            )
            verdict.broken("rolling_stock", message, place=name)


def _fault_of_working(plan: Plan, unit: str, stated: Working | None) -> str | None:
    runs = plan.working(unit)
    if stated is None:
        return "is not listed" if runs else None
    said = [(r.train, r.from_, r.to, r.departure, r.arrival, r.from_yard) for r in stated.runs]
    if said != [
        (a.train, a.leg.from_, b.leg.to, a.departure, b.arrival, a.leg.from_yard) for a, b, _ in runs
    ]:
        return "is not what it runs"
    if runs and (stated.station, stated.unit_type or "") != (runs[0].first.leg.from_, runs[0].unit_type):
        return "has the wrong station or type"
    return None


def _check_stations(verdict: Verdict, plan: Plan) -> None:
    listed = plan.result.rolling_stock.stations
    stated = {stock.station: stock for stock in listed}
    usual = {stock.station: stock for stock in plan.base.result.rolling_stock.stations} if plan.base else {}
    verdict.expect("rolling_stock", "The number of stations with a stock", len(listed), len(stated))
    for name in dict.fromkeys(
        [*stated, *usual, *sorted(plan.restocked)] if usual else [*stated, *verdict.day.station_named]
    ):
        stock, same = stated.get(name), usual.get(name)
        if name not in verdict.day.station_named:
            right = False
        elif stock and same and stock.levels is same.levels and name not in plan.restocked:
            right = _has_totals(verdict, stock, same.start, same.start)
        else:
            right = _has_levels(verdict, plan, name, stock)
        if not right:
            verdict.broken(
                "rolling_stock", f"The stock at {name} is not what the plan leaves there.", place=name
            )


def _has_levels(verdict: Verdict, plan: Plan, name: str, stated: StationStock | None) -> bool:
    stock = verdict.known.stocks[verdict.day.station_named[name].index]
    planned = verdict.day.prepared.part("planned changes of stock", partial(_planned_changes, verdict)).get(
        name, {}
    )
    real = dict.fromkeys(planned, 0)
    withdrawn = verdict.day.withdrawn
    for failure in (f for f in verdict.day.breakdowns if f.withdrawn and f.stops_at % 2 == 0):
        if verdict.day.station_of[failure.stops_at].id == name:
            real[failure.at * verdict.grid.step] = real.get(failure.at * verdict.grid.step, 0) - 1
    for stay in plan.between_runs(name):
        if stay.came and 2 * stay.came.number + 1 not in withdrawn:
            real[stay.came.arrival] = real.get(stay.came.arrival, 0) + 1
        if stay.goes:
            real[stay.goes.departure] = real.get(stay.goes.departure, 0) - 1
    start, times = stock.total.total(), sorted(real)
    if stated is None:
        return not (start or times)
    units = accumulate([real[time] for time in times], initial=start)
    due = accumulate([planned.get(time, 0) for time in times], initial=start - stock.spare.total())
    levels = list(zip([0, *times], units, due, strict=True))
    said = [(level.time, level.units, level.planned) for level in stated.levels]
    return said == levels[1:] and _has_totals(verdict, stated, *levels[0][1:])


def _planned_changes(verdict: Verdict) -> dict[str, dict[int, int]]:
    changes: dict[str, dict[int, int]] = {}
    for train in verdict.request.timetable.trains:
        first, last = train.stops[0], train.stops[-1]
        for name, time, change in ((first.station, first.departure, -1), (last.station, last.arrival, 1)):
            here = changes.setdefault(name, {})
            here[time or 0] = here.get(time or 0, 0) + change
    return changes


def _has_totals(verdict: Verdict, stated: StationStock, start: int, planned: int) -> bool:
    """Given that its levels are right."""
    levels = stated.levels
    before = bisect_right(levels, verdict.recovery, key=_TIME)
    then = _UNITS(levels[before - 1]) if before else (start, planned)
    return _TOTALS(stated) == (start, *then, *(_UNITS(levels[-1]) if levels else then))


def _fault_of_return(verdict: Verdict, plan: Plan, run: EmptyRun, missing: Census) -> str | None:
    """Takes the unit off `missing`."""
    day, runs = verdict.day, plan.working(run.unit)
    idle = next((w for w in plan.result.rolling_stock.workings if w.unit == run.unit), None)
    if runs:
        place, kind = runs[-1].last.leg.to, runs[-1].unit_type
    elif idle is not None:
        place, kind = idle.station, idle.unit_type or ""
    else:
        return "does not exist"
    if run.route[:1] != [place]:
        return f"ends the day at {place}"
    if any(ends not in verdict.request.network.section_between for ends in pairwise(run.route)):
        return "has no such route"
    stations = [day.station_named[name].index for name in run.route]
    legs = (day.plain.section_between[ends].legs for ends in pairwise(stations))
    minutes = day.grid.minutes(sum(min((day.run_time[leg] for leg in some), default=0) for some in legs))
    if abs(run.minutes - minutes) > TOLERANCE:
        return f"needs {minutes:g} minutes"
    missing[run.route[-1], kind] -= 1
    return f"is not wanted at {run.route[-1]}" if missing[run.route[-1], kind] < 0 else None
