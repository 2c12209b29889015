"""The request that comes of an earlier one and what is new."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar, cast

from pydantic import BaseModel

from engine.feeds.errors import FeedError
from engine.feeds.evidence import REPORTED, Update, state_of, take_message, take_state
from engine.rescheduling.prepared import PreparedDay
from schemas.base import Fault, refuse
from schemas.buses import Buses, BusTrip
from schemas.clock import LAST_HOUR, Clock
from schemas.disruption import Blockade, Breakdown, Pin, SpeedRestriction, State, Unpin
from schemas.evidence import Ledger, TrainEvidence
from schemas.feeds import Unmatched
from schemas.incident import MAX_UNMATCHED_SHOWN, LiveReport, Revision
from schemas.plan import TrainPlan
from schemas.request import Request, Solve

T = TypeVar("T")
ModelT = TypeVar("ModelT", bound=BaseModel)
PeriodT = TypeVar("PeriodT", bound=Blockade | SpeedRestriction)

_NAMING_PLACES = ("blockades", "speed_restrictions", "state", "pins", "buses")


@dataclass(frozen=True)
class Revised:
    request: Request
    live: LiveReport | None


def revise(
    base: Request,
    revision: Revision,
    in_force: list[TrainPlan] | None = None,
    *,
    prepared: PreparedDay | None = None,
    buses_in_force: Sequence[BusTrip] = (),
    ledger: Ledger | None = None,
) -> Revised:
    """Raises a `ValidationError` that points into the revision. The result has yet to be admitted.

    `ledger` stands in for the reports that `base` holds.
    """
    prepared = prepared or PreparedDay(base)
    news = prepared.request({name: getattr(revision, name) for name in _NAMING_PLACES})  # Names become ids.
    if "state" in revision.replace:
        ledger = Ledger()
    elif ledger is None:
        ledger = ledger_of(base, prepared)
    live = _read_live(ledger, revision, prepared)
    now = revision.now if revision.now is not None else live.ledger.now if live else base.now
    if in_force is not None and now is not None and base.now is not None and now < base.now:
        if revision.now is not None:
            message = f"The incident has already reached {base.now}, so a revision cannot be as of {now}."
            refuse("Revision", [Fault(("now",), "time_runs_backwards", message)])
        now = base.now
        if live:
            message = f"The message was made at {live.made}, and the plan stays as of {now}."
            live.unmatched.insert(0, Unmatched(trip_id="", kind="stale", message=message))

    if in_force is None and not buses_in_force:
        buses_in_force = base.buses_in_force
    base = base.model_copy(update={name: type(getattr(base, name))() for name in revision.replace})
    fields: dict[str, Any] = {
        "now": now,
        "blockades": _updated(base.blockades, news.blockades, _subject_of_period),
        "speed_restrictions": _updated(base.speed_restrictions, news.speed_restrictions, _subject_of_period),
        "state": merged_stock_and_tracks(base.state, news.state),
        "buses": _updated(_called(base, buses_in_force), news.buses, lambda b: frozenset((b.from_, b.to))),
        "buses_in_force": list(buses_in_force),
        "demand": revision.demand,
        "rules": overlaid(base.rules, revision.rules),
        "solve": overlaid(base.solve, revision.solve),
        "in_force": in_force,
    }
    _move_end(fields, revision)
    moment = _moment(base.model_copy(update=fields))
    told = take_state(live.ledger if live else ledger, news.state, prepared, moment)
    reported = state_of(told.ledger, prepared, moment, base.in_force if in_force is None else in_force)
    fields["state"] = _state({**dict(fields["state"]), **{n: getattr(reported, n) for n in REPORTED}})
    standing = [pin for pin in _unpinned(base, revision.unpin) if pin.train not in reported.cancelled]
    fields["pins"] = merged_pins(base, standing, news.pins)
    unused = [*(live.unmatched if live else ()), *told.unmatched]
    fields = {name: value for name, value in fields.items() if value is not None}
    fields["evidence"] = told.ledger if told.ledger.trains else None
    return Revised(_with(base, fields, prepared), _report(live, unused))


def with_live_state(request: Request, trip_updates: bytes, prepared: PreparedDay | None = None) -> Revised:
    """The request as of a TripUpdates message. Its own `now` and `state` prevail."""
    news = {"now": request.now, "state": request.state, "trip_updates": trip_updates, "replace": ["state"]}
    return revise(request, Revision.model_validate(news), prepared=prepared)


def prolonged(base: Request, minutes: int, solve: Solve, prepared: PreparedDay | None = None) -> Request:
    """The request with every disruption that has not ended lasting longer; failing one, the last to end."""
    field = "blockades" if base.blockades or base.state.breakdowns else "speed_restrictions"
    periods: list[Blockade | SpeedRestriction] = getattr(base, field)
    ends = [*(period.end for period in periods), *(failed.until for failed in base.state.breakdowns)]
    if not ends:
        message = "The incident has no blockade, breakdown or speed restriction that could last longer."
        refuse("WhatIf", [Fault((), "nothing_to_prolong", message)])
    from_end, more = min((base.now or 0) + 1, max(ends)), 60 * minutes
    longer = [_ending(p, Clock(p.end + more), None) if p.end >= from_end else p for p in periods]
    failed = [_cleared(b, Clock(b.until + more)) if b.until >= from_end else b for b in base.state.breakdowns]
    state = _state({**dict(base.state), "breakdowns": failed})
    fields = {field: longer, "state": state, "solve": overlaid(base.solve, solve)}
    return _with(base, fields, prepared or PreparedDay(base))


def ledger_of(request: Request, prepared: PreparedDay) -> Ledger:
    """The evidence behind a request's `state`. What it does not account for is taken as said by staff."""
    ledger, now = request.evidence or Ledger(), _moment(request)
    known = {name: each for name, each in ledger.trains.items() if is_sound(name, each, prepared)}
    ledger = ledger.model_copy(update={"trains": known})
    stated, implied = _by_train(request.state), _by_train(state_of(ledger, prepared, now, request.in_force))
    edited = {name for name in stated.keys() | implied.keys() if stated.get(name) != implied.get(name)}
    rest = {
        field: [entry for entry in getattr(request.state, field) if getattr(entry, "train", entry) in edited]
        for field in REPORTED
    }
    kept = ledger.model_copy(update={"trains": {name: known[name] for name in known if name not in edited}})
    return take_state(kept, _state(rest), prepared, now).ledger


