"""The outlook as the `state` of a request: only what the solver would not work out from the plan in force."""

from collections.abc import Iterator, Mapping
from typing import Any

from engine.following.course import OFF_THE_TIMETABLE, Course, Stretch
from engine.following.outlook import Outlook
from schemas.clock import Clock
from schemas.disruption import State
from schemas.evidence import Report
from schemas.timetable import Train

NOISE_SECONDS = 30
HISTORY_SECONDS = 3600
HISTORY_NOISE_SECONDS = 180
"""Of a train that arrived over `HISTORY_SECONDS` ago, only larger deviations are worth stating."""
ECHO_SECONDS = 60
"""A forecast this close to a time that the plan in force has ordered may only be repeating that order."""

_EVENTS = ("departure", "arrival")


def brief(outlook: Outlook, start: int, doubted: Mapping[str, int]) -> State:
    """The railway as it will stand at `start`, if the plan in force is carried on with until then."""
    course, fields = outlook.course, _Fields()
    knocked = {course.stretch_of[event // 2] for event in outlook.soon.moved}
    for stretch in sorted(knocked.union(outlook.followed), key=lambda stretch: stretch.events.start):
        if stretch.train in course.request.train_by_id:
            _brief_stretch(outlook, stretch, start, fields)
    for name, reports in strays(outlook).items():
        for report in reports:
            fields.actual(course.request.train_by_id[name], report.event, report.time)
    for name, positions in given_up(outlook, doubted):
        train = course.request.train_by_id[name]
        if positions is None:
            fields.cancelled.append(name)
        else:
            fields.skipped += (_call(train, position) for position in positions)
    return fields.state()


def strays(outlook: Outlook) -> dict[str, list[Report]]:
    """Trains that were seen at a stop to which the plan in force does not take them, with all their facts."""
    found, course = {}, outlook.course
    for name in course.shortened.intersection(outlook.ledger.trains):
        served = {(course.own[event] + 1) // 2 for event in course.events_of(name)}
        evidence = outlook.ledger.trains[name]
        facts = [report for report in evidence.reports if report.kind == "fact"]
        if not evidence.cancelled and any((fact.event + 1) // 2 not in served for fact in facts):
            found[name] = facts
    return found


def given_up(outlook: Outlook, doubted: Mapping[str, int]) -> Iterator[tuple[str, list[int] | None]]:
    """Trains that the operator has cancelled (None) or taken these stops from, other than by our orders."""
    course, stated = outlook.course, outlook.course.request.state
    known = {*stated.cancelled, *(call.train for call in stated.skipped)}
    for name, evidence in outlook.ledger.trains.items():
        if not (evidence.cancelled or evidence.skipped) or name not in course.request.train_by_id:
            continue
        words = [evidence.cancelled, *evidence.skipped.values()]
        if name not in known and not any(word and word.source == "staff" for word in words):
            if evidence.heard < doubted.get(name, 0):
                continue
            served = course.calls_of(name)
            if not served or not (evidence.cancelled or served.intersection(evidence.skipped)):
                continue
        past = [report.event for report in evidence.reports if report.happened]
        if not evidence.cancelled:
            yield name, sorted(evidence.skipped)
        elif not past:
            yield name, None
        else:  # It ends at its next call.
            ahead = sorted(position for position in _calls(course, name) if position > past[-1] // 2)
            yield name, ahead[1:]


def _calls(course: Course, name: str) -> Iterator[int]:
    stops = course.request.train_by_id[name].stops
    return (position for position, stop in enumerate(stops) if not stop.passing or stop is stops[-1])


def _brief_stretch(outlook: Outlook, stretch: Stretch, start: int, fields: "_Fields") -> None:
    course, train = outlook.course, outlook.course.request.train_by_id[stretch.train]
    old = outlook.at(stretch.events[-1]) < outlook.now - HISTORY_SECONDS
    noise = HISTORY_NOISE_SECONDS if old else NOISE_SECONDS
    last_fact = max(filter(outlook.is_fact, stretch.events), default=-1)
    before, ahead, ordered = None, False, False
    for event in stretch.events:
        own, due, time = course.own[event], course.timetabled[event], outlook.soon.at(event)
        if own == OFF_THE_TIMETABLE:
            before = time
            continue
        carried = 0 if before is None else before + course.least[event]
        # What the solver takes the event's time to be, if it is told nothing.
        assumed = max(course.time[event], carried)
        if event <= last_fact:
            telling = event in outlook.barriers.windows or (event == last_fact and not old)
            if telling or abs(time - assumed) >= noise:
                assumed = _to_the_minute(time, due)
                fields.actual(train, own, assumed)
        elif time < start:
            if time - assumed >= noise:
                assumed = _to_the_minute(time, due)
                fields.delay(train, own, assumed - due)
        else:
            # From here on the plan in force binds nobody, so the delay that it allows for is stated again.
            least = start if not ahead and assumed < start else 0
            ahead, ordered = True, ordered or event in course.held
            echo = ordered and outlook.at(event) <= course.time[event] + ECHO_SECONDS
            report, stop = outlook.reports.get(event), outlook.stopped.get(stretch)
            assumed = max(due, carried)
            if stop and stop.event == event:
                least = max(least, outlook.at(event))
            elif report and (report.source == "staff" or not echo) and report.time - assumed >= noise:
                least = max(least, _to_the_minute(report.time, due))
            if least > due:
                fields.delay(train, own, least - due)
            assumed = max(assumed, least)
        before = assumed


def _to_the_minute(time: int, due: int) -> int:
    """The solver rounds up, which would make a minute of every few seconds."""
    odd = (time - due) % 60
    return time - odd if odd < NOISE_SECONDS else time


def _call(train: Train, position: int) -> dict[str, Any]:
    station = train.stops[position].station
    visit = sum(stop.station == station for stop in train.stops[: position + 1])
    return {"train": train.id, "station": station} | ({"visit": visit} if visit > 1 else {})


class _Fields:
    def __init__(self) -> None:
        self.delays: list[dict[str, Any]] = []
        self.actuals: dict[tuple[str, int], dict[str, Any]] = {}
        self.cancelled: list[str] = []
        self.skipped: list[dict[str, Any]] = []

    def actual(self, train: Train, own: int, time: int) -> None:
        position = (own + 1) // 2
        entry = self.actuals.setdefault((train.id, position), _call(train, position))
        entry[_EVENTS[own % 2]] = Clock(max(0, time))

    def delay(self, train: Train, own: int, seconds: int) -> None:
        late = {"event": _EVENTS[own % 2], "minutes": min(max(0, seconds) / 60, 1440)}
        self.delays.append(_call(train, (own + 1) // 2) | late)

    def state(self) -> State:
        lists = {"delays": self.delays, "cancelled": self.cancelled, "skipped": self.skipped}
        lists["actuals"] = list(self.actuals.values())
        return State.model_validate({name: entries for name, entries in lists.items() if entries})
