"""The ledger of a day's evidence: news goes in, and a request's `state` or a train's progress comes out.

Every function is pure. Taking a message costs what the message holds, whatever the size of the day.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from google.transit import gtfs_realtime_pb2 as realtime

from engine.feeds.draft import DAY_SECONDS
from engine.feeds.errors import FeedError
from engine.feeds.matching import Run, Trips, stop_of
from engine.feeds.merging import ON_TIME_SECONDS, described, merged
from engine.feeds.messages import message_time, read_message
from engine.feeds.news import Reader
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.disruption import State
from schemas.evidence import Kind, Ledger, Report, TrainEvidence, Word
from schemas.feeds import Unmatched
from schemas.plan import Leg, TrainPlan
from schemas.timetable import start_of

REPORTED = ("delays", "actuals", "cancelled", "skipped")
"""The fields of a `State` that the ledger holds."""

_NOTHING = TrainEvidence()
_EVENTS = ("departure", "arrival")


@dataclass(frozen=True)
class Update:
    ledger: Ledger
    made: Clock
    """The time of the news."""
    changed: list[str]
    """Trains whose times or calls are not as they were."""
    unmatched: list[Unmatched] = field(default_factory=list)
    trips: int = 0
    """Trip updates and vehicle positions in the message, of which `matched` are of the timetable's trains."""
    matched: int = 0


@dataclass(frozen=True)
class Progress:
    stop: int
    """The position of the last stop that the train is known to have reached."""
    left: bool
    since: Clock | None
    """When it reached or left that stop; None before it has set off."""
    delay: int
    """Seconds, at its next event."""
    heard: Clock
    times: list[int]
    """Known or expected, for each event."""
    cancelled: bool


def take_message(
    ledger: Ledger, data: bytes | realtime.FeedMessage, prepared: PreparedDay, now: Clock | None = None
) -> Update:
    """Weigh trip updates and vehicle positions. Nothing in them counts as later than `now`."""
    message = read_message(data) if isinstance(data, bytes) else data
    start = start_of(prepared.railway.timetable)
    if start is None:
        raise FeedError("Live state from GTFS-Realtime needs timetable.date and timetable.timezone.")
    zero = int(start.timestamp())
    made = _made(message, prepared, zero, now)
    reader, trains = Reader(Trips.of(prepared), zero, made), dict(ledger.trains)
    all_news = reader.read(message)
    for news in all_news:
        name = news.run.train.id
        trains[name], unused = merged(trains.get(name, _NOTHING), news)
        reader.unmatched += unused
    touched = dict.fromkeys(news.run.train.id for news in all_news)
    changed = [name for name in touched if _gist(trains[name]) != _gist(ledger.trains.get(name, _NOTHING))]
    after = Ledger.model_construct(format=2, now=Clock(max(made, ledger.now or 0, now or 0)), trains=trains)
    return Update(after, made, changed, reader.unmatched, reader.trips, reader.matched)


def take_state(ledger: Ledger, state: State, prepared: PreparedDay, now: int) -> Update:
    """Take what staff report, with stations by id. Each report replaces whatever was said of its event."""
    runs, word = Trips.of(prepared).runs, Word("staff", int(now))
    stated: dict[str, dict[int, Report]] = {name: {} for name in state.cancelled}
    for name, event, time, kind in _staff_reports(state, runs, now):
        own = stated.setdefault(name, {})
        report = Report(event, time, kind, *word)
        if event not in own or (report.happened, time) > (own[event].happened, own[event].time):
            own[event] = report
    skipped: dict[str, dict[int, Word]] = {}
    for call in state.skipped:
        stated.setdefault(call.train, {})
        position = runs[call.train].train.position_of(call.station, call.visit)
        skipped.setdefault(call.train, {})[position] = word
    trains, cancelled, unused = dict(ledger.trains), set(state.cancelled), []
    for name, reports in stated.items():
        known = trains.get(name, _NOTHING)
        for fact in known.reports:
            if fact.kind == "fact" and fact.source != "staff" and fact.event in reports:
                what = f"Train {name!r} was seen to {described(runs[name], fact.event)} at {Clock(fact.time)}"
                if reports[fact.event].time != fact.time:
                    message = f"{what}; the report in `state` takes the place of that."
                    unused.append(Unmatched(trip_id=name, kind="contradiction", message=message))
        trains[name] = known.model_copy(
            update={
                "reports": sorted(({r.event: r for r in known.reports} | reports).values()),
                "cancelled": word if name in cancelled else known.cancelled,
                "skipped": known.skipped | skipped.get(name, {}),
                "heard": max(known.heard, word.made),
            }
        )
    return Update(
        Ledger.model_construct(format=2, now=ledger.now, trains=trains), Clock(now), list(stated), unused
    )


