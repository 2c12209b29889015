"""A railway's day as the store has it, and as a process keeps it prepared."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json

from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import warm_bytes
from schemas.demand import Demand
from schemas.timetable import Railway
from workers.cache import WARM
from workers.contents import Content, Contents
from workers.store import Store
from workers.transactions import PASSING, Transaction

MAX_WARM_DAYS = 8

_WANTED = f"{PASSING}wanted-days"
_TIMETABLE = b',"timetable":{'
_DEMAND: TypeAdapter[Demand] = TypeAdapter(Demand)


class DaySource(NamedTuple):
    """The digests of a day's contents."""

    railway: str
    demand: str = ""

    def __str__(self) -> str:
        return f"{self.railway} {self.demand}".strip()


def railway_content(network: bytes, timetable: bytes) -> Content:
    return Content(b'{"network":%b,"timetable":%b}' % (network, timetable))


def demand_content(demand: Demand, seats: Mapping[str, float] | None = None) -> Content:
    """`seats` are by train, where the counts gave them."""
    return Content(b'{"demand":%b,"seats":%b}' % (_DEMAND.dump_json(demand), to_json(seats or {})))


def railway_json(store: Store, source: DaySource) -> bytes:
    """`network`, `timetable` and any `demand`, with nothing validated."""
    return with_demand(store, Contents(store).read(source.railway), source.demand)


def with_demand(store: Store, railway: bytes, demand: str) -> bytes:
    if not demand:
        return railway
    # A network's demand serves all its versions and dates, and some of them may lack a station.
    known = {each["id"] for each in from_json(railway.partition(_TIMETABLE)[0] + b"}")["network"]["stations"]}
    stored = from_json(Contents(store).read(demand))
    served = [flow for flow in stored["demand"] if flow["from"] in known and flow["to"] in known]
    if seats := stored["seats"]:
        document = from_json(railway)
        for train in document["timetable"]["trains"]:
            train |= {"seats": seats[train["id"]]} if train["id"] in seats else {}
        railway = to_json(document)
    return b'%b,"demand":%b}' % (railway[:-1], to_json(served))


def prepared_day(store: Store, source: DaySource) -> PreparedDay:
    """Parsed once in a process, and shared by all who ask."""
    return WARM.get(
        source, lambda: PreparedDay(Railway.model_validate_json(railway_json(store, source))), warm_bytes
    )


def want_warm(source: DaySource, transaction: Transaction) -> None:
    """Have the workers prepare this day before an incident needs it."""
    transaction.lrem(_WANTED, 0, str(source))
    transaction.lpush(_WANTED, str(source))
    transaction.ltrim(_WANTED, 0, MAX_WARM_DAYS - 1)


def wanted_warm(store: Store) -> list[str]:
    """The latest first."""
    days: Any = store.redis.lrange(_WANTED, 0, -1)
    return [day.decode() for day in days]