def merged_stock_and_tracks(earlier: State, news: State) -> State:
    """Tracks, units and breakdowns of both, the newer prevailing. The ledger merges the other fields."""

    def stands(old: Breakdown) -> bool:
        return not any(
            old.train == new.train
            and (
                (old.station, old.from_) == (new.station, new.from_)
                or max(old.at, new.at) < min(old.until, new.until)
            )
            for new in news.breakdowns
        )

    fields = {
        "tracks": _newest(earlier.tracks, news.tracks, lambda on: (on.train, on.from_, on.to)),
        "spare_units": _newest(earlier.spare_units, news.spare_units, lambda u: (u.station, u.unit_type)),
        "failed_units": _newest(earlier.failed_units, news.failed_units, lambda u: (u.station, u.unit_type)),
        "standing_units": _newest(earlier.standing_units, news.standing_units, lambda u: u.unit),
        "breakdowns": [*news.breakdowns, *filter(stands, earlier.breakdowns)],
    }
    return _state(fields)


def merged_pins(request: Request, earlier: Sequence[Pin], news: Sequence[Pin]) -> list[Pin]:
    """Each new pin takes the place of those that it contradicts."""

    def subject(pin: Pin) -> Hashable:
        if pin.action == "first":
            route = pairwise(stop.station for stop in request.train_by_id[pin.train].stops)
            section = next(ends for ends in route if ends[0] == pin.station)
            return frozenset((pin.train, pin.before)), frozenset(section)
        return (pin.train, pin.station) if pin.action == "wait" else pin.train

    return _newest(earlier, news, subject)


def is_sound(name: str, known: TrainEvidence, prepared: PreparedDay) -> bool:
    """A request's `evidence` comes from outside, and may be of another timetable."""
    stops = len(prepared.train_by_id[name].stops) if name in prepared.train_by_id else 0
    times = all(0 <= r.event < 2 * stops - 2 and 0 <= r.time <= LAST_HOUR * 3600 for r in known.reports)
    return stops > 0 and times and all(0 <= position < stops for position in known.skipped)


def _by_train(state: State) -> dict[str, list[object]]:
    entries: dict[str, list[object]] = {}
    for entry in (entry for field in REPORTED for entry in getattr(state, field)):
        entries.setdefault(entry if isinstance(entry, str) else entry.train, []).append(entry)
    return entries


def _state(fields: dict[str, Any]) -> State:
    return State.model_validate({name: entries for name, entries in fields.items() if entries})


