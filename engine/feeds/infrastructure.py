"""The least tracks and units that run a timetable under the default rules."""

from dataclasses import replace
from itertools import pairwise

from engine.feeds.corrections import Corrections
from engine.feeds.draft import pair_of
from engine.feeds.errors import FeedError
from engine.rescheduling.assignment.colouring import colour
from engine.rescheduling.assignment.tracks import Lanes, find_clashes, in_order, track_options
from engine.rescheduling.assignment.turns import Lack, Room, use_station
from engine.rescheduling.facts.day import Day
from engine.rescheduling.facts.places import SectionFacts, StationFacts
from engine.rescheduling.facts.reading import read_day
from engine.rescheduling.facts.schedule import Schedule, as_planned
from engine.rescheduling.facts.stock import Stock, read_stocks
from engine.rescheduling.prepared import PreparedDay
from schemas.network import MAX_TRACKS, MAX_UNITS, Network
from schemas.request import Request
from schemas.timetable import Railway

USUAL_TRACKS = 2
"""A timetable cannot show that a line is single: on a double one, too, trains meet in few places."""


def equip(request: Request, corrections: Corrections, min_tracks: int) -> None:
    """Give the request's network whatever tracks and units the corrections leave open."""
    day = read_day(request)
    planned = as_planned(day)
    stocks = read_stocks(day)
    for station, facts in zip(request.network.stations, day.stations, strict=True):
        stated = corrections.stations.get(station.id, {})
        if station.id not in corrections.stations and _only_passed_through(day, facts, min_tracks):
            station.tracks = min_tracks
            continue
        stock = stocks[facts.index]
        if "tracks" not in stated:
            station.tracks = _station_tracks(facts, planned, Stock(stock.total, free=stock.total), min_tracks)
        room = stock.assumed.total() if station.yard else station.tracks - station.units
        for kind, count in sorted(stock.assumed.items()):
            if kind:
                station.typed_units[kind] = min(count, room)
            elif "units" in stated:
                continue
            else:
                station.units = min(count, room)
            room -= min(count, room)
        if spare := corrections.spare_units.get(station.id, 0):
            station.units, station.spare_units = station.units + spare, spare
            if station.units > MAX_UNITS or (
                not station.yard and sum(station.stock.values()) > station.tracks
            ):
                raise FeedError(f"{station.label} has no room for {spare} spare units; give it a yard.")
    for section, lanes in zip(request.network.sections, day.sections, strict=True):
        if "tracks" not in corrections.sections.get(pair_of(section.from_, section.to), {}):
            section.tracks = _section_tracks(day, lanes, min_tracks)


def with_platforms(railway: Railway) -> Railway:
    """The railway with more station tracks, where their number is a guess that its timetable has outgrown."""
    day = read_day(PreparedDay(railway).request({}))
    planned, stocks, network = as_planned(day), read_stocks(day), railway.network
    stations = list(network.stations)
    for station, facts in zip(network.stations, day.stations, strict=True):
        if "tracks" in station.inferred and not _only_passed_through(day, facts, station.tracks):
            units = stocks[facts.index].total
            tracks = _station_tracks(facts, planned, Stock(units, free=units), station.tracks)
            stations[facts.index] = station.model_copy(update={"tracks": tracks})
    fields = {name: getattr(network, name) for name in network.model_fields_set}
    return railway.model_copy(update={"network": Network(**fields | {"stations": stations})})


def _only_passed_through(day: Day, station: StationFacts, tracks: int) -> bool:
    """Whether no train starts or ends here and so many tracks will do, as at most stations."""
    arrivals = [event for event in station.events if event % 2]
    if 2 * len(arrivals) != len(station.events) or any(
        event + 1 not in day.train_of[event // 2].events for event in arrivals
    ):
        return False
    taken = sorted(day.planned[event] for event in arrivals)
    freed = sorted(day.planned[event + 1] + max(1, station.headway) for event in arrivals)
    return all(later >= earlier for earlier, later in zip(freed, taken[tracks:], strict=False))


def _station_tracks(station: StationFacts, planned: Schedule, stock: Stock, least: int) -> int:
    for tracks in range(least, MAX_TRACKS + 1):
        if not isinstance(use_station(station, planned, stock, Room(tracks)), Lack):
            return tracks
    raise _too_busy(station.name)


def _section_tracks(day: Day, section: SectionFacts, least: int) -> int:
    legs = in_order(section.legs, day.planned)
    if least >= USUAL_TRACKS and all(_follow_each_other(day, section, legs, way) for way in (True, False)):
        return least
    clashes = find_clashes(day, section, legs, day.planned, Lanes())
    for tracks in range(max(least, _most_at_once(clashes)), MAX_TRACKS + 1):
        trial = replace(section, tracks=tracks, directions=["both"] * tracks)
        if colour(track_options(day, trial, legs, Lanes(), tidy=False), clashes) is not None:
            return tracks
    raise _too_busy(section.name)


def _follow_each_other(day: Day, section: SectionFacts, legs: list[int], forward: bool) -> bool:
    """Whether one track carries a direction, as it does on most sections."""
    times, own = day.planned, [2 * leg for leg in legs if day.forward[leg] == forward]
    gaps = (min(times[b] - times[a], times[b + 1] - times[a + 1]) for a, b in pairwise(own))
    return all(gap >= section.headway_same for gap in gaps)


def _most_at_once(clashes: list[list[int]]) -> int:
    """The size of a large group of legs that all clash: a lower bound that saves hopeless trials."""
    earlier, most = [set(others) for others in clashes], 1
    for common in earlier:
        size = 1
        while common:
            size, common = size + 1, common & earlier[max(common)]
        most = max(most, size)
    return most


def _too_busy(place: str) -> FeedError:
    return FeedError(f"The timetable would need more than {MAX_TRACKS} tracks at {place}.")
