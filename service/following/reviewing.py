"""Looking at a day's news: proposing the plan that is ready, and asking for the next. All of it blocks.

Any process may do it at any time. Each review is one transaction, so a kill leaves nothing half done.
"""

import logging
from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from threading import Lock

from pydantic import ValidationError

from engine.following.desk import Motive, Offer, Solving
from engine.following.findings import Finding, deadline_of, findings_of
from engine.following.life import keep_closed, notice_moving
from engine.following.outlook import Outlook
from engine.following.policy import QUIET_SECONDS, RECHECK_SECONDS, left_open, motive_to_plan, worth_proposing
from schemas.clock import Clock
from schemas.job import ENDED
from service.following.proposing import orders_proposed, proposal_of, submit_plan, tally_of
from service.following.records import DayKey, Records
from service.following.scene import Scene
from service.plans import result_of
from service.retention import delete_job
from workers import jobs
from workers.chains import Chains
from workers.incidents import INCIDENTS
from workers.measures import PROPOSALS
from workers.room import Full
from workers.store import Store
from workers.transactions import Transaction, atomically

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 60
"""A solve that has been queued this long keeps its place, or a busy queue would never reach it."""

_one_at_a_time: defaultdict[str, Lock] = defaultdict(Lock)
"""By network. A second review in the same process would only do the same work and lose the commit."""


def review(
    store: Store, key: DayKey, change: Callable[[Scene, Transaction], None] | None = None
) -> str | None:
    """Returns the id of the plan being made.

    `change` is what a dispatcher does first. Raises a `ValidationError` if no request can be made of it.
    """

    def deed(transaction: Transaction) -> _Review:
        scene = Scene(store, key, transaction)
        if change:
            change(scene, transaction)
        done = _Review(scene, transaction, asked=change is not None)
        done.run()
        scene.save()
        return done

    with _one_at_a_time[key.network_id]:
        done = atomically(store.redis, deed, essential=True)
    for job_id in done.unwanted:
        call_off(store, job_id)
    return done.desk.solving.id if done.desk.solving else None


def give_up(store: Store, key: DayKey) -> None:
    """After a review that has crashed: tell the dispatcher, and do not try the same again at once."""

    def deed(transaction: Transaction) -> None:
        records = Records(store, transaction)
        if desk := records.desk(key):
            desk.solving, desk.offer, desk.answered = None, None, desk.news
            desk.failure = (
                "Planning has failed; the service's log has the details. Ask for a plan to try again."
            )
            records.put_desk(key, desk)

    atomically(store.redis, deed, essential=True)


def call_off(store: Store, job_id: str) -> None:
    """Stop a solve of the service's own. One that never began leaves no trace."""
    jobs.stop(store, INCIDENTS, job_id)
    if not store.has(job_id, "started_at"):
        delete_job(store, job_id)


