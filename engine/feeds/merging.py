"""How news about one train changes the evidence on it.

Facts stand, newer forecasts take the place of older ones, and what is not mentioned stays as it was.
"""

from collections.abc import Iterator

from engine.feeds.matching import Run, stop_of
from engine.feeds.news import News, legs_of
from schemas.clock import Clock
from schemas.evidence import Report, TrainEvidence, Word
from schemas.feeds import Unmatched, UnmatchedKind

ON_TIME_SECONDS = 30
"""A forecast less late than this is noise, which rounding up would turn into a minute's delay."""
AGREEING_SECONDS = 60
"""Two times for one event that are closer than this do not contradict each other."""


def merged(known: TrainEvidence, news: News) -> tuple[TrainEvidence, list[Unmatched]]:
    """The evidence after the news, and what of the news could not be used."""
    merge = _Merge(known, news)
    if merge.stale:
        merge.note("stale", f"has an update of {Clock(news.made)}, older than the last; only its facts count")
    else:
        merge.take_calls()
    merge.take_times()
    merge.take_whereabouts()
    merge.fill_in_the_past()
    evidence = TrainEvidence.model_construct(
        reports=sorted(merge.reports.values()),
        cancelled=merge.cancelled,
        skipped=merge.skipped,
        heard=max(known.heard, news.made),
        updated=max(known.updated, news.made * (news.source == "feed")),
    )
    return evidence, list(merge.unused.values())


def described(run: Run, event: int) -> str:
    """Such as "leave 'Lund'"."""
    return f"{'reach' if event % 2 else 'leave'} {run.train.stops[stop_of(event)].station!r}"


