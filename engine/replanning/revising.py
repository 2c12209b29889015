"""The request that comes of an earlier one and what is new."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from engine.feeds.errors import FeedError
from engine.feeds.live_state import read_trip_updates
from engine.rescheduling.facts.grid import grid_of
from engine.rescheduling.facts.reading import read_day
from schemas.base import Fault, refuse
from schemas.clock import LAST_HOUR, Clock
from schemas.disruption import Actual, Blockade, Delay, Pin, SpeedRestriction, State
from schemas.feeds import LiveState
from schemas.incident import MAX_UNMATCHED_SHOWN, LiveReport, Revision
from schemas.plan import TrainPlan
from schemas.request import Request, Solve

T = TypeVar("T")
ModelT = TypeVar("ModelT", bound=BaseModel)
PeriodT = TypeVar("PeriodT", bound=Blockade | SpeedRestriction)


@dataclass(frozen=True)
class Revised:
    request: Request
    live: LiveReport | None


def revise(base: Request, revision: Revision, in_force: list[TrainPlan] | None = None) -> Revised:
    """Raises a `ValidationError` that points into the revision. The result has yet to be admitted."""
    news = {name: getattr(revision, name) for name in ("blockades", "speed_restrictions", "state", "pins")}
    Request.model_validate(news | {"network": base.network, "timetable": base.timetable})  # Names become ids.
    live = _read_live(base, revision)
    now = live.now if live else base.now if revision.now is None else revision.now
    if in_force is not None and now is not None and base.now is not None and now < base.now:
        field = "trip_updates" if revision.now is None else "now"
        message = f"The incident has already reached {base.now}, so a revision cannot be as of {now}."
        refuse("Revision", [Fault((field,), "time_runs_backwards", message)])

    base = base.model_copy(update={name: State() if name == "state" else [] for name in revision.replace})
    fresh = _merged(live.state, revision.state) if live else revision.state
    fields: dict[str, Any] = {
        "now": now,
        "blockades": _updated(base.blockades, revision.blockades),
        "speed_restrictions": _updated(base.speed_restrictions, revision.speed_restrictions),
        "state": _merged(_still_known(base, now, live), fresh),
        "pins": _newest(_standing_pins(base, fresh), revision.pins, _subject_of_pin),
        "rules": _overlaid(base.rules, revision.rules),
        "solve": _overlaid(base.solve, revision.solve),
        "in_force": in_force,
    }
    _move_end(fields, revision)
    return Revised(_with(base, {name: v for name, v in fields.items() if v is not None}), _report(live))


def with_live_state(request: Request, trip_updates: bytes) -> Revised:
    """The request as of a TripUpdates message. Its own `now` and `state` prevail."""
    news = {"now": request.now, "state": request.state, "trip_updates": trip_updates, "replace": ["state"]}
    return revise(request, Revision.model_validate(news))


def prolonged(base: Request, minutes: int, solve: Solve) -> Request:
    """The request with every blockade that has not ended lasting longer; failing one, the last to end."""
    field = "blockades" if base.blockades else "speed_restrictions"
    periods: list[Blockade | SpeedRestriction] = getattr(base, field)
    if not periods:
        message = "The incident has no blockade or speed restriction that could last longer."
        refuse("WhatIf", [Fault((), "nothing_to_prolong", message)])
    from_end = min((base.now or 0) + 1, max(period.end for period in periods))
    longer = [_ending(p, Clock(p.end + 60 * minutes), None) if p.end >= from_end else p for p in periods]
    return _with(base, {field: longer, "solve": _overlaid(base.solve, solve)})


def _with(base: Request, fields: dict[str, Any]) -> Request:
    return Request.model_validate({name: getattr(base, name) for name in base.model_fields_set} | fields)


def _overlaid(earlier: ModelT, news: ModelT) -> ModelT:
    return earlier.model_copy(update={name: getattr(news, name) for name in news.model_fields_set})


def _read_live(base: Request, revision: Revision) -> LiveState | None:
    if revision.trip_updates is not None:
        try:
            return read_trip_updates(revision.trip_updates, base, revision.now)
        except FeedError as error:
            refuse("Revision", [Fault(("trip_updates",), "unreadable_message", str(error))])
    return None


def _report(live: LiveState | None) -> LiveReport | None:
    if live is None:
        return None
    shown = live.unmatched[:MAX_UNMATCHED_SHOWN]
    return LiveReport(matched=live.matched, unmatched_count=len(live.unmatched), unmatched=shown)


def _updated(earlier: Sequence[PeriodT], news: Sequence[PeriodT]) -> list[PeriodT]:
    """Periods keep their positions, after which their alerts are named."""

    def subject(period: PeriodT) -> Hashable:
        return frozenset((period.from_, period.to)), getattr(period, "station", None), period.start

    periods, replaceable = list(earlier), dict(enumerate(map(subject, earlier)))
    for period in news:
        position = next((at for at, known in replaceable.items() if known == subject(period)), None)
        if position is None:
            periods.append(period)
        else:
            periods[position] = period
            del replaceable[position]
    return periods


def _move_end(fields: dict[str, Any], revision: Revision) -> None:
    if revision.end is None and revision.recovery is None:
        return
    periods = fields["blockades"] or fields["speed_restrictions"]
    if len(periods) == 1:
        periods[0] = _ending(periods[0], revision.end, revision.recovery)
    elif revision.end is None and not periods:
        fields["recovery"] = revision.recovery
    else:
        message = (
            f"The incident has {len(periods)} blockades or restrictions; give the one that changes whole."
            if periods
            else "The incident has no blockade whose end could change."
        )
        field = "recovery" if revision.end is None else "end"
        refuse("Revision", [Fault((field,), "no_sole_blockade", message)])


def _ending(period: PeriodT, end: Clock | None, recovery: Clock | None) -> PeriodT:
    end = period.end if end is None else end
    if recovery is None and period.recovery is not None:
        recovery = Clock(min(period.recovery + end - period.end, LAST_HOUR * 3600))
    times = {"end": str(end)} | ({} if recovery is None else {"recovery": str(recovery)})
    return cast(PeriodT, type(period).model_validate(period.model_dump(exclude_unset=True) | times))


def _newest(earlier: Sequence[T], news: Sequence[T], subject: Callable[[T], Hashable]) -> list[T]:
    """The new entries come first, so that a fault in one has the position that it had in the revision."""
    covered = set(map(subject, news))
    return [*news, *(entry for entry in earlier if subject(entry) not in covered)]


def _subject_of_pin(pin: Pin) -> Hashable:
    return (pin.train, pin.station) if pin.action == "wait" else pin.train


def _standing_pins(base: Request, fresh: State) -> list[Pin]:
    return [pin for pin in base.pins if pin.train not in fresh.cancelled]


def _merged(earlier: State, news: State) -> State:
    """A report about an arrival or a departure takes the place of any earlier one about it."""
    covered = {event for report in _reports(news) for event in _events(report)}
    delays, actuals = list(news.delays), list(news.actuals)
    for delay in earlier.delays:
        if left := [event[-1] for event in _events(delay) if event not in covered]:
            delays.append(delay.model_copy(update={"event": left[0]}) if len(left) == 1 else delay)
    for actual in earlier.actuals:
        times = {e[-1]: None for e in _events(actual) if e in covered}
        if _events(kept := actual.model_copy(update=times)):
            actuals.append(kept)
    fields = {
        "delays": delays,
        "actuals": actuals,
        "tracks": _newest(earlier.tracks, news.tracks, lambda on: (on.train, on.from_, on.to)),
        "cancelled": _newest(earlier.cancelled, news.cancelled, str),
        "spare_units": _newest(earlier.spare_units, news.spare_units, lambda u: (u.station, u.unit_type)),
        "failed_units": _newest(earlier.failed_units, news.failed_units, lambda u: (u.station, u.unit_type)),
    }
    return State.model_validate({name: entries for name, entries in fields.items() if entries})


def _reports(state: State) -> list[Delay | Actual]:
    return [*state.delays, *state.actuals]


def _events(report: Delay | Actual) -> list[tuple[str, str, int, str]]:
    return [
        (report.train, report.station, report.visit, event)
        for event in ("arrival", "departure")
        if (
            report.event in (None, event) if isinstance(report, Delay) else getattr(report, event) is not None
        )
    ]


def _still_known(base: Request, now: Clock | None, live: LiveState | None) -> State:
    """The earlier state, in which no forecast turns into a fact merely because its time has passed.

    Such a forecast lives on as a delay, which a plan may have exceeded. A new message ends all forecasts,
    and the delays of the trains that it reports on.
    """
    state = base.state
    reported = {report.train for report in _reports(live.state)} if live else set()
    delays, actuals = [delay for delay in state.delays if delay.train not in reported], []
    if not state.actuals or now is None:
        return state.model_copy(update={"delays": delays})
    grid = grid_of(base)
    then = grid.clock(read_day(base).now) if base.now is None else base.now
    for actual in state.actuals:
        lapsed = {
            event: (time, planned)
            for event, time, planned in _times(base, actual)
            if time >= then and (live or time < now)
        }
        actuals.append(actual.model_copy(update=dict.fromkeys(lapsed)))
        for event, (time, planned) in () if live else lapsed.items():
            if (minutes := grid.minutes(grid.at(time) - grid.at(planned))) > 0:
                call = actual.model_dump(include={"train", "station", "visit"})
                delays.append(Delay.model_validate(call | {"event": event, "minutes": min(minutes, 1440)}))
    return state.model_copy(update={"delays": delays, "actuals": actuals})


def _times(base: Request, actual: Actual) -> Iterator[tuple[str, int, int]]:
    """Each event that is reported, with its time and its planned time."""
    stops = [stop for stop in base.train_by_id[actual.train].stops if stop.station == actual.station]
    for *_, event in _events(actual):
        time, planned = getattr(actual, event), getattr(stops[actual.visit - 1], event)
        yield event, time, time if planned is None else planned
