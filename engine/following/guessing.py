"""The times that a report may leave out: it starts now, and lasts as long as such things do."""

from typing import Any

from pydantic_core import PydanticCustomError

from engine.following.durations import typical_seconds
from schemas.clock import LAST_HOUR, Clock, read_clock
from schemas.life import Cause


def fill_in_times(document: dict[str, Any], now: Clock | None, cause: Cause | None) -> bool:
    """Complete a posted document in place. True if an end was guessed. Faults are left for its validation."""
    state = document.get("state")
    groups = [
        (document.get("blockades"), ("start", "tau1"), ("end", "tau2"), cause),
        (document.get("speed_restrictions"), ("start", "tau1"), ("end", "tau2"), cause),
        (
            state.get("breakdowns") if isinstance(state, dict) else None,
            ("at",),
            ("until",),
            cause or "breakdown",
        ),
    ]
    guessed = False
    for entries, starts, ends, kind in groups:
        for entry in entries if isinstance(entries, list) else ():
            if isinstance(entry, dict):
                if _first(entry, starts) is None and now is not None:
                    entry[starts[0]] = str(now)
                if _first(entry, ends) is None and (end := _typical_end(_first(entry, starts), now, kind)):
                    entry[ends[0]], guessed = str(end), True
    return guessed


def _first(entry: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((entry[name] for name in names if entry.get(name) is not None), None)


def _typical_end(stated_start: Any, now: Clock | None, cause: Cause | None) -> Clock | None:
    try:
        start = read_clock(stated_start)
    except PydanticCustomError:
        return None
    since = max(start, now or 0)
    return Clock(min(-(-(since + typical_seconds(cause, since - start)) // 60) * 60, LAST_HOUR * 3600))