class _Merge:
    def __init__(self, known: TrainEvidence, news: News) -> None:
        self.news, self.run, self.planned = news, news.run, news.run.planned
        self.earlier = {report.event: report for report in known.reports}
        self.reports, self.skipped, self.cancelled = dict(self.earlier), dict(known.skipped), known.cancelled
        self.reached = max((report.event for report in known.reports if report.happened), default=-1)
        """The last event that has happened."""
        self.stale = news.source == "feed" and news.made < known.updated
        self.unused: dict[UnmatchedKind, Unmatched] = {}

    def note(self, kind: UnmatchedKind, what: str) -> None:
        """One fault tends to repeat at every later stop, so only the first of a kind is listed."""
        if kind not in self.unused and not (self.stale and self.unused):
            message = f"Train {self.run.train.id!r} {what}."
            self.unused[kind] = Unmatched(trip_id=self.news.trip_id, kind=kind, message=message)

    def take_calls(self) -> None:
        news, skipped = self.news, self.news.skipped
        word = Word(news.source, news.made)
        if news.withdrawn:
            trips = {legs_of(listing.stops) for listing in self.run.listings}
            kept = {end for legs in trips - news.withdrawn for end in range(legs.start, legs.stop + 1)}
            if not kept:
                self.cancelled = self.cancelled or word
                if self.reached >= 0:
                    self.note("contradiction", "is cancelled after it has set off; what it has run stands")
                return
            skipped = skipped | (set(self.run.calls) - kept)
        if self.cancelled and self.cancelled.source == news.source:
            self.cancelled = None
        elif self.cancelled and news.source == "feed":
            self.note("contradiction", "runs in the feed, but was reported cancelled and stays so")
        for position in news.served - skipped:
            if self.skipped.get(position, word).source == news.source:
                self.skipped.pop(position, None)
        for position in skipped - self.skipped.keys():
            if 2 * position <= self.reached and any(
                self.reports[e].kind == "fact" for e in self.run.events_at(position) if e in self.reports
            ):
                self.note("contradiction", f"was seen to {described(self.run, 2 * position)}, now skipped")
            else:
                self.skipped[position] = word

    def take_times(self) -> None:
        news, times = self.news, self.news.times
        if not self.stale:
            for event, report in self.earlier.items():
                older = report.made < news.made + (report.source != "position")
                if event in news.covers and not report.happened and older:
                    del self.reports[event]
        if news.delay is not None and (ahead := [e for e in news.covers if e > self.reached]):
            if not self.stale:
                self._forecast(min(ahead), self.planned[min(ahead)] + max(0, news.delay))
            return
        for event, time in self._in_order(times):
            if event <= self.reached:
                self._about_the_past(event, time)
            elif time >= news.made:
                if not self.stale:
                    self._forecast(event, time)
            elif self._fits(event, time):
                self.reports[event], self.reached = Report(event, time, "fact", news.source, news.made), event

    def _in_order(self, times: dict[int, int]) -> Iterator[tuple[int, int]]:
        """Without those that come before the time of the stop before, or are only the timetable's."""
        before = None
        for event in sorted(times):
            time = times[event]
            if before is not None:
                took, needs = time - times[before], self.planned[event] - self.planned[before]
                unreported = event % 2 and time == self.planned[event] and time < self.news.made
                if took < 0 or (unreported and took < needs / 2 - AGREEING_SECONDS):
                    self._contradicts(event, time, before, times[before])
                    continue
            before = event
            yield event, time

    def _contradicts(self, event: int, time: int, other: int, other_time: int) -> None:
        claim = f"{described(self.run, event)} at {Clock(time)}"
        rival = f"{described(self.run, other)} at {Clock(other_time)}"
        self.note("contradiction", f"cannot {claim} and {rival}; the second stands")

    def _forecast(self, event: int, time: int) -> None:
        newer = self.reports.get(event)
        if newer is None or (newer.source == "position" and newer.time < time):
            self.reports[event] = Report(event, time, "forecast", self.news.source, self.news.made)

    def _about_the_past(self, event: int, time: int) -> None:
        known = self.reports.get(event)
        if time < self.news.made and (known is None or known.kind != "fact"):
            if self._fits(event, time):
                self.reports[event] = Report(event, time, "fact", self.news.source, self.news.made)
        else:
            rival = known if known and known.happened else self.reports[self.reached]
            if abs(rival.time - time) >= AGREEING_SECONDS:
                self._contradicts(event, time, rival.event, rival.time)

    def _fits(self, event: int, time: int) -> bool:
        """Whether it can have happened then, given the facts, and forecasts that are no older."""
        for other in self.reports.values():
            if other.kind == "fact":
                clash = other.time > time if other.event < event else other.time < time
            else:
                clash = other.event <= event and other.time > time and self._still_awaited(other)
            if clash:
                # Forecasts often run out a little before the vehicle moves.
                if other.source != "position" or abs(other.time - time) >= 2 * AGREEING_SECONDS:
                    self._contradicts(event, time, other.event, other.time)
                return False
        return True

    def _still_awaited(self, report: Report) -> bool:
        return not report.happened and self.news.made <= report.made <= report.time

    def take_whereabouts(self) -> None:
        news = self.news
        if news.passed > self.reached:
            awaited = [r.event for r in self.reports.values() if self._still_awaited(r)]
            served = [position for position in self.run.calls if position not in self.skipped]
            passed = min([news.passed, *(event - 1 for event in awaited)])
            if served and passed >= 2 * served[0]:
                self.reached = max(self.reached, passed)
        if news.ahead is None or news.ahead >= len(self.planned):
            return
        known = self.reports.get(news.ahead)
        if news.ahead <= self.reached:
            if known and known.happened and news.made - known.time >= 2 * AGREEING_SECONDS:
                what = f"was known to {described(self.run, news.ahead)} at {Clock(known.time)}"
                self.note("contradiction", f"{what}, which stands, though its vehicle is not so far")
        elif news.made > (known.time if known else self.planned[news.ahead]):
            self.reports[news.ahead] = Report(news.ahead, news.made, "forecast", news.source, news.made)

    def fill_in_the_past(self) -> None:
        """Estimate untimed events behind the train: as last forecast, or else as late as the next."""
        reports, planned, news = self.reports, self.planned, self.news
        if self.reached < 0 or (
            self.reached in self.earlier
            and all(reports.get(e) is self.earlier.get(e) for e in range(self.reached + 1))
            and self.earlier[self.reached].happened
        ):
            return
        served = (2 * position for position in self.run.calls if position not in self.skipped)
        first = min([next(served, self.reached), *(r.event for r in reports.values() if r.happened)])
        floors: dict[int, Report | None] = {}
        last_fact = None
        for event in range(first, self.reached + 1):
            floors[event] = last_fact
            if event in reports and reports[event].kind == "fact":
                last_fact = reports[event]
        following = min((r for r in reports.values() if r.event > self.reached), default=None)
        delay = following.time - planned[following.event] if following else 0
        known = (r.time for r in self.earlier.values() if r.happened)
        ceiling, gap = max([0, news.made - 1, *known]), 0
        for event in range(self.reached, first - 1, -1):
            report, fact = reports.get(event), floors[event]
            if report is None or not report.happened:
                old = report or self.earlier.get(event)
                guess = old.time if old else planned[event] + (delay if delay >= ON_TIME_SECONDS else 0)
                soonest = planned[event] + (max(0, fact.time - planned[fact.event]) if fact else 0)
                time = max(min(guess, ceiling - gap), soonest)
                report = Report(event, time, "inferred", news.source, news.made)
            if report.kind == "inferred":
                time = min(max(report.time, fact.time if fact else 0), ceiling)
                reports[event] = report = report._replace(time=time)
            ceiling, delay = report.time, report.time - planned[event]
            gap = planned[event] - planned[event - 1]
