"""The least tracks and units that run a timetable under the default rules."""

from dataclasses import replace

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
from schemas.network import MAX_TRACKS, MAX_UNITS
from schemas.request import Request

USUAL_TRACKS = 2
"""A timetable cannot show that a line is single: on a double one, too, trains meet in few places."""


def equip(request: Request, corrections: Corrections, min_tracks: int) -> None:
    """Give the request's network whatever tracks and units the corrections leave open."""
    day = read_day(request)
    planned = as_planned(day)
    for station, facts, stock in zip(request.network.stations, day.stations, read_stocks(day), strict=True):
        stated = corrections.stations.get(station.id, {})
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
            station.units += spare
            if station.units > MAX_UNITS or (
                not station.yard and sum(station.stock.values()) > station.tracks
            ):
                raise FeedError(f"{station.label} has no room for {spare} spare units; give it a yard.")
    for section, lanes in zip(request.network.sections, day.sections, strict=True):
        if "tracks" not in corrections.sections.get(pair_of(section.from_, section.to), {}):
            section.tracks = _section_tracks(day, lanes, min_tracks)


def _station_tracks(station: StationFacts, planned: Schedule, stock: Stock, least: int) -> int:
    for tracks in range(least, MAX_TRACKS + 1):
        if not isinstance(use_station(station, planned, stock, Room(tracks)), Lack):
            return tracks
    raise _too_busy(station.name)


def _section_tracks(day: Day, section: SectionFacts, least: int) -> int:
    legs = in_order(section.legs, day.planned)
    clashes = find_clashes(day, section, legs, day.planned, Lanes())
    for tracks in range(max(least, _most_at_once(clashes)), MAX_TRACKS + 1):
        trial = replace(section, tracks=tracks, directions=["both"] * tracks)
        if colour(track_options(day, trial, legs, Lanes(), tidy=False), clashes) is not None:
            return tracks
    raise _too_busy(section.name)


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
