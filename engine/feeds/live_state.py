"""One GTFS-Realtime message, taken by itself, as `now` and `state`."""

from engine.feeds.evidence import state_of, take_message
from engine.feeds.messages import MAX_MESSAGE_BYTES, message_time, read_message
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.evidence import Ledger
from schemas.feeds import LiveState
from schemas.timetable import Railway

__all__ = ["MAX_MESSAGE_BYTES", "message_time", "read_message", "read_trip_updates"]


def read_trip_updates(data: bytes, railway: Railway, now: Clock | None = None) -> LiveState:
    """The state that a message reports, at its own timestamp unless `now` is given."""
    prepared = PreparedDay(railway)
    update = take_message(Ledger(), data, prepared, now)
    now = update.made if now is None else now
    state = state_of(update.ledger, prepared, now)
    return LiveState(now=now, state=state, matched=update.matched, unmatched=update.unmatched)
