"""What a request leaves out, or says otherwise, of what has been decided."""

from collections.abc import Iterator

from engine.following.desk import Trouble
from engine.following.findings import station_name, train_name
from engine.replanning.headlines import described
from schemas.disruption import Blockade, Breakdown, Pin, SpeedRestriction
from schemas.request import Request

_PINS = {
    "run": "keep train {train} running",
    "cancel": "cancel train {train}",
    "wait": "hold train {train}{at} until {until}",
    "turn": "turn train {train}{at}",
    "first": "let train {train} go before {before}{at}",
}


def lacking(request: Request, decided: Trouble, since: int = 0) -> Iterator[str]:
    """Each in words. What was over by `since` does not count."""
    periods: list[Blockade | SpeedRestriction] = [*decided.blockades, *decided.speed_restrictions]
    known: list[Blockade | SpeedRestriction] = [*request.blockades, *request.speed_restrictions]
    ends = {_without_recovery(period) for period in known}
    yield from (described(request, p) for p in periods if p.end > since and _without_recovery(p) not in ends)
    breakdowns: list[Breakdown] = decided.state.breakdowns
    yield from (described(request, each) for each in breakdowns if each not in request.state.breakdowns)
    yield from (
        f"the decision to {pin_in_words(request, pin)}" for pin in decided.pins if pin not in request.pins
    )
    off = {*request.state.cancelled, *(call.train for call in request.state.skipped)}
    for train in decided.state.cancelled:
        if train not in off:
            yield f"the cancellation of train {train_name(request, train)}"


def _without_recovery(period: Blockade | SpeedRestriction) -> str:
    return period.model_dump_json(exclude={"recovery"})


def pin_in_words(request: Request, pin: Pin) -> str:
    return _PINS[pin.action].format(
        train=train_name(request, pin.train),
        at=f" at {station_name(request, pin.station)}" if pin.station else "",
        until=pin.until,
        before=train_name(request, pin.before or ""),
    )
