"""Storing an operator's railway, and getting it back for any service day. All of it blocks.

A function that takes a transaction adds a version to it, and must be called inside a lane of errands.
"""

import datetime as dt
import uuid
from collections import deque
from math import ceil
from time import monotonic
from typing import Any

from engine.demand.reading import DemandOptions
from engine.feeds.errors import FeedError
from schemas.base import did_you_mean
from schemas.result import Notice
from schemas.stored_network import NetworkSummary
from schemas.timetable import Railway
from service import building
from service.building import Built
from service.errands import ERRANDS
from service.http import Body
from service.problems import Refusal
from workers.cache import MEGABYTE, Cache
from workers.contents import Content, Contents
from workers.days import prepared_day, railway_json, with_demand
from workers.networks import Day, Networks, Recipe, Upload
from workers.room import check_room, room_of
from workers.transactions import Transaction

READERS_DAYS_A_MINUTE = 12
"""How many days each API process imports for all reading keys together."""

_OTHER_DAYS = Cache(100 * MEGABYTE)
_readers_imports: deque[float] = deque(maxlen=READERS_DAYS_A_MINUTE)


class NoSuchNetwork(LookupError):
    def __init__(self, message: str, of_version: bool = False) -> None:
        super().__init__(message)
        self.of_version = of_version


def find_network(networks: Networks, network_id: str, version: int | None = None) -> NetworkSummary:
    if found := networks.summary(network_id, version):
        return found
    networks.store.find_primary()
    if found := networks.summary(network_id, version):
        return found
    if latest := networks.summary(network_id):
        message = f"Network {network_id!r} has no version {version}; its latest is {latest.version}."
        raise NoSuchNetwork(message, of_version=True)
    hint = did_you_mean(network_id[:200], [network.id for network in networks.latest()])
    raise NoSuchNetwork(f"There is no network {network_id[:64]!r}.{hint}")


def latest_version(networks: Networks, network_id: str, transaction: Transaction) -> NetworkSummary:
    return networks.see(network_id, transaction) or find_network(networks, network_id)


def store_stated(networks: Networks, body: Body, transaction: Transaction) -> NetworkSummary:
    built = ERRANDS.run(building.from_json, body)
    return _add(networks, built.facts, built.railway, built.demand, None, transaction)


def store_upload(
    networks: Networks,
    network_id: str | None,
    name: str | None,
    data: bytes,
    recipe: Recipe,
    date: dt.date | None,
    keep_corrections: bool,
    transaction: Transaction,
) -> NetworkSummary:
    """Raises `FeedError` or `TableError`."""
    earlier = networks.see(network_id, transaction) if network_id and keep_corrections else None
    upload = Upload(data, recipe, networks.corrections(earlier) if earlier else {})
    built = ERRANDS.run(building.from_upload, upload, date)
    return _add(
        networks, built.facts | {"id": network_id, "name": name}, built.railway, None, upload, transaction
    )


def store_corrected(
    networks: Networks,
    network: NetworkSummary,
    table: str,
    data: bytes,
    encoding: str | None,
    transaction: Transaction,
) -> NetworkSummary:
    """A new version, in which `data` takes the place of the table of that name."""
    origin = networks.upload(network) or _own_railway(networks, network)
    built = ERRANDS.run(building.corrected, origin, network.source, network.date, table, data, encoding)
    facts = built.facts | {"id": network.id, "source": network.source}
    return _add(networks, facts, built.railway, None, built.upload, transaction)


def store_demand(
    networks: Networks,
    network: NetworkSummary,
    table: tuple[bytes, str, str, DemandOptions] | None,
    transaction: Transaction,
) -> NetworkSummary:
    """A new version with the demand that `building.demand_for` reads from these arguments, or with none."""
    demand: Content | str = ""
    rows, notices = None, [notice for notice in network.assumptions if notice.kind != "demand"]
    if table:
        demand, rows, notes = ERRANDS.run(building.demand_for, _own_railway(networks, network), *table)
        notices += [Notice(kind="demand", message=note) for note in notes]
    facts = dict(network) | {"demand_rows": rows, "assumptions": notices}
    railway = _own_day(networks, network).source.railway
    return _add(networks, facts, railway, demand, networks.upload(network), transaction)


def store_day(
    networks: Networks, network: NetworkSummary, railway: Railway, transaction: Transaction
) -> NetworkSummary:
    """A new version whose own day is this railway. Its demand stays, as does a feed for the other dates."""
    built = building.of_railway(railway)
    assumptions = [notice for notice in network.assumptions if notice.kind != "demand"]
    facts = built.facts | {"id": network.id, "source": network.source, "assumptions": assumptions}
    return _add(networks, facts, built.railway, None, networks.upload(network), transaction)


