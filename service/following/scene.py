"""One network's day as it stands at this moment: its desk, clock, evidence and plan in force."""

import datetime as dt
from functools import cached_property

from pydantic import ValidationError

from engine.feeds.errors import FeedError
from engine.following.barriers import Barriers
from engine.following.course import Course
from engine.following.desk import Basis, Desk, InForce, Moment, Trouble
from engine.following.life import file
from engine.following.outlook import Outlook
from engine.readers.grids import TableError
from engine.replanning.headlines import title_of
from engine.replanning.revising import overlaid
from engine.rescheduling.prepared import PreparedDay
from engine.rescheduling.warming import undisturbed_result
from schemas.clock import Clock
from schemas.evidence import Ledger
from schemas.request import Rules, Solve
from schemas.result import Result
from schemas.timetable import start_of
from service.following.records import DayKey, Evidence, Records
from service.networks import NoSuchNetwork, day_on, find_network
from service.plans import plan_of, request_of
from service.problems import Refusal
from workers.cache import MEGABYTE, Cache
from workers.chains import Chains
from workers.days import prepared_day
from workers.networks import Networks
from workers.store import Store
from workers.transactions import Transaction

LIVE_TIME_LIMIT_SECONDS = 5
"""Unless the network's settings, or a posted incident, say otherwise."""

_COURSES = Cache(200 * MEGABYTE)
_BYTES_PER_EVENT = 700


def wall_clock() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


class Scene:
    """With a transaction, `save` commits only if nobody else has changed the desk meanwhile."""

    def __init__(self, store: Store, key: DayKey, transaction: Transaction | None = None) -> None:
        self.store, self.key, self.records = store, key, Records(store, transaction)
        networks = Networks(store)
        self.network = find_network(networks, key.network_id)
        self.day = day_on(networks, self.network, key.date)
        self.prepared: PreparedDay = prepared_day(store, self.day.source)
        self.watch = Records(store).watch(key.network_id)
        self.desk = self.records.desk(key) or self._first_desk()
        self._stored = self.desk.model_dump_json()
        self.wall = wall_clock()
        zero = start_of(self.prepared.railway.timetable)
        self.now = self.watch.now_on(zero, self.wall) if self.watch.date == key.date else None
        """The live clock. None unless this is the day that a feed has reached."""
        if self.desk.network_version != self.network.version:
            self._take_correction()

    def save(self) -> None:
        if (changed := self.desk.model_dump_json()) != self._stored:
            self.records.put_desk(self.key, self.desk)
            self._stored = changed

    def moment(self, by: str | None = None, otherwise: int | None = None) -> Moment:
        """`otherwise` is the time on a day without a clock."""
        stated = (life.own.now for life in self.desk.lives if life.own.now is not None)
        fallback = (
            max(stated, default=self.desk.plan.time if self.desk.plan else 0)
            if otherwise is None
            else otherwise
        )
        return Moment(time=Clock(fallback) if self.now is None else self.now, at=self.wall, by=by)

    @cached_property
    def evidence(self) -> Evidence:
        return Evidence() if self.now is None else self.records.evidence(self.key.network_id, self.watch)

    @property
    def rules(self) -> Rules:
        """Of the plans that the service makes by itself."""
        if self.desk.rules is not None:
            return self.desk.rules
        stated = self.watch.settings.rules.model_dump(exclude_unset=True)
        return Rules.model_validate({"objective": "passengers"} | stated)

    @property
    def solve(self) -> Solve:
        return overlaid(Solve(time_limit=LIVE_TIME_LIMIT_SECONDS), self.watch.settings.solve)

    @property
    def earliest(self) -> Clock | None:
        """Without a clock: the time that the incidents have reached, or else when the first begins."""
        troubles = [life.own for life in self.desk.unclosed]
        starts = (start for own in troubles for start, _ in own.periods)
        return max((own.now for own in troubles if own.now is not None), default=min(starts, default=None))

    @property
    def in_force(self) -> Result | None:
        """None too if the plan has been deleted, or was made for trains that the timetable no longer has."""
        plan = self.desk.plan
        if plan is None or self.course_of(plan.id, plan.alternative) is None:
            return None
        return plan_of(self.store, plan.id, plan.alternative)

    @property
    def course(self) -> Course:
        """Of the plan in force, or else of the timetable."""
        plan, prepared, rules = self.desk.plan, self.prepared, self.rules
        return (plan and self.course_of(plan.id, plan.alternative)) or _COURSES.get(
            (self.day.source, rules.model_dump_json()),
            lambda: Course(prepared.request({"rules": rules}), undisturbed_result(prepared, rules).trains),
            _weight,
        )

    def course_of(self, job_id: str, alternative: int | None = None) -> Course | None:
        def make() -> Course | None:
            request, trains = request_of(self.store, job_id), plan_of(self.store, job_id, alternative).trains
            if request.timetable is not self.prepared.railway.timetable:
                kept = {"state": request.state, "rules": request.rules, "now": request.now}
                try:
                    request = self.prepared.request(kept | {"in_force": trains})
                except ValidationError:
                    return None
            return Course(request, trains)

        try:
            return _COURSES.get((self.day.source, job_id, alternative), make, _weight)
        except Refusal:
            return None

    def outlook(
        self, course: Course | None = None, ledger: Ledger | None = None, whole_day: bool = False
    ) -> Outlook:
        course, desk, evidence = course or self.course, self.desk, self.evidence
        barriers = Barriers(course, desk.blockades, desk.breakdowns)
        return Outlook(course, ledger or evidence.ledger, self.now or 0, barriers, evidence.fixes, whole_day)

    def _first_desk(self) -> Desk:
        """Release 1 kept no desk, so its accepted plans are filed when their day is first looked at."""
        desk = Desk(network_version=self.network.version)
        for chain, accepted in Chains(self.store).in_force(self.key.network_id, self.key.date).items():
            request = request_of(self.store, accepted.incident)
            basis = Basis(own=Trouble.of(request), title=title_of(request, timed=False))
            moment = Moment(time=plan_of(self.store, accepted.incident).now or Clock(0), at=accepted.at)
            file(desk, chain, basis, moment, live=False)
            desk.plan = desk.lives[-1].last_accepted = InForce(
                id=accepted.incident,
                alternative=accepted.alternative,
                accepted_at=accepted.at,
                chain=chain,
                news=1,
                time=moment.time,
            )
            desk.lives[-1].known_to_passengers, desk.network_version = True, 0
        return desk

    def _take_correction(self) -> None:
        desk, moment = self.desk, self.moment()
        desk.network_version = self.network.version
        for life in desk.lives:
            try:
                life.own = Trouble.of(self.prepared.request(life.own.stated))
            except ValidationError:
                life.own, life.status = Trouble(), "closed"
                life.note("closed", "It names a place or a train that the network no longer has.", moment)
        desk.overrulings = [each for each in desk.overrulings if each.pin.train in self.prepared.train_by_id]
        if self.now is not None and any(life.in_the_way for life in desk.lives):
            desk.announce("changed", "The railway has been corrected.")


def scene_of(store: Store, key: DayKey, transaction: Transaction | None = None) -> Scene | None:
    """None if the network has been deleted, or no longer has that day."""
    try:
        return Scene(store, key, transaction)
    except (NoSuchNetwork, FeedError, TableError):
        return None


def _weight(course: Course | None) -> int:
    return _BYTES_PER_EVENT * len(course.time) if course else 0
