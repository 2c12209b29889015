"""Where vehicles say that they are, and since when each has stood there."""

from collections.abc import Mapping
from contextlib import suppress

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.draft import Place
from engine.feeds.matching import NoMatch, Trips
from engine.following.outlook import BEHIND_SECONDS, Fix
from engine.rescheduling.prepared import PreparedDay

STILL_METRES = 60
"""The position of a standing train wanders by less than this."""


def with_positions(
    fixes: dict[str, Fix], message: realtime.FeedMessage, prepared: PreparedDay, zero: int, made: int
) -> dict[str, Fix]:
    """`zero` is the Unix time at which the day begins. Without news this is the same object."""
    news: dict[str, Fix] = {}
    for vehicle in (entity.vehicle for entity in message.entity if entity.vehicle.HasField("position")):
        lat, lon = vehicle.position.latitude, vehicle.position.longitude
        time = min(made, vehicle.timestamp - zero) if vehicle.timestamp else made
        if abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon):
            with suppress(NoMatch):
                calls = Trips.of(prepared).find(vehicle.trip, made).calls
                train = min(calls, key=lambda call: abs(call.time - time)).run.train.id
                news |= _newer(fixes, train, Fix(lat, lon, time, time))
    recent = {train: fix for train, fix in fixes.items() if fix.made >= made - BEHIND_SECONDS}
    return recent | news if news else fixes


def _newer(fixes: Mapping[str, Fix], train: str, fix: Fix) -> dict[str, Fix]:
    known = fixes.get(train)
    if known is None:
        return {train: fix}
    if fix.made <= known.made:
        return {}
    metres = Place("", (known.lat, known.lon)).metres_to(Place("", (fix.lat, fix.lon))) or 0
    return {train: known._replace(made=fix.made) if metres < STILL_METRES else fix}