def _moment(request: Request) -> int:
    """`now`, as far as it tells facts from forecasts."""
    starts = [period.start for period in (*request.blockades, *request.speed_restrictions)]
    starts += (failed.at for failed in request.state.breakdowns)
    return min(starts, default=0) if request.now is None else request.now


def _with(base: Request, fields: dict[str, Any], prepared: PreparedDay) -> Request:
    given = {name: getattr(base, name) for name in base.model_fields_set - {"network", "timetable"}} | fields
    if given.get("demand") is prepared.railway.demand:
        given.pop("demand", None)
    for name in ("evidence", "buses", "buses_in_force"):
        if not given.get(name):
            given.pop(name, None)
    return prepared.request(given)


def overlaid(earlier: ModelT, news: ModelT) -> ModelT:
    """Only what either states, since a default may depend on another field."""
    stated = {name: getattr(each, name) for each in (earlier, news) for name in each.model_fields_set}
    return type(earlier).model_validate(stated)


def _read_live(ledger: Ledger, revision: Revision, prepared: PreparedDay) -> Update | None:
    if revision.trip_updates is not None:
        try:
            return take_message(ledger, revision.trip_updates, prepared, revision.now)
        except FeedError as error:
            refuse("Revision", [Fault(("trip_updates",), "unreadable_message", str(error))])
    return None


def _report(live: Update | None, unused: list[Unmatched]) -> LiveReport | None:
    if live is None and not unused:
        return None
    matched = live.matched if live else 0
    return LiveReport(matched=matched, unmatched_count=len(unused), unmatched=unused[:MAX_UNMATCHED_SHOWN])


def _subject_of_period(period: Blockade | SpeedRestriction) -> Hashable:
    return frozenset((period.from_, period.to)), getattr(period, "station", None), period.start


def _updated(earlier: Sequence[T], news: Sequence[T], subject: Callable[[T], Hashable]) -> list[T]:
    """Entries keep their positions, after which alerts and buses are named."""
    entries, replaceable = list(earlier), dict(enumerate(map(subject, earlier)))
    for entry in news:
        position = next((at for at, known in replaceable.items() if known == subject(entry)), None)
        if position is None:
            entries.append(entry)
        else:
            entries[position] = entry
            del replaceable[position]
    return entries


def _called(base: Request, ordered: Sequence[BusTrip]) -> list[Buses]:
    """Buses that a plan has ordered were called when it was made, however the clock moves on."""
    entries = list(base.buses)
    for index, buses in enumerate(entries):
        first = min((t.departure for t in ordered if t.bus.startswith(f"bus-{index + 1}-")), default=None)
        if first is not None and buses.called_at is None:
            called = max(0, min(_moment(base), first - round(60 * buses.call_out)))
            entries[index] = buses.model_copy(update={"called_at": Clock(called)})
    return entries


def _unpinned(base: Request, unpins: Sequence[Unpin]) -> list[Pin]:
    faults: list[Fault] = []
    lifted = []
    for index, unpin in enumerate(unpins):
        where = ("unpin", index)
        station = unpin.station and base.network.find_station(unpin.station, (*where, "station"), faults)
        meant = [
            pin
            for pin in base.pins
            if pin.train == unpin.train
            and unpin.action in (None, pin.action)
            and station in (None, pin.station)
        ]
        if not meant:
            faults.append(Fault(where, "no_such_pin", f"Train {unpin.train!r} has no such pin."))
        lifted += meant
    refuse("Revision", faults)
    return [pin for pin in base.pins if pin not in lifted]


def _move_end(fields: dict[str, Any], revision: Revision) -> None:
    if revision.end is None and revision.recovery is None:
        return
    periods = fields["blockades"] or fields["speed_restrictions"]
    failed = fields["state"].breakdowns
    if len(periods) == 1:
        periods[0] = _ending(periods[0], revision.end, revision.recovery)
    elif not periods and (revision.end is None or len(failed) == 1):
        fields["recovery"] = revision.recovery
        if revision.end is not None:
            failed[0] = _cleared(failed[0], revision.end)
    else:
        message = (
            f"The incident has {len(periods or failed)} disruptions; give the one that changes whole."
            if periods or failed
            else "The incident has no blockade whose end could change."
        )
        field = "recovery" if revision.end is None else "end"
        refuse("Revision", [Fault((field,), "no_sole_blockade", message)])


def _cleared(breakdown: Breakdown, until: Clock) -> Breakdown:
    return Breakdown.model_validate(breakdown.model_dump(exclude_unset=True) | {"until": str(until)})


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
