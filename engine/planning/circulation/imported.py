"""The request of `circulate`, from one line of a railway: its running times, loads and service today."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from math import ceil
from statistics import quantiles
from typing import Any

from engine.demand.periods import Period
from engine.demand.stations import Stations, listed
from engine.planning import today
from engine.planning.distances import section_km
from engine.planning.loads import leg_loads
from schemas.base import Fault, refuse
from schemas.circulation import (
    MAX_INTERVAL,
    MAX_SERVICE_HOURS,
    MAX_STABLED,
    QUARTER,
    CirculationRequest,
    FromLine,
    LineToday,
)
from schemas.clock import Clock
from schemas.request import Rules
from schemas.timetable import Railway, Train

Route = tuple[str, ...]

TIME_STEP = 15
MAX_FLOOR_AREA = 500


def circulation_request(railway: Railway, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `CirculationRequest`. `stated` are those that the user gave."""
    asked = FromLine.model_validate({name: stated[name] for name in FromLine.model_fields if name in stated})
    stated = {name: value for name, value in stated.items() if name not in (*FromLine.model_fields, "today")}
    everything, notes = today.passenger_trains(railway), list[str]()
    route = _choose(railway, everything, asked.line)
    trains = _trains_of(route, everything)
    outward, inward = (_departures(trains, way) for way in (route, route[::-1]))
    if len(outward) < 2:
        refuse("Railway", [Fault(("line",), "no_service", "Fewer than two trains run this line.")])
    runs, km = today.usual_runs(trains), section_km(railway.network)
    hops = list(pairwise(route))
    dwells = [today.usual_dwell(trains, station) for station in route]
    profile = {
        "run": [max(TIME_STEP, runs.get(hop) or runs.get(hop[::-1], 0)) for hop in hops],
        "run_inward": [max(TIME_STEP, runs.get(hop[::-1]) or runs.get(hop, 0)) for hop in hops],
        "dwell": dwells,
    }
    loads = leg_loads(railway, today.demand_of(railway, notes))
    fullest = ceil(max(load for train in trains for load in loads[train.id]))
    seats = max(train.seats or railway.network.seats or 0 for train in trains)
    capacity = asked.passengers or seats or max(1, fullest)
    if not (asked.passengers or seats or "capacity" in stated):
        notes.append(
            f"A train is taken to carry {capacity:,}, as today's fullest does; `passengers` states it."
        )
    gaps = [later - earlier for times in (outward, inward) for earlier, later in pairwise(times)]
    longest = max(1, round(quantiles(gaps, n=10, method="inclusive")[-1] if gaps[1:] else gaps[0]))
    shortest = max(CirculationRequest.model_fields["min_interval"].default, max(dwells) + TIME_STEP)
    names = [railway.network.station_by_id[route[end]].label for end in (0, -1)]
    notes.append(f"The depot is taken to be at {names[0]}. Other lines on the same tracks are left out.")
    if isinstance(stated.get("max_interval"), int):
        longest = max(1, stated["max_interval"])
    else:
        longest = min(longest, MAX_INTERVAL)
        notes.append(
            f"Trains run at least every {longest} s, as nine in ten do today; `max_interval` states it."
        )
    lengths = [km[hop] for hop in hops]
    known = None not in lengths
    figures = LineToday(
        fleet=_fleet(trains),
        departures=len(outward),
        shortest_interval=min(gaps),
        longest_interval=max(gaps),
        trips=len(trains),
        train_km=round(sum(km[hop] or 0 for t in trains for hop in pairwise(today.route_of(t))))
        if known
        else None,
        fullest=fullest,
    )
    turned = outward[0] + sum(profile["run"]) + sum(dwells)
    # Enough begin at the far end to keep the longest interval, and so few stay that it closes as today.
    stabled = max(1, round((turned - inward[0]) / longest)) if inward and inward[0] < turned else 0
    stabled = min(stabled, sum(time <= turned for time in inward), MAX_STABLED)
    staying = ceil((turned - outward[0] + outward[-1] - inward[-1]) / longest) if inward else 0
    if inward:
        notes.append(
            f"Today's last trains: {Clock(outward[-1])} from {names[0]}, {Clock(inward[-1])} from {names[1]}."
        )
    area = min(MAX_FLOOR_AREA, capacity)
    read = {
        "name": " – ".join(names)[:500],
        "date": railway.timetable.date,
        "timezone": railway.timetable.timezone,
        "stations": today.stations_of(railway, route),
        "km": round(sum(length or 0 for length in lengths), 2) if known else None,
        "fleet": max(figures.fleet or 0, stabled + 1),
        "profiles": {"today": profile},
        "loads": _diagram(trains, loads),
        "capacity": [{"start": Clock(0), "cars": 1, "floor_area": area, "density": capacity / area}],
        "min_interval": shortest,
        "max_interval": max(shortest, longest),
        "time_step": TIME_STEP,
        "primary": {
            "first_departure": Clock(outward[0]),
            "last_departure": Clock(min(outward[-1], outward[0] + MAX_SERVICE_HOURS * 3600)),
        },
        "secondary": {"stabled": stabled, "stabled_at_night": max(0, min(stabled, staying))}
        | ({"first_departure": Clock(inward[0])} if stabled else {}),
        "today": figures.model_copy(update={"notes": notes}),
    }
    return today.overlaid(read, stated)


