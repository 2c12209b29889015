"""From a day's desk to a request for the solver, and from its result to a proposal. All of it blocks."""

from dataclasses import dataclass
from threading import Lock
from typing import Any

from engine.following.attention import ROUTING
from engine.following.briefing import brief
from engine.following.course import Course
from engine.following.desk import Basis, Motive, Solving, Trouble
from engine.following.findings import deadline_of
from engine.following.uniting import others_of, united
from engine.following.weighing import carried_on, harm_of, harm_of_result
from engine.readers.text import counted
from engine.replanning.headlines import figures_of, title_of
from engine.rescheduling.admission import admit
from engine.rescheduling.prepared import PreparedDay
from schemas.clock import Clock
from schemas.dispatch import Order, Orders
from schemas.incident import Notes
from schemas.request import Request
from schemas.result import Result
from schemas.situation import Proposal
from service.following.scene import Scene
from service.following.situation import orders_for
from service.plans import add_incident, plan_of, prepared_of, request_of, result_of
from workers.cache import Cache
from workers.chains import Chains
from workers.jobs import Ticket
from workers.transactions import Transaction

PROPOSAL_KEPT_SECONDS = 900
"""After its solve, unless it still waits or has been accepted."""

_CARRYING_ON = Cache(100)
_counting = Lock()
"""A day's passenger count is not for two threads at once, and two networks may share a day."""


@dataclass(frozen=True)
class WholeDay:
    request: Request
    in_force: str | None
    taken_in: list[str]


def whole_day(
    scene: Scene,
    own: Trouble,
    chain: str | None,
    prepared: PreparedDay,
    start: Clock | None,
    stated: dict[str, Any],
) -> WholeDay:
    """`start` is the live time to plan from, and `stated` prevails. The request has yet to be admitted."""
    desk, in_force = scene.desk, scene.in_force
    live = None if start is None else (start, brief(scene.outlook(whole_day=True), start, desk.doubted))
    request = prepared.request(united(own, chain, desk, prepared, in_force, live) | stated)
    plan = desk.plan.id if desk.plan and in_force and "in_force" not in stated else None
    return WholeDay(request, plan, [life.id for life in others_of(desk, chain)])


def submit_plan(scene: Scene, motive: Motive, transaction: Transaction, at_once: bool) -> Solving:
    """Queue a plan for the day as it stands, as a revision of its newest incident if it has one.

    Unless a dispatcher wants it `at_once`, it leaves the time that it takes to pass orders on.
    """
    desk, store, ticket = scene.desk, scene.store, Ticket(lifetime=PROPOSAL_KEPT_SECONDS)
    life = desk.unclosed[-1] if desk.unclosed else None
    chain, notice = life.id if life else None, 0 if at_once else round(60 * scene.watch.settings.notice)
    own = (life.own if life else Trouble()).model_copy(update={"rules": scene.rules, "solve": scene.solve})
    start = None if scene.now is None else Clock(scene.now + notice)
    # Without a clock, the plan in force may be wrong from the first closure on.
    first = None if start is not None else scene.earliest
    day = whole_day(
        scene, own, chain, scene.prepared, start, _demand(scene) | ({"now": first} if first else {})
    )
    admit(day.request, scene.prepared)
    number = max(Chains(store).last_number(chain, transaction), 1) + 1 if chain else 1
    notes = Notes(
        title=title_of(day.request),
        chain=chain,
        number=number,
        in_force=day.in_force,
        taken_in=day.taken_in,
        proposed=True,
        network_id=scene.key.network_id,
        network_version=scene.network.version,
        date=scene.key.date,
    )
    add_incident(store, scene.day.source, day.request, notes, ticket, transaction)
    about = life.model_dump(include={"title", "cause", "end_known"}) if life else {"title": notes.title}
    scene.records.put_basis(
        ticket.job_id, Basis(own=own, number=number, news=desk.news, filed=True, joined=True, **about)
    )
    return Solving(
        reason=motive.reason,
        message=motive.message,
        pressing=motive.pressing,
        id=ticket.job_id,
        news=desk.news,
        time=scene.now,
        serial=scene.watch.serial,
    )


