"""Alerts: what has happened, where and until when, and what becomes of each train that is cut."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from google.transit import gtfs_realtime_pb2 as realtime

from engine.dispatch.journeys import Journey
from engine.feeds.publishing.trips import AcceptedPlan
from engine.feeds.publishing.updates import describe
from engine.feeds.wall_clock import wall_clock, wall_clock_period
from engine.rescheduling.facts.notices import outlasts_timetable
from schemas.clock import Clock


@dataclass(frozen=True)
class _Trouble:
    kind: str
    headline: str
    stations: list[str]
    start: int
    end: int | None
    """None where no end is announced."""
    recovered: int | None


def add_alerts(feed: realtime.FeedMessage, plan: AcceptedPlan) -> None:
    """Each is named after its place and start, which stay as they are when its end is revised."""
    troubles, names = list(_troubles(plan)), set[str]()
    if plan.trips and not troubles:
        headline = "Trains are not running to the timetable"
        troubles = [_Trouble("delays", headline, [], plan.now, None, plan.result.recovery)]
    effects = list(_effects(plan))
    for trouble in troubles:
        place = [*trouble.stations[:1], *trouble.stations[1:][-1:], str(Clock(trouble.start))]
        name = ":".join([plan.id, trouble.kind, *(place if trouble.stations else ())])
        while name in names:
            name += "+"
        names.add(name)
        _write(feed.entity.add(id=name).alert, plan, trouble, effects)


def _troubles(plan: AcceptedPlan) -> Iterator[_Trouble]:
    request = plan.request
    network = request.network

    def where(stations: list[str]) -> str:
        first, last = (network.station_by_id[station].label for station in (stations[0], stations[-1]))
        return f"between {first} and {last}" if stations[1:] else f"at {first}"

    for blockade in request.blockades:
        stations = list(filter(None, (blockade.station, blockade.from_, *blockade.via, blockade.to)))
        station = network.station_by_id.get(blockade.station or "")
        places = (
            (part, station or network.section_between[part.from_ or "", part.to or ""])
            for part in request.parts_of(blockade)
        )
        whole = any(len(part.closes(place.tracks)) == place.tracks for part, place in places)
        closed = "closed" if whole else "partly closed"
        headline = f"{station.label} is {closed}" if station else f"The line is {closed} {where(stations)}"
        yield _Trouble("closed", headline, stations, blockade.start, blockade.end, blockade.recovered)
    for slow in request.speed_restrictions:
        stations = [slow.from_, slow.to]
        yield _Trouble(
            "slow", f"Trains run slowly {where(stations)}", stations, slow.start, slow.end, slow.recovered
        )
    for broken in request.state.breakdowns:
        stations = list(filter(None, (broken.station, broken.from_, broken.to)))
        headline = f"A broken-down train blocks a track {where(stations)}"
        recovered = max(broken.until, plan.result.recovery or 0)
        yield _Trouble("breakdown", headline, stations, broken.at, broken.until, recovered)


def _write(alert: realtime.Alert, plan: AcceptedPlan, trouble: _Trouble, effects: list[str]) -> None:
    request = plan.request
    if request.timetable.timezone and trouble.recovered is not None:
        alert.active_period.add(start=plan.day_start + trouble.start, end=plan.day_start + trouble.recovered)
    stop_ids = {stop for station in trouble.stations for stop in plan.stop_ids.get(station, ())}
    for stop_id in sorted(stop_ids or trouble.stations):
        alert.informed_entity.add(stop_id=stop_id)
    for trip in plan.trips:
        describe(alert.informed_entity.add().trip, trip)
    if trouble.kind == "breakdown":
        alert.cause = realtime.Alert.TECHNICAL_PROBLEM
    # Never NO_SERVICE: journey planners would close the stops and trips that still run.
    alert.effect = (
        realtime.Alert.REDUCED_SERVICE
        if any(journey.cancelled for journey in plan.changed.values())
        else realtime.Alert.SIGNIFICANT_DELAYS
        if plan.trips
        else realtime.Alert.OTHER_EFFECT
    )
    hours = ""
    if trouble.end is not None:
        start, end = wall_clock_period(request, trouble.start, trouble.end, trouble.stations[0])
        hours = f" from {start} until about {end}"
        if outlasts_timetable(request, trouble.end):
            effects = [*effects, "The next day's trains may be cancelled or delayed."]
    sentences = [f"{trouble.headline}{hours}.", *(effects or ["All trains run as timetabled."])]
    alert.header_text.translation.add(text=trouble.headline, language="en")
    alert.description_text.translation.add(text=" ".join(sentences), language="en")


def _effects(plan: AcceptedPlan) -> Iterator[str]:
    journeys = plan.changed.values()
    shortened = sum(bool(journey.cancelled) for journey in journeys)
    delayed = sum(
        any(move.late_leaving > 0 or move.late_arriving > 0 for run in journey.runs for move in run.moves)
        for journey in journeys
        if not journey.cancelled
    )
    for count, what in ((shortened, "cancelled in whole or in part"), (delayed, "delayed")):
        if count:
            yield f"{count} {'train is' if count == 1 else 'trains are'} {what}."
    yield from _buses(plan)
    for journey in sorted(journeys, key=lambda journey: journey.planned[0].departure):
        if clauses := list(_clauses(plan, journey)):
            yield f"Train {journey.name} {', and '.join(clauses)}."


def _clauses(plan: AcceptedPlan, journey: Journey) -> Iterator[str]:
    request = plan.request
    stations = request.network.station_by_id
    for run in journey.runs:
        first, last = run.moves[0], run.moves[-1]
        if run.starts_short:
            verb = "starts" if run is journey.runs[0] else "starts again"
            time = wall_clock(request, first.departure, first.origin)
            yield f"{verb} from {stations[first.origin].label} at {time}"
        if run.ends_short:
            yield f"ends at {stations[last.destination].label}"
    stops, stated = request.train_by_id[journey.train].stops, journey.stated
    moves = (move for run in journey.runs for move in run.moves if move.leg.diverted)
    skipped = [
        stop.station for move in moves for stop in stops[move.stop + 1 : move.to_stop] if not stop.passing
    ]
    skipped += [
        call.station
        for call in request.state.skipped
        if call.train == journey.train and not journey.cancelled
    ]
    if stated:
        for verb, names in (
            ("also calls", stated.extra_stops),
            ("does not call", stated.skipped_stops + skipped),
        ):
            if names:
                yield f"{verb} at {', '.join(stations[name].label for name in dict.fromkeys(names))}"


def _buses(plan: AcceptedPlan) -> Iterator[str]:
    request, stations = plan.request, plan.request.network.station_by_id
    trips = plan.result.buses.trips if plan.result.buses else []
    ahead = sorted((trip.from_, trip.to, trip.departure) for trip in trips if trip.departure >= plan.now)
    for (start, end), way in groupby(ahead, lambda trip: trip[:2]):
        times = dict.fromkeys(wall_clock(request, departure, start) for *_, departure in way)
        yield f"Buses leave {stations[start].label} for {stations[end].label} at {', '.join(times)}."