def state_of(
    ledger: Ledger, prepared: PreparedDay, now: int | None = None, in_force: Sequence[TrainPlan] | None = None
) -> State:
    """The evidence as a request states it. No forecast becomes a fact because its time has passed.

    Give the plan in force, if there is one: a train is not taken to have run the legs that it cancels
    merely because the train has been reported beyond them.
    """
    trips, now = Trips.of(prepared), (ledger.now or 0) if now is None else now
    plans = {plan.id: plan for plan in in_force or () if plan.id in ledger.trains}
    fields: dict[str, list[Any]] = {name: [] for name in REPORTED}
    for name, known in ledger.trains.items():
        run, plan = trips.runs[name], plans.get(name)
        legs = [leg for leg in plan.legs if not leg.diverted] if plan else []
        idle = {index for index, leg in enumerate(legs) if leg.cancelled}
        reports = [r for r in known.reports if r.kind != "inferred" or r.event // 2 not in idle]
        past = [report.event for report in reports if report.happened]
        if known.cancelled:
            fields["cancelled"].append(name)
        if known.cancelled and not past and _never_left(known.cancelled, legs, now):
            fields["delays"].append(_delay(run, 0, max(0, now - run.planned[0])))
        else:
            fields["skipped"] += (_call(run, position) for position in _unserved(run, known, past))
            _state_times(run, reports, now, fields)
    return State.model_validate({name: entries for name, entries in fields.items() if entries})


def progress(ledger: Ledger, prepared: PreparedDay, train_id: str) -> Progress | None:
    """How far a train has got, and how late it is. None if nothing has been heard of it."""
    known = ledger.trains.get(train_id)
    if known is None:
        return None
    run = Trips.of(prepared).runs[train_id]
    last, times = max((r for r in known.reports if r.happened), default=None), _expected(run, known)
    upcoming = min(last.event + 1 if last else 0, len(times) - 1)
    return Progress(
        stop=stop_of(last.event) if last else 0,
        left=last is not None and last.event % 2 == 0,
        since=Clock(last.time) if last else None,
        delay=times[upcoming] - run.planned[upcoming],
        heard=Clock(known.heard),
        times=times,
        cancelled=known.cancelled is not None,
    )


def _made(message: realtime.FeedMessage, prepared: PreparedDay, zero: int, now: Clock | None) -> Clock:
    made, timetable = message_time(message), prepared.railway.timetable
    seconds = -1 if made is None else int(made.timestamp()) - zero
    ends = (train.stops[-1].arrival or 0 for train in timetable.trains)
    if 0 <= seconds <= max(DAY_SECONDS, prepared.part(_made, lambda: max(ends, default=0)) + 3 * 3600):
        return Clock(seconds if now is None else min(seconds, now))
    if now is not None:
        return now
    if made is None:
        raise FeedError("The message has no timestamp; give `now`.")
    raise FeedError(
        f"The message was made at {made:%Y-%m-%d %H:%M} UTC, which is not on the timetable's "
        f"service day, {timetable.date}."
    )


def _gist(known: TrainEvidence) -> object:
    return [report[:3] for report in known.reports], bool(known.cancelled), known.skipped.keys()


def _staff_reports(state: State, runs: dict[str, Run], now: int) -> Iterator[tuple[str, int, int, Kind]]:
    for delay in state.delays:
        run = runs[delay.train]
        events = run.events_at(run.train.position_of(delay.station, delay.visit))
        for event in [e for e in events if delay.event == _EVENTS[e % 2]] or events:
            yield delay.train, event, run.planned[event] + round(60 * delay.minutes), "delay"
    for actual in state.actuals:
        run = runs[actual.train]
        for event in run.events_at(run.train.position_of(actual.station, actual.visit)):
            if (time := getattr(actual, _EVENTS[event % 2])) is not None:
                yield actual.train, event, int(time), "fact" if time < now else "forecast"


def _never_left(cancelled: Word, in_force: list[Leg], now: int) -> bool:
    """Whether a cancelled train that nobody saw leave must be held back, against the plan in force."""
    leaves = min((leg.departure for leg in in_force if leg.departure is not None), default=now)
    return leaves < now and (cancelled.source == "feed" or cancelled.made <= leaves)


def _unserved(run: Run, known: TrainEvidence, past: list[int]) -> list[int]:
    """The calls that are given up. Those that the legs already run begin and end at are not."""
    skipped = set(known.skipped)
    if past:
        start = max(position for position in run.calls if position <= past[0] // 2)
        end = min(position for position in run.calls if position > past[-1] // 2)
        if skipped.issuperset(position for position in run.calls if position <= start):
            skipped.remove(start)
        if skipped.issuperset(position for position in run.calls if position >= end):
            skipped.remove(end)
    return sorted(skipped)


def _call(run: Run, position: int) -> dict[str, Any]:
    call, visit = {"train": run.train.id, "station": run.train.stops[position].station}, run.visits[position]
    return call if visit == 1 else call | {"visit": visit}


def _delay(run: Run, event: int, seconds: int) -> dict[str, Any]:
    return _call(run, stop_of(event)) | {"event": _EVENTS[event % 2], "minutes": min(seconds / 60, 1440)}


def _state_times(run: Run, reports: list[Report], now: int, fields: dict[str, list[Any]]) -> None:
    # A delay carries on by itself, unless the train may make up time; so only its growth is news.
    recovers = any(stop.min_run is not None or stop.min_dwell is not None for stop in run.train.stops)
    carried = 0
    actuals: dict[int, dict[str, Any]] = {}
    delays: list[dict[str, Any]] = []
    for report in reports:
        position, late = stop_of(report.event), report.time - run.planned[report.event]
        if report.kind == "forecast" and report.source != "staff" and late < carried + ON_TIME_SECONDS:
            continue
        carried = 0 if recovers or report.kind == "inferred" else max(0, late)
        if report.happened or (report.kind == "forecast" and report.time >= now):
            if position not in actuals:
                actuals[position] = _call(run, position)
            actuals[position][_EVENTS[report.event % 2]] = Clock(report.time)
        elif late > 0 or report.kind == "delay":
            delay = _delay(run, report.event, late)
            if delays and delays[-1] == delay | {"event": "arrival"}:
                del delays[-1]["event"]
            else:
                delays.append(delay)
    fields["actuals"] += actuals.values()
    fields["delays"] += delays


def _expected(run: Run, known: TrainEvidence) -> list[int]:
    reports, times, late = {report.event: report for report in known.reports}, [], 0
    for event, planned in enumerate(run.planned):
        if report := reports.get(event):
            bound = report.source != "feed" and not report.happened
            late = max(late, report.time - planned) if bound else report.time - planned
        else:
            late = max(late, 0)
        times.append(planned + late)
    return times
