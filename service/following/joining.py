"""A posted incident or revision on a stored network joins its day. All of it blocks."""

from dataclasses import dataclass, replace
from typing import Any

from engine.feeds.evidence import REPORTED, take_state
from engine.following.desk import Basis, Solving, Trouble
from engine.following.life import file
from engine.following.uniting import others_of
from engine.replanning.revising import overlaid
from engine.rescheduling.prepared import PreparedDay
from schemas.request import Request
from service.following.proposing import WholeDay, whole_day
from service.following.scene import Scene


@dataclass(frozen=True)
class Posting:
    job_id: str
    chain: str
    request: Request
    """With only the incident's own fields."""
    prepared: PreparedDay
    basis: Basis
    by: str | None


def join(scene: Scene, posting: Posting, live: bool) -> tuple[WholeDay | None, Basis]:
    """The request with the rest of its day, if there is any. On a live day the incident is filed at once."""
    desk, request, own = scene.desk, posting.request, posting.basis.own
    others = others_of(desk, posting.chain)
    elsewhere = desk.plan is not None and desk.plan.chain != posting.chain
    if not (live or others or elsewhere or desk.overrulings):
        return None, posting.basis.model_copy(update={"news": desk.news, "joined": False})
    if live or others:
        usual = scene.watch.settings.rules if desk.rules is None else desk.rules
        own = own.model_copy(
            update={"rules": overlaid(usual, own.rules) if posting.basis.number == 1 else own.rules}
        )
    if live:
        own = own.model_copy(update={"solve": overlaid(scene.solve, own.solve), "now": None})
    basis = posting.basis.model_copy(update={"own": own})
    if live:
        basis = _report(scene, replace(posting, basis=basis))
    stated: dict[str, Any] = {"in_force": request.in_force} if request.in_force is not None else {}
    if request.demand is not posting.prepared.railway.demand:
        stated["demand"] = request.demand
    day = whole_day(scene, own, posting.chain, posting.prepared, scene.now if live else None, stated)
    return day, basis.model_copy(update={"news": desk.news, "joined": True})


def _report(scene: Scene, posting: Posting) -> Basis:
    desk, basis = scene.desk, posting.basis
    if any(getattr(basis.own.state, name) for name in REPORTED):
        _tell_the_ledger(scene, basis.own)
    if basis.own.says_something or desk.life(posting.chain):
        file(desk, posting.chain, basis, scene.moment(posting.by), live=True)
    known = desk.motive if desk.behind else None
    desk.answered, desk.offer, desk.failure = desk.news, None, None
    desk.solving = Solving(
        reason=known.reason if known else "reported",
        message=known.message if known else "A dispatcher has asked for it.",
        id=posting.job_id,
        news=desk.news,
        time=scene.now,
        asked=True,
    )
    return basis.model_copy(update={"filed": True})


def _tell_the_ledger(scene: Scene, own: Trouble) -> None:
    network_id, records = scene.key.network_id, scene.records
    watch = records.watch(network_id)
    known = records.evidence(network_id, watch)
    watch.serial += 1
    ledger = take_state(known.ledger, own.state, scene.prepared, scene.now or 0).ledger
    scene.evidence = replace(known, serial=watch.serial, ledger=ledger)
    records.put_evidence(scene.key, known, scene.evidence)
    records.put_watch(network_id, watch)
