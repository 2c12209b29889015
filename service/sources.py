"""From a posted incident, which may name a stored network and carry a live message, to a whole request."""

import datetime as dt
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import create_model
from pydantic_core import PydanticCustomError

from engine.feeds.errors import FeedError
from engine.feeds.live_state import message_time, read_message
from engine.feeds.service_days import LATE_AT_NIGHT_SECONDS, day_of
from engine.following.guessing import fill_in_times
from engine.following.watch import Watch
from engine.readers.grids import TableError
from engine.replanning.headlines import title_of
from engine.replanning.revising import with_live_state
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import day_start, read_clock, service_day
from schemas.disruption import DEFAULT_RECOVERY_SECONDS
from schemas.incident import Notes, PostedIncident, Sources
from schemas.request import Request
from schemas.stored_network import NetworkSummary
from schemas.timetable import start_of
from service.bodies import is_large, validated
from service.following.records import Records
from service.intake import explained, invalid, take_in
from service.networks import NoSuchNetwork, day_on, find_network, railway_of
from workers.days import DaySource, prepared_day
from workers.networks import Networks

_OWN_FIELDS: dict[str, Any] = {
    name: (field.annotation, field)
    for name, field in Request.model_fields.items()
    if name not in ("network", "timetable")
}
_OwnFields = create_model("Request", **_OWN_FIELDS)
_RECOVERY = dt.timedelta(seconds=DEFAULT_RECOVERY_SECONDS)


@dataclass(frozen=True)
class Resolved:
    request: Request
    notes: Notes
    source: DaySource | None
    """The stored day, unless the request brought its own railway."""
    sources: Sources
    live: bool
    """It leaves the time and the trains' state to its network's feed."""
    end_known: bool


def resolve(networks: Networks, document: Any) -> Resolved:
    """The incident's own request, which has yet to be admitted, and where it came from. Raises `Invalid`."""
    sources, notes, source, prepared = Sources(), Notes(), None, None
    if isinstance(document, dict):
        named = {name: document.pop(name) for name in Sources.model_fields if name in document}
        sources = take_in(named, Sources)
    watch = _watch(networks, sources, document)
    if sources.network_id is not None:
        network, source = _stored_day(networks, sources, document, watch.date)
        prepared = prepared_day(networks.store, source)
        if not document.get("demand"):
            document.pop("demand", None)
        notes.network_id, notes.network_version = network.id, network.version
    elif sources.network_version or sources.date:
        field = "network_version" if sources.network_version else "date"
        raise invalid("needs_network_id", f"`{field}` goes with `network_id`.", pointer=f"/{field}")
    timetable = (
        prepared.railway.timetable if prepared else isinstance(document, dict) and document.get("timetable")
    )
    zero = start_of(timetable)
    now = (
        watch.now_on(zero, dt.datetime.now(dt.UTC))
        if prepared and prepared.railway.timetable.date == watch.date
        else None
    )
    with service_day(zero):
        may_guess = isinstance(document, dict) and (now is not None or sources.cause is not None)
        guessed = may_guess and fill_in_times(document, now, sources.cause)
    with explained(PostedIncident):
        if prepared is None:
            request = validated(document, Request)
        else:
            if is_large(document):
                _check_own_fields(document, prepared)
            request = prepared.request(document)
        if sources.trip_updates is not None:
            revised = with_live_state(request, sources.trip_updates, prepared)
            request, notes.live = revised.request, revised.live
    notes.title, notes.date = title_of(request), request.timetable.date
    return Resolved(request, notes, source, sources, now is not None, not guessed)


def _watch(networks: Networks, sources: Sources, document: Any) -> Watch:
    """That of no live network, for an incident that brings its own time or names an older railway."""
    if sources.network_id is None or sources.stand_alone or sources.trip_updates is not None:
        return Watch()
    latest = networks.summary(sources.network_id)
    if document.get("now") is not None or not latest or sources.network_version not in (None, latest.version):
        return Watch()
    return Records(networks.store).watch(latest.id)


