"""When each train will really come and go: a plan, the evidence, and what stands in the way."""

from collections.abc import Mapping
from functools import cached_property
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from engine.following.barriers import Barriers
from engine.following.course import Course, Stretch, Wait
from schemas.evidence import Ledger, Report

AHEAD_SECONDS = 3600
"""How far ahead conflicts are looked for."""
BEHIND_SECONDS = 1800
"""A train that arrived longer ago than this holds up no other."""
STOPPED_SECONDS = 300
"""A train that is this overdue to move has stopped, and is expected to stand as long again."""
HEARD_SECONDS = 120
"""Of a train that has not been heard of for longer, nobody can say that it has stopped."""


class Fix(NamedTuple):
    """A vehicle's position. Times are seconds of the service day."""

    lat: float
    lon: float
    made: int
    still_since: int


class Holdup(NamedTuple):
    """An event that must wait: for another train's or, with no `wait`, for a barrier to lift."""

    event: int
    seconds: int
    wait: Wait | None


class Stop(NamedTuple):
    """A train that has stopped moving, before this event."""

    event: int
    since: int


class Outlook:
    """Each train's own forecast. An event has happened if its time is before `now`.

    What nobody has reported is taken to happen as planned, or as soon after as the train's delay allows,
    except that no train is taken to have passed a barrier.
    """

    def __init__(
        self,
        course: Course,
        ledger: Ledger,
        now: int,
        barriers: Barriers,
        fixes: Mapping[str, Fix] | None = None,
        whole_day: bool = False,
    ) -> None:
        self.course, self.ledger, self.now, self.barriers = course, ledger, now, barriers
        self.fixes = fixes or {}
        self.moved: dict[int, int] = {}
        """The events whose time is not the plan's."""
        self.reports: dict[int, Report] = {}
        since = 0 if whole_day else now - BEHIND_SECONDS
        names = {course.train_of(event) for event in barriers.windows if course.time[event] < now}
        for name, evidence in ledger.trains.items():
            stretches = course.stretches.get(name)
            last_word = evidence.reports[-1].time if evidence.reports else 0
            if stretches and max(evidence.heard, last_word, course.time[stretches[-1].events[-1]]) >= since:
                names.add(name)
        self.followed = [stretch for name in sorted(names) for stretch in course.stretches[name]]
        """The stretches that may be off the plan."""
        for stretch in self.followed:
            self._read(stretch)
            self._expect(stretch)
        stops = ((stretch, self._stop_of(stretch)) for stretch in self.followed)
        self.stopped = {stretch: stop for stretch, stop in stops if stop}
        for stretch, stop in self.stopped.items():
            self._expect(stretch, stop.event)

    def at(self, event: int) -> int:
        return self.moved.get(event, self.course.time[event])

    def is_fact(self, event: int) -> bool:
        return event in self.reports and self.reports[event].happened

    def next_event(self, stretch: Stretch) -> int | None:
        return next((event for event in stretch.events if self.at(event) >= self.now), None)

    def _read(self, stretch: Stretch) -> None:
        evidence, course = self.ledger.trains.get(stretch.train), self.course
        said = {report.event: report for report in evidence.reports} if evidence else {}
        found = [(event, said[own]) for event in stretch.events if (own := course.own[event]) in said]
        if stretch != course.stretches[stretch.train][-1]:
            # That the second half of a cut train has left does not show that the first has arrived.
            while found and found[-1][1].kind == "inferred":
                found.pop()
        self.reports.update(found)

    def _expect(self, stretch: Stretch, stopped_before: int | None = None) -> None:
        course, reports, now = self.course, self.reports, self.now
        facts = [event for event in stretch.events if event in reports and reports[event].happened]
        last_fact = facts[-1] if facts else -1
        forecast = any(reports[e].source == "feed" for e in stretch.events if e > last_fact and e in reports)
        times: list[int] = []
        for event in stretch.events:
            report, before = reports.get(event), times[-1] if times else 0
            if report and report.happened:
                time = report.time
            else:
                # A delay that the plan only allowed for is no reason to wait once the feed takes it back.
                time = (
                    course.timetabled[event] if forecast and event not in course.held else course.time[event]
                )
                least = self._least_before(event, report, before) if times else 0
                time = max(time, before + least, report.time if report else 0)
                if event == stopped_before:
                    time = max(time, now + STOPPED_SECONDS)
                elif event > last_fact and time < now and self.barriers.clear_from(event, time) > time:
                    time = min(now, self.barriers.clear_from(event, time))
            times.append(time)
        latest = times[-1]
        for event, time in zip(reversed(stretch.events), reversed(times), strict=True):
            latest = min(latest, time, now - 1) if event <= last_fact else min(latest, time)
            if latest == course.time[event]:
                self.moved.pop(event, None)
            else:
                self.moved[event] = latest

    def _least_before(self, event: int, report: Report | None, before: int) -> int:
        """A feed may know that a train makes up time, but not that it will be held at the stop before."""
        least = self.course.least[event]
        if report is None or report.source != "feed":
            return least
        earlier = self.reports.get(event - 1)
        return min(
            least, max(0, report.time - (earlier.time if earlier else self._unheld(event - 1, before)))
        )

    def _unheld(self, event: int, time: int) -> int:
        return self.course.timetabled[event] if event in self.course.held else time

    def _has_a_clear_run(self, arrival: int) -> bool:
        course, now = self.course, self.now
        others = (self.at(wait.event) + wait.gap for wait in course.waits.get(arrival, ()))
        late = any(time > max(course.time[arrival], now - STOPPED_SECONDS) for time in others)
        return not late and arrival not in course.held and self.barriers.clear_from(arrival, now) == now

    def _stop_of(self, stretch: Stretch) -> Stop | None:
        evidence, now, course = self.ledger.trains.get(stretch.train), self.now, self.course
        last = next((event for event in reversed(stretch.events) if self.is_fact(event)), None)
        if evidence is None or evidence.cancelled or last is None or last == stretch.events[-1]:
            return None
        fix, fact = self.fixes.get(stretch.train), self.reports[last]
        ahead = range(last + 1, stretch.events.stop)
        if fix and now - fix.made <= HEARD_SECONDS:
            since, awaited = fix.still_since, ahead[:1]
            if ahead[0] % 2 and self._has_a_clear_run(ahead[0]):  # Then it should not stand at all.
                return Stop(ahead[0], since) if now - max(since, fact.time) >= STOPPED_SECONDS else None
        elif now - evidence.heard <= HEARD_SECONDS:
            # A feed says nothing of the places that a train only passes.
            reported = next((event for event in ahead if event in self.reports), None)
            if reported is None or self.at(reported) < evidence.heard:
                return None
            since, awaited = fact.time if fact.kind == "fact" else fact.made, range(last + 1, reported + 1)
        else:
            return None
        due = since
        for event in awaited:
            others = (self.at(wait.event) + wait.gap for wait in course.waits.get(event, ()))
            due = max(due + course.least[event], course.time[event], *others)
            if self.barriers.clear_from(event, now) > now:
                return None
            due = self.barriers.clear_from(event, due)
        return Stop(ahead[0], since) if now - due >= STOPPED_SECONDS else None

    def with_barriers(self) -> dict[int, int]:
        """`moved`, with each train waiting at the barriers ahead of it, but for no other train."""
        course, times = self.course, dict(self.moved)
        for stretch in {course.stretch_of[event // 2] for event in self.barriers.windows}:
            before = 0
            for event in (event for event in stretch.events if self.at(event) >= self.now):
                ready = max(self.at(event), before and before + course.least[event])
                if (time := self.barriers.clear_from(event, ready)) > self.at(event):
                    before = times[event] = time
        return times

    @cached_property
    def soon(self) -> "KnockOn":
        return KnockOn(self, self.now + AHEAD_SECONDS)


class KnockOn:
    """What comes of carrying on: every train keeps its place in the plan's order, and waits at barriers."""

    def __init__(self, outlook: Outlook, until: float) -> None:
        self.outlook = outlook
        self.moved = dict(outlook.moved)
        self.holdups: list[Holdup] = []
        """Only the first of a queue: not the trains that wait for one that is itself held up."""
        course, now = outlook.course, outlook.now
        late = [e for e, time in self.moved.items() if time > max(course.time[e], now - BEHIND_SECONDS)]
        seen = {*outlook.barriers.windows, *(each for e in late for each in course.followers.get(e, ()))}
        heap = [course.rank(event) for event in seen]
        heapify(heap)
        while heap and heap[0][0] < until:
            event = heappop(heap)[-1]
            if outlook.at(event) >= now and self._push(event):
                onward = () if course.ends(event) else (event + 1,)
                for later in {*onward, *course.followers.get(event, ())} - seen:
                    seen.add(later)
                    heappush(heap, course.rank(later))

    def at(self, event: int) -> int:
        return self.moved.get(event, self.outlook.course.time[event])

    def _push(self, event: int) -> bool:
        outlook, course = self.outlook, self.outlook.course
        ready = own = outlook.at(event)
        if not course.starts(event):
            ready = max(own, self.at(event - 1) + min(course.least[event], own - outlook.at(event - 1)))
        time, cause = ready, None
        for wait in course.waits.get(event, ()):
            if (free := self.at(wait.event) + wait.gap) > time:
                time, cause = free, wait
        if (clear := outlook.barriers.clear_from(event, time)) > time:
            time, cause = clear, None
        if time > ready and (cause is None or self.at(cause.event) == outlook.at(cause.event)):
            self.holdups.append(Holdup(event, time - ready, cause))
        if time > own:
            self.moved[event] = time
        return time > own