def _demand(scene: Scene) -> dict[str, Any]:
    """What came with an incident, where the network has none of its own."""
    desk = scene.desk
    posted = [*([desk.plan.id] if desk.plan else []), *(life.id for life in desk.unclosed)]
    for job_id in posted if scene.prepared.railway.demand is None else ():
        if scene.store.has(job_id, "request") and (demand := request_of(scene.store, job_id).demand):
            return {"demand": demand}
    return {}


def to_give(orders: list[Order]) -> list[Order]:
    return [order for order in orders if order.new and not order.knock_on]


def to_take_back(revoked: list[Order]) -> list[Order]:
    return [order for order in revoked if not order.knock_on]


def tally_of(orders: Orders) -> str:
    return (
        f"{counted(len(to_give(orders.orders)), 'new order')}, {len(to_take_back(orders.revoked))} revoked."
    )


def orders_proposed(scene: Scene, job_id: str) -> Orders:
    return orders_for(scene.store, job_id, earlier=scene.desk.plan if scene.in_force else None)


def harm_of_carrying_on(scene: Scene, job_id: str, course: Course | None = None) -> float:
    """Every plan of one solve has the same past, so its first will do, while the search goes on."""
    store = scene.store

    def work_out() -> float:
        request, result = request_of(store, job_id), plan_of(store, job_id)
        plans = carried_on(scene.course, course or Course(request, result.trains), result.now or 0)
        with _counting:
            return harm_of(request, plans, prepared_of(store, job_id))

    return _CARRYING_ON.get(job_id, work_out, lambda _: 1)


def proposal_of(scene: Scene, solving: Solving, result: Result) -> tuple[Proposal, float]:
    """And what it gains against keeping every train in the order of the plan in force."""
    store = scene.store
    request, prepared = request_of(store, solving.id), prepared_of(store, solving.id)
    orders = orders_proposed(scene, solving.id)
    new, revoked = to_give(orders.orders), to_take_back(orders.revoked)
    proposal = Proposal(
        id=solving.id,
        reason=solving.reason,
        message=solving.message,
        time=scene.moment().time,
        new=[order for order in new if order.kind not in ROUTING],
        revoked=[order for order in revoked if order.kind not in ROUTING],
        routing=sum(order.kind in ROUTING for order in (*new, *revoked) if not order.replaced_by),
        measure="lost_minutes" if request.rules.objective == "passengers" else "cost",
        estimated=bool(result.passengers and result.passengers.estimated),
        figures=figures_of(result),
    )
    if (course := scene.course_of(solving.id)) is None:
        return proposal, 0
    harm, otherwise = (
        harm_of_result(request, result, prepared),
        harm_of_carrying_on(scene, solving.id, course),
    )
    # A signaller would not keep to a broken order for ever, so plain first come, first served counts too.
    waiting = result.passengers.waiting if result.passengers and proposal.measure == "lost_minutes" else None
    unplanned = (
        min(otherwise, waiting.lost_minutes) if waiting and solving.reason != "reopened" else otherwise
    )
    # Carrying on can only look better by running what cannot run, or by ignoring a dispatcher.
    proposal.saves = round(unplanned - harm) if unplanned >= harm - 0.5 else None
    if solving.reason == "overruled":
        rival = (
            result_of(store, solving.rival) if solving.rival and store.has(solving.rival, "result") else None
        )
        proposal.price = round(harm - (harm_of_result(request, rival, prepared) if rival else otherwise))
    if scene.now is not None and (deadline := deadline_of(course, scene.outlook())):
        proposal.decide_by = Clock(deadline[0])
    return proposal, otherwise - harm
