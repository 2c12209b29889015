"""A railway that is uploaded once, and that incidents then name."""

import datetime as dt
import re
from typing import Annotated, Literal

from pydantic import AfterValidator
from pydantic_core import PydanticCustomError

from schemas.base import Id, Output, Text
from schemas.demand import Demand
from schemas.result import Notice
from schemas.timetable import Railway

MAX_ID_LENGTH = 64


def _fit_for_an_address(name: str) -> str:
    if len(name) > MAX_ID_LENGTH or not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]*", name):
        message = (
            f"An id is up to {MAX_ID_LENGTH} unaccented letters, digits, dots, dashes and underscores, "
            "and begins with a letter or digit"
        )
        raise PydanticCustomError("unfit_id", message)
    return name


NetworkId = Annotated[Id, AfterValidator(_fit_for_an_address)]
Source = Literal["json", "gtfs", "sheet"]


class NetworkUpload(Railway):
    id: NetworkId | None = None
    """An id that is already stored gets a new version. Default: a new id."""
    name: Text | None = None


class NetworkSummary(Output):
    id: str
    name: str
    version: int
    created_at: dt.datetime
    source: Source
    date: dt.date | None = None
    """The service day that the counts are of."""
    timezone: str | None = None
    stations: int
    sections: int
    trains: int
    units: int
    demand_rows: int | None = None
    """Of the demand that is stored with it, if any is."""
    assumptions: list[Notice]
    warnings: list[Notice]
    """Where the timetable does not fit the stated tracks and units."""


class StoredNetwork(NetworkSummary, Railway):
    pass


class StoredDay(Output):
    """The day of a stored network that a planning job was made from."""

    network_id: str
    network_version: int
    date: dt.date | None = None


class StoredDemand(Output):
    demand: Demand


class NetworkList(Output):
    items: list[NetworkSummary]