class _Review:
    def __init__(self, scene: Scene, transaction: Transaction, asked: bool) -> None:
        self.scene, self.desk, self.transaction, self.asked = scene, scene.desk, transaction, asked
        self.unwanted: list[str] = []

    def run(self) -> None:
        scene, desk = self.scene, self.desk
        if scene.now is not None:
            news = desk.news
            if desk.breakdowns:
                notice_moving(desk, scene.outlook(), scene.moment())
            keep_closed(desk, scene.moment(), round(60 * scene.watch.settings.notice))
            if self.asked or desk.news != news:  # The published times wait for what is closed.
                Chains(scene.store).touch(self.transaction)
        rival = None
        if desk.offer and desk.offer.solved.news != desk.news:
            rival, desk.offer = desk.offer.solved.id, None
        if solving := desk.solving:
            status = scene.store.texts(solving.id, "status")[0]
            overtaken = status == "queued" and solving.serial < scene.watch.serial and not solving.asked
            patient = (scene.wall - solving.since).total_seconds() < PATIENCE_SECONDS
            if solving.news != desk.news or (overtaken and patient):
                desk.solving, rival = None, rival or solving.rival
                self.unwanted += [] if solving.asked else [solving.id]
                if solving.news == desk.news:
                    self._plan(solving, rival, solving)
            elif not status or status in ENDED:
                desk.solving = None
                self._judge(solving)
            # What the news since then means is looked at in the next review, which holds up no proposal.
            if solving.news == desk.news:
                return
        if motive := self._motive():
            self._plan(motive, rival)
        elif desk.retry_at is not None and (scene.now or 0) >= desk.retry_at:
            desk.failure = desk.retry_at = None

    @cached_property
    def _outlook(self) -> Outlook:
        """By the plan in force. It is first asked for once the desk's closures are up to date."""
        return self.scene.outlook()

    def _findings(self) -> list[Finding]:
        scene, desk = self.scene, self.desk
        if scene.now is None:
            return []
        waiting = scene.course_of(desk.offer.solved.id) if desk.offer else None
        found = findings_of(scene.outlook(waiting) if waiting else self._outlook, desk.doubted)
        # Trains run by the plan in force, and so owe nothing to one that is only proposed.
        return [finding for finding in found if finding.kind != "stray"] if waiting else found

    def _motive(self) -> Motive | None:
        scene, offer = self.scene, self.desk.offer
        if offer:
            course = scene.course_of(offer.solved.id)
            if course is None:
                self.desk.offer = None
            elif scene.now is not None and scene.now > (offer.solved.time or 0):
                deadline = deadline_of(course, self._outlook)
                if deadline and deadline[0] < scene.now:
                    return offer.solved
        return motive_to_plan(self.desk, self._findings(), scene.now)

    def _plan(self, motive: Motive, rival: str | None, replaced: Solving | None = None) -> None:
        scene, desk = self.scene, self.desk
        try:
            solving = submit_plan(scene, motive, self.transaction, at_once=self.asked)
        except ValidationError as error:
            if self.asked:
                raise
            self._fail(f"No plan can be made: {error.errors()[0]['msg']}")
            desk.answered = desk.news
        except (jobs.QueueFull, Full) as error:
            self._fail(f"No plan can be made now. {error}")
            desk.answered = desk.news
        else:
            desk.solving = solving.model_copy(update={"rival": rival, "since": (replaced or solving).since})
            desk.failure, desk.retry_at, desk.answered = None, None, desk.news
        if scene.now is not None:
            desk.planned_at = scene.now
            desk.examined = {each.key: each.seconds for each in findings_of(self._outlook, desk.doubted)}

    def _judge(self, solving: Solving) -> None:
        scene, desk = self.scene, self.desk
        found = scene.store.read(solving.id)
        result = result_of(scene.store, solving.id) if found else None
        if result is None or not result.has_plan:
            why = (result and result.clash and result.clash.message) or (found and found[0].summary.error)
            self._fail(f"No plan was found. {why or ''}".strip())
            return
        proposal, gain = proposal_of(scene, solving, result)
        now = scene.now or 0
        if not worth_proposing(solving, proposal, gain):
            desk.offer, desk.quiet_until = None, now + RECHECK_SECONDS
            return
        desk.offer, desk.quiet_until = Offer(proposal=proposal, solved=solving), now + QUIET_SECONDS
        desk.examined = left_open(desk.examined)
        message = f"{tally_of(orders_proposed(scene, proposal.id))} {proposal.message}"
        desk.note("proposed", message, scene.moment(), proposal.id)
        scene.store.announce(INCIDENTS.name, proposal.id, "proposed", self.transaction)
        scene.store.count(PROPOSALS.count(scene.key.network_id, proposal.reason), self.transaction)

    def _fail(self, why: str) -> None:
        logger.warning("Network %s: %s", self.scene.key.network_id, why)
        self.desk.failure, self.desk.offer = why, None
        self.desk.retry_at = None if self.scene.now is None else Clock(self.scene.now + RECHECK_SECONDS)