def _choose(railway: Railway, trains: Sequence[Train], line: str | None) -> Route:
    """The route that the line's trains run most, from the end that is named first or else opens first."""
    routes = {train.id: today.route_of(train) for train in trains}
    plain = [train for train in trains if len(set(routes[train.id])) == len(routes[train.id])]
    own = [train for train in plain if line is None or (train.trip and train.trip.route_id == line)]
    first: set[str] = set()
    if not own and line and " to " in line:
        stations = Stations(railway.network, trains)
        first, last = (stations.named(end) or stations.alike(end) for end in line.split(" to ", 1))
        own = [train for train in plain if routes[train.id][0] in first and routes[train.id][-1] in last]
    stops = Counter[Route]()
    for train in own or plain:
        stops[routes[train.id]] += len(train.stops)
    if not own:
        label = {station.id: station.label for station in railway.network.stations}
        known = listed(f"'{label[route[0]]} to {label[route[-1]]}'" for route, _ in stops.most_common())
        message = (
            f"Expected a route id, or a line's two ends, such as {known or 'none here, as all are loops'}."
        )
        refuse("Railway", [Fault(("line",), "unknown_line", message)])
    route = stops.most_common(1)[0][0]
    opening = {way: _departures(own, way)[:1] for way in (route, route[::-1])}
    return route if first else min(opening, key=lambda way: (not opening[way], opening[way]))


def _trains_of(route: Route, trains: Sequence[Train]) -> list[Train]:
    """Those that run all of it, and those of the same GTFS routes that run a part of it."""
    names = {t.trip and t.trip.route_id for t in trains if today.route_of(t) in (route, route[::-1])}
    hops = {*pairwise(route), *pairwise(route[::-1])}
    return [
        train
        for train in trains
        if (train.trip and train.trip.route_id) in names and hops.issuperset(pairwise(today.route_of(train)))
    ]


def _departures(trains: Sequence[Train], way: Route) -> list[int]:
    return sorted(train.stops[0].departure or 0 for train in trains if today.route_of(train)[:2] == way[:2])


def _fleet(trains: Sequence[Train]) -> int:
    """The most that are running or turning at once, which no fleet for them can be below."""
    changes = Counter(train.stops[0].departure or 0 for train in trains)
    changes.subtract((train.stops[-1].arrival or 0) + round(60 * Rules().turn_direct) for train in trains)
    return max(accumulate(count for _, count in sorted(changes.items())))


def _diagram(trains: Sequence[Train], loads: Mapping[str, list[float]]) -> list[dict[str, Any]]:
    """A train's people count evenly over the time since the one before, or they would bunch in a quarter."""
    passages = defaultdict(list)
    for train in trains:
        for (start, end), people in zip(pairwise(train.stops), loads[train.id], strict=True):
            passages[start.station, end.station].append((start.departure or 0, people))
    diagram: dict[tuple[int, str, str], float] = defaultdict(float)
    for hop, own in passages.items():
        before = -MAX_INTERVAL
        for time, people in sorted(own):
            gap = Period(max(0, min(time - 1, max(before, time - MAX_INTERVAL))), max(1, time))
            for quarter in range(gap.start // QUARTER * QUARTER, gap.end, QUARTER):
                diagram[quarter, *hop] += (
                    people * gap.overlap(Period(quarter, quarter + QUARTER)) / (gap.end - gap.start)
                )
            before = time
    return [
        {"start": Clock(quarter), "from": start, "to": end, "passengers": round(people, 1)}
        for (quarter, start, end), people in diagram.items()
        if round(people, 1)
    ]
