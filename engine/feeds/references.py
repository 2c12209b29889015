"""How GTFS refers to a train and its stops: as it was imported, or else as `write_gtfs` writes it."""

from typing import NamedTuple

from schemas.timetable import Train, Trip


class StopReference(NamedTuple):
    position: int
    """In the train's `stops`."""
    stop_id: str
    stop_sequence: int | None


def trip_of(train: Train) -> Trip:
    return train.trip or Trip(trip_id=train.id)


def stop_references(train: Train) -> list[StopReference]:
    """The stops that the static feed lists. It does not know of inferred passing points."""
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
