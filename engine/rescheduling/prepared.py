"""What is worked out once for a railway's day, and then serves every incident on it."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

from schemas.request import Request
from schemas.timetable import Railway

T = TypeVar("T")


class PreparedDay:
    """A railway that nobody changes any more. Each part of the engine keeps its own findings here."""

    def __init__(self, railway: Railway) -> None:
        self.railway = railway
        self._parts: dict[Hashable, Any] = {}

    def part(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, made once. The key holds every rule that it depends on."""
        if key not in self._parts:
            self._parts[key] = make()
        found: T = self._parts[key]
        return found

    def request(self, incident: Mapping[str, Any]) -> Request:
        """A request on this railway from the incident's own fields. It shares the railway's objects."""
        railway = self.railway
        shared = {"network": railway.network, "timetable": railway.timetable, "demand": railway.demand}
        return Request.model_validate({**shared, **incident})
