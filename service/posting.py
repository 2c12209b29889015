"""Posting an incident. All of it blocks."""

from collections.abc import Callable
from typing import Any

from engine.following.desk import Basis, Trouble
from engine.replanning.headlines import title_of
from engine.rescheduling.admission import admit
from schemas.incident import Notes, PostedIncident
from schemas.job import JobSummary
from schemas.request import Request
from service.following.joining import Posting, join
from service.following.records import DayKey, Records
from service.following.reviewing import call_off
from service.following.scene import Scene, scene_of
from service.intake import explained
from service.plans import (
    add_incident,
)
from service.records import find
from service.sources import Resolved, resolve
from workers.days import DaySource, prepared_day
from workers.incidents import INCIDENTS
from workers.jobs import Ticket
from workers.networks import Networks
from workers.store import Store, job_key
from workers.transactions import Transaction, atomically


def post_incident(store: Store, document: Any, ticket: Ticket) -> JobSummary:
    resolved = resolve(Networks(store), document)
    return post_draft(store, ticket, lambda transaction: _first(store, resolved, ticket, transaction))


def check_incident(store: Store, document: Any) -> None:
    """Refuses what a post would refuse. The transaction is never committed."""
    _first(store, resolve(Networks(store), document), Ticket(), Transaction(store.redis))


class Draft:
    """An admitted request, and all that goes into the store with it."""

    def __init__(self, source: DaySource | None, request: Request, notes: Notes) -> None:
        self.source, self.request, self.notes = source, request, notes
        self.scene: Scene | None = None
        self.basis: Basis | None = None
        self.displaced: str | None = None
        """The service's own solve, which this one makes needless."""

    def join(self, scene: Scene, posting: Posting, live: bool) -> None:
        solving = scene.desk.solving
        day, self.basis = join(scene, posting, live)
        if day:
            self.request, self.notes.taken_in = day.request, day.taken_in
            self.notes.in_force = day.in_force or self.notes.in_force
        if live:
            self.scene, self.displaced = scene, solving.id if solving and not solving.asked else None


def post_draft(store: Store, ticket: Ticket, draft_in: Callable[[Transaction], Draft]) -> JobSummary:
    def post(transaction: Transaction) -> tuple[JobSummary, str | None]:
        if transaction.see("EXISTS", job_key(ticket.job_id)):
            return find(store, INCIDENTS, ticket.job_id)[0], None
        draft = draft_in(transaction)
        job = add_incident(store, draft.source, draft.request, draft.notes, ticket, transaction)
        if draft.basis:
            Records(store, transaction).put_basis(job.id, draft.basis)
        if draft.scene:
            draft.scene.save()
        return job, draft.displaced

    job, displaced = atomically(store.redis, post)
    if displaced:
        call_off(store, displaced)
    return job


def _first(store: Store, resolved: Resolved, ticket: Ticket, transaction: Transaction) -> Draft:
    request, notes, sources = resolved.request, resolved.notes.model_copy(), resolved.sources
    draft = Draft(resolved.source, request, notes)
    prepared = resolved.source and prepared_day(store, resolved.source)
    with explained(PostedIncident):
        if prepared and notes.network_id:
            draft.basis = Basis(
                own=Trouble.of(request),
                title=title_of(request, timed=False),
                cause=sources.cause,
                end_known=resolved.end_known,
                stand_alone=sources.stand_alone,
            )
            key = DayKey(notes.network_id, notes.date)
            if not sources.stand_alone and (scene := scene_of(store, key, transaction)):
                posting = Posting(ticket.job_id, ticket.job_id, request, prepared, draft.basis, ticket.by)
                draft.join(scene, posting, live=resolved.live and scene.now is not None)
        admit(draft.request, prepared)
    return draft
