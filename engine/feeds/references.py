"""How GTFS refers to a train and its stops: as it was imported, or else as `write_gtfs` writes it."""

import datetime as dt
from typing import NamedTuple

from schemas.clock import Clock
from schemas.timetable import Timetable, Train, Trip, TripStop

StopReference = TripStop
TripKey = tuple[str, dt.date | None, Clock | None]
"""A trip's `trip_id`, `start_date` and `start_time`."""


class Listing(NamedTuple):
    """A trip, or the stretch of it that one train carries, from a departure to an arrival."""

    trip: Trip
    stops: list[StopReference]


def trip_of(train: Train) -> Trip:
    return train.trip or Trip(trip_id=train.id)


def stop_references(train: Train) -> list[StopReference]:
    """The stops that the train's own trip lists. It does not know of inferred passing points."""
    if not any(stop.stop_id for stop in train.stops):
        return [
            StopReference(position, stop.station, None if train.trip else position + 1)
            for position, stop in enumerate(train.stops)
        ]
    return [
        StopReference(position, stop.stop_id, stop.stop_sequence)
        for position, stop in enumerate(train.stops)
        if stop.stop_id
    ]


def listings(train: Train) -> list[Listing]:
    """Every trip that the train carries, its own first."""
    found = []
    for trip, stops in ((trip_of(train), stop_references(train)), *((t, t.stops) for t in train.other_trips)):
        copies = (
            trip.model_copy(update={"trip_id": name, "route_id": None, "copies": []}) for name in trip.copies
        )
        found += [Listing(each, stops) for each in (trip, *copies)]
    return found


def carriers(timetable: Timetable) -> dict[TripKey, list[tuple[Train, Listing]]]:
    """The trains of each trip, in running order. A portion that splits off or joins has several."""
    found: dict[TripKey, list[tuple[Train, Listing]]] = {}
    for train in timetable.trains:
        for listing in listings(train):
            trip = listing.trip
            found.setdefault((trip.trip_id, trip.start_date, trip.start_time), []).append((train, listing))
    for parts in found.values():
        parts.sort(key=lambda part: part[1].stops[0].stop_sequence or 0)
    return found
