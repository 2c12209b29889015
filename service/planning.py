"""Planning jobs on an operator's railway, and what is made of their results. All of it blocks."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from engine.feeds.errors import FeedError
from engine.readers.grids import TableError
from schemas.fleet import FleetRequest, FleetResult
from schemas.incident import Sources
from schemas.job import JobSummary
from schemas.reduction import Handover, ReductionRequest, ReductionResult
from schemas.stored_network import NetworkSummary, StoredDay
from schemas.timetable import Railway
from service import incidents, networks
from service.intake import invalid, take_in
from service.problems import Refusal
from service.railways import onto_railway
from service.records import find
from service.sources import resolve
from workers import jobs, packing
from workers.differences import NOTHING_SHARED
from workers.incidents import GIVEN_PLAN
from workers.jobs import Ticket
from workers.kind import JobKind
from workers.networks import Networks
from workers.rolling_stock import FLEET, REDUCTION
from workers.store import Store, as_stored, job_key
from workers.transactions import Transaction

SOURCE_FIELDS = tuple(StoredDay.model_fields)


def stored_railway(store: Store, named: Mapping[str, Any]) -> tuple[Railway, StoredDay]:
    """The day that `network_id`, `network_version` and `date` name. Raises `Invalid`."""
    sources, stored = take_in(dict(named), Sources), Networks(store)
    try:
        network = networks.find_network(stored, sources.network_id or "", sources.network_version)
        railway = networks.railway_of(stored, networks.day_on(stored, network, sources.date))
    except networks.NoSuchNetwork as error:
        field = "network_version" if error.of_version else "network_id"
        raise invalid("unknown_network", str(error), pointer=f"/{field}") from None
    except (FeedError, TableError) as error:
        raise invalid("no_service", str(error), pointer="/date") from None
    return railway, StoredDay(
        network_id=network.id, network_version=network.version, date=railway.timetable.date
    )


def take_plan(store: Store, kind: JobKind[Any, Any], document: Any) -> tuple[Any, StoredDay | None]:
    """The admitted request, and the stored day that it was made from."""
    day = None
    if isinstance(document, dict) and document.get("network_id") is not None:
        for field in ("network", "timetable"):
            if document.get(field) is not None:
                message = f"Give `network_id`, or `network` and `timetable`, but not `{field}` with the id."
                raise invalid("two_ways", message, pointer=f"/{field}")
        railway, day = stored_railway(
            store, {name: document.pop(name) for name in SOURCE_FIELDS if name in document}
        )
        document |= dict(railway) | {"demand": document.get("demand") or railway.demand}
    return take_in(onto_railway(document, kind.request), kind.request, kind.admit), day


def post_plan(store: Store, kind: JobKind[Any, Any], document: Any, ticket: Ticket) -> JobSummary:
    request, day = take_plan(store, kind, document)
    return jobs.submit(store, kind, request, (lambda job_id, transaction: day) if day else None, ticket)


def _planned(store: Store, kind: JobKind[Any, Any], job_id: str) -> tuple[Any, Any, StoredDay | None]:
    job, (request, result) = find(store, kind, job_id, "request", "result")
    if not (request and result and (answer := kind.result.model_validate_json(result)).has_plan):
        raise Refusal(409, "no-plan", f"The job is {job.status}, and has no plan.")
    notes = job.model_extra or {}
    day = StoredDay.model_validate(notes) if notes.get("network_id") else None
    return kind.request.model_validate_json(request), answer, day


def post_reduction(store: Store, job_id: str, ticket: Ticket) -> JobSummary:
    """A shortage's plan as an incident of its own, which ends at once with just that plan."""
    from engine.rolling_stock.shortage.report import railway_of

    request: ReductionRequest
    result: ReductionResult
    request, result, day = _planned(store, REDUCTION, job_id)
    if result.incident is None or result.plan is None:
        detail = "This is a new timetable, not an incident's plan. Ask with `short` for one."
        raise Refusal(409, "no-plan", detail)
    railway = dict(railway_of(request))
    if day:
        same = stored_railway(store, day.model_dump())[0].demand == railway["demand"]
        railway = day.model_dump() | ({} if same else {"demand": railway["demand"]})
    resolved = resolve(Networks(store), result.incident | railway)
    resolved.notes.title = request.title
    fields = {
        "result": packing.pack_result(store, result.plan, NOTHING_SHARED, "", False).data,
        GIVEN_PLAN: "1",
    }

    def record(transaction: Transaction) -> None:
        transaction.hset(job_key(ticket.job_id), mapping=as_stored(fields))
        ticket.record(transaction)

    given = replace(ticket, record=record)
    return incidents.submit_incident(store, resolved.source, resolved.request, resolved.notes, given)


def hand_over(store: Store, job_id: str, document: Any, ticket: Ticket) -> JobSummary:
    """Revise an incident with the units that a reduction frees."""
    asked = take_in(document, Handover)
    result: ReductionResult
    _, result, day = _planned(store, REDUCTION, job_id)
    incident = incidents.find_incident(store, asked.incident)
    if not result.freed:
        raise Refusal(409, "no-plan", "The reduction frees no unit.")
    revision: dict[str, Any]
    if day and (day.network_id, day.date) == (incident.network_id, incident.date):
        # The units are in that railway's stock already, and are freed by giving up their trains.
        revision = {"pins": [{"train": train, "action": "cancel"} for train in result.cancelled]}
    else:
        earlier = incidents.request_of(store, asked.incident).state.spare_units
        revision = {"state": {"spare_units": result.as_spares(asked.station, earlier)}}
    return incidents.post_revision(store, asked.incident, revision, ticket)


def storing_workings(
    store: Store, job_id: str
) -> tuple[str, Callable[[Networks, Transaction], NetworkSummary]]:
    """The network that a fleet plan was made on, and the change that gives it the plan's duties."""
    from engine.rolling_stock.fleet.workings import with_workings

    request: FleetRequest
    result: FleetResult
    request, result, day = _planned(store, FLEET, job_id)
    if day is None:
        raise Refusal(
            409, "no-network", "The plan was not made on a stored network; post it with `network_id`."
        )

    def change(stored: Networks, transaction: Transaction) -> NetworkSummary:
        latest = networks.latest_version(stored, day.network_id, transaction)
        if latest.version != day.network_version:
            detail = f"The plan is of version {day.network_version}, and the network is at {latest.version}."
            raise Refusal(409, "stale", f"{detail} Plan the fleet again.")
        return networks.store_day(stored, latest, with_workings(request, result), transaction)

    return day.network_id, change
