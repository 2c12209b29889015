"""What a dispatcher does to a network's day, besides posting and accepting. All of it blocks."""

from collections.abc import Callable
from typing import Any, Literal

from engine.following import life as lives
from engine.following.attention import tasks_of
from engine.following.contradictions import pin_in_words
from engine.following.desk import Desk, Life, Motive, pin_id
from engine.following.findings import findings_of
from engine.following.policy import QUIET_SECONDS
from engine.replanning.revising import merged_pins
from schemas.clock import Clock, service_day
from schemas.disruption import Pin
from schemas.life import IncidentReport
from schemas.situation import Following, Overruling, Tick
from schemas.timetable import start_of
from service.conditions import Condition
from service.following.records import DayKey, Records
from service.following.reviewing import call_off, review
from service.following.scene import Scene
from service.following.situation import day_of_incident, orders_for
from service.intake import take_in
from service.plans import find_incident
from service.problems import Refusal
from workers.chains import Chains
from workers.store import Store
from workers.transactions import Transaction, atomically

MAX_OVERRULINGS = 500
MOVED_ON = "Another plan has been accepted since the situation was read. Read it again."


class Dispatcher:
    def __init__(
        self, store: Store, name: str, record: Callable[[Transaction], None], condition: Condition
    ) -> None:
        """`record` adds to the transaction of each deed."""
        self._store, self._name, self._record, self._condition = store, name, record, condition

    def _do(self, key: DayKey, change: Callable[[Scene], None]) -> None:
        def deed(scene: Scene, transaction: Transaction) -> None:
            self._condition.check(scene.desk.etag, MOVED_ON)
            change(scene)
            self._record(transaction)

        review(self._store, key, deed)

    def end(self, job_id: str, how: Literal["reopen", "close"], at: Clock | None) -> None:
        """`at` is when, if not now. On a day without a clock the default is the expected end."""
        key, chain = _place_of(self._store, job_id)

        def change(scene: Scene) -> None:
            life = _life(scene.desk, chain)
            moment = scene.moment(self._name, max((end for _, end in life.own.periods), default=None))
            if at is not None:
                if scene.now is not None and at > scene.now:
                    detail = f"It is only {scene.now}. For an end that is still to come, post a revision."
                    raise Refusal(409, "not-yet", detail)
                moment.time = at
            (lives.reopen if how == "reopen" else lives.close)(scene.desk, life, moment)

        self._do(key, change)

    def overrule(self, key: DayKey, document: Any) -> None:
        def change(scene: Scene) -> None:
            with service_day(start_of(scene.prepared.railway.timetable)):
                request = scene.prepared.request({"pins": [take_in(document, Pin)]})
            desk, moment, pin = scene.desk, scene.moment(self._name), request.pins[0]
            if any(each.pin == pin for each in desk.pins):
                return
            if len(desk.overrulings) >= MAX_OVERRULINGS:
                raise Refusal(409, "too-many-pins", f"A day holds {MAX_OVERRULINGS} overrulings at most.")
            _keep_pins(desk, merged_pins(request, [each.pin for each in desk.pins], [pin]))
            desk.overrulings.append(Overruling(id=pin_id(pin), pin=pin, by=self._name, time=scene.now))
            message = f"A dispatcher has decided to {pin_in_words(request, pin)}."
            desk.note("overruled", message, moment)
            desk.announce("overruled", message)

        self._do(key, change)

    def undo(self, key: DayKey, wanted: str) -> None:
        def change(scene: Scene) -> None:
            desk = scene.desk
            pin = next((each.pin for each in desk.pins if each.id == wanted), None)
            if pin is None:
                raise Refusal(404, "not-found", f"There is no pin {wanted[:60]!r}.")
            _keep_pins(desk, [each.pin for each in desk.pins if each.id != wanted])
            message = f"The decision to {pin_in_words(scene.course.request, pin)} is undone."
            desk.note("overruled", message, scene.moment(self._name))
            desk.announce("overruled", message)

        self._do(key, change)

    def ask_for_a_plan(self, key: DayKey) -> None:
        def change(scene: Scene) -> None:
            desk = scene.desk
            if not desk.solving:
                asked = Motive(reason="asked", message="A dispatcher has asked for it.")
                desk.wanted = desk.motive if desk.behind and desk.motive else asked

        self._do(key, change)

    def dismiss(self, key: DayKey) -> None:
        """The same findings bring no further proposal."""

        def change(scene: Scene) -> None:
            desk = scene.desk
            if desk.offer:
                desk.note(
                    "dismissed", "The proposal is dismissed.", scene.moment(self._name), desk.offer.solved.id
                )
                desk.offer, desk.quiet_until = None, (scene.now or 0) + QUIET_SECONDS
                found = findings_of(scene.outlook(), desk.doubted) if scene.now is not None else []
                desk.examined = {finding.key: finding.seconds for finding in found}

        self._do(key, change)

    def tick(self, key: DayKey, order: str, done: bool) -> None:
        def deed(transaction: Transaction) -> None:
            scene = Scene(self._store, key, transaction)
            desk, plan = scene.desk, scene.desk.plan
            orders = (
                orders_for(self._store, plan.id, plan.alternative).orders if plan and scene.in_force else []
            )
            if order not in {task.id for task in tasks_of(desk, orders, None)}:
                raise Refusal(404, "not-found", f"The plan in force has no order {order[:60]!r}.")
            if done:
                desk.ticks.setdefault(order, Tick(by=self._name, time=scene.moment().time))
            else:
                desk.ticks.pop(order, None)
            scene.save()
            self._record(transaction)

        atomically(self._store.redis, deed, essential=True)

    def set_following(self, network_id: str, settings: Following) -> None:
        def deed(transaction: Transaction) -> None:
            records = Records(self._store, transaction)
            watch = records.watch(network_id)
            if watch.date and settings.rules != watch.settings.rules:
                key = DayKey(network_id, watch.date)
                if desk := records.desk(key):
                    desk.rules = None
                    records.put_desk(key, desk)
            watch.settings, watch.real_time = settings, watch.real_time and settings.clock == "auto"
            records.put_watch(network_id, watch)
            self._record(transaction)

        atomically(self._store.redis, deed)

    def stop_following(self, network_id: str) -> None:
        """Forget the live day: its evidence, its incidents, and its plans' place in the feeds."""
        chains = Chains(self._store)

        def deed(transaction: Transaction) -> Desk | None:
            records, desk = Records(self._store, transaction), None
            if date := records.watch(network_id).date:
                desk = records.desk(DayKey(network_id, date))
                records.forget_day(DayKey(network_id, date))
                for chain in chains.in_force(network_id, date):
                    chains.settle(chain, None, transaction)
            chains.touch(transaction)
            records.forget_watch(network_id)
            self._record(transaction)
            return desk

        desk = atomically(self._store.redis, deed, essential=True)
        if desk and desk.solving and not desk.solving.asked:
            call_off(self._store, desk.solving.id)


def report_of(store: Store, job_id: str) -> IncidentReport:
    key, chain = _place_of(store, job_id)
    records = Records(store)
    return lives.report_of(_life(records.desk(key) or Scene(store, key).desk, chain), records.log(key))


def _keep_pins(desk: Desk, kept: list[Pin]) -> None:
    desk.overrulings = [each for each in desk.overrulings if each.pin in kept]
    for life in desk.unclosed:
        life.own = life.own.model_copy(update={"pins": [pin for pin in life.own.pins if pin in kept]})


def _place_of(store: Store, job_id: str) -> tuple[DayKey, str]:
    incident = find_incident(store, job_id)
    if incident.network_id is None:
        raise Refusal(409, "not-open", "Only an incident on a stored network has a life.")
    return day_of_incident(store, incident), incident.chain_id


def _life(desk: Desk, chain: str) -> Life:
    if life := desk.life(chain):
        return life
    detail = (
        "The incident is not open. It opens when it is posted on a live network, or its plan is accepted."
    )
    raise Refusal(409, "not-open", detail)
