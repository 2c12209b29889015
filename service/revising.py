"""Posting a revision. All of it blocks."""

from copy import deepcopy
from typing import Any

from engine.following.contradictions import lacking
from engine.following.desk import Trouble
from engine.following.guessing import fill_in_times
from engine.replanning.headlines import title_of
from engine.replanning.revising import revise
from engine.rescheduling.admission import admit
from schemas.clock import service_day
from schemas.incident import IncidentSummary, Notes, Revision
from schemas.job import JobSummary
from schemas.request import Request
from schemas.result import Notice
from schemas.timetable import start_of
from service.conditions import Condition
from service.following.joining import Posting
from service.following.records import Records
from service.following.scene import scene_of
from service.following.situation import day_of_incident
from service.intake import explained, invalid, take_in
from service.plans import (
    INHERITED,
    STALE,
    find_incident,
    newest_first,
    plan_of,
    present_tag,
    request_of,
    source_of,
)
from service.posting import Draft, post_draft
from workers.chains import Chains
from workers.days import prepared_day
from workers.jobs import Ticket
from workers.store import Store, job_key
from workers.transactions import Transaction


def post_revision(
    store: Store, job_id: str, document: Any, ticket: Ticket, condition: Condition | None = None
) -> JobSummary:
    incident = find_incident(store, job_id)

    def draft(transaction: Transaction) -> Draft:
        reviser = _Reviser(store, incident, deepcopy(document), transaction)
        if condition and condition.given and not (reviser.scene and condition.names(reviser.scene.desk.etag)):
            Chains(store).see(transaction)
            condition.check(present_tag(store, job_id), STALE)
        with explained(Revision):
            return reviser.draft(ticket)

    return post_draft(store, ticket, draft)


class _Reviser:
    def __init__(
        self, store: Store, incident: IncidentSummary, document: Any, transaction: Transaction
    ) -> None:
        self.store, self.document, self.chain = store, document, incident.chain_id
        chains, fields = Chains(store), document if isinstance(document, dict) else {}
        transaction.see("EXISTS", job_key(incident.id))
        number = chains.last_number(self.chain, transaction)
        self.accepted = chains.accepted(self.chain, transaction)
        self.latest = self._member(None) or find_incident(store, incident.id)
        self.number = max(number, self.latest.number) + 1
        wanted = fields.get("based_on")
        self.base = (wanted is not None and self._member(str(wanted).strip())) or self.latest
        self.whole = request_of(store, self.base.id)
        self.basis = Records(store).basis(self.base.id, self.whole)
        self.scene = scene = None
        if self.base.network_id and not self.basis.stand_alone:
            self.scene = scene = scene_of(store, day_of_incident(store, self.base), transaction)
        self.life = life = scene.desk.life(self.chain) if scene else None
        timeless = fields.get("now") is None and fields.get("trip_updates") is None
        self.now = scene.now if scene and timeless and (life or self.basis.own.now is None) else None
        """The live clock, unless the incident keeps its own."""
        self.own = self.basis.own
        if life and self.base is self.latest and (self.basis.filed or life.number >= self.base.number):
            self.own = life.own if self.now is not None or self.basis.filed else self.own
        self.moved = scene is not None and (self.now is not None or scene.key.date != self.base.date)
        """It is planned on the network's latest version and day, rather than on its base's."""
        self.source = scene.day.source if scene and self.moved else source_of(store, self.base.id)
        self.prepared = prepared_day(store, self.source)

    def draft(self, ticket: Ticket) -> Draft:
        revision, guessed = self._revision()
        in_force = None if self.now is not None else self._in_force()
        plan = plan_of(self.store, in_force.id, in_force.accepted_alternative) if in_force else None
        revised = revise(
            self._own_request(),
            revision,
            plan.trains if plan else None,
            prepared=self.prepared,
            buses_in_force=plan.buses.trips if plan and plan.buses else (),
        )
        request, scene = revised.request, self.scene
        notes = Notes(
            title=title_of(request),
            chain=self.chain,
            number=self.number,
            based_on=self.base.id,
            in_force=in_force.id if in_force else None,
            live=revised.live,
            warnings=self._undone(request),
            **self.base.model_dump(include=INHERITED),
        )
        draft, own = Draft(self.source, request, notes), Trouble.of(request)
        known = (self.life or self.basis).end_known or own.periods != self.own.periods
        about = {"own": own, "title": title_of(request, timed=False), "end_known": known and not guessed}
        draft.basis = self.basis.model_copy(update=about | {"number": self.number, "filed": False})
        if scene:
            if self.moved:
                notes.network_version, notes.date = scene.network.version, scene.key.date
            if scene.in_force:  # The day's plan, of whichever chain, takes the place of this chain's.
                request = request.model_copy(update={"in_force": None})
            posting = Posting(ticket.job_id, self.chain, request, self.prepared, draft.basis, ticket.by)
            draft.join(scene, posting, live=self.now is not None)
        admit(draft.request, self.prepared)
        return draft

    def _revision(self) -> tuple[Revision, bool]:
        """And whether it leaves an end unknown."""
        with service_day(start_of(self.prepared.railway.timetable)):
            cause = self.basis.cause
            may_guess = isinstance(self.document, dict) and (self.now is not None or cause is not None)
            guessed = may_guess and fill_in_times(self.document, self.now, cause)
            revision = take_in(self.document, Revision)
        if revision.based_on is not None and not self._member(revision.based_on):
            message = f"The chain has no revision {revision.based_on!r}."
            raise invalid("no_such_revision", message, pointer="/based_on")
        return revision, guessed

    def _own_request(self) -> Request:
        """The base without what it took in, which is taken in anew."""
        if not (self.moved or self.basis.joined):
            return self.whole
        fields = self.own.stated | ({} if self.now is None else {"now": self.now})
        if self.prepared.railway.demand is None and self.whole.demand is not None:
            fields["demand"] = self.whole.demand
        return self.prepared.request(fields)

    def _in_force(self) -> IncidentSummary | None:
        """With no plan accepted, the latest up to the revision that is built on is taken to be in force."""
        if self.accepted:
            return find_incident(self.store, self.accepted.incident)
        earlier = (each for each in newest_first(self.store, self.chain) if each.number <= self.base.number)
        return next((each for each in earlier if each.figures and each.figures.objective is not None), None)

    def _undone(self, request: Request) -> list[Notice]:
        latest = self.latest
        if self.base.id == latest.id:
            return []
        decided = Records(self.store).basis(latest.id, request_of(self.store, latest.id)).own
        since = set(lacking(self.whole, decided))
        return [
            Notice(kind="undoes", message=f"Revision {latest.number} has {what}, which this one leaves out.")
            for what in lacking(request, decided)
            if what in since
        ]

    def _member(self, wanted: str | None) -> IncidentSummary | None:
        members = newest_first(self.store, self.chain)
        return next((member for member in members if wanted in (None, member.id, str(member.number))), None)
