"""A GTFS-Realtime message from the bytes that an agency serves."""

import datetime as dt
import zlib
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.errors import FeedError
from engine.readers.documents import read_json
from engine.readers.text import TextError

MAX_MESSAGE_BYTES = 50_000_000

_NOT_ONE = "This is not a GTFS-Realtime message"
_ENVELOPES = 3


def read_message(data: bytes) -> realtime.FeedMessage:
    """Decode trip updates or vehicle positions, from protobuf or JSON, gzipped or not."""
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(data)
    if len(data) > MAX_MESSAGE_BYTES:
        raise FeedError(f"The GTFS-Realtime message is larger than {MAX_MESSAGE_BYTES // 1_000_000} MB.")
    message = realtime.FeedMessage()
    try:
        message.ParseFromString(data)
    except DecodeError:
        message.Clear()
    if not message.header.gtfs_realtime_version:
        message = _from_json(data)
    if not message.HasField("header"):
        raise FeedError(f"{_NOT_ONE}: it has no header.")
    if message.entity and not any(
        entity.HasField("trip_update") or entity.HasField("vehicle") or entity.is_deleted
        for entity in message.entity
    ):
        raise FeedError("The message holds no trip updates or vehicle positions; is it the alerts feed?")
    for trip in (part.trip for entity in message.entity for part in (entity.trip_update, entity.vehicle)):
        # The bindings hand over bytes where a text is not UTF-8.
        texts: tuple[object, ...] = (trip.trip_id, trip.route_id, trip.start_date, trip.start_time)
        if any(isinstance(text, bytes) for text in texts):
            raise FeedError(f"The message is damaged: the text of trip {trip.trip_id!r} is not UTF-8.")
    return message


def message_time(message: realtime.FeedMessage) -> dt.datetime | None:
    """When the message was made, if it says."""
    own = (max(entity.trip_update.timestamp, entity.vehicle.timestamp) for entity in message.entity)
    stamp = message.header.timestamp or max(own, default=0)
    try:
        return dt.datetime.fromtimestamp(stamp, dt.UTC) if stamp else None
    except (ValueError, OverflowError, OSError):
        raise FeedError(f"The message's timestamp, {stamp}, is not in seconds since 1970.") from None


def _unpacked(data: bytes) -> bytes:
    unpacker = zlib.decompressobj(wbits=31)
    try:
        unpacked = unpacker.decompress(data, MAX_MESSAGE_BYTES + 1)
    except zlib.error:
        raise FeedError("The message is packed with gzip, and damaged.") from None
    if not unpacker.eof and len(unpacked) <= MAX_MESSAGE_BYTES:
        raise FeedError("The message is packed with gzip, and cut short.")
    return unpacked


def _from_json(data: bytes) -> realtime.FeedMessage:
    try:
        document = read_json(data)
    except TextError as error:
        raise FeedError(f"{_NOT_ONE}{_what_it_is(data, error)}") from None
    if not isinstance(document, dict):
        raise FeedError(f"{_NOT_ONE}: it is JSON, but no object in braces.")
    message = realtime.FeedMessage()
    try:
        json_format.ParseDict(_regular(_opened(document), message.DESCRIPTOR), message, True)
    except (json_format.ParseError, TypeError, OverflowError) as error:
        raise FeedError(f"{_NOT_ONE} in JSON; the feed's protobuf will do. {str(error)[:200]}") from None
    return message


def _what_it_is(data: bytes, error: TextError) -> str:
    start = data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if not start:
        return ": it is empty."
    if start.startswith(b"<"):
        return ": it is an HTML or XML page, perhaps the server's error page."
    if start.startswith(b"{"):
        return f": its JSON is damaged or cut short. {str(error)[:200]}"
    if data.startswith(b"\n") and data[2:3] == b"\n":
        return ": it begins like one, but is damaged or cut short."
    return ", as protobuf or as JSON."


def _opened(document: dict[str, Any]) -> dict[str, Any]:
    """The message itself, where an API has wrapped it in objects of its own."""
    level = [document]
    for _ in range(_ENVELOPES + 1):
        for candidate in level:
            if any(key.lower() == "header" for key in candidate):
                return candidate
        level = [value for outer in level for value in outer.values() if isinstance(value, dict)]
    return document


def _regular(value: Any, kind: Any) -> Any:
    """Field names as the specification has them, whatever their case, and a list round a lone item."""
    if not isinstance(value, dict):
        return value
    fields = {field.name.replace("_", ""): field for field in kind.fields}
    regular = {}
    for key, item in value.items():
        plain = key.replace("_", "").lower()
        field = fields.get({"entities": "entity", "stoptimeupdates": "stoptimeupdate"}.get(plain, plain))
        if field is None or item is None:
            continue
        if field.message_type is None:
            regular[field.name] = str(item) if field.type == field.TYPE_STRING and type(item) is int else item
        elif field.is_repeated:
            items = item if isinstance(item, list) else [item]
            regular[field.name] = [_regular(each, field.message_type) for each in items]
        else:
            regular[field.name] = _regular(item, field.message_type)
    return regular
