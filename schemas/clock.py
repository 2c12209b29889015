"""Times on a service day."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from schemas.base import Id

LAST_HOUR = 240
_CLOCK_FACE = re.compile(r"([0-9]{1,3}):([0-5][0-9])(?::([0-5][0-9]))?")
_day_start: ContextVar[datetime | None] = ContextVar("day_start", default=None)


class Clock(int):
    """Seconds since the start of the service day; written as `HH:MM`, or `HH:MM:SS` if need be.

    In input a bare number means minutes, so code hands seconds to a model as `Clock(seconds)`.
    """

    __slots__ = ()

    def __str__(self) -> str:
        return _face(int(self))

    def __repr__(self) -> str:
        return f"Clock({int(self)})"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        written = core_schema.plain_serializer_function_ser_schema(
            _face, return_schema=core_schema.str_schema()
        )
        return core_schema.no_info_plain_validator_function(read_clock, serialization=written)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        if handler.mode == "serialization":
            return {"type": "string", "examples": ["13:20"]}
        return {
            "anyOf": [{"type": "string"}, {"type": "integer", "minimum": 0}],
            "description": "HH:MM, HH:MM:SS, minutes of the day, or RFC 3339 on a dated timetable",
            "examples": ["13:20"],
        }


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise PydanticCustomError("unknown_timezone", "Expected a time zone such as Europe/Madrid") from None
    return name


TimeZone = Annotated[Id, AfterValidator(_known_zone)]


def day_start(day: date, timezone: str) -> datetime:
    """The instant that a service day's times count from: noon minus twelve hours, as in GTFS."""
    return datetime.combine(day, time(12), ZoneInfo(timezone)).astimezone(UTC) - timedelta(hours=12)


@contextmanager
def service_day(start: datetime | None) -> Iterator[None]:
    """Inside this block RFC 3339 times are read against the day that begins at `start`."""
    token = _day_start.set(start)
    try:
        yield
    finally:
        _day_start.reset(token)


def read_clock(value: Any) -> Clock:
    """Read any accepted spelling of a time."""
    if type(value) is Clock:
        return value
    if isinstance(value, str) and len(value) <= 40:
        known = _read_text(value)
        return _read_instant(value.strip()) if known is None else known
    if isinstance(value, int | float) and not isinstance(value, bool) and value % 1 == 0:
        return _on_the_day(int(value) * 60)
    raise _not_a_time()


@lru_cache(maxsize=8192)
def _face(seconds: int) -> str:
    face = f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}"
    return f"{face}:{seconds % 60:02d}" if seconds % 60 else face


@lru_cache(maxsize=8192)
def _read_text(text: str) -> Clock | None:
    text = text.strip()
    if match := _CLOCK_FACE.fullmatch(text):
        return _on_the_day(int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0))
    if text.isascii() and text.isdigit():
        if len(text) == 4 and text.startswith("0"):
            raise PydanticCustomError(
                "ambiguous_time", "A bare number means minutes of the day; write a time of day as HH:MM"
            )
        return _on_the_day(int(text) * 60)
    return None


def _read_instant(text: str) -> Clock:
    try:
        instant = datetime.fromisoformat(text.upper())
    except ValueError:
        raise _not_a_time() from None
    if instant.tzinfo is None:
        raise PydanticCustomError("time_without_offset", "An RFC 3339 time needs its offset, or Z")
    start = _day_start.get()
    if start is None:
        raise PydanticCustomError(
            "undated_timetable", "An RFC 3339 time needs timetable.date and timetable.timezone"
        )
    return _on_the_day(int((instant - start).total_seconds()))


def _on_the_day(seconds: int) -> Clock:
    if not 0 <= seconds <= LAST_HOUR * 3600:
        raise PydanticCustomError(
            "time_off_the_day",
            "The time is not on the service day, which runs from 00:00 to {last}:00",
            {"last": LAST_HOUR},
        )
    return Clock(seconds)


def _not_a_time() -> PydanticCustomError:
    return PydanticCustomError(
        "not_a_time", "Expected a time such as 13:20 or 13:20:30, or whole minutes of the day such as 800"
    )
