"""The requests of `lines` and `pesp`, from a railway: its tracks, running times, demand and service today."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import ceil, floor
from typing import Any

from engine.demand.pairs import Trips
from engine.demand.periods import Period
from engine.planning import today
from engine.planning.distances import section_km
from engine.planning.lines.demand import Market
from engine.planning.lines.demand_table import busiest_periods, of_period
from engine.planning.periodic.service import measure
from schemas.base import Fault, refuse
from schemas.clock import Clock
from schemas.lines import LinesRequest
from schemas.periodic import (
    MAX_FREQUENCY,
    MAX_SERVICE_HOUR,
    MAX_STATIONS,
    Demand,
    FromRailway,
    LinePlan,
    Territory,
)
from schemas.timetable import Railway, Train

KEPT_TRAINS_AN_HOUR = 4
"""Sections and lines keep today's trains up to this many, however few ride them."""
MAIN_SECTIONS = 0.25
"""The share of the highest load from which a section shows what a train carries."""


def lines_request(railway: Railway, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `LinesRequest`. `stated` are those that the user gave."""
    fields = _territory(railway, stated)
    plain = {name: fields[name] for name in Territory.model_fields if name in fields}
    market = Market(LinesRequest.model_validate({**plain, "capacity": 1}))
    request, notes = market.request, fields["today"]["notes"]
    running = market.todays_trains
    if "capacity" not in fields:
        fields["capacity"] = _capacity(railway, market.loads, running, notes)
    if isinstance(capacity := fields["capacity"], int | float) and capacity > 0 and "sections" not in stated:
        kept = ceil(KEPT_TRAINS_AN_HOUR * request.period / 60)
        for section, service, trains in zip(fields["sections"], market.services, running, strict=True):
            if floor(trains) and (least := min(kept, floor(trains))) > service.load / capacity:
                section["min_frequency"] = least
        fields.setdefault("min_line_frequency", min(kept, MAX_FREQUENCY))
        notes.append(f"Sections and lines keep today's frequency, up to {kept} a period, however few ride.")
    if fields.get("objective", "cost") != "cost" and "budget" not in fields and request.today:
        costs = (line.trains * market.round_trip(market.path(line.stations)) for line in request.today.lines)
        fields["budget"] = ceil(sum(costs))
        notes.append(f"The budget is what today's lines cost, {fields['budget']:,}.")
    return fields


def pesp_request(railway: Railway, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `PespRequest` that times today's lines afresh, unless `stated` gives `lines`."""
    own = {*LinePlan.model_fields, *FromRailway.model_fields}
    plan = _territory(railway, {name: value for name, value in stated.items() if name in own})
    plan.setdefault(
        "lines",
        [
            {name: line[name] for name in ("id", "stations", "passes")} | {"frequency": floor(line["trains"])}
            for line in plan["today"]["lines"]
            if line["trains"] >= 1
        ],
    )
    if extras := sum(2 * (line["trains"] % 1) for line in plan["today"]["lines"]) * ("lines" not in stated):
        plan["today"]["notes"].append(
            f"{extras:g} trains with none to match them the other way are left out."
        )
    return {"plan": plan} | {name: value for name, value in stated.items() if name not in own}


def _territory(railway: Railway, stated: Mapping[str, Any]) -> dict[str, Any]:
    asked = FromRailway.model_validate(
        {name: stated[name] for name in FromRailway.model_fields if name in stated}
    )
    trains, notes, network = today.passenger_trains(railway), list[str](), railway.network
    runs, km = today.usual_runs(trains), section_km(network)
    served = {station for hop in runs for station in hop}
    if len(served) > MAX_STATIONS:
        message = (
            f"Trains serve {len(served):,} stations, and the limit is {MAX_STATIONS:,}. Import fewer routes."
        )
        refuse("Railway", [Fault(("network", "stations"), "too_large", message)])
    trips = [
        Trips(flow.from_, flow.to, Period(flow.start, flow.end), flow.passengers)
        for flow in today.demand_of(railway, notes)
        if flow.from_ in served and flow.to in served
    ]
    seconds = round(60 * asked.period)
    windows = (
        busiest_periods(trips, seconds) if asked.peak is None else [Period(asked.peak, asked.peak + seconds)]
    )
    window = max(windows, key=lambda window: len(_running_in(trains, window)))
    if not (running := _running_in(trains, window)):
        refuse("Railway", [Fault(("peak",), "no_service", f"No train runs in {window}.")])
    notes.append(f"The period planned is {window}, with its demand, and the median running times of the day.")
    lines, demand = _lines(running), of_period(trips, window)
    sections = [
        {
            "from": section.from_,
            "to": section.to,
            "run": max(1, round(sum(seen) / len(seen) / 30)) / 2,
            "tracks": section.tracks,
            "headway": section.headway_same or None,
            "km": km[section.from_, section.to],
        }
        for section in network.sections
        for ends in [(section.from_, section.to)]
        if (seen := [runs[hop] for hop in (ends, ends[::-1]) if hop in runs])
    ]
    neighbours = Counter(section[end] for section in sections for end in ("from", "to"))
    termini = {line["stations"][end] for line in lines for end in (0, -1)}
    stations = today.stations_of(
        railway, [station.id for station in network.stations if station.id in served]
    )
    for station in stations:
        known = network.station_by_id[station["id"]]
        station["terminus"] = known.id in termini or neighbours[known.id] == 1
        station["tracks"] = known.tracks if "tracks" in known.model_fields_set - set(known.inferred) else None
    calls = [
        [(s.station, (s.arrival or 0) / 60, (s.departure or 0) / 60) for s in train.stops if not s.passing]
        for train in railway.timetable.trains
        if not train.empty
    ]
    figures = measure(
        [own for own in calls if own[1:]],
        map(Demand.model_validate, demand),
        window.start / 60,
        window.end / 60,
    )
    departures = [train.stops[0].departure or 0 for train in trains]
    read = {
        "stations": stations,
        "sections": sections,
        "demand": demand,
        "rules": {"dwell": round(today.usual_dwell(trains) / 30) / 2},
        "service": {
            "start": Clock(min(departures)),
            "end": Clock(min(max(departures) + 1, MAX_SERVICE_HOUR * 3600)),
            "date": railway.timetable.date,
            "timezone": railway.timetable.timezone,
        },
        "today": {"start": Clock(window.start), "lines": lines, "service": figures, "notes": notes},
    }
    return today.overlaid(
        read, {name: value for name, value in stated.items() if name not in ("peak", "today")}
    )


def _running_in(trains: Sequence[Train], window: Period) -> list[Train]:
    """Those that are half-way in it, so that each counts for one period."""
    return [
        train
        for train in trains
        if window.start <= ((train.stops[0].departure or 0) + (train.stops[-1].arrival or 0)) / 2 < window.end
    ]


def _lines(trains: Sequence[Train]) -> list[dict[str, Any]]:
    """Trains over the same stations, either way, are one line. One that doubles back is a line each way."""
    counts: Counter[tuple[str, ...]] = Counter()
    calls: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for train in trains:
        parts, used = [[train.stops[0].station]], set[frozenset[str]]()
        for start, end in pairwise(today.route_of(train)):
            if frozenset((start, end)) in used:
                parts.append([start])
                used.clear()
            used.add(frozenset((start, end)))
            parts[-1].append(end)
        for route in (min(tuple(part), tuple(part[::-1])) for part in parts):
            counts[route] += 1
            calls[route] |= {route[0], route[-1], *(stop.station for stop in train.stops if not stop.passing)}
    return [
        {
            "id": f"T{number}",
            "stations": list(route),
            "passes": [station for station in route if station not in calls[route]],
            "trains": count / 2,
        }
        for number, (route, count) in enumerate(counts.most_common(), start=1)
    ]


def _capacity(railway: Railway, loads: list[float], running: list[float], notes: list[str]) -> float:
    seats = [train.seats or railway.network.seats for train in railway.timetable.trains if not train.empty]
    if stated := sorted(filter(None, seats)):
        notes.append(f"A train carries {stated[len(stated) // 2]:g}, the seats of a usual one.")
        return max(1, stated[len(stated) // 2])
    main = MAIN_SECTIONS * max(loads)
    fullest = max((load / n for load, n in zip(loads, running, strict=True) if n and load >= main), default=1)
    capacity = 10 * max(1, ceil(fullest / 10))
    notes.append(
        f"A train is taken to carry {capacity:,}, as today's do where fullest; `capacity` states it."
    )
    return capacity
