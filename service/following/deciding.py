"""What accepting or withdrawing a plan means for its day. All of it blocks."""

from collections.abc import Iterator

from engine.following.attention import is_current, revoking_id
from engine.following.barriers import Barriers
from engine.following.contradictions import lacking
from engine.following.desk import Acceptance, Desk, InForce, Moment, Trouble
from engine.following.findings import closure_crossed, deadline_of, train_name
from engine.following.life import file, without
from engine.following.weighing import toll_of
from engine.replanning.headlines import figures_of
from schemas.clock import Clock
from schemas.incident import IncidentSummary
from schemas.result import Notice
from service.following.proposing import tally_of, to_give, to_take_back
from service.following.records import Records
from service.following.scene import Scene
from service.following.situation import orders_for
from service.plans import find_incident, plan_of, request_of
from workers.chains import Chains
from workers.store import Store

DOUBTED_SECONDS = 60
"""How long the railway's own systems may take to catch up with a new plan."""


class Decision:
    """To accept a plan. Without a stored network there is no day, and only its own chain counts."""

    def __init__(
        self,
        store: Store,
        incident: IncidentSummary,
        alternative: int | None,
        scene: Scene | None,
        accepted_in_chain: str | None,
    ) -> None:
        self.store, self.incident, self.alternative, self.scene = store, incident, alternative, scene
        self.request, self.result = request_of(store, incident.id), plan_of(store, incident.id, alternative)
        self.basis = Records(store).basis(incident.id, self.request)
        self.start = plan_of(store, incident.id).now or Clock(0)
        plan = scene.desk.plan if scene and scene.in_force else None
        self.replaces = plan.id if plan else accepted_in_chain
        self.wrong = list(self._contradictions())
        """What it would leave undone or unsafe, which only a further plan puts right."""
        self.objections = [*self.wrong, *self._staleness()]

    @property
    def _is_stale(self) -> bool:
        return self.replaces not in (None, self.incident.id, self.incident.in_force)

    def _staleness(self) -> Iterator[Notice]:
        if self._is_stale:
            message = f"It was made without plan {self.replaces}, which is now in force."
            yield Notice(kind="stale", message=message)

    def _contradictions(self) -> Iterator[Notice]:
        scene = self.scene
        since = max(self.start, scene.now or 0) if scene and scene.now is not None else 0
        missing = [what for decided in self._decided() for what in lacking(self.request, decided, since)]
        for what in missing:
            yield Notice(kind="contradicts", message=f"It does not allow for {what}.")
        course = scene.course_of(self.incident.id, self.alternative) if scene else None
        if scene is None or course is None:
            return
        desk = scene.desk
        if missing and (crossed := closure_crossed(course, Barriers(course, desk.blockades), since)):
            yield Notice(kind="contradicts", message=crossed.message, trains=[crossed.train])
        gone = [
            name
            for name in self.incident.taken_in
            if not ((life := desk.life(name)) and life.own.says_something)
        ]
        if not missing and (self.basis.news != desk.news if self.basis.filed else gone):
            yield Notice(
                kind="stale", message=f"There has been news since. {desk.motive and desk.motive.message}"
            )
        deadline = (
            None
            if scene.now is None or self.replaces == self.incident.id
            else deadline_of(course, scene.outlook())
        )
        if deadline and deadline[0] < (scene.now or 0):
            time, train = Clock(deadline[0]), train_name(self.request, deadline[1])
            message = f"It comes too late for train {train}, which had to be told by {time}."
            yield Notice(kind="stale", message=message, trains=[deadline[1]], time=time)

    def _decided(self) -> Iterator[Trouble]:
        """All that stands, but for what this plan's own incident says anew."""
        if self.scene is None:
            if (
                self._is_stale
                and self.replaces
                and find_incident(self.store, self.replaces).number > self.incident.number
            ):
                yield Trouble.of(request_of(self.store, self.replaces))
            return
        desk = self.scene.desk
        if self.basis.news == desk.news:
            return
        yield Trouble(pins=[each.pin for each in desk.overrulings])
        for life in desk.unclosed:
            if life.id != self.incident.chain_id:
                yield without(life.own, self.basis.own)
            elif not self._has_news:
                yield life.own

    @property
    def _has_news(self) -> bool:
        """Its own incident says something that the desk does not have yet."""
        life = self.scene.desk.life(self.incident.chain_id) if self.scene else None
        if self.basis.filed:
            return False
        return (
            self.basis.own.says_something
            if life is None
            else life.number < self.incident.number or life.status == "closed"
        )

    def take_effect(self, by: str | None) -> list[str]:
        """Make it the day's plan. Returns the other chains whose plans it takes the place of."""
        scene, incident = self.scene, self.incident
        if scene is None:
            return []
        desk, chain, moment = scene.desk, incident.chain_id, scene.moment(by, self.start)
        if self._has_news:
            basis = self.basis.model_copy(update={"number": incident.number})
            file(desk, chain, basis, moment, live=scene.now is not None)
        self._hand_over(scene, moment)
        desk.plan = InForce(
            id=incident.id,
            alternative=self.alternative,
            accepted_at=moment.at,
            by=by,
            figures=figures_of(self.result),
            chain=chain,
            news=desk.news,
            time=moment.time,
            toll=toll_of(self.result),
        )
        covered = {chain, *incident.taken_in}
        for life in desk.unclosed:
            life.known_to_passengers |= life.id in covered
            life.last_accepted = desk.plan if life.id == chain else life.last_accepted
        desk.rules, desk.offer, desk.failure, desk.retry_at = self.request.rules, None, None, None
        desk.solving = None
        if self.wrong:
            desk.announce(
                "reconcile", f"The plan that was accepted needs putting right. {self.wrong[0].message}"
            )
        scene.save()
        still_open = {life.id for life in desk.unclosed} - covered
        published = Chains(self.store).in_force(scene.key.network_id, scene.key.date)
        return [other for other in published if other != chain and other not in still_open]

    def _hand_over(self, scene: Scene, moment: Moment) -> None:
        """From the orders of the plan before to this one's."""
        desk, job_id = scene.desk, self.incident.id
        follows = (
            desk.plan if desk.plan and desk.plan.id == self.incident.in_force and scene.in_force else None
        )
        orders = orders_for(self.store, job_id, self.alternative, follows)
        new, revoked = to_give(orders.orders), to_take_back(orders.revoked)
        standing = {order.id for order in orders.orders}
        earlier = [o for o in desk.to_revoke if o.id not in standing and is_current(o, scene.now)]
        desk.to_revoke = list({o.id: o for o in (*earlier, *revoked) if not o.replaced_by}.values())
        kept = standing.difference(order.id for order in new).union(map(revoking_id, earlier))
        desk.ticks = {key: tick for key, tick in desk.ticks.items() if key in kept}
        if scene.now is not None:
            desk.doubted |= dict.fromkeys(scene.course.shortened, scene.now + DOUBTED_SECONDS)
        desk.note("accepted", tally_of(orders), moment, job_id)
        incidents = [life.id for life in desk.unclosed]
        entry = Acceptance(incidents=incidents, new=new, revoked=revoked, toll=toll_of(self.result))
        if incidents:
            scene.records.add_to_log(scene.key, entry)


