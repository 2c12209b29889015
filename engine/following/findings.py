"""Where the railway has left a plan, and how long a proposal can still be carried out."""

from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from engine.following.barriers import Barriers
from engine.following.briefing import given_up, strays
from engine.following.course import OFF_THE_TIMETABLE, Course
from engine.following.outlook import Outlook
from schemas.request import Request

DRIFT_SECONDS = 300
"""A train this far off the plan's times may be worth a new plan. Such a wait makes a plan unworkable."""
CLOSURE_AHEAD_SECONDS = 1800
"""A late train that would meet a closure further ahead than this may yet make up the time."""
SLACK_SECONDS = 120
"""An order is not missed by a train that is less than this off it."""


class Finding(NamedTuple):
    kind: Literal["closure", "stray", "cancelled", "conflict", "drift"]
    train: str
    seconds: int
    message: str

    @property
    def key(self) -> str:
        return f"{self.kind} {self.train}"

    @property
    def breaks_the_plan(self) -> bool:
        return self.kind != "drift"

    @property
    def pressing(self) -> bool:
        return self.kind in ("closure", "stray", "cancelled")


def train_name(request: Request, train: str) -> str:
    known = request.train_by_id.get(train)
    return (known and known.name) or train


def station_name(request: Request, station: str) -> str:
    return request.network.station_by_id[station].label


def findings_of(outlook: Outlook, doubted: Mapping[str, int]) -> list[Finding]:
    """The gravest first."""
    request, stated = outlook.course.request, outlook.course.request.state
    found = list(_closures_met(outlook))
    for name in strays(outlook):
        message = f"Train {train_name(request, name)} was seen where the plan does not run it."
        found.append(Finding("stray", name, 0, message))
    for name, positions in given_up(outlook, doubted):
        served = outlook.course.calls_of(name)
        ends = {min(served), max(served)} if served else set()
        if name not in stated.cancelled and (ends if positions is None else ends.intersection(positions)):
            what = "cancelled" if positions is None else "cut short"
            found.append(Finding("cancelled", name, 0, f"Train {train_name(request, name)} has been {what}."))
    found += sorted(_long_waits(outlook), key=lambda finding: -finding.seconds)
    return found + sorted(_drifts(outlook), key=lambda finding: -abs(finding.seconds))


def _closures_met(outlook: Outlook) -> Iterator[Finding]:
    course, now = outlook.course, outlook.now
    for event in sorted(outlook.barriers.closed, key=outlook.at):
        time = outlook.at(event)
        if now <= time < now + CLOSURE_AHEAD_SECONDS and outlook.barriers.clear_from(event, time) > time:
            yield _into_closure(course, event)


def closure_crossed(course: Course, barriers: Barriers, since: int) -> Finding | None:
    """The first train that the plan itself sends onto a closed track."""
    events = (e for e in barriers.closed if since <= course.time[e] < barriers.clear_from(e, course.time[e]))
    first = min(events, key=course.rank, default=None)
    return None if first is None else _into_closure(course, first)


def _into_closure(course: Course, event: int) -> Finding:
    train, place = course.train_of(event), station_name(course.request, course.station_of(event))
    message = (
        f"Train {train_name(course.request, train)} would run onto a closed track at {place.rstrip('.')}."
    )
    return Finding("closure", train, 0, message)


def _long_waits(outlook: Outlook) -> Iterator[Finding]:
    course, request = outlook.course, outlook.course.request
    for event, seconds, wait in outlook.soon.holdups:
        if wait and seconds >= DRIFT_SECONDS:
            waiting, late = (course.train_of(each) for each in (event, wait.event))
            message = (
                f"Train {train_name(request, waiting)} would wait {round(seconds / 60)} min at "
                f"{station_name(request, course.station_of(event))} for {train_name(request, late)}."
            )
            yield Finding("conflict", late, outlook.at(wait.event) - course.time[wait.event], message)


def _drifts(outlook: Outlook) -> Iterator[Finding]:
    course = outlook.course
    for stretch in outlook.followed:
        ahead = (outlook.at(e) - course.time[e] for e in stretch.events if outlook.at(e) >= outlook.now)
        if abs(drift := max(ahead, key=abs, default=0)) >= DRIFT_SECONDS:
            way = f"{abs(drift) // 60} min {'behind' if drift > 0 else 'ahead of'} the plan"
            message = f"Train {train_name(course.request, stretch.train)} is {way}."
            yield Finding("drift", stretch.train, drift, message)


def deadline_of(proposed: Course, outlook: Outlook) -> tuple[int, str] | None:
    """When the first train, running by the plan in force, will have gone past what a proposal has it do."""
    course, since = outlook.course, proposed.request.now or 0
    before = {plan.id: plan for plan in course.plans}
    missed = []
    for plan in proposed.plans:
        if plan is before.get(plan.id):
            continue
        old, new = _departures(course, plan.id), _departures(proposed, plan.id)
        for key, event in old.items():
            time, other = outlook.soon.at(event), new.get(key)
            if time >= since and (
                other is None
                or proposed.legs[other // 2].track != course.legs[event // 2].track
                or (other in proposed.held and proposed.time[other] > time + SLACK_SECONDS)
            ):
                missed.append((time, plan.id))
        restored = (proposed.time[event] for key, event in new.items() if key not in old)
        missed += [(time + SLACK_SECONDS, plan.id) for time in restored if time >= since]
    return min(missed, default=None)


def _departures(course: Course, train: str) -> dict[object, int]:
    return {
        course.station_of(event) if course.own[event] == OFF_THE_TIMETABLE else course.own[event]: event
        for event in course.events_of(train)
        if event % 2 == 0
    }