def _check_own_fields(document: dict[str, Any], prepared: PreparedDay) -> None:
    """Up to the first fault of each list, and without the railway."""
    with service_day(start_of(prepared.railway.timetable)):
        validated(document, _OwnFields)


def _stored_day(
    networks: Networks, sources: Sources, document: dict[str, Any], live_day: dt.date | None
) -> tuple[NetworkSummary, DaySource]:
    for field in ("network", "timetable"):
        if document.get(field) is not None:
            message = f"Give `network_id`, or `network` and `timetable`, but not `{field}` with the id."
            raise invalid("two_ways", message, pointer=f"/{field}")
    pointer = "/date"
    try:
        network = find_network(networks, sources.network_id or "", sources.network_version)
        date = sources.date
        if date is None and network.timezone:
            pointer, date = _service_day(networks, network, sources, document)
        return network, day_on(networks, network, date or live_day).source
    except NoSuchNetwork as error:
        field = "network_version" if error.of_version else "network_id"
        raise invalid("unknown_network", str(error), pointer=f"/{field}") from None
    except (FeedError, TableError) as error:
        raise invalid("no_service", str(error), pointer=pointer) from None


def _service_day(
    networks: Networks, network: NetworkSummary, sources: Sources, document: dict[str, Any]
) -> tuple[str, dt.date | None]:
    """The day that the incident's times speak of, if any does, and the field that decided it."""
    zone = network.timezone or ""
    stated = dict(_times(document))
    instants = {pointer: instant for pointer, value in stated.items() if (instant := _instant(value))}
    if not instants:
        made = _made_at(sources.trip_updates)
        if made is None:
            return "/date", None
        if clocks := list(_clocks(stated)):
            # 00:20 and 24:20 name the same instant on two days: take the day that puts it near the message.
            noon = made - dt.timedelta(seconds=min(clocks), hours=-12)
            return "/trip_updates", noon.astimezone(ZoneInfo(zone)).date()
        instants = {"/trip_updates": made}
    pointer = min(instants, key=instants.__getitem__)
    first, last = instants[pointer], max(instants.values()) + _RECOVERY
    if network.date and network.source != "gtfs":
        trains = railway_of(networks, day_on(networks, network, None)).timetable.trains
        length = max((train.stops[-1].arrival or 0 for train in trains), default=0)
        if 0 <= (first - day_start(network.date, zone)).total_seconds() <= length:
            return pointer, network.date
        return pointer, first.astimezone(ZoneInfo(zone)).date()
    late = LATE_AT_NIGHT_SECONDS if sources.trip_updates else 0
    return pointer, day_of(
        first, last, zone, lambda day: railway_of(networks, day_on(networks, network, day)).timetable, late
    )


def _times(document: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """The times that place an incident, as they were written; they cannot be checked without their day."""
    yield "/now", document.get("now")
    for field in ("blockades", "speed_restrictions"):
        periods = document.get(field)
        for index, period in enumerate(periods if isinstance(periods, list) else ()):
            for name in ("start", "end", "recovery", "tau1", "tau2", "tau3"):
                if isinstance(period, dict) and name in period:
                    yield f"/{field}/{index}/{name}", period[name]


def _instant(value: Any) -> dt.datetime | None:
    try:
        instant = dt.datetime.fromisoformat(value.strip().upper())
    except (AttributeError, ValueError):
        return None
    return instant if instant.tzinfo and 1900 < instant.year < 2999 else None


def _clocks(times: dict[str, Any]) -> Iterator[int]:
    for value in times.values():
        with suppress(PydanticCustomError):
            yield read_clock(value)


def _made_at(message: bytes | None) -> dt.datetime | None:
    """A message that cannot be read is refused later, with its reason."""
    try:
        made = None if message is None else message_time(read_message(message))
    except FeedError:
        return None
    return made if made and made.year < 2999 else None