def day_on(networks: Networks, network: NetworkSummary, date: dt.date | None) -> Day:
    """A feed has the days of its calendar, and an undated timetable every day. Raises `FeedError`."""
    if known := _known_day(networks, network, date):
        return known
    assert date is not None
    check_room(networks.store)
    summary, built = _other_day(networks, network, date, for_reader=False)
    return networks.keep_day(summary, built.railway, _own_day(networks, network).source.demand)


def look_at_day(
    networks: Networks, network: NetworkSummary, date: dt.date | None, for_reader: bool
) -> tuple[NetworkSummary, bytes]:
    """As `day_on`, with the railway as JSON, but a new day is not stored for a reader, or in a full store."""
    storing = not (for_reader or room_of(networks.store).full)
    if known := (day_on if storing else _known_day)(networks, network, date):
        return known.summary, railway_json(networks.store, known.source)
    assert date is not None
    summary, built = _other_day(networks, network, date, for_reader)
    return summary, with_demand(networks.store, built.railway.data, _own_day(networks, network).source.demand)


def railway_of(networks: Networks, day: Day) -> Railway:
    """Shared between requests, so it must not be changed."""
    return prepared_day(networks.store, day.source).railway


def _own_day(networks: Networks, network: NetworkSummary) -> Day:
    if own := networks.day(network):
        return own
    raise NoSuchNetwork(f"Network {network.id!r} has been deleted.")


def _own_railway(networks: Networks, network: NetworkSummary) -> bytes:
    return Contents(networks.store).read(_own_day(networks, network).source.railway)


def _known_day(networks: Networks, network: NetworkSummary, date: dt.date | None) -> Day | None:
    if date is None or date == network.date:
        return _own_day(networks, network)
    if network.date and network.source != "gtfs":
        raise FeedError(f"Network {network.id!r} has a timetable for {network.date} only, not for {date}.")
    return networks.day(network, date)


def _other_day(
    networks: Networks, network: NetworkSummary, date: dt.date, for_reader: bool
) -> tuple[NetworkSummary, Built]:
    """Readers queue among themselves, and incidents behind those of their own network only."""
    key = network.id, network.version, network.created_at, date

    def build() -> Built | FeedError:
        upload = networks.upload(network) if network.source == "gtfs" else None
        try:
            return ERRANDS.run(building.on_day, upload or _own_railway(networks, network), date)
        except FeedError as error:  # Kept too: incidents in the small hours ask again and again.
            return error.with_traceback(None)

    def weigh(built: Built | FeedError) -> int:
        return len(built.railway.data) + MEGABYTE // 4 if isinstance(built, Built) else MEGABYTE // 4

    if (built := _OTHER_DAYS.peek(key)) is None:
        if for_reader:
            _spend_readers_allowance()
        with ERRANDS.lane("readers" if for_reader else f"days {network.id}"):
            built = _OTHER_DAYS.get(key, build, weigh)
    if isinstance(built, FeedError):
        raise FeedError(str(built))
    return NetworkSummary.model_validate(dict(network) | built.facts), built


def _spend_readers_allowance() -> None:
    now = monotonic()
    if len(_readers_imports) == READERS_DAYS_A_MINUTE and (wait := _readers_imports[0] + 60 - now) > 0:
        detail = (
            f"Reading keys may have {READERS_DAYS_A_MINUTE} new dates imported a minute. Try again shortly."
        )
        raise Refusal(429, "too-many-days", detail, headers={"Retry-After": str(ceil(wait))})
    _readers_imports.append(now)


def _add(
    networks: Networks,
    facts: dict[str, Any],
    railway: Content | str,
    demand: Content | str | None,
    upload: Upload | None,
    transaction: Transaction,
) -> NetworkSummary:
    """With None for `demand`, that of the previous version stays."""
    network_id = facts.get("id") or uuid.uuid4().hex[:12]
    earlier = networks.see(network_id, transaction)
    if demand is None and earlier:
        demand = _own_day(networks, earlier).source.demand
        notices = [*facts["assumptions"], *(each for each in earlier.assumptions if each.kind == "demand")]
        facts = facts | {"demand_rows": earlier.demand_rows, "assumptions": notices}
    identity = {
        "id": network_id,
        "name": facts.get("name") or (earlier.name if earlier else network_id),
        "version": networks.next_version(network_id, transaction),
        "created_at": dt.datetime.now(dt.UTC),
    }
    summary = NetworkSummary.model_validate(facts | identity)
    networks.add(summary, railway, demand or "", upload, transaction)
    return summary