def take_back(scene: Scene, incident: IncidentSummary, by: str | None) -> InForce | None:
    """Withdraw a plan from its day. Returns another incident's plan, if that is now in force again.

    On a live day the incident stays, since the line is no less closed. Otherwise it goes with its plan.
    """
    desk, moment, back = scene.desk, scene.moment(by), None
    desk.note("withdrawn", "The plan is withdrawn.", moment, incident.id)
    was_in_force = desk.plan is not None and desk.plan.id == incident.id
    life = desk.life(incident.chain_id)
    if life:
        life.last_accepted = None
    if scene.now is not None:
        if was_in_force:
            _without_a_plan(desk)
    else:
        if life:
            life.own, life.status, life.known_to_passengers = Trouble(), "closed", False
        if was_in_force:
            earlier = (each.last_accepted for each in desk.unclosed if each.last_accepted)
            kept = (plan for plan in earlier if scene.store.has(plan.id, "result"))
            back = max(kept, key=lambda plan: plan.accepted_at, default=None)
            _without_a_plan(desk)
            desk.plan = back
        _settle_the_rest(scene, incident)
    scene.save()
    return back


def _without_a_plan(desk: Desk) -> None:
    desk.plan, desk.offer, desk.solving, desk.to_revoke, desk.ticks = None, None, None, [], {}
    desk.answered = desk.news
    for life in desk.lives:
        life.known_to_passengers = life.known_to_passengers and life.last_accepted is not None


def _settle_the_rest(scene: Scene, withdrawn: IncidentSummary) -> None:
    """The plan that remains may still allow for the withdrawn incident, or lack another."""
    desk, plan = scene.desk, scene.desk.plan
    desk.offer = desk.solving = None
    desk.announce("reconcile", f"{withdrawn.title or 'An incident'} has been withdrawn.")
    if plan and scene.in_force:
        request, taken_in = request_of(scene.store, plan.id), find_incident(scene.store, plan.id).taken_in
        complete = not any(what for life in desk.unclosed for what in lacking(request, life.own))
        if complete and withdrawn.chain_id not in taken_in:
            plan.news = desk.news
    elif not desk.unclosed:
        desk.rules = None
